"""The sums of edges and the directed shapes, on a graph that takes the kernels' fast paths, against matrix algebra."""

import math

import numpy as np
import pyarrow as pa
import pytest

from quadspark import reference
from quadspark.arrays import to_table
from quadspark.edges import LocalEdges
from quadspark.engines import cost
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.local import wedge_pass
from quadspark.engines.memory import counts, edge_tables
from quadspark.engines.memory.graph import simple_graph
from quadspark.measures.directed import local as directed
from quadspark.measures.directed.spec import SHAPES
from quadspark.results.nodes import node_columns
from tests.engines.stages import Variant
from tests.engines.test_kernels import check_counts, matrix_of, node_sums, skewed_rows

WEIGHTED_EDGES = Variant(weighted=True, edges=True).request


def test_edges_equal_the_closed_walks_through_them(monkeypatch):
    monkeypatch.setattr(wedge_pass, "FIRST_LIST_LENGTH", 16)
    monkeypatch.setattr(edge_tables, "EDGES_PER_TABLE", 9000)
    graph = simple_graph(LocalEdges(skewed_rows(1200, 50_000)))
    sums, tables = counts.count(graph, WEIGHTED_EDGES, threads=3)
    check_counts(graph, sums)
    found = dict(pa.concat_tables(map(to_table, tables)).to_pandas().items())
    assert (found["src"] < found["dst"]).all() and len(found["src"]) == len(graph.neighbours) // 2

    ranks = np.zeros(1200, int)
    ranks[graph.ids.to_numpy()] = np.arange(len(graph.ids))
    u, v = ranks[found["src"]], ranks[found["dst"]]
    for prefix, weights in (("", None), ("weighted_", graph.weights)):
        a = matrix_of(graph, weights).toarray().astype(float)
        w, squares, strengths, two = a[u, v], (a * a).sum(axis=1), a.sum(axis=1), a @ a
        closed = w * ((two @ a)[u, v] - w * (squares[u] + squares[v] - w * w))
        assert np.allclose(found[f"{prefix}quadrangles"], closed, rtol=1e-9, atol=1e-12)
        paths = w * ((strengths[u] - w) * (strengths[v] - w) - two[u, v])
        assert np.allclose(found[f"{prefix}paths"], paths, rtol=1e-9, atol=1e-12)


def test_a_heavy_triangle_does_not_cancel_the_light_paths_around_an_edge():
    rows = [(0, 1, 1.0), (0, 2, 1.0), (1, 2, 1.0), (0, 3, 1e-14), (1, 4, 3e-15), (3, 4, 1e-13)]
    table = pa.table(dict(zip(("src", "dst", "weight"), zip(*rows, strict=True), strict=True)))
    (found,) = counts.count(simple_graph(LocalEdges(table)), WEIGHTED_EDGES).edges
    columns = WEIGHTED_EDGES.apply("edge_columns", found, NUMPY)
    for row in to_table({"src": found["src"], "dst": found["dst"], **columns}).to_pylist():
        expected = reference.edge_measures(reference.simple_graph(rows), row.pop("src"), row.pop("dst"))
        assert row == pytest.approx({name: expected[name] for name in row}, rel=1e-9, abs=0)


@pytest.mark.parametrize("narrow_degrees", [directed.NARROW_DEGREES, 5])
@pytest.mark.parametrize("seed", range(3))
def test_shapes_equal_the_literal_ones(monkeypatch, narrow_degrees, seed):
    monkeypatch.setattr(directed, "NARROW_DEGREES", narrow_degrees)
    table = skewed_rows(25, 60 + 90 * seed, seed).drop_columns("weight")
    table = table.append_column("both_ways", pa.array(np.arange(len(table)) % 7 == 0))
    rows = [tuple(row.values()) for row in table.to_pylist()]
    arcs = {(a, b) for a, b, _ in rows} | {(b, a) for a, b, both in rows if both}
    literal = reference.simple_graph((a, b, 1) for a, b in arcs)
    graph = simple_graph(LocalEdges(table), attributes=["direction"])
    found = node_columns(graph)
    for rank, node in enumerate(graph.ids.to_pylist()):
        expected = reference.directed_measures(literal, arcs, node)
        assert {name: found[name][rank] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("followers", [4095, 4096])
def test_shapes_at_the_degree_where_a_block_of_counters_outgrows_16_bits(followers):
    """Each follower sends to each of 18 hubs, so every quadrangle is a bi-fan."""
    hubs = 18
    src, dst = np.repeat(np.arange(followers) + hubs, hubs), np.tile(np.arange(hubs), followers)
    graph = simple_graph(LocalEdges(pa.table({"src": src, "dst": dst})), attributes=["direction"])
    found = node_columns(graph)
    expected = [(hubs - 1) * math.comb(followers, 2)] * hubs + [(followers - 1) * math.comb(hubs, 2)] * followers
    assert found["bifans"].tolist() == found["quadrangles"].tolist() == expected


def test_the_shapes_of_a_larger_graph_add_up_to_its_weighted_quadrangles():
    table = skewed_rows(1200, 50_000).drop_columns("weight")
    graph = simple_graph(LocalEdges(table), attributes=["direction"])
    sums = node_sums(graph, threads=3)
    check_counts(graph, sums)
    sends = matrix_of(graph, graph.directions & 1).toarray().astype(float)
    pairs = sum(wedges * (wedges - 1) / 2 for wedges in (sends @ sends.T, sends.T @ sends))
    assert np.array_equal(sums["bifans"], pairs.sum(axis=1) - pairs.diagonal())
    there, mutual = sends @ sends, sends * sends.T
    pairs = there * there.T - mutual @ mutual
    assert np.array_equal(sums["cycles"], pairs.sum(axis=1) - pairs.diagonal())
    a = matrix_of(graph, 1 + (graph.directions == 3)).toarray().astype(float)
    pairs = (a @ a) ** 2 - (a * a) @ (a * a)
    assert np.array_equal(sum(sums[name] for name in SHAPES), (pairs.sum(axis=1) - pairs.diagonal()) / 2)


def test_many_threads_share_the_sums_of_edges(monkeypatch):
    """On a dense graph they all add to the same few rows."""
    monkeypatch.setattr(counts, "EDGES_PER_THREAD", 100)
    monkeypatch.setattr(cost, "THREADS_BYTES", 1 << 30)
    graph = simple_graph(LocalEdges(skewed_rows(700, 150_000).drop_columns("weight")))
    assert cost.usable_threads(len(graph.neighbours) // 2, 700, Variant(edges=True).request, 64) == 64
    alone, together = (
        pa.concat_tables(map(to_table, counts.count(graph, Variant(edges=True).request, threads).edges))
        for threads in (1, 64)
    )
    assert alone.equals(together)
