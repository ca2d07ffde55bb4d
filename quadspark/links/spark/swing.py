"""Swing on a partitioned graph. No pair of users is ever shuffled.

Items fall into groups, and a group's task gets the baskets of its items' users. If those of one item would not fit,
its users are cut into parts. Each pair of parts is then a tile in a group of its own, and their partial sums add up.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import to_numpy, to_table
from quadspark.engines.spark.sums import sum_by
from quadspark.links.options import SimilarityOptions
from quadspark.links.pairs.adjacency import AdjacencyLists, adjacency_lists
from quadspark.links.pairs.swing import ALL, Queries, swing_scores
from quadspark.links.spark.tables import GraphTables, best_rows
from quadspark.links.spark.tasks import BYTES_PER_ENTRY, Received, TaskInput, renumber, run_tasks, task_count

FEWEST_ENTRIES_PER_TASK = 1_000_000
_USERS, _BASKETS = range(2)


def similar_items(graph: GraphTables, options: SimilarityOptions) -> DataFrame:
    """Return `src`, `dst`, `score` and `rank` for the best scores of each item."""
    items = graph.sides.where(F.col("side") == 1).select("node")
    of_items = graph.arcs.join(items, "node", how="left_semi")
    sampled = of_items if options.max_users is None else graph.some_arcs(of_items, options.max_users, options.seed)
    users = graph.keep(sampled.where(F.col("neighbour_degree") > 1))  # A user of one item is on no quadrangle.

    room = graph.slots.memory / BYTES_PER_ENTRY
    all_baskets_fit = 2 * graph.edge_count <= room
    loads = users.groupBy("node").agg(F.sum("neighbour_degree").alias("load"), F.count("*").alias("users"))
    # A tile has two parts, and takes at most half a task, which leaves room for the rest of its group.
    needed = F.least(F.ceil(4 * F.col("load") / room), F.col("users"))
    parts = F.when(F.lit(all_baskets_fit) | (F.col("load") <= room / 2), 1).otherwise(needed)
    loads = graph.keep(loads.where(F.col("users") > 1).select("node", "load", parts.cast("long").alias("parts")))
    entries = loads.agg(F.sum(F.col("load") * F.col("parts"))).collect()[0][0] or 0
    groups = task_count(entries, entries if all_baskets_fit else room, FEWEST_ENTRIES_PER_TASK, graph.slots.count)

    tiled = _in_tiles(users.join(loads, "node", how="inner"), groups)
    basket = F.sort_array(F.collect_list(F.col("node").cast(graph.number_type))).alias("items")
    wanted = tiled.select("group", "neighbour").distinct()
    baskets = wanted.join(of_items.groupBy("neighbour").agg(basket), "neighbour", how="inner")
    inputs = [TaskInput(tiled), TaskInput(baskets)]
    found = run_tasks(partial(_scores, options), inputs, groups, "src long, dst long, score double")
    return best_rows(sum_by(found, ["src", "dst"], {"score": F.col("score")}), options.top)


def _in_tiles(users: DataFrame, groups: int) -> DataFrame:
    """Give each user of an item a row for each tile that has its part. A whole item has the `tile` -1."""
    users = users.withColumn("other", F.explode(F.sequence(F.lit(0), F.col("parts") - 1)))
    own, other = F.col("neighbour") % F.col("parts"), F.col("other")
    first, second = F.least(own, other), F.greatest(own, other)
    tile = F.when(F.col("parts") == 1, -1).otherwise(F.shiftright(second * (second + 1), 1) + first)
    part = F.signum(own - other).cast("byte")  # -1 for the first part, 1 for the second, and 0 if the two are one
    group = F.pmod(F.col("node") + tile, F.lit(groups))
    return users.select(group.alias("group"), "node", tile.alias("tile"), part.alias("part"), "neighbour")


def _scores(options: SimilarityOptions, received: Received) -> Iterator[pa.Table]:
    rows, lists = received.table(_USERS), received.table(_BASKETS)
    rows = rows.sort_by([(name, "ascending") for name in ("node", "tile", "part", "neighbour")])
    nodes, (items, users, owners, contents) = renumber(
        rows["node"], rows["neighbour"], lists["neighbour"], pc.list_flatten(lists["items"])
    )
    baskets = adjacency_lists(np.repeat(owners, to_numpy(pc.list_value_length(lists["items"]))), contents, len(nodes))
    tiles, parts = to_numpy(rows["tile"]), to_numpy(rows["part"])
    firsts = np.flatnonzero(np.diff(items, prepend=-1) | np.diff(tiles, prepend=-1))
    splits = np.where(parts[firsts] == 0, -1, np.add.reduceat(parts < 0, firsts, dtype=np.int64))
    user_lists = AdjacencyLists(np.append(firsts, len(users)), users.astype(np.uint32))
    queries = Queries(items[firsts], user_lists, splits, np.where(tiles[firsts] < 0, min(options.top, ALL), ALL))
    found = swing_scores(baskets, queries, options, np.full(len(nodes), -1, np.int32))
    yield to_table(found | {end: nodes[found[end]] for end in ("src", "dst")})
