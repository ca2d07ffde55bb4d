"""The decorators that make a function a kernel, and the casts that kernels use.

A kernel is compiled on first use, without the GIL, and its machine code is cached. Never `parallel=True`: the caller
knows how many cores are its own, and runs the kernel on that many threads.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from quadspark.engines.jit import cache, interpreter

# Casts for kernels. Numba treats NumPy's integers and Python's alike, so mypy is told that these return `int`.
# The hot loops index with `u64`, which spares Numba's test for negative indices.
u32: Callable[[Any], int] = cast(Any, np.uint32)
u64: Callable[[Any], int] = cast(Any, np.uint64)
i64: Callable[[Any], int] = cast(Any, np.int64)
ONE = u64(1)  # A signed 1 would make a sum with an unsigned number signed.
ALL_BITS = u64(2**64 - 1)

_njit: Any = numba.njit  # Its annotations lack the options that lean kernels use.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """A kernel that may make arrays."""
    return cache.attach(_njit(**_OPTIONS)(function), cache.KernelCache)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no arrays, and so need not count references: threads would fight over those counts.

    Until it is compiled, small inputs go to the `interpreter`. So a number may wrap around only by a cast.
    """
    return interpreter.attach(wrapping_kernel(function))


def wrapping_kernel(function: Callable[..., Any]) -> Any:
    """A lean kernel whose numbers wrap around without a cast, as Python's do not. It is always compiled."""
    return cache.attach(_njit(**_OPTIONS, _nrt=False)(function), cache.LeanKernelCache)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A lean kernel that only other kernels call, and that is inlined there."""
    return _njit(**_OPTIONS, _nrt=False, no_cpython_wrapper=True, forceinline=True)(function)
