"""From checked edges to z, p and q for each node and for the network."""

from __future__ import annotations

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import to_arrow, to_table
from quadspark.edges import SIDES, Edges, EdgeStream, SparkEdges
from quadspark.engines import cost, in_memory
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.memory import counts
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import Request
from quadspark.engines.spark import cluster
from quadspark.measures.registry import request_for
from quadspark.null_models.options import FALSE_DISCOVERY_RATE, MOST_SAMPLES, Sampling
from quadspark.null_models.sampler import Measurement, Sampler, in_canonical_order
from quadspark.null_models.tally import Tally
from quadspark.results.groups.memory import GroupedRows, LocalGroups
from quadspark.results.nodes import key_columns, local_figures, with_groups
from quadspark.runtime.machine import CORES, machine_memory
from quadspark.runtime.progress import Progress, log, phase, tracking
from quadspark.settings import Settings

# A switch moves two edges. Below this many for each edge, over a hundredth of the edges have never moved.
FEWEST_SWITCHES_MADE = 2


class Significance(NamedTuple):
    tables: dict[str, pa.Table]  # `nodes`, any `edges` and `groups`, and `samples` with each one's network figures
    figures: dict[str, Any]


def significance(edges: Edges | EdgeStream, sampling: Sampling, settings: Settings) -> Significance:
    """Samples run on threads or, for edges on Spark, in tasks. The result is the same."""
    spark, groups = None, None
    if isinstance(edges, SparkEdges):
        from quadspark.null_models import on_spark

        spark = edges.rows.sparkSession
        task_memory = cluster.task_memory(spark, settings.tile_memory)
        with phase("collect edges"):
            edges = on_spark.collect_edges(edges, task_memory)
    if settings.grouped:
        with phase("group"):
            rows = GroupedRows(edges, settings, ordered=True)
            groups, edges = rows.union()
    request = request_for(settings)
    graph = in_memory.read_graph(edges, request)
    with phase("count"):
        graph = in_canonical_order(graph, groups.numbers(graph.ids) if groups else None)
        numbers = groups.numbers(graph.ids) if groups else None
        sampler = Sampler.of(graph, sampling.switches, sampling.seed, numbers, settings.extra)
        if spark is not None:
            on_spark.refuse_beyond_one_task(sampler, task_memory)
        cost.refuse_overflow(int(graph.degrees.max(initial=0)), len(sampler.edges), 1.0)
        observed = sampler.measure(sampler.edges)
        of_edges = {"edges": _edge_table(graph, request, groups)} if settings.edges else {}
    with phase("sample"):
        if spark is None:
            tally = _tally_on_threads(sampler, observed, sampling.samples)
        else:
            tally = on_spark.tally(spark, sampler, observed, sampling.samples)

    tests = tally.tests("nodes")
    made = float(tally.switches_made.mean()) / max(len(sampler.edges), 1)
    if len(sampler.edges):
        _warn_of_slow_mixing(made, sampling.switches)
        _warn_of_few_samples(tests, sampling.samples)
    keys = groups.decoded(key_columns(graph), "id") if groups else key_columns(graph)
    tables = {"nodes": _with_tests(to_table(keys | observed.columns), tests), **of_edges}
    figures = local_figures(graph, observed.totals)
    if groups:
        tables["groups"] = _with_tests(groups.figures(graph, observed.columns), tally.tests("groups"))
        figures = with_groups(figures, len(rows.keys), rows.keys.column_names, rows.row_count, rows.rest, settings)
    tables["samples"] = to_table({"sample": np.arange(sampling.samples), **tally.figures()})
    figures |= {"null_model": {**vars(sampling), "switches_made": made}, "significance": tally.network_tests()}
    return Significance(tables, figures)


def _edge_table(graph: SimpleGraph, request: Request, groups: LocalGroups | None) -> pa.Table:
    """The table that `run --edges` writes. Only the observed graph has these edges, so they are not tested."""
    tables = []
    for sums in counts.count(graph, request).edges or ():
        columns = {end: sums[end] for end in SIDES} | request.apply("edge_columns", sums, NUMPY)
        tables.append(to_table(groups.decoded(columns, *SIDES) if groups else columns))
    return pa.concat_tables(tables)


def _with_tests(table: pa.Table, tests: dict[str, np.ndarray]) -> pa.Table:
    for name, values in tests.items():
        table = table.append_column(name, to_arrow(values, ~np.isnan(values)))
    return table


def _tally_on_threads(sampler: Sampler, observed: Measurement, samples: int) -> Tally:
    room = int(cost.MEMORY_SHARE * machine_memory()) // (1 + sampler.bytes_needed)
    threads = max(1, min(CORES, samples, room))
    done, stop = [0] * threads, threading.Event()

    def take_turns(thread: int) -> Tally:
        tally = Tally(observed, samples)
        for sample in range(thread, samples, threads):
            if stop.is_set():
                break
            tally.add(sampler, sample)
            done[thread] += 1
        return tally

    with tracking(lambda: Progress(sum(done), samples)), ThreadPoolExecutor(threads) as pool:
        try:
            total, *others = pool.map(take_turns, range(threads))
        finally:
            stop.set()
    for other in others:
        total.sums += other.sums
    return total


def _warn_of_slow_mixing(made: float, tried: int) -> None:
    if not made:
        log.warning("No switch was possible: few graphs have these degrees, or only this one.")
    elif made < FEWEST_SWITCHES_MADE:
        log.warning(
            f"Only {made:.2g} of {tried} switches for each edge were made, so the samples may still resemble the "
            f"graph, which hides significance. Raise --switches to {math.ceil(tried * FEWEST_SWITCHES_MADE / made):,} "
            "or more."
        )


def _warn_of_few_samples(tests: dict[str, np.ndarray], samples: int) -> None:
    """No p is below 1 / (samples + 1), so k nodes of n that beat every sample get a q of n / k times that.

    Further samples beat some of the k, and nothing tells how many. So only the number that serves k = 1 is sure.
    """
    least_p, unbeaten = 1 / (samples + 1), {}
    if least_p > FALSE_DISCOVERY_RATE:
        log.warning(f"{samples} samples are too few for any p or q to pass {FALSE_DISCOVERY_RATE}. Raise --samples.")
        return
    for name in (column.removesuffix("_q") for column in tests if column.endswith("_q")):
        p, q = tests[f"{name}_p"], tests[f"{name}_q"]
        if (count := np.count_nonzero(p == least_p)) and q.min() > FALSE_DISCOVERY_RATE:
            unbeaten[name] = count
    if not unbeaten:
        return
    nodes = len(tests["i_quad_p"])
    enough = math.ceil(nodes / FALSE_DISCOVERY_RATE)
    advice = (
        f"Raise --samples to {enough:,} to be sure: further samples will beat some of those nodes, and with that "
        "many even a single one that is left passes. Fewer may do, or rank the nodes by z."
        if enough <= MOST_SAMPLES
        else f"Not even the limit of {MOST_SAMPLES:,} samples is sure to do for so many nodes. Rank them by z."
    )
    found = ", ".join(f"{count:,} by {name}" for name, count in unbeaten.items())
    log.warning(
        f"{samples:,} samples are too few for any q of {', '.join(unbeaten)} to pass {FALSE_DISCOVERY_RATE}, though "
        f"some of the {nodes:,} nodes are above every sample ({found}). No other measure is concerned. {advice}"
    )
