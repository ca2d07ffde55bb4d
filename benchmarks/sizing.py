"""The tiles engine's model of shuffle and task memory: its table for large clusters, and its error. Linux only.

python -m benchmarks.sizing                                   the table of docs/sizing.md
python -m benchmarks.sizing rmat18 rmat20 --columns 4 32      the model beside what Spark and the kernel measure
"""

from __future__ import annotations

import argparse
import ctypes
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from pyspark.sql import SparkSession

from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK
from quadspark.edges import SparkEdges
from quadspark.engines.protocol import Request
from quadspark.engines.spark import cluster
from quadspark.engines.spark.statistics import Statistics, earlier_neighbours, estimate_statistics
from quadspark.engines.tiles import layout, pipeline
from quadspark.engines.tiles.output import Output
from quadspark.measures.registry import request_for
from quadspark.runtime.session import open_session
from quadspark.runtime.target import SparkTarget
from quadspark.settings import Settings

MEAN_DEGREE = 64
EXPONENT = 2.5
EXECUTORS, CORES = 50, 8
SPLITS = {
    "heap 12g, overhead 20g": {"spark.executor.memory": "12g", "spark.executor.memoryOverhead": "20g"},
    "heap 32g, default overhead": {"spark.executor.memory": "32g"},
}


def power_law(edges: int) -> Statistics:
    """A graph with ids that number its nodes, whose largest degree is ten times the square root of its edges."""
    bounds = np.geomspace(10 * edges**0.5, MEAN_DEGREE * (EXPONENT - 2) / (EXPONENT - 1), 200)
    degrees, shares = np.sqrt(bounds[1:] * bounds[:-1]), np.diff(bounds ** (1 - EXPONENT))
    nodes = shares * 2 * edges / (shares @ degrees)
    earlier = earlier_neighbours(nodes, degrees, np.full(len(nodes), 0.5))
    return Statistics(edges, round(degrees[0]), layout.byte_width(nodes.sum()), nodes, degrees, earlier)


def planned(edges: int, properties: dict[str, str], executors: int = EXECUTORS) -> tuple[Statistics, layout.Tiling]:
    """What a run on YARN would choose."""
    settings = {"spark.master": "yarn", "spark.executor.cores": str(CORES), **properties}
    graph = power_law(edges)
    return graph, layout.plan_tiling(
        graph, request_for(Settings()), cluster.on_executors(settings.get, executors * CORES, CORES, True)
    )


def table() -> Iterator[str]:
    yield "| edges | executor | column partitions | tiles | hash partitions | memory of a tile | shuffle |"
    yield "|--:|---|--:|--:|--:|--:|--:|"
    for split, properties in SPLITS.items():
        for billions in (1, 10, 100):
            graph, tiling = planned(billions * 10**9, properties)
            memory, shuffle = layout.tile_task_bytes(graph, tiling), layout.shuffle_bytes(graph, tiling)
            counts = f"{tiling.column_partitions:,} | {tiling.tiles:,} | {tiling.partitions:,}"
            yield f"| {billions} billion | {split} | {counts} | {memory / 1e9:.1f} GB | {shuffle / 1e12:.2f} TB |"


class Bytes(NamedTuple):
    shuffle: int
    partition_task: int
    tile_task: int


def watched(stage: Callable[..., Iterator[Any]], report: Path, address: int, inbox: Iterator[Any]) -> Iterator[Any]:
    """Run a stage, and note how far the worker's resident memory rose above where it began."""

    def resident(name: str) -> int:
        return int(re.findall(rf"{name}:\s+(\d+) kB", Path("/proc/self/status").read_text())[0]) * 1024

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = resident("VmRSS")
    yield from stage(address, inbox)
    with report.open("a") as file:
        print(resident("VmHWM") - before, file=file)


def measure(edges: SparkEdges, tiling: layout.Tiling) -> Bytes:
    from benchmarks.sizing import watched  # by its module's name, under which the workers find it

    spark, output = edges.rows.sparkSession, Output.of(tiling.request, "long", bipartite=False)
    context = spark.sparkContext._jsc.sc()

    def written() -> int:
        context.listenerBus().waitUntilEmpty()
        return int(context.statusStore().executorList(True).head().totalShuffleWrite())

    with tempfile.TemporaryDirectory() as folder:
        *stages, last = pipeline.later_stages(tiling, output)
        reports = [Path(folder, str(number)) for number in range(len(stages))]
        stages = [
            stage._replace(task=partial(watched, stage.task, report))
            for stage, report in zip(stages, reports, strict=True)
        ]
        before = written()
        with patch.object(pipeline, "later_stages", lambda *_: [*stages, last]):
            rows = pipeline.count(edges, tiling, cluster.resources(spark, None), output)
        rows.write.format("noop").mode("overwrite").save()
        peaks = [max(map(int, report.read_text().split())) for report in reports]
    return Bytes(written() - before, max(peaks[:2] + peaks[3:]), peaks[2])


def compare(
    spark: SparkSession, paths: list[Path], columns: list[int], partitions: int, request: Request
) -> Iterator[tuple[Path, int, Bytes, Bytes]]:
    """Each graph and number of column partitions, with the model and the measurement. A first run loads the kernels."""
    slots = cluster.Slots(1, 1, 256 << 20)
    for path in paths:
        rows = spark.read.parquet(str(path))
        edges = SparkEdges(rows, rows.count())
        graph = estimate_statistics(edges)
        if path is paths[0]:
            measure(SparkEdges(rows.limit(50_000), 50_000), layout.Tiling(request, 2, 2, 1, slots, slots))
        for count in columns:
            tiling = layout.Tiling(request, -(-partitions // count) * count, count, 1, slots, slots)
            sizes = layout.shuffle_bytes, layout.partition_task_bytes, layout.tile_task_bytes
            yield path, count, Bytes(*(size(graph, tiling) for size in sizes)), measure(edges, tiling)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="*", metavar="GRAPH")
    parser.add_argument("--columns", type=int, nargs="+", default=[4, 32])
    parser.add_argument("--partitions", type=int, default=8, help="at least")
    parser.add_argument("--variant", nargs="*", default=[], choices=["weighted", "directed", "edges"])
    parser.add_argument("--work", type=Path, default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    if not args.graphs:
        print(*table(), sep="\n")
        return
    weighted = "weighted" in args.variant
    request = request_for(Settings(directed="directed" in args.variant, edges="edges" in args.variant), weighted)
    paths = [
        graph.weighted() if weighted else graph.parquet
        for graph in (graphs.find(name, args.work) for name in args.graphs)
    ]
    with open_session(SparkTarget(master="local[1]", conf={"spark.driver.memory": "3g"})) as spark:
        print("| graph | column partitions | shuffle, MB | partition task, MB | tile task, MB |\n|---|--:|--:|--:|--:|")
        for path, columns, model, found in compare(spark, paths, args.columns, args.partitions, request):
            cells = (f"{a / 1e6:,.0f} / {b / 1e6:,.0f} ({a / b - 1:+.0%})" for a, b in zip(model, found, strict=True))
            print(f"| {path.name.removesuffix('.parquet')} | {columns} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
