"""The exact sums over the paths between given pairs, on Spark. No path is ever shuffled.

Pairs fall into row partitions by their anchor u, and the middle nodes b of the paths u-a-b-v into column partitions.
The tile of a row and a column gets the row's pairs, the adjacency lists of its anchors, and the arcs into the column.
It runs the kernel of pairs/path_sums.py, and the partial sums of a pair's tiles add up to its sums.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import to_numpy, to_table
from quadspark.engines.spark.sums import sum_by
from quadspark.links.pairs.adjacency import adjacency_lists
from quadspark.links.pairs.columns import COUNTS, PATH_SUMS, PATH_SUMS_SCHEMA, named_sums
from quadspark.links.pairs.path_sums import path_sums
from quadspark.links.spark.tables import GraphTables
from quadspark.links.spark.tasks import BYTES_PER_ENTRY, Received, TaskInput, renumber, run_tasks, task_count

FEWEST_ENTRIES_PER_TASK = 100_000


def with_features(graph: GraphTables, pairs: DataFrame) -> DataFrame:
    """Add the features to each row of `pairs`, whose `src` and `dst` are node numbers."""
    src, dst, src_degree, dst_degree = map(F.col, ("src", "dst", "src_degree", "dst_degree"))
    from_src = (src_degree > dst_degree) | ((src_degree == dst_degree) & (src < dst))
    ends = {"node": F.when(from_src, src).otherwise(dst), "other": F.when(from_src, dst).otherwise(src)}
    pairs = graph.with_end_features(pairs).withColumns(ends)
    sums = _path_sums(graph, graph.keep(pairs.select(*ends).distinct()))
    # A tile leaves out the pairs that have no path through its column partition.
    totals = {name: F.coalesce(name, F.lit(0 if name in COUNTS else 0.0)) for name in PATH_SUMS}
    return pairs.join(sums, list(ends), how="left").withColumns(totals)


def _path_sums(graph: GraphTables, pairs: DataFrame) -> DataFrame:
    """Compute the sums of distinct pairs of an anchor `node` and an `other` end."""
    half_a_task = graph.slots.memory / BYTES_PER_ENTRY / 2  # the entries of a row partition, or of a column partition
    # Only a neighbour of some pair's other end can be a middle node: few pairs need little of the graph.
    middles = graph.arcs.join(pairs.select(F.col("other").alias("node")), "node", how="left_semi").select("neighbour")
    middle = graph.keep(graph.arcs.join(middles.distinct(), "neighbour", how="left_semi"))
    columns = max(1, ceil(middle.count() / half_a_task))

    loads = pairs.groupBy("node").count().join(graph.degrees, "node", how="inner")
    # A hub may be the anchor of a pair with nearly every node. Its pairs are then salted over several row partitions.
    salts_needed = F.ceil(F.col("count") / F.greatest("degree", F.lit(half_a_task / 4)))
    anchors = graph.keep(loads.withColumn("salts", salts_needed))
    entries = anchors.agg(F.sum(F.col("count") + F.col("degree") * F.col("salts"))).collect()[0][0] or 0
    rows = task_count(entries, half_a_task, FEWEST_ENTRIES_PER_TASK, graph.slots.count)

    salts = anchors.select("node", F.least("salts", F.lit(rows)).alias("salts"))
    each_salt = F.explode(F.sequence(F.lit(0), F.col("salts") - 1))
    near = graph.arcs.join(salts, "node", how="inner").withColumn("salt", each_salt)
    salted_pairs = pairs.join(salts, "node", how="inner").withColumn("salt", F.col("other") % F.col("salts"))
    row = ((F.col("node") + F.col("salt")) % rows).alias("group")

    tiles = range(rows * columns)
    tiles_of_row = [tiles[start : start + columns] for start in tiles[::columns]]
    inputs = [
        TaskInput(near.select(row, *graph.arcs.columns), lambda row: tiles_of_row[row]),
        TaskInput(middle.withColumn("group", F.col("neighbour") % columns), lambda column: tiles[column::columns]),
        TaskInput(salted_pairs.select(row, "node", "other"), lambda row: tiles_of_row[row]),
    ]
    sums = run_tasks(_partial_sums, inputs, len(tiles), f"node long, other long, {PATH_SUMS_SCHEMA}")
    if columns == 1:
        return sums
    return sum_by(sums, ["node", "other"], {name: F.col(name) for name in PATH_SUMS})


def _partial_sums(received: Received) -> Iterator[pa.Table]:
    near, middle, pairs = map(received.table, range(3))
    nodes, (near_nodes, near_ends, middle_nodes, middle_ends, anchors, others) = renumber(
        near["node"], near["neighbour"], middle["node"], middle["neighbour"], pairs["node"], pairs["other"]
    )
    degree = np.zeros(len(nodes))
    degree[near_ends], degree[middle_ends] = to_numpy(near["neighbour_degree"]), to_numpy(middle["neighbour_degree"])
    order = np.argsort(anchors)
    anchors, others = anchors[order], others[order]
    lists = adjacency_lists(near_nodes, near_ends, len(nodes)), adjacency_lists(middle_nodes, middle_ends, len(nodes))
    sums = path_sums(*lists, degree, anchors, others)
    found = sums.any(axis=0)  # the pairs that have a path through this tile
    yield to_table({"node": nodes[anchors[found]], "other": nodes[others[found]], **named_sums(sums[:, found])})
