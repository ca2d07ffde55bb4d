import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from quadspark.errors import InputError
from quadspark.input import from_object
from tests.input.conftest import plain


@pytest.mark.parametrize(
    ("dtype", "ids", "kind"),
    [
        ("int8", [-1, 2], "int8"),
        ("uint64", [2**64 - 1, 2], "uint64"),
        ("Int32", [1, 2], "int32"),
        ("object", ["007", "NaN"], "string"),
        ("string", ["007", "7"], "string"),
        ("category", ["a", "b"], "string"),
    ],
)
def test_pandas_ids_are_unchanged(dtype, ids, kind):
    result = plain(from_object(pd.DataFrame({"from": ids[:1], "to": ids[1:]}).astype(dtype)))
    assert (result.rows, result.id_type) == ([tuple(ids)], kind)


def test_pandas_columns_by_label_and_extra_nodes():
    frame = pd.DataFrame([[0.5, 1, 2, pd.Timestamp("1970-01-02")]]).astype({1: "int32", 2: "int32"})
    result = plain(from_object(frame, src=1, dst=2, weight=0, time=3, nodes=range(8, 10)))
    assert (result.rows, result.nodes, result.id_type) == ([(1, 2, 0.5, 864 * 10**8)], [(8,), (9,)], "int32")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"src": [1, None]}, "row 2, has a null or empty id"),
        ({"src": ["a", None]}, "row 2, has a null or empty id"),
        ({"src": [(0, 1), pd.NA]}, "row 2, has a null or empty id"),
        ({"src": [[0], [1]]}, "hashable"),
        ({"weight": [1, "heavy"]}, "not a number: .*'heavy'"),
        ({"weight": [1, np.inf]}, "infinite"),
        ({"weight": [1, -1]}, "negative"),
    ],
)
def test_bad_pandas_rows(columns, message):
    with pytest.raises(InputError, match=message):
        from_object(pd.DataFrame({"src": [1, 2], "dst": [2, 3], "weight": [1, 1]} | columns), weight="weight")


def test_an_empty_frame_has_no_edges():
    assert plain(from_object(pd.DataFrame({"src": [], "dst": []}), nodes=["a"])).nodes == [("a",)]


@pytest.mark.parametrize("nodes", [[(0, 0), (0, 1), (1, 1)], [1, "1", 2], [10**30, 1, 2], [0.5, 1.0, 2.0]])
def test_names_that_arrow_cannot_hold_become_labels(nodes):
    graph = nx.Graph([nodes[:2]])
    graph.add_node(nodes[2])
    edges = from_object(graph)
    assert (edges.labels, plain(edges).rows, len(plain(edges).nodes)) == (nodes, [(0, 1)], 3)


def test_networkx_weights_and_isolated_nodes():
    graph = nx.MultiDiGraph([("a", "", {"w": 2}), ("", "a", {})])
    graph.add_node("alone")
    result = plain(from_object(graph, weight="w"))
    assert (result.rows, result.nodes) == ([("", "a", 1), ("a", "", 2)], [("",), ("a",), ("alone",)])
    with pytest.raises(InputError, match="Its edges have: w"):
        from_object(graph, weight="weight")


def test_networkx_sides():
    graph = nx.Graph([("film", "ann")])
    with pytest.raises(InputError, match="attribute bipartite"):
        from_object(graph, bipartite=True)
    nx.set_node_attributes(graph, {"ann": 0, "film": 1}, "bipartite")
    result = plain(from_object(graph, bipartite=True))
    assert (result.rows, result.nodes) == ([("ann", "film")], [("ann", "src"), ("film", "dst")])


def test_a_matrix_adds_repeated_entries_and_has_no_edge_at_a_stored_zero():
    matrix = sparse.coo_array(([1, 2, 0], ([0, 0, 1], [1, 1, 2])), shape=(4, 4))
    result = plain(from_object(matrix, weight=True))
    assert (result.rows, len(result.nodes), matrix.nnz) == ([(0, 1, 3)], 4, 3)


def test_a_rectangular_matrix_must_be_two_mode():
    matrix = sparse.csr_matrix([[1, 0]])
    assert plain(from_object(matrix, bipartite=True)).nodes == [(0, "dst"), (0, "src"), (1, "dst")]
    with pytest.raises(InputError, match="square"):
        from_object(matrix)


def test_a_spark_frame(spark):
    frame = spark.sql("SELECT 1 AS `a.b`, 2 AS `c``d`, 0.5 AS w")
    result = plain(from_object(frame, src="a.b", dst="c`d", weight="w", nodes=[9]))
    assert (result.rows, result.nodes, result.id_type) == ([(1, 2, 0.5)], [(9,)], "int32")
    assert plain(from_object(frame, nodes=spark.range(1))).nodes == [(0,)]
    with pytest.raises(InputError, match=r"(?s)null or empty id.*drop those rows"):
        from_object(spark.sql("SELECT * FROM VALUES (1, 2), (1, NULL) AS edges(src, dst)"))


def test_a_graphframe_brings_its_isolated_vertices(spark, jars):
    if not any("graphframes" in jar for jar in jars):
        pytest.skip("needs the GraphFrames jars in QUADSPARK_TEST_JARS")
    from graphframes import GraphFrame

    graph = GraphFrame(spark.range(3), spark.sql("SELECT 0L AS src, 1L AS dst"))
    result = plain(from_object(graph))
    assert (result.rows, result.nodes) == ([(0, 1)], [(0,), (1,), (2,)])
