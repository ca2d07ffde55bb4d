"""The steps of `engines.protocol` that need no wedges, for arrays.

The memory engine runs them on the whole graph, and the tiles engine on each hash partition.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.kernels import row_sums
from quadspark.engines.protocol import DTYPES, MUTUAL, NeighbourSum, Request, zeros
from quadspark.engines.threads import in_parallel, row_ranges

ARCS_PER_CHUNK = 1 << 18
ARCS_PER_GATHER = 1 << 15  # A formula makes an array for each operator, and these should stay in the cache.


class Arcs(NamedTuple):
    nodes: np.ndarray  # the node that each arc leaves
    attributes: Sums


class AdjacencyLists(NamedTuple):
    offsets: np.ndarray
    neighbours: np.ndarray
    attributes: Sums  # of each arc: `weight` and `direction`, where the run has them

    def owners(self) -> np.ndarray:
        """For each arc, the number of the list in which it stands."""
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.uint32), np.diff(self.offsets))

    def of(self, nodes: slice) -> AdjacencyLists:
        offsets = self.offsets[nodes.start : nodes.stop + 1]
        arcs = slice(offsets[0], offsets[-1])
        return AdjacencyLists(offsets - offsets[0], self.neighbours[arcs], taken(self.attributes, arcs))


def initial_values(request: Request, arcs: Callable[[], Iterable[Arcs]], node_count: int) -> Sums:
    """What nodes can tell from their own arcs. Each call of `arcs` gives them all, in any order and any pieces."""
    found = [step(arcs(), node_count) for step in request.steps("local", "initial_values")]
    return {name: values for some in found for name, values in some.items()}


def offered(sums: Mapping[str, NeighbourSum], values: Sums) -> Sums:
    """What each node adds to these sums of its neighbours, before any factor of the edge."""
    return {name: neighbour_sum.value(values) for name, neighbour_sum in sums.items()}


def factors(neighbour_sum: NeighbourSum, attributes: Sums) -> np.ndarray | None:
    return None if neighbour_sum.times is None else _edge(attributes, np.uint8)[neighbour_sum.times]


def sum_over_neighbours(sums: Mapping[str, NeighbourSum], terms: Sums, lists: AdjacencyLists) -> Sums:
    """For each list, the sums of the `terms` that its neighbours have `offered`."""
    return {
        name: row_sums.sum_over_rows(lists.offsets, lists.neighbours, terms[name], factors(one, lists.attributes))
        for name, one in sums.items()
    }


def scatter(request: Request, values: Sums, nodes: np.ndarray, attributes: Sums) -> Sums:
    """The fields that the `nodes` put on arcs with these attributes."""
    return request.apply("scatter", _ValuesAt(values, nodes), _edge(attributes))


def scatterer(request: Request, values: Sums, attributes: Sums) -> Callable[[np.ndarray, Sums], Sums]:
    """A `scatter` for many calls with nodes in no order. `attributes` may be those of any arcs.

    The values that it reads of a node are put side by side, so that they take one cache miss and not one each.
    """
    read = _ValuesAt(values, np.empty(0, np.intp))
    request.apply("scatter", read, _edge(taken(attributes, slice(0))))
    names = [name for name in read if values[name].dtype == np.float64]
    if len(names) < 2:
        return partial(scatter, request, values)
    table = np.empty((len(values[names[0]]), 1 << (len(names) - 1).bit_length()))  # NumPy copies these sizes fastest.
    np.stack([values[name] for name in names], axis=1, out=table[:, : len(names)])

    def scatter_from_table(nodes: np.ndarray, own_attributes: Sums) -> Sums:
        found = _ValuesAt(values, nodes)
        found.update(zip(names, table.take(found.nodes, axis=0).T, strict=False))
        return request.apply("scatter", found, _edge(own_attributes))

    return scatter_from_table


def gather(request: Request, values: Sums, arcs: Arcs, received: Sums) -> Sums:
    """The terms that arcs add to the sums of their nodes, which have these `values`, from the fields `received`."""
    return request.apply("gather", _edge(arcs.attributes), scatter(request, values, *arcs), received)


def finish(request: Request, sums: Sums) -> Sums:
    """What an engine returns for nodes, once all their partial sums are added up."""
    sums = zeros(request.node_sums | request.declared("private_sums"), len(sums["degree"])) | sums
    sums["triangles"] >>= 1  # The kernels count them twice, to keep the partial sums whole.
    if "weighted_triangles" in sums:
        sums["weighted_triangles"] /= 2
    sums |= request.apply("finish", sums, NUMPY)
    return {name: sums[name] for name in request.node_sums}


def edge_end(request: Request, values: Sums, nodes: np.ndarray, attributes: Sums) -> Sums:
    """What `Measure.finish_edge` reads of one end of each edge."""
    return {"degree": values["degree"][nodes]} | scatter(request.for_edges, values, nodes, attributes)


def finish_edges(request: Request, sums: Sums, one: Sums, other: Sums) -> Sums:
    """What an engine returns for edges, from their attributes and cycles, and their two `edge_end`s."""
    sums = {name: values.astype(DTYPES[request.edge_sums[name].kind], copy=False) for name, values in sums.items()}
    sums |= request.for_edges.apply("finish_edge", sums, one, other, NUMPY)
    return {name: sums[name] for name in request.edge_sums}


def in_chunks(
    work: Callable[[slice, AdjacencyLists], Sums], lists: AdjacencyLists, threads: int, arcs: int = ARCS_PER_CHUNK
) -> Sums:
    """The sums of all nodes, from calls of `work` with a range of nodes and their lists, of about `arcs` arcs."""
    total: Sums = {}

    def run(nodes: slice) -> None:
        fill(total, len(lists.offsets) - 1, nodes, work(nodes, lists.of(nodes)))

    run(slice(0, 0))  # This makes the arrays in the caller's thread, whose freed memory they can use again.
    in_parallel(run, row_ranges(lists.offsets, arcs), threads)
    return total


def fill(total: Sums, length: int, places: slice | np.ndarray, part: Sums) -> None:
    """Copy each array of `part` into the `total` of that name, which is made if need be. Threads may do so at once."""
    for name, values in part.items():
        if name not in total:
            total.setdefault(name, np.zeros(length, values.dtype))
        total[name][places] = values


def add_to(total: Sums, part: Sums) -> None:
    """Move each array of `part` to the `total`, and add it to any that has its name."""
    for name in list(part):
        if name in total:
            total[name] += part.pop(name)
        else:
            total[name] = part.pop(name)


def _edge(attributes: Sums, whole: type = np.int64) -> Sums:
    """What formulas may read of an edge, which is the same from both its ends."""
    edge = dict(attributes)
    if "direction" in edge:
        edge["arc_count"] = np.add(edge.pop("direction") == MUTUAL, 1, dtype=whole)
    return edge


class _ValuesAt(dict[str, np.ndarray]):
    """The values of some nodes. Only those that a formula reads are fetched."""

    def __init__(self, values: Sums, nodes: np.ndarray) -> None:
        self._values, self.nodes = values, nodes.astype(np.intp)

    def __missing__(self, name: str) -> np.ndarray:
        return self.setdefault(name, self._values[name].take(self.nodes))
