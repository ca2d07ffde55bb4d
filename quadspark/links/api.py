"""The Python functions. Each takes the graphs that `quadspark.coefficients` takes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quadspark.links import options as choices
from quadspark.links.options import ALPHA1, ALPHA2, BETA, EvaluationOptions, PredictionOptions, SimilarityOptions
from quadspark.settings import DEFAULT_TILE_MEMORY, Settings, parse_size

if TYPE_CHECKING:
    from quadspark.links.evaluation import Evaluation
    from quadspark.links.prediction import Prediction
    from quadspark.links.similarity import Similarity


def features(
    edges: Any,
    pairs: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    nodes: Any = None,
    bipartite: bool = False,
    missing: Any = (),
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Any:
    r"""Compute the link features of given pairs of nodes.

    For a pair u, v with common neighbours w and paths u-a-b-v, where d is the degree:

    .. math::

        AA = \sum_w 1 / \ln d_w \qquad RA = \sum_w 1 / d_w \qquad L3 = \sum_{a, b} 1 / \sqrt{d_a d_b}

    Parameters
    ----------
    edges : DataFrame or graph
        Any graph that `quadspark.coefficients` takes. Weights are not used.
    pairs : DataFrame or collection of (src, dst)
        The pairs, which may be linked already. An unknown node is an error.
    src, dst : column names, optional
        The two ends of an edge, and of a pair if `pairs` has these columns too.
    nodes : DataFrame or collection, optional
        More nodes, which need not have edges.
    bipartite : bool
        Whether `src` and `dst` name nodes of two different kinds.
    missing : id or collection of ids, optional
        As for `quadspark.coefficients`.
    tile_memory : str or int, optional
        On Spark, the memory that one task may use, such as "2g".
    scratch : path, optional
        On Spark, a folder that holds intermediate tables instead of the cache.

    Returns
    -------
    DataFrame
        A row for each pair: `src`, `dst`, `common_neighbours`, `adamic_adar`, `resource_allocation`, the two ends'
        `clustering_sum`, `closure_sum`, `i_quad_sum` and `o_quad_sum`, `min_degree`, `max_degree`, `paths3` and `l3`.
        It is a Spark DataFrame for a graph on Spark (free it with `quadspark.release`), and otherwise a pandas
        DataFrame in the order of the pairs.

    Examples
    --------
    One path of three edges joins the ends of 0-1-2-3, and its inner nodes have degree 2.

    >>> import networkx as nx
    >>> from quadspark import links
    >>> links.features(nx.path_graph(4), [(0, 3)])[["paths3", "l3"]]
       paths3   l3
    0       1  0.5
    """
    from quadspark.input import from_object, pairs_from_object
    from quadspark.links.objects import for_graph, under_labels
    from quadspark.links.prediction import pair_features

    settings = _settings(scratch, tile_memory)
    graph = from_object(edges, src=src, dst=dst, nodes=nodes, bipartite=bipartite, missing=missing)
    given = pairs_from_object(pairs, src, dst)
    table, _ = pair_features(graph, for_graph(graph, given, given.rows, "pairs"), settings)
    return under_labels(graph, table)


def evaluate(
    edges: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    time: Hashable | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    bipartite: bool = False,
    missing: Any = (),
    top: int | None = None,
    held_out: Any = None,
    held_out_share: float | None = None,
    repeats: int | None = None,
    seed: int = 0,
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Evaluation:
    """Measure how well the graph's held-out edges are predicted from the others.

    With `top`, this measures the suggestions of `predict` and of simple rivals by Recall@K, NDCG@K and coverage.

    Without it, five sets of features predict the last 30% of the edges from the first 70%. The main score is ROC-AUC:
    the chance that a pair that becomes an edge is ranked above a pair that does not. A graph of over 10,000 nodes is
    scored on breadth-first samples of 3,000.

    Parameters
    ----------
    edges, src, dst, bipartite, missing, tile_memory, scratch
        As for `features`.
    time : column name, optional
        Numbers, dates or timestamps that order the edges. Without it they are shuffled.
    time_format, time_zone : str, optional
        As for `quadspark.coefficients`.
    top : int, optional
        K, the number of suggestions for each node.
    held_out : DataFrame or collection of (src, dst), optional
        With `top`, the edges to find, with the columns of `edges`. Those that are in `edges` too are left out.
    held_out_share : float, optional
        With `top` and no `held_out`, the share of the edges to hold out, which are the latest. The default is 0.2.
    repeats : int, optional
        Without `top`, how many splits to score. The default is 5, or 10 if the graph is sampled.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Evaluation
        The dict `summary` has each set's means over the repeats. The pandas DataFrames `scores` and `importance` have
        each repeat, and each feature's share of the trees' gain. With `top`, `scores` has `side`, `method`, `recall`,
        `ndcg`, `coverage` and `nodes`, and `summary["ranking"][side][method]` has the same figures.

    Examples
    --------
    >>> import networkx as nx
    >>> from quadspark import links
    >>> roc_auc = links.evaluate(nx.les_miserables_graph(), repeats=1).summary["roc_auc"]
    >>> list(roc_auc)
    ['baseline', 'i_quad', 'o_quad', 'both', 'full']
    >>> roc_auc["full"] > 0.8
    True
    >>> links.evaluate(nx.les_miserables_graph(), top=5).scores["method"].tolist()
    ['model', 'cosine', 'common_neighbours', 'popularity']
    """
    from quadspark.input import from_object, pairs_from_object
    from quadspark.links.evaluation import evaluate_edges
    from quadspark.links.objects import for_graph, with_labels_of
    from quadspark.links.ranking_evaluation import evaluate_ranking, oriented_like

    share = choices.held_out_share(top, held_out_share, held_out is not None, time is not None, repeats)
    options = EvaluationOptions(repeats, seed) if top is None else PredictionOptions(top, seed)
    settings = _settings(scratch, tile_memory)
    times: dict[str, Any] = {"time": time, "time_format": time_format, "time_zone": time_zone}
    graph = from_object(edges, src=src, dst=dst, **times, bipartite=bipartite, missing=missing)
    if held_out is not None:
        given = oriented_like(graph, pairs_from_object(held_out, src, dst, missing))
        graph = with_labels_of(graph, given, given.rows)
        held_out = for_graph(graph, given, given.rows, "held-out edges")
    if isinstance(options, EvaluationOptions):
        result = evaluate_edges(graph, options, settings)
    else:
        result = evaluate_ranking(graph, held_out, share, options, settings)
    return replace(result, scores=result.scores.to_pandas(), importance=result.importance.to_pandas())


def predict(
    edges: Any,
    top: int,
    *,
    for_nodes: Iterable[Hashable] | Any = None,
    cold_start: str = "fail",
    model: str | Path | None = None,
    save_model: str | Path | None = None,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    nodes: Any = None,
    bipartite: bool = False,
    missing: Any = (),
    seed: int = 0,
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Prediction:
    """List the most likely new links of each node.

    A model that is trained on the graph ranks the non-edges within three steps of a node. It is tested on hidden
    edges: recall is the mean over nodes of (hidden edges in the node's top) / (hidden edges of the node).

    Parameters
    ----------
    edges, src, dst, nodes, bipartite, missing, tile_memory, scratch
        As for `features`.
    top : int
        How many links to list for each node, at most.
    for_nodes : collection or DataFrame, optional
        The nodes to predict for: ids, or a table with `id`, and `side` if bipartite. The default is all.
    cold_start : {"fail", "skip", "popular"}
        Whether an unknown node in `for_nodes` is an error, gets no links, or gets the nodes of highest degree with no
        score. A node without edges gets those too with "popular".
    model : path or URI, optional
        A saved model to use. Nothing is trained, and no recall is measured.
    save_model : path or URI, optional
        A JSON file for the trained model. It replaces an earlier model, and no other file.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Prediction
        `links` has `src`, `dst`, `rank` and `score`, and `side` if bipartite. It is a Spark DataFrame for a graph on
        Spark (free it with `quadspark.release`), and otherwise a pandas DataFrame. The dict `summary` has the recall.

    Examples
    --------
    In a ring of cliques with one edge taken out, that edge is the likeliest link of its ends.

    >>> import networkx as nx
    >>> from quadspark import links
    >>> graph = nx.ring_of_cliques(6, 8)
    >>> graph.remove_edge(3, 4)
    >>> links.predict(graph, top=1, for_nodes=[3]).links[["src", "dst", "rank"]]
       src  dst  rank
    0    3    4     1
    """
    from quadspark.input import from_object, nodes_from_object
    from quadspark.links.model.model_file import ModelFile
    from quadspark.links.objects import for_graph, under_labels, with_labels_of
    from quadspark.links.prediction import predict_links

    options = PredictionOptions(top, seed, cold_start)
    settings = _settings(scratch, tile_memory)
    graph = from_object(edges, src=src, dst=dst, nodes=nodes, bipartite=bipartite, missing=missing)
    if for_nodes is not None:
        given = nodes_from_object(for_nodes, "for_nodes", graph.bipartite)
        if cold_start != "fail":
            graph = with_labels_of(graph, given, given.nodes)
        for_nodes = for_graph(graph, given, given.nodes, "chosen nodes")
    spark = getattr(graph.rows, "sparkSession", None)
    read_from, save_to = (None if path is None else ModelFile(str(path), spark) for path in (model, save_model))
    if save_to:
        save_to.refuse_unless_replaceable(overwrite=True)
    result = predict_links(graph, for_nodes, options, settings, read_from, save_to)
    return replace(result, links=under_labels(graph, result.links))


def similar(
    edges: Any,
    top: int,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    bipartite: bool = False,
    missing: Any = (),
    alpha1: float = ALPHA1,
    alpha2: float = ALPHA2,
    beta: float = BETA,
    max_users: int | None = None,
    seed: int = 0,
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | Path | None = None,
) -> Similarity:
    r"""List each item's most similar items by Swing. Users are in `src`, and items in `dst`.

    With I_u the items of user u, and the sum over the unordered pairs of users who have both items:

    .. math::

        swing(i, j) = \sum_{u, v} \frac{(|I_u| + \alpha_1)^{-\beta} (|I_v| + \alpha_1)^{-\beta}}
        {\alpha_2 + |I_u \cap I_v|}

    Parameters
    ----------
    edges, src, dst, bipartite, missing, tile_memory, scratch
        As for `features`. The graph must be bipartite.
    top : int
        How many items to list for each item, at most.
    alpha1, alpha2, beta : float
        The constants of the formula. The defaults are those of Flink ML.
    max_users : int, optional
        Score each item from a random sample of at most so many of its users. By default the scores are exact.
    seed : int
        The same seed draws the same users.

    Returns
    -------
    Similarity
        `similar` has `id`, `similar`, `rank` and `score`, where that is above 0. It is a Spark DataFrame for a graph on
        Spark (free it with `quadspark.release`), and otherwise a pandas DataFrame. The dict `summary` has the settings,
        and the number of `capped_items`.

    Examples
    --------
    Two users have the same two items, and one of them has a third.

    >>> import pandas as pd
    >>> from quadspark import links
    >>> bought = pd.DataFrame({"src": list("aabbb"), "dst": ["tea", "cup", "tea", "cup", "jam"]})
    >>> links.similar(bought, top=5, bipartite=True).similar.round(4)
        id similar  rank   score
    0  cup     tea     1  0.0898
    1  tea     cup     1  0.0898
    """
    from quadspark.input import from_object
    from quadspark.links.objects import under_labels
    from quadspark.links.similarity import similar_items

    options = SimilarityOptions(top, alpha1, alpha2, beta, max_users, seed)
    settings = _settings(scratch, tile_memory)
    graph = from_object(edges, src=src, dst=dst, bipartite=bipartite, missing=missing)
    result = similar_items(graph, options, settings)
    return replace(result, similar=under_labels(graph, result.similar, ("id", "similar")))


def _settings(scratch: str | Path | None, tile_memory: str | int) -> Settings:
    return Settings(tile_memory=parse_size(tile_memory), scratch=None if scratch is None else str(scratch))
