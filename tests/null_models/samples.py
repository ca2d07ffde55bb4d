"""The samples that a test draws, as tables of edges."""

import networkx as nx
import pandas as pd

from quadspark.engines.in_memory import read_graph
from quadspark.input import from_object
from quadspark.measures.registry import request_for
from quadspark.null_models.sampler import Sampler, in_canonical_order
from quadspark.settings import Settings

KARATE = nx.to_pandas_edgelist(nx.karate_club_graph(), "src", "dst")[["src", "dst"]]


def samples_of(edges, count, switches, seed, **kind):
    graph = in_canonical_order(
        read_graph(from_object(edges, **kind), request_for(Settings(directed="directed" in kind)))
    )
    ids, sampler = graph.ids.to_numpy(), Sampler.of(graph, switches, seed)
    return [pd.DataFrame(ids[sampler.draw(sample)[0]], columns=["src", "dst"]) for sample in range(count)]


def by_node(nodes):
    return nodes.set_index([name for name in ("day", "window_start", "side", "id") if name in nodes]).sort_index()
