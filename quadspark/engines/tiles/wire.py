"""The kinds of messages between the stages, and their encoding: named arrays, each in the fewest bytes that hold it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.dictionary import text_buffers
from quadspark.engines.spark.messages import Message
from quadspark.engines.tiles.layout import byte_width

# A node's `position` is its place in its bucket. Where there are `lengths`, the arrays named after them hold lists of
# those lengths, end to end. Arrays in brackets depend on the run.
(
    MENTIONS,  # to a bucket: id, [side], is_loop, of nodes that are declared or have a self-loop
    ARCS,  # to a bucket: id, [side], neighbour, [weight, direction]
    CENSUS,  # to every bucket: how many nodes and arcs the sender has, and its largest weight
    NODES,  # a bucket's own nodes by position, [their neighbours, weights], passed from stage to stage
    NEIGHBOURS,  # to a bucket: id, [side], ote, lengths; the neighbours' positions, [reach, weights, directions, ...]
    BLOCK,  # to a tile: position, lengths; the earlier ends of the tile's colour, [weights, directions, degrees]
    STARTS,  # to a tile: position, ote, [two_steps], lengths; the neighbours that reach its colour, [weights, ...]
    PARTIAL_SUMS,  # to a bucket: position, and sums to add
    ARC_SUMS,  # to a bucket: position, lengths; neighbours, and sums to add
    HALVES,  # to a bucket: later, earlier; the id, [side] and degree of one of the two; the sums of its arc
) = range(10)

Arrays = dict[str, Any]  # NumPy arrays, but for text, which is Arrow's
_WORDS = (8, 4, 2, 1)


def encode(kind: int, arrays: Mapping[str, Any], **note: Any) -> Message:
    """The arrays may differ in length."""
    pieces: list[np.ndarray] = []

    def put(values: np.ndarray) -> tuple[str, int, int]:
        bits = values.view(f"u{values.itemsize}")
        width, done = byte_width(int(bits.max(initial=0))), 0
        # A width of 3 bytes, say, is an array of the low two and an array of the third.
        for word in (word for word in _WORDS if width & word):
            pieces.append((bits >> 8 * done if done else bits).astype(f"u{word}", order="C", copy=False).view(np.uint8))
            done += word
        return values.dtype.str, len(values), width

    shapes = {}
    for name, values in arrays.items():
        if isinstance(values, pa.ChunkedArray):
            values = values.chunk(0) if values.num_chunks == 1 else values.cast(pa.large_string()).combine_chunks()
        if isinstance(values, np.ndarray):
            shapes[name] = [put(values)]
        else:
            offsets, text = text_buffers(values)
            shapes[name] = [put(np.diff(offsets)), put(text[offsets[0] : offsets[-1]])]
    data = to_arrow(np.concatenate([np.empty(0, np.uint8), *pieces]))
    return Message(kind, pa.Table.from_arrays([data], ["bytes"]), {**note, "shapes": shapes})


def decode(message: Message) -> Arrays:
    """New arrays, of the types that were packed."""
    data, at = to_numpy(message.table["bytes"]), 0

    def take(dtype: str, count: int, width: int) -> np.ndarray:
        nonlocal at
        bits, done = np.zeros(count, f"u{np.dtype(dtype).itemsize}"), 0
        for word in (word for word in _WORDS if width & word):
            piece = data[at : at + count * word].view(f"u{word}")
            bits |= np.left_shift(piece, 8 * done, dtype=bits.dtype) if done else piece
            at, done = at + count * word, done + word
        return bits.view(dtype)

    arrays = {}
    for name, shapes in message.note["shapes"].items():
        values, *text = (take(*shape) for shape in shapes)
        buffers = [None, *map(pa.py_buffer, (offsets_of(values), *text))] if text else None
        arrays[name] = pa.Array.from_buffers(pa.large_string(), len(values), buffers) if text else values
    return arrays


def columns_of(table: pa.Table) -> Arrays:
    """A table's columns as `pack` takes them."""
    is_text = (pa.string(), pa.large_string())
    return {name: table[name] if table[name].type in is_text else to_numpy(table[name]) for name in table.column_names}


def runs_by_bucket(counts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each bucket that has any rows, and where they are among rows in the order of their buckets."""
    bounds = offsets_of(counts).tolist()
    return ((bucket, slice(bounds[bucket], bounds[bucket + 1])) for bucket in np.flatnonzero(counts).tolist())
