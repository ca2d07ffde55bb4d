"""The Spark session of a command: the caller's, spark-submit's, a Spark Connect server's, or one started here."""

from __future__ import annotations

import logging
import os
import re
import socket
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pyspark
from py4j.protocol import Py4JError
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from quadspark.errors import InputError, require_extra
from quadspark.runtime import interrupts, jvm
from quadspark.runtime.credentials import HIDDEN, redact, remember
from quadspark.runtime.failures import explain, explained_while_spark_runs
from quadspark.runtime.machine import CORES, machine_memory
from quadspark.runtime.progress import Progress, log, phase, tracking
from quadspark.runtime.properties import PINNED_AT_START
from quadspark.runtime.storage import is_local_master, spark_path
from quadspark.runtime.target import SparkTarget, is_submitted

_PACKAGE = Path(__file__).resolve().parent.parent
_ON_THIS_MACHINE = re.compile(r"local|spark://(localhost|127\.0\.0\.1)[:/]")
_SCHEDULERS = ("TaskSchedulerImpl", "cluster.YarnScheduler", "cluster.YarnClusterScheduler")
_PROBE_SECONDS = 10
_LARGEST_HEAP = 31 * 1024**3  # above this the JVM needs wider pointers


@contextmanager
def open_session(target: SparkTarget, *, catalog: bool = False) -> Iterator[SparkSession]:
    """`catalog` asks for tables that outlive the session. Only a session that was started here is stopped."""
    running = None if target.remote else SparkSession.getActiveSession()
    if running is not None:
        if target.master or target.conf:
            log.warning("A Spark session is already running in this process, so --master and --conf are ignored.")
        yield running
        return
    with ExitStack() as stack:
        with phase("start Spark"):
            home = stack.enter_context(tempfile.TemporaryDirectory(prefix="quadspark-", ignore_cleanup_errors=True))
            _silence_query_loggers()
            spark = _connect(stack, target, home) if target.remote else _start(stack, target, home, catalog)
        with explained_while_spark_runs():
            yield spark


def keeps_plain_paths_local(spark: SparkSession) -> bool:
    """Whether a path without a scheme is a local one, whatever file system the site's Hadoop settings prefer."""
    asked = spark.conf.get("spark.quadspark.localPaths", "false") == "true"
    return asked and not spark.conf.get("spark.hadoop.fs.defaultFS", None)


def local_properties(home: str) -> dict[str, str]:
    """local.properties, and what depends on the machine."""
    lines = resources.files(__package__).joinpath("local.properties").read_text().splitlines()
    properties = dict(line.split(None, 1) for line in lines if line.strip() and not line.startswith("#"))
    heap = min(max(machine_memory() // 2, 1024**3), _LARGEST_HEAP)
    return properties | {"spark.driver.memory": f"{heap // 1024**2}m", "spark.local.dir": home}


def _start(stack: ExitStack, target: SparkTarget, home: str, catalog: bool) -> SparkSession:
    if is_submitted():
        SparkContext._ensure_initialized()
    else:
        _launch(stack, target, home)
    conf = SparkConf().setAll(list(target.conf.items()))
    remember(dict(conf.getAll()))
    local = is_local_master(conf.get("spark.master"))
    for key, value in _defaults(home, local, catalog).items():
        conf.setIfMissing(key, value)
    conf.setAll(list(PINNED_AT_START.items()))
    if catalog:
        SparkContext._jvm.System.setProperty("derby.stream.error.file", os.path.join(home, "derby.log"))  # type: ignore[union-attr]
    if is_submitted():
        _quieten(conf, local)
    try:
        with interrupts.handlers_restored():
            spark = SparkSession.builder.config(conf=conf).getOrCreate()
    except Exception as error:
        if "Could not parse Master URL" in str(error) or "IllegalArgumentException" in f"{type(error)} {error}":
            raise InputError(f"Spark did not start: {explain(error)} Check --master and --conf.") from error
        raise
    stack.callback(_stop, spark)
    context = spark.sparkContext
    if local:
        paths = [str(_PACKAGE.parent), context.environment.get("PYTHONPATH", "")]
        if _PACKAGE.parent.name not in ("site-packages", "dist-packages"):
            context.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    elif _PACKAGE.is_dir():  # otherwise it came in a zip, which spark-submit ships
        context.addPyFile(_zipped_package(home))
    stack.enter_context(interrupts.cancelling(lambda: _cancel_jobs(context)))
    stack.enter_context(tracking(lambda: _task_counts(context)))
    return spark


def _launch(stack: ExitStack, target: SparkTarget, home: str) -> None:
    master = target.master or "local[*]"
    properties = local_properties(home) if is_local_master(master) else {}
    properties |= {"spark.app.name": "quadspark", "spark.master": master, **target.conf}
    environment = {"SPARK_LOCAL_IP": "127.0.0.1"} if is_local_master(master) else {}
    if python := properties.get("spark.pyspark.python"):
        environment["PYSPARK_PYTHON"] = python
    elif is_local_master(master) or (_ON_THIS_MACHINE.match(master) and "PYSPARK_PYTHON" not in os.environ):
        environment["PYSPARK_PYTHON"] = sys.executable
    environment["PYSPARK_DRIVER_PYTHON"] = sys.executable  # Spark's scripts look for their jars with it
    os.environ.update(environment)
    os.environ.setdefault("SPARK_HOME", os.path.dirname(pyspark.__file__))
    os.environ.pop("SPARK_REMOTE", None)
    # The rest reach the session later, by a way that `ps` does not show.
    public = {key: value for key, value in properties.items() if redact({key: value})[key] != HIDDEN}
    share_classes = is_local_master(master) and jvm.JAVA_OPTIONS not in target.conf
    stack.enter_context(jvm.launched(public, share_classes))


def _defaults(home: str, local: bool, catalog: bool) -> dict[str, str]:
    """What holds unless the user, spark-submit or spark-defaults.conf says otherwise."""
    defaults = {"spark.ui.showConsoleProgress": "false"}
    if local:
        defaults["spark.sql.shuffle.partitions"] = str(2 * CORES)
    if catalog and _has_hive():  # as in the pyspark and spark-sql shells
        defaults["spark.sql.catalogImplementation"] = "hive"
    elif local and not catalog:
        defaults["spark.sql.warehouse.dir"] = spark_path(os.path.join(home, "warehouse"))
    return defaults


def _has_hive() -> bool:
    java: Any = SparkContext._jvm
    loader = java.Thread.currentThread().getContextClassLoader()
    return loader.getResource("org/apache/hadoop/hive/conf/HiveConf.class") is not None


def _quieten(conf: SparkConf, local: bool) -> None:
    """Under spark-submit the JVM writes to the user's log itself. A level that was submitted is left alone."""
    java: Any = SparkContext._jvm
    options = conf.get("spark.driver.extraJavaOptions") or ""
    if log.isEnabledFor(logging.DEBUG) or conf.contains("spark.log.level") or "log4j" in options:
        return
    with suppress(Py4JError):  # these are Spark's internals, and noise is no reason to fail
        utils = getattr(getattr(java.org.apache.spark.util, "Utils$"), "MODULE$")
        utils.initializeLogIfNecessary(False, True)  # or the first message would reset the level
        log4j = java.org.apache.logging.log4j
        utils.setLogLevel(log4j.Level.toLevel("OFF" if local else "ERROR"))
        for scheduler in () if local else _SCHEDULERS:  # only they say that a job is waiting for executors
            log4j.core.config.Configurator.setLevel(f"org.apache.spark.scheduler.{scheduler}", "WARN")


def _silence_query_loggers() -> None:
    """Spark 4 prints every failed query to stderr, past the hiding of credentials."""
    with suppress(ImportError):
        from pyspark.logger import PySparkLogger

        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
            PySparkLogger.getLogger(name).disabled = True


def _connect(stack: ExitStack, target: SparkTarget, home: str) -> SparkSession:
    require_extra("connect", "grpc", "grpc_status")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    _probe(str(target.remote))
    try:
        spark = SparkSession.builder.remote(str(target.remote)).config(map={**target.conf}).create()
    except ValueError as error:
        raise InputError(f"Bad --remote {target.remote}: {explain(error)}") from error
    stack.callback(_stop, spark)
    stack.enter_context(interrupts.cancelling(spark.interruptAll))
    if _PACKAGE.is_dir():
        spark.addArtifacts(_zipped_package(home), pyfile=True)
    return spark


def _probe(remote: str) -> None:
    """Spark's client would retry a mistyped address in silence for ten minutes."""
    if any(name in os.environ for name in ("grpc_proxy", "https_proxy", "http_proxy")):
        return
    try:
        address = urlsplit(remote.partition(";")[0])
        if not address.hostname:
            raise ValueError("it has no host")
        socket.create_connection((address.hostname, address.port or 15002), _PROBE_SECONDS).close()
    except ValueError as error:
        raise InputError(f"Bad --remote {remote} ({error}). Write it like sc://host:15002.") from error
    except OSError as error:
        cause = error.strerror or error
        raise ConnectionError(f"No Spark Connect server answers at {address.netloc} ({cause})") from error


def _zipped_package(home: str) -> str:
    """So that executors need only quadspark's dependencies, and run the driver's version of it."""
    path = os.path.join(home, "quadspark-package.zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for module in sorted(_PACKAGE.rglob("*.py")):
            archive.write(module, module.relative_to(_PACKAGE.parent))
    return path


def _task_counts(context: SparkContext) -> Progress:
    tracker = context.statusTracker()
    stages = [stage for stage in map(tracker.getStageInfo, tracker.getActiveStageIds()) if stage]
    done, total = sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
    return Progress(done, total, "tasks")


def _cancel_jobs(context: Any) -> None:
    context.cancelAllJobs()
    deadline = time.monotonic() + 5
    executors = context._jsc.sc().statusTracker().getExecutorInfos
    while any(executor.numRunningTasks() for executor in executors()) and time.monotonic() < deadline:
        time.sleep(0.1)


def _stop(spark: SparkSession) -> None:
    with suppress(Exception):  # a JVM that has died must not hide the error that says so
        spark.stop()
