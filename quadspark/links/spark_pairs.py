"""Features and candidates on Spark: which entries each task gets, and how the tasks' answers are put together.

No path is ever shuffled, and a task's share of the graph is sized by --tile-memory.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.links.columns import COEFFICIENTS, COUNTS, PATH_SUMS
from quadspark.links.tasks import BYTES_PER_ENTRY, run_tasks, tile_sums, walk_steps

if TYPE_CHECKING:
    from quadspark.links.distributed import SparkGraph

# Work that would fit in one task is still cut into a few, of at least this many entries, to occupy more cores.
SMALLEST_TASK = 250_000
FEW_TASKS = 8


def with_features(graph: SparkGraph, pairs: DataFrame) -> DataFrame:
    """Add the features and `src_degree` to each row of `pairs`, whose `src` and `dst` are node numbers."""
    for end in ("src", "dst"):
        named = [F.col(name).alias(f"{end}_{name}") for name in ("degree", *COEFFICIENTS)]
        pairs = pairs.join(graph.coefficients.select(F.col("node").alias(end), *named), end, how="inner")
    src, dst, src_degree, dst_degree = map(F.col, ("src", "dst", "src_degree", "dst_degree"))
    src_leads = (src_degree > dst_degree) | ((src_degree == dst_degree) & (src < dst))
    pairs = pairs.withColumns(
        {
            "anchor": F.when(src_leads, src).otherwise(dst),
            "other": F.when(src_leads, dst).otherwise(src),
            "min_degree": F.least(src_degree, dst_degree),
            "max_degree": F.greatest(src_degree, dst_degree),
            **{f"{name}_sum": F.col(f"src_{name}") + F.col(f"dst_{name}") for name in COEFFICIENTS},
        }
    )
    sums = _path_sums(graph, pairs.select(F.col("anchor").alias("row"), F.col("other").alias("column")).distinct())
    totals = {name: F.coalesce(name, F.lit(0.0)).cast("long" if name in COUNTS else "double") for name in PATH_SUMS}
    return pairs.join(sums, ["anchor", "other"], how="left").withColumns(totals)


def _path_sums(graph: SparkGraph, pairs: DataFrame) -> DataFrame:
    """Pairs fall into groups by anchor, and the middle nodes b of the paths u-a-b-v into colours.

    The tile of a group and a colour gets the group's pairs, the edges of its anchors, and the edges into the colour.
    """
    keep, half_a_task = graph.keeper.keep, _entries_per_task(graph) / 2
    pairs = keep(pairs)
    # Only a neighbour of some pair's other end can be a middle node: few pairs need little of the graph.
    middles = graph.arcs.join(pairs.select("column").distinct().toDF("row"), "row", how="left_semi").select("column")
    middle = keep(graph.arcs.join(middles.distinct(), "column", how="left_semi"))
    colours = max(1, ceil(middle.count() / half_a_task))

    loads = pairs.groupBy("row").count().join(graph.degrees.withColumnRenamed("node", "row"), "row", how="inner")
    # A hub may be the anchor of a pair with nearly every node. Its pairs then go to several groups.
    anchors = keep(loads.withColumn("pieces", F.ceil(F.col("count") / F.greatest("degree", F.lit(half_a_task / 4)))))
    entries = anchors.agg(F.sum(F.col("count") + F.col("degree") * F.col("pieces"))).collect()[0][0] or 0
    groups = _task_count(entries, half_a_task)

    def in_tiles(entries: DataFrame, group: Column, colour: Column) -> DataFrame:
        placed = entries.withColumn("group", group).withColumn("colour", colour)
        return placed.withColumn("task", F.col("group") * colours + F.col("colour"))

    pieces = anchors.select("row", F.least("pieces", F.lit(groups)).alias("pieces"))
    near = graph.arcs.join(pieces, "row", how="inner").withColumn("piece", _each(F.col("pieces")))
    asked = pairs.join(pieces, "row", how="inner").withColumn("piece", F.col("column") % F.col("pieces"))
    group, each_colour = (F.col("row") + F.col("piece")) % groups, _each(F.lit(colours))
    parts = [
        in_tiles(near, group, each_colour),
        in_tiles(middle, _each(F.lit(groups)), F.col("column") % colours),
        in_tiles(asked.withColumn("value", F.lit(0.0)), group, each_colour),
    ]
    schema = "anchor long, other long, " + ", ".join(f"{name} double" for name in PATH_SUMS)
    sums = run_tasks(tile_sums, parts, groups * colours, schema)
    if colours == 1:
        return sums
    return sums.groupBy("anchor", "other").agg(*(F.sum(name).alias(name) for name in PATH_SUMS))


def candidates(graph: SparkGraph, nodes: DataFrame, width: int) -> DataFrame:
    """`src, dst` for the nodes in the column `node`, by the walk of walk.py."""
    keep, starts = graph.keeper.keep, nodes.select(F.col("node").alias("row"))
    place = F.row_number().over(Window.partitionBy("row").orderBy(F.desc("value"), "column"))
    onward = keep(graph.arcs.withColumn("place", place).where(F.col("place") <= width).drop("place"))
    own = keep(graph.arcs.join(starts, "row", how="left_semi"))
    half_a_task, own_count = _entries_per_task(graph) / 2, own.count()
    # Where the lists of all nodes might not fit in a task, each entry of a front may bring a list of its own.
    entries_per_step = 2 if onward.count() <= half_a_task else width

    def step(front: DataFrame, endings: Sequence[bool]) -> DataFrame:
        tasks = _task_count(front.count() * entries_per_step + own_count, half_a_task)
        front, barred = (part.withColumn("task", F.col("row") % tasks) for part in (front, own))
        lists = front.select("task", F.col("column").alias("row")).distinct().join(onward, "row", how="inner")
        schema = "row long, column long, value double, ends boolean"
        return run_tasks(partial(walk_steps, width, endings), [front, lists, barred], tasks, schema)

    first = onward.join(starts, "row", how="left_semi").withColumn("value", 1 / F.sqrt("value"))
    # Two steps end on the side where they began.
    second = keep(step(first, [False] if graph.bipartite else [False, True]))
    found = second.where("ends").unionByName(step(second.where(~F.col("ends")), [True]))
    return keep(found.select(F.col("row").alias("src"), F.col("column").alias("dst")).distinct())


def _entries_per_task(graph: SparkGraph) -> int:
    return max(1, graph.settings.tile_memory // BYTES_PER_ENTRY)


def _task_count(entries: int, room: float) -> int:
    return max(1, ceil(entries / room), min(FEW_TASKS, entries // SMALLEST_TASK))


def _each(count: Column) -> Column:
    """A row for each of 0 to count - 1."""
    return F.explode(F.sequence(F.lit(0), count.cast("int") - 1))
