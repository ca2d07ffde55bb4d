import math
import random
from datetime import date, datetime, timezone

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import fs

from quadspark.analyses import top
from quadspark.analyses.ranking import first_rows
from quadspark.cli.main import main
from quadspark.errors import InputError
from quadspark.runtime.storage import ArrowFiles
from tests.analyses.written import FORMAT_1, FORMAT_2, written

FORMATS = pytest.mark.parametrize("format", ["parquet", "csv"])


def printed(capsys, *words):
    assert main(["top", *map(str, words)]) == 0
    return [line.split() for line in capsys.readouterr().out.split("\n")[:-1]]


@FORMATS
@pytest.mark.parametrize("ascending", [False, True])
def test_a_stored_result_sorts_as_in_pandas(format, ascending):
    nodes = pd.read_parquet(FORMAT_1 / "parquet" / "nodes")
    expected = nodes.sort_values(["o_quad", "quadrangles", "id"], ascending=[ascending, False, True], ignore_index=True)
    pd.testing.assert_frame_equal(top(FORMAT_1 / format, "o_quad", top=3, ascending=ascending), expected.head(3))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("count", [1, 7, 70, 95, 500])
def test_the_list_does_not_depend_on_the_batches_or_the_order_of_the_rows(sign, count):
    dice = random.Random(count)
    values = [-math.inf, -1.0, 0.0, 0.5, math.inf, *[math.nan, None] * 8]
    rows = [{"x": dice.choice(values), "key": dice.choice(["a", "b", None]), "id": number} for number in range(200)]
    dice.shuffle(rows)

    def place(row):
        x = row["x"]
        return (2, 0) if x is None else (1, 0) if math.isnan(x) else (0, sign * x), row["key"] or "z", row["id"]

    order = [("x", "ascending" if sign == 1 else "descending"), ("key", "ascending"), ("id", "ascending")]
    first = first_rows(pa.Table.from_pylist(rows).to_batches(3), order, count)
    assert first["id"].to_pylist() == [row["id"] for row in sorted(rows, key=place)[:count]]


def test_rows_that_have_streamed_past_are_let_go():
    held = []

    def batches():
        for start in range(0, 50_000, 1000):
            held.append(pa.total_allocated_bytes())
            yield pa.record_batch({"x": range(start, start + 1000)})  # Each batch beats all before it.

    assert first_rows(batches(), [("x", "descending")], 2)["x"].to_pylist() == [49_999, 49_998]
    assert max(held[5:]) - held[5] < 8000


@FORMATS
def test_large_counts_stay_exact_beside_a_null(tmp_path, format, capsys):
    nodes = {"id": [1000, 2000, 3000], "oqi": [2**62, None, 2**62 + 1]}
    result = written(tmp_path / "out", nodes, format=format)
    assert top(result, "oqi")["oqi"].tolist() == [2**62 + 1, 2**62, pd.NA]
    assert printed(capsys, result, "--sort=oqi", "--top=1")[1] == ["3000", f"{2**62 + 1:,}", "0"]


def test_a_side_and_a_least_degree(tmp_path, capsys):
    nodes = {"side": ["src", "dst", "dst", "dst"], "id": list("aabc"), "degree": [5, 2, 3, 4], "x": [9, 8, 7, 6]}
    result = written(tmp_path / "out", nodes)
    lines = printed(capsys, result, "--sort=x", "--side=dst", "--min-degree=3")
    assert [line[:3] for line in lines] == [["side", "id", "x"], ["dst", "b", "7"], ["dst", "c", "6"]]
    assert top(result, "x", min_degree=6).shape == (0, 5)


@FORMATS
def test_groups_and_edges(format, capsys):
    result = FORMAT_2 / format
    assert top(result, "degree", group={"site": None})["id"].tolist() == ["a", "b"]
    assert len(top(result, "degree", group={"window_start": date(2024, 2, 1)})) == 6
    lines = printed(capsys, result, "--edges", "--sort=weight", "--group", "site==x", "window_start=2024-01-01")
    assert [line[2] + line[3] for line in lines[1:]] == ["ad", "bc", "cd", "ab"]
    assert {tuple(line[:2]) for line in lines[1:]} == {("=x", "2024-01-01T00:00:00Z")}


@pytest.mark.parametrize("start", ["2024-07-01", "2024-07-01 00:00", "2024-06-30T22:00:00Z"])
def test_a_window_is_named_in_the_zone_of_its_calendar(tmp_path, start):
    starts = [datetime(2024, 6, 30, 22, tzinfo=timezone.utc), datetime(2024, 7, 1, tzinfo=timezone.utc)]
    keys = {"shop": [7, 7], "window_start": starts}
    summary = {"group_keys": list(keys), "times": {"zone": "Europe/Berlin"}}
    groups = keys | {"nodes": [1, 1], "edges": [0, 0]}
    result = written(tmp_path / "out", keys | {"id": ["a", "b"]}, groups=groups, **summary)
    assert top(result, "id", group={"window_start": start, "shop": "7"})["id"].tolist() == ["a"]


def test_a_statistic_is_printed_with_the_rest_of_its_test(tmp_path, capsys):
    nodes = {"id": ["a", "b"], "i_quad": [0.5, 0.1], "i_quad_z": [None, -1.0], "i_quad_q": [1.0, 0.5], "otc": [0, 0]}
    lines = printed(capsys, written(tmp_path / "out", nodes), "--sort=i_quad_z")
    assert lines[0] == ["id", "i_quad_z", "quadrangles", "i_quad", "i_quad_q"]
    assert [line[0] for line in lines[1:]] == ["b", "a"]


def test_ids_cannot_drive_the_terminal(tmp_path, capsys):
    result = written(tmp_path / "out", {"id": ["a\x1b[2J", "b\n\tc\r", "d\x9b\u202e"]})
    lines = printed(capsys, result, "--sort=quadrangles")
    assert [line[0] for line in lines[1:]] == [r"a\x1b[2J", r"b\n\tc\r", r"d\x9b\u202e"]


def test_a_result_at_a_uri(monkeypatch, capsys):
    store = ArrowFiles(fs.LocalFileSystem(), "s3://bucket", str(FORMAT_2))
    monkeypatch.setattr(ArrowFiles, "holding", lambda path: store)
    assert printed(capsys, "s3://bucket/csv", "--sort=o_quad") == printed(capsys, FORMAT_2 / "csv", "--sort=o_quad")


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (FORMAT_1, {"sort": "iquad"}, "no column iquad. They have: id, degree, .*i_quad"),
        (FORMAT_2, {"sort": "degree", "edges": True}, "edges of .* no column degree. They have: .*paths"),
        (FORMAT_1, {"top": 0}, "at least 1"),
        (FORMAT_1, {"min_degree": -1}, "from 0"),
        (FORMAT_1, {"side": "left"}, "Choose from: src, dst"),
        (FORMAT_2, {"side": "src"}, "has no sides"),
        (FORMAT_1, {"edges": True}, "Repeat the run with --edges"),
        (FORMAT_2, {"edges": True, "side": "src"}, "--side chooses nodes"),
        (FORMAT_2, {"edges": True, "min_degree": 2}, "--min-degree chooses nodes"),
        (FORMAT_1, {"group": {"site": "x"}}, "has no groups"),
        (FORMAT_2, {"group": {"town": "x"}}, "It has: site, window_start"),
        (FORMAT_2, {"group": {"site": "y"}}, "no group site=y. It has: site==x window_start=2024-01-01T00:00:00Z, "),
        (FORMAT_2, {"group": {"window_start": "May"}}, r"no group window_start=May. It has: .*site=\(null\)"),
    ],
)
def test_a_refusal_gives_the_choices(result, options, message):
    with pytest.raises(InputError, match=message):
        top(result / "parquet", **{"sort": "quadrangles", **options})


@pytest.mark.parametrize(("words", "message"), [(["site"], "country=NZ"), (["site=a", "--group", "site=b"], "twice")])
def test_a_malformed_group_is_refused(words, message, capsys):
    assert main(["top", str(FORMAT_2 / "csv"), "--sort=degree", "--group", *words]) == 2
    assert message in capsys.readouterr().err
