"""From files, tables and Python objects to checked edge rows.

`listing` finds an input's files and `sources` tells their format. `rows/` says which column is which and what a good
row is. `text/` decides once how a text file is read, as a `TextLayout`, and `formats/` parses the other files.
`local` reads all of these into memory, `spark/` reads them on Spark, and `objects/` takes what Python users hold.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from quadspark.input.local import estimate_rows, read_local, read_local_nodes, stream_local
from quadspark.input.objects.convert import from_object, ids_from_object, nodes_from_object, pairs_from_object
from quadspark.input.options import ReadOptions
from quadspark.input.sources import needs_spark
from quadspark.runtime.credentials import redact
from quadspark.runtime.properties import pinned

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from quadspark.edges import SparkEdges
    from quadspark.input.spark.snapshot import Store

__all__ = [
    "ReadOptions",
    "estimate_rows",
    "from_object",
    "ids_from_object",
    "needs_spark",
    "nodes_from_object",
    "pairs_from_object",
    "read_local",
    "read_local_nodes",
    "read_spark",
    "read_spark_nodes",
    "redact",
    "stream_local",
]


def read_spark(
    spark: SparkSession, inputs: Sequence[str], options: ReadOptions, store: Store | None = None
) -> SparkEdges:
    """The edge rows of the inputs as a lazy DataFrame, after one pass that checks and counts them.

    `store` keeps the rows of a source that can change, such as a database. Without it, the executors keep them.
    """
    from quadspark.input.spark.edges import read_edges

    with pinned(spark):
        return read_edges(spark, inputs, options, store)


def read_spark_nodes(spark: SparkSession, path: str, options: ReadOptions, store: Store | None = None) -> DataFrame:
    """A node list as `id`, and `side` if it has that column."""
    from quadspark.input.spark.edges import read_nodes

    with pinned(spark):
        return read_nodes(spark, path, options, store)
