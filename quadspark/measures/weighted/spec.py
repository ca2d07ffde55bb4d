"""The weighted sums of nodes and edges. The engines divide all weights by the largest, and weigh the cycles.

A strength is held in three parts, so that an edge can be taken out of it with no subtraction that can cancel. Taking
the triangles off the walks can still cancel. Such a node or edge is marked `cancelled`, and `repair` recomputes it.
"""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Column, Columns
from quadspark.engines.protocol import Bytes, Measure, NeighbourSum, Sum, Time
from quadspark.measures import walks
from quadspark.measures.cycles import edge_paths, open_paths

# A difference this far below its terms has too few good digits for a relative error of 1e-9.
CANCELLATION = 1e-5
STRENGTH_PARTS = ("heaviest", "second", "rest")  # a node's two heaviest edges, and the sum of its others


def strength_without(heaviest: Column, second: Column, rest: Column, heavier: Column, lighter: Column) -> Column:
    """A node's strength without two of its edges, or without one if `lighter` is 0. No term is negative."""
    return rest + (heaviest - heavier) + (second - lighter)


class Weighted(Measure):
    attributes = ("weight",)
    fields = {"other_strength": Sum("double", 1)}
    second_round = {"outer_walks": NeighbourSum(lambda neighbour: neighbour["two_steps"], times="weight")}
    sums = {
        **dict.fromkeys((*STRENGTH_PARTS, "strength"), Sum("double", 1)),
        **dict.fromkeys(("weighted_oqi", "weighted_oqo"), Sum("double", 3)),
        "cancelled": Sum("boolean"),
    }
    wedge_sums = {"weighted_triangles": Sum("double", 3), "weighted_quadrangles": Sum("double", 4)}
    private_sums = dict.fromkeys(("inner_walks", "outer_walks", "returning_walks"), Sum("double", 3))
    edge_sums = {
        "weight": Sum("double", 1),
        "weighted_triangles": Sum("double", 2),
        "weighted_quadrangles": Sum("double", 4),
        "weighted_paths": Sum("double", 3),
        "cancelled": Sum("boolean"),
    }
    steps = ("initial_values", "repair", "repair_edges")
    averaged = {"weighted_i_quad": "weighted i-quad", "weighted_o_quad": "weighted o-quad"}
    time, edge_time = Time(edge=1, wedge=3.5), Time(edge=0.5, wedge=6)
    sql_shuffle_factor = 2
    bytes = Bytes(
        memory_row=25,
        memory_node=100,
        partition_arc=30,
        partition_node=96,
        tile_first_edge=12,
        tile_step_edge=24,
        tile_second_edge=8,
        tile_closing_edge=8,
        tile_centre=8,
        tile_end=16,
        tile_column_and_thread=56,
        shuffle_attribute=7,
        shuffle_field=7,
        shuffle_term=7,
        shuffle_node=40,
        shuffle_start=11,
        shuffle_centre=7,
    )
    edge_bytes = Bytes(
        memory_row=40,
        memory_row_and_thread=8,
        partition_arc=16,
        tile_step_edge=16,
        tile_second_edge_and_thread=8,
        tile_closing_edge=8,
        shuffle_edge_sum=10,
    )

    def scatter(self, node: Columns, edge: Columns) -> Columns:
        return {"other_strength": strength_without(node["heaviest"], node["second"], node["rest"], edge["weight"], 0.0)}

    def gather(self, edge: Columns, sent: Columns, received: Columns) -> Columns:
        terms = walks.along_edge(edge["weight"], sent["other_strength"], received["other_strength"])
        return {"two_steps": terms.two_steps, "inner_walks": terms.inner, "returning_walks": terms.returning}

    def finish(self, sums: Columns, ops: Arithmetic) -> Columns:
        inner = sums["inner_walks"] - 2 * sums["weighted_triangles"]
        outer = sums["outer_walks"] - sums["returning_walks"] - 2 * sums["weighted_triangles"]
        paths = open_paths(sums, ops)
        has_inner, has_outer = paths["oqi"] > 0, paths["oqo"] > 0
        inner_cancelled = has_inner & (inner < CANCELLATION * sums["inner_walks"])
        outer_cancelled = has_outer & (outer < CANCELLATION * sums["outer_walks"])
        return {
            "strength": sums["heaviest"] + sums["second"] + sums["rest"],
            "weighted_oqi": ops.where(has_inner, inner, 0.0),
            "weighted_oqo": ops.where(has_outer, outer, 0.0),
            "cancelled": inner_cancelled | outer_cancelled,
        }

    def finish_edge(self, sums: Columns, one: Columns, other: Columns, ops: Arithmetic) -> Columns:
        around = one["other_strength"] * other["other_strength"]
        unclosed = around - sums["weighted_triangles"]
        has_paths = edge_paths(sums, one, other) > 0
        return {
            "weighted_paths": ops.where(has_paths, sums["weight"] * unclosed, 0.0),
            "cancelled": has_paths & (unclosed < CANCELLATION * around),
        }

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        published = ("strength", "weighted_quadrangles", "weighted_oqi", "weighted_oqo")
        return {name: sums[name] for name in published} | {
            "weighted_i_quad": _share(2 * sums["weighted_quadrangles"], sums["weighted_oqi"], ops),
            "weighted_o_quad": _share(2 * sums["weighted_quadrangles"], sums["weighted_oqo"], ops),
        }

    def edge_columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        quad = _share(sums["weighted_quadrangles"], sums["weighted_paths"], ops)
        published = ("weight", "weighted_quadrangles", "weighted_paths")
        return {name: sums[name] for name in published} | {"weighted_quad": quad}


def _share(part: Column, whole: Column, ops: Arithmetic) -> Column:
    """A ratio that rounding must not lift above 1."""
    return ops.where(part > whole, 1.0, ops.ratio(part, whole))
