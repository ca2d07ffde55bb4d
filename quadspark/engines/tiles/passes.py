"""The compiled passes that only the tiles need. The hashes are the same on every machine."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_ONE = np.uint32(1)
POSITIONS_PER_WORD = 32


@kernel
def _spread(bits: np.uint64, slots: int) -> np.uint64:
    bits *= _GOLDEN
    bits = (bits ^ bits >> _HALF) * _GOLDEN
    return (bits >> _HALF) * np.uint64(slots) >> _HALF


@kernel
def integer_partitions(ids: np.ndarray, partitions: int) -> np.ndarray:
    found = np.empty(len(ids), np.uint32)
    for at in range(len(ids)):
        found[at] = _spread(np.uint64(ids[at]), partitions)
    return found


@kernel
def text_partitions(offsets: np.ndarray, text: np.ndarray, partitions: int) -> np.ndarray:
    found = np.empty(len(offsets) - 1, np.uint32)
    for at in range(len(found)):
        bits = np.uint64(0)
        for byte in range(offsets[at], offsets[at + 1]):
            bits = (bits ^ np.uint64(text[byte])) * _GOLDEN + np.uint64(1)
        found[at] = _spread(bits, partitions)
    return found


@kernel
def set_bits(nodes: np.ndarray, offsets: np.ndarray, bits: np.ndarray, masks: np.ndarray) -> None:
    """Set `bits[k]` in the masks of the nodes `offsets[k]:offsets[k + 1]`."""
    for row in range(len(bits)):
        for at in range(offsets[row], offsets[row + 1]):
            masks[nodes[at]] |= bits[row]


@kernel
def index_rows(positions: np.ndarray, first_row: int, words: np.ndarray) -> None:
    """Enter one partition's rows, by rising position. A word has a bit for each of 32 positions, and a first row."""
    for row in range(len(positions)):
        word, bit = divmod(positions[row], POSITIONS_PER_WORD)
        if words[word, 0] == 0:
            words[word, 1] = first_row + row
        words[word, 0] |= _ONE << bit


@kernel
def find_rows(index: np.ndarray, absent: int, ranks: np.ndarray, rows: np.ndarray) -> None:
    """Write the row of each rank, or `absent` where it has none. `index` has the words of each partition."""
    for at in range(len(ranks)):
        position, partition = divmod(ranks[at], np.uint32(len(index)))
        word, bit = divmod(position, np.uint32(POSITIONS_PER_WORD))
        bits = np.int64(index[partition, word, 0])
        # Count the bits below this one, in pairs, fours and bytes.
        below = bits & (1 << bit) - 1
        below -= below >> 1 & 0x55555555
        below = (below & 0x33333333) + (below >> 2 & 0x33333333)
        below = (below + (below >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF
        rows[at] = index[partition, word, 1] + below if bits >> bit & 1 else absent
