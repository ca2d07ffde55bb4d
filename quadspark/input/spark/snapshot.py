"""Makes a table give the same rows to every query, though others write to it or its filter is on the clock or random.

The rows are checked by one query and counted by later ones. Each would otherwise ask a database again, list a table's
files again or evaluate the filter anew, and so count rows that were never checked.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from pyspark.errors import PySparkNotImplementedError
from pyspark.sql import DataFrame

from quadspark.input.spark import plans
from quadspark.runtime import storage

Store = Callable[[DataFrame], DataFrame]  # writes a table away, and gives one that reads it back

_VERSIONED = re.compile(r"DeltaFileIndex|Tahoe\w*FileIndex|BatchScan|Scan hive")
# A call of any function, one of the functions that need no brackets, a subquery, a variable or a word for now.
_BEYOND_COMPARISONS = re.compile(
    r"(?i)\b(?!(?:and|or|not|in)\b)\w+`?\s*\(|\b(?:current_\w+|localtime\w*|select|table)\b|\$\{|/\*|--"
    rf"""|['"]\s*(?:{plans.WORDS_FOR_NOW})\b"""
)


def snapshot(frame: DataFrame, store: Store | None = None) -> DataFrame:
    """A table in files keeps its present list of files. Any other is read once, into `store` or onto the executors."""
    spark: Any = frame.sparkSession
    if storage.has_jvm(spark) and plans.is_repeatable(frame):
        # An RDD has its files, the time and its seeds once. It costs no space, and outlives the loss of an executor.
        return storage.without_plan(frame)
    if store:
        return store(frame)
    try:
        # A cache would quietly query the source again for a block that it had lost. A checkpoint fails instead.
        return frame.localCheckpoint()
    except PySparkNotImplementedError:  # Spark Connect 3.5
        return frame.persist()


def snapshot_if_changing(frame: DataFrame) -> DataFrame:
    """A caller's DataFrame, as a snapshot if its plan shows that two queries could get different rows from it.

    Over Spark Connect the plan is the server's, and the DataFrame stays as it is.
    """
    if not storage.has_jvm(frame.sparkSession):
        return frame
    scans = plans.scans(frame)
    reads_database = any("JDBC" in scan.toString() for scan in scans)
    reads_table = any(map(_is_table_of_files, scans)) and plans.reads_fixed_data(frame)
    if reads_database or reads_table or plans.is_random(frame) or plans.reads_the_clock(frame):
        return snapshot(frame)
    return frame


def may_choose_other_rows(condition: str | None) -> bool:
    """Whether a SQL condition is more than comparisons of columns and literals, and so may differ between queries."""
    return bool(condition and _BEYOND_COMPARISONS.search(condition))


def _is_table_of_files(scan: Any) -> bool:
    """Whether a scan asks a catalog or a table's log for its files each time that it is planned."""
    return bool(_VERSIONED.search(scan.toString())) or (plans.is_file_scan(scan) and scan.tableIdentifier().isDefined())
