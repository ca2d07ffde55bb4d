"""`evaluate` with `top`: Recall@K, NDCG@K and coverage."""

from math import log2, sqrt
from statistics import fmean
from zlib import crc32

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from quadspark import links
from quadspark.errors import InputError
from quadspark.links import ranking_evaluation
from tests.links.graphs import frame, hubs, tastes

TOP = 4
SHUFFLED = tastes().sample(frac=1, random_state=0, ignore_index=True)
KNOWN, HELD_OUT = SHUFFLED[:480], SHUFFLED[480:]


def literal(suggested, wanted, others):
    def gain(ranks):
        return sum(1 / log2(rank + 2) for rank in ranks)

    hits = {node: [at for at, other in enumerate(suggested[node]) if other in wanted[node]] for node in wanted}
    return {
        "recall": fmean(len(hits[node]) / len(wanted[node]) for node in wanted),
        "ndcg": fmean(gain(hits[node]) / gain(range(min(TOP, len(wanted[node])))) for node in wanted),
        "coverage": len({other for node in wanted for other in suggested[node]}) / others,
        "nodes": len(wanted),
    }


@pytest.mark.parametrize(("side", "own", "other"), [("src", "user", "item"), ("dst", "item", "user")])
def test_the_figures_are_those_of_predict_and_of_the_textbook_rivals(side, own, other):
    found = links.evaluate(KNOWN, bipartite=True, top=TOP, held_out=HELD_OUT).summary["ranking"][side]
    has, had_by = (KNOWN.groupby(one)[two].agg(set).to_dict() for one, two in ((own, other), (other, own)))
    wanted = HELD_OUT.groupby(own)[other].agg(set).to_dict()
    predicted = links.predict(KNOWN, TOP, bipartite=True).links.query("side == @side").rename(columns={side: "own"})
    suggested = predicted.groupby("own")["dst" if side == "src" else "src"].agg(list)
    assert found["model"] == pytest.approx(literal(suggested, wanted, len(had_by)))

    def cosine(node, candidate):
        users = had_by[candidate]
        return np.float32(sum(len(users & had_by[a]) / sqrt(len(users) * len(had_by[a])) for a in has[node]))

    by_number = sorted(had_by, key=lambda id: crc32(str(id).encode()))  # which breaks ties
    for method, merit in ("cosine", cosine), ("popularity", lambda _, candidate: len(had_by[candidate])):
        new = {node: [candidate for candidate in by_number if candidate not in has[node]] for node in wanted}
        suggested = {node: sorted(new[node], key=lambda candidate: -merit(node, candidate))[:TOP] for node in wanted}
        assert found[method] == pytest.approx(literal(suggested, wanted, len(had_by)))


def test_the_rivals_of_a_one_mode_graph():
    edges = frame(hubs(100)).sample(frac=1, random_state=0)
    known, hidden = (nx.from_pandas_edgelist(rows, "src", "dst") for rows in (edges[40:], edges[:40]))
    found = links.evaluate(edges[40:], top=TOP, held_out=edges[:40]).summary["ranking"]["all"]
    wanted = {node: set(hidden[node]) for node in hidden if node in known}
    by_number = sorted(known, key=lambda id: crc32(str(id).encode()))
    merits = {
        "popularity": lambda u, v: known.degree[v],
        "common_neighbours": lambda u, v: len(set(known[u]) & set(known[v])),
    }
    for method, merit in merits.items():
        steps = {u: nx.single_source_shortest_path_length(known, u) for u in wanted}
        farthest = 3 if method == "common_neighbours" else len(known)  # That rival ranks the model's candidates.
        new = {u: [v for v in by_number if 1 < steps[u].get(v, len(known)) <= farthest] for u in wanted}
        suggested = {u: sorted(new[u], key=lambda v: -merit(u, v))[:TOP] for u in wanted}
        assert found[method] == pytest.approx(literal(suggested, wanted, len(known)))


def test_the_latest_share_is_held_out_with_its_ties_and_a_repeat_stays_known():
    timed = pd.concat([KNOWN.assign(at=1), HELD_OUT.assign(at=2), KNOWN[:300].assign(at=3)])
    by_time = links.evaluate(
        timed, src="user", dst="item", time="at", bipartite=True, top=TOP, held_out_share=0.1
    ).summary
    by_table = links.evaluate(KNOWN, bipartite=True, top=TOP, held_out=SHUFFLED[400:].astype(str)).summary
    assert by_time["ranking"] == by_table["ranking"]
    assert (by_time["split"], by_time["known_edges"], by_time["held_out_edges"]) == ("time", 480, len(HELD_OUT))
    assert (by_table["split"], by_table["held_out_edges"]) == ("table", len(HELD_OUT))


def test_held_out_columns_are_matched_by_name():
    known, held_out = (rows.set_axis(["reader", "paper"], axis=1) for rows in (KNOWN, HELD_OUT))
    tables = held_out, held_out[["paper", "reader"]], held_out[["paper", "reader"]].rename(columns={"paper": "article"})
    first, *others = (links.evaluate(known, bipartite=True, top=TOP, held_out=rows).summary for rows in tables)
    assert others == [first] * 2


def test_an_unknown_item_is_a_miss_and_an_unknown_user_is_left_out():
    result = links.evaluate(
        KNOWN, bipartite=True, top=48, held_out=[tuple(HELD_OUT.iloc[0]), (HELD_OUT.iat[0, 0], 99), (500, 99)]
    )
    users = result.scores.set_index(["side", "method"]).loc["src", "popularity"]
    assert (users["recall"], users["nodes"], result.summary["cold_nodes"]) == (0.5, 1, 2)


def test_a_random_share_and_a_sample_of_the_nodes(monkeypatch):
    monkeypatch.setattr(ranking_evaluation, "MOST_NODES", 30)
    summary = links.evaluate(SHUFFLED, bipartite=True, top=TOP).summary
    assert (summary["split"], summary["known_edges"], summary["sample_nodes"]) == (
        "random",
        len(SHUFFLED) * 8 // 10,
        30,
    )
    assert sum(side["model"]["nodes"] for side in summary["ranking"].values()) == 30


def test_a_random_graph_shows_no_skill():
    edges = pd.DataFrame(np.random.default_rng(0).integers(400, size=(6_000, 2)))
    for side in links.evaluate(edges, bipartite=True, top=20).summary["ranking"].values():
        assert side["model"]["recall"] == pytest.approx(20 / 388, abs=0.025)


@pytest.mark.slow
def test_gowalla_on_a_split_of_its_training_file(data):
    edges = pd.read_csv(data / "ratings" / "gowalla-train.csv.gz")
    assert links.evaluate(edges, bipartite=True, top=20).summary["ranking"]["src"]["model"]["recall"] > 0.205


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"held_out": HELD_OUT}, "Add --top"),
        ({"top": 3, "repeats": 2}, "no --repeats"),
        ({"top": 3, "held_out": HELD_OUT, "time": "at"}, "Leave out --time"),
        ({"top": 3, "held_out_share": 20}, "above 0 and below 1"),
        ({"top": 3, "held_out": KNOWN[:9]}, "all its edges are in the input too"),
        ({"top": 3, "held_out": HELD_OUT + 1000}, "have the same ids"),
        ({"top": 3, "held_out_share": 0.9999}, "leaves no edge to learn from"),
        ({"top": 3, "held_out": [(1, 999)], "missing": 999}, "missing"),
        ({"top": 3, "time": "at"}, "begins at the earliest time"),
    ],
)
def test_clear_messages(options, message):
    with pytest.raises(InputError, match=message):
        links.evaluate(KNOWN.assign(at=5), src="user", dst="item", bipartite=True, **options)
