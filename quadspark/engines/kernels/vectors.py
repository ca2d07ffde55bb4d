"""Vector operations and a cache hint, which Numba does not offer.

They are written in LLVM's portable vector types and name no instruction set. LLVM turns them into AVX2, SSE2 or NEON,
whichever the processor has, and the results are the same on all of them. To call a type, as in `vector(1)`, makes a
constant with that value in every lane.

A bitset stands for its columns in stripes of 256. Bit j of the stripe's byte k is column 32 j + k, so that one shift
lines up 32 bits with 32 adjacent counters.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STRIPE_BYTES = 32
STRIPE_COLUMNS = 8 * STRIPE_BYTES
COPIED_AT_ONCE = 8
LANES = 8

_READ, _KEEP_IN_ALL_CACHES, _DATA = 0, 3, 1
_BYTE, _INDEX = ir.IntType(8), ir.IntType(64)
_IS_DEFINED_FOR_ZERO = ir.IntType(1)(0)


class _Array:
    """An array that was passed to an intrinsic. Its methods emit loads and stores, which need not be aligned."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._builder = builder
        self.data = context.make_array(kind)(context, builder, value).data
        self.element = context.get_data_type(kind.dtype)

    def address(self, index: Any, kind: ir.Type) -> Any:
        return self._builder.bitcast(self._builder.gep(self.data, [index]), kind.as_pointer())

    def load(self, index: Any, kind: ir.Type) -> Any:
        return self._builder.load(self.address(index, kind), align=1)

    def store(self, index: Any, value: Any) -> None:
        self._builder.store(value, self.address(index, value.type), align=1)


def _intrinsic(returns: Any) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function that emits LLVM instructions. They leave out its first argument, the IR builder.

    The function gets each array as an `_Array`, and each integer in 64 bits. Its result has the Numba type `returns`.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                _Array(context, builder, kind, value)
                if isinstance(kind, types.Array)
                else context.cast(builder, value, kind, types.int64)
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            return emit(builder, *values)

        return intrinsic(wraps(emit)(lambda _, *kinds: (returns(*kinds), lower)))

    return decorate


@_intrinsic(returns=types.void)
def prefetch(builder: Any, array: _Array, index: Any) -> None:
    """Start to load `array[index]` into the cache. An index out of bounds is harmless."""
    address = array.address(index, _BYTE)
    flags = [ir.IntType(32)(flag) for flag in (_READ, _KEEP_IN_ALL_CACHES, _DATA)]
    kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *flags)])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *flags])


@_intrinsic(returns=types.void)
def copy_eight(builder: Any, source: _Array, index: Any, target: _Array, target_index: Any) -> None:
    """Set `target[target_index:][:8] = source[index:][:8]`. Both arrays must reach that far."""
    target.store(target_index, source.load(index, ir.VectorType(source.element, COPIED_AT_ONCE)))


@_intrinsic(returns=types.void)
def add_bits(builder: Any, bitsets: _Array, first: Any, stripes: Any, counters: _Array) -> None:
    """Add 1 to the one-byte counter of each column that is set, in the stripes from `first` on."""
    vector = ir.VectorType(_BYTE, STRIPE_BYTES)
    with cgutils.for_range(builder, stripes) as stripe:
        bits = bitsets.load(builder.mul(builder.add(first, stripe.index), _INDEX(STRIPE_BYTES)), vector)
        for bit in range(8):
            column = builder.add(builder.mul(stripe.index, _INDEX(STRIPE_COLUMNS)), _INDEX(bit * STRIPE_BYTES))
            ones = builder.and_(builder.lshr(bits, vector(bit)), vector(1))
            counters.store(column, builder.add(counters.load(column, vector), ones))


@_intrinsic(returns=types.int64)
def sum_at_bits(builder: Any, bitsets: _Array, first: Any, stripes: Any, values: _Array) -> Any:
    """Add up `values` at the columns that are set. Eight values must add up within their own type."""
    width = values.element.width
    lanes = 256 // width
    narrow, wide = ir.VectorType(values.element, lanes), ir.VectorType(ir.IntType(2 * width), lanes // 2)
    total = cgutils.alloca_once_value(builder, wide(0))
    with cgutils.for_range(builder, stripes) as stripe:
        first_byte = builder.mul(builder.add(first, stripe.index), _INDEX(STRIPE_BYTES))
        first_column = builder.mul(stripe.index, _INDEX(STRIPE_COLUMNS))
        for byte in range(0, STRIPE_BYTES, lanes):
            bits = bitsets.load(builder.add(first_byte, _INDEX(byte)), ir.VectorType(_BYTE, lanes))
            bits, sums = builder.zext(bits, narrow), narrow(0)
            for bit in range(8):
                found = values.load(builder.add(first_column, _INDEX(bit * STRIPE_BYTES + byte)), narrow)
                is_set = builder.ashr(builder.shl(bits, narrow(width - 1 - bit)), narrow(width - 1))
                sums = builder.add(sums, builder.and_(found, is_set))
            # Each two adjacent sums go into one lane of twice the width, before they can overflow.
            pairs = builder.bitcast(sums, wide)
            low, high = builder.and_(pairs, wide(2**width - 1)), builder.lshr(pairs, wide(width))
            builder.store(builder.add(builder.load(total), builder.add(low, high)), total)
    name = f"llvm.vector.reduce.add.v{wide.count}i{wide.element.width}"
    add_up = cgutils.get_or_insert_function(builder.module, ir.FunctionType(wide.element, [wide]), name)
    return builder.zext(builder.call(add_up, [builder.load(total)]), _INDEX)


@_intrinsic(returns=types.int64)
def add_lanes(builder: Any, counters: _Array, row: Any, steps: _Array, step: Any) -> Any:
    """Do `counters[row] += steps[step]`, for unsigned rows of `LANES`. Returns what the seventh counter was before."""
    vector = ir.VectorType(counters.element, LANES)
    row_start = builder.mul(row, _INDEX(LANES))
    before = counters.load(row_start, vector)
    counters.store(row_start, builder.add(before, steps.load(builder.mul(step, _INDEX(LANES)), vector)))
    return builder.zext(builder.extract_element(before, _INDEX(6)), _INDEX)


@_intrinsic(returns=types.UniTuple(types.int64, 8))
def sum_lanes_by_bit(builder: Any, rows: _Array, flags: _Array, first: Any, stop: Any, counters: _Array) -> Any:
    """Add up `counters[rows[at], :4]` over `first:stop`: where `flags[at]` has the bit 1, and where it has the bit 2.

    Returns the eight sums, which must fit in twice the counters' width.
    """
    narrow, wide = ir.VectorType(counters.element, 4), ir.VectorType(ir.IntType(2 * counters.element.width), 4)
    masks = [wide(-(flag >> bit & 1)) for flag in range(4) for bit in range(2)]
    table = cgutils.global_constant(builder, "lane_masks", ir.Constant(ir.ArrayType(wide, len(masks)), masks))
    totals = [cgutils.alloca_once_value(builder, wide(0)) for _ in range(2)]
    with cgutils.for_range(builder, stop, first) as loop:
        row, flag = (builder.load(builder.gep(array.data, [loop.index])) for array in (rows, flags))
        found = builder.zext(counters.load(builder.mul(builder.zext(row, _INDEX), _INDEX(LANES)), narrow), wide)
        for bit, total in enumerate(totals):
            place = builder.add(builder.mul(builder.zext(flag, _INDEX), _INDEX(2)), _INDEX(bit))
            mask = builder.load(builder.gep(table, [_INDEX(0), place]))
            builder.store(builder.add(builder.load(total), builder.and_(found, mask)), total)
    lanes = [builder.extract_element(builder.load(total), _INDEX(lane)) for total in totals for lane in range(4)]
    return cgutils.pack_array(builder, [builder.zext(lane, _INDEX) for lane in lanes])


@_intrinsic(returns=types.uint64)
def load_word(builder: Any, text: _Array, index: Any) -> Any:
    """Read the eight bytes from `text[index]` on, as one little-endian integer."""
    return text.load(index, _INDEX)


@_intrinsic(returns=types.void)
def store_word(builder: Any, text: _Array, index: Any, word: Any) -> None:
    """Write an integer to the eight bytes from `text[index]` on, as `load_word` reads it."""
    text.store(index, word)


@_intrinsic(returns=types.uint64)
def leading_zeros(builder: Any, word: Any) -> Any:
    return builder.ctlz(word, _IS_DEFINED_FOR_ZERO)


@_intrinsic(returns=types.uint64)
def trailing_zeros(builder: Any, word: Any) -> Any:
    return builder.cttz(word, _IS_DEFINED_FOR_ZERO)
