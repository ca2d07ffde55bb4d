"""Graphs and checks that the link tests share."""

import networkx as nx
import numpy as np
import pandas as pd

from quadspark import release
from quadspark.input import from_object
from quadspark.links.memory.network import MemoryNetwork


def communities(seed=1):
    """Eight groups of 15, dense inside: a missing link is most likely within a group."""
    return nx.planted_partition_graph(8, 15, 0.6, 0.01, seed=seed)


def hubs(size=150):
    return nx.powerlaw_cluster_graph(size, 3, 0.4, seed=2)


def tastes():
    """Users and items, both numbered from 0, in four groups. Users mostly take the items of their own group."""
    random = np.random.default_rng(3)
    pairs = [(user, item) for user in range(80) for item in range(48)]
    liked = [(user, item) for user, item in pairs if random.random() < (0.6 if user % 4 == item % 4 else 0.02)]
    return pd.DataFrame(liked, columns=["user", "item"])


def purchases(seed=0):
    """Rows with repeats. A few of the 25 items have most of the 70 users."""
    random = np.random.default_rng(seed)
    return pd.DataFrame({"user": random.integers(70, size=400), "item": (25 * random.random(400) ** 3).astype(int)})


def frame(graph):
    return pd.DataFrame(list(graph.edges), columns=["src", "dst"])


def named(edges):
    return edges.map(lambda number: f"nœud {number}")


def numbered(edges, **options):
    return MemoryNetwork(from_object(edges, **options)).graph


def as_networkx(local):
    graph = nx.empty_graph(local.size)
    graph.add_edges_from(zip(local.low.tolist(), local.high.tolist(), strict=True))
    return graph


def pair_set(src, dst):
    return set(zip(src.tolist(), dst.tolist(), strict=True))


def assert_same_rows(on_spark, in_memory, *order):
    found = on_spark.toPandas()
    release(on_spark)
    both = [table.sort_values(list(order), ignore_index=True) for table in (found, in_memory)]
    pd.testing.assert_frame_equal(*both, rtol=1e-12, atol=0)
