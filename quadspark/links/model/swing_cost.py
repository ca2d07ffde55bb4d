"""What Swing costs. Its steps follow from each item's degree, wedges and quadrangles, which the engines count first."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from quadspark.arrays import to_numpy
from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.engines import cost
from quadspark.engines.spark import cluster
from quadspark.links.model import cost as links_cost
from quadspark.links.options import SimilarityOptions
from quadspark.results.nodes import measure
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import log, without_phases
from quadspark.settings import Settings

SECONDS_PER_WEDGE, SECONDS_PER_QUADRANGLE = 80e-9, 4e-9  # core-seconds, for each one at each item
SECONDS_PER_EDGE = 3e-6
OFFERED_CAP = 1_000  # Flink ML's default
SLOW_SECONDS = 600


class Load(NamedTuple):
    """The work under one cap on the users of an item."""

    wedges: float
    seconds: float  # on one core
    slowest_item: float
    capped_items: int


class Estimate(NamedTuple):
    figures_of_graph: dict[str, Any]
    place: str
    cores: int
    seconds: float
    shuffle_bytes: float  # 0 unless the graph is partitioned
    capped_items: int

    def figures(self) -> dict[str, Any]:
        return {
            **self.figures_of_graph,
            **({"capped items": self.capped_items} if self.capped_items else {}),
            "runs": self.place,
            **({"shuffle volume": f"about {cost.in_bytes(self.shuffle_bytes)}"} if self.shuffle_bytes else {}),
            f"time on {self.cores} cores": f"about {cost.duration(self.seconds)}",
        }


def estimate_similarity(edges: Edges, options: SimilarityOptions, settings: Settings) -> Estimate:
    """Estimate the cost where the work is best placed. If it is long, warn, and say what a cap would save."""
    offered = min(OFFERED_CAP, options.max_users or OFFERED_CAP)
    figures, (load, offered_load) = _count(edges, settings, [options.max_users, offered])
    if isinstance(edges, LocalEdges):
        places = [("in memory", CORES)]
    else:
        from quadspark.engines.spark.statistics import estimate_statistics

        resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
        fits = links_cost.fits_one_task(
            estimate_statistics(edges),
            figures["items"] * min(options.top, figures["items"]),
            resources,
            settings.engine,
        )
        places = [("in one task", resources.executors.threads)] if fits else []
        places.append(("partitioned", resources.cores))

    def fastest(load: Load) -> Estimate:
        return min((_estimate(figures, load, *place) for place in places), key=lambda one: one.seconds)

    estimate, with_cap = fastest(load), fastest(offered_load)
    if estimate.seconds > SLOW_SECONDS:
        advice = "A cap on the users of an item would not help. Leave out the users with most items, or use more cores."
        if with_cap.seconds < estimate.seconds / 2:
            advice = (
                f"With --max-users {offered}, which samples the users of the {with_cap.capped_items:,} largest items, "
                f"it would take about {cost.duration(with_cap.seconds)}."
            )
        log.warning(
            f"Swing will take about {cost.duration(estimate.seconds)} on {estimate.cores} cores: the graph has "
            f"{figures['quadrangles']:.1e} quadrangles, and an item with "
            f"{figures['most users of an item']:,} users. {advice}"
        )
    return estimate


def _estimate(figures: dict[str, Any], load: Load, place: str, cores: int) -> Estimate:
    seconds, shuffled = load.seconds + figures["edges"] * SECONDS_PER_EDGE, 0.0
    if place == "partitioned":
        seconds += load.wedges * links_cost.SPARK_SECONDS_PER_ENTRY
        seconds += figures["edges"] * links_cost.SPARK_SECONDS_PER_EDGE
        shuffled = load.wedges * links_cost.SHUFFLED_PER_ENTRY + figures["edges"] * links_cost.SHUFFLED_PER_EDGE
    return Estimate(figures, place, cores, max(seconds / cores, load.slowest_item), shuffled, load.capped_items)


def _count(edges: Edges, settings: Settings, caps: list[int | None]) -> tuple[dict[str, Any], list[Load]]:
    """Return the figures of the graph, and the load under each cap."""
    with without_phases():
        measured = measure(replace(edges, rows=edges.rows.select(list(SIDES))), settings)
    try:
        aggregate = _aggregates_in_memory if isinstance(edges, LocalEdges) else _aggregates_on_spark
        items, most_users, loads = aggregate(measured.nodes, [cap or float("inf") for cap in caps])
    finally:
        measured.release()
    figures = {name: measured.figures[name] for name in ("nodes", "edges", "quadrangles")}
    return figures | {"items": items, "most users of an item": most_users}, loads


def _work(item: Any, kept_share: Any) -> tuple[Any, Any]:
    """Return the wedges and the seconds of each item, if that share of its users is kept."""
    wedges = item["ote"] * kept_share
    return wedges, wedges * SECONDS_PER_WEDGE + item["quadrangles"] * kept_share * kept_share * SECONDS_PER_QUADRANGLE


def _aggregates_in_memory(nodes: Any, caps: list[float]) -> tuple[int, int, list[Load]]:
    import pyarrow as pa
    import pyarrow.compute as pc

    names = ["degree", "ote", "quadrangles"]
    batches = [batch.select(names).filter(pc.equal(batch["side"], SIDES[1])) for batch in nodes]
    table = pa.Table.from_batches(batches, pa.schema(map(nodes.schema.field, names)))
    items, loads = {name: to_numpy(table[name]) for name in names}, []
    for cap in caps:
        wedges, seconds = _work(items, (cap / items["degree"].clip(1)).clip(0, 1))
        loads.append(Load(wedges.sum(), seconds.sum(), seconds.max(initial=0), int((items["degree"] > cap).sum())))
    return len(table), int(items["degree"].max(initial=0)), loads


def _aggregates_on_spark(nodes: Any, caps: list[float]) -> tuple[int, int, list[Load]]:
    from pyspark.sql import functions as F

    items, degree, loads = nodes.where(F.col("side") == SIDES[1]), F.col("degree"), []
    for cap in caps:
        wedges, seconds = _work(items, F.when(degree > cap, cap / degree).otherwise(1.0))
        loads.append(F.struct(F.sum(wedges), F.sum(seconds), F.max(seconds), F.count_if(degree > cap)))
    count, most_users, *found = items.agg(F.count("*"), F.max(degree), *loads).collect()[0]
    return count, most_users or 0, [Load(*(value or 0 for value in load)) for load in found]
