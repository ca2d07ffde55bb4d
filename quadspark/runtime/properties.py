"""The properties of a Spark session: reading them, and holding them at the values that a right result needs.

docs/failures.md lists the pinned properties, with what each would otherwise do.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

from quadspark.errors import InputError
from quadspark.runtime.storage import has_jvm

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ROWS_PER_ARROW_BATCH = 10_000  # Spark's default
ROWS_PER_SHORT_ARROW_BATCH = 2_000
_BATCH_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"
_BATCH_BYTES = "spark.sql.execution.arrow.maxBytesPerBatch"

# A site can make Spark drop or change rows without an error. These are Spark's own defaults.
PINNED = {
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreInvalidPartitionPaths": "false",
    "spark.sql.files.ignoredPathSegmentRegex": "^[._]",
    "spark.sql.hive.verifyPartitionPath": "false",
    "spark.sql.sources.validatePartitionColumns": "true",
    "spark.sql.parquet.inferTimestampNTZ.enabled": "true",
    "spark.sql.optimizer.metadataOnly": "false",
    "spark.sql.execution.sortBeforeRepartition": "true",
    "spark.sql.execution.bypassPartialAggregation": "false",
    "spark.sql.execution.arrow.useLargeVarTypes": "false",
    "spark.sql.parser.quotedRegexColumnNames": "false",
    "spark.sql.legacy.nullValueWrittenAsQuotedEmptyStringCsv": "false",
    "spark.sql.storeAssignmentPolicy": "ANSI",
}
# The same among Hadoop's properties, which one of the session overrides.
PINNED_IN_HADOOP = {
    "mapreduce.input.linerecordreader.line.maxlength": str(2**31 - 1),
    "avro.mapred.ignore.inputs.without.extension": "false",
}
# These are fixed when Spark starts. They apply to the tables that Hive's own readers open.
PINNED_AT_START = {"spark.files.ignoreCorruptFiles": "false", "spark.files.ignoreMissingFiles": "false"}

# Calls on several threads may share a session. The first to hold a property sets it, and the last puts it back.
_lock = threading.Lock()
_holders: Counter[tuple[int, str]] = Counter()
_earlier_values: dict[tuple[int, str], str | None] = {}


def setting(spark: SparkSession, name: str) -> str | None:
    """The value that a property was given. None if it has its default, or if the platform hides it."""
    from pyspark.errors import PySparkException

    try:
        return spark.conf.get(name, None)
    except PySparkException:  # Serverless platforms hide most properties.
        return None


def hadoop_setting(spark: SparkSession, name: str) -> str | None:
    """The value that Spark's readers will find for one of Hadoop's properties, if it has one."""
    of_site = spark._jsc.hadoopConfiguration().get(name) if has_jvm(spark) else setting(spark, f"spark.hadoop.{name}")
    return setting(spark, name) or of_site


def cores(spark: SparkSession) -> int:
    """Spark's default parallelism, which is how many partitions a range gets."""
    from pyspark.sql import functions as F

    if has_jvm(spark):
        return spark.sparkContext.defaultParallelism
    return spark.range(1 << 16).select(F.spark_partition_id().alias("part")).agg(F.max("part")).collect()[0][0] + 1


@contextmanager
def pinned(spark: SparkSession) -> Iterator[None]:
    """Undo, for the block, whatever the session has been told that would drop or change rows."""
    wanted = {name: value for name, value in PINNED.items() if setting(spark, name) is not None}
    wanted |= {name: value for name, value in PINNED_IN_HADOOP.items() if hadoop_setting(spark, name) is not None}
    # Spark 3.5 bounds an Arrow batch by its rows alone, so a task could be handed its whole partition at once.
    if (rows := setting(spark, _BATCH_ROWS)) is not None:
        wanted[_BATCH_ROWS] = rows if 0 < int(rows) <= ROWS_PER_ARROW_BATCH else str(ROWS_PER_ARROW_BATCH)
    with session_properties(spark, wanted):
        yield


def rows_per_arrow_batch(spark: SparkSession) -> int:
    return int(setting(spark, _BATCH_ROWS) or ROWS_PER_ARROW_BATCH)


def short_arrow_batches(spark: SparkSession) -> AbstractContextManager[None]:
    """Bound Arrow batches by fewer rows, which may then be larger, and not by their bytes.

    For a bound in bytes, Spark 4 measures the batch after each row, which doubles the time that a row takes.
    """
    rows = rows_per_arrow_batch(spark)
    rows = rows if 0 < rows < ROWS_PER_SHORT_ARROW_BATCH else ROWS_PER_SHORT_ARROW_BATCH
    no_bound = {} if setting(spark, _BATCH_BYTES) else {_BATCH_BYTES: str(2**31 - 1)}
    return session_properties(spark, {_BATCH_ROWS: str(rows)} | no_bound)


@contextmanager
def session_properties(spark: SparkSession, wanted: Mapping[str, str]) -> Iterator[None]:
    """Give the session these values for the block, and then leave it as it was."""
    with ExitStack() as stack:
        for name, value in wanted.items():
            _hold(spark, name, value)
            stack.callback(_let_go, spark, name)
        yield


def _hold(spark: SparkSession, name: str, value: str) -> None:
    key = id(spark), name
    with _lock:
        earlier = setting(spark, name)
        if (earlier or "").lower() != value.lower() and _change(spark, name, value, earlier):
            _earlier_values.setdefault(key, earlier)
        _holders[key] += 1


def _change(spark: SparkSession, name: str, value: str, earlier: str | None) -> bool:
    """Set a property, and say whether that was allowed. A platform may keep one at its default, but at nothing else."""
    from pyspark.errors import PySparkException

    try:
        spark.conf.set(name, value)
    except PySparkException as error:
        if earlier is None:
            return False
        raise InputError(
            f"This Spark session has {name}={earlier}, and does not let a job change that. Set it to {value}."
        ) from error
    return True


def _let_go(spark: SparkSession, name: str) -> None:
    key = id(spark), name
    with _lock:
        _holders[key] -= 1
        if _holders[key]:
            return
        del _holders[key]
        if key not in _earlier_values:
            return
        earlier = _earlier_values.pop(key)
        if earlier is None:
            spark.conf.unset(name)
        else:
            spark.conf.set(name, earlier)
