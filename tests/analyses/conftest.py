import networkx as nx
import pytest

from tests.analyses.results import stored


@pytest.fixture(scope="session")
def miserables(tmp_path_factory):
    """A weighted result, of a real network with triangles, quadrangles and a hub."""
    edges = nx.les_miserables_graph().edges(data="weight")
    return stored(tmp_path_factory.mktemp("results") / "miserables", edges, "--weight", "3")


@pytest.fixture(scope="session")
def women(tmp_path_factory):
    """A bipartite result."""
    graph = nx.davis_southern_women_graph()
    return stored(tmp_path_factory.mktemp("results") / "women", graph.edges(graph.graph["top"]), "--bipartite")
