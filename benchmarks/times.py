"""What times and windows cost, on random events over 60 days: python -m benchmarks.times read|overlap

`read` times the local reader on a CSV file with ISO times, against the same file with that column unused. `overlap`
runs whole commands with windows of more and more days, each starting daily, and gives their time and peak memory.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK
from benchmarks.process import timed
from quadspark.input import ReadOptions, stream_local

FIRST_SECOND, DAYS, NODES = 1_704_067_200, 60, 100_000
ROWS_PER_CHUNK = 1_000_000


def events(rows: int, work: Path) -> Path:
    path, random = work / f"events-{rows}.csv", np.random.default_rng(graphs.DEFAULT_SEED)
    if not path.exists():
        with open(unfinished := path.with_suffix(".tmp"), "wb") as file:
            file.write(b"src,dst,at\n")
            for count in np.diff([*range(0, rows, ROWS_PER_CHUNK), rows]):
                seconds = pa.array(FIRST_SECOND + random.integers(0, DAYS * 86_400, count), pa.timestamp("s"))
                columns = [*random.integers(0, NODES, (2, count)), pc.strftime(seconds, "%Y-%m-%dT%H:%M:%SZ")]
                csv.write_csv(
                    pa.table(columns, ["src", "dst", "at"]),
                    file,
                    csv.WriteOptions(include_header=False, quoting_style="none"),
                )
        unfinished.rename(path)
    return path


def seconds_to_read(path: Path, options: ReadOptions) -> float:
    start = time.perf_counter()
    stream = stream_local([str(path)], options)
    sum(map(len, stream.batches))
    stream.rest()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=("read", "overlap"))
    parser.add_argument("--rows", type=int, default=30_000_000, metavar="N")
    parser.add_argument("--work", type=Path, default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    path = events(args.rows, args.work)
    if args.case == "read":
        with_times, without = (
            min(seconds_to_read(path, ReadOptions(time=at)) for _ in range(2)) for at in ("at", None)
        )
        print(f"with times {with_times:.1f} s, without {without:.1f} s, ratio {with_times / without:.2f}")
        return
    command = [
        sys.executable,
        "-m",
        "quadspark",
        "run",
        str(path),
        "--output",
        str(args.work / "windows"),
        "--overwrite",
    ]
    for days in (1, 7, 28):
        usage = timed([*command, "--time=at", f"--window={days}d", "--step=1d"], args.work / "windows.log", 3600)
        if usage.exit_status != 0:
            sys.exit(f"A run failed. See {args.work / 'windows.log'}.")
        print(f"--window {days}d: {usage.seconds:.1f} s, {usage.peak_bytes / 2**20:,.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
