"""Three runs of the tiles engine that a race on one graph does not show. Linux only.

  python -m benchmarks.on_spark small FILE         a small CSV file, against a job that only starts Spark and copies it
  python -m benchmarks.on_spark hub 20000000       one hub of this degree, in tiles of 256m, checked against `memory`
  python -m benchmarks.on_spark kill tensor25.2    spark-submit on two small executors, of which one is killed

The exit status is 1 if a run fails or an answer is wrong.
"""

from __future__ import annotations

import argparse
import os
import shutil
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import agreement, cluster, contenders, graphs, process, report, stages
from benchmarks.__main__ import DEFAULT_WORK
from benchmarks.race import Race

LIMIT = 3 * 3600
JOB = Path(__file__).resolve().parent.parent / "jobs" / "coefficients.py"
BARE_JOB = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
rows = spark.read.csv(sys.argv[1], header=True)
rows.mapInArrow(lambda batches: batches, rows.schema).write.parquet(sys.argv[2])
spark.stop()
"""
HEAP_MIB, OVERHEAD_MIB = 900, 3700  # Two such executors have less than the 9.9 GB of rows in `tensor25.2`.


def small(args: argparse.Namespace, folder: Path) -> bool:
    ours = [sys.executable, "-m", "quadspark", "run", args.what, "--engine", "tiles", "--master", "local[2]"]
    commands = {"tiles": [*ours, "--output"], "bare job": [sys.executable, "-c", BARE_JOB, args.what]}
    seconds: dict[str, list[float]] = {name: [] for name in commands}
    for turn in range(args.repeats):
        for name, command in commands.items():
            log, output = args.work / f"small-{name}.log", folder / f"{name}{turn}"
            usage = process.timed([*command, str(output)], log, LIMIT, cluster.spark_environment())
            if usage.exit_status != 0:
                return _failed(log)
            seconds[name].append(usage.seconds)
    tiles, bare = map(statistics.median, seconds.values())
    print(f"tiles {tiles:.1f} s, bare job {bare:.1f} s, ratio {tiles / bare:.2f}")
    return True


def hub(args: argparse.Namespace, folder: Path) -> bool:
    """One in twenty of the hub's neighbours is also on a path, which makes triangles and quadrangles."""
    leaves = np.arange(1, int(args.what) + 1)
    path = leaves[: len(leaves) // 20]
    graph = graphs.BenchmarkGraph(f"hub{args.what}", folder / "hub.parquet")
    pq.write_table(pa.table({"src": np.append(0 * leaves, path), "dst": np.append(leaves, path + 1)}), graph.parquet)
    setup = contenders.Setup("local[2]", tile_memory=args.tile_memory or "256m")
    results = Race([contenders.find(name, {}) for name in ("memory", "tiles")], setup, args.work, LIMIT).on(graph)
    print(report.markdown(results))
    print(f"largest Python worker, libraries included: {results[1].worker_peak_bytes / 2**20:,.0f} MiB")
    return all(result.answer == agreement.AGREES for result in results)


def kill(args: argparse.Namespace, folder: Path) -> bool:
    """The executor dies after two shuffles. Its share of both is lost with it, and must be made again."""
    graph, log, usage = graphs.find(args.what, args.work), args.work / "kill.log", process.Usage()
    if graph.known_answer is None:
        sys.exit("Only a tensor graph has a known answer.")
    settings = {"executor.cores": 1, "cores.max": 2, "executor.memory": f"{HEAP_MIB}m", "ui.enabled": "false"}
    settings |= {"executor.memoryOverhead": f"{OVERHEAD_MIB}m"}
    properties = {f"spark.{key}": value for key, value in settings.items()} | stages.event_log_properties(folder)
    flags = [word for key, value in properties.items() for word in ("--conf", f"{key}={value}")]
    flags += [str(JOB), str(graph.parquet), "--output", str(folder / "out"), "--engine", "tiles"]
    flags += ["--tile-memory", args.tile_memory] if args.tile_memory else []

    def events(kind: str) -> int:
        return sum(path.read_text().count(f'"Event":"SparkListener{kind}"') for path in folder.glob("app-*"))

    with cluster.standalone(folder / "cluster") as running:
        command = [str(cluster.SPARK_BIN / "spark-submit"), "--master", running.url, *flags]
        start, killed = time.time(), None
        free = least_free = shutil.disk_usage(folder).free
        with process.started(command, log, cluster.spark_environment()) as job:
            print(cluster.await_line(job, log, r"Tiles: .*", LIMIT)[0])
            before = events("StageCompleted")
            while job.poll() is None:
                process.sample(running.workers, usage)
                least_free = min(least_free, shutil.disk_usage(folder).free)
                if killed is None and events("StageCompleted") >= before + 2:
                    for pid in set(process.members(running.workers[:1])) - {running.workers[0]}:
                        os.kill(pid, signal.SIGKILL)
                    killed = time.time() - start
                time.sleep(2)
        seconds = time.time() - start
    if job.returncode != 0 or killed is None or not events("ExecutorRemoved"):
        return _failed(log)
    found, known = pq.read_table(folder / "out" / "nodes"), graph.known_answer()
    verdict = agreement.verdicts({"tiles": found, "the known answer": known})["tiles"]
    print(f"{graph.rows:,} edges ({16 * graph.rows / 1e9:.1f} GB as rows) in {seconds:.0f} s; killed at {killed:.0f} s")
    print(f"executors: {2 * (HEAP_MIB + OVERHEAD_MIB) * 2**20 / 1e9:.1f} GB granted; resident peak, with both workers'")
    print(f"daemons, {usage.peak_bytes / 1e9:.1f} GB; largest Python worker {usage.worker_peak_bytes / 1e9:.2f} GB")
    print(f"disk: {(free - least_free) / 1e9:.1f} GB at the peak, with the lost executor's files and the result")
    print(*stages.table(stages.read_stages(next(folder.glob("app-*"))), start, start + seconds, graph.rows), sep="\n")
    print(f"{len(found):,} of {len(known):,} nodes: {verdict}")
    return verdict == agreement.AGREES and len(found) == len(known)


def _failed(log: Path) -> bool:
    print(f"The run failed: see {log}", file=sys.stderr)
    return False


def main() -> int:
    runs = {"small": small, "hub": hub, "kill": kill}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", choices=runs)
    parser.add_argument("what")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="for `small`")
    parser.add_argument("--tile-memory", metavar="SIZE")
    parser.add_argument("--work", type=lambda name: Path(name).resolve(), default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.work, prefix="run-") as folder:
        return int(not runs[args.run](args, Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
