"""The jobs that must outlive any failure. Together they reach every kind of stage that the commands have."""

import json
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from quadspark.cli.main import main
from tests.deployment.machines import MANY_TILES

FILES = 4  # of the input, so that the first stage has several tasks
ROW_KEYS = ("site", "window_start", "side", "id", "src", "dst", "sample", "partner", "neighbour", "similar")


class Job(NamedTuple):
    command: str
    flags: str  # of the run in memory too, which gives the right result
    spark_flags: str
    rows: int
    nodes: int
    sign: str  # what the log says if the run takes the way that is meant


EVERYTHING = (
    "--weight weight --merge sum --edges --directed --by site --time at --window 1d --extra lind,expected,orbits"
)
# The run must copy the rows that this lets through, as it does those of a database.
ALWAYS_TRUE_BY_CHANCE = "reflect('java.lang.Math','random')!=''"
JOBS = {
    "tiles": Job("run", "", "--tile-memory 4m", 200_000, 20_000, MANY_TILES),
    "tiles-everything": Job("run", EVERYTHING, "--tile-memory 512k", 6_000, 300, MANY_TILES),
    "one-tile": Job("run", "--weight weight --merge mean --edges", "--engine tiles", 6_000, 300, "Engine: tiles"),
    "copied-rows": Job("run", "", f"--where={ALWAYS_TRUE_BY_CHANCE}", 6_000, 300, "Engine: tiles"),
    "hubs": Job("run", "--weight weight --merge sum", "--tile-memory 1m", 40_000, 3_000, MANY_TILES),  # which spills
    "sql": Job("run", "--weight weight --merge mean --bipartite", "--engine sql", 3_000, 300, "Engine: sql"),
    "sql-everything": Job("run", EVERYTHING, "--engine sql", 3_000, 100, "Engine: sql"),
    "significance": Job("significance", "--samples 8 --by site", "--engine tiles", 3_000, 300, "sample: "),
    "explain": Job(
        "explain", "--node 1 --node 2 --weight weight --merge sum", "--engine sql --third-hop", 3_000, 100, "second hop"
    ),
    "links-features": Job("links features", "--pairs {pairs}", "--tile-memory 256k", 3_000, 300, "number the nodes"),
    "links-predict": Job("links predict", "--top 3", "--tile-memory 256k", 3_000, 300, "number the nodes"),
    "links-similar": Job("links similar", "--top 3 --bipartite", "--tile-memory 256k", 3_000, 100, "number the nodes"),
    "links-one-task": Job("links predict", "--top 3", "--engine tiles", 3_000, 300, "run in one task"),
}


def prepare(name, folder):
    """Write a job's input, and its right result as `expected`. Returns the arguments for Spark, but for --output."""
    job = JOBS[name]
    edges = random_edges(job, has_hub=name == "hubs", is_skewed=name != "tiles")
    (folder / "edges").mkdir(parents=True)
    for part in range(FILES):
        edges[part::FILES].to_parquet(folder / "edges" / f"part-{part}.parquet", coerce_timestamps="us")
    pairs = pd.DataFrame({"src": edges["src"][:200].to_numpy(), "dst": edges["dst"][200:400].to_numpy()})
    pairs.drop_duplicates().to_parquet(folder / "pairs.parquet")
    arguments = [*job.command.split(), str(folder / "edges"), *job.flags.format(pairs=folder / "pairs.parquet").split()]
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as log:
        assert main([*arguments, "--engine", "memory", "--output", str(folder / "expected")]) == 0, log.getvalue()
    return [*arguments, *job.spark_flags.split()]


def random_edges(job, has_hub, is_skewed):
    """Rows with repeats, and with weights so far apart that the order of a sum shows and that some sums cancel."""
    draw = np.random.default_rng(0)
    src, dst = (job.nodes * draw.random((2, job.rows)) ** (2 if is_skewed else 1)).astype(np.int64)
    if has_hub:
        src[::2] = 0
    weight = 10.0 ** draw.uniform(-3, 0, job.rows)
    cancelling = [(1, 2, 1.0), (2, 3, 1.0), (3, 1, 1.0), (1, 4, 1e-9), (4, 5, 1e-9), (5, 2, 1e-9)]
    site, at = draw.integers(0, 2, job.rows), draw.integers(0, 2 * 86_400, job.rows)
    for row, (one, other, heaviness) in enumerate(cancelling):
        src[row], dst[row], weight[row], site[row], at[row] = job.nodes + one, job.nodes + other, heaviness, 0, 0
    return pd.DataFrame({"src": src, "dst": dst, "weight": weight, "site": site, "at": at})


def assert_same_result(found, expected):
    """Every row of every table, and the figures of the graph."""
    summaries = [json.loads((folder / "summary.json").read_text()) for folder in (found, expected)]
    assert summaries[0]["tables"] == summaries[1]["tables"]
    for name, value in summaries[1].items():
        assert not isinstance(value, int | float) or summaries[0][name] == pytest.approx(value, rel=1e-9), name
    for name in summaries[1]["tables"]:
        tables = [pd.read_parquet(folder / name) for folder in (found, expected)]
        keys = [key for key in ROW_KEYS if key in tables[1]]
        tables = [table.sort_values(keys, ignore_index=True) for table in tables]
        counts = tables[1].select_dtypes("integer").columns
        pd.testing.assert_frame_equal(tables[0][counts], tables[1][counts], check_exact=True)
        pd.testing.assert_frame_equal(*tables, rtol=1e-9, atol=0)
