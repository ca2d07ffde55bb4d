"""What weights, edges, groups, directions and orbits cost: python -m benchmarks.variations [CASE...] [--graph rmat20]

Each case times whole commands, from the start of the process to the last file written, and gives their ratio.
Flags that this program does not know, such as --tile-memory, go to `quadspark run`.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import graphs
from benchmarks.process import timed
from quadspark.edges import LocalEdges
from quadspark.engines.memory import counts
from quadspark.engines.memory.graph import simple_graph
from quadspark.measures.registry import request_for
from quadspark.settings import Settings

CASES = ("weight", "edges", "directed", "orbits", "groups", "networkit", "repair")
NODES_PER_GROUP = 100
TIME_LIMIT = 3600


def seconds(source: Path, flags: Sequence[str], args: argparse.Namespace) -> float:
    """The best of some runs. In memory, one more comes first, which may have to compile the kernels."""
    output, log = args.work / "variations", args.work / "variations.log"
    command = [sys.executable, "-m", "quadspark", "run", str(source), "--output", str(output), "--overwrite"]
    command += ["--engine", args.engine, *args.run_flags, *flags]
    runs = [timed(command, log, TIME_LIMIT) for _ in range(args.repeats + (args.engine == "memory"))]
    if any(run.exit_status != 0 for run in runs):
        sys.exit(f"A run failed. See {log}.")
    return min(run.seconds for run in runs)


def small_graphs(count: int, rows_each: int, work: Path) -> tuple[Path, Path]:
    """Random graphs on the same few ids, in shuffled rows, and one random graph of as many rows and nodes."""
    random, rows = np.random.default_rng(graphs.DEFAULT_SEED), count * rows_each
    many, one = work / "many-graphs.parquet", work / "one-graph.parquet"
    src, dst = random.integers(0, NODES_PER_GROUP, (2, rows))
    pq.write_table(pa.table({"src": src, "dst": dst, "graph": random.integers(0, count, rows)}), many)
    src, dst = random.integers(0, NODES_PER_GROUP * count, (2, rows))
    pq.write_table(pa.table({"src": src, "dst": dst}), one)
    return many, one


def against_networkit(source: Path) -> tuple[float, float]:
    """The seconds of NetworKit's score on a graph that it has built, and of ours from a table. They must agree."""
    import networkit as nk

    import quadspark

    rows = pq.read_table(source).to_pandas()
    graph = nk.Graph(int(rows.to_numpy().max()) + 1)
    graph.addEdges((rows["src"].to_numpy("uint64"), rows["dst"].to_numpy("uint64")))
    graph.removeSelfLoops()
    graph.sortEdges()
    graph.removeMultiEdges()
    graph.indexEdges()
    start = time.perf_counter()
    scores = nk.sparsification.ChibaNishizekiQuadrangleEdgeScore(graph).run().scores()
    theirs = time.perf_counter() - start

    quadspark.edge_coefficients(rows)  # it loads the kernels
    start = time.perf_counter()
    edges = quadspark.edge_coefficients(rows)
    ours = time.perf_counter() - start
    expected = [scores[graph.edgeId(u, v)] for u, v in zip(edges["src"], edges["dst"], strict=True)]
    if len(edges) != graph.numberOfEdges() or edges["quadrangles"].tolist() != expected:
        raise AssertionError("NetworKit counts other quadrangles.")
    return theirs, ours


def repaired_share(source: Path, sigma: float) -> str:
    """How much of a graph with lognormal weights is read again, for the nodes whose weighted sums cancel."""
    rows = pq.read_table(source)
    weights = np.random.default_rng(graphs.DEFAULT_SEED).lognormal(0, sigma, len(rows))
    request = request_for(Settings(), has_weights=True)
    graph = simple_graph(LocalEdges(rows.append_column("weight", pa.array(weights))), attributes=request.attributes)
    with patch("quadspark.measures.weighted.local.repair"):  # It would clear the marks.
        is_cancelled = counts.count(graph, request).nodes["cancelled"]
    degrees = graph.degrees.astype(np.int64)
    neighbours = graph.neighbours[np.repeat(is_cancelled, degrees)]
    arcs = (len(neighbours) + degrees[np.unique(neighbours)].sum()) / degrees.sum()
    wedges = degrees[neighbours].sum() / len(rows)
    nodes = f"{is_cancelled.sum():,} of {len(degrees):,} nodes"
    return f"{nodes}; a share of {arcs:.1e} of the arcs; {wedges:.1e} wedges for each row"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("cases", nargs="+", choices=CASES, metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--graph", default="rmat20", help="a file, or a family and a scale")
    parser.add_argument("--engine", default="memory")
    parser.add_argument("--groups", type=int, default=10_000, metavar="N")
    parser.add_argument("--rows", type=int, default=500, metavar="N", help="of each group")
    parser.add_argument("--repeats", type=int, default=2, metavar="N")
    parser.add_argument("--work", type=Path, default=Path(".benchmark"), metavar="DIR")
    parser.add_argument("--sigma", type=float, default=3, help="of the lognormal weights, for `repair`")
    args, args.run_flags = parser.parse_known_args(argv)
    args.work.mkdir(parents=True, exist_ok=True)

    def show(what: str, time: float, other: str, other_time: float) -> None:
        print(
            f"{args.engine}: {what} {time:.2f} s, {other} {other_time:.2f} s, ratio {time / other_time:.2f}", flush=True
        )

    if cases := [case for case in ("weight", "edges", "directed", "orbits") if case in args.cases]:
        graph = graphs.find(args.graph, args.work)
        plain = seconds(graph.parquet, [], args)
        for case in cases:
            source = graph.weighted() if case == "weight" else graph.parquet
            flag = {"weight": "--weight=weight", "orbits": "--extra=orbits,complementarity"}.get(case, f"--{case}")
            show(f"{graph.name} {flag}", seconds(source, [flag], args), "without", plain)
    if "repair" in args.cases:
        print(repaired_share(graphs.find(args.graph, args.work).parquet, args.sigma))
    if "groups" in args.cases:
        many, one = small_graphs(args.groups, args.rows, args.work)
        what = f"{args.groups:,} graphs of {args.rows:,} rows"
        show(what, seconds(many, ["--by", "graph"], args), "one graph", seconds(one, [], args))
    if "networkit" in args.cases:
        graph = graphs.find(args.graph, args.work)
        theirs, ours = against_networkit(graph.parquet)
        show(f"{graph.name}, NetworKit's edge score", theirs, "edge_coefficients", ours)


if __name__ == "__main__":
    main()
