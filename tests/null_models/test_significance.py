import json
import logging
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import chisquare, false_discovery_control

import quadspark
from quadspark.cli.main import main
from quadspark.measures.directed.spec import SHAPES
from quadspark.null_models import significance as driver
from quadspark.results.summary import flat
from tests.null_models.samples import KARATE, by_node, samples_of

TESTED_COLUMNS = ("clustering", "closure", "i_quad", "o_quad")
STATISTICS = ("null_mean", "null_sd", "z", "p", "q")
# As arcs, a third of the pairs are mutual.
BOTH_WAYS = pd.concat([KARATE, KARATE[::3].set_axis(["dst", "src"], axis=1)])
each_kind = pytest.mark.parametrize("kind", [{}, {"bipartite": True}, {"directed": True}], ids=str)


@each_kind
def test_the_statistics_are_those_of_the_samples_counted_one_by_one(kind):
    found = quadspark.significance(BOTH_WAYS, samples=12, seed=3, switches=7, **kind)
    tests = quadspark.summarize(found)["significance"]
    graphs = [BOTH_WAYS, *samples_of(BOTH_WAYS, 12, switches=7, seed=3, **kind)]
    counted = [quadspark.coefficients(edges, **kind) for edges in graphs]
    figures = [flat(quadspark.summarize(nodes)) for nodes in counted]

    assert {"triangles", "quadrangles", "global_quad", "average_o_quad"} < set(tests)
    assert ("dst_average_i_quad" in tests, "detours" in tests) == ("bipartite" in kind, "directed" in kind)
    for name, test in tests.items():
        value, *null = (own[name] for own in figures)
        mean, sd = np.mean(null), np.std(null, ddof=1)
        expected = {"observed": value, "null_mean": mean, "null_sd": sd, "z": (value - mean) / sd if sd else None}
        assert test == pytest.approx(expected | {"p": (1 + sum(np.array(null) >= value)) / 13})

    found, observed, *samples = map(by_node, [found, *counted])
    tested, kept = TESTED_COLUMNS, ["degree"]
    if "directed" in kind:
        tested, kept = (*tested, "directed_i_quad", "directed_o_quad", *SHAPES), ["in_degree", "out_degree"]
    assert list(found) == [*observed, *(f"{name}_{end}" for name in tested for end in STATISTICS)]
    assert_frame_equal(found[observed.columns], observed)
    assert all(nodes[kept].equals(observed[kept]) for nodes in samples)
    for name in tested:
        null = pd.concat([nodes[name] for nodes in samples], axis=1)
        mean, sd = null.mean(axis=1), null.std(axis=1)
        z = ((observed[name] - mean) / sd).where(null.nunique(axis=1) > 1)
        p = (1 + null.ge(observed[name], axis=0).sum(axis=1)) / 13
        for end, expected in zip(STATISTICS, (mean, sd, z, p, false_discovery_control(p)), strict=True):
            np.testing.assert_allclose(found[f"{name}_{end}"], expected, atol=1e-9, err_msg=f"{name}_{end}")


@pytest.mark.slow
@each_kind
def test_p_is_uniform_on_graphs_drawn_from_the_null(kind):
    of_network, of_hub = [], []
    for trial, edges in enumerate(samples_of(BOTH_WAYS, 150, switches=200, seed=1000, **kind)):
        nodes = quadspark.significance(edges, samples=4, seed=trial, **kind)
        of_network.append(nodes.attrs["significance"]["average_i_quad"]["p"])
        of_hub.append(nodes["i_quad_p"][nodes["id"] == 0].iloc[0])
    for p in (of_network, of_hub):
        assert chisquare([p.count(rank / 5) for rank in range(1, 6)]).pvalue > 0.01


def test_a_planted_block_stands_out():
    graph = nx.gnm_random_graph(100, 200, seed=0)
    graph.add_edges_from((a, b) for a in range(100, 105) for b in range(105, 110))
    nodes = quadspark.significance(graph, samples=299)
    assert set(range(100, 110)) <= set(passed := nodes["id"][nodes["i_quad_q"] <= 0.05]) and len(passed) < 13
    assert nodes.attrs["significance"]["quadrangles"]["p"] == 1 / 300


def test_threads_and_the_order_of_rows_change_nothing_and_the_seed_does(monkeypatch):
    edges = KARATE.map(lambda node: f"n{node}")
    monkeypatch.setattr(driver, "CORES", 1)
    alone = quadspark.significance(edges, samples=20)
    monkeypatch.setattr(driver, "CORES", 7)
    reversed_and_repeated = pd.concat([edges, edges.set_axis(["dst", "src"], axis=1)]).sample(frac=1, random_state=0)
    together = quadspark.significance(reversed_and_repeated, samples=np.int32(20))
    assert_frame_equal(together, alone, check_exact=True)
    assert together.attrs == alone.attrs != quadspark.significance(edges, samples=20, seed=1).attrs


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(0), nx.empty_graph(2), nx.star_graph(5), nx.complete_graph(5), nx.cycle_graph("abcd")]
)
def test_a_null_without_spread_gives_no_z(graph):
    nodes = quadspark.significance(graph, samples=5)
    assert sorted(nodes["id"]) == sorted(graph)
    for name in TESTED_COLUMNS:
        assert nodes[f"{name}_z"].isna().all() and not nodes[f"{name}_null_sd"].any()
        assert nodes[f"{name}_null_mean"].equals(nodes[name]) and (nodes[f"{name}_q"] == 1).all()
    for test in nodes.attrs["significance"].values():
        assert (test["null_mean"], test["null_sd"], test["z"], test["p"]) == (test["observed"], 0, None, 1)


def test_a_value_that_no_sample_comes_near_gives_no_infinity():
    graph = nx.Graph([*nx.cycle_graph(4).edges, *((k, k + 1) for k in range(4, 400, 2))])
    node = quadspark.significance(graph, samples=19).iloc[0]
    assert node[["i_quad", "i_quad_null_mean", "i_quad_null_sd", "i_quad_p"]].tolist() == [1, 0, 0, 0.05]
    assert np.isnan(node["i_quad_z"])


@pytest.mark.parametrize(
    ("graph", "options", "warning"),
    [
        (nx.karate_club_graph(), {"samples": 18}, "18 samples are too few for any p or q to pass 0.05"),
        # Four nodes of 100 beat every sample. If only one still does, its q is 100 / (samples + 1).
        (nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(96)), {"samples": 19}, "Raise --samples to 2,000 to be"),
        (nx.karate_club_graph(), {"samples": 2, "switches": 1}, "Raise --switches to"),
        (nx.star_graph(4), {"samples": 19}, "No switch was possible"),
        (nx.grid_2d_graph(8, 8), {"samples": 39}, None),
    ],
)
def test_warnings(graph, options, warning, caplog):
    with caplog.at_level(logging.WARNING, "quadspark"):
        quadspark.significance(graph, **options)
    assert warning in caplog.text if warning else not caplog.text


def test_the_advised_samples_are_enough_though_they_beat_some_of_the_nodes(caplog):
    graph = nx.gnm_random_graph(20, 24, seed=0)
    graph.add_edges_from(nx.complete_bipartite_graph([20, 21], [22, 23, 24]).edges)
    with caplog.at_level(logging.WARNING, "quadspark"):
        few = quadspark.significance(graph, samples=19)
        named, advised = re.search(r"any q of (.*) to pass .* Raise --samples to (\d+)", caplog.text).groups()
        caplog.clear()
        many = quadspark.significance(graph, samples=int(advised))
    assert not caplog.text
    held_back = [name for name in TESTED_COLUMNS if few[f"{name}_p"].min() == 0.05 < few[f"{name}_q"].min()]
    assert named.split(", ") == held_back and "i_quad" in held_back
    assert 0 < (many["i_quad_p"] == 1 / (int(advised) + 1)).sum() < (few["i_quad_p"] == 0.05).sum()
    assert many["i_quad_q"].min() <= 0.05


def test_no_number_of_samples_is_advised_that_would_be_refused(caplog, monkeypatch):
    monkeypatch.setattr(driver, "MOST_SAMPLES", 1999)
    with caplog.at_level(logging.WARNING, "quadspark"):
        quadspark.significance(nx.disjoint_union(nx.cycle_graph(4), nx.cycle_graph(96)), samples=19)
    assert "Not even the limit of 1,999 samples" in caplog.text and "Raise" not in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "weight"}, "not its strength"),
        ({"samples": 1}, "samples must be a whole number from 2"),
        ({"samples": 10.5}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"switches": 0}, "switches must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(quadspark.InputError, match=message):
        quadspark.significance(nx.karate_club_graph(), **options)


@pytest.fixture
def command(tmp_path):
    """Run `quadspark significance` on the karate club, with a repeated edge and a self-loop."""
    (tmp_path / "edges.csv").write_text(KARATE.to_csv(index=False) + "1,0\n5,5\n")
    return lambda name, *flags: main(["significance", f"{tmp_path}/edges.csv", f"--output={tmp_path / name}", *flags])


def stored(folder):
    summary = json.loads((folder / "summary.json").read_text())
    return summary, pd.read_parquet(folder / "nodes"), pd.read_parquet(folder / "samples")


def test_the_command(command, tmp_path, capsys):
    assert command("out") == 0
    summary, nodes, samples = stored(tmp_path / "out")
    assert [summary[name] for name in ("edges", "quadrangles", "merged_rows", "self_loops")] == [78, 154, 1, 1]
    assert summary["null_model"]["samples"] == len(samples) == 199 and len(nodes) == 34
    assert list(samples) == ["sample", *summary["significance"]]
    assert summary["significance"]["quadrangles"]["null_mean"] == pytest.approx(samples["quadrangles"].mean())
    assert "null mean" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flag", "message"), [("--weight=3", "no weights"), ("--merge=count", "no weights"), ("--engine=sql", "Python")]
)
def test_the_command_refuses(command, flag, message, tmp_path, capsys):
    assert command("out", flag) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.both_sparks
def test_a_spark_dataframe_gives_the_same(spark, monkeypatch):
    from quadspark.null_models import on_spark

    monkeypatch.setattr(on_spark, "SUMS_PER_PIECE", 300)
    options = {"samples": 11, "seed": 5, "bipartite": True, "nodes": pd.DataFrame({"id": [99], "side": ["dst"]})}
    expected = quadspark.significance(KARATE, **options)
    found = quadspark.significance(spark.createDataFrame(KARATE), **options)
    assert_frame_equal(by_node(found.toPandas()), by_node(expected), check_exact=True)
    assert found.where("i_quad_z IS NULL").count() == expected["i_quad_z"].isna().sum() > 0
    assert quadspark.summarize(found)["significance"] == expected.attrs["significance"]


def test_spark_refuses_a_graph_beyond_one_task(spark):
    with pytest.raises(quadspark.InputError, match=r"20,000 rows need 2 MiB or more.*--extra expected"):
        quadspark.significance(spark.range(20_000).selectExpr("id AS src", "id + 1 AS dst"), tile_memory="1m")
