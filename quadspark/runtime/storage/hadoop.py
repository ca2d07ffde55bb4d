"""Any Hadoop URI, through the JVM of a classic Spark session."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from quadspark.errors import InputError
from quadspark.runtime.storage.files import Entry, Files
from quadspark.runtime.storage.paths import scheme, spark_path

_FEW_FILES = 3  # for so few, asking about each takes fewer calls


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

    def _entries(self, statuses: Any) -> list[Entry]:
        """Fetches each field of all the files as one string, since every call to the JVM is a round trip."""
        java, count = self._java.java, len(statuses)
        if count <= _FEW_FILES:
            return sorted(self._entry(statuses[at]) for at in range(count))
        objects = java.lang.reflect.Array.newInstance(java.lang.Object._java_lang_class, count)
        java.lang.System.arraycopy(statuses, 0, objects, 0, count)  # py4j does not take FileStatus[] for Object[]
        listed, join = java.util.Arrays.asList(objects), self._java.org.apache.commons.lang3.StringUtils.join
        fields = []
        for getter in self._getters:
            values = java.util.ArrayList(listed)
            values.replaceAll(getter)
            fields.append(join(values, "\0").split("\0"))
        return sorted(Entry(path, kind == "true", int(size)) for path, kind, size in zip(*fields, strict=True))

    @cached_property
    def _getters(self) -> Sequence[Any]:
        """FileStatus::getPath and its like, which py4j has no way to write."""
        status = self._java.org.apache.hadoop.fs.FileStatus._java_lang_class
        operator = self._java.java.util.function.UnaryOperator._java_lang_class
        invoke = self._java.java.lang.invoke
        lookup = invoke.MethodHandles.publicLookup()
        return [
            invoke.MethodHandleProxies.asInterfaceInstance(operator, lookup.unreflect(status.getMethod(name, None)))
            for name in ("getPath", "isDirectory", "getLen")
        ]

    def canonical(self, path: str) -> str:
        with self._at(path) as (files, place):
            return files.makeQualified(place).toString()

    def stat(self, path: str) -> Entry | None:
        with suppress(FileNotFoundError), self._at(path) as (files, place):
            return self._entry(files.getFileStatus(place))
        return None

    def exists(self, path: str) -> bool:
        with self._at(path) as (files, place):  # `stat` would bring an exception across, which takes many calls
            return files.exists(place)

    def list(self, folder: str) -> list[Entry]:
        with suppress(FileNotFoundError), self._at(folder) as (files, place):
            if files.getFileStatus(place).isDirectory():
                return self._entries(files.listStatus(place))
        return []

    def head(self, path: str, size: int) -> bytes:
        with self._at(path) as (files, place):
            return self._read(files, place, 0, min(size, files.getFileStatus(place).getLen()))

    def tail(self, file: Entry, size: int) -> bytes:
        with self._at(file.path) as (files, place):
            return self._read(files, place, max(file.size - size, 0), min(size, file.size))

    def _read(self, files: Any, place: Any, start: int, length: int) -> bytes:
        stream = files.open(place)
        try:
            if start:
                stream.seek(start)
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
