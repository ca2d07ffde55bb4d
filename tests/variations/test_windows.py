"""Windows follow the calendar of their zone, may overlap, and each equals a run on its own rows."""

import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadspark
from quadspark import reference
from quadspark.calendars import Calendar, SparkCalendar, zone_named
from quadspark.cli.main import main
from quadspark.results.groups import memory
from quadspark.results.groups.windows import Windows
from quadspark.settings import parse_window
from tests.engine_choices import MANY_TILES, SQL, as_flags, engine_options
from tests.zones import machine_in, spark_in

UTC = timezone.utc
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SPANS = [(90, "s"), (15, "min"), (6, "h"), (1, "d"), (7, "d"), (1, "w"), (2, "w"), (1, "mo"), (3, "mo"), (10, "y")]
ZONES = ["UTC", "America/Sao_Paulo", "+05:45"]  # Sao Paulo changed its clocks at midnight.
# Either side of a new year, a leap day, two changes of the clocks, 1970 and the end of the Julian calendar.
MOMENTS = [
    (2020, 1, 1),
    (2024, 3, 1),
    (2017, 10, 15, 3),
    (2018, 2, 18, 2),
    (2018, 2, 18, 3),
    (1970, 1, 1),
    (1582, 10, 11),
]
TIMES = [datetime(*moment, tzinfo=UTC) + timedelta(microseconds=step) for moment in MOMENTS for step in (-1, 0)]


def micros(moment):
    return (moment - EPOCH) // timedelta(microseconds=1)


def starts_of(times, calendar):
    every = (Windows(parse_window(f"{count}{unit}"), calendar) for count, unit in SPANS)
    return [windows.starts(windows.numbers(times)[1]) for windows in every]


def expected_starts(moment, zone):
    return [micros(reference.window_start(moment, *span, zone_named(zone))) for span in SPANS]


@settings(max_examples=100)
@given(st.sampled_from(TIMES) | st.datetimes(datetime(1800, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)))
def test_windows_follow_the_calendar(moment):
    for zone in ZONES:
        assert np.concatenate(starts_of(np.array([micros(moment)]), Calendar(zone))).tolist() == expected_starts(
            moment, zone
        )


@pytest.mark.both_sparks
def test_windows_follow_the_calendar_on_spark_in_any_zone(spark):
    frame = spark.sql(f"SELECT explode(array({', '.join(f'{micros(moment)}L' for moment in TIMES)})) AS time")
    with spark_in(spark, "Pacific/Kiritimati"):
        found = frame.select(*starts_of(frame["time"], SparkCalendar(ZONES[1]))).collect()
    assert list(map(list, found)) == [expected_starts(moment, ZONES[1]) for moment in TIMES]


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: moment,
        lambda moment: moment.replace(tzinfo=None),
        lambda moment: moment.astimezone(timezone(timedelta(hours=-8))).isoformat(),
        datetime.date,
        datetime.timestamp,
        lambda moment: int(moment.timestamp() * 1000),
    ],
)
def test_times_of_any_type(spell):
    moments = [datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC)] * 3 + [datetime(2024, 3, 1, tzinfo=UTC)]
    edges = pd.DataFrame({"src": [1, 2, 3, 4], "dst": [2, 3, 4, 1], "at": list(map(spell, moments))})
    with machine_in("America/Los_Angeles"):
        nodes = quadspark.coefficients(edges, time="at", window="1mo")
    sizes = {datetime(2024, 2, 1, tzinfo=UTC): 4, datetime(2024, 3, 1, tzinfo=UTC): 2}
    assert nodes.groupby("window_start").size().to_dict() == sizes


def test_an_hour_that_the_clocks_repeat_is_two_windows():
    at = pd.to_datetime(["2024-10-27T00:45Z", "2024-10-27T01:45Z"])
    edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "at": at})
    for zone, minutes in ("Europe/Berlin", 45), ("Asia/Kolkata", 15):
        starts = quadspark.edge_coefficients(edges, time="at", window="1h", time_zone=zone)["window_start"]
        assert starts.tolist() == list(at - pd.Timedelta(minutes=minutes))


def test_a_window_starts_before_its_rows_though_the_clocks_skip_its_start():
    edges = pd.DataFrame({"src": [1], "dst": [2], "at": pd.to_datetime(["2024-03-31T01:10Z"])})
    starts = quadspark.edge_coefficients(edges, time="at", window="90min", time_zone="Europe/London")["window_start"]
    assert starts.tolist() == [pd.Timestamp("2024-03-31T00:30Z")]


def events(days, count=150):
    """They lie around a change to summer time, with a gap in which some windows have no rows."""
    draw = np.random.default_rng(0)
    rows = pd.DataFrame(
        {name: draw.integers(1, limit, count) for name, limit in {"src": 9, "dst": 9, "w": 50, "site": 3}.items()}
    )
    hours = draw.integers(-12 * days, 12 * days, count) + 48 * days * (np.arange(count) < 10)
    return rows.assign(at=pd.Timestamp("2024-03-31", tz="UTC") + pd.to_timedelta(hours, "h"))


@pytest.mark.parametrize(
    ("window", "step", "length", "frequency", "days"),
    [
        ("3d", "1d", {"days": 3}, "D", 4),
        ("5d", "2d", {"days": 5}, "2D", 6),
        ("2w", "1w", {"weeks": 2}, "W-MON", 14),
        ("3mo", "1mo", {"months": 3}, "MS", 70),
    ],
)
@pytest.mark.parametrize("rows_in_turn", [10**6, 1])
def test_each_window_equals_a_run_on_its_rows(monkeypatch, window, step, length, frequency, days, rows_in_turn):
    monkeypatch.setattr(memory, "FEWEST_ROWS_IN_TURN", rows_in_turn)
    monkeypatch.setattr(memory, "ROWS_PER_BATCH", 64)
    rows, zone, options = events(days), "Europe/London", {"weight": "w", "merge": "sum", "directed": True}
    found = quadspark.coefficients(rows, by="site", time="at", window=window, step=step, time_zone=zone, **options)
    local, expected = rows["at"].dt.tz_convert(zone).dt.tz_localize(None), []
    for start in pd.date_range("2023-10-02", "2024-11-01", freq=frequency):
        for site, own in rows[(local >= start) & (local < start + pd.DateOffset(**length))].groupby("site"):
            keys = {"site": site, "window_start": start.tz_localize(zone).tz_convert("UTC")}
            expected.append(quadspark.coefficients(own, **options).assign(**keys))
    tables = (
        table.sort_values(["site", "window_start", "id"], ignore_index=True) for table in (found, pd.concat(expected))
    )
    pd.testing.assert_frame_equal(*tables, check_like=True, check_dtype=False, rtol=1e-9)


SLIDING = ["--by=site", "--time=at", "--window=5d", "--step=2d", "--time-zone=Europe/London", "--weight=w", "--edges"]


def run(path, output, *flags):
    assert main(["run", str(path), "--output", str(output), *flags]) == 0
    summary = json.loads((output / "summary.json").read_text())
    tables = [pq.read_table(output / name).to_pandas() for name in summary["tables"]]
    tables = [table.sort_values(list(table.columns[:4]), ignore_index=True) for table in tables]
    figures = {name: value for name, value in summary.items() if isinstance(value, int) or name == "times"}
    return figures, dict(zip(summary["tables"], tables, strict=True))


def assert_same(one, other):
    assert one[0] == other[0]
    for name, table in one[1].items():
        pd.testing.assert_frame_equal(table, other[1][name], rtol=1e-9)


def test_turns_change_no_result_and_bound_the_rows_at_hand(tmp_path, monkeypatch, capsys):
    events(20).to_parquet(path := tmp_path / "events.parquet")
    at_once = run(path, tmp_path / "at once", *SLIDING)
    figures = at_once[0]
    assert (figures["rows_read"], figures["times"]["zone"]) == (150, "Europe/London")
    assert 300 < figures["rows_in_windows"] == figures["edges"] + figures["merged_rows"] + figures["self_loop_rows"]

    monkeypatch.setattr(memory, "FEWEST_ROWS_IN_TURN", 1)
    sizes, union = [], memory.GroupedRows.union
    monkeypatch.setattr(
        memory.GroupedRows, "union", lambda self, turn: sizes.append(self.row_counts[turn].sum()) or union(self, turn)
    )
    assert_same(run(path, tmp_path / "in turn", *SLIDING), at_once)
    assert max(sizes) <= 75 and sum(sizes) == figures["rows_in_windows"]

    capsys.readouterr()
    assert main(["plan", str(path), *SLIDING]) == 0
    planned = " ".join(capsys.readouterr().out.split())
    assert f"cost of the overlap {figures['rows_in_windows'] / 150:.1f} times the rows" in planned
    assert f"edges {figures['edges']:,}" in planned and f"turns {len(sizes) // 2}" in planned


def test_a_skipped_time_makes_no_group(tmp_path):
    (path := tmp_path / "a.csv").write_text("src,dst,site,at\n1,2,a,20240330\n7,8,b,20240332\n2,3,a,20240330\n")
    figures, tables = run(path, tmp_path / "out", "--by=site", "--time=at", "--window=1d", "--bad-rows=skip")
    assert (figures["nodes"], figures["skipped_rows"], tables["groups"]["site"].tolist()) == (3, 1, ["a"])


@pytest.mark.slow
@pytest.mark.parametrize("choice", [pytest.param(MANY_TILES, marks=pytest.mark.both_sparks), SQL])
def test_spark_has_the_same_windows(spark, tmp_path, monkeypatch, choice):
    monkeypatch.setattr("quadspark.input.spark.sources.SMALL_BYTES", 0)
    rows = events(20, 3000).assign(src=lambda rows: rows["src"] * rows["w"]).astype({"at": str})
    rows.loc[:3, "at"] = ["1582-10-10", "1582-10-15", "0001-01-09", "9999-12-31T23:59:59.999999"]
    rows.to_csv(path := tmp_path / "events.csv", index=False)
    in_memory = run(path, tmp_path / "memory", *SLIDING)
    with spark_in(spark, "Asia/Tokyo"), engine_options(choice, "64k") as options:
        assert_same(
            run(path, tmp_path / "spark", *SLIDING, *as_flags(options), f"--scratch={tmp_path}/scratch"), in_memory
        )


@pytest.mark.parametrize("format", ["parquet", "csv"])
@pytest.mark.parametrize("times", [["0001-01-01", "2024-03-30", "9999-12-31"], ["0001-01-01", "0001-01-05"]])
def test_the_report_draws_any_year(tmp_path, times, format):
    (path := tmp_path / "a.csv").write_text("src,dst,at\n" + "".join(f"1,2,{time}\n" for time in times))
    flags = ["--time=at", "--window=2d", "--step=1d", "--time-zone=Asia/Tokyo", f"--output-format={format}"]
    assert main(["run", str(path), "--output", str(tmp_path / "out"), *flags]) == 0
    assert main(["report", str(tmp_path / "out"), "--output", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "The windows overlap" in page and ("Not drawn: 4 in the first or last years" in page) == (len(times) == 3)
