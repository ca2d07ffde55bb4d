"""The denominator of Lind's coefficient, from a join of all wedges."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import wedges
from quadspark.engines.sql.ranking import RankedGraph
from quadspark.measures.lind.spec import possible_squares


def wedge_pass(graph: RankedGraph) -> DataFrame:
    all_wedges = wedges.between(graph.arcs, graph.arcs)
    with_counts = all_wedges.join(wedges.pairs(all_wedges, graph.edges), ["u", "w"], how="inner")
    numbers = (F.col(name).cast("double") for name in ("u_degree", "w_degree", "wedges", "adjacent"))
    return sum_by(with_counts.withColumnRenamed("v", "node"), ["node"], {"lind_squares": possible_squares(*numbers)})
