"""One thread's arrays for each of the two passes over triangles, and its calls of their kernels."""

from __future__ import annotations

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.local.triangle_pass import TriangleLists
from quadspark.engines.local.wedge_pass import ChunkSums, nonzero_terms
from quadspark.measures.orbits import kernels
from quadspark.measures.orbits.spec import edge_terms


class _Pass:
    def __init__(self, lists: TriangleLists) -> None:
        self.lists = lists
        self.most_members = int(np.diff(lists.starts.offsets).max(initial=0))
        self.marks = kernels.Marks(
            np.zeros(len(lists.rows.offsets) - 1, np.uint32), *np.empty((2, self.most_members + 1), np.uint32)
        )
        self.triangles = kernels.EdgeTriangles(
            lists.row_edges["triangles"], lists.start_edges["triangles"], lists.locks
        )

    def chunk(self, some: slice) -> tuple[Csr, slice, kernels.Credits]:
        """Some starts, the places of their edges, and zeros for one sum."""
        starts = self.lists.starts._replace(offsets=self.lists.starts.offsets[some.start : some.stop + 1])
        edges = slice(starts.offsets[0], starts.offsets[-1])
        return starts, edges, kernels.Credits(*(np.zeros(own.stop - own.start, np.int64) for own in (some, edges)))


class CliqueCounter(_Pass):
    def __init__(self, lists: TriangleLists) -> None:
        super().__init__(lists)
        self._matrix = np.zeros(self.most_members * (self.most_members // 64 + 1), np.uint64)
        self._own = np.zeros(self.most_members, np.uint32)

    def count(self, some: slice) -> ChunkSums:
        starts, edges, cliques = self.chunk(some)
        kernels.count_cliques(
            self.lists.rows, starts, self.marks, self._matrix, self._own, self.triangles, some.start, cliques
        )
        of_members = nonzero_terms(starts.ends[edges], {"four_cliques": cliques.of_members})
        return ChunkSums({"four_cliques": cliques.of_starts}, of_members, [])


class DiamondCounter(_Pass):
    """Each edge is in the list of just one start, so this pass also adds the edge's own terms to both of its nodes."""

    def count(self, some: slice) -> ChunkSums:
        starts, edges, tips = self.chunk(some)
        kernels.sum_opposite_edges(self.lists.rows, starts, self.marks, self.triangles, tips)
        members, triangles = starts.ends[edges], self.triangles.of_starts[edges].astype(np.int64)
        offsets = starts.offsets - edges.start
        at_member = {name: values.take(members) for name, values in self.lists.row_values.items()}
        at_start = {
            name: np.repeat(values, np.diff(offsets)) for name, values in taken(self.lists.start_values, some).items()
        }
        of_starts: Sums = {"diamond_tips": tips.of_starts}
        for name, terms in edge_terms(triangles, at_member, NUMPY).items():
            of_starts[name] = row_sums.add_up_rows(offsets, terms)
        of_members = {"diamond_tips": tips.of_members, **edge_terms(triangles, at_start, NUMPY)}
        return ChunkSums(of_starts, nonzero_terms(members, of_members), [])


triangle_passes = CliqueCounter, DiamondCounter
