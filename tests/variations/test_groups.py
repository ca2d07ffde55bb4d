import os
import time
from datetime import date, datetime, timedelta, timezone

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadspark
from quadspark import reference
from quadspark.results.groups import windows
from quadspark.settings import parse_window

UTC = timezone.utc
SPANS = [(90, "s"), (15, "min"), (6, "h"), (1, "d"), (7, "d"), (1, "w"), (2, "w"), (1, "mo"), (3, "mo"), (10, "y")]
# Either side of a new year, a leap day, a change to summer time and 1970.
TIMES = [
    datetime(*moment, tzinfo=UTC) + timedelta(microseconds=step)
    for moment in [(2020, 1, 1), (2024, 3, 1), (2021, 3, 14, 10), (1970, 1, 1), (1899, 12, 31)]
    for step in (-1, 0)
]


def square(**columns):
    return pd.DataFrame({"src": [1, 2, 3, 4], "dst": [2, 3, 4, 1], **columns})


@pytest.fixture
def far_from_utc(monkeypatch):
    monkeypatch.setitem(os.environ, "TZ", "America/Los_Angeles")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@settings(max_examples=200)
@given(st.sampled_from(TIMES) | st.datetimes(datetime(1800, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)))
def test_windows_follow_the_calendar(moment):
    for count, unit in SPANS:
        (start,) = windows.local_starts(np.array([moment.timestamp()]), 1, parse_window(f"{count}{unit}"))
        assert start == reference.window_start(moment, count, unit).timestamp()


@pytest.mark.both_sparks
def test_windows_follow_the_calendar_on_spark_in_any_zone(spark):
    frame = spark.createDataFrame([(moment.timestamp(),) for moment in TIMES], "time double")
    starts = [windows.spark_starts(frame["time"], 1, parse_window(f"{count}{unit}")) for count, unit in SPANS]
    zone = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Pacific/Kiritimati")
    try:
        found = [list(row) for row in frame.select(*starts).collect()]
    finally:
        spark.conf.set("spark.sql.session.timeZone", zone)
    assert found == [[reference.window_start(moment, *span).timestamp() for span in SPANS] for moment in TIMES]


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: moment,
        lambda moment: moment.replace(tzinfo=None),
        lambda moment: moment.astimezone(timezone(timedelta(hours=-8))).isoformat(),
        lambda moment: moment.strftime("%Y-%m-%d %H:%M:%S"),
        datetime.date,
        datetime.timestamp,
        lambda moment: int(moment.timestamp() * 1000),
    ],
)
def test_times_in_any_spelling(far_from_utc, spell):
    moments = [datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC)] * 3 + [datetime(2024, 3, 1, tzinfo=UTC)]
    nodes = quadspark.coefficients(square(at=list(map(spell, moments))), time="at", window="1mo")
    assert nodes.groupby("window_start").size().to_dict() == {
        datetime(2024, 2, 1, tzinfo=UTC): 4,
        datetime(2024, 3, 1, tzinfo=UTC): 2,
    }


def test_a_group_equals_a_run_on_its_rows():
    draw = np.random.default_rng(0)
    columns = {"src": 12, "dst": 12, "weight": 50, "site": 2, "kind": 2, "at": 2 * 86400}
    rows = pd.DataFrame({name: draw.integers(0, limit, 400) for name, limit in columns.items()})
    options = {"weight": "weight", "merge": "sum", "extra": "expected,lind"}
    together = quadspark.coefficients(rows, by=["site", "kind"], time="at", window="1d", **options)
    keys = ["site", "kind", "window_start"]
    assert list(together.columns[:4]) == [*keys, "id"]
    apart = rows.groupby(["site", "kind", rows["at"] // 86400])
    for (_, nodes), (_, own) in zip(together.groupby(keys), apart, strict=True):
        tables = nodes.drop(columns=keys), quadspark.coefficients(own, **options)
        pd.testing.assert_frame_equal(*(table.sort_values("id", ignore_index=True) for table in tables), rtol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        pd.array([2**53, 2**53 + 1, None, None]),
        [0.0, 1.5, None, float("nan")],
        [True, False, None, None],
        [date(2020, 1, 1), date(2020, 1, 2), None, None],
        pd.Categorical(["b", "a", None, None]),
    ],
    ids=["integers", "floats", "booleans", "dates", "categories"],
)
def test_keys_keep_their_values_and_null_is_one(keys):
    edges = quadspark.edge_coefficients(square(key=keys), by="key").sort_values(["src", "dst"])
    assert edges["key"].isna().tolist() == [False, True, False, True]
    assert edges["key"].dropna().tolist() == list(keys[:2])


def test_an_attribute_of_a_graph_as_the_key():
    graph = nx.MultiGraph()
    nx.add_cycle(graph, [(0, 0), (0, 1), (1, 1), (1, 0)], layer="road")
    graph.add_edge((0, 0), (0, 1), layer="rail")
    nodes = quadspark.coefficients(graph, by="layer")
    assert nodes[nodes["id"] == (0, 0)].set_index("layer")["quadrangles"].to_dict() == {"rail": 0, "road": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Degree"}, "Cannot group by 'Degree', because results have a column of that name"),
        ({"by": "src", "src": "src"}, "are both 'src'"),
        ({"by": ["key", "key"]}, "are both 'key'"),
        ({"by": "absent"}, "absent"),
        ({"by": "key", "nodes": [9]}, "a node list has no groups"),
        ({"time": "key"}, "go together"),
        ({"window": "1d"}, "go together"),
        ({"time": "key", "window": "1m"}, "'1m' is not a window"),
        ({"time": "key", "window": "0d"}, "'0d' is not a window"),
        ({"time": "gaps", "window": "1d"}, "time"),
        ({"time": "mixed", "window": "1d"}, "their unit is unclear"),
        ({"directed": True, "bipartite": True}, "no meaning for a bipartite graph"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(quadspark.InputError, match=message):
        quadspark.coefficients(square(key=1, Degree=1, gaps=[1, 2, None, 4], mixed=[1e9, 1e9, 1e12, 1e12]), **options)


@pytest.mark.parametrize("graph", [[(1, 2), (2, 3)], np.ones((4, 4))], ids=["pairs", "matrix"])
def test_what_has_no_columns_is_never_taken_for_one_group(graph):
    with pytest.raises(quadspark.InputError):
        quadspark.coefficients(graph, by="key")
