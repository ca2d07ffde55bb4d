"""The steps of `engines.protocol`, as joins and aggregations of a ranked graph."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines import arithmetic, cost
from quadspark.engines.protocol import NeighbourSum, Request
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import cycles
from quadspark.engines.sql.arcs import ENDS, columns_of, swapped_unless
from quadspark.engines.sql.ranking import RankedGraph, ranked_graph, ranked_size
from quadspark.runtime import properties


class SparkSums(NamedTuple):
    nodes: DataFrame
    edges: DataFrame | None  # only if the run asks for them


def count(edges: SparkEdges, request: Request, cache: Cache) -> SparkSums:
    """The sums that the request asks for, not yet computed. They stand on tables in `cache`."""
    graph = ranked_graph(edges, request, cache)
    cost.warn_if_slow(ranked_size(graph), "sql", request, properties.cores(edges.rows.sparkSession))
    partial_sums = _sums_over_neighbours(graph, request)
    partial_sums += [wedge_pass(graph) for wedge_pass in request.steps("sql", "wedge_pass")]
    partial_sums += [table for passes in request.steps("sql", "triangle_passes") for table in passes(graph, cache)]
    if not request.edges:
        return SparkSums(_node_sums(graph, request, [*partial_sums, cycles.of_nodes(graph)]), None)
    by_edge = cache.keep(cycles.of_edges(graph))
    partial_sums.append(cycles.of_nodes_from_edges(by_edge))
    return SparkSums(_node_sums(graph, request, partial_sums), _edge_sums(graph, request.for_edges, by_edge))


def _sums_over_neighbours(graph: RankedGraph, request: Request) -> list[DataFrame]:
    """Two tables: the nodes' initial values with the sums of the first round and of `gather`, and the second round."""
    arcs = _with_initial_values(graph, request, graph.arcs)
    node, neighbour, edge = columns_of(arcs, "node_"), columns_of(arcs, "neighbour_"), _edge()
    terms = _terms(request.declared("first_round"), neighbour)
    sent, received = request.apply("scatter", node, edge), request.apply("scatter", neighbour, edge)
    for name, term in request.apply("gather", edge, sent, received).items():
        terms[name] = terms[name] + term if name in terms else term
    first = sum_by(arcs, ["node"], terms, {name: F.max(value) for name, value in node.items()})

    arcs = graph.arcs.join(_prefixed(first, "neighbour", "far_"), "neighbour", how="inner")
    second = sum_by(arcs, ["node"], _terms(request.declared("second_round"), columns_of(arcs, "far_")))
    return [first, second]


def _node_sums(graph: RankedGraph, request: Request, partial_sums: list[DataFrame]) -> DataFrame:
    """Add up the tables, which have a row for some nodes, and finish each node's sums."""
    together = reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), partial_sums)
    names = [name for name in request.declared("sums", "wedge_sums", "private_sums") if name in together.columns]
    # At most two tables have a node's sum of doubles, and two doubles add up alike in either order.
    totals = together.groupBy("node").agg(*(F.sum(name).alias(name) for name in names))
    nodes = graph.nodes.join(totals, "node", how="left").withColumns(
        {name: F.coalesce(name, F.lit(0)) for name in names}
    )
    columns = columns_of(nodes)
    columns |= request.apply("finish", columns, arithmetic.on_spark())
    return nodes.select(*graph.id_columns, *(columns[name].alias(name) for name in request.node_sums))


def _edge_sums(graph: RankedGraph, request: Request, by_edge: DataFrame) -> DataFrame:
    """The edges with `src`, `dst` and their final sums, from their cycles."""
    by_edge = _with_initial_values(graph, request, by_edge)
    for end in ENDS:
        by_edge = by_edge.join(_prefixed(graph.nodes.select("node", *graph.id_columns), end), end, how="inner")
    one, other = columns_of(by_edge, "node_"), columns_of(by_edge, "neighbour_")
    in_order = one["side"] == SIDES[0] if "side" in one else F.lit(True)
    src, dst = swapped_unless(in_order, one["id"], other["id"])
    ends = ({"degree": end["degree"], **request.apply("scatter", end, _edge())} for end in (one, other))
    columns = columns_of(by_edge)
    columns |= request.apply("finish_edge", columns, *ends, arithmetic.on_spark())
    return by_edge.select(
        src.alias("src"), dst.alias("dst"), *(columns[name].alias(name) for name in request.edge_sums)
    )


def _with_initial_values(graph: RankedGraph, request: Request, arcs: DataFrame) -> DataFrame:
    """The arcs with the initial values of both their ends, under the prefixes `node_` and `neighbour_`."""
    for initial_values in request.steps("sql", "initial_values"):
        values = initial_values(graph)
        for end in reversed(ENDS):  # The join by `node` comes last, where a sum by node can share its shuffle.
            arcs = arcs.join(_prefixed(values, end), end, how="inner")
    return arcs


def _prefixed(by_node: DataFrame, end: str, prefix: str | None = None) -> DataFrame:
    """A table whose first column is `node`, renamed to be joined to this end of arcs."""
    return by_node.toDF(end, *((prefix or f"{end}_") + name for name in by_node.columns[1:]))


def _terms(neighbour_sums: dict[str, NeighbourSum], neighbour: dict[str, Column]) -> dict[str, Column]:
    terms = {name: one.value(neighbour) for name, one in neighbour_sums.items()}
    return terms | {name: _edge()[one.times] * terms[name] for name, one in neighbour_sums.items() if one.times}


def _edge() -> dict[str, Column]:
    """What formulas may read of an edge. Spark looks for the columns of only those that they do read."""
    return {"weight": F.col("weight"), "arc_count": F.col("node_sends") + F.col("neighbour_sends")}
