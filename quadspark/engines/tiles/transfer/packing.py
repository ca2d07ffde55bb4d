"""Kernels that pack the arrays of many messages into bytes, and unpack them. Each message has a cursor into the bytes.

An array is its length, and then its values in blocks. A block stores each value's difference from the least one, or
from the one before it if the block ascends, in as few bits as the largest difference needs. These are the frame of
reference and the delta coding of column stores. Floats are packed as the integers that have their bits.

A block is a byte for the width and `ASCENDS`, a byte for the low bits that are zero in all differences, the first or
least value as a varint, and the differences. Eight readable bytes must follow the last block.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, inner_kernel, u64, wrapping_kernel
from quadspark.engines.jit.intrinsics import leading_zeros, load_word, store_word, trailing_zeros

BLOCK = u64(32)
ASCENDS = u64(128)
_ZERO, _TWO, _THREE, _SEVEN, _EIGHT, _WORD = map(u64, (0, 2, 3, 7, 8, 64))
_WIDEST_PACKED = u64(56)  # One load reads this many bits, wherever in a byte they start.
_MORE = u64(128)  # in each byte of a varint but its last


@wrapping_kernel
def add_packed_sizes(values: np.ndarray, offsets: np.ndarray, sizes: np.ndarray) -> None:
    """Add to each message's size what its values `offsets[k]:offsets[k + 1]` will take."""
    for message in range(len(sizes)):
        stop, size = u64(offsets[message + 1]), _ZERO
        for first in range(u64(offsets[message]), stop, BLOCK):
            count = min(BLOCK, stop - first)
            base, _, width, _ = _frame(values, first, first + count)
            size += _TWO + _varint_size(base) + (count * width + _SEVEN >> _THREE)
        sizes[message] += size


@wrapping_kernel
def pack(values: np.ndarray, offsets: np.ndarray, data: np.ndarray, cursors: np.ndarray) -> None:
    for message in range(len(cursors)):
        at, stop = u64(cursors[message]), u64(offsets[message + 1])
        for first in range(u64(offsets[message]), stop, BLOCK):
            at = _pack_block(values, first, min(first + BLOCK, stop), data, at)
        cursors[message] = at


@wrapping_kernel
def unpack(data: np.ndarray, cursors: np.ndarray, offsets: np.ndarray, values: np.ndarray) -> None:
    for message in range(len(cursors)):
        at, stop = u64(cursors[message]), u64(offsets[message + 1])
        for first in range(u64(offsets[message]), stop, BLOCK):
            at = _unpack_block(data, at, values, first, min(first + BLOCK, stop))
        cursors[message] = at


@wrapping_kernel
def add_length_sizes(lengths: np.ndarray, sizes: np.ndarray) -> None:
    for message in range(len(sizes)):
        sizes[message] += _varint_size(u64(lengths[message]))


@wrapping_kernel
def write_lengths(lengths: np.ndarray, data: np.ndarray, cursors: np.ndarray) -> None:
    for message in range(len(cursors)):
        cursors[message] = _write_varint(u64(lengths[message]), data, u64(cursors[message]))


@wrapping_kernel
def read_lengths(data: np.ndarray, cursors: np.ndarray, lengths: np.ndarray) -> None:
    for message in range(len(cursors)):
        lengths[message], cursors[message] = _read_varint(data, u64(cursors[message]))


@inner_kernel
def _frame(values: np.ndarray, first: int, stop: int) -> tuple[int, int, int, bool]:
    """A block's base, shift and width, and whether it ascends."""
    least = most = u64(values[first])
    steps = changed = falls = _ZERO
    for at in range(first + ONE, stop):
        value, before = u64(values[at]), u64(values[at - ONE])
        least, most = min(least, value), max(most, value)
        steps |= value - before
        changed |= value ^ before
        falls |= u64(value < before)
    if not changed:
        return least, _ZERO, _ZERO, False
    shift = trailing_zeros(changed)
    width = _WORD - leading_zeros(most - least if falls else steps) - shift
    return least, shift, width if width <= _WIDEST_PACKED else _WORD, not falls


@inner_kernel
def _pack_block(values: np.ndarray, first: int, stop: int, data: np.ndarray, at: int) -> int:
    base, shift, width, ascends = _frame(values, first, stop)
    data[at], data[at + ONE] = width | ASCENDS if ascends else width, shift
    at = _write_varint(base, data, at + _TWO)
    word = filled = _ZERO
    for place in range(first, stop if width else first):
        difference = u64(values[place]) - base >> shift
        if ascends:
            base = u64(values[place])
        word |= difference << filled
        filled += width
        if filled >= _WORD:
            store_word(data, at, word)
            at += _EIGHT
            filled -= _WORD
            word = difference >> width - filled if filled else _ZERO
    for byte in range(filled + _SEVEN >> _THREE):
        data[at + byte] = word >> _EIGHT * byte
    return at + (filled + _SEVEN >> _THREE)


@inner_kernel
def _unpack_block(data: np.ndarray, at: int, values: np.ndarray, first: int, stop: int) -> int:
    width, ascends, shift = u64(data[at]) & ASCENDS - ONE, data[at] >= ASCENDS, u64(data[at + ONE])
    base, at = _read_varint(data, at + _TWO)
    mask, bit = ~_ZERO >> _WORD - width if width else _ZERO, _ZERO
    for place in range(first, stop):
        value = base + ((load_word(data, at + (bit >> _THREE)) >> (bit & _SEVEN) & mask) << shift)
        values[place] = value
        if ascends:
            base = value
        bit += width
    return at + (bit + _SEVEN >> _THREE)


@inner_kernel
def _varint_size(number: int) -> int:
    return (_WORD - leading_zeros(number | ONE) + u64(6)) // _SEVEN


@inner_kernel
def _write_varint(number: int, data: np.ndarray, at: int) -> int:
    while number >= _MORE:
        data[at] = number | _MORE
        number >>= _SEVEN
        at += ONE
    data[at] = number
    return at + ONE


@inner_kernel
def _read_varint(data: np.ndarray, at: int) -> tuple[int, int]:
    number = shift = _ZERO
    while data[at] >= _MORE:
        number |= (u64(data[at]) - _MORE) << shift
        shift += _SEVEN
        at += ONE
    return number | u64(data[at]) << shift, at + ONE
