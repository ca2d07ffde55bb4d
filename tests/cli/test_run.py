import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import duckdb
import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from quadspark.cli.job import Job
from quadspark.output import open_result
from quadspark.output.arrow_tables import plain_schema
from quadspark.results.nodes import measure, table_schemas
from quadspark.version import __version__
from tests.cli.conftest import EXAMPLE, finish, start
from tests.output.stores import mount_viewfs, names

ALWAYS = "id degree triangles quadrangles otc ote oqi oqo clustering closure i_quad o_quad"
WEIGHTED = "strength weighted_quadrangles weighted_oqi weighted_oqo weighted_i_quad weighted_o_quad"
SUMMARY_KEYS = (
    "format_version engine nodes edges self_loops rows_read skipped_rows triangles quadrangles average_degree "
    "average_clustering average_closure average_i_quad average_o_quad global_clustering global_quad "
    "version inputs options seconds"
)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_example_gives_the_table_the_summary_and_a_readable_screen(quadspark, cwd):
    done = quadspark("run", EXAMPLE, "--output", "out")
    assert done.status == 0
    assert names(cwd) == ["out"]
    assert names(cwd / "out") == ["nodes", "summary.json"]

    graph, nodes, summary = nx.les_miserables_graph(), pd.read_parquet("out/nodes"), summary_of(cwd / "out")
    assert list(nodes.columns) == ALWAYS.split()
    assert dict(zip(nodes["id"], nodes["triangles"], strict=True)) == nx.triangles(graph)
    assert set(summary) >= set(SUMMARY_KEYS.split())
    assert (summary["format_version"], summary["engine"], summary["version"]) == (1, "memory", __version__)
    assert summary["quadrangles"] == sum(len(cycle) == 4 for cycle in nx.simple_cycles(graph, length_bound=4))
    assert summary["inputs"] == [str(EXAMPLE)]
    assert {"read", "write", "total"} <= set(summary["seconds"])

    assert "Engine: memory" in done.err
    assert ["average", "i-quad", f"{summary['average_i_quad']:.4f}"] in map(str.split, done.out.splitlines())
    assert "out/nodes/ and out/summary.json" in done.out
    assert "\x1b" not in done.out + done.err


def test_two_mode_data_shows_each_side_and_accounts_for_every_row(quadspark, cwd):
    (cwd / "ratings.csv").write_text("user,item\n1,1\n1,2\n2,1\n2,2\n3,2\n3,2\n4,\n")
    done = quadspark("run", "ratings.csv", "--bipartite", "--bad-rows", "skip", "--output", "out")
    lines = [line.split() for line in done.out.splitlines()]
    assert ["all", "src", "dst"] in lines
    assert ["nodes", "5", "3", "2"] in lines
    assert "Of 7 rows read: 5 kept, 1 merged as repeats, 1 skipped." in done.out


@pytest.mark.slow
@pytest.mark.both_sparks
def test_every_engine_writes_the_same_parquet(quadspark, cwd, spark):
    flags = ["--weight", "weight", "--extra", "zhang,expected", "--scratch", "scratch", "--tile-memory", "16k"]
    frames, schemas = [], set()
    for engine in ("memory", "tiles", "sql"):
        table = ["--output-table", "every_engine", "--output-partition", f"engine={engine}"]
        done = quadspark("run", EXAMPLE, "--engine", engine, "--output", engine, *flags, *table)
        assert done.status == 0, done.err
        assert ("Tiles: " in done.err) == (engine == "tiles"), done.err
        assert summary_of(cwd / engine)["engine"] == engine
        schemas |= {pq.read_schema(part).remove_metadata() for part in (cwd / engine / "nodes").iterdir()}
        frames.append(pd.read_parquet(f"{engine}/nodes").sort_values("id", ignore_index=True))
        pd.testing.assert_frame_equal(frames[-1], frames[0], rtol=1e-9)
        totals = duckdb.sql(f"select count(*), sum(degree) from '{cwd}/{engine}/nodes/*.parquet'").fetchall()
        assert totals == [(77, 2 * 254)]
    assert spark.sql("SELECT count(DISTINCT engine), sum(degree) FROM every_engine").first() == (3, 3 * 2 * 254)
    spark.sql("DROP TABLE every_engine")
    (schema,) = schemas
    assert schema.names == f"{ALWAYS} {WEIGHTED} zhang expected_i_quad expected_o_quad".split()
    assert not list((cwd / "scratch").rglob("*.parquet"))


def test_the_memory_engine_writes_to_a_hadoop_uri_and_a_partition_of_a_catalog_table(quadspark, tmp_path, spark):
    out = mount_viewfs(spark, tmp_path) + "/out"
    run = ["run", EXAMPLE, "--engine", "memory", "--output", out, "--overwrite", "--output-table", "characters"]
    try:
        for day in ("monday", "tuesday"):
            done = quadspark(*run, "--output-partition", f"day={day}")
            assert done.status == 0, done.err
        for flags, cause in [([], "is partitioned"), (["--output-partition=day=monday", "--extra=lind"], "lacks lind")]:
            done = quadspark(*run, *flags)
            assert (done.status, cause in done.err, "count" in done.err) == (2, True, False)
        valjean = spark.table("characters").where("id = 'Valjean'").select("day", "degree")
        assert sorted(valjean.collect()) == [("monday", 36), ("tuesday", 36)]
    finally:
        spark.sql("DROP TABLE IF EXISTS characters")
    assert sum(batch.num_rows for batch in open_result(out, spark).batches()) == 77


@pytest.mark.parametrize("ids", [["a", "b"], pa.array([1, 2], "int32")])
@pytest.mark.parametrize(
    "flags",
    ["", "--bipartite --merge=count --extra=expected,lind,zhang,fronczak --edges", "--directed --by=day --edges"],
)
def test_the_columns_are_known_before_the_count(quadspark, cwd, monkeypatch, ids, flags):
    promised = {}
    monkeypatch.setattr(Job, "stream", Job.read)  # as for --output-table
    monkeypatch.setattr(
        "quadspark.results.nodes.measure", lambda *args: promised.update(table_schemas(*args)) or measure(*args)
    )
    pq.write_table(pa.table({"src": ids, "dst": ids[::-1], "day": [1, 1]}), "edges.parquet")
    assert quadspark("run", "edges.parquet", "--output", "out", *flags.split()).status == 0
    written = {part.parent.name: pq.read_schema(part) for part in cwd.glob("out/*/*.parquet")}
    assert {name: plain_schema(schema) for name, schema in promised.items()} == written


def test_an_output_inside_an_input_table_is_refused(quadspark, cwd, spark):
    spark.sql("SELECT 1 AS src, 2 AS dst").write.option("path", str(cwd / "edges")).saveAsTable("guarded_edges")
    try:
        done = quadspark("run", "table:guarded_edges", "--output", "edges/out")
    finally:
        spark.sql("DROP TABLE guarded_edges")
    assert done.status == 2
    assert "overlaps" in done.err
    assert not [name for name in names(cwd / "edges") if "out" in name]


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("a,b,1\n,c,1", [], "empty"),
        ("a,b,1", ["--src", "nobody"], "nobody"),
        ("a,b,-1", ["--weight", "w"], "negative"),
        ("a,b,1\nb,c,NaN", ["--weight", "w"], "NaN"),
        ("a,b,1\nb,c,inf", ["--weight", "w"], "inf"),
        ("a,b,1", ["--extra", "zhang,nope"], "Unknown extra 'nope'"),
        ("a,b,1", ["--tile-memory", "lots"], "not a size"),
        ("a,b,1", ["--over"], "Unrecognized arguments: --over"),
        ("a,b,1", ["--output", ""], "A path is empty"),
        ("a,b,1", ["--conf", "spark.executor.memory"], "a name and a value"),
        ("a,b,1", ["--master", "local", "--remote", "sc://localhost"], "not both"),
        ("a,b,1", ["--engine", "memory", "--master", "local"], "runs without Spark"),
        ("a,b,1", ["--engine", "memory", "--where", "w > 0"], "needs Spark"),
        ("a,b,1", ["--scratch", "new/out/tmp"], "--scratch"),
        ("a,b,1", ["--output-partition", "day=1"], "--output-table"),
        ("a,b,1", ["missing.csv"], "missing.csv"),
    ],
)
def test_bad_input_or_usage_is_one_message_and_status_2_and_writes_nothing(quadspark, cwd, rows, flags, cause):
    (cwd / "edges.csv").write_text(f"src,dst,w\n{rows}\n")
    done = quadspark("run", "edges.csv", "--output", "new/out", *flags)
    assert (done.status, done.out, done.err.count(" ERROR ")) == (2, "", 1)
    assert cause in done.err.partition(" ERROR ")[2]
    assert "Traceback" not in done.err
    assert names(cwd) == ["edges.csv"]


def test_an_existing_output_is_refused_before_the_input_is_looked_at(quadspark, cwd):
    quadspark("run", EXAMPLE, "--output", "out")
    done = quadspark("run", "missing.csv", "--engine", "sql", "--output", "out")
    assert done.status == 2
    assert len(done.err.splitlines()) == 1
    assert "--overwrite" in done.err


def test_not_even_overwrite_replaces_a_node_list_that_the_run_reads(quadspark, cwd):
    quadspark("run", EXAMPLE, "--output", "out")
    done = quadspark("run", EXAMPLE, "--nodes", "out/nodes", "--output", "out", "--overwrite")
    assert done.status == 2
    assert "overlaps out/nodes" in done.err


@pytest.mark.parametrize("verbose", [[], ["--verbose"]])
def test_any_other_failure_is_status_1_with_a_traceback_only_on_request(quadspark, cwd, monkeypatch, verbose):
    def fail(*_):
        raise RuntimeError("login with hunter2-xyz failed at s3a://AKID:s3cr3t-key@bucket/x")

    monkeypatch.setattr("quadspark.results.nodes.measure", fail)
    secret = "spark.hadoop.fs.s3a.secret.key=hunter2-xyz"
    done = quadspark("run", EXAMPLE, "--output", "out", "--conf", secret, *verbose)
    assert done.status == 1
    assert "RuntimeError: login with *** failed" in done.err
    assert ("Traceback" in done.err) == bool(verbose)
    assert "hunter2" not in done.err
    assert "s3cr3t" not in done.err
    assert names(cwd) == []


@pytest.mark.parametrize("outcome", [ConnectionError("Answer from Java side is empty"), None])
def test_a_signal_stops_the_run_even_if_a_library_replaces_or_swallows_it(quadspark, cwd, monkeypatch, outcome):
    def interrupted(*args):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        if outcome:
            raise outcome
        return measure(*args)

    monkeypatch.setattr("quadspark.results.nodes.measure", interrupted)
    assert quadspark("run", EXAMPLE, "--output", "out").status == 143
    assert names(cwd) == []


def test_credentials_stay_out_of_the_summary_and_of_usage_errors(quadspark, cwd):
    settings = ["fs.azure.account.key.me.dfs.core.windows.net=s3cr3t1", "spark.a.url=jdbc:x://h/db?password=s3cr3t2"]
    flags = [word for setting in [*settings, "spark.executor.cores=4"] for word in ("--conf", setting)]
    assert quadspark("run", EXAMPLE, "--output", "out", *flags).status == 0
    assert "s3cr3t" not in (cwd / "out" / "summary.json").read_text()
    assert "spark.executor.cores=4" in summary_of(cwd / "out")["options"]["conf"]
    for flags in (["--cnof", "fs.s3a.access.key=s3cr3t3"], ["--remtoe", "sc://localhost/;token=s3cr3t4"]):
        done = quadspark("run", EXAMPLE, "--output", "other", *flags)
        assert done.status == 2
        assert "s3cr3t" not in done.err


def test_the_summary_repeats_the_run(quadspark, cwd):
    quadspark("run", EXAMPLE, "--output", "out", "--weight", "3", "--merge", "sum", "--extra", "lind", "--header")
    first = summary_of(cwd / "out")
    options = {"inputs": first["inputs"], **first["options"], "output": "again"}
    (cwd / "again.toml").write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in options.items()))
    assert quadspark("run", "--config", "again.toml").status == 0
    assert summary_of(cwd / "again")["options"] == first["options"] | {"output": "again"}
    assert pq.read_table("again/nodes") == pq.read_table("out/nodes")


def test_a_job_script_never_falls_back_to_memory(cwd, monkeypatch, capsys):
    from quadspark.cli.main import submit

    monkeypatch.setattr(sys, "argv", ["coefficients.py", str(EXAMPLE), "--output", "out", "--engine", "memory"])
    assert submit("run") == 2
    assert "use `quadspark run`" in capsys.readouterr().err


def test_version_and_help(quadspark):
    assert quadspark("--version").out == f"quadspark {__version__}\n"
    assert "--tile-memory" in quadspark("run", "--help").out
    assert quadspark().status == quadspark("walk").status == 2


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_memory_engine_loads_no_heavy_library(cwd, format):
    argv = ["run", str(EXAMPLE), "--output", "out", "--weight", "weight", "--output-format", format]
    program = f"import sys; from quadspark.cli.main import main; assert main({argv}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded
    assert not {"pyspark", "pandas", "networkx", "matplotlib", "sklearn"} & set(loaded)


def test_a_reader_that_hangs_up_does_not_fail_the_run(cwd):
    reading, writing = os.pipe()
    os.close(reading)
    done = finish(start("run", EXAMPLE, "--output", "out", stdout=writing))
    os.close(writing)
    assert done.status == 0
    assert "BrokenPipe" not in done.err
    assert summary_of(cwd / "out")["nodes"] == 77
