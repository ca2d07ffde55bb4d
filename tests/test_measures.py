"""Measures that the engines have never seen, such as that of CONTRIBUTING.md, are right on every engine."""

import re

import networkx as nx
import pandas as pd
import pytest

import quadspark
from quadspark.engines.protocol import Measure, NeighbourSum, Sum
from quadspark.measures import registry
from tests import graphs
from tests.conftest import ROOT
from tests.engine_choices import SPARK_ENGINES, engine_options

GRAPH = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
# The edges of node 0 run both ways.
ARCS = [(i, j, float(edge["weight"])) for i in GRAPH for j, edge in GRAPH[i].items() if i < j or j == 0]


@pytest.fixture(autouse=True)
def added_measure(monkeypatch):
    code = re.search(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    names = {"__name__": "__main__"}  # Spark then sends the class itself to its workers, which could not import it.
    exec(code, names)
    monkeypatch.setattr(registry, "EXTRAS", [*registry.EXTRAS, names["DegreeMixing"](), Probe()])


def check(nodes):
    nodes = nodes.set_index("id")
    assert nodes["neighbour_degree"].to_dict() == pytest.approx(nx.average_neighbor_degree(GRAPH))
    gaps = {i: sum((GRAPH.degree(i) - GRAPH.degree(j)) ** 2 for j in GRAPH[i]) / GRAPH.degree(i) for i in GRAPH}
    assert nodes["squared_degree_gap"].to_dict() == pytest.approx(gaps)


def test_in_memory():
    nodes = quadspark.coefficients(GRAPH, extra="mixing")
    check(nodes)
    assert quadspark.summarize(nodes)["average_neighbour_degree"] == pytest.approx(nodes["neighbour_degree"].mean())


def test_with_groups():
    rows = pd.DataFrame([(*edge, key) for edge in GRAPH.edges for key in "xy"], columns=["src", "dst", "key"])
    nodes = quadspark.coefficients(rows, by="key", extra="mixing")
    for key in "xy":
        check(nodes[nodes["key"] == key])


@pytest.mark.parametrize("engine", SPARK_ENGINES)
def test_on_spark(spark, engine):
    edges = graphs.to_spark(spark, [(a, b, 1.0) for a, b in GRAPH.edges])
    with engine_options(engine, "5k") as options:
        nodes = quadspark.coefficients(edges, extra="mixing", **options)
    check(nodes.toPandas())
    quadspark.release(nodes)


class Probe(Measure):
    """What a measure may do, though none of ours does."""

    name, attributes = "probe", ("weight", "direction")
    first_round = {
        "weighted_degrees": NeighbourSum(lambda neighbour: neighbour["degree"], times="weight"),
        "shared": NeighbourSum(lambda neighbour: neighbour["degree"]),
    }
    sums = {"weighted_degrees": Sum("double", 1), "shared": Sum()}

    def gather(self, edge, sent, received):
        return {"shared": 1 - edge["arc_count"]}

    def columns(self, sums, ops):
        return {name: sums[name] for name in self.sums}


def check_probe(edges, **options):
    nodes = quadspark.coefficients(edges, weight="weight", directed=True, extra="probe", **options)
    table = nodes if isinstance(nodes, pd.DataFrame) else nodes.toPandas()
    quadspark.release(nodes)
    weighted, largest = table.set_index("id")["weighted_degrees"].to_dict(), max(row[2] for row in ARCS)
    assert weighted == pytest.approx(
        {i: sum(GRAPH.degree(j) * edge["weight"] / largest for j, edge in GRAPH[i].items()) for i in GRAPH}
    )
    shared = {i: sum(GRAPH.degree(j) - (0 in (i, j)) for j in GRAPH[i]) for i in GRAPH}
    assert table.set_index("id")["shared"].to_dict() == shared


def test_factors_signs_and_shared_names_in_memory():
    check_probe(graphs.to_pandas(ARCS))


@pytest.mark.slow
@pytest.mark.parametrize("engine", SPARK_ENGINES)
def test_factors_signs_and_shared_names_on_spark(spark, engine):
    with engine_options(engine, "10k") as options:
        check_probe(graphs.to_spark(spark, ARCS), **options)


def test_a_measure_is_refused_without_its_attributes():
    with pytest.raises(quadspark.InputError, match="probe needs a weight for each edge"):
        quadspark.coefficients(GRAPH, extra="probe")


@pytest.mark.parametrize("groups", [("fields",), ("sums", "wedge_sums", "private_sums"), ("edge_sums",)])
def test_no_two_measures_declare_one_name(groups):
    names = [name for measure in registry.all_measures() for group in groups for name in getattr(measure, group)]
    assert len(names) == len(set(names))
