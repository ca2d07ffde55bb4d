"""The disjoint union of groups on Spark. Nothing about a single group comes to the driver, but for a broadcast."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.calendars import SparkCalendar
from quadspark.edges import SIDES, SparkEdges, key_roles
from quadspark.engines import underflow
from quadspark.engines.protocol import Request, Sum, rescaled
from quadspark.engines.spark import weights
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.row_order import serial_number
from quadspark.engines.sql.counts import SparkSums
from quadspark.results import summary
from quadspark.results.groups.names import key_names
from quadspark.results.groups.windows import Windows
from quadspark.settings import Settings

PARTITIONS = 64  # within which the groups are numbered, so that there is no global sort
MOST_BROADCAST_GROUPS = 500_000
WINDOW = "window"  # the role of a window's number


@dataclass(frozen=True)
class SparkGroups:
    """A node of the union has the id `group * span + id - lowest`, or the text `group:id` if there is no span."""

    table: DataFrame  # group, the keys, row_count
    names: Mapping[str, str]  # the published name of each key
    count: int
    id_type: str
    lowest: int
    span: int | None
    windows: Windows | None

    def encoded(self, id: str) -> Column:
        if self.span is None:
            return F.concat_ws(":", F.col("group").cast("string"), F.col(id).cast("string"))
        return F.col("group") * self.span + (F.col(id).cast("long") - self.lowest)

    def decoded(self, table: DataFrame, *ids: str) -> DataFrame:
        """A table of the union with its original ids, and `group`."""
        if self.span is None:
            group = F.substring_index(ids[0], ":", 1).cast("long")
            own = {id: F.expr(f"substring({id}, instr({id}, ':') + 1)") for id in ids}
        else:
            group = F.expr(f"{ids[0]} div {self.span}L")
            own = {id: F.col(id) % self.span + self.lowest for id in ids}
        return table.withColumn("group", group).withColumns({id: value.cast(self.id_type) for id, value in own.items()})

    def small(self, table: DataFrame) -> DataFrame:
        """A table with a row for each group. Joining it by a shuffle would send a giant group to one task."""
        return F.broadcast(table) if self.count <= MOST_BROADCAST_GROUPS else table

    def key_columns(self) -> list[Column]:
        keys = {key: F.col(key) for key in self.names}
        if self.windows:
            keys[f"key_{WINDOW}"] = F.timestamp_micros(self.windows.starts(keys[f"key_{WINDOW}"]))
        return [keys[key].alias(name) for key, name in self.names.items()]

    def separated(self, counted: SparkSums, request: Request, expected: bool, cache: Cache) -> SparkSums:
        """The sums of the union as those of each group, with its keys. `expected` adds the sums of its degrees."""
        sums, table, weighted = self.decoded(counted.nodes, "id"), self.table, "weight" in request.attributes
        if weighted or expected:
            degree = F.col("degree").cast("decimal(14, 0)")  # Unlike doubles, decimals add up alike in any order.
            own = sums.groupBy("group").agg(
                F.max("largest_weight").alias("largest"),
                F.sum(degree).cast("double").alias("degrees"),
                F.sum(degree * degree).cast("double").alias("squared_degrees"),
            )
            table = cache.keep(table.join(own, "group", how="inner"))
        largest = weighted and table.agg(F.max("largest")).collect()[0][0]

        def with_group(rows: DataFrame, types: dict[str, Sum]) -> DataFrame:
            rows = rows.join(self.small(table), "group", how="inner")
            if not largest:
                return rows
            divisor = F.when(F.col("largest") > 0, F.col("largest") / largest).otherwise(1.0)
            weighted_sums = {name: F.col(name) for name in types if types[name].weight_power}
            return rows.withColumns(rescaled(weighted_sums, types, divisor))

        by_edge = None if counted.edges is None else with_group(self.decoded(counted.edges, *SIDES), request.edge_sums)
        return SparkSums(with_group(sums, request.node_sums), by_edge)

    def figures(self, nodes: DataFrame) -> DataFrame:
        """The table of groups, from `separated` sums with their published columns."""
        of_rows = {
            "self_loops": F.count_if(F.col("loop_rows") > 0),
            "loop_rows": F.sum("loop_rows"),
            "row_count": F.max("row_count"),
        }
        partial_sums = summary.spark_partial_sums(nodes, list(self.names), **of_rows)
        figures = summary.spark_group_figures(partial_sums.columns)
        figures |= summary.row_figures(F.max("row_count"), figures["edges"], F.sum("self_loops"), F.sum("loop_rows"))
        # The last sums depend on the order in which their terms arrive, so no shuffle may come after them.
        order = [F.asc_nulls_last(key) for key in self.names]
        by_group = partial_sums.repartitionByRange(*order).groupBy(*self.names)
        table = by_group.agg(*(figure.alias(name) for name, figure in figures.items()))
        return table.sortWithinPartitions(*order).select(*self.key_columns(), *figures)


def disjoint_union(edges: SparkEdges, settings: Settings, cache: Cache) -> tuple[SparkGroups, SparkEdges]:
    rows, roles = edges.rows, key_roles(edges.by)
    windows = Windows.of(settings.window, edges.times, SparkCalendar) if settings.window else None
    if windows:
        first, last = windows.numbers(F.col("time"))
        rows = rows.withColumn(WINDOW, F.explode(F.sequence(first, last)) if windows.window.overlaps else last)
        roles = [*roles, WINDOW]
    names = dict(zip((f"key_{role}" for role in roles), key_names(edges, settings), strict=True))

    id_type = dict(rows.dtypes)["src"]
    aggregates = [F.count("*").alias("row_count")]
    if id_type != "string":
        aggregates += [F.min(F.least(*SIDES)).alias("lowest"), F.max(F.greatest(*SIDES)).alias("highest")]
    if edges.weighted:
        rows = rows.withColumn("weight", weights.edge_weight(edges.bipartite))
        aggregates += weights.range_aggregates()
    table = rows.groupBy(*(F.col(role).alias(key) for role, key in zip(roles, names, strict=True))).agg(*aggregates)
    partition = F.pmod(F.xxhash64(*names), F.lit(PARTITIONS))
    table = cache.keep(table.withColumn("group", serial_number(partition, [*names], first=partition, step=PARTITIONS)))

    limits = [] if id_type == "string" else [F.min("lowest"), F.max("highest")]
    wide = F.count_if(weights.is_too_wide()) if edges.weighted else F.lit(0)
    totals = table.agg(F.count("*"), F.sum("row_count"), F.max("group"), wide, *limits)
    count, row_count, last_group, wide_groups, *id_range = totals.collect()[0]
    lowest, highest = id_range if id_range and count else (0, 2**63)
    span = highest - lowest + 1
    fits = span * ((last_group or 0) + 1) < 2**63
    groups = SparkGroups(
        table.select("group", *names, "row_count"), names, count, id_type, lowest, span if fits else None, windows
    )

    same_keys = [F.col(role).eqNullSafe(F.col(key)) for role, key in zip(roles, names, strict=True)]
    numbered = rows.join(groups.small(table), same_keys, how="inner")
    if wide_groups:
        merged = _merged_ranges(numbered, edges.bipartite, settings.merge, cache)
        numbered = numbered.drop("lightest", "largest").join(groups.small(merged), "group", how="inner")
    columns = [groups.encoded(end).alias(end) for end in SIDES]
    if edges.weighted:
        columns.append(_scaled_weight().alias("weight"))
    columns += [F.col(name) for name in rows.columns if name not in (*SIDES, "weight", "time", *roles)]
    return groups, replace(edges, rows=numbered.select(*columns), row_count=row_count or 0, nodes=None, by=())


def _merged_ranges(numbered: DataFrame, bipartite: bool, merge: str, cache: Cache) -> DataFrame:
    """The range of each group's merged weights. Warns of groups where they lie too far apart for any scale."""
    deciding = weights.deciding_rows(numbered, bipartite, merge, "group")
    ranges = cache.keep(deciding.groupBy("group").agg(*weights.range_aggregates()))
    if too_wide := ranges.where(weights.is_too_wide()).count():
        underflow.warn(too_wide)
    return ranges


def _scaled_weight() -> Column:
    """A row's weight, scaled so that the `largest` of its group is about 1.

    A row above that loses its merge. It is lowered to the largest, so that it cannot overflow.
    """
    largest = F.col("largest")
    exponent = F.floor(F.log2(F.greatest(largest, F.lit(sys.float_info.min))))
    scale = F.pow(2.0, F.least(exponent, F.lit(sys.float_info.max_exp - 1)))
    return F.least("weight", largest) / scale
