"""Graphs for tests, and the node-by-node comparison with the reference."""

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadspark import reference

ALL_EXTRAS = ("fronczak", "zhang", "lind")
COUNTS = ("degree", "triangles", "quadrangles", "otc", "ote", "oqi", "oqo")
ALWAYS = (*COUNTS, "clustering", "closure", "i_quad", "o_quad")
WEIGHTED = ("strength", "weighted_quadrangles", "weighted_oqi", "weighted_oqo", "weighted_i_quad", "weighted_o_quad")
SHAPES = ("cycles", "detours", "biparallels", "bifans")
DIRECTED = ("in_degree", "out_degree", *SHAPES, "directed_i_quad", "directed_o_quad")
ORBITS = tuple(f"orbit_{number}" for number in range(15))
COMPLEMENTARITY = ("chordless_quadrangles", "chordless_i_quad", "chordless_o_quad", "complementarity", "similarity")
COEFFICIENTS = ("clustering", "closure", "i_quad", "o_quad", "weighted_i_quad", "weighted_o_quad", "zhang")

ON_PAPER = {
    "path": nx.path_graph(5),
    "star": nx.star_graph(5),
    "C4": nx.cycle_graph(4),
    "K4": nx.complete_graph(4),
    "K5": nx.complete_graph(5),
    "K(3,3)": nx.complete_bipartite_graph(3, 3),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)),
    "no edges": nx.empty_graph(3),
}

# Node 0 is in a triangle of weights 1 and a quadrangle of weights 1e-6.
CANCELLING = [(0, 1, 1.0), (1, 2, 1.0), (2, 0, 1.0), (0, 3, 1e-6), (3, 4, 1e-6), (4, 5, 1e-6), (5, 0, 1e-6)]

IDS = st.sampled_from([-(2**63), 2**63 - 1, -1, 0, 2**32, 2**53 + 1]) | st.integers(-(2**63), 2**63 - 1)
WEIGHTS = st.sampled_from([0.0, 1.0, 1e-6]) | st.floats(-6, 0).map(lambda exponent: 10**exponent)


@st.composite
def messy_rows(draw):
    """Weighted rows with self-loops and repeated and reversed edges."""
    ends = st.sampled_from(draw(st.lists(IDS, min_size=2, max_size=10, unique=True)))
    return draw(st.lists(st.tuples(ends, ends, WEIGHTS), min_size=draw(st.sampled_from([1, 10, 25])), max_size=40))


def many_messy_graphs(count):
    """Seeded graphs side by side as one, because a Spark job for each would take minutes. The first keeps its ids."""
    graphs = []

    @settings(max_examples=count)
    @given(messy_rows())
    def collect(rows):
        graphs.append(rows)

    collect()
    graphs.sort(key=len, reverse=True)
    together, used = [], set()
    for rows in [*graphs, CANCELLING]:
        names = {}
        for node in sorted({end for row in rows for end in row[:2]}):
            names[node] = node if node not in used else 7_000_000 + len(used)
            used.add(names[node])
        together += [(names[a], names[b], weight) for a, b, weight in rows]
    return together


def to_pandas(rows):
    return pd.DataFrame(rows, columns=["src", "dst", "weight"])


def to_spark(spark, rows, id_type="long"):
    return spark.createDataFrame(rows, f"src {id_type}, dst {id_type}, weight double")


def by_node(table):
    """A pandas or Spark node table as {id or (side, id): row}."""
    rows = table.to_dict("records") if isinstance(table, pd.DataFrame) else [row.asDict() for row in table.collect()]
    found = {((row.pop("side"), row.pop("id")) if "side" in row else row.pop("id")): row for row in rows}
    assert len(found) == len(rows)
    return found


def node_columns(weighted=False, directed=False, extra=()):
    """The columns that a node must have beside its keys. They are written out here, so that a lost one shows."""
    extra = extra.split(",") if isinstance(extra, str) else extra
    extra = [name for one in extra for name in {"orbits": ORBITS, "complementarity": COMPLEMENTARITY}.get(one, [one])]
    return {*ALWAYS, *(WEIGHTED if weighted else ()), *(DIRECTED if directed else ()), *extra}


def edge_columns(weighted):
    of_weights = ("weight", "weighted_quadrangles", "weighted_paths", "weighted_quad") if weighted else ()
    return {"triangles", "quadrangles", "paths", "quad", *of_weights}


def assert_matches_reference(table, rows, nodes=(), merge="max", bipartite=False, weight=None, extra=()):
    """The arguments from `merge` on are those of the run, and decide which columns the table must have."""
    columns = node_columns(weighted=weight is not None or merge == "count", extra=extra)
    if bipartite:
        rows = [(("src", a), ("dst", b), weight) for a, b, weight in rows]
    graph = reference.simple_graph(rows, nodes, merge)
    found = by_node(table)
    assert found.keys() == graph.keys()
    for node, row in found.items():
        expected = reference.node_measures(graph, node)
        expected |= reference.orbit_measures(graph, node) if columns - expected.keys() else {}
        assert row.keys() == columns
        for name, value in row.items():
            right = expected[name] if name in COUNTS + ORBITS else pytest.approx(expected[name], rel=1e-9, abs=0)
            assert value == right, f"{name} of node {node}"
            assert name not in COEFFICIENTS or 0 <= value <= 1
