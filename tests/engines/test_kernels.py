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
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "bitsets_and_lists or full"]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
