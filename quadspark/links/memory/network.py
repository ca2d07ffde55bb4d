"""A graph in memory under the user's ids: from ids to numbers, and back.

Nodes are numbered from 0 in the order of (CRC-32 of the id as text, side, id). Numbers break ties, so the engines'
ranks would not do: those follow the degrees, which gives hidden edges away, and they differ between the engines.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_numpy
from quadspark.edges import SIDES, LocalEdges
from quadspark.engines.dictionary import encode
from quadspark.engines.keys import merge_repeats, pair_keys
from quadspark.errors import InputError
from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.pairs.adjacency import ends_of
from quadspark.links.pairs.columns import PairColumns, best_first, places_in_runs
from quadspark.runtime.machine import CORES

SHOWN_UNKNOWN = 5


class MemoryNetwork:
    def __init__(self, edges: LocalEdges, threads: int = CORES) -> None:
        """Number the nodes, drop self-loops, and merge repeated and reversed edges, each at its first time."""
        self._bipartite = edges.bipartite
        self._ids, self._sides = _ordered_nodes(edges)
        src, dst = (self._numbers(edges.rows[end], end, "edges") for end in SIDES)
        is_link = src != dst
        times = to_numpy(edges.rows["time"], np.float64)[is_link] if "time" in edges.rows.column_names else None
        keys, times = merge_repeats(pair_keys(np.minimum(src, dst), np.maximum(src, dst))[is_link], times, "min")
        self.graph = MemoryGraph(*ends_of(keys), self._sides, edges.bipartite, times, threads)

    def features(self, pairs: pa.Table) -> pa.Table:
        """Return `src`, `dst` and the features for each row of `pairs`."""
        src, dst = (self._numbers(pairs[end], end, "pairs") for end in SIDES)
        return pa.table({"src": pairs["src"], "dst": pairs["dst"], **self.graph.features(src, dst)})

    def find(self, chosen: pa.Table | None) -> np.ndarray:
        """Return the numbers of the chosen nodes, or of all for None. A node without a side is taken to be on `src`."""
        if chosen is None:
            return np.arange(self.graph.size)
        if not (self._bipartite and "side" in chosen.column_names):
            return np.unique(self._numbers(chosen["id"], "src", "chosen nodes"))
        sides = chosen["side"].to_numpy()
        found = [self._numbers(chosen["id"].filter(sides == side), side, "chosen nodes") for side in SIDES]
        return np.unique(np.concatenate(found))

    def suggest(self, nodes: np.ndarray, score: Callable[[PairColumns], np.ndarray], top: int, width: int) -> pa.Table:
        """Return the `top` new links of each node that `find` gave. Two-mode links go from the src side to the dst."""

        def best(pairs: PairColumns) -> PairColumns:
            scores = score(pairs)
            chosen = best_first(pairs["src"], pairs["dst"], top, scores, pairs["l3"])
            return {"src": pairs["src"][chosen], "dst": pairs["dst"][chosen], "score": scores[chosen]}

        found = self.graph.candidates(nodes, width, best)
        ids, node, other, side = self._ids, found["src"], found["dst"], self._sides[found["src"]]
        columns = {"src": ids.take(np.where(side, other, node)), "dst": ids.take(np.where(side, node, other))}
        if self._bipartite:
            columns["side"] = pa.array(SIDES).take(side)
        links = pa.table({**columns, "rank": places_in_runs(node) + 1, "score": found["score"]})
        return links.take(_sort_order(side=side, id=ids.take(node)))

    def _numbers(self, names: pa.ChunkedArray, side: str, what: str) -> np.ndarray:
        """Look up the numbers of the named nodes. The side counts only on two-mode data."""
        numbers = np.flatnonzero(self._sides == (SIDES.index(side) if self._bipartite else 0))
        known, wanted = self._ids.take(numbers), names
        if known.type != wanted.type:  # One file may hold only ids that look like numbers, and another not.
            known, wanted = known.cast(pa.large_string()), wanted.cast(pa.large_string())
        places = pc.index_in(wanted, value_set=known)
        if places.null_count:
            unknown = pc.unique(names.filter(pc.is_null(places)))
            examples = unknown[:SHOWN_UNKNOWN].to_pylist()
            raise unknown_nodes(what, len(unknown), examples, side if self._bipartite else None)
        return numbers[places.to_numpy()]


def unknown_nodes(what: str, count: int, examples: Sequence[Any], side: str | None) -> InputError:
    shown = ", ".join(map(repr, examples[:SHOWN_UNKNOWN])) + (", ..." if count > SHOWN_UNKNOWN else "")
    place = f"on the graph's {side} side" if side else "in the graph"
    return InputError(
        f"The {what} name {count:,} unknown {'node' if count == 1 else 'nodes'}, not {place}: {shown}. "
        "Correct or remove them, or add them to the graph as nodes without edges (--nodes)."
    )


def _ordered_nodes(edges: LocalEdges) -> tuple[pa.Array, np.ndarray]:
    """Return each node's id and side, by its number. A side is an index into SIDES, and always 0 on one-mode data."""
    ids_by_side = []
    for side in SIDES if edges.bipartite else (None,):
        columns = [edges.rows[end] for end in SIDES if side in (None, end)]
        if edges.nodes is not None:
            columns.append((edges.nodes.filter(pc.equal(edges.nodes["side"], side)) if side else edges.nodes)["id"])
        ids_by_side.append(encode(*columns)[0].cast(edges.rows["src"].type))
    ids = pa.concat_arrays(ids_by_side)
    sides = np.repeat(np.arange(len(ids_by_side), dtype=np.int8), list(map(len, ids_by_side)))
    checksums = np.fromiter((zlib.crc32(str(name).encode()) for name in ids.to_pylist()), np.int64, len(ids))
    order = _sort_order(checksum=checksums, side=sides, id=ids)
    return ids.take(order), sides[order]


def _sort_order(**keys: np.ndarray | pa.Array) -> np.ndarray:
    return to_numpy(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))
