"""Spark gives what memory gives, whether the graph is in one task or is partitioned."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from quadspark import links, release
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Slots, resources
from quadspark.errors import InputError
from quadspark.input import from_object
from quadspark.links import evaluation
from quadspark.links.memory.sampling import BreadthFirstSearch
from quadspark.links.model import cost, splits
from quadspark.links.spark import beam_search, breadth_first, one_task, pair_tiles, swing
from quadspark.links.spark.network import SparkNetwork
from quadspark.links.spark.tasks import BYTES_PER_ENTRY
from quadspark.links.work import Outcome, Work
from quadspark.settings import Settings, parse_size
from tests.links.graphs import (
    as_networkx,
    assert_same_rows,
    communities,
    frame,
    hubs,
    named,
    numbered,
    purchases,
    tastes,
)

ONE_TASK_AND_PARTITIONED = ["one task", pytest.param("partitioned", marks=pytest.mark.slow)]


@pytest.fixture
def where(request, monkeypatch):
    if request.param == "partitioned":
        monkeypatch.setattr(cost, "fits_one_task", lambda *_: False)
    return request.param


def counted(monkeypatch, module, name):
    """The arguments of each call of a function, which still runs."""
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or real(*arguments))
    return calls


@pytest.mark.parametrize("where", ["one task", "partitioned"], indirect=True)
def test_the_leaders_of_the_karate_club(spark, monkeypatch, where):
    """On one core, Spark runs all the senders of a tile in one task. Their messages must not run together."""
    tiled = counted(monkeypatch, pair_tiles, "run_tasks")
    table = links.features(spark.createDataFrame(frame(nx.karate_club_graph())), [(0, 33)])
    assert [tuple(row) for row in table.select("common_neighbours", "paths3").collect()] == [(4, 14)]
    assert bool(tiled) == (where == "partitioned")
    release(table)


@pytest.mark.parametrize("where", ONE_TASK_AND_PARTITIONED, indirect=True)
def test_features_of_an_untidy_graph(spark, monkeypatch, where):
    monkeypatch.setattr(pair_tiles, "BYTES_PER_ENTRY", parse_size("512m") // 260)
    tiled = counted(monkeypatch, pair_tiles, "run_tasks")
    edges = named(frame(hubs(40)))
    edges = pd.concat([edges, edges[:5].rename(columns={"src": "dst", "dst": "src"})])
    edges.loc[1000] = "alone", "alone"
    ids = [*pd.unique(edges.to_numpy().ravel()), "declared"]
    pairs = pd.DataFrame([(u, v) for u in ids[:5] for v in ids] + [(ids[30], ids[0])] * 2, columns=["src", "dst"])
    options = {"nodes": ["declared"], "tile_memory": "512m"}
    on_spark = links.features(spark.createDataFrame(edges), spark.createDataFrame(pairs), **options)
    assert_same_rows(on_spark, links.features(edges, pairs, **options), "src", "dst")
    assert where == "one task" or tiled[0][2] >= 4


@pytest.mark.parametrize("where", ONE_TASK_AND_PARTITIONED, indirect=True)
def test_unknown_nodes_on_two_mode_data(spark, tmp_path, where):
    edges, pairs = spark.createDataFrame(tastes()), [(70, 1), (1, 70), (1, 71), (2, 71), (3, 72)]
    with pytest.raises(InputError, match="pairs name 3 unknown nodes, not on the graph's dst side: 70, 71, 72"):
        links.features(edges, pairs, bipartite=True, scratch=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("edge_count", "pairs"), [(2, [(1, 9), (2, 1)]), (2, []), (0, [(7, 9)])])
def test_declared_nodes_and_empty_tables(spark, edge_count, pairs):
    """One task gets the edges, the declared nodes and the pairs as one table, and must tell them apart."""
    edges, pairs = (pd.DataFrame(rows, columns=["src", "dst"], dtype=int) for rows in ([(1, 1), (2, 1)], pairs))
    options = {"bipartite": True, "nodes": pd.DataFrame({"id": [7, 9], "side": ["src", "dst"]})}
    tables = edges[:edge_count], pairs
    on_spark = (spark.createDataFrame(table.to_numpy().tolist(), "src long, dst long") for table in tables)
    assert_same_rows(links.features(*on_spark, **options), links.features(*tables, **options), "src", "dst")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["one task", "partitioned"], indirect=True)
def test_two_mode_predictions(spark, tmp_path, where):
    """Graphs of one mode go through spark-submit and Spark Connect, in tests/deployment."""
    chosen = pd.DataFrame({"id": ["1", "1", "60", "900", "60"], "side": ["src", "dst", "src", "src", "dst"]})
    edges, options = tastes(), {"top": 3, "bipartite": True, "for_nodes": chosen, "scratch": tmp_path}
    options["cold_start"] = "popular"
    on_spark, in_memory = (links.predict(rows, **options) for rows in (spark.createDataFrame(edges), edges))
    assert_same_rows(on_spark.links, in_memory.links, "src", "dst", "rank", "score")
    assert on_spark.summary == in_memory.summary | {"engine": "tiles"}
    assert in_memory.summary["cold_nodes"] == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("where", "is_timed"), [("one task", False), ("partitioned", True)], indirect=["where"])
def test_recall_on_held_out_edges(spark, where, is_timed):
    edges = with_repeats_and_times(communities())
    options = {"time": "at"} if is_timed else {"src": "src", "dst": "dst", "held_out": frame(hubs()).astype(str)}
    on_spark, in_memory = (links.evaluate(rows, top=3, **options) for rows in (spark.createDataFrame(edges), edges))
    assert on_spark.summary == in_memory.summary | {"engine": "tiles"}


@pytest.mark.parametrize(
    ("where", "max_users"),
    [("one task", None), *(pytest.param("partitioned", most, marks=pytest.mark.slow) for most in (None, 20))],
    indirect=["where"],
)
def test_similar_items(spark, monkeypatch, where, max_users):
    """A task holds 120 entries, so the larger items are cut into tiles."""
    monkeypatch.setattr(swing, "BYTES_PER_ENTRY", parse_size("512m") // 120)
    tasks = counted(monkeypatch, swing, "run_tasks")
    tiled = counted(monkeypatch, swing, "_in_tiles")
    edges, options = named(purchases()), {"top": 4, "bipartite": True, "max_users": max_users, "tile_memory": "512m"}
    on_spark, in_memory = (links.similar(rows, **options) for rows in (spark.createDataFrame(edges), edges))
    assert_same_rows(on_spark.similar, in_memory.similar, "id", "rank")
    assert on_spark.summary == in_memory.summary | {"engine": "tiles"}
    if where == "partitioned":
        parts = {row.parts for row in tiled[0][0].select("parts").collect()}
        assert tasks[0][2] > 10 and min(parts) == 1 and max(parts) > 2


@pytest.mark.slow
def test_evaluation_of_a_sample_in_one_task(spark, monkeypatch):
    monkeypatch.setattr(evaluation, "LARGE_NODES", 100)
    monkeypatch.setattr(evaluation, "SAMPLE_NODES", 40)
    edges = with_repeats_and_times(communities())
    on_spark, in_memory = (
        links.evaluate(rows, time="at", repeats=1).summary for rows in (spark.createDataFrame(edges), edges)
    )
    assert on_spark == in_memory | {"engine": "tiles"}


@pytest.mark.slow
def test_a_large_value_comes_back_from_one_task_in_chunks(spark):
    edges, count = from_object(spark.createDataFrame(tastes())), one_task.BYTES_PER_CHUNK // 3
    work = Work(lambda *_: Outcome(value=np.arange(count)))
    outcome = one_task.run_in_one_task(work, edges, None, resources(spark, None), Cache())
    np.testing.assert_array_equal(outcome.value, np.arange(count))


def with_repeats_and_times(graph):
    edges = pd.concat([frame(graph), frame(graph)[::3]])
    return edges.assign(at=np.arange(len(edges)) * 7 % 101)


@pytest.fixture(scope="module")
def graphs(spark):
    """One graph of many shapes, in memory and in partitions of at most 1,000 entries."""
    parts = [nx.complete_graph(3)] * 100 + [nx.star_graph(70), hubs(80), nx.path_graph(200)]
    edges = with_repeats_and_times(nx.disjoint_union_all(parts))
    with Cache() as cache:
        rows = from_object(spark.createDataFrame(edges), time="at")
        network = SparkNetwork(rows, Settings(), Slots(1, 1, 1_000 * BYTES_PER_ENTRY), cache)
        yield numbered(edges, time="at"), network.graph


@pytest.mark.slow
def test_candidates_of_a_narrow_beam(graphs, monkeypatch):
    stages = counted(monkeypatch, beam_search, "run_tasks")
    expected, found = (pd.DataFrame(graph.candidate_sample(np.arange(graph.size), 4)) for graph in graphs)
    assert stages[0][2] > 4
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=0)


@pytest.mark.slow
def test_splits_by_time_and_at_random(graphs):
    for place in (0, 333, graphs[0].edge_count - 1):
        assert graphs[0].time_at(place) == graphs[1].time_at(place)
    expected, found = (graph.with_random_times(3) for graph in graphs)
    assert expected.time_at(500) == found.time_at(500)
    assert found.split_at(found.time_at(500))[0].edge_count == 500


@pytest.mark.slow
def test_samples_have_the_same_edges_and_times(graphs):
    (expected,), (found,) = (splits.breadth_first_samples(graph, 4, [np.random.default_rng(0)]) for graph in graphs)
    assert expected.edge_count >= 3
    for name in ("low", "high", "times", "sides"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.slow
@pytest.mark.parametrize("is_deep", [False, True])
def test_searches_take_few_scans_however_many_levels_they_have(graphs, monkeypatch, is_deep):
    in_memory, on_spark = graphs
    *triangles, star, _, path = sorted(map(list, nx.connected_components(as_networkx(in_memory))), key=len)
    searches = [BreadthFirstSearch(np.ravel(triangles[::step]), 60, 7 + step) for step in (1, -1)]
    searches += [BreadthFirstSearch(np.array(path), 150, 2) if is_deep else BreadthFirstSearch(np.array(star), 20, 1)]
    monkeypatch.setattr(breadth_first, "LISTS_PER_SCAN", (64,) * 3)
    scans, sent_to_one_task = (counted(monkeypatch, breadth_first, name) for name in ("_fetch", "run_tasks"))
    found, expected = on_spark.breadth_first(searches), in_memory.breadth_first(searches)
    assert list(map(sorted, found)) == list(map(sorted, expected))
    assert list(map(len, found)) == [search.size for search in searches]
    assert (len(scans) <= 3, len(sent_to_one_task)) == (True, is_deep)
