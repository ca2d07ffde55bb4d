"""The beam search of pairs/beam_search.py on Spark.

Sources fall into groups, and a group's task gets only the truncated adjacency lists that its searches will read. A
first stage takes two steps to learn the beams, and a second gets their lists too and takes all three. A source needs at
most 2W + 1 lists of W entries, so the shuffle is linear in the sources whatever the memory of a task.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.arrays import to_numpy, to_table
from quadspark.links.pairs.adjacency import AdjacencyLists, adjacency_lists
from quadspark.links.pairs.beam_search import BeamSearch, batches_of, nodes_in_beams
from quadspark.links.pairs.beam_sums import candidates_of
from quadspark.links.pairs.columns import CANDIDATE_COLUMNS, PATH_SUMS_SCHEMA, RELATIVE_SUMS, Scoring
from quadspark.links.spark.tables import GraphTables, best_rows
from quadspark.links.spark.tasks import BYTES_PER_ENTRY, Received, TaskInput, renumber, run_tasks, task_count

# With fewer, starting a task would take longer than its searches.
FEWEST_SOURCES_PER_TASK = 2_000
_SOURCES, _TRUNCATED_LISTS, _LINKED = range(3)


def candidates(graph: GraphTables, nodes: DataFrame, width: int) -> DataFrame:
    """Return the `CANDIDATE_COLUMNS` of the candidates of the nodes in the column `node`."""
    truncated = graph.keep(_truncated_lists(graph, width))
    source_lists = truncated.join(nodes, "node", how="left_semi")
    groups = _group_count(graph, source_lists, width)
    group = (F.col("node") % groups).alias("group")

    def lists_of(wanted: DataFrame) -> TaskInput:
        return TaskInput(wanted.distinct().join(truncated.drop("wedges"), "node", how="inner"))

    sources = TaskInput(source_lists.select(group, "node"))
    near = source_lists.select(group, F.explode(F.concat(F.array("node"), "neighbours"))).toDF("group", "node")
    beams = run_tasks(partial(_beams, width), [sources, lists_of(near)], groups, "group long, node long")
    linked = TaskInput(graph.both_ways().join(nodes, "node", how="left_semi").select(group, "node", "neighbour"))
    inputs = [sources, lists_of(near.union(beams)), linked]
    schema = ", ".join(["src long, dst long", PATH_SUMS_SCHEMA, *(f"{name} float" for name in RELATIVE_SUMS)])
    found = run_tasks(partial(_candidates, width, graph.bipartite), inputs, groups, schema)
    sides = graph.sides.select(F.col("node").alias("src"), F.col("side").cast("byte"))
    return graph.with_end_features(found).join(sides, "src", how="inner").select(*CANDIDATE_COLUMNS)


def rankings(graph: GraphTables, nodes: DataFrame, rankers: Sequence[Scoring], top: int, width: int) -> DataFrame:
    """Return the columns of `MemoryGraph.rankings` for the nodes in the column `node`."""
    schema = "ranker long, src long, dst long, score double"
    return best_rows(candidates(graph, nodes, width).mapInArrow(partial(_scored, rankers), schema), top, "ranker")


def _scored(rankers: Sequence[Scoring], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        pairs = {name: to_numpy(batch[name]) for name in batch.schema.names}
        scores = np.stack([score(pairs) for score in rankers], axis=1, dtype=np.float64).ravel()
        ends = {end: np.repeat(pairs[end], len(rankers)) for end in ("src", "dst")}
        yield from to_table({"ranker": np.arange(len(scores)) % len(rankers), **ends, "score": scores}).to_batches()


def _truncated_lists(graph: GraphTables, width: int) -> DataFrame:
    """Return each `node`, its lists `neighbours` and `degrees`, and how many `wedges` a search from it follows."""
    followed = graph.some_arcs(graph.arcs, width, 0)
    arc = F.struct(*(F.col(name).cast(graph.number_type).alias(name) for name in ("neighbour", "neighbour_degree")))
    wedges = F.sum(F.least("neighbour_degree", F.lit(width)))
    lists = followed.groupBy("node").agg(F.sort_array(F.collect_list(arc)).alias("arcs"), wedges.alias("wedges"))
    return lists.select(
        "node", F.col("arcs.neighbour").alias("neighbours"), F.col("arcs.neighbour_degree").alias("degrees"), "wedges"
    )


def _group_count(graph: GraphTables, lists: DataFrame, width: int) -> int:
    """Choose enough groups that each one's lists fit in a task, even if no two of its searches read the same list."""
    max_degree = graph.degrees.agg(F.max("degree")).collect()[0][0] or 0
    entries_read = F.size("neighbours") + F.col("wedges") + F.least("wedges", F.lit(width)) * min(width, max_degree)
    sources, entries = lists.agg(F.count("*"), F.sum(entries_read)).collect()[0]
    room = graph.slots.memory / BYTES_PER_ENTRY
    all_lists_fit = 2 * graph.edge_count <= room
    most = sources if all_lists_fit or not entries else sources * room / entries
    return task_count(sources, most, FEWEST_SOURCES_PER_TASK, graph.slots.count)


class _Group(NamedTuple):
    nodes: np.ndarray  # ascending; within the task, a node is its index here
    sources: np.ndarray  # ascending
    search: BeamSearch


def _read_group(width: int, received: Received) -> _Group:
    named, lists = received.table(_SOURCES), received.table(_TRUNCATED_LISTS)
    nodes, (sources, owners, neighbours) = renumber(named["node"], lists["node"], pc.list_flatten(lists["neighbours"]))
    degree = np.zeros(len(nodes))
    degree[neighbours] = to_numpy(pc.list_flatten(lists["degrees"]))
    owners = np.repeat(owners, to_numpy(pc.list_value_length(lists["neighbours"])))
    truncated = adjacency_lists(owners, neighbours, len(nodes))
    return _Group(nodes, np.sort(sources), BeamSearch.over(truncated, degree, width))


def _beams(width: int, received: Received) -> Iterator[pa.Table]:
    group = _read_group(width, received)
    found = group.nodes[nodes_in_beams(group.search, group.sources)]
    yield to_table({"group": np.full(len(found), received.address), "node": found})


def _candidates(width: int, bipartite: bool, received: Received) -> Iterator[pa.Table]:
    group = _read_group(width, received)
    linked = _reachable_neighbours(group, received.stream(_LINKED))
    for batch in batches_of(len(group.sources), width):
        from_batch_on = AdjacencyLists(linked.offsets[batch.start :], linked.neighbours)
        pairs = candidates_of(group.search, group.sources[batch], from_batch_on, bipartite)
        yield to_table(pairs | {end: group.nodes[pairs[end]] for end in ("src", "dst")})


def _reachable_neighbours(group: _Group, all_arcs: Iterator[pa.Table]) -> AdjacencyLists:
    """List each source's neighbours among the group's nodes. A hub's whole adjacency list might not fit."""
    sources, neighbours = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for arcs in all_arcs:
        named = to_numpy(arcs["neighbour"])
        found = np.minimum(np.searchsorted(group.nodes, named), len(group.nodes) - 1)
        reachable = group.nodes[found] == named
        sources.append(np.searchsorted(group.nodes[group.sources], to_numpy(arcs["node"])[reachable]))
        neighbours.append(found[reachable])
    return adjacency_lists(np.concatenate(sources), np.concatenate(neighbours), len(group.sources))
