"""Every way to cut a graph gives the reference's sums of nodes, edges and directions."""

import os
import random
import re
import subprocess
import sys
from itertools import chain, combinations, product

import numpy as np
import pyarrow as pa
import pytest

from quadspark.edges import SIDES, LocalEdges
from quadspark.engines.kernels.row_index import row_index
from quadspark.engines.local import tile
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.tiles import pipeline
from quadspark.engines.tiles.planning.tiling import Nodes
from quadspark.engines.tiles.stages import routing
from quadspark.engines.tiles.stages.cut import cut_partition
from quadspark.engines.tiles.stages.rank import rank_partition
from quadspark.engines.tiles.stages.split import split_rows
from quadspark.engines.tiles.transfer import wire
from tests.conftest import ROOT
from tests.engines import stages
from tests.engines.stages import Variant
from tests.engines.test_kernels import check_counts, cycles_by_algebra, matrix_of, skewed_rows

VARIANTS = [
    Variant(),
    Variant(lind=True),
    Variant(orbits=True),
    Variant(directed=True, edges=True),
    Variant("sum", weighted=True, directed=True, edges=True, lind=True, orbits=True),
    Variant("count", weighted=True, bipartite=True, edges=True, orbits=True),
]
# Hash partitions, and the first position and the row partitions of each column partition. Of 70, most are empty.
TILINGS = [None, (1, (0,), (1,)), (5, (0, 1, 3), (5, 2, 1)), (2, tuple(range(20)), (2,) * 20), (70, (0, 1), (70, 3))]
NAMES = ["plain", "lind", "orbits", "directed", "everything", "bipartite"]


def messy_rows(variant):
    draw, name = random.Random(5), "é{}".format if variant.weighted else int
    rows = [(*(name(int(24 * draw.random() ** 2)) for _ in SIDES), draw.uniform(1, 9), not n % 7) for n in range(110)]
    return [*rows, (name(50), name(50), 1.0, False), (name(51), name(52), 1.0, False)]


@pytest.mark.parametrize("cut", TILINGS, ids=lambda cut: str(cut and cut[0]))
@pytest.mark.parametrize("variant", VARIANTS, ids=NAMES)
def test_against_the_reference(variant, cut):
    rows = messy_rows(variant)
    table = stages.table_of(rows, variant)
    found = stages.many_tiles(table, stages.tiling_of(variant, *cut)) if cut else stages.one_tile(table, variant)
    stages.assert_sums_match_reference(*found, rows, variant)


@pytest.mark.parametrize("ids", [[-(2**63), 2**63 - 1, 0, -1, 2**40], [-3, -2, -1, 0, 1], ["", "a", "é", "a ", "aa"]])
def test_ids_at_the_edges_of_their_type(ids):
    variant = Variant(edges=True)
    rows = [(one, other, 1.0, False) for one, other in combinations(ids, 2)][1:]
    found = stages.many_tiles(stages.table_of(rows, variant), stages.tiling_of(variant, 3, (0, 1), (3, 2)))
    stages.assert_sums_match_reference(*found, rows, variant)


@pytest.mark.parametrize("weighted", [False, True])
def test_bitsets_with_several_column_partitions(monkeypatch, weighted):
    """The graph is too large for the reference, so matrix algebra checks it."""
    rows_with_bitsets = []

    def noting_bitsets(csr, lengths, **options):
        index = row_index(csr, lengths, **options)
        rows_with_bitsets.append(np.count_nonzero(np.diff(index.first_stripes)))
        return index

    monkeypatch.setattr(tile, "row_index", noting_bitsets)
    table = skewed_rows(3000, 250_000)
    table = table if weighted else table.drop_columns("weight")
    nodes, _ = stages.many_tiles(table, stages.tiling_of(Variant(weighted=weighted), 6, (0, 20, 60), (3, 2, 1)))
    assert len(rows_with_bitsets) == 6 and min(rows_with_bitsets[:5]) > 50

    graph = simple_graph(LocalEdges(table))
    found = nodes.to_pandas().set_index("id").loc[graph.ids.to_numpy()]
    check_counts(graph, found)
    if weighted:
        triangles, quadrangles = cycles_by_algebra(matrix_of(graph, graph.weights))
        assert found["weighted_triangles"].to_numpy() == pytest.approx(triangles, rel=1e-9)
        assert found["weighted_quadrangles"].to_numpy() == pytest.approx(quadrangles, rel=1e-7)


@pytest.mark.slow
def test_no_kernel_reaches_outside_an_array(tmp_path):
    """Kernels check no index, so a fault of this kind could damage other memory and leave the counts right."""
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [f"tests/engines/test_{name}.py" for name in ("stages", "spilling", "wire")]
    command = [sys.executable, "-m", "pytest", "-q", *files]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | checked, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def messages_to_tiles(table, tiling):
    """The address, the kind and the arrays of what the cut stage sends."""
    inboxes = stages.delivered([split_rows(tiling, iter(stages.input_batches(table, tiling.request, len(table))))])
    for task in rank_partition, cut_partition:
        inboxes = stages.delivered(task(tiling, *inbox) for inbox in inboxes)
    return [(address, messages.kind, wire.decode(messages)) for address, inbox in inboxes for messages in inbox]


def wedges_in(arrays):
    """The start, the centre's place and the end of each pair of a first and a second edge in WEDGES messages."""
    starts, ends = (np.split(arrays[f"{name}s"], np.cumsum(arrays[f"{name}_counts"])[:-1]) for name in ("start", "end"))
    return [
        pair for row, lists in enumerate(zip(starts, ends, strict=True)) for pair in product(lists[0], [row], lists[1])
    ]


@pytest.mark.parametrize("variant", [Variant(), Variant(lind=True)], ids=["plain", "lind"])
def test_each_wedge_reaches_one_tile_and_no_first_edge_travels_without_one(variant):
    table = skewed_rows(300, 900).drop_columns("weight")
    tiling = stages.tiling_of(variant, 8, tuple(range(12)), (8,) * 12)
    wedges, first_edges, used = [], 0, set()
    for address, kind, arrays in messages_to_tiles(table, tiling):
        if kind == wire.WEDGES:
            first_edges += len(arrays["starts"])
            start, row, end = np.array(wedges_in(arrays)).T
            starts, ends = tiling.starts_and_ends(address)
            places = starts.nodes(start), Nodes(arrays["centres"][row], arrays["sender"][row]), ends.nodes(end)
            own = [(w, v, u) for w, v, u in zip(*map(tiling.ranks, places), strict=True) if u < w]
            wedges += own
            used |= {(address, w, v) for w, v, _ in own}
    assert len(wedges) == len(set(wedges)) and first_edges == len(used)
    degrees = simple_graph(LocalEdges(table)).degrees
    all_wedges = degrees @ (degrees - 1) // 2
    assert len(wedges) == all_wedges if variant.lind else all(u < v for _, v, u in wedges)


def test_a_task_writes_the_same_bytes_however_its_messages_are_batched():
    variant = Variant("sum", weighted=True, directed=True, edges=True, orbits=True)
    tiling = stages.tiling_of(variant, 5, (0, 1, 3), (5, 2, 1), memory=4096)
    batches = stages.input_batches(stages.table_of(messy_rows(variant), variant), variant.request, 20)
    outboxes = [list(split_rows(tiling, iter([batch]))) for batch in batches]
    for stage in pipeline.later_stages(tiling, None)[:-1]:
        whole, singly = (
            [list(stage.task(*inbox)) for inbox in stages.delivered(outboxes, batch)] for batch in (10**6, 1)
        )
        assert [some.data.tobytes() for some in chain(*whole)] == [some.data.tobytes() for some in chain(*singly)]
        outboxes = whole


def test_the_worked_example_in_the_docs():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("### Eight nodes")[2]
    rows = re.search(r"the rows `(.*?)`", page)[1].split()
    shown = [[cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\| \w \|.*", page, re.M)]
    table = pa.table({"src": [row[0] for row in rows], "dst": [row[1] for row in rows]})
    tiling = stages.tiling_of(Variant(), 2, (0, 1), (1, 1))
    sent = messages_to_tiles(table, tiling)

    names, lists = {}, {}
    for address, kind, arrays in sent:
        if kind == wire.NODES:
            names |= {2 * at + address - tiling.tiles: name for at, name in enumerate(arrays["id"].to_pylist())}
    for address, arrays in ((address, arrays) for address, kind, arrays in sent if kind == wire.WEDGES):
        centres = tiling.ranks(Nodes(arrays["centres"], arrays["sender"])).tolist()
        for name, span in zip(("start", "end"), tiling.starts_and_ends(address), strict=True):
            ranks = np.split(tiling.ranks(span.nodes(arrays[f"{name}s"])), np.cumsum(arrays[f"{name}_counts"])[:-1])
            for centre, own in zip(centres, ranks, strict=True):
                lists[centre, address, name] = " ".join(names[rank] for rank in own.tolist())
    nodes = {row["id"]: row for row in stages.many_tiles(table, tiling)[0].to_pylist()}

    def row_of(rank, name):
        listed = [lists.get((rank, address, side), "") for address in (0, 1) for side in ("start", "end")]
        return [name, str(rank), *listed, str(nodes[name]["triangles"]), str(nodes[name]["quadrangles"])]

    assert shown == [row_of(rank, name) for rank, name in sorted(names.items())]


def test_a_start_whose_number_would_wrap_is_an_error(monkeypatch):
    """The starts of first edges are numbered by a kernel, and so need a check of their own."""
    variant, rows = Variant(), [(node, node + 1, 1.0, False) for node in range(9)]
    monkeypatch.setattr(routing, "MOST_NUMBERS", 9)
    monkeypatch.setattr(routing, "_numbers", lambda span, nodes: span.count_before(nodes))
    with pytest.raises(RuntimeError, match="far more nodes"):
        stages.many_tiles(stages.table_of(rows, variant), stages.tiling_of(variant, 1, (0,), (1,)))
