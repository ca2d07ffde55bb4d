"""Edges on Spark as one table of rows, which Python tasks read a chunk at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import to_numpy, to_table
from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.spark.messages import Batches
from quadspark.engines.spark.row_order import in_fixed_tables


class Chunk(NamedTuple):
    edges: pa.Table
    nodes: pa.Table  # the declared nodes, with `id` and `side` (0 or 1)


def as_one_table(edges: SparkEdges, columns: Sequence[str]) -> DataFrame:
    """`src`, `dst`, and those of the `columns` that the edges have. A declared node is a row with one null end."""
    rows = edges.rows.select(*SIDES, *(name for name in columns if name in edges.rows.columns))
    if edges.nodes is None:
        return rows
    side = F.col("side") if edges.bipartite else F.lit(SIDES[0])
    declared = edges.nodes.select(*(F.when(side == name, F.col("id")).alias(name) for name in SIDES))
    return rows.unionByName(declared, allowMissingColumns=True)


def chunks(batches: Batches, size: int) -> Iterator[Chunk]:
    """Read the rows of `as_one_table`, about `size` bytes at a time. Added rows with no end stay among the edges."""
    for rows in in_fixed_tables(batches, size):
        nodes = rows.slice(0, 0)
        if rows["src"].null_count or rows["dst"].null_count:
            is_node = pc.xor(rows["src"].is_null(), rows["dst"].is_null())
            nodes, rows = rows.filter(is_node), rows.filter(pc.invert(is_node))
        sides = to_numpy(nodes["src"].is_null(), np.int8)
        yield Chunk(rows, to_table({"id": pc.coalesce(nodes["src"], nodes["dst"]), "side": sides}))
