"""Links over Spark Connect, checked against memory: connect_links.py URL ZIP.

It has a process of its own, because PySpark cannot hold a classic session and a Connect one at once.
"""

import sys

from pyspark.sql import SparkSession

from quadspark import links
from quadspark.links.model import cost
from tests.links.graphs import assert_same_rows, communities, frame, named


def main(url, package):
    spark = SparkSession.builder.remote(url).getOrCreate()
    spark.addArtifacts(package, pyfile=True)
    edges = named(frame(communities()))
    rows = spark.createDataFrame(edges)

    assert_same_rows(links.features(rows, rows), links.features(edges, edges), "src", "dst")

    # That ran in one task. Now the graph is partitioned.
    cost.fits_one_task = lambda *_: False
    on_spark, in_memory = links.predict(rows, 3, seed=2), links.predict(edges, 3, seed=2)
    assert_same_rows(on_spark.links, in_memory.links, "src", "rank")
    assert on_spark.summary == in_memory.summary | {"engine": "tiles"}
    on_spark, in_memory = (links.similar(table, 3, bipartite=True) for table in (rows, edges))
    assert_same_rows(on_spark.similar, in_memory.similar, "id", "rank")
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
