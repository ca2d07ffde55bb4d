"""From checked edges to the published tables and the network's figures, on whichever engine."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import text_array, to_arrow, to_numpy, to_table
from quadspark.edges import SIDES, Edges, EdgeStream, LocalEdges, SparkEdges, key_roles
from quadspark.engines import cost, formulas, underflow
from quadspark.engines.spark.cache import Cache
from quadspark.engines.threads import in_parallel
from quadspark.results import summary
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import log, phase
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import Column

    from quadspark.engines.memory.graph import SimpleGraph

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
    if not isinstance(edges, SparkEdges):
        return _in_memory(edges, settings)
    with pinned(edges.rows.sparkSession), ExitStack() as on_failure:
        measured = _on_spark(edges, settings, on_failure.enter_context(Cache(settings.scratch)))
        on_failure.pop_all()
    return measured


def table_schemas(edges: Edges, settings: Settings) -> dict[str, pa.Schema]:
    """The tables that `measure` will give, known before the count: the formulas are applied to no rows."""
    from quadspark.results.groups import names, windows

    if isinstance(edges, SparkEdges):
        from quadspark.engines.spark.schemas import arrow_schema

        given = arrow_schema(edges.rows)
    else:
        given = edges.rows.schema
    key_types = [*(given.field(role).type for role in key_roles(edges.by)), windows.START_TYPE]
    keys = dict(zip(names.key_names(edges, settings), key_types, strict=False))
    no_counts = np.empty(0, np.int64)
    sums: dict[str, np.ndarray] = defaultdict(lambda: no_counts)
    sums |= dict.fromkeys(formulas.WEIGHT_POWERS, np.empty(0)) if settings.is_weighted(edges.weighted) else {}
    sums |= dict.fromkeys(formulas.SHAPES, no_counts) if settings.directed else {}

    def schema(ids: dict[str, pa.DataType], columns: formulas.Columns) -> pa.Schema:
        return pa.schema(keys | ids | {name: pa.from_numpy_dtype(column.dtype) for name, column in columns.items()})

    id_type, columns = given.field("src").type, formulas.measures(sums, settings.extra, formulas.NUMPY)
    expected = formulas.expected(no_counts, 0, 0) if "expected" in settings.extra else {}
    schemas = {
        "nodes": schema({"id": id_type} | ({"side": pa.string()} if edges.bipartite else {}), columns | expected)
    }
    if settings.edges:
        schemas["edges"] = schema(dict.fromkeys(SIDES, id_type), formulas.edge_measures(sums, formulas.NUMPY))
    if settings.grouped:
        figures = summary.local_group_figures(columns, no_counts if edges.bipartite else None, no_counts, 0)
        schemas["groups"] = schema({}, figures | summary.row_figures(*[no_counts] * 4))
    return schemas


def node_columns(graph: SimpleGraph, threads: int = CORES) -> dict[str, np.ndarray]:
    """The published columns but `id`, `side` and the null model's, in the graph's order of nodes."""
    from quadspark.engines.memory import counts

    return formulas.measures(counts.count(graph, threads=threads), (), formulas.NUMPY)


def key_columns(graph: SimpleGraph, some: slice = slice(None)) -> dict[str, Any]:
    """`id`, and `side` if the graph is bipartite, as Arrow arrays."""
    if graph.sides is None:
        return {"id": graph.ids[some]}
    return {"id": graph.ids[some], "side": text_array(SIDES).take(to_arrow(graph.sides[some]))}


def local_figures(graph: SimpleGraph, totals: summary.Totals) -> dict[str, Any]:
    """The figures of summary.json."""
    loops = int(np.count_nonzero(graph.loop_rows)), int(graph.loop_rows.sum())
    return _figures(graph.row_count, graph.skipped_rows, totals, *loops)


def _in_memory(edges: LocalEdges | EdgeStream, settings: Settings) -> Measured:
    """The node table is never whole in memory: each batch is made once for the totals, and again for the reader."""
    from quadspark.engines import in_memory

    groups = None
    if settings.grouped:
        from quadspark.results.groups.memory import disjoint_union

        with phase("group"):
            groups, edges = disjoint_union(edges, settings, ordered=settings.edges)
    graph, sums, by_edge = in_memory.count(edges, settings)
    if groups:
        graph, sums = groups.in_order(graph, sums)
        numbers = groups.numbers(graph.ids)
        divisors = groups.divisors(numbers, sums["largest_weight"]) if "strength" in sums else None
        sums = sums if divisors is None else formulas.rescaled(sums, divisors[numbers])
    batches = [slice(start, start + NODES_PER_BATCH) for start in range(0, len(graph.ids) or 1, NODES_PER_BATCH)]

    def columns_of(some: slice) -> dict[str, np.ndarray]:
        return formulas.measures({name: values[some] for name, values in sums.items()}, settings.extra, formulas.NUMPY)

    def totals_of(some: slice) -> summary.Totals:
        return summary.local_totals(columns_of(some), None if graph.sides is None else graph.sides[some])

    totals = summary.add_totals(in_parallel(totals_of, batches, CORES))
    figures, expected = local_figures(graph, totals), {}
    figures |= group_figures(len(groups.keys), groups.keys.column_names) if groups else {}
    if "expected" in settings.extra:
        degree = sums["degree"]
        degree_sums = _degree_sums(totals, figures)
        if groups:
            degree_sums = [np.bincount(numbers, degree.astype(np.float64) ** power)[numbers] for power in (1, 2)]
        expected = formulas.expected(degree, *degree_sums)

    def node_table(some: slice) -> pa.Table:
        keys = groups.decoded(key_columns(graph, some), "id") if groups else key_columns(graph, some)
        return to_table(keys | columns_of(some) | {name: values[some] for name, values in expected.items()})

    def edge_table(rows: pa.Table) -> pa.Table:
        keys = {end: rows[end] for end in SIDES}
        own = {name: to_numpy(rows[name]) for name in rows.column_names if name not in SIDES}
        if groups and divisors is not None:
            own = formulas.rescaled(own, divisors[groups.numbers(rows["src"])])
        return to_table(
            (groups.decoded(keys, *SIDES) if groups else keys) | formulas.edge_measures(own, formulas.NUMPY)
        )

    tables = {"edges": _reader(map(edge_table, by_edge))} if by_edge is not None else {}
    if groups:
        tables["groups"] = _reader(iter([groups.figures(graph, columns_of(slice(None)))]))
    return Measured(_reader(map(node_table, batches)), "memory", figures, **tables)


def _reader(tables: Iterator[pa.Table]) -> pa.RecordBatchReader:
    """There must be a first table, even if it has no rows."""
    first = next(tables)
    return pa.RecordBatchReader.from_batches(
        first.schema, (batch for table in chain([first], tables) for batch in table.to_batches())
    )


def _on_spark(edges: SparkEdges, settings: Settings, cache: Cache) -> Measured:
    from pyspark.sql import functions as F

    from quadspark.engines import on_spark
    from quadspark.results.groups.spark import disjoint_union

    ops, groups = formulas.on_spark(), None
    if settings.grouped:
        with phase("group"):
            groups, edges = disjoint_union(edges, settings, cache)
    engine, sums, by_edge = on_spark.count(edges, settings, cache)
    if groups:
        sums, by_edge = groups.separated(sums, by_edge, "expected" in settings.extra, cache)
    keys = groups.key_columns() if groups else []

    columns = formulas.measures({name: F.col(name) for name in sums.columns}, settings.extra, ops)
    nodes = sums.withColumns(columns)
    with phase("summarize"):
        totals = summary.spark_totals(
            nodes,
            self_loops=F.count_if(F.col("loop_rows") > 0),
            loop_rows=F.sum("loop_rows"),
            largest_weight=F.max("largest_weight"),
            faint_nodes=F.count_if(_is_faint(sums.columns)),
        )
    loops = (sum(side[name] for side in totals.values()) for name in ("self_loops", "loop_rows"))
    figures = _figures(edges.row_count, edges.skipped_rows, totals, *loops)
    figures |= group_figures(groups.count, list(groups.names.values())) if groups else {}
    cost.refuse_overflow(figures["max_degree"], figures["edges"], max(s["largest_weight"] for s in totals.values()))
    if edges.weighted and not groups:
        _warn_of_underflow(edges, settings, totals)
    if "expected" in settings.extra:
        degrees, squares = map(F.lit, _degree_sums(totals, figures))
        if groups:
            degrees, squares = F.col("degrees"), F.col("squared_degrees")
        columns |= formulas.expected(F.col("degree"), degrees, squares, ops)

    tables = {"groups": groups.figures(nodes)} if groups else {}
    if by_edge is not None:
        own = formulas.edge_measures({name: F.col(name) for name in by_edge.columns}, ops)
        ends = SIDES if edges.bipartite else (F.least(*SIDES).alias("src"), F.greatest(*SIDES).alias("dst"))
        tables["edges"] = by_edge.select(*keys, *ends, *(column.alias(name) for name, column in own.items()))
    ids = ["id", "side"] if edges.bipartite else ["id"]
    nodes = sums.select(*keys, *ids, *(column.alias(name) for name, column in columns.items()))
    return Measured(nodes, engine, figures, cache.close, **tables)


def _is_faint(columns: Collection[str]) -> Column:
    """Whether a node has quadrangles that weigh so little that they may have underflowed."""
    from pyspark.sql import functions as F

    if "weighted_quadrangles" not in columns:
        return F.lit(False)
    return (F.col("quadrangles") > 0) & (F.col("weighted_quadrangles") < underflow.LEAST_SAFE_SUM)


def _warn_of_underflow(edges: SparkEdges, settings: Settings, totals: summary.Totals) -> None:
    """Finding the lightest weight takes a pass over the rows, which is spared if the nodes' sums show no harm."""
    from quadspark.engines.spark import weights

    has_faint_nodes = any(side["faint_nodes"] for side in totals.values())
    if (has_faint_nodes or settings.edges) and weights.may_underflow(edges, settings.merge):
        underflow.warn()


def _figures(rows: int, skipped_rows: int, totals: summary.Totals, self_loops: int, loop_rows: int) -> dict[str, Any]:
    figures = summary.figures(totals)
    figures |= summary.row_figures(rows, figures["edges"], self_loops, loop_rows)
    return figures | {"rows_read": rows + skipped_rows, "skipped_rows": skipped_rows}


def group_figures(count: int, keys: list[str]) -> dict[str, Any]:
    return {"groups": count, "group_keys": keys}


def _degree_sums(totals: summary.Totals, figures: dict[str, Any]) -> list[Any]:
    """The sums of the degrees and of their squares, for the paper's Proposition 1. Warns where it does not hold."""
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
    return [2.0 * edges, float(sum(2 * side["otc"] + side["degree"] for side in totals.values()))]
