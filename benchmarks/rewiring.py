"""How fast samples forget the observed graph: python -m benchmarks.rewiring FILE... [--samples N] [--curveball N,...]

A row gives the CPU seconds that it takes to rewire the graph by some number of steps. For each figure it then gives the
bias: the mean of such samples minus that of well-mixed ones, in the null's standard deviations.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quadspark.cli.terminal import print_table
from quadspark.engines.memory.graph import simple_graph
from quadspark.input import ReadOptions, read_local
from quadspark.null_models.sampler import Sampler, in_canonical_order

FIGURES = ("triangles", "quadrangles", "average_i_quad", "average_o_quad")
# Well-mixed samples come from one long chain. These are its switches for each edge, before the first and between two.
BURN_IN, SPACING = 200, 20


def switching(sampler: Sampler, switches: int, sample: int) -> tuple[np.ndarray, float]:
    start = time.process_time()
    edges, _ = replace(sampler, switches=switches, seed=switches).draw(sample)
    return edges, time.process_time() - start


def curveball(sampler: Sampler, trades: int, sample: int) -> tuple[np.ndarray, float]:
    """NetworKit's global trades. The time of converting the graph is left out."""
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(trades << 20 | sample, False)
    graph = networkit.Graph(len(sampler.graph.ids))
    graph.addEdges(tuple(np.ascontiguousarray(ends, np.uint64) for ends in sampler.edges.T))
    start = time.process_time()
    graph = networkit.randomization.GlobalCurveball(graph, trades).run().getGraph()
    seconds = time.process_time() - start
    return np.array(list(graph.iterEdges()), np.uint32), seconds


def well_mixed(sampler: Sampler, samples: int) -> Iterator[np.ndarray]:
    for sample in range(samples):
        edges, _ = replace(sampler, switches=SPACING if sample else BURN_IN).draw(sample)
        sampler = replace(sampler, edges=edges)
        yield edges


def print_bias(file: str, args: argparse.Namespace) -> None:
    sampler = Sampler.of(in_canonical_order(simple_graph(read_local([file], ReadOptions()))), SPACING, 0)

    def figures(edges: np.ndarray) -> list[float]:
        measured = sampler.measure(edges).tested_figures
        return [measured[name] for name in FIGURES]

    mixed = [figures(edges) for edges in well_mixed(sampler, args.samples)]

    def bias(values: np.ndarray) -> list[float]:
        with np.errstate(divide="ignore", invalid="ignore"):
            return ((values - np.mean(mixed, axis=0)) / np.std(mixed, axis=0, ddof=1)).tolist()

    rows = [["observed", 0, 0.0, *bias(np.array(figures(sampler.edges)))]]
    for method, all_steps in ((switching, args.switches), (curveball, args.curveball)):
        for steps in all_steps:
            drawn = (method(sampler, steps, sample) for sample in range(args.samples))
            means = np.mean([[seconds, *figures(edges)] for edges, seconds in drawn], axis=0)
            rows.append([method.__name__, steps, float(means[0]), *bias(means[1:])])
    share = sampler.draw(0)[1] / (SPACING * len(sampler.edges))
    print(
        f"\n{file}: {share:.0%} of switches are made. A bias has a standard error of {(2 / args.samples) ** 0.5:.2f}."
    )
    print_table(rows, header=["", "steps", "seconds", *FIGURES])


def main() -> None:
    def numbers(text: str) -> list[int]:
        return [int(number) for number in text.split(",")]

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--samples", type=int, default=30, metavar="N", help="for each row")
    parser.add_argument("--switches", type=numbers, default=[1, 2, 5, 10], metavar="N,...", help="for each edge")
    parser.add_argument("--curveball", type=numbers, default=[], metavar="N,...", help="NetworKit's global trades")
    args = parser.parse_args()
    for file in args.files:
        print_bias(file, args)


if __name__ == "__main__":
    main()
