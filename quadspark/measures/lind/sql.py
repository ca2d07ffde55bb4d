"""The denominator of Lind's coefficient, from a join of all wedges."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.engines.sql import arcs, wedges
from quadspark.engines.sql.ranking import RankedGraph
from quadspark.measures.lind.spec import possible_squares


def wedge_pass(graph: RankedGraph, first_edges: DataFrame) -> DataFrame:
    """A pass over all wedges cannot be shared with the tiles, so it does not keep to `first_edges`."""
    paths = wedges.between(graph.arcs, graph.arcs)
    with_counts = paths.join(wedges.pairs(paths, graph.edges), ["u", "w"], how="inner")
    numbers = (F.col(name).cast("double") for name in ("u_degree", "w_degree", "paths", "adjacent"))
    return arcs.sum_by_node(with_counts.withColumnRenamed("v", "node"), {"lind_squares": possible_squares(*numbers)})
