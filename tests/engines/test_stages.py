"""Every way to cut a graph gives the reference's sums of nodes, edges and directions."""

import random

import numpy as np
import pyarrow as pa
import pytest

from quadspark.edges import SIDES, LocalEdges
from quadspark.engines.kernels import csr
from quadspark.engines.local import tile
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.tiles import wire
from quadspark.engines.tiles.cut import cut_partition
from quadspark.engines.tiles.rank import rank_partition
from quadspark.engines.tiles.split import split_rows
from tests.engines import stages
from tests.engines.stages import Variant
from tests.engines.test_kernels import check_counts, cycles_by_algebra, matrix_of, skewed_rows

VARIANTS = [
    Variant(),
    Variant(lind=True),
    Variant(directed=True, edges=True),
    Variant("sum", weighted=True, directed=True, edges=True, lind=True),
    Variant("count", weighted=True, bipartite=True, edges=True),
]
# Hash, column and row partitions. Of 70, most are empty, and some share their bit of the routing masks.
TILINGS = [None, (1, 1, 1), (6, 3, 2), (70, 70, 1)]


@pytest.mark.parametrize("cut", TILINGS, ids=str)
@pytest.mark.parametrize("variant", VARIANTS, ids=["plain", "lind", "directed", "everything", "bipartite"])
def test_against_the_reference(variant, cut):
    draw, name = random.Random(5), "é{}".format if variant.weighted else int
    rows = [(*(name(int(24 * draw.random() ** 2)) for _ in SIDES), draw.uniform(1, 9), not n % 7) for n in range(110)]
    rows += [(name(50), name(50), 1.0, False), (name(51), name(52), 1.0, False)]
    table = pa.table(dict(zip((*SIDES, "weight", "both_ways"), zip(*rows, strict=True), strict=True)))
    table = table if variant.merge == "sum" else table.drop_columns("weight")
    found = stages.many_tiles(table, stages.tiling_of(variant, *cut)) if cut else stages.one_tile(table, variant)
    stages.assert_sums_match_reference(*found, rows, variant)


@pytest.mark.parametrize("weighted", [False, True])
def test_bitsets_with_several_column_partitions(monkeypatch, weighted):
    """The graph is too large for the reference, so matrix algebra checks it."""
    stripes = {}

    def row_index(own_csr, lengths):
        index = csr.row_index(own_csr, lengths)
        stripes[own_csr.column_partition] = np.diff(index.rows["first_stripe"])
        return index

    monkeypatch.setattr(tile, "row_index", row_index)
    table = skewed_rows(3000, 150_000)
    table = table if weighted else table.drop_columns("weight")
    nodes, _ = stages.many_tiles(table, stages.tiling_of(Variant(weighted=weighted), 6, 3, 2))
    assert [np.count_nonzero(stripes[column]) > 50 for column in range(3)] == [True] * 3

    graph = simple_graph(LocalEdges(table))
    found = nodes.to_pandas().set_index("id").loc[graph.ids.to_numpy()]
    check_counts(graph, found)
    if weighted:
        triangles, quadrangles = cycles_by_algebra(matrix_of(graph, graph.weights))
        assert found["weighted_triangles"].to_numpy() == pytest.approx(triangles, rel=1e-9)
        assert found["weighted_quadrangles"].to_numpy() == pytest.approx(quadrangles, rel=1e-7)


def test_a_pass_over_all_wedges_leaves_the_starts_pruned():
    def start_arcs(variant):
        tiling = stages.tiling_of(variant, 16, 16, 1)
        inboxes = stages.delivered([split_rows(tiling, iter(stages.input_batches(table, tiling.request, len(table))))])
        for task in rank_partition, cut_partition:
            inboxes = stages.delivered(task(tiling, *inbox) for inbox in inboxes)
        starts = [message for _, inbox in inboxes for message in inbox if message.kind == wire.STARTS]
        return sum(len(wire.decode(message)["neighbours"]) for message in starts)

    table = skewed_rows(2000, 4000, skew=1)
    unpruned = 16 * 2 * len(table)
    assert start_arcs(Variant(lind=True)) == start_arcs(Variant()) < unpruned / 2
