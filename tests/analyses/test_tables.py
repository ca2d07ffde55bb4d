import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyarrow import parquet

from quadspark.analyses import report_tables
from tests.analyses.results import HOSTILE, stored

EDGES = list(nx.les_miserables_graph().edges(data="weight"))


def assert_same_tables(left, right):
    assert list(left) == list(right)
    for name in left:
        assert_frame_equal(left[name], right[name], rtol=1e-9, obj=name)


def test_tables_equal_a_direct_computation(miserables):
    tables, nodes = report_tables(miserables), pd.read_parquet(miserables / "nodes")
    stubs = nodes["degree"].sum()
    k = (nodes["degree"] ** 2).sum() / stubs
    nodes["expected_i_quad"] = (nodes["degree"] > 1) * (k - 1) ** 2 / stubs
    nodes["expected_o_quad"] = (nodes["degree"] - 1) * (k - 1) / stubs

    network = tables["network"].iloc[0]
    assert network[["max_degree", "hubs", "mean_neighbour_degree"]].tolist() == pytest.approx([36, 1, k])
    assert network["i_quad_over_o_quad"] == pytest.approx(nodes["i_quad"].sum() / nodes["o_quad"].sum())
    shares = tables["distributions"].set_index("value")
    for name in ("clustering", "closure", "i_quad", "o_quad", "weighted_i_quad", "weighted_o_quad"):
        assert shares[name].tolist() == [(nodes[name].to_numpy() <= value).mean() for value in shares.index]
    means = ["degree", "i_quad", "o_quad", "expected_i_quad", "expected_o_quad"]
    for _, row in tables["by_degree"].iterrows():
        inside = nodes[nodes["degree"].between(row["degree_from"], row["degree_to"])]
        assert row[means].tolist() == pytest.approx(inside[means].mean().tolist())
    assert len(tables["correlations"]) == 8
    for row in tables["correlations"].itertuples():
        kept = nodes[nodes["degree"] >= row.min_degree]
        assert (row.nodes, row.pearson) == pytest.approx((len(kept), kept[row.x].corr(kept[row.y])))
    assert tables["most_quadrangles"]["quadrangles"].tolist() == nodes["quadrangles"].nlargest(10).tolist()
    for name, listed in tables["above_expectation"].groupby("coefficient"):
        by_chance = nodes[f"expected_{name}"] * nodes["oqi" if name == "i_quad" else "oqo"] / 2
        z = ((nodes["quadrangles"] - by_chance) / by_chance**0.5).set_axis(nodes["id"])
        assert listed["z"].tolist() == pytest.approx(z.nlargest(10).tolist())
        assert listed["z"].tolist() == pytest.approx(z[listed["id"]].tolist())
    assert tables["weighted"]["nodes"].sum() == 2 * (nodes["quadrangles"] > 0).sum()


@pytest.mark.parametrize(("given", "least"), [(None, 5), (0, 0), (12, 12)])
def test_the_lists_have_a_least_degree(miserables, given, least):
    tables, nodes = report_tables(miserables, min_degree=given), pd.read_parquet(miserables / "nodes")
    assert tables["network"]["min_degree"].item() == least and tables["averages"]["nodes"].item() == 77
    for name, listed in tables["highest"].groupby("coefficient"):
        assert listed["observed"].tolist() == nodes[nodes["degree"] >= least][name].nlargest(10).tolist()
    assert all(tables[name]["degree"].min() >= least for name in ("most_quadrangles", "highest", "above_expectation"))


def test_the_default_least_degree_leaves_each_side_a_full_list(tmp_path):
    tables = report_tables(stored(tmp_path / "result", nx.complete_bipartite_graph(3, 12).edges, "--bipartite"))
    assert tables["network"]["min_degree"].item() == 3
    assert tables["most_quadrangles"]["side"].value_counts().to_dict() == {"src": 3, "dst": 10}


def test_the_null_model_is_that_of_extra_expected(tmp_path):
    result = stored(tmp_path / "result", [*EDGES, ("alone", "alone", 1)], "--extra", "expected")
    nodes, tables = pd.read_parquet(result / "nodes"), report_tables(result)
    for name in ("expected_i_quad", "expected_o_quad"):
        assert tables["averages"][f"average_{name}"].item() == pytest.approx(nodes[name].mean())
    assert (tables["by_degree"]["expected_o_quad"] >= 0).all()


def test_each_side_has_its_own_rows(women):
    tables, nodes = report_tables(women), pd.read_parquet(women / "nodes")
    averages = tables["averages"].set_index("side")
    assert averages["nodes"].to_dict() == {"src": 18, "dst": 14}
    assert averages["average_o_quad"].to_dict() == pytest.approx(nodes.groupby("side")["o_quad"].mean().to_dict())
    best = tables["most_quadrangles"].groupby("side")["quadrangles"].first()
    assert best.to_dict() == nodes.groupby("side")["quadrangles"].max().to_dict()


def test_many_shuffled_parts_give_the_same_tables(miserables, tmp_path, monkeypatch):
    whole = report_tables(miserables)
    result = shutil.copytree(miserables, tmp_path / "result")
    nodes = parquet.read_table(result / "nodes")
    shutil.rmtree(result / "nodes")
    (result / "nodes").mkdir()
    for part, rows in enumerate(np.split(np.random.default_rng(0).permutation(77), [0, 1, 9, 30, 30, 31, 60, 77])):
        parquet.write_table(nodes.take(rows), result / "nodes" / f"part-{part:05d}-c000.snappy.parquet")
    monkeypatch.setattr("quadspark.analyses.report.frames.BATCH_ROWS", 8)
    assert_same_tables(report_tables(result), whole)


def test_csv_gives_the_tables_and_ids_that_parquet_does(tmp_path):
    ids = [*HOSTILE, "007", "NA"]
    edges = [(a, b, 1 + len(a)) for a in ids[:3] for b in ids[3:]]
    tables = [
        report_tables(stored(tmp_path / kind, edges, "--weight", "3", "--output-format", kind))
        for kind in ("csv", "parquet")
    ]
    assert_same_tables(*tables)
    assert set(tables[0]["most_quadrangles"]["id"]) == set(ids)


@pytest.mark.parametrize("kind", ["parquet", pytest.param("csv", marks=pytest.mark.slow)])
def test_a_result_written_by_spark(spark, miserables, tmp_path, kind):
    from quadspark.output import ResultFolder, open_result

    with ResultFolder(str(tmp_path / "result"), format=kind) as folder:
        folder.write_table("nodes", spark.read.parquet(str(miserables / "nodes")).repartition(12))
        folder.commit(open_result(miserables).summary)
    assert kind == "csv" or len(list((tmp_path / "result" / "nodes").iterdir())) == 12
    assert_same_tables(report_tables(tmp_path / "result"), report_tables(miserables))
