from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from quadspark.links.evaluation import auc_and_precision
from quadspark.links.model import splits
from quadspark.links.pairs.reference import path_features
from tests.links.graphs import as_networkx, frame, hubs, numbered, pair_set, tastes


def timed(graph):
    edges = frame(graph).sample(frac=1, random_state=0)
    return numbered(edges.assign(time=range(len(edges))), time="time")


def split(graph):
    return splits.training_and_test(graph, np.random.default_rng(0))


def test_features_see_only_the_edges_before_the_ones_they_predict():
    graph = timed(hubs(60))
    old = graph.edge_count * 7 // 10
    for examples, start, end in zip(split(graph), (old * 7 // 10, old), (old, graph.edge_count), strict=True):
        before, after = (as_networkx(graph.with_edges(graph.times < time)) for time in (start, end))
        before.remove_nodes_from(list(nx.isolates(before)))
        neighbours = {node: set(before[node]) for node in before}
        assert pair_set(examples.src, examples.dst) == {tuple(sorted(pair)) for pair in nx.non_edges(before)}
        for place, (u, v) in enumerate(zip(examples.src, examples.dst, strict=True)):
            expected = path_features(neighbours, u, v)
            assert {name: examples.features[name][place] for name in expected} == pytest.approx(expected)
            assert examples.labels[place] == after.has_edge(u, v)


def test_other_test_edges_change_neither_training_nor_any_feature():
    graph = timed(hubs())
    is_new = graph.times >= graph.edge_count * 7 // 10
    low, high = graph.low.copy(), graph.high.copy()
    free = np.sort(list(nx.non_edges(as_networkx(graph))))
    low[is_new], high[is_new] = np.random.default_rng(1).permutation(free)[: is_new.sum()].T

    def table(examples):
        columns = {"src": examples.src, "dst": examples.dst, "label": examples.labels, **examples.features}
        return pd.DataFrame(columns).set_index(["src", "dst"]).sort_index()

    (training, test), (other_training, other_test) = (
        map(table, split(version)) for version in (graph, replace(graph, low=low, high=high))
    )
    pd.testing.assert_frame_equal(training, other_training)
    test, other_test = test.align(other_test, join="inner")
    assert (test.pop("label") != other_test.pop("label")).sum() > 100
    pd.testing.assert_frame_equal(test, other_test)


def test_a_repeated_edge_counts_once_at_its_first_time():
    rows = [("a", "b", 9), ("b", "a", 2), ("a", "b", 5), ("c", "c", 0), ("b", "c", 4)]
    graph = numbered(pd.DataFrame(rows, columns=["src", "dst", "time"]), time="time")
    assert sorted(graph.times) == [2, 4]


def test_weights_make_a_sample_of_negatives_stand_for_all():
    graph = numbered(hubs(300))
    old, new = (graph.with_edges((np.arange(graph.edge_count) % 4 > 0) == keep) for keep in (True, False))

    def estimate(draws, seed):
        examples = splits.examples(old, new, draws, np.random.default_rng(seed), "test")
        quality = auc_and_precision(examples, examples.features["l3"])
        return [examples.weights.sum(), quality["roc_auc"], quality["average_precision"], len(examples.src)]

    *exact, pair_count = estimate(2_000_000, 0)
    present = np.count_nonzero(old.degree)
    assert pair_count == present * (present - 1) // 2 - old.edge_count
    *sampled, sample_count = np.mean([estimate(8_000, seed) for seed in range(20)], axis=0)
    assert sample_count < pair_count / 5
    assert sampled[:2] == pytest.approx(exact[:2], rel=0.005)
    assert sampled[2] == pytest.approx(exact[2], rel=0.05)


def test_two_mode_pairs_cross_the_sides():
    graph = numbered(tastes(), bipartite=True)
    training, test = split(graph)
    for examples in (training, test):
        assert (graph.sides[examples.src] != graph.sides[examples.dst]).all()
    assert test.weights.sum() == pytest.approx(80 * 48 - graph.edge_count * 7 // 10)


def test_a_sample_is_a_breadth_first_ball_with_all_its_edges():
    graph = numbered(nx.grid_2d_graph(30, 30))
    samples = list(
        map(as_networkx, splits.breadth_first_samples(graph, 60, list(map(np.random.default_rng, range(4)))))
    )
    for sample in samples:
        assert len(sample) == 60
        assert nx.radius(sample) <= 10
        assert sample.number_of_edges() > 85
    assert len({frozenset(sample.edges) for sample in samples}) == 4


@pytest.mark.parametrize(("size", "expected"), [(20, 20), (90, 50)])
def test_a_sample_goes_on_in_another_component(size, expected):
    graph = numbered(nx.disjoint_union_all([nx.complete_graph(5)] * 10))
    (sample,) = splits.breadth_first_samples(graph, size, [np.random.default_rng(0)])
    assert (sample.size, sample.edge_count) == (expected, 2 * expected)
