"""Every way to cut a graph gives the reference's sums of nodes, edges and directions."""

import random

import numpy as np
import pyarrow as pa
import pytest

from quadspark.edges import SIDES, LocalEdges
from quadspark.engines import tile
from quadspark.engines.kernels import csr
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.tiles.output import Variant
from tests.engines import stages
from tests.engines.test_kernels import check_counts, cycles_by_algebra, matrix_of, skewed_rows

VARIANTS = [
    Variant(),
    Variant(directed=True, edges=True),
    Variant("sum", weighted=True, directed=True, edges=True, lind=True),
    Variant("count", weighted=True, bipartite=True, edges=True),
]
# Buckets, colours and slices. Most of 70 buckets are empty, and 70 colours share the bits of a node's reach.
TILINGS = [None, (1, 1, 1), (6, 3, 2), (70, 70, 1)]


@pytest.mark.parametrize("cut", TILINGS, ids=str)
@pytest.mark.parametrize("variant", VARIANTS, ids=["plain", "directed", "everything", "bipartite"])
def test_against_the_reference(variant, cut):
    draw, name = random.Random(5), "é{}".format if variant.weighted else int
    rows = [(*(name(int(24 * draw.random() ** 2)) for _ in SIDES), draw.uniform(1, 9), not n % 7) for n in range(110)]
    rows += [(name(50), name(50), 1.0, False), (name(51), name(52), 1.0, False)]
    table = pa.table(dict(zip((*SIDES, "weight", "both_ways"), zip(*rows, strict=True), strict=True)))
    table = table if variant.merge == "sum" else table.drop_columns("weight")
    found = stages.many_tiles(table, stages.tiling_of(variant, *cut)) if cut else stages.one_tile(table, variant)
    stages.assert_sums_match_reference(*found, rows, variant)


@pytest.mark.parametrize("weighted", [False, True])
def test_bitsets_with_several_colours(monkeypatch, weighted):
    """The graph is too large for the reference, so matrix algebra checks it."""
    stripes = {}

    def row_index(own_block, lengths):
        index = csr.row_index(own_block, lengths)
        stripes[own_block.colour] = np.diff(index.rows["first_stripe"])
        return index

    monkeypatch.setattr(tile, "row_index", row_index)
    table = skewed_rows(3000, 150_000)
    table = table if weighted else table.drop_columns("weight")
    nodes, _ = stages.many_tiles(table, stages.tiling_of(Variant(weighted=weighted), 6, 3, 2))
    assert [np.count_nonzero(stripes[colour]) > 50 for colour in range(3)] == [True] * 3

    graph = simple_graph(LocalEdges(table))
    found = nodes.to_pandas().set_index("id").loc[graph.ids.to_numpy()]
    check_counts(graph, found)
    if weighted:
        triangles, quadrangles = cycles_by_algebra(matrix_of(graph, graph.weights))
        assert found["weighted_triangles"].to_numpy() == pytest.approx(triangles, rel=1e-9)
        assert found["weighted_quadrangles"].to_numpy() == pytest.approx(quadrangles, rel=1e-7)
