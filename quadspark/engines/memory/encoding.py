"""Edge rows in memory with dictionary-encoded ids, read once and a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import to_numpy
from quadspark.edges import SIDES, EdgeStream, LocalEdges
from quadspark.engines.dictionary import IdDictionary
from quadspark.engines.kernels import edge_keys
from quadspark.engines.threads import in_parallel, overlapped
from quadspark.runtime.machine import CORES

ROWS_PER_BATCH = 1 << 20
FEWEST_ROWS_FOR_THREADS = 1 << 16


class EncodedBatch(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray | None
    both_ways: np.ndarray | None = None


@dataclass
class EncodedRows:
    batches: list[EncodedBatch]
    row_count: int
    dictionary: IdDictionary
    occurrences: np.ndarray  # each code's occurrence count, in one row, or in a row for each side if bipartite
    rest: LocalEdges  # what the input holds besides its rows, such as declared nodes


def encode_rows(edges: LocalEdges | EdgeStream, merge: str, threads: int = CORES) -> EncodedRows:
    """Encode each batch while the next one is being read, and then count how often each id occurs."""
    dictionary = IdDictionary()
    batches = overlapped(lambda rows: _encode(rows, dictionary, merge), _batches(edges), threads)
    rest = edges if isinstance(edges, LocalEdges) else edges.rest()
    pa.default_memory_pool().release_unused()
    row_count = sum(len(batch.src) for batch in batches)
    counts = _count_occurrences(batches, rest, dictionary, threads if row_count > FEWEST_ROWS_FOR_THREADS else 1)
    return EncodedRows(batches, row_count, dictionary, counts, rest)


def _batches(edges: LocalEdges | EdgeStream) -> Iterator[pa.Table]:
    for table in [edges.rows] if isinstance(edges, LocalEdges) else edges.batches:
        yield from (table.slice(start, ROWS_PER_BATCH) for start in range(0, len(table), ROWS_PER_BATCH))


def _encode(rows: pa.Table, dictionary: IdDictionary, merge: str) -> EncodedBatch:
    weights = to_numpy(rows["weight"]) if "weight" in rows.column_names and merge != "count" else None
    both_ways = rows["both_ways"].to_numpy() if "both_ways" in rows.column_names else None
    return EncodedBatch(dictionary.add(rows["src"]), dictionary.add(rows["dst"]), weights, both_ways)


def _count_occurrences(
    batches: list[EncodedBatch], rest: LocalEdges, dictionary: IdDictionary, threads: int
) -> np.ndarray:
    columns = [[batch.src for batch in batches], [batch.dst for batch in batches]]
    if rest.nodes is not None and rest.bipartite:
        import pyarrow.compute as pc

        for codes, side in zip(columns, SIDES, strict=True):
            codes.append(dictionary.add(rest.nodes["id"].filter(pc.match_like(rest.nodes["side"], side))))
    elif rest.nodes is not None:
        columns[0].append(dictionary.add(rest.nodes["id"]))
    counts = np.zeros((2, dictionary.finish()), np.uint32)

    def count(side: int) -> None:
        for codes in columns[side]:
            edge_keys.count_occurrences(codes, counts[side])

    in_parallel(count, range(2), threads)
    if rest.bipartite:
        return counts
    total = np.invert(counts[:1])  # the room that is left, so that the sum cannot wrap
    return np.add(np.minimum(total, counts[1], out=total), counts[0], out=total)
