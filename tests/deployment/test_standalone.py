"""spark-submit against a real master and two workers. No machine has quadspark until the job ships it."""

import json
import os
import re
import shutil
import signal
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest

from benchmarks.cluster import LOOPBACK, SPARK_BIN, WORKERS, await_line, standalone
from benchmarks.process import PYTHON_WORKER, members
from tests.conftest import ROOT
from tests.deployment.events import EventLog
from tests.deployment.machines import (
    assert_same_nodes,
    python_without,
    run,
    shell,
    site_packages,
    without_cache_folders,
)

pytestmark = pytest.mark.slow

PROPERTIES = {
    "driver.host": LOOPBACK,
    "ui.enabled": "false",
    "executor.memory": "1g",
    "sql.shuffle.partitions": 4,
    "scheduler.minRegisteredResourcesRatio": 1,
    "cores.max": WORKERS,
    "scheduler.maxRegisteredResourcesWaitingTime": "300s",
    "locality.wait": 0,
    "shuffle.io.retryWait": "1s",
}
EXECUTOR = re.compile(rb"--executor-id")
PYTHON_STAGES_UP_TO_TILES = 4  # split, rank, cut, count


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    env = shell(SPARK_HOME=SPARK_BIN.parent, **without_cache_folders())
    with standalone(tmp_path_factory.mktemp("cluster"), memory="1g", env=env) as running:
        yield running


@pytest.fixture
def events(tmp_path):
    return EventLog(tmp_path)


@pytest.fixture
def submit(cluster, events, edges, expected, tmp_path):
    """Runs the job and checks its nodes. Returns the engine that it took, and what it printed."""

    def run_and_check(shipping, python, meanwhile=None, driver=None):
        job = tmp_path / "jobs" / "coefficients.py"  # away from the checkout, which it would otherwise import
        job.parent.mkdir()
        shutil.copy(ROOT / "jobs" / job.name, job)
        command = [SPARK_BIN / "spark-submit", "--master", cluster.url, *events.flags(), *shipping]
        command += [word for key, value in PROPERTIES.items() for word in ("--conf", f"spark.{key}={value}")]
        command += [job, edges, "--weight", "weight", "--output", "out"]
        driver = driver or python_without(tmp_path / "driver")
        env = shell(SPARK_HOME=SPARK_BIN.parent, PYSPARK_DRIVER_PYTHON=driver, PYSPARK_PYTHON=python)
        printed = run(command, tmp_path, env | without_cache_folders(), meanwhile)
        assert_same_nodes(tmp_path / "out" / "nodes", expected)
        assert len({task["Task Info"]["Executor ID"] for task in events.of("TaskEnd")}) >= WORKERS
        return json.loads((tmp_path / "out" / "summary.json").read_text())["engine"], printed

    return run_and_check


def test_local_mode_gives_the_same_nodes_quietly(edges, expected, tmp_path):
    command = [ROOT / "scripts" / "run", edges, "--weight", "weight", "--output", "out"]
    printed = run(command, tmp_path, shell(QUADSPARK_VENV=sys.prefix))
    assert_same_nodes(tmp_path / "out" / "nodes", expected)
    assert "Engine: tiles" in printed
    assert [word for word in ("WARN", "log4j", "SparkContext", "Traceback") if word in printed] == []
    assert {path.name for path in tmp_path.iterdir()} == {"out", "command.log"}


def tile_stage(events):
    for job in events.of("JobStart"):
        stages = sorted(stage["Stage ID"] for stage in job["Stage Infos"] if "MapInArrow" in json.dumps(stage))
        if len(stages) >= PYTHON_STAGES_UP_TO_TILES:
            return stages[PYTHON_STAGES_UP_TO_TILES - 1]
    return None


def send(number, worker, command):
    """Signal the processes of a worker whose command line matches, and count them."""
    pids = [pid for pid in members([worker]) if command.search(Path(f"/proc/{pid}/cmdline").read_bytes())]
    for pid in pids:
        os.kill(pid, number)
    return len(pids)


def test_from_the_zip_with_no_cache_folder_and_an_executor_killed_in_the_tiles(
    submit, cluster, events, package_zip, tmp_path
):
    def kill_an_executor(process, log):
        while (stage := tile_stage(events)) is None and process.poll() is None:
            time.sleep(0.1)
        # A tile's first seconds go on compiling. Pausing one there keeps the stage open until after the kill.
        spared, doomed = cluster.workers
        paused = send(signal.SIGSTOP, spared, PYTHON_WORKER)
        await_line(process, log, rf"Finished task \S+ in stage {stage}\.0 ")
        assert send(signal.SIGKILL, doomed, EXECUTOR)
        await_line(process, log, "Lost executor")
        assert send(signal.SIGCONT, spared, PYTHON_WORKER) >= paused > 0

    shipping = ["--py-files", package_zip, "--conf", "spark.log.level=INFO"]
    shipping += ["--conf", "spark.default.parallelism=6"]  # so many tiles
    engine, _ = submit(shipping, python_without(tmp_path / "workers"), meanwhile=kill_an_executor)

    assert engine == "tiles"
    stage = tile_stage(events)
    tasks = [task for task in events.of("TaskEnd") if task["Stage ID"] == stage]
    tiles = [task["Task Info"]["Partition ID"] for task in tasks if task["Task End Reason"]["Reason"] == "Success"]
    assert len(tiles) > len(set(tiles)), "a finished tile was lost, and counted again"


def test_from_the_packed_environment(submit, tmp_path):
    pins = [f"{name}=={version(name)}" for name in ("numba", "numpy", "pandas", "pyarrow")]  # the driver's
    run(
        [ROOT / "scripts" / "package", "--output", "dist", "--no-compile", *pins],
        tmp_path,
        shell(PYTHON=sys.executable),
    )
    # The driver runs in it too, as in YARN's cluster mode.
    (tmp_path / "driver").mkdir()
    run(["tar", "-xf", "dist/environment.tar.gz", "-C", "driver"], tmp_path)
    assert list(site_packages(tmp_path / "driver").glob("pyspark*")) == []
    shipping = ["--archives", "dist/environment.tar.gz#environment"]
    assert submit(shipping, "./environment/bin/python", driver=tmp_path / "driver/bin/python")[0] == "tiles"


def test_executors_without_numba_take_sql_and_say_so(submit, package_zip, tmp_path):
    engine, printed = submit(["--py-files", package_zip], python_without(tmp_path / "workers", "numba"))
    assert engine == "sql"
    assert "Engine: sql" in printed
    assert "No module named 'numba'" in printed
