"""From edges on Spark to final sums: choose an engine, run it, and let the measures repair its sums."""

from __future__ import annotations

from pyspark.sql import SparkSession

from quadspark.edges import SparkEdges
from quadspark.engines.protocol import Request
from quadspark.engines.spark import cluster
from quadspark.engines.spark.cache import Cache
from quadspark.engines.sql import counts
from quadspark.engines.sql.counts import SparkSums
from quadspark.engines.tiles import engine as tiles
from quadspark.errors import InputError
from quadspark.runtime.progress import log, phase
from quadspark.runtime.properties import short_arrow_batches
from quadspark.settings import Settings

_SHIP = "Ship quadspark with Numba and PyArrow to the executors (see docs/deployment.md)"


def count(edges: SparkEdges, request: Request, settings: Settings, cache: Cache) -> tuple[str, SparkSums]:
    """The engine that ran, and the final sums, computed and kept in `cache`."""
    engine = choose_engine(edges.rows.sparkSession, settings.engine)
    with phase("count"):
        with cache.sibling() as working, short_arrow_batches(edges.rows.sparkSession):
            if engine == "sql":
                counted = counts.count(edges, request, working)
            else:
                counted = tiles.count(edges, request, settings.tile_memory, working)
            nodes = cache.keep(counted.nodes)
            by_edge = None if counted.edges is None else cache.keep(counted.edges)
        for repair_edges in request.for_edges.steps("sql", "repair_edges"):
            by_edge = repair_edges(by_edge, nodes, edges, request.merge, cache)
        for repair in request.steps("sql", "repair"):
            nodes = repair(nodes, edges, request.merge, cache)
    return engine, SparkSums(nodes, by_edge)


def choose_engine(spark: SparkSession, wanted: str) -> str:
    """`tiles` if the executors can run it and it is not turned down, and otherwise `sql`."""
    if wanted == "memory":
        raise InputError("The memory engine takes no Spark DataFrame. Choose tiles or sql, or pass `edges.toPandas()`.")
    obstacle = None if wanted == "sql" else cluster.obstacle_to_kernels(spark)
    if obstacle is None:
        engine = "sql" if wanted == "sql" else "tiles"
        log.info(f"Engine: {engine}{' (the executors have Numba)' if wanted == 'auto' else ''}.")
        return engine
    if wanted == "tiles":
        raise InputError(f"The executors cannot run the tiles engine: {obstacle}. {_SHIP}, or choose the sql engine.")
    log.warning(f"Engine: sql, because the executors cannot run tiles: {obstacle}. {_SHIP} for a much faster run.")
    return "sql"
