"""Other ways to the same answers, each written as its own users would: python peers.py NAME INPUT OUTPUT.

Each is timed as a whole process, so it imports only what it needs. It writes `id` and what it computes as Parquet.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def networkit(source: str, output: str) -> None:
    import networkit as nk
    import pyarrow as pa
    import pyarrow.parquet as pq

    src, dst = (column.to_numpy().astype("uint64") for column in pq.ParquetFile(source).read().columns)
    graph = nk.Graph(int(max(src.max(), dst.max())) + 1)
    graph.addEdges((src, dst))
    graph.removeSelfLoops()
    graph.sortEdges()
    graph.removeMultiEdges()
    scores = nk.centrality.LocalSquareClusteringCoefficient(graph).run().scores()
    pq.write_table(pa.table({"id": range(len(scores)), "zhang": scores}), output)


def networkx(source: str, output: str) -> None:
    import networkx as nx
    import pyarrow as pa
    import pyarrow.parquet as pq

    src, dst = (column.to_pylist() for column in pq.ParquetFile(source).read().columns)
    scores = nx.square_clustering(nx.Graph((u, v) for u, v in zip(src, dst, strict=True) if u != v))
    pq.write_table(pa.table({"id": list(scores), "zhang": list(scores.values())}), output)


def _read_on_spark(source: str) -> DataFrame:
    from pyspark.sql import SparkSession

    return SparkSession.builder.getOrCreate().read.parquet(source)


def motif(source: str, output: str) -> None:
    from graphframes import GraphFrame

    rows = _read_on_spark(source).where("src != dst")
    arcs = rows.union(rows.select("dst", "src")).distinct().cache()
    graph = GraphFrame(arcs.selectExpr("src AS id").distinct(), arcs)
    walks = graph.find("(a)-[]->(b); (b)-[]->(c); (c)-[]->(d); (d)-[]->(a)")
    quadrangles = walks.where("a.id != c.id AND b.id < d.id")
    quadrangles.groupBy("a.id").count().toDF("id", "quadrangles").write.parquet(output)


def join(source: str, output: str) -> None:
    from pyspark.sql import functions as F

    import quadspark

    paths = quadspark.paths(_read_on_spark(source), length=3)
    inner = F.col("position") == "inner"
    paths.groupBy("id").agg(
        (F.count_if(inner & F.col("closed")) / 2).cast("long").alias("quadrangles"),
        F.count_if(inner).alias("oqi"),
        F.count_if(~inner).alias("oqo"),
    ).write.parquet(output)


IN_MEMORY = {"networkit": networkit, "networkx": networkx}
ON_SPARK = {"motif": motif, "join": join}

if __name__ == "__main__":
    {**IN_MEMORY, **ON_SPARK}[sys.argv[1]](*sys.argv[2:])
