"""Orbits and complementarity against the peers, which need `pip install pyfglt orbit-count pathcensus`.

  python -m benchmarks.orbits FILE...

Each call gets a graph that is already in memory, in the form that its library takes best. The exit status is 1 unless
all of them agree with ours on every node.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pyarrow.parquet as pq

import quadspark
from benchmarks import graphs
from benchmarks.__main__ import DEFAULT_WORK

FGLT_COLUMNS = [1, 2, 3, 4, 5, 6, 7, 8, 12, 9, 10, 11, 13, 14, 15]  # of the orbits, in Pržulj's order
PATHCENSUS = {
    "qclust": "chordless_i_quad",
    "qclosure": "chordless_o_quad",
    "comp": "complementarity",
    "sim": "similarity",
}


def median_seconds(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def compare(source: Path, peers: list[str], repeats: int) -> bool:
    rows = pq.read_table(source)
    graph = nx.empty_graph(1 + max(max(rows[end].to_pylist()) for end in rows.column_names))
    graph.add_edges_from((u, v) for u, v in zip(*rows.to_pydict().values(), strict=True) if u != v)
    matrix = import_module("scipy.sparse").csc_matrix(nx.adjacency_matrix(graph))
    quadspark.coefficients(rows, extra="orbits,complementarity")  # It loads the kernels.
    ours, nodes = median_seconds(lambda: quadspark.coefficients(rows, extra="orbits,complementarity"), repeats)
    nodes = nodes.sort_values("id")
    orbits, coefficients = nodes.filter(like="orbit_").to_numpy(), nodes[list(PATHCENSUS.values())].to_numpy()
    print(f"{source.stem}: quadspark {ours:.3f} s", flush=True)

    def fglt(module: Any) -> np.ndarray:
        return module.compute(matrix).to_numpy()[:, FGLT_COLUMNS]

    def pathcensus(module: Any) -> np.ndarray:
        return module.PathCensus(matrix).coefs("nodes")[list(PATHCENSUS)].fillna(0).to_numpy()

    calls = {
        "pyfglt.fglt": fglt,
        "orbit_count": lambda module: module.node_orbit_counts(graph),
        "pathcensus": pathcensus,
    }
    all_agree = True
    for name in peers:
        module = import_module(name)
        seconds, found = median_seconds(lambda: calls[name](module), 1 if name == "pathcensus" else repeats)  # noqa: B023
        if name == "pathcensus":
            agrees = np.allclose(found, coefficients, rtol=1e-12, atol=0)
        else:
            agrees = np.array_equal(found, orbits.astype(found.dtype))  # ORCA's wrapper keeps only the low 32 bits.
        print(
            f"  {name} {seconds:.2f} s, {seconds / ours:.1f} times ours, {'agrees' if agrees else 'DIFFERS'}",
            flush=True,
        )
        all_agree &= bool(agrees)
    return all_agree


def main() -> int:
    peers = ["pyfglt.fglt", "orbit_count", "pathcensus"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="+", help="files, or a family and a scale")
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    parser.add_argument("--work", type=Path, default=DEFAULT_WORK, metavar="DIR")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    agreed = [compare(graphs.find(name, args.work).parquet, args.peers, args.repeats) for name in args.graphs]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
