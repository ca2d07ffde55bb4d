"""The tiles engine's plans for graphs that are too large to run here.

python -m benchmarks.sizing             the model's table for 1, 10 and 100 billion edges
python -m benchmarks.sizing --driver    the driver's memory and time, as a small graph takes the tasks of 100 billion
"""

from __future__ import annotations

import argparse
import pickle
import time
from collections.abc import Iterator

import numpy as np
from pyspark.sql import SparkSession

from quadspark.edges import SparkEdges
from quadspark.engines.spark import cluster
from quadspark.engines.spark.statistics import Statistics
from quadspark.engines.tiles import pipeline
from quadspark.engines.tiles.planning import planner
from quadspark.engines.tiles.planning.model import Estimate
from quadspark.engines.tiles.transfer.output import Output
from quadspark.measures.registry import request_for
from quadspark.runtime.session import open_session
from quadspark.runtime.target import SparkTarget
from quadspark.settings import Settings

EXPONENT = 2.5
EXECUTORS, CORES = 50, 8
USUAL_HEAP = {"spark.executor.memory": "32g"}
SMALL_HEAP = {"spark.executor.memory": "12g", "spark.executor.memoryOverhead": "20g"}
DRIVER_ROWS = 100_000


def power_law(edges: int, mean_degree: float) -> Statistics:
    """A graph with ids that number its nodes, whose largest degree is ten times the square root of its edges."""
    bounds = np.geomspace(10 * edges**0.5, mean_degree * (EXPONENT - 2) / (EXPONENT - 1), 200)
    degrees, shares = np.sqrt(bounds[1:] * bounds[:-1]), np.diff(bounds ** (1 - EXPONENT))
    nodes = shares * 2 * edges / (shares @ degrees)
    return Statistics(edges, np.ceil(np.log2(nodes.sum())) / 8, nodes, degrees, np.full(len(nodes), 0.5))


def planned(edges: int, mean_degree: float, memory: dict[str, str]) -> Estimate:
    """What a run on YARN would choose, if its executors have these properties."""
    settings = {"spark.master": "yarn", "spark.executor.cores": str(CORES), **memory}
    resources = cluster.on_executors(settings.get, EXECUTORS * CORES, CORES, can_reserve=True)
    return planner.plan_tiling(power_law(edges, mean_degree), request_for(Settings()), resources)


def table() -> Iterator[str]:
    yield "| edges | mean degree | tiles | shuffle | scratch disk | with a 32g heap: tiles | shuffle | scratch disk |"
    yield "|--:|--:|--:|--:|--:|--:|--:|--:|"
    for mean_degree in (17, 64):
        for billions in (1, 10, 100):
            plans = [planned(billions * 10**9, mean_degree, memory) for memory in (SMALL_HEAP, USUAL_HEAP)]
            cells = [
                f"{plan.tiling.tiles:,} | {plan.shuffle_bytes / 1e12:.2f} TB | {plan.scratch_bytes / 1e12:.2f} TB"
                for plan in plans
            ]
            yield f"| {billions} billion | {mean_degree} | {' | '.join(cells)} |"


def driver(spark: SparkSession) -> Iterator[str]:
    """The driver sees tasks and shuffle blocks, and no messages. So it does the same work for any rows."""
    start = time.perf_counter()
    plan = planned(100 * 10**9, 17, SMALL_HEAP)
    tiling, resources = plan.tiling, cluster.resources(spark, None)
    yield f"planned in {time.perf_counter() - start:.1f} s, as {len(pickle.dumps(tiling)) / 1e3:.1f} kB for each task"
    yield f"{tiling.partitions:,} hash partitions, {tiling.tiles:,} tiles, at most {tiling.most_tasks:,} tasks a stage"
    yield f"{sum(plan.messages.values()):.2g} messages, whose headers are {plan.header_bytes / plan.shuffle_bytes:.1%}"

    java = spark._jvm
    assert java is not None
    threads = java.java.lang.management.ManagementFactory.getThreadMXBean()

    def heap_in_use() -> int:
        java.System.gc()
        return int(java.Runtime.getRuntime().totalMemory() - java.Runtime.getRuntime().freeMemory())

    # In local mode the tasks run in the driver's JVM too, so only the scheduler's own threads are timed.
    def scheduler_seconds() -> float:
        names = ("dag-scheduler", "dispatcher", "task-result-getter", "map-output", "spark-listener", "QueryStage")
        own = [one for one in java.Thread.getAllStackTraces().keySet().toArray() if one.getName().startswith(names)]
        return float(sum(threads.getThreadCpuTime(thread.getId()) for thread in own) / 1e9)

    ends = [f"pmod(xxhash64(id, '{side}'), {DRIVER_ROWS // 8}) AS {side}" for side in ("src", "dst")]
    edges = SparkEdges(spark.range(DRIVER_ROWS, numPartitions=tiling.most_tasks).selectExpr(*ends), DRIVER_ROWS)
    heap, seconds = heap_in_use(), scheduler_seconds()
    output = Output.of(tiling.request, "long", bipartite=False)
    nodes = pipeline.count(edges, tiling, resources, output).groupBy().count()
    nodes.collect()  # The query keeps its shuffles, and with them their map statuses, for as long as it lives.
    yield f"the driver's heap grew by {(heap_in_use() - heap) / 1e6:.0f} MB"
    yield f"its scheduler took {scheduler_seconds() - seconds:.0f} core-seconds"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--driver", action="store_true")
    if not parser.parse_args().driver:
        print(*table(), sep="\n")
        return
    with open_session(SparkTarget(master="local[2]", conf={"spark.driver.memory": "1g"})) as spark:
        for line in driver(spark):
            print(line, flush=True)


if __name__ == "__main__":
    main()
