"""Where a kernel's machine code is kept.

Each module has a folder that is named after its source, and not its path or date: Spark puts what it ships somewhere
new for every job, and an image's layers may round dates. A folder that exists is used even if it cannot be written.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from tempfile import TemporaryFile
from typing import IO, Any

import numba
from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.misc.appdirs import AppDirs

from quadspark.engines.jit import sources

LOCK_SECONDS = 60  # longer than any kernel takes to compile

_CHOSEN_ROOT: str = numba.config.CACHE_DIR  # type: ignore[attr-defined]
_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_is_compiling: list[bool] = []
_has_given_up: list[bool] = []


def roots() -> list[str]:
    """Where caches are sought, in order: in NUMBA_CACHE_DIR alone, or else in the package and in the user's cache."""
    if _CHOSEN_ROOT:
        return [_CHOSEN_ROOT]
    in_package = [os.path.join(_PACKAGE_FOLDER, "__pycache__", "kernels")] if os.path.isdir(_PACKAGE_FOLDER) else []
    return [*in_package, AppDirs("numba", False).user_cache_dir]


@cache
def folder_named(name: str) -> str | None:
    """The folder in the first root that has it or can make it."""
    for path in (os.path.join(root, name) for root in roots()):
        with suppress(OSError):
            os.makedirs(path, exist_ok=True)
            return path
    return None


def writable_root() -> str | None:
    for root in roots():
        with suppress(OSError):
            os.makedirs(root, exist_ok=True)
            TemporaryFile(dir=root).close()
            return root
    return None


def target_processor() -> str:
    """The processor for which kernels are compiled. On any other they are compiled again."""
    return numba.config.CPU_NAME or f"this machine's processor ({binding.get_host_cpu_name()})"  # type: ignore[attr-defined]


def attach(compiled: Any, kind: type[KernelCache]) -> Any:
    """Give a Numba function a cache, if there is a place for one."""
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(RuntimeError):
            compiled._cache = kind(compiled.py_func)
            compiled.compile = partial(_compile_in_turn, compiled.compile, compiled._cache.cache_path)
    return compiled


class _ContentLocator:
    """What Numba asks about the place of one function's cache."""

    def __init__(self, function: Any, file: str, stamp: str, folder: str) -> None:
        self._py_file, self._line, self._stamp, self._folder = file, function.__code__.co_firstlineno, stamp, folder

    def get_cache_path(self) -> str:
        return self._folder

    def ensure_cache_path(self) -> None:
        os.makedirs(self._folder, exist_ok=True)

    def get_disambiguator(self) -> str:
        return str(self._line)

    def get_source_stamp(self) -> str:
        return self._stamp

    @classmethod
    def from_function(cls, function: Any, file: str) -> _ContentLocator | None:
        module = function.__module__
        if module not in sources.reachable_sources(module):  # Without its source, no change to it would be noticed.
            return None
        # Numba notices a change only in a kernel's own file. Ours also compile in what their modules import.
        stamp = f"{module}-{sources.digest(module)}-{numba.__version__}"
        folder = folder_named(stamp)
        return None if folder is None else cls(function, file, stamp, folder)


class _KernelCacheImpl(CompileResultCacheImpl):
    _locator_classes: Any = [_ContentLocator]  # noqa: RUF012


class KernelCache(FunctionCache):
    _impl_class = _KernelCacheImpl

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The folder is read-only, or the disk is full.
            super().save_overload(signature, compiled)

    def has_overload(self, signature: Any, target_context: Any) -> bool:
        with suppress(OSError):
            return self._index_key(signature, target_context.codegen()) in self._cache_file._load_index()
        return False


class LeanKernelCache(KernelCache):
    """Numba would first import all of its compiler, which takes longer than a run on a small graph."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with suppress(OSError, AttributeError):
            return self._load_overload(signature, target_context)
        return super().load_overload(signature, target_context)


def _compile_in_turn(compile_or_load: Callable[[Any], Any], folder: str, signature: Any) -> Any:
    """The Python workers of a machine start together. One compiles a kernel, and the others wait and then load it.

    Numba's own lock is taken first, so that only one thread of a process ever waits for the file's.
    """
    with global_compiler_lock, ExitStack() as stack:
        if not _is_compiling:  # A kernel that another one calls is compiled within that one's turn.
            _is_compiling.append(True)
            stack.callback(_is_compiling.clear)
            with suppress(ImportError, OSError):  # Without file locks, each process compiles for itself.
                _await_lock(stack.enter_context(open(os.path.join(folder, "compiling.lock"), "a")))
        return compile_or_load(signature)


def _await_lock(file: IO[str]) -> None:
    """Lock the file, unless its holder seems to be suspended. A process that has given up once never waits again."""
    import fcntl

    deadline = time.monotonic() + LOCK_SECONDS
    while not _has_given_up:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        if time.monotonic() > deadline:
            _has_given_up.append(True)
        time.sleep(0.005)
