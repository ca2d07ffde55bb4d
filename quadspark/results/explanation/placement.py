"""Explains nodes where their graph is: in memory or on Spark."""

from __future__ import annotations

from dataclasses import replace

from quadspark.edges import Edges, EdgeStream, SparkEdges
from quadspark.measures.registry import request_for
from quadspark.results.explanation.tables import Explained, Question
from quadspark.settings import Settings


def explain(edges: Edges | EdgeStream, question: Question, settings: Settings) -> Explained:
    """Directions play no part, because a quadrangle is one of the undirected graph."""
    request = request_for(replace(settings, directed=False), edges.weighted)
    if isinstance(edges, SparkEdges):
        from quadspark.results.explanation import spark

        return spark.explain(edges, question, request, settings)
    from quadspark.results.explanation import memory

    return memory.explain(edges, question, request, settings)
