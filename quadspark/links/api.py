"""The Python functions. Each takes the graphs that `quadspark.coefficients` takes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quadspark.links.options import EvaluationOptions, PredictionOptions
from quadspark.settings import DEFAULT_TILE_MEMORY, Settings, parse_size

if TYPE_CHECKING:
    from quadspark.links.evaluation import Evaluation
    from quadspark.links.prediction import Prediction


def features(
    edges: Any,
    pairs: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    nodes: Any = None,
    bipartite: bool = False,
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Any:
    """A row of features for each of `pairs`: a DataFrame, or a collection of (src, dst).

    The result is a Spark DataFrame for a graph on Spark (free it with `quadspark.release`), and otherwise a pandas
    DataFrame in the order of the pairs.

    >>> features(networkx.path_graph(4), [(0, 3)])[["paths3", "l3"]]
       paths3   l3
    0       1  0.5
    """
    from quadspark.input import from_object
    from quadspark.links.objects import pairs_for, under_labels
    from quadspark.links.prediction import pair_features

    settings = _settings(scratch, tile_memory)
    graph = from_object(edges, src=src, dst=dst, nodes=nodes, bipartite=bipartite)
    table, _ = pair_features(graph, pairs_for(graph, pairs, src, dst), settings)
    return under_labels(graph, table)


def evaluate(
    edges: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    time: Hashable | None = None,
    bipartite: bool = False,
    repeats: int | None = None,
    seed: int = 0,
    scratch: str | Path | None = None,
) -> Evaluation:
    """Score five sets of features on the last 30% of the edges, by `time` or in a seeded shuffle.

    The result has the dict `summary`, and the pandas DataFrames `scores` and `importance`.
    """
    from quadspark.input import from_object
    from quadspark.links.evaluation import evaluate_edges

    options = EvaluationOptions(repeats, seed)
    graph = from_object(edges, src=src, dst=dst, time=time, bipartite=bipartite)
    result = evaluate_edges(graph, options, _settings(scratch))
    return replace(result, scores=result.scores.to_pandas(), importance=result.importance.to_pandas())


def predict(
    edges: Any,
    top: int,
    *,
    for_nodes: Iterable[Hashable] | Any = None,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    nodes: Any = None,
    bipartite: bool = False,
    seed: int = 0,
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Prediction:
    """The `top` most likely new links of every node, or of `for_nodes`: ids, or a DataFrame with `id` (and `side`).

    The result has the dict `summary`, with the recall on held-out edges, and `links`: a Spark DataFrame for a graph on
    Spark (free it with `quadspark.release`), and otherwise a pandas DataFrame.
    """
    from quadspark.input import from_object
    from quadspark.links.objects import chosen_for, under_labels
    from quadspark.links.prediction import predict_links

    options = PredictionOptions(top, seed)
    settings = _settings(scratch, tile_memory)
    graph = from_object(edges, src=src, dst=dst, nodes=nodes, bipartite=bipartite)
    result = predict_links(graph, None if for_nodes is None else chosen_for(graph, for_nodes), options, settings)
    return replace(result, links=under_labels(graph, result.links))


def _settings(scratch: str | Path | None, tile_memory: str | int = DEFAULT_TILE_MEMORY) -> Settings:
    return Settings(tile_memory=parse_size(tile_memory), scratch=None if scratch is None else str(scratch))
