"""Temporary copies of the inputs that cannot be read in place: pipes, and what zip archives hold.

An input is opened several times, to choose the engine and to read it. So a copy is made once, and lasts until the
process ends.
"""

from __future__ import annotations

import atexit
import lzma
import os
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager, suppress

from quadspark.errors import InputError
from quadspark.input.listing import is_data
from quadspark.input.text.streams import damaged
from quadspark.runtime import storage

Copies = dict[str, str]  # the path of each copy, and the name that the user knows it by

_made: dict[Hashable, Copies] = {}


def is_pipe(path: str) -> bool:
    with suppress(OSError, ValueError):
        return not storage.is_remote(path) and stat.S_ISFIFO(os.stat(storage.local_path(path)).st_mode)
    return False


def of_pipe(path: str) -> Copies:
    local = storage.local_path(path)
    status = os.stat(local)
    key = (path, status.st_dev, status.st_ino)
    if key not in _made:
        copy = os.path.join(_new_folder(), os.path.basename(local))
        with open(local, "rb") as pipe:
            try:
                with open(copy, "wb") as file:
                    shutil.copyfileobj(pipe, file, 1 << 20)
            except OSError as error:
                raise _no_room(path, error.strerror) from None
        _made[key] = {copy: path}
    return _made[key]


def of_zip(file: storage.Entry, name: str, opened: Callable[[str], AbstractContextManager[str]]) -> Copies:
    """The one file of data in an archive, or the parts of one table. `opened` gives a path's local name."""
    key = (file, None if storage.is_remote(file.path) else os.stat(file.path).st_mtime_ns)
    if key not in _made:
        with opened(file.path) as local:
            _made[key] = _unzip(local, name)
    return _made[key]


def _unzip(path: str, name: str) -> Copies:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.file_size and _holds_data(member.filename)]
            _require_one_input(name, [member.filename for member in members])
            folder = _new_folder()
            if (size := sum(member.file_size for member in members)) > shutil.disk_usage(folder).free:
                raise _no_room(name, f"it unpacks to {size >> 20:,} MiB")
            members.sort(key=lambda member: member.filename)
            return {archive.extract(member, folder): f"{name}/{member.filename}" for member in members}
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError):
        raise damaged(name, "zip") from None
    except RuntimeError:
        raise InputError(f"{name} is encrypted, or packed by an unusual method. Unpack it first.") from None


def _holds_data(member: str) -> bool:
    *folders, file = member.split("/")
    return is_data(file) and "__MACOSX" not in folders


def _require_one_input(name: str, members: Iterable[str]) -> None:
    members = sorted(members)
    if any(member.endswith(".npy") for member in members):
        raise InputError(f"{name} holds NumPy arrays. Load it, and pass the graph to quadspark.coefficients.")
    if any(re.search(r"(^|/)(_delta_log|\.hoodie|_spark_metadata|metadata)/", member) for member in members):
        raise InputError(f"{name} holds a table with a log. Unpack it first.")
    tables = {re.sub(r"([^/]*=[^/]*/)*part-\d[^/]*$", "", member) for member in members}
    if len(tables) > 1:
        listed = ", ".join(member[:80] for member in members[:10]) + (", ..." if len(members) > 10 else "")
        raise InputError(f"{name} holds several files: {listed}. Unpack it, and give the one with the edges.")


def _new_folder() -> str:
    folder = tempfile.mkdtemp(prefix="quadspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _no_room(name: str, cause: str | None) -> InputError:
    return InputError(f"Cannot copy {name} to {tempfile.gettempdir()} ({cause}). Set TMPDIR to a folder with room.")
