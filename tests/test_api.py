import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pyspark.sql import DataFrameWriter

import quadspark
from tests import graphs
from tests.engine_choices import MANY_TILES, ONE_TILE, SQL, engine_options


def test_a_sparse_matrix_keeps_its_isolated_nodes_and_weights():
    graph = nx.les_miserables_graph()
    graph.add_node("nobody")
    graph = nx.convert_node_labels_to_integers(graph)
    table = quadspark.coefficients(nx.to_scipy_sparse_array(graph), weight=True)
    graphs.assert_matches_reference(table, graph.edges(data="weight"), graph.nodes, weight=True)


def test_networkx_labels_come_back_unchanged():
    graph = nx.grid_2d_graph(3, 3)
    graph.add_edge(7, "7")
    graphs.assert_matches_reference(quadspark.coefficients(graph), [(a, b, 1.0) for a, b in graph.edges])


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int32", "int64", "uint64"])
def test_integer_ids_keep_their_type(dtype):
    ids = np.array([np.iinfo(dtype).min, np.iinfo(dtype).max, 1], dtype)
    table = quadspark.coefficients(pd.DataFrame({"src": ids, "dst": np.roll(ids, 1)}))
    assert table["id"].dtype == dtype
    assert sorted(table["id"].tolist()) == sorted(ids.tolist())


def test_a_graph_in_memory_starts_no_spark():
    code = "import sys, networkx, quadspark; quadspark.coefficients(networkx.cycle_graph(4)); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in modules and "pyspark" not in modules


def test_network_sums_may_pass_64_bits():
    table = quadspark.coefficients(nx.cycle_graph(4)).assign(quadrangles=2**61, oqi=2**63 - 1)
    figures = quadspark.summarize(table)
    assert (figures["quadrangles"], figures["global_quad"]) == (2**61, 0.5)


def test_spark_summarizes_alike_and_may_pass_64_bits(spark):
    table = quadspark.coefficients(nx.davis_southern_women_graph()).assign(quadrangles=2**61, oqi=2**63 - 1)
    on_spark = spark.createDataFrame(table.to_dict("records"))
    assert quadspark.summarize(on_spark) == pytest.approx(quadspark.summarize(table))


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"engine": "tiles"}, "needs a Spark DataFrame"),
        ({"extra": "zang"}, "Unknown extra 'zang'"),
        ({"merge": "first"}, "Choose from: max"),
        ({"tile_memory": "lots"}, "not a size"),
    ],
)
def test_bad_options(options, says):
    with pytest.raises(quadspark.InputError, match=says):
        quadspark.coefficients(nx.cycle_graph(4), **options)


def test_summarize_refuses_other_tables():
    with pytest.raises(quadspark.InputError, match="not a node table"):
        quadspark.summarize(graphs.to_pandas(graphs.CANCELLING))


def cached(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs())


@pytest.mark.parametrize("engine", [ONE_TILE, MANY_TILES, SQL])
def test_only_the_result_stays_cached_and_the_session_is_unchanged(spark, engine):
    before, settings = cached(spark), spark.sql("SET").collect()
    with engine_options(engine, "8k", least_tiles=1) as options:
        table = quadspark.coefficients(spark.range(100).selectExpr("id AS src", "id + 1 AS dst"), **options)
    assert len(cached(spark) - before) == 1
    quadspark.release(table)
    assert cached(spark) == before
    assert spark.sql("SET").collect() == settings


@pytest.mark.both_sparks
@pytest.mark.parametrize(
    ("losing", "error", "message"),
    [("probe", quadspark.InputError, "do not share"), ("quadspark-", RuntimeError, "counted 6 rows, but [0-5] are in")],
    ids=["the probe", "a later table"],
)
def test_rows_that_do_not_reach_the_scratch_folder_stop_the_run(spark, tmp_path, monkeypatch, losing, error, message):
    write = DataFrameWriter.parquet

    def write_one_part_elsewhere(writer, path):
        write(writer, path)
        if parts := list(tmp_path.glob(f"{'.*' if losing == 'probe' else ''}{losing}*/**/part-*")):
            parts[0].unlink()

    monkeypatch.setattr(DataFrameWriter, "parquet", write_one_part_elsewhere)
    monkeypatch.setattr("quadspark.runtime.storage.is_local_master", lambda _: False)
    with pytest.raises(error, match=message):
        quadspark.coefficients(graphs.to_spark(spark, graphs.CANCELLING), engine="sql", scratch=tmp_path)
    assert not list(tmp_path.iterdir())


def test_scratch_replaces_the_cache(spark, tmp_path):
    before, rows = cached(spark), [(a, b, 1.0) for a, b in nx.complete_graph(5).edges]
    table = quadspark.coefficients(graphs.to_spark(spark, rows), engine="sql", scratch=tmp_path)
    assert cached(spark) == before and len(list(tmp_path.iterdir())) == 1
    graphs.assert_matches_reference(table, rows)
    quadspark.release(table)
    assert not list(tmp_path.iterdir())
