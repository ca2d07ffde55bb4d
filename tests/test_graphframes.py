"""GraphFrames as an input and an output, and as an independent check. These need its jar."""

from collections import Counter

import networkx as nx
import pytest
from pyspark import StorageLevel

import quadspark
from tests.engine_choices import MANY_TILES, SQL, engine_options

GRAPH = nx.karate_club_graph()
GRAPH.add_node(99, club="none")


@pytest.fixture(scope="module")
def frame(spark, graph_frame):
    vertices = spark.createDataFrame(list(GRAPH.nodes(data="club")), "id long, `the.club` string")
    return graph_frame(vertices, spark.createDataFrame(list(GRAPH.to_directed().edges), "src long, dst long"))


@pytest.mark.parametrize("engine", [MANY_TILES, SQL])
def test_triangle_count_and_motif_search_agree(frame, engine):
    """So small a graph passes through all stages of the tiles, but has one tile."""
    with engine_options(engine, "5k", least_tiles=1) as options:
        measured = quadspark.with_coefficients(frame, **options)
    nodes = measured.vertices.collect()
    assert {row["id"]: row["the.club"] for row in nodes} == dict(GRAPH.nodes(data="club"))

    plain = type(frame)(frame.vertices.select("id"), frame.edges)
    triangles = plain.triangleCount(storage_level=StorageLevel.MEMORY_ONLY)
    assert {row["id"]: row["triangles"] for row in nodes} == dict(triangles.select("id", "count").collect())
    triangles.unpersist()

    cycles = plain.find("(a)-[]->(b); (b)-[]->(c); (c)-[]->(d); (d)-[]->(a)").where("a.id != c.id and b.id < d.id")
    found = Counter(row[0] for row in cycles.select("a.id").collect())
    assert Counter({row["id"]: row["quadrangles"] for row in nodes}) == found
    quadspark.release(measured)


def test_columns_of_the_vertices_are_never_overwritten(frame):
    taken = type(frame)(frame.vertices.withColumnRenamed("the.club", "Degree"), frame.edges)
    with pytest.raises(quadspark.InputError, match="already have the columns degree"):
        quadspark.with_coefficients(taken)


def test_edges_gain_their_columns(spark, graph_frame):
    rows = [(1, 2, 5.0), (3, 2, 5.0), (3, 4, 5.0), (4, 1, 5.0), (2, 1, 1.0), (4, 5, 5.0), (5, 5, 5.0)]
    graph = graph_frame(spark.range(1, 6), spark.createDataFrame(rows, "src int, dst int, weight double"))
    measured = quadspark.with_coefficients(graph, edges=True, weight="weight")
    found = measured.edges.select("src", "dst", "weight", "weighted_quad").collect()
    assert set(map(tuple, found)) == {
        (*row, quad) for row, quad in zip(rows, [1, 1, 0.5, 0.5, 1, 0, None], strict=True)
    }
    quadspark.release(measured)
    with pytest.raises(quadspark.InputError, match="one for each group"):
        quadspark.with_coefficients(graph, by="weight")
