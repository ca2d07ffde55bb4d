"""In- and out-degrees, and the four shapes, from joins."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.engines import arithmetic
from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import wedges
from quadspark.engines.sql.ranking import RankedGraph
from quadspark.measures.directed.spec import SHAPES


def initial_values(graph: RankedGraph) -> DataFrame:
    receives, sends = F.col("neighbour_sends"), F.col("node_sends")
    return sum_by(graph.arcs, ["node"], {"in_degree": receives, "out_degree": sends, "arcs": receives + sends})


def wedge_pass(graph: RankedGraph) -> DataFrame:
    """Each node's directed shapes and triangles."""
    from_u, to_u = F.col("u_node_sends"), F.col("u_neighbour_sends")
    from_w, to_w = F.col("w_node_sends"), F.col("w_neighbour_sends")
    # A wedge runs forward (u->v->w), backward, into its centre or out of it. With mutual pairs, it does several.
    own = {"forward": from_u * to_w, "backward": to_u * from_w, "inward": from_u * from_w, "outward": to_u * to_w}
    typed = wedges.between(graph.edges, graph.arcs, ["node_sends", "neighbour_sends"]).withColumns(own)
    totals = {f"all_{kind}": F.sum(kind) for kind in own}
    closing_arcs = F.coalesce(F.max(F.col("node_sends") + F.col("neighbour_sends")), F.lit(0))
    on_cycles = wedges.with_pairs(typed, graph.edges, **totals, closing_arcs=closing_arcs)

    f, b, i, o = map(F.col, own)
    other_f, other_b, other_i, other_o = (F.col(f"all_{kind}") - F.col(kind) for kind in own)
    # Every term is doubled: a pair of wedges is met from both of them, and a triangle from both later nodes.
    end = {
        "cycles": f * other_b + b * other_f,
        "detours": (f + b) * (other_i + other_o) + (i + o) * (other_f + other_b),
        "biparallels": f * other_f + b * other_b + i * other_o + o * other_i,
        "bifans": i * other_i + o * other_o,
    }
    centre = {name: 2 * term for name, term in end.items()}
    triangles = {"directed_triangles": (f + b + i + o) * F.col("closing_arcs")}
    rows = [{"node": F.col(node), **terms, **triangles} for node, terms in (("u", end), ("w", end), ("v", centre))]
    shapes = (arithmetic.on_spark().half(F.sum(name)).alias(name) for name in SHAPES)
    by_node = wedges.stacked(on_cycles, rows).groupBy("node")
    return by_node.agg(*shapes, F.sum("directed_triangles").alias("directed_triangles"))
