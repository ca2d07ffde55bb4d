import networkx as nx
import numpy as np
import pandas as pd
import pytest

from quadspark import links
from quadspark.engines.cost import Size
from quadspark.errors import InputError
from quadspark.input import ReadOptions, read_local
from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.model import conditional_logit, cost, training
from quadspark.links.options import PredictionOptions
from quadspark.links.pairs import beam_search, reference
from quadspark.links.pairs.columns import BEAM_SUMS, PATH_SUMS
from quadspark.links.prediction import predict_links
from quadspark.settings import Settings
from tests.links.graphs import as_networkx, communities, frame, hubs, numbered, pair_set, tastes


def candidates(graph, width):
    found = graph.candidate_sample(np.arange(graph.size), width)
    return list(zip(found["src"].tolist(), found["dst"].tolist(), strict=True))


def within_three_steps(graph):
    distances = nx.all_pairs_shortest_path_length(as_networkx(graph), 3)
    return sorted((u, v) for u, others in distances for v, steps in others.items() if steps > 1)


@pytest.mark.parametrize("edges", [hubs(), nx.path_graph(9), nx.complete_graph(5), nx.empty_graph(3)])
def test_a_wide_beam_finds_exactly_the_non_edges_within_three_steps(edges):
    graph = numbered(edges)
    assert candidates(graph, graph.size) == within_three_steps(graph)


def test_a_beam_adds_up_the_paths_that_it_follows():
    """A wide beam follows all of them, and a narrow one some."""
    graph = numbered(hubs(80))
    wide, narrow = (pd.DataFrame(graph.candidate_sample(np.arange(80), width)) for width in (80, 6))
    exact, exact_of_narrow = (
        pd.DataFrame(graph.features(pairs["src"].to_numpy(), pairs["dst"].to_numpy())) for pairs in (wide, narrow)
    )
    pd.testing.assert_frame_equal(wide[exact.columns], exact, rtol=1e-12, atol=0)
    missed = (exact_of_narrow - narrow)[list(PATH_SUMS)]
    assert missed.min().min() > -1e-12
    assert (missed.max() > 0.1).all()


@pytest.mark.parametrize("bipartite", [False, True])
def test_the_sums_of_a_wide_beam_are_those_of_the_reference(bipartite):
    graph = numbered(tastes()[::4] if bipartite else hubs(40), bipartite=bipartite)
    neighbours = {node: set(others) for node, others in as_networkx(graph).adjacency()}
    found = pd.DataFrame(graph.candidate_sample(np.arange(0, graph.size, 5), graph.size))
    pairs = zip(found["src"], found["dst"], strict=True)
    expected = pd.DataFrame([reference.beam_sums(neighbours, u, v) for u, v in pairs]).join(found[list(PATH_SUMS)])
    expected = (expected / expected.groupby(found["src"]).transform("max")).fillna(0)
    assert len(found) > 100 and (expected[list(BEAM_SUMS)].std() > 0.1).all()
    np.testing.assert_allclose(found[[f"relative_{name}" for name in expected]], expected, atol=1e-6)


def test_a_hopeless_prediction_is_warned_of_before_training(monkeypatch, caplog):
    monkeypatch.setattr(cost, "SECONDS_PER_CANDIDATE", 1e6)
    with pytest.raises(InputError, match="too small"):
        links.predict(nx.path_graph(5), 1)
    assert "Predicting links for 5 nodes may take" in caplog.text


def test_the_shuffle_of_a_prediction_for_all_nodes_grows_linearly():
    def estimate(edges):
        size = Size(edges // 20, edges, max_degree=edges // 1000, wedges=100 * edges, all_wedges=0)
        return cost.partitioned(size, PredictionOptions(10), 400, size.nodes, "tiles")

    assert estimate(10**9).shuffle_bytes < 15e12
    assert estimate(10**10).shuffle_bytes == pytest.approx(10 * estimate(10**9).shuffle_bytes, rel=0.01)


def test_a_narrow_beam_keeps_the_strongest():
    """No degree passes the width, and no second step does, so only the last cut applies."""
    graph, width = numbered(nx.random_regular_graph(3, 60, seed=0)), 6
    everything = pd.DataFrame(graph.candidate_sample(np.arange(graph.size), graph.size))
    is_kept = everything.set_index(["src", "dst"]).index.isin(candidates(graph, width))
    dropped = everything[~is_kept]
    assert len(dropped) > 100
    assert (dropped["common_neighbours"] == 0).all()
    for node, rows in dropped.groupby("src"):
        assert (everything[is_kept & (everything["src"] == node)]["paths3"] >= rows["paths3"].max()).sum() >= width


def test_a_hub_gives_a_bounded_number_of_candidates():
    edges = nx.compose(nx.star_graph(3000), hubs())
    graph = numbered(edges)
    found, linked = candidates(graph, 8), as_networkx(graph)
    assert np.bincount([u for u, _ in found]).max() <= 16
    assert len({u for u, _ in found}) >= 3000
    assert not any(u == v or linked.has_edge(u, v) for u, v in found)


def test_suggestions_are_ranked_new_links_inside_the_communities():
    graph = communities()
    result = links.predict(graph, 3)
    table = result.links
    assert list(table) == ["src", "dst", "rank", "score"]
    assert table["src"].tolist() == np.repeat(range(120), 3).tolist()
    assert table["rank"].tolist() == [1, 2, 3] * 120
    assert (table.groupby("src")["score"].diff().dropna() <= 0).all()
    assert not any(u == v or graph.has_edge(u, v) for u, v in pair_set(table["src"], table["dst"]))
    assert (table["src"] // 15 == table["dst"] // 15).mean() > 0.95
    assert result.summary["recall"]["model"] > 3 * result.summary["recall"]["popularity"]


def test_chosen_nodes_and_small_batches_give_the_same_rows(monkeypatch):
    graph = nx.relabel_nodes(hubs(60), lambda node: ("node", node))
    everyone = links.predict(graph, 4).links
    chosen = [("node", 7), ("node", 2), ("node", 7)]
    expected = everyone[everyone["src"].isin(chosen)].reset_index(drop=True)
    pd.testing.assert_frame_equal(links.predict(graph, 4, for_nodes=chosen).links, expected)
    assert len(expected) == 8
    assert links.predict(graph, 4, for_nodes=[]).links.empty
    monkeypatch.setattr(beam_search, "CANDIDATES_AT_ONCE", 2_000)
    pd.testing.assert_frame_equal(links.predict(graph, 4).links, everyone)


def test_two_mode_suggestions_cross_the_sides():
    edges = tastes()
    result = links.predict(edges, 2, bipartite=True)
    table = result.links
    assert table["side"].value_counts().to_dict() == {"src": 2 * 80, "dst": 2 * 48}
    assert table["dst"].max() < 48
    assert not pair_set(table["src"], table["dst"]) & pair_set(edges["user"], edges["item"])
    assert (table["src"] % 4 == table["dst"] % 4).mean() > 0.9
    assert result.summary["recall"]["common_neighbours"] is None

    item = links.predict(edges, 2, bipartite=True, for_nodes=pd.DataFrame({"id": [3], "side": "dst"})).links
    user = links.predict(edges, 2, bipartite=True, for_nodes=[3]).links
    assert (item[["side", "dst"]].to_numpy().tolist(), user[["side", "src"]].to_numpy().tolist()) == (
        [["dst", 3]] * 2,
        [["src", 3]] * 2,
    )


def test_training_never_sees_a_held_out_edge_and_no_feature_sees_its_label(monkeypatch):
    graph, seen = numbered(hubs()), []
    monkeypatch.setattr(training, "TESTED_NODES", 30)
    sample = training.NodeSample(graph, PredictionOptions(5))
    real = MemoryGraph.candidate_sample

    def spy(known, nodes, width):
        seen.append(as_networkx(known))
        return real(known, nodes, width)

    monkeypatch.setattr(MemoryGraph, "candidate_sample", spy)
    training.train(sample)
    assert len(seen) > len(training.TRAINING_FOLDS)
    for known, hidden in zip(seen, sample.rounds(), strict=True):
        gone = nx.Graph(pair_set(*sample.arcs(hidden)) | pair_set(*sample.arcs(sample.tested)))
        assert set(map(frozenset, nx.difference(as_networkx(graph), known).edges)) == set(map(frozenset, gone.edges))
        assert 0 < len(hidden.nodes) <= 1 + graph.size / 4


def test_the_fit_finds_the_weights_that_drew_the_labels():
    random, weights = np.random.default_rng(0), np.array([1.0, -0.5, 0])
    inputs = random.normal(size=(4_000, 10, 3)).astype(np.float32)
    labels = np.eye(10, dtype=bool)[np.argmax(inputs @ weights + random.gumbel(size=(4_000, 10)), axis=1)]
    found, intercepts = conditional_logit.fit(inputs.reshape(-1, 3), labels.ravel(), np.arange(0, 40_001, 10))
    np.testing.assert_allclose(found, weights, atol=0.06)
    np.testing.assert_allclose(np.exp(inputs @ found + intercepts[:, None]).sum(axis=1), 1, rtol=1e-6)


def test_a_top_beyond_the_graph_lists_every_candidate():
    graph = nx.karate_club_graph()
    assert len(links.predict(graph, 10**12).links) == len(within_three_steps(numbered(graph)))


def test_each_side_has_its_own_recall():
    summary = links.predict(tastes(), 3, bipartite=True, for_nodes=[]).summary
    users, items = (summary["ranking"][side]["model"] for side in ("src", "dst"))
    assert (summary["recall"]["model"], summary["recall_nodes"]) == (users["recall"], users["nodes"])
    assert users["recall"] != items["recall"] and items["nodes"] <= 48


@pytest.mark.parametrize("name", [int, str, lambda node: ("node", node)], ids=["integers", "text", "tuples"])
def test_cold_starts(name, caplog):
    graph = nx.relabel_nodes(hubs(60), name)
    graph.add_node(name(70))
    chosen = [name(node) for node in (999, 3, 70, 999)]
    known = links.predict(graph, 2, for_nodes=[name(3)]).links
    skipped, popular = (links.predict(graph, 2, for_nodes=chosen, cold_start=way) for way in ("skip", "popular"))
    pd.testing.assert_frame_equal(skipped.links, known)
    assert skipped.summary["cold_nodes"] == popular.summary["cold_nodes"] == 2
    assert "get no links. There are 2." in caplog.text
    is_cold = popular.links["score"].isna()
    pd.testing.assert_frame_equal(popular.links[~is_cold].reset_index(drop=True), known)
    leaders = sorted(graph, key=graph.degree, reverse=True)[:2]
    expected = {(name(node), other, rank) for node in (70, 999) for rank, other in enumerate(leaders, 1)}
    assert set(popular.links[is_cold].iloc[:, :3].itertuples(index=False)) == expected


def test_a_cold_node_gets_the_popular_nodes_of_the_other_side():
    edges, chosen = tastes(), pd.DataFrame({"id": [500, 60], "side": ["src", "dst"]})
    user, item = links.predict(edges, 1, bipartite=True, for_nodes=chosen, cold_start="popular").links.itertuples()
    assert (user.src, user.side, item.dst, item.side) == (500, "src", 60, "dst")
    assert (edges["item"] == user.dst).sum() == edges["item"].value_counts().max()
    assert (edges["user"] == item.src).sum() == edges["user"].value_counts().max()


@pytest.mark.parametrize(
    "network",
    ["FW-FloridaDry", "FW-LittleRock", "PPI-Stelzl"]
    + [pytest.param(name, marks=pytest.mark.slow) for name in ("PPI-Figeys", "PPI-Vidal", "PPI-IntAct")],
)
def test_the_model_beats_common_neighbours_and_popularity(data, network):
    edges = read_local([str(data / "paper" / f"{network}.txt.gz")], ReadOptions())
    recall = predict_links(edges, None, PredictionOptions(10), Settings()).summary["recall"]
    assert recall["model"] > max(recall["common_neighbours"], recall["popularity"])


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        (nx.path_graph(5), {"top": 1}, "too small to split"),
        (nx.path_graph(80), {"top": 1}, "no positives"),
        (hubs(), {"top": 0}, "'top' must be a whole number, 1 or more"),
        (hubs(), {"top": 1, "for_nodes": [3, 999]}, "chosen nodes name 1 unknown node, not in the graph: 999"),
        (hubs(), {"top": 1, "cold_start": "drop"}, "Unknown cold start 'drop'"),
        (hubs(), {"top": 1, "for_nodes": ["07"], "cold_start": "popular"}, "'07' cannot get links"),
        (frame(hubs()), {"top": 1, "for_nodes": "12"}, "not str"),
        (tastes(), {"top": 1, "bipartite": True, "for_nodes": pd.DataFrame({"id": [1], "side": "item"})}, "side"),
    ],
)
def test_clear_messages(edges, options, message):
    with pytest.raises(InputError, match=message):
        links.predict(edges, **options)
