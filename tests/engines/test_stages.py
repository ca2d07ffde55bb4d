"""Every way to cut a graph gives the reference's sums of nodes, edges and directions."""

import random
import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest

from quadspark.edges import SIDES, LocalEdges
from quadspark.engines.kernels import csr
from quadspark.engines.local import tile
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.stages.cut import cut_partition
from quadspark.engines.tiles.stages.rank import rank_partition
from quadspark.engines.tiles.stages.split import split_rows
from tests.conftest import ROOT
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
# Hash partitions, and the first position and the row partitions of each column partition. Of 70, most are empty.
TILINGS = [None, (1, (0,), (1,)), (5, (0, 1, 3), (5, 2, 1)), (2, tuple(range(20)), (2,) * 20), (70, (0, 1), (70, 3))]


@pytest.mark.parametrize("cut", TILINGS, ids=lambda cut: str(cut and cut[0]))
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


def messages_to_tiles(table, tiling):
    inboxes = stages.delivered([split_rows(tiling, iter(stages.input_batches(table, tiling.request, len(table))))])
    for task in rank_partition, cut_partition:
        inboxes = stages.delivered(task(tiling, *inbox) for inbox in inboxes)
    return [(address, message) for address, inbox in inboxes for message in inbox]


def test_a_pass_over_all_wedges_leaves_the_starts_pruned():
    def start_arcs(variant):
        sent = messages_to_tiles(table, stages.tiling_of(variant, 16, 16, 1))
        starts = [message for _, message in sent if message.kind == wire.STARTS]
        return sum(len(wire.decode(message)["neighbours"]) for message in starts)

    table = skewed_rows(2000, 4000, skew=1)
    unpruned = 16 * 2 * len(table)
    assert start_arcs(Variant(lind=True)) == start_arcs(Variant()) < unpruned / 2


def test_the_worked_example_in_the_docs():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("### Eight nodes")[2]
    rows = re.search(r"the rows `(.*?)`", page)[1].split()
    shown = [[cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\| \w \|.*", page, re.M)]
    table = pa.table({"src": [row[0] for row in rows], "dst": [row[1] for row in rows]})
    tiling = stages.tiling_of(Variant(), 2, 2, 1)

    names, lists = {}, defaultdict(list)
    for tile_number, message in messages_to_tiles(table, tiling):
        arrays, partition = wire.decode(message), message.note["partition"]
        if message.kind == wire.NODES:
            names |= {2 * position + partition: name for position, name in enumerate(arrays["id"].to_pylist())}
            continue
        ranks = arrays["neighbours"] if message.kind == wire.STARTS else 2 * arrays["ends"] + tile_number
        for owner, rank in zip(np.repeat(2 * arrays["position"] + partition, arrays["lengths"]), ranks, strict=True):
            lists[message.kind, tile_number, owner].append(rank)
    nodes = {row["id"]: row for row in stages.many_tiles(table, tiling)[0].to_pylist()}

    def row_of(rank, name):
        places = (wire.CSR_ROWS, 0, rank), (wire.CSR_ROWS, 1, rank), (wire.STARTS, 0, rank)
        listed = [" ".join(names[other] for other in lists[place]) for place in places]
        return [name, str(rank), *listed, str(nodes[name]["triangles"]), str(nodes[name]["quadrangles"])]

    assert shown == [row_of(rank, name) for rank, name in sorted(names.items())]
