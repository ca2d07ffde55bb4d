"""How every kernel is compiled, and how its machine code is cached."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Any, cast

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.misc.appdirs import AppDirs

from quadspark.engines.kernels import sources

# Casts for kernels. Numba treats NumPy's integers and Python's alike, so mypy is told that these return `int`.
# The hot loops index with `u64`, which spares Numba's test for negative indices.
u32: Callable[[Any], int] = cast(Any, np.uint32)
u64: Callable[[Any], int] = cast(Any, np.uint64)
i64: Callable[[Any], int] = cast(Any, np.int64)
ONE = u64(1)  # A signed 1 would make a sum with an unsigned number signed.
LOCK_SECONDS = 60  # longer than any kernel takes to compile

_CHOSEN_CACHE: str = numba.config.CACHE_DIR  # type: ignore[attr-defined]
_njit: Any = numba.njit  # Its annotations lack the options that lean kernels use.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_is_compiling: list[bool] = []
_has_given_up: list[bool] = []


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and cache the machine code where there is a place for it.

    Never `parallel=True`: the caller knows how many cores are its own, and runs the kernel on that many threads.
    """
    return _cached(_njit(**_OPTIONS)(function), _KernelCache)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no arrays, and so need not count references: threads would fight over those counts."""
    return _cached(_njit(**_OPTIONS, _nrt=False)(function), _LeanKernelCache)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A lean kernel that only other kernels call. Leaving out its entry from Python shortens the compilation."""
    return _njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True)(function)


class _ContentLocator:
    """A cache folder named after the source, not its path: Spark puts what it ships somewhere new for every job."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno
        if function.__module__ not in sources.reachable_sources(function.__module__):
            raise FileNotFoundError(file)
        self._stamp = f"{function.__module__}-{_digest(function)}-{numba.__version__}"

    def get_cache_path(self) -> str:
        return os.path.join(_CHOSEN_CACHE or AppDirs("numba", False).user_cache_dir, self._stamp)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)
        TemporaryFile(dir=self.get_cache_path()).close()

    def get_disambiguator(self) -> str:
        return str(self._line)

    def get_source_stamp(self) -> str:
        return self._stamp

    @classmethod
    def from_function(cls, function: Any, file: str) -> _ContentLocator | None:
        if _CHOSEN_CACHE or not os.path.isfile(file):
            with suppress(OSError):  # The folder is not writable, or there is no source.
                (locator := cls(function, file)).ensure_cache_path()
                return locator
        return None


class _KernelCacheImpl(CompileResultCacheImpl):
    # Numba's own locator for zip files goes by their path, and fails late if its folder is not writable.
    _locator_classes = [  # noqa: RUF012
        _ContentLocator,
        *(kind for kind in CompileResultCacheImpl._locator_classes if "Zip" not in kind.__name__),
    ]


class _KernelCache(FunctionCache):
    """Numba notices a change only in a kernel's own file. Ours also compile in what their modules import."""

    _impl_class = _KernelCacheImpl

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._digest = _digest(function)  # now, because the files may be upgraded before the first call

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), self._digest


class _LeanKernelCache(_KernelCache):
    """Numba would first import all of its compiler, which takes longer than a run on a small graph."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with suppress(OSError, AttributeError):
            return self._load_overload(signature, target_context)
        return super().load_overload(signature, target_context)


def _cached(compiled: Any, kind: type[_KernelCache]) -> Any:
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(RuntimeError):  # no writable cache folder
            compiled._cache = kind(compiled.py_func)
            compiled.compile = partial(_compile_in_turn, compiled.compile, compiled._cache.cache_path)
    return compiled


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


def _digest(function: Any) -> str:
    """A hash of all that goes into a kernel's machine code. This module counts too, for the compiler's options."""
    return sources.digest(function.__module__, __name__)
