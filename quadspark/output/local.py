"""What a local file system offers a commit and others do not: a lock that dies with its process, and a swap."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2  # also the value of macOS's RENAME_SWAP


@contextmanager
def lock_folder(folder: str) -> Iterator[bool]:
    """Create a folder and hold it, or raise BlockingIOError. Yields False where the file system has no locks.

    At the end the folder goes, with any parents made for it, unless they hold something.
    """
    created = [folder]
    while not os.path.lexists(parent := os.path.dirname(created[-1])):
        created.append(parent)
    path = os.path.join(folder, "lock")
    descriptor, locked = _acquire(path)
    try:
        yield locked
    finally:
        with suppress(OSError):
            os.remove(path)
        os.close(descriptor)
        with suppress(OSError):
            for made in created:
                os.rmdir(made)


def _acquire(path: str) -> tuple[int, bool]:
    import fcntl

    while True:  # a run that is ending can remove the file between any two of these steps
        os.makedirs(os.path.dirname(path), exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            continue
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError:
            return descriptor, False
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor, True
        os.close(descriptor)


def swap_in(staged: str, output: str) -> bool:
    """Put a folder at `output` in one atomic step, leaving what was there at `staged`. False if that cannot be done."""
    if not os.path.lexists(output):
        os.rename(staged, output)
        return True
    _flush(staged)
    libc = ctypes.CDLL(None)
    source, target = os.fsencode(staged), os.fsencode(output)
    if sys.platform == "darwin":
        return libc.renamex_np(source, target, _RENAME_EXCHANGE) == 0
    return hasattr(libc, "renameat2") and libc.renameat2(_AT_FDCWD, source, _AT_FDCWD, target, _RENAME_EXCHANGE) == 0


def copy_access(output: str, staged: str) -> None:
    """A private or shared output stays so when it is replaced."""
    with suppress(OSError):
        shutil.copymode(output, staged)
        os.chown(staged, -1, os.stat(output).st_gid)


def _flush(folder: str) -> None:
    """Get the new result onto the disk before the old one goes, in case the power fails."""
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError), open(os.path.join(parent, name), "rb") as file:
                os.fsync(file.fileno())
