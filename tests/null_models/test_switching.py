"""The sampler against every graph of a few small degree sequences, with the default number of switches."""

from collections import Counter
from itertools import combinations, permutations, product

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

from quadspark.null_models.options import Sampling
from quadspark.null_models.switching import (
    _PASSED,
    BIPARTITE,
    DIRECTED,
    UNDIRECTED,
    _edge_set,
    adjacency_lists,
    rewire,
)

DRAWS_PER_GRAPH = 150

# A kind, one graph, and how many graphs share its degrees.
CASES = {
    "three matchings": (UNDIRECTED, "01 23", 3),
    "a hexagon or two triangles": (UNDIRECTED, "01 12 23 34 45 05", 70),
    "uneven degrees": (UNDIRECTED, "01 02 03 04 12 15 34", 13),
    "two matchings": (BIPARTITE, "02 13", 2),
    "a checkerboard": (BIPARTITE, "03 04 14 15 25 26", 15),
    "a lone 3-cycle": (DIRECTED, "01 12 20", 2),
    "a 3-cycle that no switch can turn": (DIRECTED, "01 12 20 03 13 23 40 41 42", None),
    "derangements": (DIRECTED, "01 12 23 30", 9),
    "uneven 3-cycles": (DIRECTED, "01 02 03 12 13 20 34 40", None),
}


def parsed(text):
    return np.array(sorted((int(a), int(b)) for a, b in text.split()), np.uint32)


def drawn(edges, kind, seed, bounds=None):
    edges = edges.copy()
    rewire(edges, np.array(bounds or [0, len(edges)]), kind, Sampling.switches, np.uint64(seed))
    return edges


def as_set(edges, kind):
    return frozenset(tuple(sorted(edge) if kind == UNDIRECTED else edge) for edge in edges)


def degrees(edges, kind):
    return Counter((node, kind != UNDIRECTED and end) for edge in edges for end, node in enumerate(edge))


def every_graph(edges, kind):
    tails, heads = map(set, zip(*edges, strict=True))
    nodes = sorted(tails | heads)
    pairs = {UNDIRECTED: combinations(nodes, 2), BIPARTITE: product(tails, heads), DIRECTED: permutations(nodes, 2)}
    wanted = degrees(edges, kind)
    possible = [pair for pair in pairs[kind] if not degrees([pair], kind) - wanted]
    total = sum(map(sum, edges))  # the degrees fix it, and it is far quicker to check
    likely = (graph for graph in combinations(possible, len(edges)) if sum(map(sum, graph)) == total)
    return {frozenset(graph) for graph in likely if degrees(graph, kind) == wanted}


@pytest.mark.parametrize("case", CASES)
def test_every_graph_is_as_likely_as_any_other(case):
    kind, text, known_count = CASES[case]
    edges = parsed(text)
    graphs = every_graph(edges.tolist(), kind)
    assert len(graphs) == known_count if known_count else len(graphs) > 1
    draws = DRAWS_PER_GRAPH * max(len(graphs), 40)
    seen = Counter(as_set(drawn(edges, kind, seed).tolist(), kind) for seed in range(draws))
    assert set(seen) == graphs
    assert chisquare(list(seen.values())).pvalue > 0.01


@pytest.mark.parametrize("kind", [UNDIRECTED, BIPARTITE, DIRECTED])
def test_a_larger_graph_stays_simple_and_keeps_its_degrees(kind):
    graph = {
        UNDIRECTED: nx.barabasi_albert_graph(150, 9, seed=0),
        BIPARTITE: nx.bipartite.random_graph(40, 90, 0.2, seed=0),
        DIRECTED: nx.gnp_random_graph(60, 0.25, seed=0, directed=True),
    }[kind]
    edges = np.array(sorted(graph.edges), np.uint32)
    before, after = edges.tolist(), drawn(edges, kind, 1).tolist()
    assert len(as_set(after, kind)) == len(before) and all(a != b for a, b in after)
    assert degrees(after, kind) == degrees(before, kind)
    assert len(as_set(after, kind) & as_set(before, kind)) < 0.4 * len(before)


@pytest.mark.parametrize("case", ["three matchings", "two matchings", "derangements"])
def test_groups_are_rewired_apart_and_independently(case):
    """Were twins rewired alike, the figures that pool all groups would vary too much."""
    kind, text, count = CASES[case]
    edges, size = parsed(text), len(parsed(text))
    twins, bounds = np.concatenate([edges, edges + np.uint32(10)]), [0, size, size, 2 * size]
    samples = (drawn(twins, kind, seed, bounds) for seed in range(40 * count**2))
    seen = Counter((as_set(own[:size].tolist(), kind), as_set((own[size:] - 10).tolist(), kind)) for own in samples)
    assert set(seen) == set(product(every_graph(edges.tolist(), kind), repeat=2))
    assert chisquare(list(seen.values())).pvalue > 0.01


def test_the_edge_set_holds_keys_that_overflow_their_bucket():
    """In a dense graph, one key that the set lost or kept wrongly soon shows as a repeated edge or a stuck chain."""
    edges = np.array(sorted(nx.gnp_random_graph(150, 0.5, seed=0).edges), np.uint32)
    assert (_edge_set(edges, UNDIRECTED)[0] >= _PASSED).any()
    early, late = (rewire(edges.copy(), np.array([0, len(edges)]), UNDIRECTED, n, np.uint64(0)) / n for n in (5, 100))
    assert late == pytest.approx(early, rel=0.03)
    rewire(edges, np.array([0, len(edges)]), UNDIRECTED, 100, np.uint64(0))
    assert len(as_set(edges.tolist(), UNDIRECTED)) == len(edges)


def test_adjacency_lists_ascend():
    edges = np.array([(3, 0), (1, 3), (0, 1), (4, 0)], np.uint32)
    assert adjacency_lists(edges, np.array([0, 3, 5, 5, 7, 8])).tolist() == [1, 3, 4, 0, 3, 0, 1, 0]
