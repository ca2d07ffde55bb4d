"""The interface of a file system, and the local one."""

from __future__ import annotations

import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from quadspark.runtime.storage.paths import join, local_path


class Entry(NamedTuple):
    path: str
    is_folder: bool
    size: int

    @property
    def name(self) -> str:
        return os.path.basename(self.path)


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
    def tail(self, file: Entry, size: int) -> bytes: ...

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

    def tail(self, file: Entry, size: int) -> bytes:
        with open(local_path(file.path), "rb") as stream:
            stream.seek(max(file.size - size, 0))
            return stream.read()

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
