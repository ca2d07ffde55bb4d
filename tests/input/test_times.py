"""Each way to write a time, and the one form that a whole column gets."""

import json
import re
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import quadspark
from quadspark.errors import InputError
from quadspark.input import ReadOptions, read_local, read_spark
from tests.input.conftest import read_with
from tests.zones import machine_in, spark_in

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
NOON = "2024-03-30T12:00:00"
SPELLINGS = {
    "2024-03-30": "2024-03-30T00:00:00",
    "2024-03-30 12:00": NOON,
    "2024-03-30T12": NOON,
    "2024/3/30 12:00:00 UTC": NOON,
    "2024.03.30 1:02:03 pm": "2024-03-30T13:02:03",
    "2024-03-30 12:30 AM": "2024-03-30T00:30:00",
    "2024-03-30T17:30:00+05:30": NOON,
    "2024-03-30T06:30:00-0530": NOON,
    "2024-03-30T13:00+01:00[Europe/Paris]": NOON,
    "2024-03-30 13:00:00 +0100 CET": NOON,
    "2024-03-30 12:00:00,25": "2024-03-30T12:00:00.25",
    "2024-03-30T23:59:59.999999999Z": "2024-03-30T23:59:59.999999",
    "30 Mar 2024": "2024-03-30T00:00:00",
    "30-MAR-2024 12:00:00": NOON,
    "30/Mar/2024:05:00:00 -0700": NOON,
    "Sat, 30 Mar 2024 12:00:00 GMT": NOON,
    "March 30th, 2024 at 12:00 p.m.": NOON,
    "Sat Mar 30 12:00:00 +0000 2024": NOON,
    "Sat, 30 Mar 2024 05:00:00 -0700 (PDT)": NOON,
    "[30/Mar/2024:12:00:00 +0000]": NOON,
    "Sat Mar 30 2024 13:00:00 GMT+0100 (Central European Standard Time)": NOON,
    "20240330T120000Z": NOON,
    "20240330T1200Z": NOON,
    "20240330120000123456": "2024-03-30T12:00:00.123456",
    "1969-12-31T23:59:59.25Z": "1969-12-31T23:59:59.25",
    "0001-01-01": "0001-01-01T00:00:00",
    "1582-10-10": "1582-10-10T00:00:00",
    "9999-12-31T23:59:59.999999": "9999-12-31T23:59:59.999999",
    "1711800000.5": "2024-03-30T12:00:00.5",
    "1711843199.99999999": "2024-03-30T23:59:59.999999",
    "-0.25": "1969-12-31T23:59:59.75",
    "1.7118e9": NOON,
}
UNREADABLE = ["2023-02-29", "2024-03-30 24:00", "2024-03-30 13:00 pm", "31/31/2024", "30/03/24", "2024-03-30 12:00 EST"]
UNREADABLE += ["1e30", "0x10", "today", ""]
# The values of a column, the options, and the times that they are.
COLUMNS = {
    "dates in digits": (["20240330", "19991231", "99991231"], {}, ["2024-03-30", "1999-12-31", "9999-12-31"]),
    "ISO with a zone": ([f"{NOON}Z", "2024-03-30 13:00:00.5+01:00"], {}, [NOON, f"{NOON}.5"]),
    "ISO without": (["2024-03-30 21:00", "2024-03-31"], {"time_zone": "Asia/Tokyo"}, [NOON, "2024-03-30T15:00"]),
    "with hours": (["2024033012", "2024033100"], {}, [NOON, "2024-03-31"]),
    "with minutes": (["202403301200", "202403301201"], {}, [NOON, "2024-03-30T12:01"]),
    "with milliseconds": (["20240330120000123", "20240330120000"], {}, [f"{NOON}.123", NOON]),
    "seconds, one of which spells a date": (
        ["2024033012", "2024993012", "2025993012"],
        {},
        [2024033012, 2024993012, 2025993012],
    ),
    "seconds and no end": (
        ["1711800000", "1711800001", *["253402300799"] * 3],
        {},
        [NOON, 1711800001, *[253402300799] * 3],
    ),
    "milliseconds of the 1970s": (["127198288000", "129671699000"], {}, [127198288, 129671699]),
    "milliseconds around 1970": (["-615619814000", "1000000000", "932486617000"], {}, [-615619814, 10**6, 932486617]),
    "seconds before 1970": (["-615619814", "-1"], {}, [-615619814, -1]),
    "microseconds": (["1711800000000001", "1711800001000000"], {}, [f"{NOON}.000001", 1711800001]),
    "nanoseconds": (["1704067199999999900", "1704067200000000000"], {}, ["2023-12-31T23:59:59.999999", "2024-01-01"]),
    "the day first": (
        ["01/02/2024", "2.2.2024", "13-02-2024 09:30"],
        {},
        ["2024-02-01", "2024-02-02", "2024-02-13T09:30"],
    ),
    "the month first": (["01/02/2024", "2/13/2024 9:30 PM"], {}, ["2024-01-02", "2024-02-13T21:30"]),
    "a named order": (
        ["01/02/2024", "1.3.2024 12:00"],
        {"time_format": "%d/%m/%Y"},
        ["2024-02-01", "2024-03-01T12:00"],
    ),
    "a pattern": (["30 March '24, 01.00.5 PM +0100"], {"time_format": "%d %B '%y, %I.%M.%f %p %z"}, [f"{NOON}.5"]),
    "a pattern of digits": (["30032024"], {"time_format": "%d%m%Y"}, ["2024-03-30"]),
    "years": (["1999", "2024"], {"time_format": "%Y"}, ["1999-01-01", "2024-01-01"]),
    "a named unit": (["20240330", "1000"], {"time_format": "ms"}, ["1970-01-01T05:37:20.330", 1]),
    "Excel's days": (["45381.5", "45382.9999999999"], {"time_format": "excel"}, [NOON, "2024-04-01"]),
    "a zone": (
        ["2024-03-30 13:00", "2024-03-31 02:30", "2024-10-27 02:30", f"{NOON}Z", "1711800000", "30 Mar 2024"],
        {"time_zone": "Europe/Berlin"},
        [NOON, "2024-03-31T01:30", "2024-10-27T00:30", NOON, NOON, "2024-03-29T23:00"],
    ),
    "digits in a zone": (["202403301730"], {"time_zone": "+05:30"}, [NOON]),
    "the month first in a zone": (
        ["1/7/2024", "7/13/2024"],
        {"time_zone": "Europe/London"},
        ["2024-01-07", "2024-07-12T23:00"],
    ),
}


def micros(time):
    return time * 10**6 if isinstance(time, int) else int(np.datetime64(time, "us").astype(np.int64))


def column(save, times):
    return save("src\tdst\tat\n" + "".join(f"{at:03}\tx\t{time}\n" for at, time in enumerate(times)))


def times_of(spark, path, **options):
    return [row[2] for row in read_with(spark, path, time="at", window="1d", **options).rows]


@pytest.fixture(params=["local", pytest.param("spark", marks=[pytest.mark.slow, pytest.mark.spark])])
def session(request):
    """Each reader in turn. Spark takes seconds to plan its patterns."""
    return request.getfixturevalue("spark") if request.param == "spark" else None


def test_each_spelling(session, save):
    result = read_with(session, column(save, [*SPELLINGS, *UNREADABLE]), time="at", window="1d", bad_rows="skip")
    assert [row[2] for row in result.rows] == list(map(micros, SPELLINGS.values()))
    assert result.skipped == len(UNREADABLE)


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_spelling_in_a_column_of_its_own(save, text):
    """Such a column may take the fast way."""
    with machine_in("Asia/Tokyo"):
        assert times_of(None, column(save, [text, text])) == [micros(SPELLINGS[text])] * 2


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_has_one_form(save, name):
    texts, options, times = COLUMNS[name]
    assert times_of(None, column(save, texts), **options) == list(map(micros, times))


@pytest.mark.slow
@pytest.mark.both_sparks
def test_spark_chooses_the_same_forms_whatever_its_settings(spark, save):
    settings = {"spark.sql.timestampType": "TIMESTAMP_NTZ", "spark.sql.legacy.timeParserPolicy": "LEGACY"}
    with spark_in(spark, "Asia/Tokyo", "America/New_York", **settings, **{"spark.sql.ansi.enabled": "true"}):
        for texts, options, times in [*COLUMNS.values(), ([*SPELLINGS], {}, SPELLINGS.values())]:
            paths, chosen = [str(column(save, texts))], ReadOptions(time="at", window="1d", **options)
            edges = read_spark(spark, paths, chosen)
            assert [row[2] for row in sorted(edges.rows.collect())] == list(map(micros, times)), texts
            assert edges.times.described() == read_local(paths, chosen).times.described()


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["01/02/2024", "03/04/2024"], {}, "both readings are plausible. Pass --time-format '%d/%m/%Y'"),
        (["13/02/2024", "02/13/2024"], {}, "1 can only have the day first, and 1 only the month"),
        (["45381", "45382.5"], {}, "Pass --time-format excel or --time-format s"),
        (["1999", "2024"], {}, "could be years.*--time-format %Y"),
        (["1711800000", "1711800001", "1711800000000", "1711800001000"], {}, "their unit is unclear"),
        (
            ["2024-03-30", "2024-03-31", "13/02/2024"],
            {},
            "does not fit the form of its column: 13/02/2024, among dates",
        ),
        (["20240330", "20240331", "20240332"], {}, "does not fit.*20240332, among dates in digits"),
        (["20240330.12", "20240331.12"], {}, "does not fit"),
        (["1032024"], {"time_format": "%d%m%Y"}, "line 2, has an unreadable time"),
        (["30/02/2024"], {"time_format": "%d/%m/%Y"}, "an unreadable time"),
        (["1"], {"time_format": "dd/MM/yyyy"}, "or a strptime pattern"),
        (["1"], {"time_format": "%Y-%j"}, "has %j, which is not among"),
        (["1"], {"time_format": "%Y-%M-%d %H:%M"}, "has the minute twice"),
    ],
)
def test_refusals(save, texts, options, message):
    with pytest.raises(InputError, match=message):
        times_of(None, column(save, texts), **options)


def test_a_time_that_does_not_fit_is_a_bad_row(session, save):
    path = column(save, ["20240330", "0", "20240331", "20240332", "20240401"])
    with pytest.raises(InputError, match="Found 2 bad rows of 5"):
        times_of(session, path)
    result = read_with(session, path, time="at", window="1d", bad_rows="skip")
    assert ([row[0] for row in result.rows], result.skipped) == (["000", "002", "004"], 2)


def test_the_last_file_may_settle_the_order(read_here, save, tmp_path, warned):
    save("src,dst,at\n" + "a,b,01/02/2024\n" * 200, "days/1.csv")
    save("src,dst,at\nb,c,01/13/2024\n", "days/2.csv")
    assert read_here(tmp_path / "days", time="at", window="1d").rows[0][2] == micros("2024-01-02")
    assert warned("Only 1 of the dates show that the month is first")


@pytest.mark.parametrize(
    ("texts", "warning"),
    [
        (["5", "86400"], "all times fall in that year"),
        (["2024-03-30", "9999-12-31"], "to 9999-12-31T00:00:00Z, which is implausible"),
        (["1711800000000", "1711800001000", "-1"], "from 1969-12-31T23:59:59Z .* implausible"),
        (["1850010100", "1850010101"], "could be dates in digits"),
        (["1711800000", "1711800001", "-9999"], "implausible"),
        (["2403301200", "2404011530"], "without their century"),
        (["638474400000000000", "638474500000000000"], "ticks of .NET"),
        (["1950-01-01", "2024-03-30"], None),
        (["0", "40000000", "70000000"], None),
        (["1701010100"], None),
    ],
)
def test_an_implausible_span_gets_a_warning(save, warned, texts, warning):
    times_of(None, column(save, texts))
    assert [bool(re.search(warning, message)) for message in warned()] == [True] * bool(warning)


def test_numbers_that_only_order_the_edges_need_no_unit(read_here, save):
    numbers = [0.25, 1999.0, 1711800000000.0, 1711800000.0]
    assert [row[2] for row in read_here(column(save, numbers), time="at").rows] == numbers


def test_nanoseconds_in_json_keep_their_digits(read_here, save):
    path = save(json.dumps({"src": 1, "dst": 2, "at": 1704067199999999900}) + "\n")
    assert read_here(path, time="at", window="1d").rows == [(1, 2, 1704067199999999)]


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia", "Europe/Dublin"])
def test_local_times_agree_with_the_standard_library(save, zone):
    draw = np.random.default_rng(0)
    locals_ = [datetime(2011, 1, 1) + timedelta(minutes=15 * int(n)) for n in draw.integers(0, 4 * 24 * 365, 900)]
    locals_ += [
        datetime(2011, 10, 16, 0, 30),
        datetime(2011, 2, 19, 23, 30),
        datetime(2050, 7, 1),
        datetime(1890, 1, 1),
    ]
    expected = [(time.replace(tzinfo=ZoneInfo(zone)) - EPOCH) // timedelta(microseconds=1) for time in locals_]
    assert times_of(None, column(save, locals_), time_zone=zone) == expected


def test_python_is_told_its_own_arguments():
    edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "at": ["01/02/2024", "03/04/2024"]})
    with pytest.raises(InputError, match="Pass time_format='%d/%m/%Y' if the day is first"):
        quadspark.coefficients(edges, time="at", window="1y")
    nodes = quadspark.coefficients(edges, time="at", window="1mo", time_format="%d/%m/%Y")
    assert sorted(set(nodes["window_start"].dt.month)) == [2, 4]
