"""From the engines' sums to the published columns. Each formula stands once, for NumPy arrays and Spark columns."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

Column = Any  # a NumPy array, a Spark column or a number
Columns = Mapping[str, Column]

# A difference this far below its terms has too few good digits for a relative error of 1e-9, and is recomputed.
CANCELLATION = 1e-5
SHAPES = ("cycles", "detours", "biparallels", "bifans")
# How many weights are multiplied in each term of a weighted sum.
WEIGHT_POWERS = {"strength": 1, "weight": 1, "weighted_quadrangles": 4}
WEIGHT_POWERS |= dict.fromkeys(("weighted_oqi", "weighted_oqo", "weighted_paths"), 3)


class Arithmetic(NamedTuple):
    """The little that operators cannot say."""

    where: Callable[[Column, Column, Column], Column]
    divide: Callable[[Column, int], Column]  # an integer by one of its divisors, exactly
    greatest: Callable[[Column, Column], Column]

    def half(self, even: Column) -> Column:
        return self.divide(even, 2)

    def ratio(self, part: Column, whole: Column) -> Column:
        return self.where(whole > 0, part / self.where(whole > 0, whole, 1), 0.0)

    def weighted_ratio(self, part: Column, whole: Column) -> Column:
        return self.where(part > whole, 1.0, self.ratio(part, whole))  # rounding must not pass 1


NUMBERS = Arithmetic(lambda test, yes, no: yes if test else no, operator.floordiv, max)
NUMPY = Arithmetic(np.where, operator.floordiv, np.maximum)


def on_spark() -> Arithmetic:
    from pyspark.sql import functions as F

    return Arithmetic(
        lambda test, yes, no: F.when(test, yes).otherwise(no),
        lambda multiple, divisor: F.call_function("div", multiple, F.lit(divisor)),
        F.greatest,
    )


def strength_without(heaviest: Column, second: Column, rest: Column, heavier: Column, lighter: Column) -> Column:
    """A node's strength without two of its edges, or without one if `lighter` is 0. No term is negative."""
    return rest + (heaviest - heavier) + (second - lighter)


def possible_squares(degree: Column, other_degree: Column, common: Column, adjacent: Column) -> Column:
    """Lind's count for one pair of a node's neighbours. `common` includes that node."""
    return (degree - common - adjacent) * (other_degree - common - adjacent) + (common - 1)


def expected(degree: Column, degrees: Column, squared_degrees: Column, ops: Arithmetic = NUMPY) -> dict[str, Column]:
    """I-quad and o-quad under the configuration model, by the paper's Proposition 1, from two sums over the graph.

    Below degree 2 a node is in no quadrangle whatever the wiring, so both are 0.
    """
    onward = ops.ratio(squared_degrees, degrees) - 1  # the mean degree of a neighbour, less the edge to it
    chance = ops.ratio(onward, degrees)
    return {
        "expected_i_quad": ops.where(degree > 1, onward * chance, 0.0),
        "expected_o_quad": ops.where(degree > 1, (degree - 1) * chance, 0.0),
    }


def open_counts(sums: Columns, ops: Arithmetic) -> dict[str, Column]:
    degree, triangles = sums["degree"], sums["triangles"]
    return {
        "otc": ops.half(degree * (degree - 1)),
        "ote": sums["ote"],
        "oqi": (degree - 1) * sums["ote"] - 2 * triangles,
        "oqo": sums["neighbour_ote"] - degree * (degree - 1) - 2 * triangles,
    }


def weighted_open_counts(sums: Columns, ops: Arithmetic) -> dict[str, Column]:
    """The weighted OQI and OQO by subtraction, and `cancelled` where an engine must recompute them."""
    counts = open_counts(sums, ops)
    inner = sums["inner_walks"] - 2 * sums["weighted_triangles"]
    outer = sums["outer_walks"] - sums["returning_walks"] - 2 * sums["weighted_triangles"]
    has_inner, has_outer = counts["oqi"] > 0, counts["oqo"] > 0
    return {
        "weighted_oqi": ops.where(has_inner, inner, 0.0),
        "weighted_oqo": ops.where(has_outer, outer, 0.0),
        "cancelled": (has_inner & (inner < CANCELLATION * sums["inner_walks"]))
        | (has_outer & (outer < CANCELLATION * sums["outer_walks"])),
    }


def weighted_paths(edge: Columns, walks: Column, ops: Arithmetic) -> dict[str, Column]:
    """The same for an edge. `walks` is the product of the strengths of its two nodes without it."""
    unclosed, has_paths = walks - edge["weighted_triangles"], edge["paths"] > 0
    return {
        "weighted_paths": ops.where(has_paths, edge["weight"] * unclosed, 0.0),
        "cancelled": has_paths & (unclosed < CANCELLATION * walks),
    }


def measures(sums: Columns, extra: Collection[str], ops: Arithmetic) -> dict[str, Column]:
    """Every published column that depends on one node's sums alone, in order."""
    ratio, weighted_ratio = ops.ratio, ops.weighted_ratio
    triangles, quadrangles = sums["triangles"], sums["quadrangles"]
    columns = {"degree": sums["degree"], "triangles": triangles, "quadrangles": quadrangles, **open_counts(sums, ops)}
    columns["clustering"] = ratio(triangles, columns["otc"])
    columns["closure"] = ratio(2 * triangles, columns["ote"])
    columns["i_quad"] = ratio(2 * quadrangles, columns["oqi"])
    columns["o_quad"] = ratio(2 * quadrangles, columns["oqo"])
    if "strength" in sums:
        columns |= {name: sums[name] for name in ("strength", "weighted_quadrangles", "weighted_oqi", "weighted_oqo")}
        columns["weighted_i_quad"] = weighted_ratio(2 * sums["weighted_quadrangles"], sums["weighted_oqi"])
        columns["weighted_o_quad"] = weighted_ratio(2 * sums["weighted_quadrangles"], sums["weighted_oqo"])
    if "cycles" in sums:
        columns |= {name: sums[name] for name in ("in_degree", "out_degree", *SHAPES)}
        # The sums have the weights D + D^T. Halving those divides 2Q by 16, and the paths by 8.
        directed = sum(sums[name] for name in SHAPES)
        columns["directed_i_quad"] = ratio(directed, sums["directed_oqi"])
        columns["directed_o_quad"] = ratio(directed, sums["directed_oqo"])
    if "fronczak" in extra:
        columns["fronczak"] = ratio(quadrangles, columns["otc"])
    if "zhang" in extra:
        columns["zhang"] = ratio(quadrangles, columns["oqi"] - quadrangles)
    if "lind" in extra:
        columns["lind"] = ratio(quadrangles, sums["lind_squares"])
    return columns


def edge_measures(sums: Columns, ops: Arithmetic) -> dict[str, Column]:
    """Every published column of an edge but its keys, in order."""
    columns = {name: sums[name] for name in ("triangles", "quadrangles", "paths")}
    columns["quad"] = ops.ratio(sums["quadrangles"], sums["paths"])
    if "weight" in sums:
        columns |= {name: sums[name] for name in ("weight", "weighted_quadrangles", "weighted_paths")}
        columns["weighted_quad"] = ops.weighted_ratio(sums["weighted_quadrangles"], sums["weighted_paths"])
    return columns


def rescaled(sums: Columns, divisor: Column) -> dict[str, Column]:
    """The sums that would have come of dividing every weight by `divisor`."""
    scaled = dict(sums)
    for name in WEIGHT_POWERS.keys() & sums.keys():
        for _ in range(WEIGHT_POWERS[name]):  # a power of the divisor could underflow
            scaled[name] = scaled[name] / divisor
    return scaled
