"""Network-level figures from a node table, in memory or on Spark."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from quadspark.edges import SIDES
from quadspark.engines import arithmetic
from quadspark.engines.arithmetic import Arithmetic, Column
from quadspark.measures.registry import averaged, measures_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_DIGIT_SHIFTS, _LARGEST_DIGIT = (0, 21, 42), 2**21 - 1
_DIVISORS = ("otc", "oqi")  # they are never published, so a group may add them up as floats, which cannot overflow
_LARGEST_OF_GROUP = 2**62  # A side's total is null from here on, so that those of two sides still add up in 64 bits.

# Sums of columns, with `nodes` and `max_degree`, for each side. A one-mode graph has the one side None.
# A sum is a number, or else an array or a Spark aggregate with a value for each group.
Totals = dict[str | None, dict[str, Any]]


def local_totals(columns: Mapping[str, np.ndarray], sides: np.ndarray | None) -> Totals:
    """`sides` holds positions in SIDES."""

    def totals(rows: Any) -> dict[str, Any]:
        degrees = columns["degree"][rows]
        sums: dict[str, Any] = {"nodes": len(degrees), "max_degree": int(degrees.max(initial=0))}
        sums |= {name: _exact_sum(columns[name][rows]) for name in _counts(columns)}
        return sums | {name: float(columns[name][rows].sum()) for name in averaged(columns)}

    if sides is None:
        return {None: totals(slice(None))}
    return {side: totals(sides == position) for position, side in enumerate(SIDES)}


def add_totals(parts: Sequence[Totals]) -> Totals:
    """The totals of a node table, from those of its batches."""
    return {
        side: {name: (max if name == "max_degree" else sum)(part[side][name] for part in parts) for name in names}
        for side, names in parts[0].items()
    }


def spark_totals(nodes: DataFrame, **more: Any) -> Totals:
    """`more` names further aggregates to take in the same pass."""
    from pyspark.sql import functions as F

    sums = {"nodes": F.count("*"), "max_degree": F.max("degree"), **more}
    # The total of a count may pass 64 bits. Its digits add up without overflow, and much faster than decimals do.
    digits = {(name, shift): f"{name}_digit_{shift}" for name in _counts(nodes.columns) for shift in _DIGIT_SHIFTS}
    sums |= {
        alias: F.expr(f"sum(shiftright({name}, {shift}) & {_LARGEST_DIGIT})") for (name, shift), alias in digits.items()
    }
    sums |= {name: F.sum(name) for name in averaged(nodes.columns)}
    by_side = ["side"] if "side" in nodes.columns else []
    aggregates = [column.alias(name) for name, column in sums.items()]
    rows = _in_order_of_terms(nodes).groupBy(*by_side).agg(*aggregates).collect()
    names = [*(name for name in sums if name not in digits.values()), *_counts(nodes.columns)]
    totals: Totals = {side: dict.fromkeys(names, 0) for side in (SIDES if by_side else [None])}
    for row in rows:
        found = {name: row[name] or 0 for name in sums}
        for (name, shift), alias in digits.items():
            found[name] = found.get(name, 0) + (found.pop(alias) << shift)
        totals[row["side"] if by_side else None] = found
    return totals


def figures(totals: Totals, ops: Arithmetic = arithmetic.NUMBERS) -> dict[str, Any]:
    sides = list(totals.values())
    whole = {name: sum(side[name] for side in sides) for name in sides[0]}

    def averages(sums: Mapping[str, Column]) -> dict[str, Column]:
        return {
            f"average_{name}": ops.ratio(sums[name], sums["nodes"]) for name in ("degree", *averaged()) if name in sums
        }

    network = {
        "nodes": whole["nodes"],
        "edges": ops.divide(whole["degree"], 2),
        "triangles": ops.divide(whole["triangles"], 3),
        "quadrangles": ops.divide(whole["quadrangles"], 4),
        "max_degree": reduce(ops.greatest, (side["max_degree"] for side in sides)),
        **averages(whole),
    }
    for measure in measures_of(whole):
        network |= measure.figures(whole, ops)
    if None not in totals:
        network["sides"] = {side: {"nodes": sums["nodes"], **averages(sums)} for side, sums in totals.items()}
    return network


def row_figures(rows: Column, edges: Column, self_loops: Column, loop_rows: Column) -> dict[str, Column]:
    """What became of the good rows. `self_loops` counts the nodes that had any."""
    merged_rows = rows - loop_rows - edges
    return {"self_loops": self_loops, "rows_read": rows, "merged_rows": merged_rows, "self_loop_rows": loop_rows}


def local_group_figures(
    columns: Mapping[str, np.ndarray], sides: np.ndarray | None, numbers: np.ndarray, group_count: int
) -> dict[str, np.ndarray]:
    """The figures of each group. `numbers` has the group of each node."""

    def totals(rows: Any) -> dict[str, np.ndarray]:
        own = numbers[rows]
        sums = {"nodes": np.bincount(own, minlength=group_count), "max_degree": np.zeros(group_count, np.int64)}
        np.maximum.at(sums["max_degree"], own, columns["degree"][rows])
        for name, exact in _summed(columns).items():
            sums[name] = np.zeros(group_count, np.int64 if exact else np.float64)
            terms = columns[name][rows].astype(sums[name].dtype, copy=False)
            np.add.at(sums[name], own, terms)
            if exact and int(terms.max(initial=0)) * len(terms) >= _LARGEST_OF_GROUP:
                fits = np.bincount(own, terms, group_count) < _LARGEST_OF_GROUP
                sums[name] = arithmetic.NUMPY.null_unless(fits, sums[name])
        return sums

    chosen = {None: slice(None)} if sides is None else {side: sides == at for at, side in enumerate(SIDES)}
    return flat(figures({side: totals(rows) for side, rows in chosen.items()}, arithmetic.NUMPY))


def spark_partial_sums(nodes: DataFrame, keys: Sequence[str], **more: Any) -> DataFrame:
    """The sums of each group and side within each partition of a node table. `more` names further aggregates.

    Each sum has the terms of one task, in a fixed order, and so is the same if that task runs again.
    """
    from pyspark.sql import functions as F

    sums = {"nodes": F.count("*"), "max_degree": F.max("degree"), **more}
    for name, exact in _summed(nodes.columns).items():
        sums[name] = F.try_sum(name) if exact else F.sum(F.col(name).cast("double"))
    by_side = ["side"] if "side" in nodes.columns else []
    numbered = _in_order_of_terms(nodes).withColumn("partition", F.spark_partition_id())
    return numbered.groupBy("partition", *keys, *by_side).agg(*(total.alias(name) for name, total in sums.items()))


def spark_group_figures(columns: Collection[str]) -> dict[str, Column]:
    """The figures of each group, as aggregates over `spark_partial_sums` with these columns."""
    from pyspark.sql import functions as F

    def totals(chosen: Column) -> dict[str, Column]:
        def own(name: str) -> Column:
            return F.when(chosen, F.col(name)).otherwise(0)

        sums = {name: F.sum(own(name)) for name in ("nodes", *_summed(columns))}
        for name in (name for name, exact in _summed(columns).items() if exact):
            total = F.try_sum(own(name))  # It is null if it overflows, as a partial sum is.
            sums[name] = F.when((F.count_if(own(name).isNull()) == 0) & (total < _LARGEST_OF_GROUP), total)
        return sums | {"max_degree": F.max(own("max_degree"))}

    chosen = {side: F.col("side") == side for side in SIDES} if "side" in columns else {None: F.lit(True)}
    return flat(figures({side: totals(rows) for side, rows in chosen.items()}, arithmetic.on_spark()))


def _in_order_of_terms(nodes: DataFrame) -> DataFrame:
    """Each partition in a fixed order, because a sum of doubles is rounded differently in each order.

    The id comes first, where there is one, since it settles almost every comparison at once.
    """
    return nodes.sortWithinPartitions(*(name for name in ("id", *_DIVISORS, *averaged()) if name in nodes.columns))


def _counts(columns: Collection[str]) -> list[str]:
    return [name for measure in measures_of(columns) for name in measure.totalled]


def _summed(columns: Collection[str]) -> dict[str, bool]:
    """The columns to add up for each group, and whether as integers."""
    floats = dict.fromkeys(averaged(columns), False)
    return {name: name not in _DIVISORS for name in _counts(columns)} | floats


def flat(network: dict[str, Any]) -> dict[str, Any]:
    sides = network.pop("sides", {})
    return network | {f"{side}_{name}": value for side, own in sides.items() for name, value in own.items()}


def _exact_sum(counts: np.ndarray) -> int:
    """The sum may pass 2^63, so the high and low halves are added apart."""
    counts = counts.astype(np.int64, copy=False)
    return (int((counts >> 32).sum()) << 32) + int((counts & 0xFFFFFFFF).sum(dtype=np.uint64))
