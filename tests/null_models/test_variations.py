"""Significance with directions and with groups."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import quadspark
from quadspark.cli.main import main
from quadspark.measures.directed.spec import SHAPES
from quadspark.null_models import tally
from tests.null_models.samples import KARATE, by_node

HEXAGON = nx.to_pandas_edgelist(nx.cycle_graph(6), "src", "dst")
SQUARE = nx.to_pandas_edgelist(nx.cycle_graph(4), "src", "dst")


def in_groups(**graphs):
    return pd.concat([edges.assign(day=day) for day, edges in graphs.items()], ignore_index=True)


def run(folder, edges, *flags, command="significance"):
    """The figures of the summary, and the tables by name."""
    folder.mkdir(exist_ok=True)
    edges.to_parquet(folder / "edges.parquet")
    assert main([command, f"{folder}/edges.parquet", f"--output={folder}/out", *flags]) == 0
    summary = json.loads((folder / "out" / "summary.json").read_text())
    return summary, {name: pd.read_parquet(folder / "out" / name) for name in summary["tables"]}


def test_planted_bifans_stand_out_and_cycles_do_not():
    graph = nx.gnm_random_graph(60, 150, seed=0, directed=True)
    graph.add_edges_from((a, b) for a in range(60, 64) for b in range(64, 68))
    nodes = quadspark.significance(graph, directed=True, samples=39)
    tests = quadspark.summarize(nodes)["significance"]
    assert set(SHAPES) < set(tests) and tests["bifans"]["p"] == 1 / 40 and tests["cycles"]["p"] > 0.1
    assert set(nodes.nlargest(8, "bifans_z")["id"]) == set(range(60, 68))


def test_each_group_has_its_own_null(tmp_path, capsys):
    summary, tables = run(tmp_path, in_groups(b=HEXAGON, a=SQUARE, c=SQUARE[:1] * 0), "--by=day", "--samples=400")
    groups = tables["groups"].set_index("day")
    assert summary["groups"] == 3 and groups["edges"].to_dict() == {"a": 4, "b": 6, "c": 0}
    assert groups["quadrangles_null_mean"].tolist() == [1, 0, 0] and groups["quadrangles_z"].isna().all()
    # Of the 70 graphs with a hexagon's degrees, 10 are two triangles.
    assert groups["triangles_null_mean"].tolist() == [0, pytest.approx(2 / 7, abs=0.1), 0]
    for statistic in ("null_mean", "null_sd", "z", "p"):
        assert groups[f"triangles_{statistic}"]["b"] == pytest.approx(summary["significance"]["triangles"][statistic])
    of_nodes = tables["nodes"].groupby("day")["clustering_null_mean"].mean()
    np.testing.assert_allclose(groups["average_clustering_null_mean"], of_nodes)
    assert "Of 3 groups, above chance with q <= 0.05: none." in capsys.readouterr().out


@pytest.mark.parametrize("flags", [[], ["--bipartite"], ["--directed"]], ids=str)
def test_one_group_is_the_graph_itself(flags, tmp_path):
    summary, alone = run(tmp_path / "alone", KARATE, "--samples=9", *flags)
    _, grouped = run(tmp_path / "grouped", in_groups(a=KARATE), "--samples=9", "--by=day", *flags)
    assert_frame_equal(grouped["nodes"].drop(columns="day"), alone["nodes"], check_exact=True)
    group = grouped["groups"].iloc[0]
    for name, test in summary["significance"].items():
        found = [group[name], *(group[f"{name}_{statistic}"] for statistic in list(test)[1:])]
        np.testing.assert_allclose(np.array(found, float), np.array(list(test.values()), float), atol=1e-9)


def test_groups_do_not_depend_on_the_order_of_rows():
    edges = in_groups(b=KARATE, a=KARATE[:40]).astype(str).assign(time=np.arange(118) % 2 * 86400 + 10**9)
    options = {"by": "day", "time": "time", "window": "1d", "directed": True}
    found = quadspark.significance(edges, samples=5, **options)
    assert_frame_equal(quadspark.significance(edges[::-1], samples=5, **options), found, check_exact=True)
    observed = by_node(quadspark.coefficients(edges, **options))
    assert_frame_equal(by_node(found)[observed.columns], observed)


@pytest.mark.parametrize(
    "flags", [[], ["--bipartite"], ["--directed", "--by=day"], ["--bipartite", "--by=day"]], ids=str
)
def test_the_edges_are_those_of_run(flags, tmp_path):
    edges = in_groups(b=KARATE, a=KARATE[:30].set_axis(["dst", "src"], axis=1)).astype(str)
    summary, tested = run(tmp_path / "tested", edges, "--edges", "--samples=2", *flags)
    _, counted = run(tmp_path / "counted", edges, "--edges", *flags, command="run")
    keys = [name for name in ("day", "src", "dst") if name in counted["edges"]]
    assert len(tested["edges"]) == summary["edges"] >= 78
    assert_frame_equal(*(tables["edges"].sort_values(keys, ignore_index=True) for tables in (tested, counted)))


def test_a_graph_without_edges_has_an_empty_table_of_them(tmp_path):
    _, tables = run(tmp_path, SQUARE * 0, "--edges", "--samples=2")
    assert tables["edges"].empty and "quadrangles" in tables["edges"]


def test_sums_that_would_overflow_are_refused(monkeypatch):
    monkeypatch.setattr(tally, "_UNIT", 2.0**-60)
    with pytest.raises(quadspark.InputError, match="Draw fewer"):
        quadspark.significance(KARATE, samples=2)


@pytest.mark.slow
@pytest.mark.both_sparks
def test_the_command_gives_the_same_on_spark(spark, tmp_path):
    edges = in_groups(a=KARATE, b=pd.concat([KARATE[::2], KARATE[:9].set_axis(["dst", "src"], axis=1), SQUARE * 0]))
    flags = "--samples=10", "--by=day", "--directed", "--edges"
    summary, tables = run(tmp_path / "memory", edges, *flags)
    spark_summary, spark_tables = run(tmp_path / "spark", edges, *flags, "--engine=tiles")
    assert "spark_version" in spark_summary and set(tables) == {"nodes", "edges", "groups", "samples"}
    for name in summary.keys() - {"inputs", "options", "started", "seconds"}:
        assert spark_summary[name] == summary[name]
    for name, table in tables.items():
        assert_frame_equal(spark_tables[name], table, check_exact=True)
