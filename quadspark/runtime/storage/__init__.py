"""One small interface over local paths and Hadoop URIs.

A URI is reached through the JVM of a classic Spark session, so it has that session's connectors and credentials.
Without one (no session, or Spark Connect) it is reached through pyarrow.fs. Paths are strings throughout.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from quadspark.runtime.storage.arrow import ArrowFiles
from quadspark.runtime.storage.files import Entry, Files, LocalFiles
from quadspark.runtime.storage.hadoop import HadoopFiles
from quadspark.runtime.storage.paths import expand_braces, is_remote, join, local_path, scheme, spark_path, without_host
from quadspark.runtime.storage.spark_reader import load_exactly

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

__all__ = [
    "ArrowFiles",
    "Entry",
    "Files",
    "HadoopFiles",
    "LocalFiles",
    "each",
    "expand_braces",
    "filesystem",
    "has_jvm",
    "is_local_master",
    "is_remote",
    "join",
    "load_exactly",
    "local_path",
    "qualify",
    "scheme",
    "spark_path",
    "without_host",
    "without_plan",
]

_Result = TypeVar("_Result")
_REQUESTS_AT_ONCE = 16
_ANSWERS_HELD = 256


def each(call: Callable[[str], _Result], paths: Collection[str]) -> Iterator[_Result]:
    """`map`, with several URIs at once: a request to a remote file system is mostly waiting."""
    if len(paths) < 2 or not is_remote(next(iter(paths))):
        yield from map(call, paths)
        return
    from concurrent.futures import ThreadPoolExecutor

    waiting = iter(paths)
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        while batch := list(islice(waiting, _ANSWERS_HELD)):
            yield from pool.map(call, batch)


def without_plan(table: DataFrame) -> DataFrame:
    """The table's rows behind an RDD which, unlike a checkpoint, can be computed again when an executor is lost."""
    spark: Any = table.sparkSession
    rows = table._jdf.queryExecution().toRdd()
    return type(table)(spark._jsparkSession.internalCreateDataFrame(rows, table._jdf.schema(), False), spark)


def has_jvm(spark: SparkSession | None) -> bool:
    return spark is not None and not type(spark).__module__.startswith("pyspark.sql.connect")


def is_local_master(master: str | None) -> bool:
    return (master or "").split("[")[0] == "local"


def qualify(path: str, spark: SparkSession | None) -> str:
    """Give a plain path the session's default file system, as Spark would, if that is not the local one."""
    if scheme(path) or not has_jvm(spark):
        return path
    qualified = HadoopFiles(spark).canonical(path)
    return qualified if is_remote(qualified) else path


def filesystem(path: str, spark: SparkSession | None = None) -> Files:
    """The file system that holds a path."""
    if not is_remote(path):
        return LocalFiles()
    return HadoopFiles(spark) if has_jvm(spark) else ArrowFiles.holding(path)
