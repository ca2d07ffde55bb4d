from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from quadspark import links
from quadspark.errors import InputError
from quadspark.links.memory import graph as memory_graph
from quadspark.links.model import swing_cost
from quadspark.links.pairs import reference
from tests.links.graphs import purchases

DEFAULTS = {"alpha1": 15, "alpha2": 0, "beta": 0.3}


def scores(table):
    return table.set_index(["id", "similar"])["score"].to_dict()


def test_two_users_with_the_same_three_items():
    found = links.similar(
        pd.DataFrame([(user, item) for user in (1, 2) for item in "abc"]).astype(str), 5, bipartite=True
    )
    assert list(found.similar) == ["id", "similar", "rank", "score"]
    assert scores(found.similar) == pytest.approx(
        dict.fromkeys(permutations("abc", 2), 0.058845768947156235), rel=1e-14
    )


@pytest.mark.parametrize(
    ("seed", "constants"), [(0, {}), (1, {"alpha1": 0, "alpha2": 2.5, "beta": 1}), (2, {"beta": 0})]
)
def test_the_scores_are_those_of_the_formula_and_the_top_is_their_best(seed, constants, monkeypatch):
    monkeypatch.setattr(memory_graph, "ARCS_PER_BATCH", 40)
    edges = purchases(seed)
    items_of = edges.groupby("user")["item"].agg(set).to_dict()
    pairs = permutations(edges["item"].unique(), 2)
    expected = {pair: score for pair in pairs if (score := reference.swing(items_of, *pair, **DEFAULTS | constants))}
    everything, top = (links.similar(edges, count, bipartite=True, **constants).similar for count in (10**20, 3))
    assert scores(everything) == pytest.approx(expected, rel=1e-12)
    assert (everything.groupby("id")["score"].diff().dropna() < 1e-7).all()
    assert (everything["rank"] == everything.groupby("id").cumcount() + 1).all()
    pd.testing.assert_frame_equal(top, everything[everything["rank"] <= 3].reset_index(drop=True))


def test_a_cap_samples_the_users_of_large_items_by_the_seed():
    alike = pd.DataFrame([(user, item) for user in range(50) for item in (0, 1)])
    capped = links.similar(alike, 1, bipartite=True, max_users=10)
    assert capped.similar["score"].tolist() == pytest.approx([45 * 17**-0.6 / 2] * 2)
    assert (capped.summary["max_users"], capped.summary["capped_items"]) == (10, 2)

    edges = purchases()
    exact = links.similar(edges, 5, bipartite=True).similar
    first, again, other = (
        links.similar(edges, 5, bipartite=True, max_users=12, seed=seed).similar for seed in (1, 1, 2)
    )
    assert scores(first) == scores(again) != scores(other)
    small = edges.groupby("item")["user"].nunique().loc[lambda users: users <= 12].index
    assert scores(first[first["id"].isin(small)]) == scores(exact[exact["id"].isin(small)]) != {}


def test_users_who_share_only_one_item_cost_nothing(caplog):
    """The 300,000 users of the item 0 make 45 billion pairs."""
    users = np.arange(300_000)
    edges = pd.DataFrame({"src": np.tile(users, 2), "dst": np.concatenate([0 * users, 1 + users // 2])})
    found = links.similar(edges, 1, bipartite=True).similar
    assert len(found) == 150_001 and np.allclose(found["score"], 17**-0.6 / 2)
    assert "Swing will take" not in caplog.text


@pytest.mark.parametrize(("offered", "advice"), [(5, "With --max-users 5, which samples"), (1000, "would not help")])
def test_a_long_run_is_warned_of(offered, advice, monkeypatch, caplog):
    monkeypatch.setattr(swing_cost, "SECONDS_PER_QUADRANGLE", 10)
    monkeypatch.setattr(swing_cost, "OFFERED_CAP", offered)
    links.similar(purchases(), 1, bipartite=True)
    assert "Swing will take about" in caplog.text and advice in caplog.text


def test_a_graph_without_quadrangles_has_no_similar_items():
    assert links.similar(pd.DataFrame([(1, 1), (1, 2), (2, 1)]), 3, bipartite=True).similar.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bipartite": False}, "Say so with --bipartite"),
        ({"alpha1": -1}, "'alpha1' must be a number from 0"),
        ({"beta": float("nan")}, "'beta' must be a number from 0"),
        ({"max_users": 1}, "'max_users' must be a whole number, 2 or more"),
    ],
)
def test_clear_messages(options, message):
    with pytest.raises(InputError, match=message):
        links.similar(purchases(), 3, **{"bipartite": True} | options)
