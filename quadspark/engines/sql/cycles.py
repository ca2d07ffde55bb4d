"""The triangles and quadrangles of nodes and of edges, by the method of `kernels.quadrangles`.

The edges are joined into wedges u-v-w with u before v and w, the wedges between each pair of ends are counted, and the
counts are joined back to the nodes or edges of each wedge.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import arcs, wedges
from quadspark.engines.sql.ranking import RankedGraph


def of_nodes(graph: RankedGraph) -> DataFrame:
    """Each node's triangles and quadrangles."""
    # Every term is doubled: a pair of wedges is met from both of them, and a triangle from both later nodes.
    others, triangle = F.col("wedges") - 1, F.col("adjacent").cast("long")
    end = {"quadrangles": others, "triangles": triangle}
    centre = {"quadrangles": 2 * others, "triangles": triangle}
    terms_by_node = [("u", end), ("w", end), ("v", centre)]
    if graph.weighted:
        own, owed = wedges.weighted_quadrangles()
        triangle_weight = F.col("x") * F.col("closing_weight")
        end |= {"weighted_quadrangles": own + owed, "weighted_triangles": triangle_weight}
        centre |= {"weighted_quadrangles": 2 * own, "weighted_triangles": triangle_weight}
        terms_by_node.append(("heaviest_v", dict.fromkeys(end, F.lit(0)) | {"weighted_quadrangles": 2 * owed}))
    rows = [{"node": F.col(node)} | terms for node, terms in terms_by_node]
    partial_sums = wedges.stacked(wedges.on_cycles(graph), rows)
    return arcs.half_sum_by_node(partial_sums, {name: F.col(name) for name in end})


def of_edges(graph: RankedGraph) -> DataFrame:
    """Each edge's triangles and quadrangles.

    With c wedges between two ends, both edges of each wedge lie on c - 1 quadrangles.
    """
    # A triangle is two wedges from its earliest node, which share their second edge. One of them counts for it.
    is_first = F.col("v") < F.col("w")
    first = {"quadrangles": F.col("wedges") - 1, "triangles": F.col("adjacent")}
    second = first | {"triangles": F.col("adjacent") & is_first}
    terms_by_edge = [("u", "v", first), ("v", "w", second)]
    if graph.weighted:
        (own, owed), closing = wedges.weighted_quadrangles(), F.col("closing_weight")
        first |= {"weighted_quadrangles": own, "weighted_triangles": F.col("w_weight") * closing}
        second |= {"weighted_quadrangles": own, "weighted_triangles": F.when(is_first, F.col("u_weight") * closing)}
        debt = dict.fromkeys(first, F.lit(0)) | {"weighted_quadrangles": owed}
        terms_by_edge += [("u", "heaviest_v", debt), ("heaviest_v", "w", debt)]
    rows = [{"node": F.least(a, b), "neighbour": F.greatest(a, b), **terms} for a, b, terms in terms_by_edge]
    together = wedges.stacked(wedges.on_cycles(graph), rows)
    # The edges ride along in the same shuffle, so that those on no cycle have a row too.
    together = together.unionByName(graph.edges, allowMissingColumns=True)
    carried = {name: F.max(name) for name in graph.edges.columns if name not in arcs.ENDS}
    return sum_by(together, arcs.ENDS, {name: F.col(name) for name in first}, carried)


def of_nodes_from_edges(by_edge: DataFrame) -> DataFrame:
    """Each node's cycles from those `of_edges`: every triangle and quadrangle of a node lies on two of its edges."""
    terms = {name: F.col(name) for name in ("quadrangles", "triangles", "weighted_quadrangles")}
    terms["weighted_triangles"] = F.col("weight") * F.col("weighted_triangles")
    return arcs.half_sum_by_node(
        arcs.both_ways(by_edge), {name: terms[name] for name in terms if name in by_edge.columns}
    )
