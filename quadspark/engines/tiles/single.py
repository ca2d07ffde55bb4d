"""A graph that is one tile: the memory engine, in one task, with no shuffle."""

from __future__ import annotations

from functools import partial

import numpy as np
from pyspark.sql import DataFrame

from quadspark.edges import SIDES, EdgeStream, SparkEdges
from quadspark.engines.spark import edge_rows, messages, one_task
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.tiles.output import Output, Variant

ROWS_PER_PART = 4_000_000


def count(edges: SparkEdges, variant: Variant, resources: Resources, output: Output) -> DataFrame:
    """The rows of `output`, not yet computed."""
    work = partial(count_graph, variant, output, resources.executors.threads)
    rows = edge_rows.as_one_table(edges, variant.input_columns)
    sums = one_task.run(work, rows, edges.bipartite, output.schema, resources)
    if resources.is_local:
        return sums
    # The shuffle spreads the result over the cluster, and frees the stages that read it from this one's needs.
    partitions = 1 + min(edges.row_count // ROWS_PER_PART, resources.cores)
    keys = ["id", *SIDES] if variant.edges else ["id"]
    return sums.repartition(partitions, *keys)


def count_graph(variant: Variant, output: Output, threads: int, edges: EdgeStream) -> messages.Batches:
    """The task."""
    # Only here, so that the driver need not load Numba for a small graph.
    from quadspark.engines.memory import counts
    from quadspark.engines.memory.graph import simple_graph

    graph = simple_graph(edges, variant.merge, threads, variant.directed)
    if variant.edges:
        sums, tables = counts.count_with_edges(graph, variant.lind, threads)
        for table in tables:
            yield from output.batches({name: table[name].combine_chunks() for name in output.edges})
    else:
        sums = counts.count(graph, variant.lind, threads=threads)
    sums.setdefault("largest_weight", (graph.degrees > 0).astype(np.float64))
    yield from output.batches(sums | {"id": graph.ids, "side": graph.sides, "loop_rows": graph.loop_rows})
