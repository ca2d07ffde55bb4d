"""Results as Markdown, JSON and a plot."""

from __future__ import annotations

import json
import os
import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from benchmarks.race import FAILED, FINISHED, STOPPED, Result

PACKAGES = ("quadspark", "pyspark", "numba", "pyarrow", "networkit", "networkx")
MIB = 2**20


def machine() -> dict[str, object]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": os.cpu_count(),
        "memory_gib": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30),
        "python": platform.python_version(),
        **{name: found.version for name in PACKAGES for found in metadata.distributions(name=name)},
    }


def ratio(ours: Result, theirs: Result) -> str:
    """One time over another. It is only a bound if either was stopped."""
    signs = {(FINISHED, FINISHED): "", (STOPPED, FINISHED): "> ", (FINISHED, STOPPED): "< "}
    sign = signs.get((ours.status, theirs.status))
    return "" if sign is None or ours is theirs else f"{sign}{ours.seconds / theirs.seconds:.2f}"


def _table(rows: Iterable[dict[str, str]]) -> str:
    """Columns with nothing in them are left out."""
    rows = list(rows)
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [names, ["---"] * len(names), *([row[name] for name in names] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def markdown(results: Sequence[Result]) -> str:
    """The results of one graph."""

    def row(result: Result) -> dict[str, str]:
        seconds = {FINISHED: f"{result.seconds:.2f}", STOPPED: f"> {result.seconds:.0f}", FAILED: FAILED}
        per_row, worker = result.bytes_per_row, result.worker_bytes_above_idle
        return {
            "contender": result.contender,
            "seconds": seconds[result.status],
            **{f"÷ {other.contender}": ratio(result, other) for other in results},
            "peak MiB": f"{result.peak_bytes / MIB:,.0f}",
            "bytes per row above start-up": "" if per_row is None else f"{per_row:.1f}",
            "worker MiB above idle": "" if worker is None else f"{worker / MIB:,.0f}",
            "phases": ", ".join(f"{name} {time:.1f}" for name, time in result.phases.items() if name != "total"),
            "answer": result.answer,
        }

    first = results[0]
    return f"### {first.graph}: {first.edges:,} edges in {first.rows:,} rows\n\n{_table(map(row, results))}\n"


def save(results: Sequence[Result], path: Path) -> None:
    def record(result: Result) -> dict[str, object]:
        ratios = {other.contender: ratio(result, other) for other in results if other.graph == result.graph}
        return {**asdict(result), "time_over": {name: value for name, value in ratios.items() if value}}

    path.write_text(json.dumps({"machine": machine(), "results": list(map(record, results))}, indent=2) + "\n")


def load(path: Path) -> list[Result]:
    records = json.loads(path.read_text())["results"]
    return [Result(**{key: value for key, value in record.items() if key != "time_over"}) for record in records]


def plot(results: Sequence[Result], path: Path) -> None:
    """Time against edges, a line for each contender. An open triangle marks a run that was stopped."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(7, 4.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", xlabel="edges", ylabel="seconds, whole process")
    for name in dict.fromkeys(result.contender for result in results):
        own = sorted((result for result in results if result.contender == name), key=lambda result: result.edges)
        finished, stopped = (
            (
                [result.edges for result in own if result.status == status],
                [r.seconds for r in own if r.status == status],
            )
            for status in (FINISHED, STOPPED)
        )
        (line,) = axes.plot(*finished, marker="o", label=name)
        axes.plot(*stopped, "^", color=line.get_color(), fillstyle="none")
    if any(result.status == STOPPED for result in results):
        axes.plot([], [], "^", color="grey", fillstyle="none", label="stopped at the limit")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
