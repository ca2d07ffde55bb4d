"""Processor instructions that Numba does not offer, as functions that kernels can call.

Each is written twice. Its Python body says what it does, and runs where a kernel is interpreted. Its `lowering` emits
the same for LLVM, and names no instruction set.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

BYTE, INT, WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
IS_DEFINED_FOR_ZERO = ir.IntType(1)(0)
_READ, _KEEP_IN_ALL_CACHES, _DATA = 0, 3, 1


class Value(NamedTuple):
    """An argument of an intrinsic while it is being compiled."""

    context: Any
    builder: Any
    kind: Any  # Numba's type
    value: Any  # LLVM's value

    def cast(self, kind: Any) -> Any:
        return self.context.cast(self.builder, self.value, self.kind, kind)

    def address(self, index: Value, pointee: ir.Type) -> Any:
        """A pointer to `array[index]`, where this is an array."""
        data = self.context.make_array(self.kind)(self.context, self.builder, self.value).data
        return self.builder.bitcast(self.builder.gep(data, [index.cast(types.int64)]), pointee.as_pointer())


def lowering(function: Any, returns: Callable[..., Any], *accepted: Any) -> Callable[[Callable[..., Any]], None]:
    """Make the decorated function the compiled form of `function`, for arguments of the `accepted` types, or of any.

    It gets the IR builder, LLVM's type of the result, and a `Value` for each argument. `returns` gets Numba's types of
    the arguments, and gives that of the result.
    """

    def decorate(emit: Callable[..., Any]) -> None:
        @wraps(emit)
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [Value(context, builder, *pair) for pair in zip(signature.args, arguments, strict=True)]
            result = emit(builder, context.get_value_type(signature.return_type), *values)
            return context.get_dummy_value() if result is None else result

        type_callable(function)(lambda _: returns)
        lower_builtin(function, *(accepted or [types.VarArg(types.Any)]))(lower)

    return decorate


def call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    """Emit a call of one of LLVM's own functions, or of the C library."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def prefetch(array: np.ndarray, index: int) -> None:
    """Start to load `array[index]` into the cache. An index out of bounds is harmless."""


@lowering(prefetch, lambda array, index: types.void)
def _prefetch(builder: Any, _: Any, array: Value, index: Value) -> None:
    arguments = [array.address(index, BYTE), INT(_READ), INT(_KEEP_IN_ALL_CACHES), INT(_DATA)]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in arguments])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [arguments[0].type], kind), arguments)


def load_word(text: np.ndarray, index: int) -> int:
    """Read the eight bytes from `text[index]` on, as one little-endian integer."""
    return int.from_bytes(bytes(text[index : index + 8]), "little")


@lowering(load_word, lambda text, index: types.uint64)
def _load_word(builder: Any, _: Any, text: Value, index: Value) -> Any:
    return builder.load(text.address(index, WORD), align=1)


def store_word(text: np.ndarray, index: int, word: int) -> None:
    """Write an integer to the eight bytes from `text[index]` on, as `load_word` reads it."""
    np.asarray(text)[index : index + 8] = np.frombuffer(word.to_bytes(8, "little"), np.uint8)


@lowering(store_word, lambda text, index, word: types.void)
def _store_word(builder: Any, _: Any, text: Value, index: Value, word: Value) -> None:
    builder.store(word.cast(types.uint64), text.address(index, WORD), align=1)


def leading_zeros(word: int) -> int:
    return 64 - word.bit_length()


@lowering(leading_zeros, lambda word: types.uint64)
def _leading_zeros(builder: Any, _: Any, word: Value) -> Any:
    return builder.ctlz(word.cast(types.uint64), IS_DEFINED_FOR_ZERO)


def trailing_zeros(word: int) -> int:
    return (word & -word).bit_length() - 1 if word else 64


@lowering(trailing_zeros, lambda word: types.uint64)
def _trailing_zeros(builder: Any, _: Any, word: Value) -> Any:
    return builder.cttz(word.cast(types.uint64), IS_DEFINED_FOR_ZERO)


def count_ones(word: int) -> int:
    return word.bit_count()


@lowering(count_ones, lambda word: types.uint64)
def _count_ones(builder: Any, _: Any, word: Value) -> Any:
    return builder.ctpop(word.cast(types.uint64))


# The interpreter runs one kernel at a time, so in Python the three that follow need no care for other threads.
# A lock that was really taken there could be left behind by Ctrl-C.


def atomic_add(array: np.ndarray, index: int, term: int) -> None:
    """Do `array[index] += term` for integers, while other threads may do the same."""
    array[index] += term


@lowering(atomic_add, lambda array, index, term: types.void)
def _atomic_add(builder: Any, _: Any, array: Value, index: Value, term: Value) -> None:
    value = term.cast(array.kind.dtype)
    builder.atomic_rmw("add", array.address(index, value.type), value, "monotonic")


def acquire(locks: np.ndarray, index: int) -> None:
    """Wait until the byte `locks[index]` is 0, and set it. A thread that has to wait lets others run."""


@lowering(acquire, lambda locks, index: types.void)
def _acquire(builder: Any, _: Any, locks: Value, index: Value) -> None:
    attempt, wait, held = (builder.append_basic_block(name) for name in ("attempt", "wait", "held"))
    builder.branch(attempt)
    builder.position_at_end(attempt)
    before = builder.atomic_rmw("xchg", locks.address(index, BYTE), BYTE(1), "acquire")
    builder.cbranch(builder.icmp_unsigned("==", before, BYTE(0)), held, wait)
    builder.position_at_end(wait)
    call(builder, "sched_yield", INT)
    builder.branch(attempt)
    builder.position_at_end(held)


def release(locks: np.ndarray, index: int) -> None:
    """Free a lock that `acquire` has taken."""


@lowering(release, lambda locks, index: types.void)
def _release(builder: Any, _: Any, locks: Value, index: Value) -> None:
    builder.store_atomic(BYTE(0), locks.address(index, BYTE), "release", align=1)
