"""Spark tables that are computed once and read many times, and their release."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeVar

from quadspark.engines.spark.scratch import stored
from quadspark.errors import InputError
from quadspark.runtime import storage
from quadspark.runtime.progress import log
from quadspark.runtime.shared_paths import refuse_unless_executors_write

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    Kept = dict[int, tuple[Any, Callable[[], object]]]  # by the table's identity: the table, and what frees it

Freed = TypeVar("Freed")  # a table, or something that holds tables

_handed_over: Kept = {}


class Cache:
    """Keeps tables in Spark's cache, or as Parquet under `scratch`, until it is closed.

    Spark describes a cached table's whole plan twice wherever it is read, so the text that the driver builds for each
    query grows exponentially with the depth of the tables. A kept table hides its plan, except over Spark Connect
    without `scratch`, where it must be asked to: see `keep`.
    """

    def __init__(self, scratch: str | None = None, what: str | None = None) -> None:
        """`what` names the folder in messages, if the user does not know it as the scratch folder."""
        self._scratch = scratch
        self._what = what or f"scratch folder {scratch}"
        self._kept: Kept = {}
        self._probed: set[str] = set()  # Siblings share it, so that a run probes its scratch folder once.

    def __enter__(self) -> Cache:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sibling(self) -> Cache:
        """Make a cache of the same kind, for tables with a shorter life."""
        sibling = Cache(self._scratch, self._what)
        sibling._probed = self._probed
        return sibling

    def keep(self, table: DataFrame, deep: bool = False) -> DataFrame:
        """Compute the table now. Pass `deep` if it is one of a long chain of kept tables, so that its plan must go."""
        from pyspark.sql import functions as F

        token = f"quadspark-{uuid.uuid4().hex}"
        spark = table.sparkSession
        with ExitStack() as undo:
            if deep and self._scratch is None and not storage.has_jvm(spark):
                kept = _local_checkpoint(table)
            elif self._scratch is None:
                # Spark finds cached tables by their plan. A plan of its own keeps a later run over changed files
                # from being answered with this table.
                kept = table.where(F.lit(token).isNotNull()).persist()
                undo.callback(kept.unpersist)
                kept.count()
                kept = storage.without_plan(kept) if storage.has_jvm(spark) else kept
            else:
                folder = storage.join(self._scratch, token)
                undo.callback(storage.filesystem(folder, spark).delete, folder)
                self.refuse_unshared_scratch(spark)
                kept = stored(table, folder, self._what)
            self._kept[id(kept)] = kept, undo.pop_all().close
        return kept

    def refuse_unshared_scratch(self, spark: SparkSession) -> None:
        """Stop unless what the executors write under the scratch folder reaches the driver."""
        if self._scratch is not None and not self._probed:
            refuse_unless_executors_write(spark, self._scratch, self._what)
            self._probed.add(self._scratch)

    def hand_over(self, table: DataFrame) -> DataFrame:
        """Let a kept table outlive this cache, until `release(table)`."""
        return free_on_release(*self._kept.pop(id(table)))

    def close(self) -> None:
        while self._kept:
            _, (_, free) = self._kept.popitem()
            free()


def _local_checkpoint(table: DataFrame) -> DataFrame:
    """Keep the table on the Spark Connect server until the client drops it, or an executor is lost."""
    from pyspark.errors import PySparkNotImplementedError

    try:
        return table.localCheckpoint()
    except PySparkNotImplementedError:
        raise InputError(
            "On Spark Connect 3.5, this needs a folder for its intermediate tables. "
            "Name one that the server can write with --scratch (in Python, scratch=)."
        ) from None


def free_on_release(table: Freed, free: Callable[[], object]) -> Freed:
    _handed_over[id(table)] = table, free
    return table


def release(table: object) -> None:
    if id(table) in _handed_over:
        _, free = _handed_over.pop(id(table))
        free()
    elif type(table).__module__.startswith("pyspark.sql"):
        log.warning(
            "Nothing was released: this DataFrame is derived from a result, or was released before. "
            "Pass the very object that quadspark returned."
        )
