"""The kinds of messages between the stages, and their encoding: named arrays, packed into the fewest bits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.dictionary import text_buffers
from quadspark.engines.kernels import row_sums
from quadspark.engines.spark.messages import Mail, Messages
from quadspark.engines.tiles.transfer import packing

# A node's `position` is its place in its hash partition. Starts and ends have the numbers that their tile gives them.
# Arrays after a semicolon hold lists, end to end, whose lengths stand before it. Those in brackets depend on the run.
(
    # From split to rank.
    NODE_ROWS,  # id, [side] and is_loop, for each declared node and each self-loop
    ARCS,  # id, [side], neighbour, [attributes]
    # From rank to cut.
    LARGEST_WEIGHT,  # of the sender's arcs
    NODES,  # a partition's own nodes by position, with their sums so far. This one is passed on to the last stage.
    NEIGHBOURS,  # id, [side], the sender, first-round sums, lengths; the neighbours' positions, [what arcs carry]
    # From cut to count.
    END_TERMS,  # ends, and what they add to the second round
    CLOSING_EDGES,  # starts, what they add to the second round, lengths; ends, [attributes]
    WEDGES,  # the sender, centres, start_counts, end_counts; starts, [their attributes and values]; ends, [the same]
    EDGES,  # a partition's edges to earlier nodes, if the run asks for edges. This one only passes through.
    # From count to total: position and partial sums. Those of edges have the later node's, and the earlier one's rank.
    ROUND_SUMS,
    START_SUMS,
    CENTRE_SUMS,
    END_SUMS,
    TRIANGLE_SUMS,  # from a pass over triangles
    FIRST_EDGE_SUMS,
    SECOND_EDGE_SUMS,
    CLOSING_EDGE_SUMS,
    # To and from a pass over triangles.
    LISTS,  # a partition's own nodes by position: [their values], lengths; the earlier neighbours' ranks, [edges' sums]
    ROUTES,  # where those nodes have later neighbours. This one only passes through.
    ROWS,  # the same of other nodes, with their ranks
    ROW_EDGE_SUMS,  # edges, by their numbers in LISTS, and partial sums
) = range(21)
NODE, EDGE = "node_", "edge_"  # in those, the prefixes of a node's values and of an edge's sums

Arrays = dict[str, Any]  # NumPy arrays, but for text, which is Arrow's

# A message starts with the bytes that its arrays take once decoded. It ends with a footer of their names and types,
# and the footer's length. The footer is long enough for what `packing` reads past the last block.
_TEXT = "text"
_LENGTH_BYTES = 2
_PADDED_LENGTH = 8


class Part(NamedTuple):
    """Arrays of one length, of which message k has the entries `offsets[k]:offsets[k + 1]`."""

    offsets: np.ndarray
    arrays: Arrays


class _Run(NamedTuple):
    """The unsigned numbers, or the bytes of text, that make up all or half of an array."""

    offsets: np.ndarray
    values: np.ndarray
    is_packed: bool  # Text is not, because Spark's compression does better on it.

    @property
    def lengths(self) -> np.ndarray:
        return self.offsets[1:] - self.offsets[:-1]


class Inbox:
    """The messages to one address, which must be asked for in the order of their kinds."""

    def __init__(self, mail: Mail, piece_bytes: int) -> None:
        self._mail, self._piece_bytes = mail, piece_bytes
        self._next = next(mail, None)

    def pieces(self, kind: int) -> Iterator[Arrays]:
        """The arrays of the messages of a kind, about `piece_bytes` at a time.

        A piece ends with the message that takes the total past a multiple of that, however the messages were batched.
        """
        waiting: list[Messages] = []
        total = 0
        while (messages := self._next) is not None and messages.kind == kind:
            totals = total + offsets_of(_read_lengths(messages.data, messages.offsets[:-1].copy()))
            first, total = 0, totals[-1]
            for stop in (np.flatnonzero(np.diff(totals // self._piece_bytes)) + 1).tolist():
                yield decode(_end_to_end([*waiting, _between(messages, first, stop)]))
                waiting, first = [], stop
            if first < len(messages.addresses):
                waiting.append(_between(messages, first, len(messages.addresses)))
            self._next = next(self._mail, None)
        if waiting:
            yield decode(_end_to_end(waiting))

    def passed_on(self, before: int, address: int) -> Mail:
        """The messages of all kinds before one, as they are, to another address."""
        while (messages := self._next) is not None and messages.kind < before:
            yield messages._replace(addresses=np.full_like(messages.addresses, address))
            self._next = next(self._mail, None)

    def whole(self, kind: int) -> Arrays:
        """The arrays of all messages of a kind, end to end, or no arrays if there are none."""
        pieces = list(self.pieces(kind))
        return joined(pieces) if pieces else {}


def encode(kind: int, addresses: np.ndarray, *parts: Part) -> Messages:
    """A message for each of the addresses that has entries in the first part. The others must have none in any part."""
    kept = np.flatnonzero(np.diff(parts[0].offsets))
    bounds = np.append(kept, len(addresses))
    runs = [run for part in parts for values in part.arrays.values() for run in _runs(part.offsets[bounds], values)]
    footer = _footer({name: values for part in parts for name, values in part.arrays.items()})
    sizes, decoded_bytes = np.full(len(kept), len(footer), np.int64), np.zeros(len(kept), np.int64)
    for run in runs:
        decoded_bytes += run.lengths * run.values.itemsize
        packing.add_length_sizes(run.lengths, sizes)
        if run.is_packed:
            packing.add_packed_sizes(run.values, run.offsets, sizes)
        else:
            sizes += run.lengths
    packing.add_length_sizes(decoded_bytes, sizes)

    offsets = offsets_of(sizes)
    data, cursors = np.empty(offsets[-1], np.uint8), offsets[:-1].copy()
    packing.write_lengths(decoded_bytes, data, cursors)
    for run in runs:
        packing.write_lengths(run.lengths, data, cursors)
        if run.is_packed:
            packing.pack(run.values, run.offsets, data, cursors)
        else:
            row_sums.copy_ranges(run.values, run.offsets, run.lengths, data, cursors)
            cursors += run.lengths
    row_sums.copy_ranges(footer, np.zeros_like(cursors), offsets[1:] - cursors, data, cursors)
    return Messages(kind, addresses[kept], offsets, data)


def encode_one(kind: int, address: int, arrays: Arrays) -> Messages:
    """One message of arrays, which may differ in length. The first must have entries."""
    parts = (Part(np.array([0, len(values)]), {name: values}) for name, values in arrays.items())
    return encode(kind, np.array([address]), *parts)


def decode(messages: Messages) -> Arrays:
    """The arrays of all the messages, end to end."""
    data, cursors, stops = messages.data, messages.offsets[:-1].copy(), messages.offsets[1:]
    _read_lengths(data, cursors)  # This skips the decoded size.

    def read(dtype: np.dtype, is_packed: bool = True) -> np.ndarray:
        lengths = _read_lengths(data, cursors)
        offsets = offsets_of(lengths)
        values = np.empty(offsets[-1], f"u{dtype.itemsize}")
        if is_packed:
            packing.unpack(data, cursors, offsets, values)
        else:
            row_sums.copy_ranges(data, cursors, lengths, values, offsets)
            cursors[:] += lengths
        return values.view(dtype)

    arrays = {}
    for name, kind in _types(data, stops):
        if kind == _TEXT:
            offsets = offsets_of(read(np.dtype(np.int64)))
            buffers = [None, pa.py_buffer(offsets), pa.py_buffer(read(np.dtype(np.uint8), is_packed=False))]
            arrays[name] = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
        else:
            arrays[name] = read(np.dtype(kind))
    return arrays


def columns_of(table: pa.Table) -> Arrays:
    """A table's columns as `encode` takes them."""
    return {name: _array(table[name]) for name in table.column_names}


def take(arrays: Mapping[str, Any], places: np.ndarray) -> Arrays:
    return {
        name: values.take(places if isinstance(values, np.ndarray) else to_arrow(places))
        for name, values in arrays.items()
    }


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: values for name, values in arrays.items()}


def having(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays whose names have the prefix, by the rest of their names."""
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def joined(pieces: Sequence[Arrays]) -> Arrays:
    """The arrays of each name, end to end. This empties the pieces, so that only one array is ever held twice."""
    arrays = {}
    for name in list(pieces[0]):
        some = [piece.pop(name) for piece in pieces]
        join = np.concatenate if isinstance(some[0], np.ndarray) else pa.concat_arrays
        arrays[name] = some[0] if len(some) == 1 else join(some)
    return arrays


def _between(messages: Messages, first: int, stop: int) -> Messages:
    return messages._replace(addresses=messages.addresses[first:stop], offsets=messages.offsets[first : stop + 1])


def _end_to_end(runs: list[Messages]) -> Messages:
    if len(runs) == 1:
        return runs[0]
    offsets = offsets_of(np.concatenate([np.diff(run.offsets) for run in runs]))
    data = np.concatenate([run.data[run.offsets[0] : run.offsets[-1]] for run in runs])
    return Messages(runs[0].kind, np.concatenate([run.addresses for run in runs]), offsets, data)


def _read_lengths(data: np.ndarray, cursors: np.ndarray) -> np.ndarray:
    lengths = np.empty_like(cursors)
    packing.read_lengths(data, cursors, lengths)
    return lengths


def _array(column: pa.ChunkedArray) -> np.ndarray | pa.Array:
    if column.type not in (pa.string(), pa.large_string()):
        return to_numpy(column)
    column = column.cast(pa.large_string())
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _runs(offsets: np.ndarray, values: np.ndarray | pa.Array) -> Iterator[_Run]:
    if isinstance(values, np.ndarray):
        # Numba would compile the kernels once more for arrays that are read-only.
        yield _Run(
            offsets, np.require(values, requirements=["C", "A", "W"]).view(f"u{values.itemsize}"), is_packed=True
        )
        return
    text_offsets, text = text_buffers(values)
    text_offsets = text_offsets.astype(np.int64)
    yield _Run(offsets, np.diff(text_offsets).view(np.uint64), is_packed=True)
    yield _Run(text_offsets[offsets], text, is_packed=False)


def _footer(arrays: Arrays) -> np.ndarray:
    kinds = {name: values.dtype.str[1:] if isinstance(values, np.ndarray) else _TEXT for name, values in arrays.items()}
    text = " ".join(f"{name}:{kind}" for name, kind in kinds.items()).ljust(_PADDED_LENGTH).encode()
    return np.frombuffer(bytearray(text + len(text).to_bytes(_LENGTH_BYTES, "little")), np.uint8)


def _types(data: np.ndarray, stops: np.ndarray) -> list[list[str]]:
    """The name and the type of each array, from the footers of messages that end at `stops`."""
    length = _LENGTH_BYTES + int.from_bytes(data[stops[0] - _LENGTH_BYTES : stops[0]].tobytes(), "little")
    footers = np.lib.stride_tricks.sliding_window_view(data, length)[stops - length]
    if (footers != footers[0]).any():
        raise RuntimeError("Messages of one kind hold different arrays. Please report this.")
    return [word.split(":") for word in footers[0, :-_LENGTH_BYTES].tobytes().decode().split()]
