"""Writes an intermediate table to a scratch folder, and makes sure that all of it is there."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from quadspark.runtime import storage
from quadspark.runtime.failures import writing_to
from quadspark.runtime.shared_paths import may_be_unshared, require_all_rows

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def stored(table: DataFrame, folder: str, what: str) -> DataFrame:
    """Write the table to a new folder, and read it from there. `what` names the folder as the user knows it."""
    spark = table.sparkSession
    rows_made = None
    # The folder has passed a probe, but a machine that joined since may still lack it.
    if storage.has_jvm(spark) and may_be_unshared(spark, folder):
        table, rows_made = _counting(table)
    with writing_to(folder, what):
        table.write.parquet(storage.spark_path(folder))
    written = storage.load_exactly(spark.read.schema(table.schema).format("parquet"), [folder])
    if rows_made is not None:
        require_all_rows(written.count(), rows_made(), what)
    return written


def _counting(table: DataFrame) -> tuple[DataFrame, Callable[[], int]]:
    """Return the same rows, and a function that tells how many they were once they have been computed.

    Spark's `Observation` waits for an event, which a busy driver may drop. This asks the query itself.
    """
    from pyspark.sql import functions as F

    table = table.observe("made", F.count("*"))
    query: Any = table._jdf.queryExecution()

    def count() -> int:
        observed = query.observedMetrics().get("made")
        return observed.get().getLong(0) if observed.isDefined() else 0  # Spark drops it from a plan without rows.

    return storage.without_plan(table), count
