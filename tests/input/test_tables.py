"""Typed tables, folders and the sources that only Spark reads."""

import datetime
import json
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from quadspark.errors import InputError
from quadspark.input import ReadOptions, estimate_rows, needs_spark
from tests.input.conftest import read_with


@pytest.fixture
def parquet(tmp_path):
    def parquet(name="edges.parquet", **columns):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), path)
        return path

    return parquet


@pytest.mark.parametrize(
    ("src", "dst", "kind", "row"),
    [
        (pa.array([1], pa.int32()), pa.array([2], pa.int32()), "int32", (1, 2)),
        (pa.array([-1], pa.int16()), pa.array([2**32 - 1], pa.uint32()), "int64", (-1, 2**32 - 1)),
        (pa.array([1], pa.uint64()), pa.array([Decimal(2)], pa.decimal128(38, 0)), "int64", (1, 2)),
        (pa.array([2**64 - 1], pa.uint64()), pa.array([-1]), "string", (str(2**64 - 1), "-1")),
        (pa.array([7]), pa.array(["007"]).dictionary_encode(), "string", ("7", "007")),
        (pa.array([1.0]), pa.array([2**60]), "int64", (1, 2**60)),
    ],
)
def test_id_types_are_kept_or_widened_without_loss(read, parquet, src, dst, kind, row):
    result = read(parquet(src=src, dst=dst))
    assert (result.id_type, result.rows) == (kind, [row])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"src": [1, None]}, "a null or empty id: src=null, dst=2"),
        ({"src": [1.5, 2.0**53]}, "2 bad rows(?s:.*)floating-point id"),
        ({"src": [b"a", b"b"]}, "has the type binary"),
        ({"w": [-1.0, 1.0]}, "a negative weight"),
        ({"w": [float("nan"), float("inf")]}, "2 bad rows(?s:.*)NaN, infinite"),
    ],
)
def test_bad_values(read, parquet, columns, message):
    with pytest.raises(InputError, match=message):
        read(parquet(**{"src": [1, 2], "dst": [2, 2], "w": [1, 1]} | columns), weight="w")


def test_a_missing_column_lists_those_there_are(read_here, parquet):
    with pytest.raises(InputError, match=r"no column 'w' for --weight\. Its columns are: src, dst\."):
        read_here(parquet(src=[1], dst=[2]), weight="w")


def test_awkward_column_names(read, parquet):
    path = parquet(**{"a.b": [1], "c `d`": [2], "e f": [Decimal("0.10")], "src": [[9]]})
    assert read(path, src="a.b", dst="c `d`", weight="e f").rows == [(1, 2, 0.1)]


@pytest.mark.parametrize("kind", [pa.date32(), pa.timestamp("us"), pa.timestamp("ms", "Asia/Tokyo")])
def test_typed_times_are_microseconds_since_1970(read, parquet, kind):
    day = pa.array([datetime.datetime(1970, 1, 2)]).cast(kind)
    assert read(parquet(src=[1], dst=[2], at=day), time="at").rows == [(1, 2, 86400 * 10**6)]


def test_orc(read, tmp_path):
    orc.write_table(pa.table({"note": ["x"], "to": [2], "from": [1]}), tmp_path / "000000_0")
    assert read(tmp_path / "000000_0").rows == [(1, 2)]


def test_a_truncated_parquet_file(read, parquet):
    path = parquet(src=list(range(100)), dst=list(range(100)))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def json_lines(*rows):
    return "".join(f"{json.dumps(row)}\n" for row in rows)


def test_json_lines(read, save):
    rows = [{"to": 2, "from": 1, "a.w": 0.5}, {"from": 2, "to": 3, "a.w": 2, "more": {"x": 1}}]
    result = read(save(json_lines(*rows)), weight=3)
    assert (result.id_type, result.rows) == ("int64", [(1, 2, 0.5), (2, 3, 2)])


def test_json_ids_that_are_not_all_int64_stay_text(read, save):
    path = save(json_lines({"src": 10**20, "dst": 1}, {"src": 2}, {"src": 1, "dst": 2}) + '{"src": 1, "d\n')
    result = read(path, bad_rows="skip")
    assert (result.rows, result.skipped) == ([("1", "2"), (str(10**20), "1")], 2)


def test_a_comment_does_not_turn_json_lines_into_text(read_here, save):
    with pytest.raises(InputError, match="line 1, has text that is not one JSON object"):
        read_here(save("// exported\n" + json_lines({"src": 1, "dst": 2})))


@pytest.mark.parametrize("text", ['[{"src": 1, "dst": 2}]', '[\n{"src": 1, "dst": 2}\n]'])
def test_a_json_array_of_edges_is_read(read_here, save, text):
    assert [tuple(map(str, row)) for row in read_here(save(text)).rows] == [("1", "2")]


def test_a_json_document_without_edges_is_refused(read_here, save):
    with pytest.raises(InputError, match="not JSON Lines"):
        read_here(save('{"nodes": [{"id": 1}]}'))


def test_folders_globs_and_several_inputs(read, save, parquet, tmp_path):
    save("src,dst\n1,2\n", "text/a.csv")
    save("dst;src\n3;2\n", "text/more/b [1].csv")
    for name in ("_SUCCESS", ".a.csv.crc", "README.md"):
        save("not edges", f"text/{name}")
    save("src,dst\n", "text/empty.csv")
    parquet("p1.parquet", src=[3], dst=[4])
    parquet("p2.parquet", src=[4], dst=[5])
    result = read(tmp_path / "text", tmp_path / "p{1,2}.*")
    assert result.rows == [("1", "2"), ("2", "3"), ("3", "4"), ("4", "5")]


def test_a_small_part_is_read_like_the_largest(read_here, save, tmp_path):
    save("ann,bob\nbob,cy\n", "parts/part-0")
    save("di,ed\n", "parts/part-1")
    assert ("di", "ed") in read_here(tmp_path / "parts").rows


def test_a_partition_is_a_column(read, parquet, tmp_path):
    parquet("t/day=1970-01-02/a.parquet", src=[1], dst=[2])
    parquet("t/day=1970-01-03/a.parquet", src=[2], dst=[3])
    assert read(tmp_path / "t", time="day").rows == [(1, 2, 86400 * 10**6), (2, 3, 172800 * 10**6)]


def test_paths_that_hold_no_edges(read_here, save, parquet, tmp_path):
    save("1,2\n", "mixed/a.csv")
    parquet("mixed/b.parquet", src=[1], dst=[2])
    save("", "delta/_delta_log/0.json")
    parquet("delta/day=1/a.parquet", src=[1], dst=[2])
    parquet("none.parquet", src=pa.array([], pa.int64()), dst=pa.array([], pa.int64()))
    messages = {
        "missing.csv": "No file or folder",
        "*.tsv": "No file matches",
        "mixed": "mixes formats",
        "delta": "Only Spark can read",
        "delta/day=1": "inside the delta table",
        "none.parquet": "has no rows",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_here(tmp_path / name)


def test_what_needs_spark(parquet):
    path = str(parquet(src=[1, 2], dst=[2, 3]))
    assert needs_spark([path], ReadOptions()) is None
    assert estimate_rows([path, path], ReadOptions()) == 4
    assert "--where" in needs_spark([path], ReadOptions(where="src > 1"))
    assert "catalog table" in needs_spark([path], ReadOptions(nodes="table:db.nodes"))
    assert "avro" in needs_spark([path], ReadOptions(format="avro"))
    assert "remote" in needs_spark([path, "hdfs://127.0.0.1/edges"], ReadOptions())


def test_where_prunes_partitions_and_only_the_needed_columns_are_read(spark, parquet, tmp_path, capsys):
    from quadspark.input import read_spark

    parquet("t/day=1/a.parquet", src=[1], dst=[2], note=["x"])
    parquet("t/day=2/a.parquet", src=[None, 2], dst=[3, 3], note=["x", "y"])
    edges = read_spark(spark, [str(tmp_path / "t")], ReadOptions(where="day = 1"))
    assert edges.rows.collect() == [(1, 2)]
    edges.rows.explain("formatted")
    plan = capsys.readouterr().out
    assert "ReadSchema: struct<src:bigint,dst:bigint>" in plan
    assert "PartitionFilters: [isnotnull(day" in plan
    with pytest.raises(InputError, match=r"Cannot apply --where.*`month`"):
        read_with(spark, tmp_path / "t", where="month = 1")
    with pytest.raises(InputError, match="No rows of"):
        read_with(spark, tmp_path / "t", where="day = 3")


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_where_on_text_compares_numbers_as_numbers(spark, save, tmp_path, ansi):
    save("src,dst,my score\na,b,1.5\nb,c,1\nc,d,\n", "t/day=1/a.csv")
    save("src,dst,my score\nx,y,9\nbad\n", "t/day=2/a.csv")
    session = spark.newSession()
    session.conf.set("spark.sql.ansi.enabled", ansi)
    assert read_with(session, tmp_path / "t", where="day = 1 and `my score` > 1").rows == [("a", "b")]


def test_a_catalog_table(spark):
    spark.sql("SELECT 1 AS source, 2 AS target").write.saveAsTable("input_edges")
    try:
        assert read_with(spark, "table:default.input_edges").rows == [(1, 2)]
    finally:
        spark.sql("DROP TABLE input_edges")
    with pytest.raises(InputError, match=r"Cannot read table:default\.input_edges.*cannot be found"):
        read_with(spark, "table:default.input_edges")


def test_a_hadoop_uri(spark, save, parquet, tmp_path):
    """viewfs mounts a local folder under a scheme that only Hadoop knows."""
    save("src,dst\n1,2\n", "text/day=1/a.csv")
    save("*Vertices 3\n*Edges\n2 3\n", "graph.net")
    parquet("typed/a.parquet", src=[3], dst=[4])
    session = spark.newSession()
    session.conf.set("fs.viewfs.mounttable.input.link./data", tmp_path.as_uri())
    inputs = [f"viewfs://input/data/{name}" for name in ("text/*/*.csv", "graph.net", "typed")]
    assert read_with(session, *inputs).rows == [("1", "2"), ("2", "3"), ("3", "4")]


def test_an_unknown_format(spark, save):
    with pytest.raises(InputError, match="no reader for the format 'parkay'"):
        read_with(spark, save("1,2\n"), format="parkay")


def test_delta_gives_the_current_version(spark, jars, tmp_path):
    if not any("delta-spark" in jar for jar in jars):
        pytest.skip("needs the Delta jars in QUADSPARK_TEST_JARS")
    path = str(tmp_path / "delta")
    for src in (1, 5):
        spark.sql(f"SELECT {src} AS src, 2 AS dst").write.format("delta").mode("overwrite").save(path)
    assert read_with(spark, path).rows == [(5, 2)]
    assert read_with(spark, path, format="delta", reader_options={"versionAsOf": "0"}).rows == [(1, 2)]


def test_jdbc_keeps_its_password_to_itself(spark, said):
    url = "jdbc:derby:memory:edges;user=ann;password=hunter2x"
    frame = spark.sql("SELECT CAST(id AS DECIMAL(25, 2)) AS SRC, id + 1 AS DST FROM range(0, 3, 1, 1)")
    frame.write.jdbc(url + ";create=true", "links")
    result = read_with(spark, url, reader_options={"dbtable": "links"}, where="SRC > 0")
    assert result.rows == [(1, 2), (2, 3)]
    assert len(read_with(spark, "links", format="jdbc", reader_options={"url": url}).rows) == 3
    assert "password=***" in said.text
    messages = [said.text]
    for wrong, table, cause in [(url, "nope", "does not exist"), (url.replace("derby", "nodb"), "links", "no JDBC")]:
        with pytest.raises(InputError, match=cause) as error:
            read_with(spark, wrong, reader_options={"dbtable": table})
        assert error.value.__cause__ is None and error.value.__suppress_context__
        messages.append(str(error.value))
    assert "hunter2x" not in "".join(messages)
