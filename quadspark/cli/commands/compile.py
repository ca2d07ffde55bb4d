"""Compile all kernels now, so that no later run has to. It takes a few minutes, and runs each job on a small graph."""

from __future__ import annotations

import argparse
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark import api, links
from quadspark.errors import InputError
from quadspark.runtime.progress import log, phase
from quadspark.runtime.target import SparkTarget

NODES, ROWS = 2000, 20_000
SMALL_TILES = "1m"  # which cuts that graph into many


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        choices=("tiles", "memory"),
        default="tiles",
        help="memory leaves out the kernels that only Spark's tasks use, and so needs no Java (default: tiles)",
    )


def run(args: argparse.Namespace) -> None:
    from quadspark.engines.jit import cache, interpreter

    if (root := cache.writable_root()) is None:
        raise InputError(f"Cannot write to {' or '.join(cache.roots())}. Set NUMBA_CACHE_DIR to a folder of your own.")
    os.environ[interpreter.SECONDS_VARIABLE] = "0"  # Spark's workers inherit this.
    with phase("compile for memory"), _without_log():
        _run_all_jobs(lambda table: table, {})
        _run_rare_cases()
        _call_with_each_type()
        _predict_links()
        api.explain(_random_rows(), [0], weight="weight")
    if args.engine == "tiles":
        from quadspark.runtime.session import open_session

        # One worker at a time, since a second would only wait for the first to compile.
        with open_session(SparkTarget(master="local[1]")) as spark, phase("compile for tiles"), _without_log():
            _run_all_jobs(lambda table: spark.createDataFrame(table.to_pandas()), {"tile_memory": SMALL_TILES})
    print(f"The kernels are compiled for {cache.target_processor()}, in {root}.")


def _run_all_jobs(placed: Callable[[pa.Table], Any], tiles: dict[str, Any]) -> None:
    """A kernel has a variant for each combination of types. `placed` puts a table where the jobs are to run."""
    rows = _random_rows()
    edges = placed(rows)
    for weight, directed in product((None, "weight"), (False, True)):
        api.coefficients(edges, weight=weight, directed=directed, **tiles)
        api.edge_coefficients(edges, weight=weight, directed=directed, **tiles)
    api.coefficients(edges, weight="weight", merge="count", extra="lind,orbits", **tiles)
    api.coefficients(placed(_with_ids(rows, lambda ids: np.char.mod("node %d", ids))), **tiles)
    for directed, bipartite in ((False, False), (True, False), (False, True)):
        api.significance(edges, samples=2, directed=directed, bipartite=bipartite)


def _run_rare_cases() -> None:
    from quadspark.engines.memory.adjacency import FEWEST_KEYS_TO_SPLIT
    from quadspark.measures.directed.local import NARROW_DEGREES

    api.coefficients(_random_rows(2 * FEWEST_KEYS_TO_SPLIT), weight="weight")
    api.coefficients(_with_ids(_random_rows(), lambda ids: ids << 40))
    api.coefficients(pa.table({"src": [0] * NARROW_DEGREES, "dst": np.arange(NARROW_DEGREES) + 1}), directed=True)
    # The paths around a heavy triangle cancel, and are added up again.
    heavy_triangle = {"src": [0, 0, 1, 0, 1], "dst": [1, 2, 2, 3, 4], "weight": [1, 1, 1, 1e-14, 1e-14]}
    api.edge_coefficients(pa.table(heavy_triangle), weight="weight")


def _call_with_each_type() -> None:
    """The types of these kernels' arrays depend on the source of the ids, and on the size of a cluster."""
    from quadspark.engines.dictionary import IdDictionary, text_buffers
    from quadspark.engines.kernels import row_sums
    from quadspark.engines.tiles.stages.grouping import hash_partitions
    from quadspark.engines.tiles.transfer import packing

    none, data = np.empty(0, np.int64), np.empty(0, np.uint8)
    for text in (pa.string(), pa.large_string()):
        ids = pa.array(["1"], text)
        IdDictionary().add(ids)
        hash_partitions(ids, 2)
        row_sums.copy_ranges(text_buffers(ids)[1], none, none, data, none)
    for size in (1, 2, 4, 8):
        values = np.empty(0, f"u{size}")
        packing.add_packed_sizes(values, none, none)
        packing.pack(values, none, data, none)
        packing.unpack(data, none, none, values)


def _predict_links() -> None:
    """Spark's tasks run the same kernels, and one more, which a whole job there would take minutes to reach."""
    from quadspark.links.pairs.adjacency import AdjacencyLists
    from quadspark.links.pairs.beam_search import BeamSearch, nodes_in_beams

    rows = _random_rows().select(["src", "dst"])
    links.features(rows, rows)
    links.predict(rows, top=1)
    links.similar(rows, top=1, bipartite=True)
    no_lists = AdjacencyLists(np.zeros(2, np.int64), np.empty(0, np.uint32))
    nodes_in_beams(BeamSearch.over(no_lists, np.zeros(1), width=1), np.zeros(1, np.int64))


def _random_rows(count: int = ROWS) -> pa.Table:
    random = np.random.default_rng(0)
    src, dst = random.integers(NODES, size=(2, count))
    return pa.table({"src": src, "dst": dst, "weight": 1 + random.random(count)})


def _with_ids(rows: pa.Table, changed: Callable[[np.ndarray], np.ndarray]) -> pa.Table:
    return pa.table({end: changed(rows[end].to_numpy()) for end in ("src", "dst")})


@contextmanager
def _without_log() -> Iterator[None]:
    """What the jobs have to say about these graphs is of no interest."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
