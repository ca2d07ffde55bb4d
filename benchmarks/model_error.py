"""The tiles engine's model of shuffle and task memory, beside what Spark and the kernel measure. Linux only.

python -m benchmarks.model_error bipartite18 tensor18 --columns 4 32 300 --variations plain weight edges directed
"""

from __future__ import annotations

import argparse
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from pyspark.sql import SparkSession

from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK
from quadspark.edges import SparkEdges
from quadspark.engines.protocol import Request
from quadspark.engines.spark import cluster
from quadspark.engines.spark.statistics import Statistics, estimate_statistics
from quadspark.engines.tiles import pipeline
from quadspark.engines.tiles.planning import planner
from quadspark.engines.tiles.planning.contents import Profile
from quadspark.engines.tiles.planning.model import Estimate
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.transfer.output import Output
from quadspark.measures.registry import request_for
from quadspark.runtime.machine import release_freed_memory
from quadspark.runtime.properties import short_arrow_batches
from quadspark.runtime.session import open_session
from quadspark.runtime.target import SparkTarget
from quadspark.settings import Settings

VARIATIONS = {
    "plain": request_for(Settings()),
    "weight": request_for(Settings(), True),
    "edges": request_for(Settings(edges=True)),
    "directed": request_for(Settings(directed=True)),
}
WARM_UP_ROWS = 200_000


class Bytes(NamedTuple):
    shuffle: int
    partition_task: int
    tile_task: int


def forced(graph: Statistics, request: Request, memory: int, columns: int) -> Estimate:
    """The planner's tiling for two tasks at once, but with about so many column partitions."""
    slots = cluster.Slots(2, 1, memory)
    tiling = planner.plan_tiling(graph, request, cluster.Resources(slots, slots)).tiling
    return planner.cut_into(graph, tiling, Profile(graph, tiling.partitions, request.needs_all_wedges), columns)


def modelled(estimate: Estimate) -> Bytes:
    return Bytes(estimate.shuffle_bytes, estimate.partition_task_bytes, estimate.tile_task_bytes)


def watched(stage: Callable[..., Iterator[Any]], report: Path, address: int, inbox: Iterator[Any]) -> Iterator[Any]:
    """Run a stage, and note how far the worker's resident memory rose above where it began."""

    def resident(name: str) -> int:
        return int(re.findall(rf"{name}:\s+(\d+) kB", Path("/proc/self/status").read_text())[0]) * 1024

    release_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = resident("VmRSS")
    yield from stage(address, inbox)
    with report.open("a") as file:
        print(resident("VmHWM") - before, file=file)


def measured(edges: SparkEdges, tiling: Tiling) -> Bytes:
    from benchmarks.model_error import watched  # by its module's name, under which the workers find it

    spark, output = edges.rows.sparkSession, Output.of(tiling.request, "long", bipartite=False)
    context = spark.sparkContext._jsc.sc()

    def written() -> int:
        context.listenerBus().waitUntilEmpty()
        return int(context.statusStore().executorList(True).head().totalShuffleWrite())

    with tempfile.TemporaryDirectory() as folder, short_arrow_batches(spark):
        stages = pipeline.later_stages(tiling, output)
        reports = [Path(folder, str(number)) for number in range(len(stages))]
        stages = [
            stage._replace(task=partial(watched, stage.task, report))
            for stage, report in zip(stages, reports, strict=True)
        ]
        before = written()
        with patch.object(pipeline, "later_stages", lambda *_: stages):
            rows = pipeline.count(edges, tiling, cluster.resources(spark, None), output)
        rows.write.format("noop").mode("overwrite").save()
        rank, cut, count, total = (max(map(int, report.read_text().split())) for report in reports)
    return Bytes(written() - before, max(rank, cut, total), count)


def compare(
    spark: SparkSession, path: Path, request: Request, memory: int, columns: list[int]
) -> Iterator[tuple[Estimate, Bytes]]:
    """The model and the measurement for each number of column partitions. A small run first loads the kernels."""
    rows = spark.read.parquet(str(path))
    edges = SparkEdges(rows, rows.count())
    graph = estimate_statistics(edges)
    measured(
        SparkEdges(rows.limit(WARM_UP_ROWS).repartition(2), WARM_UP_ROWS), forced(graph, request, memory, 1).tiling
    )
    for count in columns:
        estimate = forced(graph, request, memory, count)
        yield estimate, measured(edges, estimate.tiling)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH")
    parser.add_argument("--columns", type=int, nargs="+", default=[4, 32, 300])
    parser.add_argument("--variations", nargs="+", default=["plain"], choices=VARIATIONS)
    parser.add_argument("--tile-mib", type=int, default=64)
    parser.add_argument("--work", type=Path, default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    print("| graph | variation | column partitions | tiles | shuffle, MB | hash partition, MB | tile, MB |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with open_session(SparkTarget(master="local[2]")) as spark:
        for name, variation in product(args.graphs, args.variations):
            graph = graphs.find(name, args.work)
            path = graph.weighted() if variation == "weight" else graph.parquet
            for estimate, found in compare(spark, path, VARIATIONS[variation], args.tile_mib << 20, args.columns):
                pairs = zip(modelled(estimate), found, strict=True)
                cells = [graph.name, variation, estimate.tiling.column_partitions, estimate.tiling.tiles]
                cells += [f"{a / 1e6:,.0f} / {b / 1e6:,.0f} ({a / b - 1:+.0%})" for a, b in pairs]
                print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
