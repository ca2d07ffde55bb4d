"""Typed tables mean the same to both readers, whatever the zones of the machine and of the session."""

import json
import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

import quadspark
from quadspark.errors import InputError
from quadspark.input import ReadOptions, from_object, orc_footer, read_local, read_spark
from tests.input.conftest import plain, read_with
from tests.input.mariadb import running_mariadb
from tests.input.postgres import running_postgres
from tests.output.catalogs import DEAR, hive  # noqa: F401 (a fixture)
from tests.zones import machine_in, spark_in

ZONES = [("Asia/Tokyo", "America/New_York"), ("America/Los_Angeles", "UTC")]  # of the machine, and of the session
READ_IN = "Asia/Kolkata"
OPTIONS = {"weight": "w", "time": "at", "window": "1d", "time_zone": READ_IN, "by": ["site"]}
EPOCH, OFFSET = datetime(1970, 1, 1), timedelta(hours=5, minutes=30)
WRITERS = {"parquet": pq.write_table, "orc": orc.write_table}


def dear(test):
    return DEAR[0](DEAR[1](test))


def seeded_rows():
    """The times are those of the clocks in `READ_IN`."""
    draw = np.random.default_rng(21)
    src, dst, w, site, hours = (draw.integers(1, limit, 12).tolist() for limit in (99, 99, 9, 3, 100))
    return {
        "src": src,
        "dst": dst,
        "w": w,
        "at": [datetime(2024, 1, 28) + timedelta(hours=n) for n in hours],
        "site": site,
    }


ROWS = seeded_rows()
INSTANTS = [(time - OFFSET).replace(tzinfo=timezone.utc) for time in ROWS["at"]]
MICROS = [(time - OFFSET - EPOCH) // timedelta(microseconds=1) for time in ROWS["at"]]
EXPECTED = sorted(zip(ROWS["src"], ROWS["dst"], ROWS["w"], MICROS, ROWS["site"], strict=True))
ID_TYPES = [pa.int8(), pa.int32(), pa.int64(), pa.float32(), pa.float64(), pa.decimal128(22, 0), pa.string()]
WEIGHT_TYPES = [pa.int16(), pa.int64(), pa.float32(), pa.float64(), pa.decimal128(22, 2), pa.string()]
TIME_COLUMNS = [
    *(pa.array(ROWS["at"], pa.timestamp(unit)) for unit in ("ms", "us", "ns")),
    *(pa.array(INSTANTS, pa.timestamp(unit, "UTC")) for unit in ("us", "ns")),
    pa.array([time.isoformat() for time in ROWS["at"]]),
    pa.array([time.strftime("%d %b %Y %H:%M +0000") for time in INSTANTS]),
    pa.array([time // 1000 for time in MICROS]),
    pa.array([time / 1000 for time in MICROS]),
]


def write_layouts(folder):
    """Write the one graph in many ways. Returns the folder of each."""
    for format, write in WRITERS.items():
        # A file for each few rows, each with other types. Every type is in some file.
        for at, rows in enumerate(np.array_split(np.arange(len(MICROS)), len(TIME_COLUMNS))):
            kinds = {"src": ID_TYPES[at % 7], "dst": ID_TYPES[(at + 3) % 7], "w": WEIGHT_TYPES[at % 6]}
            columns = {name: pa.array(ROWS[name]).cast(kind) for name, kind in kinds.items()}
            columns |= {"at": TIME_COLUMNS[at], "site": pa.array(ROWS["site"], [pa.int32(), pa.int64()][at % 2])}
            (folder / format).mkdir(exist_ok=True)
            write(pa.table(columns).take(rows), folder / format / f"{at}.{format}")
    pq.write_table(pa.table(ROWS | {"at": INSTANTS}), folder / "int96.parquet", use_deprecated_int96_timestamps=True)
    for at, (src, dst, w, time, site) in enumerate(zip(*ROWS.values(), strict=True)):
        partition = f"site=0{site}/at={quote(str(time))}"
        for layout in "csv folders", "json folders":
            (folder / layout / partition).mkdir(parents=True, exist_ok=True)
        (folder / "csv folders" / partition / f"{at}.csv").write_text(f"src,dst,w\n{src},{dst},{w}\n")
        (folder / "json folders" / partition / f"{at}.json").write_text(json.dumps({"src": src, "dst": dst, "w": w}))
        for format, write in WRITERS.items():
            (place := folder / f"{format} folders" / partition / f"src={src}").mkdir(parents=True, exist_ok=True)
            write(pa.table({"dst": [dst], "w": [w]}), place / f"{at}.{format}")
    frame = pd.DataFrame(ROWS)
    frame.to_csv(folder / "edges.csv", index=False, date_format="%d.%m.%Y %H:%M")
    frame.assign(at=[time.strftime("%Y%m%d%H") for time in ROWS["at"]]).to_csv(
        folder / "edges.tsv", sep="\t", index=False
    )
    frame.to_json(folder / "edges.jsonl", orient="records", lines=True, date_format="iso")
    frame.to_excel(folder / "edges.xlsx", index=False)
    return sorted(folder.iterdir())


def as_numbers(result):
    return sorted(tuple(int(value) for value in row) for row in result.rows)


def test_one_graph_in_every_type_and_layout(tmp_path):
    for path in write_layouts(tmp_path):
        for zone, _ in ZONES:
            with machine_in(zone):
                assert as_numbers(read_with(None, path, **OPTIONS)) == EXPECTED, path.name


@dear
def test_one_graph_in_every_type_and_layout_on_spark(spark, tmp_path):
    for at, path in enumerate(write_layouts(tmp_path)):
        here = read_with(None, path, **OPTIONS)
        # Each takes seconds. Spark itself gives ORC and folders a zone, so those are read in both.
        for zones in ZONES if path.name.startswith("orc") or "csv folders" in path.name else [ZONES[at % 2]]:
            with spark_in(spark, *zones):
                assert read_with(spark, path, **OPTIONS) == here, path.name


@pytest.mark.parametrize("format", [pytest.param("orc", marks=DEAR), "parquet"])
def test_files_that_differ_in_a_type_keep_their_values(read, tmp_path, format):
    weights = pa.array([Decimal("2.50")], pa.decimal128(12, 2))
    WRITERS[format](pa.table({"src": [1], "dst": pa.array([2], pa.int32()), "w": [3]}), tmp_path / "000000_0")
    WRITERS[format](pa.table({"dst": [2**40], "SRC": ["01"], "w": weights}), tmp_path / "000001_0")
    assert read(tmp_path, weight="w").rows == [("01", str(2**40), 2.5), ("1", "2", 3)]


@dear
def test_folders_keep_their_text_and_their_pruning(spark, tmp_path):
    for folder in "src=007/zip=01/day=1", "src=7/zip=1/day=2", "src=8/zip=2/day=10":
        (tmp_path / folder).mkdir(parents=True)
        pq.write_table(pa.table({"dst": [1]}), tmp_path / folder / "a.parquet")
    for reader in None, spark:
        assert read_with(reader, tmp_path, by=["zip"]).rows == [("007", "1", "01"), ("7", "1", "1"), ("8", "1", "2")]
    assert read_with(spark, tmp_path, where="src = 7 AND day < 10").rows == [("007", "1"), ("7", "1")]


@pytest.mark.parametrize("reader", ["local", pytest.param("spark", marks=[*DEAR, pytest.mark.spark])])
def test_equal_keys_of_different_types_are_one_key(request, tmp_path, reader):
    spark = request.getfixturevalue("spark") if reader == "spark" else None
    midnight = datetime(2024, 3, 30, tzinfo=timezone.utc)
    for name, keys in {"a": (1, 1, midnight), "b": (1.0, Decimal("1.00"), midnight.date())}.items():
        pq.write_table(
            pa.table({"src": [1], "dst": [2], **{f"k{at}": [key] for at, key in enumerate(keys)}}), tmp_path / name
        )
    with spark_in(spark, "Asia/Tokyo") if spark else machine_in("Asia/Tokyo"):
        one, other = read_with(spark, tmp_path, by=["k0", "k1", "k2"]).rows
    assert one == other


def test_an_end_in_the_folder_of_text_files_is_refused(read_here, save, tmp_path):
    save("dst,w\n2,5\n", "t/src=1/a.csv")
    with pytest.raises(InputError, match="in the name of a folder"):
        read_here(tmp_path / "t")


def test_a_folder_is_a_column_of_text_files(read, save, tmp_path):
    save("src,dst\na,b\n", "t/day=1/a.csv")
    save("src,dst\nb,c\n", "t/day=2/a.csv")
    assert read(tmp_path / "t", by=["day"]).rows == [("a", "b", 1), ("b", "c", 2)]


@pytest.mark.parametrize("reader", ["local", pytest.param("spark", marks=[*DEAR, pytest.mark.spark])])
def test_keys_a_nanosecond_apart(request, tmp_path, reader):
    stamps = [1704067199999999900, 1704067199999999901, 1704067200000000000]
    for name, own in {"a": stamps[:2], "b": stamps[2:]}.items():
        rows = {"src": [1] * len(own), "dst": [2] * len(own), "at": pa.array(own, pa.timestamp("ns"))}
        pq.write_table(pa.table(rows), tmp_path / f"{name}.parquet")
    options = ReadOptions(by=["at"])
    if reader == "local":
        assert read_local([str(tmp_path)], options).rows["by0"].cast(pa.int64()).to_pylist() == stamps
        assert quadspark.coefficients(pq.read_table(tmp_path), by="at")["at"].nunique() == 3
        return
    spark = request.getfixturevalue("spark")
    assert [row[2] for row in plain(read_spark(spark, [str(tmp_path)], options)).rows] == stamps
    assert read_spark(spark, [str(tmp_path / "b.parquet")], options).rows.dtypes[2] == ("by0", "timestamp")
    assert len(read_with(spark, tmp_path, where="at >= timestamp '2024-01-01 00:00:00Z'").rows) == 1


@dear
@pytest.mark.parametrize("storage", ["USING parquet", "USING orc", "STORED AS ORC", "STORED AS TEXTFILE"])
def test_the_padding_of_char_and_the_times_of_a_table(hive, storage):  # noqa: F811
    with spark_in(
        hive, "Asia/Tokyo", **{"spark.sql.hive.convertMetastoreOrc": "false"}
    ):  # Hive's own writer keeps char.
        hive.sql(f"CREATE TABLE padded (src char(4), dst char(8), at timestamp) {storage}")
        try:
            hive.sql("INSERT INTO padded VALUES ('a', 'b', timestamp '1970-01-02'), ('b', 'a', timestamp '1970-01-02')")
            hours = 15 if "parquet" in storage else 24  # Only Parquet stores an instant.
            expected = [("a", "b", hours * 3600 * 10**6), ("b", "a", hours * 3600 * 10**6)]
            assert read_with(hive, "table:padded", time="at").rows == expected
            assert plain(from_object(hive.table("padded").select("src", "dst"))).rows == [("a", "b"), ("b", "a")]
            if storage == "STORED AS ORC":
                folder = hive.sql("DESCRIBE EXTENDED padded").where("col_name = 'Location'").first().data_type
                assert read_with(None, folder, time="at").rows == read_with(hive, folder, time="at").rows == expected
        finally:
            hive.sql("DROP TABLE padded")


@dear
def test_a_hive_table_that_skips_its_header_is_refused(hive, save):  # noqa: F811
    folder = save("src,dst\na,b\n", "t/a.csv").parent
    hive.sql(
        f"CREATE EXTERNAL TABLE headed (src string, dst string) ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' "
        f"LOCATION '{folder}' TBLPROPERTIES ('skip.header.line.count' = '1')"
    )
    hive.sql("CREATE TEMPORARY VIEW over_it AS SELECT * FROM headed")
    try:
        for name in "headed", "over_it":
            with pytest.raises(InputError, match=r"skip\.header\.line\.count.*Give the table's folder"):
                read_with(hive, f"table:{name}")
    finally:
        hive.sql("DROP TABLE headed")


@pytest.mark.slow
def test_ids_that_a_collation_takes_for_one_are_refused(spark, tmp_path):
    if spark.version.startswith("3."):
        pytest.skip("needs Spark 4's collations")
    frame = spark.sql(
        "SELECT s COLLATE UTF8_LCASE AS src, d COLLATE UTF8_LCASE AS dst FROM VALUES ('a', 'B'), ('B', 'A') t(s, d)"
    )
    frame.write.parquet(str(tmp_path / "t"))
    for read in (
        (lambda **sides: plain(from_object(frame, **sides))),
        *(lambda reader=reader, **sides: read_with(reader, tmp_path / "t", **sides) for reader in (None, spark)),
    ):
        with pytest.raises(InputError, match="collation UTF8_LCASE, which takes 'A' and 'a' for one value"):
            read()
        assert read(bipartite=True).rows == [("B", "A"), ("a", "B")]


def needs_jar(jars, name):
    if not any(name in jar for jar in jars):
        pytest.skip(f"needs the JDBC driver of {name} in QUADSPARK_TEST_JARS")


@dear
def test_sqlite_keeps_64_bits_and_what_does_not_fit_its_column(spark, jars, tmp_path):
    needs_jar(jars, "sqlite")
    with closing(sqlite3.connect(tmp_path / "a.db")) as database, database:
        database.execute("CREATE TABLE e (src INTEGER, dst INT, w INTEGER, at DATETIME, site INTEGER)")
        rows = [(1, 2, 3, "1970-01-02 00:00:00", 1), (2**32 + 1, 2**62, 2.5, "1970-01-03", 2**32 + 1)]
        database.executemany("INSERT INTO e VALUES (?, ?, ?, ?, ?)", rows)
    url, options = f"jdbc:sqlite:{tmp_path}/a.db", {"reader_options": {"dbtable": "e"}, "weight": "w"}
    with spark_in(spark, "Asia/Tokyo"):
        result = read_with(spark, url, time="at", by=["site"], **options)
    assert result.rows == [(1, 2, 3, 864 * 10**8, 1), (2**32 + 1, 2**62, 2.5, 1728 * 10**8, 2**32 + 1)]
    assert read_with(spark, url, where="src > 1 AND w < 3", **options).rows == [(2**32 + 1, 2**62, 2.5)]


@dear
def test_mysql_keeps_tinyints_and_times(spark, jars, tmp_path):
    needs_jar(jars, "mysql")
    with running_mariadb(tmp_path) as server, spark_in(spark, "Asia/Tokyo"):
        server.sql(
            "SET GLOBAL time_zone = '-03:00'; SET time_zone = '+00:00';"
            "CREATE TABLE e (src INT, dst INT, w TINYINT(1), site TINYINT(1), flag BOOL,"
            " local DATETIME, instant TIMESTAMP);"
            "INSERT INTO e VALUES (1, 2, 5, 2, TRUE, '1970-01-02', '1970-01-02'),"
            " (2, 3, 1, 1, FALSE, '1970-01-03', '1970-01-03')"
        )
        options = {"weight": "w", "by": ["site", "flag"], "time_zone": "+01:00", "where": "flag"}
        for time, table, hours in ("local", {"dbtable": "e"}, 23), ("instant", {"query": "SELECT * FROM e"}, 24):
            (row,) = read_with(spark, server.url, time=time, reader_options=table, **options).rows
            assert row == (1, 2, 5, hours * 3600 * 10**6, 2, True) and row[-1] is True


@dear
def test_postgres_keeps_its_times_and_loses_its_padding(spark, jars):
    needs_jar(jars, "postgresql")
    with running_postgres() as server, spark_in(spark, "Asia/Tokyo", "America/New_York"):
        server.sql(
            "CREATE TABLE e (src char(4), dst char(8), local timestamp, instant timestamptz, day date);"
            "INSERT INTO e VALUES ('a', 'a', '1970-01-02', '1970-01-02 00:00Z', '1970-01-02')"
        )
        for time, hours in {"local": 23, "instant": 24, "day": 23}.items():
            result = read_with(spark, server.url, time=time, time_zone="+01:00", reader_options={"dbtable": "e"})
            assert result.rows == [("a", "a", hours * 3600 * 10**6)], time


@dear
def test_days_that_the_julian_calendar_lacks(spark, tmp_path):
    days = [date(1582, 10, 10), date(1582, 10, 15), date(1, 1, 1)]
    pq.write_table(pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "at": days}), tmp_path / "a.parquet")
    assert read_with(spark, tmp_path, time="at") == read_with(None, tmp_path, time="at")


@pytest.mark.parametrize("compression", ["uncompressed", "zlib", "snappy", "lz4", "zstd"])
def test_the_types_in_an_orc_footer_under_each_compression(compression, tmp_path, monkeypatch):
    """Arrow cannot write char(n), so this looks for text instead. The footer takes several chunks."""
    monkeypatch.setattr(orc_footer, "_CHAR", 7)
    columns = {f"{'long name ' * 40}{at}": [["nested"]] if at % 2 else [at] for at in range(400)}
    table = pa.table({"src": ["a"], **columns, "dst": ["b"]})
    orc.write_table(table, path := str(tmp_path / "a.orc"), compression=compression)
    assert orc_footer.char_columns(path, orc.ORCFile(path)) == ["src", "dst"]
