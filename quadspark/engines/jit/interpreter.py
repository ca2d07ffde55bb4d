"""Runs a kernel that is not compiled yet as plain Python, while that is faster than compiling it.

Compiling takes seconds, and a small graph is counted in less even by the interpreter. It is the same source either way,
and gives the same bits. Arrays become memoryviews, whose entries are Python's own numbers and so behave alike under
every version of NumPy. A number that does not fit its array is an error here, and so is an index out of bounds.
"""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from quadspark.engines.jit.cache import KernelCache, folder_named
from quadspark.engines.jit.sources import PACKAGE
from quadspark.version import __version__

LONGEST_ARRAY = 1 << 16
# Once all runs together have spent this long here, kernels are compiled after all. With 0 they always are.
SECONDS_VARIABLE = "QUADSPARK_INTERPRET_SECONDS"
USUAL_SECONDS = 4
SECONDS_PER_BYTE = 0.01

_CASTS: dict[Any, Callable[[Any], int]] = {
    np.uint32: lambda number: int(number) & 0xFFFF_FFFF,
    np.uint64: lambda number: int(number) & 0xFFFF_FFFF_FFFF_FFFF,
    np.int64: lambda number: (int(number) + 2**63 & 0xFFFF_FFFF_FFFF_FFFF) - 2**63,
}
_one_at_a_time = threading.Lock()


def attach(compiled: Any) -> Any:
    """Have a Numba function interpret the calls with small arrays for which it has no machine code."""
    if isinstance(compiled, FunctionType):  # NUMBA_DISABLE_JIT is set
        return compiled
    compile_for, given_up = compiled._compile_for_args, set()

    def call(*arguments: Any) -> Any:
        signature = tuple(map(compiled.typeof_pyval, arguments))
        with _one_at_a_time:
            # Machine code and the interpreter must not run side by side, since only one of them has atomic additions.
            if signature not in given_up and _is_worth_interpreting(compiled, signature, arguments):
                with _time_spent():
                    return _interpreted(compiled.py_func)(*arguments)
            given_up.add(signature)
        return compile_for(*arguments)(*arguments)

    # Numba calls this only if it has not loaded machine code for these types, and then calls what it returns.
    compiled._compile_for_args = lambda *_: call
    return compiled


def _is_worth_interpreting(compiled: Any, signature: Any, arguments: tuple[Any, ...]) -> bool:
    if not all(array.size <= LONGEST_ARRAY and array.flags.aligned for array in _arrays_in(arguments)):
        return False
    is_cached = isinstance(compiled._cache, KernelCache) and compiled._cache.has_overload(signature, compiled.targetctx)
    return not is_cached and _time_spent().seconds < float(os.environ.get(SECONDS_VARIABLE) or USUAL_SECONDS)


def _arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _arrays_in(part)


def _interpreted(function: Any) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _in_namespace(function)(*map(_as_argument, arguments))

    return call


def _as_argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_as_argument, value))
    if isinstance(value, np.ndarray):
        return value.data
    return value.item() if isinstance(value, np.generic) else value


def _in_namespace(function: Any) -> Callable[..., Any]:
    """A copy of a kernel's function that sees the `_namespace` of its module."""
    return FunctionType(function.__code__, _namespace(function.__module__), argdefs=function.__defaults__)


_namespaces: dict[str, dict[str, Any]] = {}


def _namespace(module: str) -> dict[str, Any]:
    """A module's globals, with Python's numbers, casts and functions in the place of NumPy's and Numba's."""
    if module not in _namespaces:
        names = _namespaces[module] = {}
        names.update({name: _as_global(value) for name, value in vars(sys.modules[module]).items()})
    return _namespaces[module]


def _as_global(value: Any) -> Any:
    if isinstance(value, Dispatcher):
        return _in_namespace(value.py_func)
    if isinstance(value, ModuleType) and value.__name__.startswith(f"{PACKAGE}."):
        return SimpleNamespace(**_namespace(value.__name__))
    if isinstance(value, type):
        return _CASTS.get(value, value)
    return value.item() if isinstance(value, np.generic) else value


class _TimeSpent:
    """The seconds that this and earlier processes have spent in the interpreter, kept as the length of a file."""

    def __init__(self) -> None:
        folder = folder_named(f"{PACKAGE}-{__version__}")
        self._path, self._written = os.path.join(folder, "interpreted") if folder else os.devnull, 0
        with suppress(OSError):
            self._written = os.path.getsize(self._path)
        self.seconds = self._written * SECONDS_PER_BYTE

    def __enter__(self) -> None:
        self._start = time.thread_time()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.thread_time() - self._start
        if new_bytes := round(self.seconds / SECONDS_PER_BYTE) - self._written:
            self._written += new_bytes
            with suppress(OSError), open(self._path, "ab") as file:
                file.write(bytes(new_bytes))


_time_spent = cache(_TimeSpent)
