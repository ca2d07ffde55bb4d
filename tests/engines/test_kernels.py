"""The kernels' fast paths, on graphs that are large enough to take them, against matrix algebra."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

from quadspark.edges import EdgeStream, LocalEdges
from quadspark.engines.kernels import edge_keys, row_index, row_sums
from quadspark.engines.local import wedge_pass
from quadspark.engines.memory import adjacency, counts
from quadspark.engines.memory.graph import simple_graph
from tests.engines.stages import Variant


def skewed_rows(nodes, count, seed=1, skew=3):
    draw = np.random.default_rng(seed)
    src, dst = draw.permutation(nodes)[(nodes * draw.random((2, count)) ** skew).astype(int)]
    return pa.table({"src": src, "dst": dst, "weight": 10 ** draw.uniform(-2, 0, count)})


def node_sums(graph, threads=2):
    variant = Variant(weighted=graph.weights is not None, directed=graph.directions is not None)
    return counts.count(graph, variant.request, threads).nodes


def matrix_of(graph, weights=None):
    values = np.ones(len(graph.neighbours), np.int64) if weights is None else weights
    return sparse.csr_array((values, graph.neighbours, graph.offsets), shape=(len(graph.ids),) * 2)


def cycles_by_algebra(matrix):
    wedges, squares = matrix @ matrix, matrix * matrix
    pairs = wedges * wedges - squares @ squares
    return (wedges * matrix).sum(axis=1) / 2, (pairs.sum(axis=1) - pairs.diagonal()) / 2


def check_counts(graph, sums):
    triangles, quadrangles = cycles_by_algebra(matrix_of(graph))
    assert np.array_equal(sums["triangles"], triangles)
    assert np.array_equal(sums["quadrangles"], quadrangles)


@pytest.fixture(scope="module")
def graph():
    return simple_graph(LocalEdges(skewed_rows(3000, 150_000)), threads=3)


@pytest.mark.parametrize("stamps", [wedge_pass.MOST_STAMPS, 64], ids=["large filter", "small filter"])
def test_bitsets_and_lists(graph, monkeypatch, stamps):
    monkeypatch.setattr(wedge_pass, "MOST_STAMPS", stamps)
    monkeypatch.setattr(wedge_pass, "FIRST_LIST_LENGTH", 16)
    stripes = np.diff(row_index.row_index(graph.csr, graph.earlier_neighbours).first_stripes)
    assert np.count_nonzero(stripes) > 255 and stripes.max() > 1

    sums = node_sums(graph, threads=3)
    check_counts(graph, sums)
    weighted = cycles_by_algebra(matrix_of(graph, graph.weights))
    assert sums["weighted_triangles"] == pytest.approx(weighted[0], rel=1e-9)
    assert sums["weighted_quadrangles"] == pytest.approx(weighted[1], rel=1e-7)
    assert np.array_equal(sums["weighted_quadrangles"], node_sums(graph, threads=3)["weighted_quadrangles"])


@pytest.mark.parametrize("centres", [255, 256, 257, 8192, 70_000])
def test_counters_do_not_overflow_where_every_column_is_full(centres):
    src, dst = np.divmod(np.arange((300 if centres == 8192 else 40) * centres), centres)
    hubs = int(src.max()) + 1
    sums = node_sums(simple_graph(LocalEdges(pa.table({"src": src, "dst": dst}), bipartite=True)))
    assert set(sums["quadrangles"][:hubs]) == {(hubs - 1) * centres * (centres - 1) // 2}
    assert set(sums["quadrangles"][hubs:]) == {(centres - 1) * hubs * (hubs - 1) // 2}


@pytest.mark.parametrize("merge", ["max", "count"])
def test_the_lists_hold_each_merged_edge_both_ways(monkeypatch, merge):
    monkeypatch.setattr(adjacency, "KEYS_PER_STEP", 70_000)
    table = skewed_rows(50_000, 300_000)
    stream = EdgeStream(
        (table.slice(at, 70_001) for at in range(0, 300_000, 70_001)), lambda: LocalEdges(table[:0]), True
    )
    built = simple_graph(stream, merge, threads=3)
    frame = table.to_pandas().query("src != dst")
    frame[["src", "dst"]] = np.sort(frame[["src", "dst"]])
    merged = frame.groupby(["src", "dst"])["weight"].agg(merge)
    ids, matrix = built.ids.to_numpy(), matrix_of(built, built.weights)
    assert matrix.has_canonical_format and (matrix != matrix.T).nnz == 0
    arcs = matrix.tocoo()
    found = {(a, b): weight for a, b, weight in zip(ids[arcs.row], ids[arcs.col], arcs.data, strict=True) if a < b}
    assert found == (merged / merged.max()).to_dict()
    assert (built.row_count, built.loop_rows.sum()) == (300_000, 300_000 - len(frame))


def test_ends_beyond_the_bitsets_get_slots_of_their_own():
    """Far more nodes than a bitset has columns, with quadrangles and triangles among the last of them."""
    ring = np.arange(80_000)
    rows = pa.concat_tables(
        [skewed_rows(500, 20_000)]
        + [
            pa.table({"src": ring, "dst": (ring + step) % 80_000, "weight": 0.1 + ring % 7 / 10})
            for step in (1, 2, 300)
        ]
    )
    graph = simple_graph(LocalEdges(rows))
    sums = node_sums(graph)
    check_counts(graph, sums)
    assert sums["quadrangles"][-1] and sums["triangles"][-1]
    triangles, quadrangles = cycles_by_algebra(matrix_of(graph, graph.weights))
    assert sums["weighted_triangles"] == pytest.approx(triangles, rel=1e-9)
    assert sums["weighted_quadrangles"] == pytest.approx(quadrangles, rel=1e-7)


@pytest.mark.parametrize("decades", [1, 3, 8, 40])
def test_weights_in_bitsets_keep_their_digits_at_any_spread(decades):
    """The expected sums add up each centre's pairs of wedges, and so subtract nothing."""
    draw = np.random.default_rng(decades)
    src, dst = np.nonzero(np.triu(draw.random((90, 90)) < np.linspace(0.9, 0.3, 90), 1))
    weights = 10 ** draw.uniform(-decades, 0, len(src))
    graph = simple_graph(LocalEdges(pa.table({"src": src, "dst": dst, "weight": weights})))
    assert len(row_index.row_index(graph.csr, graph.earlier_neighbours, are_heads_visited=True).first_stripes) > 50
    matrix = matrix_of(graph, graph.weights).toarray()
    wedges = matrix[:, :, None] * matrix * (1 - np.eye(90))[:, None, :]  # by start, centre and end
    expected = (wedges[:, 1:] * wedges.cumsum(axis=1)[:, :-1]).sum(axis=(1, 2))
    assert node_sums(graph)["weighted_quadrangles"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("repeats", [1, 60], ids=["ranked once", "ranked again"])
def test_each_arc_keeps_its_direction(monkeypatch, repeats):
    monkeypatch.setattr(adjacency, "KEYS_PER_STEP", 70_000)
    table = skewed_rows(20_000, 100_000)
    table = pa.concat_tables([table, *[skewed_rows(20_000, 2000, seed=2, skew=1)] * repeats])
    graph = simple_graph(LocalEdges(table), threads=3, attributes=["direction"])
    ids, arcs = graph.ids.to_numpy(), matrix_of(graph, graph.directions).tocoo()
    given = {(a, b) for a, b in zip(table["src"].to_pylist(), table["dst"].to_pylist(), strict=True) if a != b}
    found = zip(ids[arcs.row].tolist(), ids[arcs.col].tolist(), arcs.data.tolist(), strict=True)
    assert all(direction == ((a, b) in given) + 2 * ((b, a) in given) > 0 for a, b, direction in found)
    assert arcs.nnz == len(given | {(b, a) for a, b in given})
    assert (np.diff(graph.degrees) <= 0).all() == (repeats > 1)


def test_repeats_do_not_push_a_hub_back():
    star, repeated = [(0, leaf) for leaf in range(1, 50)], [(leaf, leaf + 100) for leaf in range(1, 50)] * 60
    src, dst = zip(*star, *repeated, strict=True)
    assert simple_graph(LocalEdges(pa.table({"src": src, "dst": dst}))).ids[0].as_py() == 0


@pytest.mark.parametrize("boundary", [2**31, 2**32])
def test_offsets_beyond_32_bits(graph, tmp_path, boundary):
    """The lists straddle the boundary in sparse files, whose other pages are never touched."""
    shift, arcs, nodes = boundary - len(graph.neighbours) // 2, len(graph.neighbours), len(graph.ids)
    neighbours = np.asarray(np.memmap(tmp_path / "neighbours", np.uint32, "w+", shape=shift + arcs))
    offsets, earlier = graph.offsets + shift, graph.earlier_neighbours
    packed = sparse.tril(matrix_of(graph), format="csr").indices.astype(np.uint32)
    edge_keys.move_rows_apart(packed, earlier, offsets, neighbours)
    free, staged = offsets[:-1] + earlier, tuple(np.empty((3, 9), np.int64))
    edge_keys.add_later_neighbours(offsets, earlier, 0, nodes, 1, free, neighbours, None, None, staged)
    assert np.array_equal(neighbours[shift:], graph.neighbours)
    assert np.array_equal(row_sums.sum_over_rows(offsets, neighbours, np.ones(nodes, np.uint32)), graph.degrees)

    far = type(graph)(graph.ids, None, offsets, neighbours, graph.loop_rows)
    check_counts(graph, node_sums(far))
    (tmp_path / "neighbours").unlink()


@pytest.mark.slow
def test_a_processor_without_avx2_gets_the_same_counts(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", "-q", __file__, __file__.replace("test_kernels", "test_edge_kernels")]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
