"""One small interface over local paths and Hadoop URIs.

A URI is reached through the JVM of a classic Spark session, so it has that session's connectors and credentials.
Without one (no session, or Spark Connect) it is reached through pyarrow.fs. Paths are strings throughout.
"""

from __future__ import annotations

import os
import posixpath
import re
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from quadspark.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Two letters or more, so that C:/data is not a URI.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")
_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"} | {name: name for name in ("s3", "gs", "hdfs", "abfs", "abfss")}


class Entry(NamedTuple):
    path: str
    is_folder: bool
    size: int

    @property
    def name(self) -> str:
        return os.path.basename(self.path)


def scheme(path: str) -> str:
    match = _SCHEME.match(path)
    return match[1].lower() if match else ""


def is_remote(path: str) -> bool:
    return scheme(path) not in ("", "file")


def local_path(path: str) -> str:
    """The absolute path that a plain path or a file: URI names. As in Hadoop, %20 in a URI is not a space."""
    if scheme(path) == "file":
        path = re.sub(r"(?i)^file:(//(localhost)?(?=/))?", "", path)
    return os.path.abspath(os.path.expanduser(path))


def spark_path(path: str) -> str:
    """The path as Spark must be given it, so that a local one stays local whatever the default file system is."""
    return path if is_remote(path) else "file://" + local_path(path)


def join(folder: str, *names: str) -> str:
    return "/".join([folder.removesuffix("/"), *names])


def has_jvm(spark: SparkSession | None) -> bool:
    return spark is not None and not type(spark).__module__.startswith("pyspark.sql.connect")


def is_local_master(master: str | None) -> bool:
    return (master or "").split("[")[0] == "local"


def qualify(path: str, spark: SparkSession | None) -> str:
    """Give a plain path the session's default file system, as Spark would, if that is not the local one."""
    if scheme(path) or not has_jvm(spark):
        return path
    qualified = HadoopFiles(spark).canonical(path)
    return qualified if is_remote(qualified) else path


def filesystem(path: str, spark: SparkSession | None = None) -> Files:
    """The file system that holds a path."""
    if not is_remote(path):
        return LocalFiles()
    return HadoopFiles(spark) if has_jvm(spark) else ArrowFiles.holding(path)


class Files(ABC):
    """Every method takes whole paths or URIs, and raises OSError if the file system fails."""

    @abstractmethod
    def canonical(self, path: str) -> str:
        """One spelling for each place, to compare paths by."""

    @abstractmethod
    def stat(self, path: str) -> Entry | None: ...

    @abstractmethod
    def list(self, folder: str) -> list[Entry]:
        """What a folder holds, by name; nothing if it is missing."""

    @abstractmethod
    def head(self, path: str, size: int) -> bytes: ...

    @abstractmethod
    def make_folder(self, path: str) -> None: ...

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file or a tree, if it is there."""

    @abstractmethod
    def _rename(self, source: str, target: str) -> None: ...

    @abstractmethod
    def _upload(self, local: str, path: str) -> None: ...

    @abstractmethod
    def _download(self, path: str, local: str) -> None: ...

    def exists(self, path: str) -> bool:
        return self.stat(path) is not None

    def walk(self, folder: str) -> Iterator[Entry]:
        """Every file below a folder."""
        for entry in self.list(folder):
            yield from self.walk(entry.path) if entry.is_folder else [entry]

    def rename(self, source: str, target: str) -> None:
        """Move to a name that is free. Hadoop alone would move the source into a folder of that name."""
        if self.exists(target):
            raise FileExistsError(f"{target} already exists")
        self._rename(source, target)

    @contextmanager
    def writing(self, path: str) -> Iterator[str]:
        """A local file name to write; the file is at `path` when the block ends."""
        with tempfile.TemporaryDirectory(prefix="quadspark-") as folder:
            local = os.path.join(folder, "file" + os.path.splitext(path)[1])
            yield local
            self._upload(local, path)

    @contextmanager
    def reading(self, path: str) -> Iterator[str]:
        """The name of a local copy, which lasts for the block."""
        with tempfile.TemporaryDirectory(prefix="quadspark-") as folder:
            local = os.path.join(folder, "file" + os.path.splitext(path)[1])
            self._download(path, local)
            yield local

    def write_text(self, path: str, text: str) -> None:
        with self.writing(path) as local, open(local, "w", encoding="utf-8") as file:
            file.write(text)

    def read_text(self, path: str) -> str:
        with self.reading(path) as local, open(local, encoding="utf-8") as file:
            return file.read()


class LocalFiles(Files):
    def canonical(self, path: str) -> str:
        return os.path.realpath(local_path(path))

    def stat(self, path: str) -> Entry | None:
        path = local_path(path)
        try:
            return Entry(path, os.path.isdir(path), os.stat(path).st_size)
        except (FileNotFoundError, NotADirectoryError):
            return Entry(path, False, 0) if os.path.islink(path) else None

    def list(self, folder: str) -> list[Entry]:
        try:
            names = sorted(os.listdir(local_path(folder)))
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [entry for name in names if (entry := self.stat(join(folder, name)))]

    def head(self, path: str, size: int) -> bytes:
        with open(local_path(path), "rb") as file:
            return file.read(size)

    def make_folder(self, path: str) -> None:
        os.makedirs(local_path(path), exist_ok=True)

    def delete(self, path: str) -> None:
        path = local_path(path)
        with suppress(FileNotFoundError):
            (shutil.rmtree if os.path.isdir(path) and not os.path.islink(path) else os.remove)(path)

    def _rename(self, source: str, target: str) -> None:
        os.rename(local_path(source), local_path(target))

    def _upload(self, local: str, path: str) -> None:
        shutil.copyfile(local, local_path(path))

    def _download(self, path: str, local: str) -> None:
        shutil.copyfile(local_path(path), local)

    @contextmanager
    def writing(self, path: str) -> Iterator[str]:
        self.make_folder(os.path.dirname(local_path(path)))
        yield local_path(path)

    @contextmanager
    def reading(self, path: str) -> Iterator[str]:
        yield local_path(path)


class HadoopFiles(Files):
    def __init__(self, spark: Any) -> None:
        self._java = spark._jvm
        self._path = spark._jvm.org.apache.hadoop.fs.Path
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()

    @contextmanager
    def _at(self, path: str) -> Iterator[tuple[Any, Any]]:
        """Hadoop's FileSystem and Path, with Java's exceptions turned into Python's."""
        from py4j.protocol import Py4JJavaError

        try:
            place = self._path(path)
            yield place.getFileSystem(self._conf), place
        except Py4JJavaError as error:
            cause = error.java_exception.toString().splitlines()[0]
            if "UnsupportedFileSystemException" in cause or "ClassNotFoundException" in cause:
                raise InputError(
                    f"Spark has no connector for {scheme(path)}:// paths. Check the spelling, or add the connector "
                    "with --conf spark.jars.packages=... (for S3: hadoop-aws, and an s3a:// path)."
                ) from error
            raise (FileNotFoundError if "FileNotFoundException" in cause else OSError)(f"{path}: {cause}") from error

    @staticmethod
    def _entry(status: Any) -> Entry:
        return Entry(status.getPath().toString(), status.isDirectory(), status.getLen())

    def canonical(self, path: str) -> str:
        with self._at(path) as (files, place):
            return files.makeQualified(place).toString()

    def stat(self, path: str) -> Entry | None:
        with suppress(FileNotFoundError), self._at(path) as (files, place):
            return self._entry(files.getFileStatus(place))
        return None

    def list(self, folder: str) -> list[Entry]:
        with suppress(FileNotFoundError), self._at(folder) as (files, place):
            if files.getFileStatus(place).isDirectory():
                return sorted(map(self._entry, files.listStatus(place)))
        return []

    def glob(self, pattern: str) -> Iterator[Entry]:
        with self._at(pattern) as (files, place):
            return iter(sorted(map(self._entry, files.globStatus(place) or [])))

    def head(self, path: str, size: int) -> bytes:
        with self._at(path) as (files, place):
            stream = files.open(place)
            try:
                length = min(size, files.getFileStatus(place).getLen())
                return bytes(self._java.org.apache.commons.io.IOUtils.readFully(stream, length))
            finally:
                stream.close()

    def make_folder(self, path: str) -> None:
        with self._at(path) as (files, place):
            if not files.mkdirs(place):
                raise OSError(f"Could not create {path}")

    def delete(self, path: str) -> None:
        with self._at(path) as (files, place):
            if not files.delete(place, True) and files.exists(place):
                raise OSError(f"Could not delete {path}")

    def _rename(self, source: str, target: str) -> None:
        with self._at(source) as (files, place):
            if not files.rename(place, self._path(target)):
                raise OSError(f"Could not move {source} to {target}")

    def _upload(self, local: str, path: str) -> None:
        with self._at(path) as (files, place):
            files.copyFromLocalFile(False, True, self._path(spark_path(local)), place)

    def _download(self, path: str, local: str) -> None:
        with self._at(path) as (files, place):
            files.copyToLocalFile(False, place, self._path(spark_path(local)), True)


class ArrowFiles(Files):
    """A pyarrow file system, whose own paths start with `root` where URIs start with `prefix`."""

    def __init__(self, files: Any, prefix: str, root: str) -> None:
        self._files = files
        self._prefix = prefix
        self._root = root

    @classmethod
    def holding(cls, path: str) -> ArrowFiles:
        from pyarrow import ArrowException, fs

        problem = f"pyarrow does not know {scheme(path)}://"
        if known := _ARROW_SCHEMES.get(scheme(path)):
            authority = urlsplit(path).netloc
            try:
                files, root = fs.FileSystem.from_uri(f"{known}://{authority}/")
            except (ArrowException, OSError) as error:
                problem = str(error)
            else:
                return cls(files, f"{scheme(path)}://{authority}", root.rstrip("/"))
        raise InputError(f"Cannot reach {path} from this process without Spark's JVM ({problem}). Use a local path.")

    def _inner(self, path: str) -> str:
        return self._root + self.canonical(path).removeprefix(self._prefix)

    def _entry(self, info: Any) -> Entry:
        return Entry(self._prefix + info.path.removeprefix(self._root), not info.is_file, info.size or 0)

    def canonical(self, path: str) -> str:
        below = re.sub(r"^[^:]+:(//[^/]*)?/*", "/", path)
        return self._prefix + posixpath.normpath(below).rstrip("/")

    def stat(self, path: str) -> Entry | None:
        info = self._files.get_file_info(self._inner(path))
        return None if info.type.name == "NotFound" else self._entry(info)

    def list(self, folder: str) -> list[Entry]:
        from pyarrow.fs import FileSelector

        entry = self.stat(folder)
        if not entry or not entry.is_folder:
            return []
        return sorted(map(self._entry, self._files.get_file_info(FileSelector(self._inner(folder)))))

    def head(self, path: str, size: int) -> bytes:
        with self._files.open_input_stream(self._inner(path), compression=None) as stream:
            return stream.read(size)

    def make_folder(self, path: str) -> None:
        self._files.create_dir(self._inner(path))

    def delete(self, path: str) -> None:
        if entry := self.stat(path):
            with suppress(FileNotFoundError):
                (self._files.delete_dir if entry.is_folder else self._files.delete_file)(self._inner(path))

    def _rename(self, source: str, target: str) -> None:
        entry = self.stat(source)
        if not entry or not entry.is_folder or self._files.type_name == "hdfs":
            self._files.move(self._inner(source), self._inner(target))
            return
        self.make_folder(target)  # an object store moves only files
        for child in self.list(source):
            self._rename(child.path, join(target, child.name))
        self.delete(source)

    def _upload(self, local: str, path: str) -> None:
        self.make_folder(posixpath.dirname(path))
        with open(local, "rb") as source, self._files.open_output_stream(self._inner(path), compression=None) as target:
            shutil.copyfileobj(source, target)

    def _download(self, path: str, local: str) -> None:
        with self._files.open_input_stream(self._inner(path), compression=None) as source, open(local, "wb") as target:
            shutil.copyfileobj(source, target)
