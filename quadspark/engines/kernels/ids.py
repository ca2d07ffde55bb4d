"""Dictionary encoding of ids. A small number is its own code, and any other id gets the next one from a hash table.

The table is open-addressed, with a 64-bit key and a code in each slot. An integer is its own key. A text's key is a
hash, so the text itself is compared too. Each step runs over many ids before the next begins, so that the processor
waits for many cache misses at once.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ALL_BITS, ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.jit.intrinsics import load_word, prefetch

LARGEST_CODE = 2**32 - 2
KEY, CODE_PLUS_ONE = 0, 1  # the two columns of the table. A free slot is all zeros.
AHEAD = 16  # how many ids ahead a loop prefetches

_ZERO = ord("0")
_GOLDEN = u64(0x9E3779B97F4A7C15)
_HALF, _WORD = u64(32), u64(8)


@lean_kernel
def parse_decimals(offsets: np.ndarray, text: np.ndarray, numbers: np.ndarray) -> bool:
    """Fill `numbers`, or return False unless each text is how a code prints: 007, +7 and the empty text are not."""
    for at in range(len(numbers)):
        start, stop = u64(offsets[at]), u64(offsets[at + 1])
        if start == stop or (text[start] == _ZERO and stop - start > 1):
            return False
        number = 0
        for byte in range(start, stop):
            digit = i64(text[byte]) - _ZERO
            number = 10 * number + digit
            if not 0 <= digit <= 9 or number > LARGEST_CODE:
                return False
        numbers[at] = number
    return True


@lean_kernel
def find_codes(slots: np.ndarray, keys: np.ndarray, known: int, codes: np.ndarray, firsts: np.ndarray) -> int:
    """Fill `codes`, giving new keys the codes from `known` on. Lists in `firsts` where they stood, and counts them."""
    mask, new = u64(len(slots) - 1), 0
    for at in range(len(keys)):
        prefetch(slots, u64(2) * (_mixed(keys[min(at + AHEAD, len(keys) - 1)]) & mask))
        slot = _slot(slots, keys[at], mask)
        if slots[slot, CODE_PLUS_ONE] == 0:
            firsts[new] = at
            new += 1
            slots[slot, KEY], slots[slot, CODE_PLUS_ONE] = keys[at], known + new
        codes[at] = slots[slot, CODE_PLUS_ONE] - ONE
    return new


@lean_kernel
def rehash(slots: np.ndarray, larger: np.ndarray) -> None:
    for old in range(len(slots)):
        if slots[old, CODE_PLUS_ONE]:
            slot = _slot(larger, slots[old, KEY], u64(len(larger) - 1))
            larger[slot, KEY], larger[slot, CODE_PLUS_ONE] = slots[old, KEY], slots[old, CODE_PLUS_ONE]


@lean_kernel
def hash_texts(offsets: np.ndarray, text: np.ndarray, seed: int, keys: np.ndarray) -> None:
    for at in range(len(keys)):
        byte, stop = u64(offsets[at]), u64(offsets[at + 1])
        key = u64((stop - byte + u64(seed)) * _GOLDEN)
        while byte < stop:
            key = _mixed(key ^ _word(text, byte, stop))
            byte += _WORD
        keys[at] = key


@lean_kernel
def find_mismatches(
    offsets: np.ndarray,
    text: np.ndarray,
    codes: np.ndarray,
    known_offsets: np.ndarray,
    known: np.ndarray,
    found: np.ndarray,
) -> int:
    """List in `found` the texts that differ from the known text of their code, and count them."""
    count, final = 0, len(codes) - 1
    for at in range(len(codes)):
        prefetch(known_offsets, codes[min(at + 2 * AHEAD, final)])
        prefetch(known, known_offsets[codes[min(at + AHEAD, final)]])
        byte, stop = u64(offsets[at]), u64(offsets[at + 1])
        other, other_stop = u64(known_offsets[codes[at]]), u64(known_offsets[codes[at] + ONE])
        is_same = stop - byte == other_stop - other
        while is_same and byte < stop:
            is_same = _word(text, byte, stop) == _word(known, other, other_stop)
            byte, other = byte + _WORD, other + _WORD
        if not is_same:
            found[count] = at
            count += 1
    return count


@lean_kernel
def append_texts(
    offsets: np.ndarray, text: np.ndarray, chosen: np.ndarray, known_offsets: np.ndarray, known: np.ndarray
) -> None:
    """Copy the chosen texts to `known`, from `known_offsets[0]` on, and fill in the offsets that follow it."""
    free = known_offsets[0]
    for position in range(len(chosen)):
        for byte in range(offsets[chosen[position]], offsets[chosen[position] + 1]):
            known[free] = text[byte]
            free += 1
        known_offsets[position + 1] = free


@inner_kernel
def _word(text: np.ndarray, byte: int, stop: int) -> int:
    """Read up to eight bytes of `text[byte:stop]`, with the first in the lowest bits."""
    length = min(stop - byte, _WORD)
    if byte + _WORD <= u64(len(text)):
        return load_word(text, byte) & (ALL_BITS >> _WORD * (_WORD - length))
    word = u64(0)
    for at in range(length):
        word |= u64(text[byte + at]) << _WORD * at
    return word


@inner_kernel
def _mixed(bits: int) -> int:
    bits = u64((bits ^ bits >> _HALF) * _GOLDEN)
    return bits ^ bits >> _HALF


@inner_kernel
def _slot(slots: np.ndarray, key: int, mask: int) -> int:
    """Find the key's slot by linear probing, or else the free slot where it belongs."""
    slot = _mixed(key) & mask
    while slots[slot, CODE_PLUS_ONE] and slots[slot, KEY] != key:
        slot = (slot + ONE) & mask
    return slot
