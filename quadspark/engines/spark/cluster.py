"""What a Spark session's executors offer, asked in ways that also work over Spark Connect."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from quadspark.runtime import properties
from quadspark.runtime.machine import CORES, machine_memory
from quadspark.runtime.properties import cores
from quadspark.runtime.storage import has_jvm, is_local_master
from quadspark.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

MIB = 1 << 20
PROBE_TASKS = 4
# An executor's memory beyond the heap also holds the JVM's own code and buffers, and an idle Python for each task.
JVM_BYTES = 384 * MIB
PYTHON_BYTES = 200 * MIB
DEFAULT_OVERHEAD_FACTOR = 0.1
LEAST_TASK_MEMORY = 256 * MIB
UNKNOWN_TASK_MEMORY = 512 * MIB  # where a platform hides its settings
LOCAL_SHARE = 0.75  # of what the heap leaves of this machine
# Under dynamic allocation a cluster has few cores at first, and grows with the tasks that wait.
ROWS_PER_ELASTIC_CORE = 16_000_000

_EXCLUSIVE_MASTERS = ("spark://", "local-cluster", "yarn", "k8s://")

Setting = Callable[[str], str | None]  # the value of a Spark property


@dataclass(frozen=True)
class Slots:
    """A way to divide the cluster: `count` tasks at once, each with these threads and bytes for its arrays."""

    count: int
    threads: int
    memory: int


@dataclass(frozen=True)
class Resources:
    """`tasks` are Spark's usual slots, and `executors` whole executors, or the same where a task cannot have one."""

    tasks: Slots
    executors: Slots
    is_local: bool = False

    @property
    def cores(self) -> int:
        return self.tasks.count * self.tasks.threads


def resources(spark: SparkSession, tile_memory: int | None, rows: int = 0) -> Resources:
    """Find what tasks can have for a job over `rows` edge rows. A `tile_memory` overrides the bytes of every task."""
    setting, total_cores = partial(properties.setting, spark), cores(spark)
    master = setting("spark.master") or ""
    if has_jvm(spark) and is_local_master(master):
        return _on_this_machine(spark._jvm, total_cores, _task_cpus(setting), tile_memory)
    executor_cores = int(setting("spark.executor.cores") or 0) or _cores_per_executor(spark, total_cores)
    return on_executors(setting, total_cores, executor_cores, _can_schedule_stages(spark, master), tile_memory, rows)


def _on_this_machine(jvm: Any, total_cores: int, task_cpus: int, tile_memory: int | None) -> Resources:
    """Divide among a local master's tasks the memory that the JVM's heap leaves."""
    free = int((machine_memory() - jvm.Runtime.getRuntime().maxMemory()) * LOCAL_SHARE)
    tasks = max(1, total_cores // task_cpus)
    each = max(free // tasks - PYTHON_BYTES, LEAST_TASK_MEMORY)
    whole = Slots(1, min(total_cores, CORES), tile_memory or max(free - tasks * PYTHON_BYTES, each))
    return Resources(Slots(tasks, task_cpus, tile_memory or each), whole, is_local=True)


def on_executors(
    setting: Setting, total: int, size: int, can_reserve: bool, tile_memory: int | None = None, rows: int = 0
) -> Resources:
    """Divide `total` cores so far, in executors of `size` cores. A stage may have whole ones if it `can_reserve`."""
    cpus, master = _task_cpus(setting), setting("spark.master") or ""
    is_elastic = (setting("spark.dynamicAllocation.enabled") or "").lower() == "true"
    if is_elastic:
        total = max(total, rows // ROWS_PER_ELASTIC_CORE)
    elif master.startswith("spark://"):  # Executors may still be starting, so what was asked for counts too.
        total = max(total, int(setting("spark.cores.max") or 0))
    else:
        total = max(total, size * int(setting("spark.executor.instances") or 0))
    # Spark divides spark.executor.pyspark.memory among the cores, and enforces that.
    limit = _bytes(setting("spark.executor.pyspark.memory"))
    each = _task_memory(setting, master, limit, max(1, size // cpus))
    usual = Slots(max(1, total // cpus), cpus, tile_memory or each)
    # With dynamic allocation, a stage with needs of its own waits for new executors, which may never come.
    if size <= cpus or is_elastic or limit or not can_reserve or not setting("spark.executor.cores"):
        return Resources(usual, usual)
    return Resources(usual, Slots(max(1, total // size), size, tile_memory or each * (size // cpus)))


def with_slots(table: DataFrame, offered: Resources, slots: Slots) -> DataFrame:
    """Compute the table in tasks that each reserve the cores of `slots`, and with them that share of memory."""
    if offered.is_local or slots == offered.tasks:
        return table
    from pyspark.resource import ResourceProfileBuilder, TaskResourceRequests

    # Before Spark 4, only an RDD can have a profile.
    profile = ResourceProfileBuilder().require(TaskResourceRequests().cpus(slots.threads)).build
    spark, rows = table.sparkSession, table._jdf.rdd().withResources(profile._java_resource_profile)
    return type(table)(spark._jsparkSession.createDataFrame(rows, table._jdf.schema()), spark)


def task_memory(spark: SparkSession, tile_memory: int | None) -> int:
    """Return the bytes that one of Spark's usual tasks may use for its arrays."""
    return tile_memory or resources(spark, None).tasks.memory


def obstacle_to_kernels(spark: SparkSession) -> str | None:
    """Say why the executors cannot run this package's compiled kernels, if they cannot."""
    driver_version = __version__

    # Nested, and free of this package's names, so that it travels by value to executors that lack the package.
    def probe(batches: Iterator[Any]) -> Iterator[Any]:
        import importlib

        import pyarrow as pa

        for _ in batches:
            pass
        try:
            importlib.import_module("quadspark.engines.local.tile")
            version = importlib.import_module("quadspark.version").__version__
            obstacles = [] if version == driver_version else [f"they have quadspark {version}, not {driver_version}"]
        except ImportError as error:
            obstacles = [str(error)]
        yield pa.record_batch([pa.array(obstacles, pa.string())], ["obstacle"])

    # On one machine, a small graph then goes to the very worker that has just imported everything.
    tasks = 1 if is_local_master(properties.setting(spark, "spark.master")) else min(PROBE_TASKS, cores(spark))
    try:
        found = spark.range(tasks, numPartitions=tasks).mapInArrow(probe, "obstacle string").collect()
    except Exception as error:  # no Python, PyArrow or pandas there, or a platform that forbids Python on executors
        return _last_cause(str(error))
    return found[0][0] if found else None


def _task_cpus(setting: Setting) -> int:
    return max(1, int(float(setting("spark.task.cpus") or 1)))


def _task_memory(setting: Setting, master: str, limit: int, tasks_per_executor: int) -> int:
    heap = _bytes(setting("spark.executor.memory"))
    factor = _overhead_factor(setting, master)
    overhead = _bytes(setting("spark.executor.memoryOverhead")) or int(heap * factor)
    if not (limit or overhead):
        return UNKNOWN_TASK_MEMORY
    # Spark's limit is on address space, of which libraries reserve much that they never use.
    free = limit // 2 if limit else overhead - JVM_BYTES
    return max(free // tasks_per_executor - PYTHON_BYTES, LEAST_TASK_MEMORY)


def _overhead_factor(setting: Setting, master: str) -> float:
    """Return the share of an executor's heap that it gets on top, where the overhead is not given in bytes.

    On Kubernetes a Python job gets 0.4 in cluster mode alone, and Spark then passes that to the driver as a property.
    """
    of_kubernetes = setting("spark.kubernetes.memoryOverheadFactor") if master.startswith("k8s") else None
    return float(setting("spark.executor.memoryOverheadFactor") or of_kubernetes or DEFAULT_OVERHEAD_FACTOR)


def _cores_per_executor(spark: SparkSession, total: int) -> int:
    """Work it out where no setting says it, as when an executor takes its machine. Spark lists the driver too."""
    if not has_jvm(spark):
        return total
    return total // max(1, len(spark.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) - 1)


def _can_schedule_stages(spark: SparkSession, master: str) -> bool:
    if not has_jvm(spark) or not master.startswith(_EXCLUSIVE_MASTERS):
        return False
    return master.startswith("spark://") or not re.match(r"3\.5\.0\b", spark.version)  # YARN and Kubernetes came later


def _bytes(size: str | None) -> int:
    """Parse a size of an executor's memory, which Spark takes as MiB if it has no unit."""
    match = re.fullmatch(r"(\d+)([bkmgtp]?)b?", (size or "0").strip().lower())
    return int(match[1]) << 10 * "bkmgtp".index(match[2] or "m") if match else 0


def _last_cause(trace: str) -> str:
    causes = [line.strip() for line in trace.splitlines() if "Error" in line or "Exception" in line]
    python_causes = [line for line in causes if line.split(":")[0].endswith("Error")]
    return (python_causes or causes or [trace])[-1][:300].rstrip(".")
