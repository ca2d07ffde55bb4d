"""Spark tables that are computed once and read many times, and their release."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from quadspark import storage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    Kept = dict[int, tuple[DataFrame, Callable[[], object]]]  # by the table's identity: the table, and what frees it

_handed_over: Kept = {}


class Keeper:
    """Keeps tables in Spark's cache, or as Parquet under `scratch`, until it is closed.

    Spark describes a cached table's whole plan twice wherever it is read, so the text that the driver builds for each
    query grows exponentially with the depth of the tables. A kept table hides its plan, except over Spark Connect
    without `scratch`: keep few tables there that stand on each other.
    """

    def __init__(self, scratch: str | None = None) -> None:
        self._scratch = scratch
        self._kept: Kept = {}

    def __enter__(self) -> Keeper:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def keep(self, table: DataFrame) -> DataFrame:
        from pyspark.sql import functions as F

        token = f"quadspark-{uuid.uuid4().hex}"
        spark = table.sparkSession
        with ExitStack() as undo:
            if self._scratch is None:
                # Spark finds cached tables by their plan. A plan of its own keeps a later run over changed files
                # from being answered with this table.
                kept = table.where(F.lit(token).isNotNull()).persist()
                undo.callback(kept.unpersist)
                kept.count()
                kept = _without_plan(kept) if storage.has_jvm(spark) else kept
            else:
                folder = storage.join(self._scratch, token)
                undo.callback(storage.filesystem(folder, spark).delete, folder)
                table.write.parquet(storage.spark_path(folder))
                kept = spark.read.schema(table.schema).parquet(storage.spark_path(folder))
            self._kept[id(kept)] = kept, undo.pop_all().close
        return kept

    def hand_over(self, table: DataFrame) -> DataFrame:
        """Let a kept table outlive this keeper, until `release(table)`."""
        return free_on_release(*self._kept.pop(id(table)))

    def close(self) -> None:
        while self._kept:
            _, (_, free) = self._kept.popitem()
            free()


def _without_plan(table: DataFrame) -> DataFrame:
    """By way of an RDD which, unlike a checkpoint, can be computed again when an executor is lost."""
    from pyspark.sql import DataFrame

    spark = table.sparkSession
    return DataFrame(spark._jsparkSession.createDataFrame(table._jdf.rdd(), table._jdf.schema()), spark)


def free_on_release(table: DataFrame, free: Callable[[], object]) -> DataFrame:
    _handed_over[id(table)] = table, free
    return table


def release(table: object) -> None:
    if id(table) in _handed_over:
        _, free = _handed_over.pop(id(table))
        free()
