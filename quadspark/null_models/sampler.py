"""Random graphs with the degrees of a given one, and what is measured on each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.edges import SIDES
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS
from quadspark.measures.directed.spec import SHAPES
from quadspark.measures.registry import EXTRAS
from quadspark.null_models import switching
from quadspark.results import summary
from quadspark.results.nodes import node_columns

# These are tested wherever a graph has them. Each is a count, or lies between 0 and 1.
_COEFFICIENTS: tuple[str, ...] = ("clustering", "closure", "i_quad", "o_quad", "directed_i_quad", "directed_o_quad")
_COEFFICIENTS += tuple(name for measure in EXTRAS for name in measure.tested)
_TESTED_COLUMNS = (*_COEFFICIENTS, *SHAPES)
_TESTED_FIGURES = (
    *("triangles", "quadrangles", "chordless_quadrangles", "global_clustering", "global_quad"),
    *(f"average_{name}" for name in _COEFFICIENTS),
    *(f"{side}_average_{name}" for side in SIDES for name in ("i_quad", "o_quad")),
    *SHAPES,
)

# The most that one thread or task holds: the hash set of the edges, the lists, the counts and the tally.
BYTES_PER_EDGE = 100
BYTES_PER_NODE = 500
BYTES_PER_GROUP = 1500


class Measurement(NamedTuple):
    columns: dict[str, np.ndarray]
    totals: summary.Totals
    group_figures: dict[str, np.ndarray]

    @property
    def tested_figures(self) -> dict[str, float]:
        figures = summary.flat(summary.figures(self.totals))
        return {name: figures[name] for name in _TESTED_FIGURES if name in figures}

    @property
    def tested_columns(self) -> dict[tuple[str, str], np.ndarray]:
        """By their table and name."""
        tables = {"nodes": (self.columns, _TESTED_COLUMNS), "groups": (self.group_figures, _TESTED_FIGURES)}
        return {(table, name): own[name] for table, (own, names) in tables.items() for name in names if name in own}


@dataclass(frozen=True)
class Sampler:
    """Sample k depends on the graph, the seed and k alone, so any thread or executor can draw it."""

    graph: SimpleGraph  # with no ids or neighbours, so that it is small to send
    edges: np.ndarray
    switches: int
    seed: int
    groups: np.ndarray | None = None  # the group of each node
    extra: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, graph: SimpleGraph, switches: int, seed: int, groups: np.ndarray | None = None, extra: tuple[str, ...] = ()
    ) -> Sampler:
        """`graph` must be in canonical order."""
        directions = None if graph.directions is None else np.empty(0, np.uint8)
        bare = replace(graph, ids=pa.nulls(len(graph.ids)), neighbours=np.empty(0, np.uint32), directions=directions)
        return cls(bare, _edges(graph), switches, seed, groups, extra)

    @property
    def kind(self) -> int:
        if self.graph.directions is not None:
            return switching.DIRECTED
        return switching.UNDIRECTED if self.graph.sides is None else switching.BIPARTITE

    @property
    def group_count(self) -> int:
        return 0 if self.groups is None else int(self.groups.max(initial=-1)) + 1

    @property
    def bytes_needed(self) -> int:
        directed = self.kind == switching.DIRECTED
        return bytes_per_sample(len(self.graph.ids), len(self.edges), self.group_count, directed or bool(self.extra))

    def draw(self, sample: int) -> tuple[np.ndarray, int]:
        """The edges of a sample, and how many switches were made."""
        edges = self.edges.copy()
        sizes = np.array([len(edges)]) if self.groups is None else np.bincount(self.groups[edges[:, 0]])
        (seed,) = np.random.SeedSequence(self.seed, spawn_key=(sample,)).generate_state(1, np.uint64)
        return edges, switching.rewire(edges, offsets_of(sizes), self.kind, self.switches, seed)

    def measure(self, edges: np.ndarray) -> Measurement:
        """A sample keeps the order of the nodes. Unless it is directed, it keeps the offsets of their lists too."""
        if self.kind == switching.DIRECTED:
            graph = _with_arcs(self.graph, edges)
        else:
            graph = replace(self.graph, neighbours=switching.adjacency_lists(edges, self.graph.offsets))
        columns, by_group = node_columns(graph, threads=1, extra=self.extra), {}
        if self.groups is not None:
            by_group = summary.local_group_figures(columns, graph.sides, self.groups, self.group_count)
        return Measurement(columns, summary.local_totals(columns, graph.sides), by_group)


def bytes_per_sample(nodes: int, edges: int, groups: int = 0, has_more_columns: bool = False) -> int:
    """The memory in which samples can be drawn and counted one after another."""
    return (nodes * BYTES_PER_NODE + groups * BYTES_PER_GROUP) * (2 if has_more_columns else 1) + edges * BYTES_PER_EDGE


def in_canonical_order(graph: SimpleGraph, groups: np.ndarray | None = None) -> SimpleGraph:
    """The graph with its nodes by group, falling degree, side and id, so that the order of rows has no say."""
    order = to_numpy(pc.sort_indices(graph.ids)).astype(np.int64)
    for key in (graph.sides, -graph.degrees, groups):
        order = order if key is None else order[np.argsort(key[order], kind="stable")]
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order))
    arcs = pair_keys(np.repeat(ranks, graph.degrees), ranks[graph.neighbours])
    arc_order = np.argsort(arcs)
    return replace(
        graph,
        ids=graph.ids.take(to_arrow(order)),
        sides=None if graph.sides is None else graph.sides[order],
        offsets=offsets_of(graph.degrees[order]),
        neighbours=ranks[graph.neighbours[arc_order]],
        directions=None if graph.directions is None else graph.directions[arc_order],
        loop_rows=graph.loop_rows[order],
    )


def _edges(graph: SimpleGraph) -> np.ndarray:
    """Each edge or arc once, as `switching.rewire` takes them."""
    nodes = np.repeat(np.arange(len(graph.ids), dtype=np.uint32), graph.degrees)
    if graph.directions is not None:
        comes_first = graph.directions & SENDS > 0
    else:
        comes_first = nodes < graph.neighbours if graph.sides is None else graph.sides[nodes] == 0
    return np.column_stack([nodes[comes_first], graph.neighbours[comes_first]])


def _with_arcs(graph: SimpleGraph, arcs: np.ndarray) -> SimpleGraph:
    """Two nodes with arcs both ways are neighbours once, so the degrees vary from sample to sample."""
    tails, heads = arcs.T
    # The last bit of a key marks a reversed arc.
    keys = np.concatenate([pair_keys(tails, heads << 1), pair_keys(heads, tails << 1 | 1)])
    keys.sort()
    nodes, marked = split_keys(keys)
    directions = np.where(marked & 1, np.uint8(RECEIVES), np.uint8(SENDS))
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] ^ keys[:-1] > 1
    directions[np.flatnonzero(~is_first) - 1] = MUTUAL
    offsets = offsets_of(np.bincount(nodes[is_first], minlength=len(graph.ids)))
    return replace(graph, offsets=offsets, neighbours=marked[is_first] >> 1, directions=directions[is_first])
