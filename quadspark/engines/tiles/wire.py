"""The kinds of messages between the stages, and their encoding: named arrays, each in the fewest bytes that hold it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.dictionary import text_buffers
from quadspark.engines.keys import first_of_runs
from quadspark.engines.spark.messages import Message
from quadspark.engines.tiles.layout import byte_width

# A node's `position` is its place in its hash partition. Where a message has `lengths`, the arrays after them hold
# adjacency lists of those lengths, end to end. Arrays in brackets depend on the run.
(
    NODE_ROWS,  # to a partition: id, [side] and is_loop, for each declared node and each self-loop
    ARCS,  # to a partition: id, [side], neighbour, [attributes]
    STATISTICS,  # to every partition: how many nodes and arcs the sender has, and its largest weight
    NODES,  # a partition's own nodes by position, with their sums so far, passed from stage to stage
    NEIGHBOURS,  # to a partition: id, [side], first-round sums, lengths; the neighbours' positions, [masks, fields...]
    CSR_ROWS,  # to a tile: position, lengths; the ends in its column partition, [attributes, the ends' values]
    STARTS,  # to a tile: position, second-round terms, [values], lengths; the neighbours' ranks, [attributes]
    NODE_SUMS,  # to a partition: position, and partial sums
    ARC_SUMS,  # to a partition: position, lengths; the neighbours' ranks, and partial sums
    HALF_EDGES,  # to a partition: the later and the earlier node; the id, degree and fields of one; its arc's sums
) = range(10)

Arrays = dict[str, Any]  # NumPy arrays, but for text, which is Arrow's
_WORDS = (8, 4, 2, 1)


def encode(kind: int, arrays: Mapping[str, Any], **note: Any) -> Message:
    """A message of the arrays, which may differ in length, and of a note that JSON can hold."""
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
    """New arrays, of the types that were encoded."""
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
    """A table's columns as `encode` takes them."""
    is_text = (pa.string(), pa.large_string())
    return {name: table[name] if table[name].type in is_text else to_numpy(table[name]) for name in table.column_names}


def runs(counts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each target that has any rows, and where they stand. The rows are sorted by target, and `counts` counts them."""
    bounds = offsets_of(counts).tolist()
    return ((target, slice(bounds[target], bounds[target + 1])) for target in np.flatnonzero(counts).tolist())


def lists_of(owners: np.ndarray) -> Arrays:
    """The `position` and `lengths` of a message's adjacency lists, from the sorted position of each arc's node."""
    firsts = np.flatnonzero(first_of_runs(owners))
    return {"position": owners[firsts], "lengths": np.diff(firsts, append=len(owners)).astype(np.uint32)}
