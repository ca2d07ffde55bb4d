"""A real standalone cluster on loopback: a master and two workers, each in its own JVM, from PySpark's spark-class."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pyspark.find_spark_home import _find_spark_home

from benchmarks.process import started

SPARK_BIN = Path(_find_spark_home()) / "bin"
LOOPBACK = "127.0.0.1"
WORKERS = 2


@dataclass(frozen=True)
class Cluster:
    url: str
    workers: list[int]  # process ids, which are also those of the sessions in which their executors run


def spark_environment() -> dict[str, str]:
    """This environment's Spark and Python, on loopback."""
    own = {"SPARK_HOME": str(SPARK_BIN.parent), "PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": LOOPBACK}
    return {**os.environ, **own}


def await_line(process: subprocess.Popen[bytes], log: Path, pattern: str, limit: float = 300) -> re.Match[str]:
    """Wait until a running process has logged something."""
    deadline = time.monotonic() + limit
    while not (match := re.search(pattern, log.read_text(errors="replace"))):
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"'{pattern}' never came in {log}, which ends:\n{log.read_text()[-4000:]}")
        time.sleep(0.05)
    return match


@contextmanager
def standalone(
    home: Path, cores: int = 1, memory: str = "8g", env: Mapping[str, str] | None = None
) -> Iterator[Cluster]:
    """`cores` and `memory` are each worker's. Logs and the executors' folders go under `home`."""
    home.mkdir(parents=True, exist_ok=True)
    env = {
        **(env or spark_environment()),
        "SPARK_LOCAL_DIRS": str(home / "local"),
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false -XX:+UseSerialGC -XX:TieredStopAtLevel=1",
    }
    with ExitStack() as stack:

        def start(name: str, role: str, *arguments: str) -> subprocess.Popen[bytes]:
            command = [str(SPARK_BIN / "spark-class"), f"org.apache.spark.deploy.{role}"]
            command += ["--host", LOOPBACK, "--port", "0", "--webui-port", "0", *arguments]
            return stack.enter_context(started(command, home / f"{name}.log", env, home))

        master = start("master", "master.Master")
        url = await_line(master, home / "master.log", r"Starting Spark master at (spark://[\d.]+:\d+)\s")[1]
        size = ["--cores", str(cores), "--memory", memory]
        workers = {
            name: start(name, "worker.Worker", *size, "--work-dir", str(home / name), url)
            for name in (f"worker{number}" for number in range(WORKERS))
        }
        for name, worker in workers.items():
            await_line(worker, home / f"{name}.log", "Successfully registered with master")
        yield Cluster(url, [worker.pid for worker in workers.values()])
