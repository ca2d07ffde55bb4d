"""The URIs that pyarrow can reach, for a process with no JVM."""

from __future__ import annotations

import posixpath
import re
import shutil
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from quadspark.errors import InputError
from quadspark.runtime.storage.files import Entry, Files
from quadspark.runtime.storage.paths import join, scheme

_ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"} | {name: name for name in ("s3", "gs", "hdfs", "abfs", "abfss")}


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

    def tail(self, file: Entry, size: int) -> bytes:
        with self._files.open_input_file(self._inner(file.path)) as stream:
            return stream.read_at(min(size, file.size), max(file.size - size, 0))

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
