"""The seconds and the shuffle of each Spark stage of a run, from Spark's own event log.

  python -m benchmarks.stages social19 --tile-memory 12m
  python -m benchmarks.stages rmat20 --tile-memory 128m --weight weight --edges

Flags that this program does not know go to `quadspark run --engine tiles --master 'local[2]'`.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK

SHORTEST_SHOWN = 0.3  # seconds


class Stage(NamedTuple):
    tasks: int
    start: float  # in seconds since the epoch
    end: float
    jvm_seconds: float  # of processor time in the tasks' own threads
    shuffle_bytes: int


def event_log_properties(folder: Path) -> dict[str, str]:
    """The properties under which Spark writes its events to one plain file in the folder."""
    values = {"enabled": "true", "dir": str(folder), "compress": "false", "rolling.enabled": "false"}
    return {f"spark.eventLog.{name}": value for name, value in values.items()}


def read_stages(event_log: Path) -> list[Stage]:
    """The stages that have ended, in that order."""
    stages = []
    totals: dict[int, Counter[str]] = defaultdict(Counter)
    for line in event_log.read_text().splitlines():
        event = json.loads(line)
        if metrics := event.get("Task Metrics"):
            written = metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            totals[event["Stage ID"]].update(nanoseconds=metrics["Executor CPU Time"], written=written)
        elif event["Event"] == "SparkListenerStageCompleted":
            stage = event["Stage Info"]
            total = totals.pop(stage["Stage ID"], Counter())
            times = stage["Submission Time"] / 1000, stage["Completion Time"] / 1000
            stages.append(Stage(stage["Number of Tasks"], *times, total["nanoseconds"] / 1e9, total["written"]))
    return stages


def table(stages: list[Stage], start: float, end: float, rows: int) -> Iterator[str]:
    """The stages of a process that ran from `start` to `end`, with the time that only the driver worked."""
    yield "| stage | tasks | driver before it, s | s | the JVM's tasks, core-s | shuffle, MB | bytes for a row |"
    yield "|--:|--:|--:|--:|--:|--:|--:|"
    previous = start
    for number, stage in enumerate(stages):
        if stage.end - previous >= SHORTEST_SHOWN:
            seconds = f"{stage.start - previous:.1f} | {stage.end - stage.start:.1f} | {stage.jvm_seconds:.1f}"
            written = f"{stage.shuffle_bytes / 1e6:,.0f} | {stage.shuffle_bytes / rows:.1f}"
            yield f"| {number} | {stage.tasks} | {seconds} | {written} |"
            previous = stage.end
    total = sum(stage.shuffle_bytes for stage in stages)
    yield f"| exit | | {end - previous:.1f} | | | | |"
    yield f"| all | | | {end - start:.1f} | | {total / 1e6:,.0f} | {total / rows:.1f} |"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("graph")
    parser.add_argument("--work", type=lambda name: Path(name).resolve(), default=DEFAULT_WORK, metavar="DIR")
    args, flags = parser.parse_known_args()
    graph = graphs.find(args.graph, args.work)
    source = graph.weighted() if "--weight" in flags else graph.parquet
    with tempfile.TemporaryDirectory(dir=args.work, prefix="run-") as folder:
        command = [sys.executable, "-m", "quadspark", "run", str(source), "--output", f"{folder}/out"]
        command += ["--engine", "tiles", "--master", "local[2]", *flags]
        command += [f"--conf={name}={value}" for name, value in event_log_properties(Path(folder)).items()]
        start = time.time()
        status = subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode
        end = time.time()
        for event_log in Path(folder).glob("local-*"):
            print(*table(read_stages(event_log), start, end, graph.rows), sep="\n")
    return status


if __name__ == "__main__":
    sys.exit(main())
