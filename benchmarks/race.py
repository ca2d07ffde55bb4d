"""Run contenders on a graph, one at a time and in turns, so that a slow spell of the machine is shared out."""

from __future__ import annotations

import compileall
import json
import os
import shlex
import statistics
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa

import quadspark
from benchmarks import agreement, cluster, graphs, process
from benchmarks.contenders import Contender, Setup

TINY_SCALE = 10
FINISHED, STOPPED, FAILED = "finished", "stopped", "failed"


@dataclass
class Run:
    command: list[str]
    usage: process.Usage
    answer: pa.Table | None = None
    summary: dict[str, object] | None = None

    @property
    def status(self) -> str:
        return FINISHED if self.answer is not None else STOPPED if self.usage.exit_status is None else FAILED


@dataclass
class Result:
    """One contender on one graph. Seconds are the median, or a lower bound if it was stopped; sizes are the largest."""

    graph: str
    rows: int
    edges: int
    contender: str
    command: str
    status: str
    seconds: float
    all_seconds: list[float]
    peak_bytes: int
    answer: str
    bytes_per_row: float | None = None
    worker_bytes_above_idle: int | None = None
    summary: dict[str, object] | None = None
    worker_peak_bytes: int = 0
    phases: dict[str, float] = field(default_factory=dict)  # the median seconds of each


@dataclass
class Race:
    contenders: Sequence[Contender]
    setup: Setup
    work: Path
    limit: float
    repeats: int = 1
    standalone: bool = False
    idle: dict[str, process.Usage] = field(default_factory=dict)

    def prepare(self, measure_idle: bool) -> None:
        """Compile the kernels on a tiny graph. A second run on it shows the memory that start-up alone takes."""
        compileall.compile_dir(Path(quadspark.__file__).parent, quiet=1)  # as pip does
        tiny = graphs.generate("rmat", TINY_SCALE, self.work)
        for contender in self.contenders:
            if contender.engine in ("memory", "tiles"):
                self._run(contender, tiny)
                if measure_idle and (run := self._run(contender, tiny)).status == FINISHED:
                    self.idle[contender.name] = run.usage

    def on(self, graph: graphs.BenchmarkGraph) -> list[Result]:
        runs: dict[str, list[Run]] = {contender.name: [] for contender in self.contenders}
        for _ in range(self.repeats):
            for contender in self.contenders:
                if all(run.status == FINISHED for run in runs[contender.name]):
                    runs[contender.name].append(self._run(contender, graph))
        answers = {name: tries[-1].answer for name, tries in runs.items() if tries[-1].status == FINISHED}
        verdicts = agreement.verdicts(
            answers | ({"the known answer": graph.known_answer()} if graph.known_answer else {})
        )
        return [self._result(graph, each, runs[each.name], verdicts.get(each.name, "none")) for each in self.contenders]

    def _result(self, graph: graphs.BenchmarkGraph, contender: Contender, runs: list[Run], verdict: str) -> Result:
        last, seconds = runs[-1], [round(run.usage.seconds, 3) for run in runs]
        result = Result(
            graph=graph.name,
            rows=graph.rows,
            edges=graph.edges,
            contender=contender.name,
            command=shlex.join(last.command),
            status=last.status,
            seconds=statistics.median(seconds),
            all_seconds=seconds,
            peak_bytes=max(run.usage.peak_bytes for run in runs),
            answer=verdict,
            summary=last.summary,
            worker_peak_bytes=max(run.usage.worker_peak_bytes for run in runs),
        )
        if last.summary:
            timed = [run.summary["seconds"] for run in runs if run.summary]
            result.phases = {name: statistics.median(one.get(name, 0) for one in timed) for name in timed[-1]}
        if (idle := self.idle.get(contender.name)) and contender.on_spark:
            result.worker_bytes_above_idle = result.worker_peak_bytes - idle.worker_peak_bytes
        elif idle:
            result.bytes_per_row = (result.peak_bytes - idle.peak_bytes) / graph.rows
        return result

    def _run(self, contender: Contender, graph: graphs.BenchmarkGraph) -> Run:
        log = self.work / f"{graph.name}-{contender.name.replace(os.sep, '-')}.log"
        with ExitStack() as stack:
            # Spark spills here, so that a stopped peer leaves nothing on the disk.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=self.work, prefix="run-")))
            env = {**cluster.spark_environment(), "SPARK_LOCAL_DIRS": str(folder), **process.ALWAYS_COMPILED}
            setup, servers, output = self.setup, [], folder / "output"
            if self.standalone and contender.on_spark:
                cores = max(1, (os.cpu_count() or 1) // cluster.WORKERS)
                running = stack.enter_context(cluster.standalone(folder / "cluster", cores))
                setup, servers = replace(setup, master=running.url), running.workers
            command = contender.command(graph, output, setup)
            run = Run(command, process.timed(command, log, self.limit, env, servers))
            try:
                if run.usage.exit_status == 0:
                    run.summary = json.loads((output / "summary.json").read_text()) if contender.engine else None
                    run.answer = contender.answer(output)
            except (OSError, ValueError) as error:
                print(f"{contender.name} left no readable answer: {error}", file=sys.stderr)
        pointer = f"; see {log}" if run.status == FAILED else ""
        print(f"{graph.name}, {contender.name}: {run.status} in {run.usage.seconds:.1f} s{pointer}", file=sys.stderr)
        return run
