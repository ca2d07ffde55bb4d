import networkx as nx
import numpy as np
import pandas as pd
import pytest

from quadspark import links
from quadspark.errors import InputError
from quadspark.links import evaluation
from quadspark.links.pairs.columns import FEATURE_SETS
from reproduction import links as paper
from tests.links.graphs import communities, frame, hubs, tastes


def test_communities_are_predictable_and_the_summary_agrees_with_the_tables():
    result = links.evaluate(communities(), repeats=2)
    assert list(result.summary["roc_auc"]) == ["baseline", "i_quad", "o_quad", "both", "full"]
    assert min(result.summary["roc_auc"].values()) > 0.75
    by_set = result.scores.groupby("feature_set")
    assert result.summary["roc_auc"] == pytest.approx(by_set["roc_auc"].mean().to_dict())
    assert result.summary["roc_auc_std"] == pytest.approx(by_set["roc_auc"].std().to_dict())
    assert result.summary["average_precision"] == pytest.approx(by_set["average_precision"].mean().to_dict())
    for name, rows in result.importance.groupby("feature_set"):
        assert tuple(rows["feature"]) == FEATURE_SETS[name]
        assert rows["importance"].sum() == pytest.approx(1)


def test_a_random_graph_cannot_be_predicted():
    """A feature that saw its own edge would give it away by the degrees of its ends."""
    scores = links.evaluate(nx.gnm_random_graph(600, 1800, seed=0), repeats=2).summary["roc_auc"]
    assert scores == pytest.approx(dict.fromkeys(FEATURE_SETS, 0.5), abs=0.035)


def test_the_seed_decides_the_result_and_the_order_of_the_rows_does_not():
    edges = frame(hubs(80))
    shuffled = edges.sample(frac=1, random_state=1).rename(columns={"src": "dst", "dst": "src"})
    first, again, other = (
        links.evaluate(rows, repeats=1, seed=seed).summary for rows, seed in [(edges, 4), (shuffled, 4), (edges, 5)]
    )
    assert first == again
    assert first["roc_auc"] != other["roc_auc"]
    assert first["roc_auc_std"]["full"] is None


def test_times_tell_who_is_active_but_random_ones_tell_nothing():
    random = np.random.default_rng(0)
    at = np.arange(4_000)
    drifting = pd.DataFrame((at[:, None] / 40 + 200 * random.random((4_000, 2)) ** 0.3).astype(int)).assign(at=at)
    result = links.evaluate(drifting, time="at", repeats=1).summary
    assert max(result["importance"]["full"].items(), key=lambda item: item[1])[0].endswith("recent_degree")
    uniform = pd.DataFrame(random.integers(600, size=(4_000, 2))).assign(at=at)
    assert links.evaluate(uniform, time="at", repeats=1).summary["roc_auc"]["full"] == pytest.approx(0.5, abs=0.035)


def test_iso_dates_and_epoch_numbers_split_alike():
    edges = frame(hubs(80)).sample(frac=1, random_state=0)
    seconds = 1_600_000_000 + 40_000 * np.arange(len(edges))
    dates = pd.to_datetime(seconds, unit="s").strftime("%Y-%m-%dT%H:%M:%SZ")
    by_number, by_date, backwards = (
        links.evaluate(edges.assign(at=times), time="at", repeats=1).summary for times in (seconds, dates, -seconds)
    )
    assert [own.pop("times")["form"] for own in (by_number, by_date, backwards)] == ["numbers", "dates", "numbers"]
    assert by_number == by_date != backwards
    assert by_date["split"] == "time"


def test_a_large_graph_is_sampled_ten_times(monkeypatch):
    monkeypatch.setattr(evaluation, "LARGE_NODES", 100)
    monkeypatch.setattr(evaluation, "SAMPLE_NODES", 30)
    result = links.evaluate(communities())
    assert (result.summary["repeats"], result.summary["sample_nodes"], result.summary["nodes"]) == (10, 30, 120)
    assert (result.scores["positives"] + result.scores["negatives"]).max() < 30 * 29 / 2


def test_paths_of_three_steps_predict_two_mode_links():
    assert links.evaluate(tastes(), bipartite=True, repeats=1).summary["roc_auc"]["full"] > 0.75


def with_times(graph, times=None):
    return frame(graph).assign(at=times or range(graph.number_of_edges()))


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        (nx.path_graph(5), {}, "too small to split: it has 4 distinct edges"),
        (pd.DataFrame([(1, 2), (2, 1), (3, 3)] * 9), {}, "too small to split: it has 1 distinct edge "),
        (nx.empty_graph(20), {}, "too small to split"),
        (nx.star_graph(50), {}, "no positives"),
        (with_times(nx.path_graph(50)), {"time": "at"}, "no positives.*leave out --time"),
        (nx.complete_graph(12), {}, "test split has no negatives"),
        (with_times(nx.path_graph(4), ["2020-01-01", "soon", "2020-01-03"]), {"time": "at"}, "soon"),
        (hubs(), {"repeats": 0}, "'repeats' must be a whole number, 1 or more"),
        (hubs(), {"seed": -1}, "'seed' must be a whole number, 0 or more"),
    ],
)
def test_clear_messages(edges, options, message):
    with pytest.raises(InputError, match=message):
        links.evaluate(edges, **options)


def test_a_food_web_of_the_paper(data):
    (row,) = paper.scores(data / "paper", ["FW-FloridaDry", "celegans"])
    assert (row["network"], row["repeats"], row["paper"]["both"]) == ("FW-FloridaDry", 5, 0.6886)
    assert row["roc_auc"]["full"] > 0.8


def test_the_paper_table_counts_losses():
    def row(name, ours, theirs):
        scores = {"roc_auc": dict.fromkeys(FEATURE_SETS, ours), "roc_auc_std": {"full": 0.01}}
        papers = dict.fromkeys(paper.PAPER_COLUMNS, theirs) | {"o_quad": theirs + 0.02}
        return {"network": name, "split": "time", "repeats": 5, "paper": papers, **scores}

    text = paper.table([row("won", 0.9, 0.7), row("lost", 0.8, 0.8)])
    assert "| 0.800 (0.820) | 0.800 (0.800) | 0.800 ± 0.010 | -0.020 |" in text
    assert "on 1 of 2 networks. `full` beats the paper's best column on 1, by +0.080" in text
