"""From checked edges to the published tables and the network's figures, on whichever engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import Sums, taken, text_array, to_arrow, to_table
from quadspark.edges import SIDES, Edges, EdgeStream, LocalEdges, SparkEdges, key_roles
from quadspark.engines import arithmetic, cost, underflow
from quadspark.engines.arithmetic import NUMPY, Columns
from quadspark.engines.protocol import Request
from quadspark.engines.spark.cache import Cache
from quadspark.engines.threads import in_parallel
from quadspark.measures.expected import expected
from quadspark.measures.registry import request_for
from quadspark.results import summary
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import Progress, log, phase, tracking, without_phases
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame

    from quadspark.engines.memory.graph import SimpleGraph
    from quadspark.engines.sql.counts import SparkSums
    from quadspark.results.groups.memory import LocalGroups

NODES_PER_BATCH = 1 << 18


@dataclass(frozen=True)
class Measured:
    """A table is an Arrow RecordBatchReader for edges in memory, and a computed Spark DataFrame otherwise."""

    nodes: Any
    engine: str
    figures: dict[str, Any]  # with groups, those of their disjoint union
    release: Callable[[], None] = lambda: None
    edges: Any = None
    groups: Any = None

    @property
    def tables(self) -> dict[str, Any]:
        tables = {"nodes": self.nodes, "edges": self.edges, "groups": self.groups}
        return {name: table for name, table in tables.items() if table is not None}


def measure(edges: Edges | EdgeStream, settings: Settings) -> Measured:
    request = request_for(settings, edges.weighted)
    if isinstance(edges, SparkEdges):
        with pinned(edges.rows.sparkSession), ExitStack() as on_failure:
            cache = on_failure.enter_context(Cache(settings.scratch))
            measured = (_groups_on_spark if settings.grouped else _on_spark)(edges, request, settings, cache)
            on_failure.pop_all()
        measured = replace(measured, release=cache.close)
    else:
        measured = (_groups_in_memory if settings.grouped else _in_memory)(edges, request, settings)
    for warning in filter(None, (one.warning(measured.figures) for one in request.measures)):
        log.warning(warning)
    return measured


def table_schemas(edges: Edges, settings: Settings) -> dict[str, pa.Schema]:
    """The tables that `measure` will give, known before the count."""
    from quadspark.results.groups import names, windows

    if isinstance(edges, SparkEdges):
        from quadspark.engines.spark.schemas import arrow_schema

        given = arrow_schema(edges.rows)
    else:
        given = edges.rows.schema
    key_types = [*(given.field(role).type for role in key_roles(edges.by)), windows.START_TYPE]
    keys = dict(zip(names.key_names(edges, settings), key_types, strict=False))
    id_type, side = given.field("src").type, {"side": pa.string()} if edges.bipartite else {}
    ids = {"nodes": {"id": id_type, **side}, "edges": dict.fromkeys(SIDES, id_type), "groups": {}}
    tables = names.column_types(request_for(settings, edges.weighted), settings, edges.bipartite)
    return {table: pa.schema(keys | ids[table] | types) for table, types in tables.items()}


def node_columns(graph: SimpleGraph, threads: int = CORES, extra: tuple[str, ...] = ()) -> Sums:
    """The published columns of a graph without weights, in its order of nodes and without their ids."""
    from quadspark.engines.memory import counts

    request = request_for(Settings(extra=extra, directed=graph.directions is not None))
    return request.columns(counts.count(graph, request, threads).nodes, NUMPY)


def key_columns(graph: SimpleGraph, some: slice = slice(None)) -> dict[str, Any]:
    """`id`, and `side` if the graph is bipartite, as Arrow arrays."""
    if graph.sides is None:
        return {"id": graph.ids[some]}
    return {"id": graph.ids[some], "side": text_array(SIDES).take(to_arrow(graph.sides[some]))}


def local_figures(graph: SimpleGraph, totals: summary.Totals) -> dict[str, Any]:
    """The figures of summary.json."""
    return _figures(graph.row_count, graph.skipped_rows, totals, *_loops(graph))


def _in_memory(edges: LocalEdges | EdgeStream, request: Request, settings: Settings) -> Measured:
    from quadspark.engines import in_memory

    graph, (sums, by_edge) = in_memory.count(edges, request, settings)
    totals = _local_totals(graph, request, sums)
    figures = local_figures(graph, totals)
    null_model = expected(sums["degree"], *_degree_sums(totals, figures)) if "expected" in settings.extra else {}
    edge_table = by_edge and _reader(_edge_columns(request, rows) for rows in by_edge)
    return Measured(_reader(_node_batches(graph, request, sums, null_model)), "memory", figures, edges=edge_table)


class _Turn(NamedTuple):
    """What comes of counting some groups."""

    tables: dict[str, pa.RecordBatchReader]
    totals: summary.Totals
    self_loops: int
    loop_rows: int


def _groups_in_memory(edges: LocalEdges | EdgeStream, request: Request, settings: Settings) -> Measured:
    from quadspark.results.groups.memory import GroupedRows
    from quadspark.results.groups.spill import SpilledTable

    with phase("group"):
        rows = GroupedRows(edges, settings, ordered=settings.edges)
    if len(turns := rows.turns()) == 1:
        counted = [_count_turn(*rows.union(), request, settings)]
        tables = counted[0].tables
    else:
        counted = []
        spilled: dict[str, SpilledTable] = {}
        with phase("count"), without_phases(), tracking(lambda: Progress(len(counted), len(turns))):
            for turn in turns:
                counted.append(_count_turn(*rows.union(turn), request, settings))
                while counted[-1].tables:  # Each holds on to the sums of its turn.
                    name, table = counted[-1].tables.popitem()
                    spilled[name] = spilled.get(name) or SpilledTable(table.schema)
                    spilled[name].add(table)
                    del table
        tables = {name: table.reader() for name, table in spilled.items()}
    totals = summary.add_totals([turn.totals for turn in counted])
    loops = sum(turn.self_loops for turn in counted), sum(turn.loop_rows for turn in counted)
    figures = _figures(int(rows.row_counts.sum()), rows.rest.skipped_rows, totals, *loops)
    figures = with_groups(figures, len(rows.keys), rows.keys.column_names, rows.row_count, rows.rest, settings)
    if "expected" in settings.extra:
        _warn_of_null_model(figures)
    return Measured(tables["nodes"], "memory", figures, edges=tables.get("edges"), groups=tables["groups"])


def _count_turn(groups: LocalGroups, union: EdgeStream, request: Request, settings: Settings) -> _Turn:
    from quadspark.engines import in_memory

    graph, (sums, by_edge) = groups.separated(*in_memory.count(union, request, settings), request)
    null_model = {}
    if "expected" in settings.extra:
        numbers, degree = groups.numbers(graph.ids), sums["degree"].astype(np.float64)
        null_model = expected(sums["degree"], *(np.bincount(numbers, degree**power)[numbers] for power in (1, 2)))
    tables = {"groups": groups.figures(graph, request.columns(sums, NUMPY)).to_reader()}
    tables["nodes"] = _reader(groups.decoded(batch, "id") for batch in _node_batches(graph, request, sums, null_model))
    if by_edge:
        tables["edges"] = _reader(groups.decoded(_edge_columns(request, rows), *SIDES) for rows in by_edge)
    return _Turn(tables, _local_totals(graph, request, sums), *_loops(graph))


def _loops(graph: SimpleGraph) -> tuple[int, int]:
    """How many nodes had a self-loop, and how many rows were one."""
    return int(np.count_nonzero(graph.loop_rows)), int(graph.loop_rows.sum())


def _batches(graph: SimpleGraph) -> list[slice]:
    """The node table is never whole in memory: each batch is made once for the totals, and again for the reader."""
    return [slice(start, start + NODES_PER_BATCH) for start in range(0, len(graph.ids) or 1, NODES_PER_BATCH)]


def _local_totals(graph: SimpleGraph, request: Request, sums: Sums) -> summary.Totals:
    def of_batch(some: slice) -> summary.Totals:
        columns = request.columns(taken(sums, some), NUMPY)
        return summary.local_totals(columns, None if graph.sides is None else graph.sides[some])

    return summary.add_totals(in_parallel(of_batch, _batches(graph), CORES))


def _node_batches(graph: SimpleGraph, request: Request, sums: Sums, null_model: Sums) -> Iterator[dict[str, Any]]:
    for some in _batches(graph):
        yield key_columns(graph, some) | request.columns(taken(sums, some), NUMPY) | taken(null_model, some)


def _edge_columns(request: Request, sums: Columns) -> dict[str, Any]:
    return {end: sums[end] for end in SIDES} | request.apply("edge_columns", sums, NUMPY)


def _reader(batches: Iterator[dict[str, Any]]) -> pa.RecordBatchReader:
    """There must be a first batch, even if it has no rows."""
    tables = map(to_table, batches)
    first = next(tables)
    rows = (batch for table in chain([first], tables) for batch in table.to_batches())
    return pa.RecordBatchReader.from_batches(first.schema, rows)


def _on_spark(edges: SparkEdges, request: Request, settings: Settings, cache: Cache) -> Measured:
    from pyspark.sql import functions as F

    from quadspark.engines import on_spark
    from quadspark.engines.spark import weights

    engine, sums = on_spark.count(edges, request, settings, cache)
    totals, figures = _summarized(edges, _with_columns(sums.nodes, request))
    # Finding the lightest weight takes a pass over the rows, which is spared if the nodes' sums show no harm.
    may_be_harmed = settings.edges or any(side["underflow_suspects"] for side in totals.values())
    if edges.weighted and may_be_harmed and weights.may_underflow(edges, settings.merge):
        underflow.warn()
    degree_sums = list(map(F.lit, _degree_sums(totals, figures))) if "expected" in settings.extra else []
    return Measured(engine=engine, figures=figures, **_spark_tables(sums, request, [], degree_sums))


def _groups_on_spark(edges: SparkEdges, request: Request, settings: Settings, cache: Cache) -> Measured:
    from pyspark.sql import functions as F

    from quadspark.engines import on_spark
    from quadspark.results.groups.spark import disjoint_union

    with phase("group"):
        groups, union = disjoint_union(edges, settings, cache)
    engine, sums = on_spark.count(union, request, settings, cache)
    sums = groups.separated(sums, request, "expected" in settings.extra, cache)
    nodes = _with_columns(sums.nodes, request)
    _, figures = _summarized(union, nodes)
    figures = with_groups(figures, groups.count, list(groups.names.values()), edges.row_count, edges, settings)
    degree_sums = []
    if "expected" in settings.extra:
        _warn_of_null_model(figures)
        degree_sums = [F.col("degrees"), F.col("squared_degrees")]
    tables = _spark_tables(sums, request, groups.key_columns(), degree_sums)
    return Measured(engine=engine, figures=figures, groups=groups.figures(nodes), **tables)


def _with_columns(sums: DataFrame, request: Request) -> DataFrame:
    from quadspark.engines.sql.arcs import columns_of

    return sums.withColumns(request.columns(columns_of(sums), arithmetic.on_spark()))


def _summarized(edges: SparkEdges, nodes: DataFrame) -> tuple[summary.Totals, dict[str, Any]]:
    """The totals of the nodes' columns, and the figures of summary.json. Refuses sums that may have overflowed."""
    from pyspark.sql import functions as F

    is_suspect = F.lit(False)  # whether a node's quadrangles weigh so little that they may have underflowed
    if "weighted_quadrangles" in nodes.columns:
        is_suspect = (F.col("quadrangles") > 0) & (F.col("weighted_quadrangles") < underflow.LEAST_SAFE_SUM)
    with phase("summarize"):
        totals = summary.spark_totals(
            nodes,
            self_loops=F.count_if(F.col("loop_rows") > 0),
            loop_rows=F.sum("loop_rows"),
            largest_weight=F.max("largest_weight"),
            underflow_suspects=F.count_if(is_suspect),
        )
    loops = (sum(side[name] for side in totals.values()) for name in ("self_loops", "loop_rows"))
    figures = _figures(edges.row_count, edges.skipped_rows, totals, *loops)
    cost.refuse_overflow(figures["max_degree"], figures["edges"], max(s["largest_weight"] for s in totals.values()))
    return totals, figures


def _spark_tables(sums: SparkSums, request: Request, keys: list[Column], degree_sums: list[Column]) -> dict[str, Any]:
    """The published `nodes` and any `edges`. Given the two `degree_sums`, nodes get the null model's columns."""
    from pyspark.sql import functions as F

    from quadspark.engines.sql.arcs import columns_of

    ops, bipartite = arithmetic.on_spark(), "side" in sums.nodes.columns
    columns = request.columns(columns_of(sums.nodes), ops)
    if degree_sums:
        degrees, squared_degrees = degree_sums
        columns |= expected(F.col("degree"), degrees, squared_degrees, ops)
    ids = ["id", "side"] if bipartite else ["id"]
    tables = {"nodes": sums.nodes.select(*keys, *ids, *(column.alias(name) for name, column in columns.items()))}
    if sums.edges is not None:
        columns = request.apply("edge_columns", columns_of(sums.edges), ops)
        ends = SIDES if bipartite else (F.least(*SIDES).alias("src"), F.greatest(*SIDES).alias("dst"))
        tables["edges"] = sums.edges.select(*keys, *ends, *(column.alias(name) for name, column in columns.items()))
    return tables


def _figures(rows: int, skipped_rows: int, totals: summary.Totals, self_loops: int, loop_rows: int) -> dict[str, Any]:
    figures = summary.figures(totals)
    figures |= summary.row_figures(rows, figures["edges"], self_loops, loop_rows)
    return figures | {"rows_read": rows + skipped_rows, "skipped_rows": skipped_rows}


def with_groups(
    figures: dict[str, Any], count: int, keys: list[str], row_count: int, edges: Edges, settings: Settings
) -> dict[str, Any]:
    """The figures of a union of `count` groups, with those of its input, which had `row_count` good rows."""
    figures = figures | {"groups": count, "group_keys": keys}
    if settings.window and settings.window.overlaps:
        figures["rows_in_windows"] = figures["rows_read"] - edges.skipped_rows
        figures["rows_read"] = row_count + edges.skipped_rows
    return figures | ({"times": edges.times.described()} if edges.times else {})


def _degree_sums(totals: summary.Totals, figures: dict[str, Any]) -> tuple[float, float]:
    """The sums of the degrees and of their squares, for the paper's Proposition 1. Warns where it does not hold."""
    _warn_of_null_model(figures)
    return 2.0 * figures["edges"], float(sum(2 * side["otc"] + side["degree"] for side in totals.values()))


def _warn_of_null_model(figures: dict[str, Any]) -> None:
    edges, max_degree = figures["edges"], figures["max_degree"]
    if "groups" in figures:
        log.info("The null model assumes d^2 <= 2m in each group. Compare their max_degree and edges.")
    elif max_degree**2 > 2 * edges:
        log.warning(
            f"The null model assumes d^2 <= 2m, but the largest degree is {max_degree:,} and 2m is {2 * edges:,}. "
            f"Read the expected values as rough, above all for degrees over {math.isqrt(2 * edges):,}."
        )
    if "sides" in figures:
        log.warning("The null model ignores the two sides: it lets any node link to any other.")
