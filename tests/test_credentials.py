import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadspark.input import ReadOptions
from quadspark.runtime import credentials
from quadspark.runtime.credentials import redact, remember


@pytest.fixture(autouse=True)
def no_known_secrets(monkeypatch):
    monkeypatch.setattr(credentials, "_known", set())
    monkeypatch.setattr(credentials, "_known_urls", {})


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("s3a://AKIA:se/cr+et@bucket/edges", "s3a://***@bucket/edges"),
        ("postgresql://ann:p@ss@db:5432/x", "postgresql://***@db:5432/x"),
        ("https://t0ken@host/x", "https://***@host/x"),
        (
            "jdbc:postgresql://db:5432/x?user=a@b&password=s3cr3t&ssl=1",
            "jdbc:postgresql://db:5432/x?user=a@b&password=***",
        ),
        ("jdbc:sqlserver://db;PWD={a;b}}c};x=1", "jdbc:sqlserver://db;PWD=***"),
        ("jdbc:sqlserver://db;password=a&b;user=ann", "jdbc:sqlserver://db;password=***"),
        ("jdbc:teradata://db/PASSWORD=s3cr3t,USER=ann", "jdbc:teradata://db/PASSWORD=***"),
        ("jdbc:teradata://db/USER=ann,LOGDATA=s3cr3t", "jdbc:teradata://db/USER=ann,LOGDATA=***"),
        (
            "jdbc:snowflake://me.example/?db=x&private_key_base64=MIIE",
            "jdbc:snowflake://me.example/?db=x&private_key_base64=***",
        ),
        ("jdbc:db2://db:50000/x:user=ann;password=s3cr3t;", "jdbc:db2://db:50000/x:user=ann;password=***"),
        ("jdbc:mysql://(host=db,password=s3cr3t)/x", "jdbc:mysql:***"),
        ("jdbc:mysql://ann:tiger@db/x?unheardOf=s3@cr3t", "jdbc:mysql://***"),
        ("jdbc:oracle:thin:ann/tiger@//db:1521/x", "jdbc:oracle:thin:***@//db:1521/x"),
        ("sc://host:443/;use_ssl=true;x-unheard-of=abc", "sc://host:443/;use_ssl=true;x-unheard-of=***"),
        ("https://host/x?s3cr3t", "https://host/x?***"),
        ("abfss://data@lake.example/x?sv=1&sig=abc%2F", "abfss://data@lake.example/x?sv=***"),
        ("mongodb://ann:1234/abc@db/x", "mongodb://***@db/x"),
        ("jdbc:mysql://ann:1234,abc@db/x", "jdbc:mysql://***@db/x"),
        ("jdbc:p6spy:oracle:thin:ann/tiger@db:1521:x", "jdbc:p6spy:oracle:thin:***@db:1521:x"),
        ("privateKeyBase64=abc", "privateKeyBase64=***"),
        ("fs.s3a.secret.key=abc", "fs.s3a.secret.key=***"),
    ],
)
def test_only_the_safe_parts_are_shown(text, shown):
    assert redact(text) == redact(shown) == shown
    remember(text)
    assert redact(text) == shown
    assert "://" not in text or redact(f"Cannot read {text}. Try again.") == f"Cannot read {shown}. Try again."


@pytest.mark.parametrize(
    "text",
    [
        "abfss://data@lake.example/edges",
        "hdfs://nn:8020/a@b/monkey=1",
        "s3a://bucket/day=2026-01-01 10:00/part-?.csv",
        "/data/key=7/token=btc/a.csv",
        "jdbc:sqlite:/data/social.db",
        "jdbc:oracle:thin:@//db:1521/social",
        "jdbc:postgresql://one:5432,two:5432/social?user=ann&sslmode=require",
    ],
)
def test_an_address_is_no_secret(text):
    remember(text)
    assert redact(text) == text


@pytest.mark.parametrize(
    "place",
    [
        "jdbc:sqlserver://db;user=ann;password={};encrypt=true",
        "jdbc:postgresql://db/x?unheardOf={}",
        "jdbc:teradata://db/PASSWORD={},USER=ann",
        "jdbc:oracle:thin:ann/{}@db:1521:x",
        "mongodb://ann:{}@db/x",
        "url=jdbc:db2://db:50000/x:password={};",
        "connection=Server=db;Password={};",
    ],
)
@given(st.lists(st.sampled_from([*" &;,/:@=?#%)", ";user=", "&db="]), min_size=1, max_size=3))
def test_no_piece_of_a_secret_is_left_whatever_characters_it_holds(place, marks):
    argument = place.format("Zq" + "".join(f"{mark}Zq" for mark in marks))
    credentials._known.clear()
    credentials._known_urls.clear()
    remember(argument)
    assert "Zq" not in redact(argument) + redact(f"No driver for {argument}, it seems.")


def test_options_show_no_secret():
    secrets = {"sfPassword": "hunter2x", "pem_private_key": "hunter3x", "url": "jdbc:x://db?password=hunter 4x&a=b"}
    options = ReadOptions(src="a", reader_options={"dbtable": "edges", "private_key_base64": "hunter5x", **secrets})
    described = redact(vars(options))
    assert (described["src"], described["reader_options"]["dbtable"]) == ("a", "edges")
    assert "hunter" not in json.dumps(described) + repr(options)
    assert redact("login failed for hunter2x, and 'hunter 4x'") == "login failed for ***, and '***'"
