"""A graph in memory under the user's ids: from ids to numbers, and back.

Nodes are numbered from 0 in the order of (CRC-32 of the id as text, side, id). Numbers break ties, so the engines'
ranks would not do: those follow the degrees, which gives hidden edges away, and they differ between the engines.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Sequence
from numbers import Number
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
from quadspark.links.options import SimilarityOptions
from quadspark.links.pairs.adjacency import ends_of
from quadspark.links.pairs.columns import Scoring
from quadspark.runtime.machine import CORES

SHOWN_UNKNOWN = 5
CHOSEN_NODES = "chosen nodes"


class MemoryNetwork:
    def __init__(self, edges: LocalEdges, threads: int = CORES) -> None:
        """Number the nodes, drop self-loops, and merge repeated and reversed edges, each at its first time."""
        self._bipartite = edges.bipartite
        self._ids, self._sides, checksums = _ordered_nodes(edges)
        src, dst = (self._numbers(edges.rows[end], end, "edges") for end in SIDES)
        is_link = src != dst
        times = to_numpy(edges.rows["time"], np.float64)[is_link] if "time" in edges.rows.column_names else None
        keys, times = merge_repeats(pair_keys(np.minimum(src, dst), np.maximum(src, dst))[is_link], times, "min")
        self.graph = MemoryGraph(*ends_of(keys), self._sides, checksums, edges.bipartite, times, threads)

    def features(self, pairs: pa.Table) -> pa.Table:
        """Return `src`, `dst` and the features for each row of `pairs`."""
        src, dst = (self._numbers(pairs[end], end, "pairs") for end in SIDES)
        return pa.table({"src": pairs["src"], "dst": pairs["dst"], **self.graph.features(src, dst)})

    def find(self, chosen: pa.Table | None, cold_start: str) -> tuple[np.ndarray, pa.Table]:
        """Return the numbers of the chosen nodes, or of all for None. A node without a side is taken to be on `src`.

        The table has `id` and `side` of the *cold* ones, which have no edges, or are unknown if that is no error.
        """
        if chosen is None:
            cold = np.flatnonzero(self.graph.degree == 0)
            return np.arange(self.graph.size), pa.table({"id": self._ids.take(cold), "side": self._sides[cold]})
        names_by_side = {"src": chosen["id"]}
        if self._bipartite and "side" in chosen.column_names:
            names_by_side = {side: chosen["id"].filter(pc.equal(chosen["side"], side)) for side in SIDES}
        found, cold_tables = [], []
        for side, names in names_by_side.items():
            names = pa.chunked_array([names.unique()])
            numbers = self._numbers(names, side, CHOSEN_NODES if cold_start == "fail" else None)
            ids = names.filter(np.append(self.graph.degree, 0)[numbers] == 0)
            ids = self._in_own_type(ids) if cold_start == "popular" else ids
            found.append(numbers[numbers >= 0])
            cold_tables.append(pa.table({"id": ids, "side": np.full(len(ids), SIDES.index(side), np.int8)}))
        return np.sort(np.concatenate(found)), pa.concat_tables(cold_tables)

    def suggest(self, nodes: np.ndarray, score: Scoring, top: int, width: int, cold: pa.Table | None) -> pa.Table:
        """Return the `top` new links of each node that `find` gave. Two-mode links go from the src side to the dst.

        The `cold` nodes get links to the nodes of highest degree, without a score.
        """
        found = self.graph.rankings(nodes, [score], top, width)
        own = {"id": self._ids.take(found["src"]), "side": self._sides[found["src"]]}
        parts = [
            pa.table(own | {"other": self._ids.take(found["dst"]), "rank": found["rank"], "score": found["score"]})
        ]
        if cold is not None:
            parts += self._popular_links(cold, top)
        links = pa.concat_tables(parts).sort_by([(name, "ascending") for name in ("side", "id", "rank")])
        on_src = pc.equal(links["side"], 0)
        ends = pc.if_else(on_src, links["id"], links["other"]), pc.if_else(on_src, links["other"], links["id"])
        columns = dict(zip(SIDES, ends, strict=True))
        if self._bipartite:
            columns["side"] = pa.array(SIDES).take(links["side"])
        return pa.table({**columns, "rank": links["rank"], "score": links["score"]})

    def similar(self, options: SimilarityOptions) -> pa.Table:
        """Return `id`, `similar`, `rank` and `score` for the items, which are the nodes of the dst side."""
        found = self.graph.similar_items(options)
        ids = {"id": self._ids.take(found["src"]), "similar": self._ids.take(found["dst"])}
        return pa.table({**ids, "rank": found["rank"], "score": found["score"]}).take(_sort_order(id=ids["id"]))

    def _popular_links(self, cold: pa.Table, top: int) -> Iterator[pa.Table]:
        for side, popular in enumerate(reversed(self.graph.most_linked(top))):
            rows = np.flatnonzero(to_numpy(cold["side"]) == side)
            own, places = cold.take(np.repeat(rows, len(popular))), np.tile(np.arange(len(popular)), len(rows))
            ranked = {"other": self._ids.take(popular[places]), "rank": places + 1}
            yield pa.table({"id": own["id"], "side": own["side"], **ranked, "score": pa.nulls(len(own), pa.float64())})

    def _numbers(self, names: pa.ChunkedArray, side: str, what: str | None) -> np.ndarray:
        """Look up the numbers of the named nodes. The side counts only on two-mode data.

        An unknown node is an error that says `what` the names are. If that is None, it has the number -1.
        """
        numbers = np.flatnonzero(self._sides == (SIDES.index(side) if self._bipartite else 0))
        known, wanted = self._ids.take(numbers), names
        if known.type != wanted.type:  # One file may hold only ids that look like numbers, and another not.
            known, wanted = known.cast(pa.large_string()), wanted.cast(pa.large_string())
        places = pc.index_in(wanted, value_set=known)
        if places.null_count and what:
            unknown = pc.unique(names.filter(pc.is_null(places)))
            examples = unknown[:SHOWN_UNKNOWN].to_pylist()
            raise unknown_nodes(what, len(unknown), examples, side if self._bipartite else None)
        return np.append(numbers, -1)[places.fill_null(-1).to_numpy()]

    def _in_own_type(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_integer(self._ids.type):
            limits = np.iinfo(self._ids.type.to_pandas_dtype())
            for name in map(str, ids.to_pylist()):
                if not (re.fullmatch("0|-?[1-9][0-9]{0,18}", name) and limits.min <= int(name) <= limits.max):
                    raise unfit_id(name)
        return ids.cast(self._ids.type)


def unknown_nodes(what: str, count: int, examples: Sequence[Any], side: str | None) -> InputError:
    shown = ", ".join(map(repr, examples[:SHOWN_UNKNOWN])) + (", ..." if count > SHOWN_UNKNOWN else "")
    place = f"on the graph's {side} side" if side else "in the graph"
    other_fix = "add them to the graph as nodes without edges (--nodes)"
    if what == CHOSEN_NODES:
        other_fix = "pass --cold-start skip or popular (in Python, cold_start=)"
    return InputError(
        f"The {what} name {count:,} unknown {'node' if count == 1 else 'nodes'}, not {place}: {shown}. "
        f"Correct or remove them, or {other_fix}."
    )


def unfit_id(name: str) -> InputError:
    return InputError(
        f"The chosen node {name!r} cannot get links, because the ids of the result are integers of the graph's type. "
        "Correct or remove it, or pass --cold-start skip."
    )


def _ordered_nodes(edges: LocalEdges) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Return each node's id, side and checksum, by its number. A side is an index into SIDES, or 0 on one-mode data."""
    ids_by_side = []
    for side in SIDES if edges.bipartite else (None,):
        columns = [edges.rows[end] for end in SIDES if side in (None, end)]
        if edges.nodes is not None:
            columns.append((edges.nodes.filter(pc.equal(edges.nodes["side"], side)) if side else edges.nodes)["id"])
        ids_by_side.append(encode(*columns)[0].cast(edges.rows["src"].type))
    ids = pa.concat_arrays(ids_by_side)
    sides = np.repeat(np.arange(len(ids_by_side), dtype=np.int8), list(map(len, ids_by_side)))
    names = ids.to_pylist()
    if edges.labels is not None:  # The ids then follow the order of the rows. Other labels may print as their address.
        names = [edges.labels[id] if isinstance(edges.labels[id], (str, Number, tuple)) else id for id in names]
    checksums = np.fromiter((zlib.crc32(str(name).encode(errors="replace")) for name in names), np.int64, len(ids))
    order = _sort_order(checksum=checksums, side=sides, id=ids)
    return ids.take(order), sides[order], checksums[order]


def _sort_order(**keys: np.ndarray | pa.Array) -> np.ndarray:
    return to_numpy(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))
