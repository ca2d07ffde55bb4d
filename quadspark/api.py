"""The Python interface. It leaves a caller's Spark session as it found it."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.engines.spark import cache
from quadspark.errors import InputError, require_extra
from quadspark.input import ReadOptions, from_object, ids_from_object
from quadspark.input.objects.cells import as_list
from quadspark.input.objects.tables import node_cells
from quadspark.measures.cycles import Cycles
from quadspark.measures.registry import known_extras
from quadspark.null_models.options import WHY_NO_WEIGHTS, Sampling, refuse_untested
from quadspark.results import path_tables, summary
from quadspark.results.explanation import placement
from quadspark.results.explanation.tables import DEFAULT_TOP, Question, chosen_nodes
from quadspark.results.nodes import Measured, measure
from quadspark.settings import DEFAULT_TILE_MEMORY, Settings, grouping, parse_size

if TYPE_CHECKING:
    import pyarrow as pa

_PAIR = "quadspark_pair"


def coefficients(
    edges: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    weight: Hashable | None = None,
    merge: str = "max",
    nodes: Any = None,
    bipartite: bool = False,
    by: Hashable | list[Hashable] | None = None,
    time: Hashable | None = None,
    window: str | None = None,
    step: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    missing: Any = (),
    directed: bool = False,
    extra: str | Iterable[str] = (),
    engine: str = "auto",
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | None = None,
) -> Any:
    r"""Compute the triangles, quadrangles and coefficients of every node.

    A node lies on T triangles and Q quadrangles (4-cycles). It is the centre of OTC wedges (paths of two edges) and an
    end of OTE. It is an inner node of OQI paths of three edges, and an outer node of OQO. Each coefficient is the share
    of one kind of path whose two ends are joined, or 0 if there is no such path:

    .. math::

        \text{clustering} = T / OTC \qquad \text{closure} = 2T / OTE

        \text{i-quad} = 2Q / OQI \qquad \text{o-quad} = 2Q / OQO

    The graph is taken as simple and undirected: self-loops are dropped, and repeated or reversed edges are merged.

    Parameters
    ----------
    edges : table, graph, matrix or list of pairs
        A Spark, pandas, polars or Arrow table with a row for each edge; a GraphFrame, or a graph of NetworkX, igraph or
        NetworKit; an adjacency matrix, dense or sparse; an array of shape (m, 2), (m, 3) or (2, m); or a list of pairs.
    src, dst : column names or 1-based positions, optional
        The two ends of an edge. The usual names, such as `source` and `target`, are found by themselves.
    weight : column name, edge attribute or True, optional
        The weights; True takes a matrix's values. They are divided by the largest, and a path weighs their product.
    merge : {"max", "min", "sum", "mean", "count"}
        How the weights of repeated edges combine. "count" weighs each edge by its repeats.
    nodes : collection of ids or DataFrame, optional
        More nodes, which need not have edges. A DataFrame has `id`, and `side` if the graph is bipartite.
    bipartite : bool
        Whether a `src` and a `dst` with the same id are different nodes.
    by : column name or list of them, optional
        Each value, null included, has a graph of its own, with its own nodes, merging and largest weight.
    time, window : column name, and a span such as "1d", "7d", "1mo" or "1y", optional
        Likewise for each window of the calendar. Times are dates, timestamps, text or epoch numbers.
    step : span, optional
        A window starts after each such span, so that they overlap.
    time_format : str, optional
        A strptime pattern, or "s", "ms", "us", "ns" or "excel" for numbers. By default the whole column tells it.
    time_zone : str, optional
        The zone of times without one, and of the windows' calendar, such as "Europe/London". The default is UTC.
    missing : id or collection of ids, optional
        Ids that stand for no node, and so are errors, as "-" is in a table. With "" among them, "-" is a node.
    directed : bool
        Whether a row is an arc from `src` to `dst`. It adds `in_degree`, `out_degree`, `cycles`, `detours`,
        `biparallels`, `bifans`, `directed_i_quad` and `directed_o_quad`, and changes no other column.
    extra : str or collection of str
        More measures: any of "fronczak", "zhang", "lind", "expected", "orbits" and "complementarity".
    engine : {"auto", "memory", "tiles", "sql"}
        "memory" is for a graph in memory, and the last two for one on Spark.
    tile_memory : str or int
        The memory that one task of the tiles engine may use, such as "2g". By default, what the executors have.
    scratch : path, optional
        On Spark, a folder that holds the intermediate tables and the result instead of the cache.

    Returns
    -------
    DataFrame
        A row for each node: `id`, `degree`, `triangles`, `quadrangles`, `otc`, `ote`, `oqi`, `oqo`, `clustering`,
        `closure`, `i_quad` and `o_quad`. Weights, `bipartite` and `extra` add columns. With groups, a node has a row in
        each of its groups, which starts with the columns of `by` and `window_start`. A graph on Spark gives a Spark
        DataFrame that is already computed: free it with `release`. Any other gives a pandas DataFrame, without a JVM.

    Raises
    ------
    InputError
        If the edges or an argument cannot be used. The message names the cause and the fix.

    References
    ----------
    M. Jia, B. Gabrys and K. Musial, "Measuring Quadrangle Formation in Complex Networks", IEEE TNSE, 2022.

    Examples
    --------
    A square a-b-c-d has a tail d-e. Of the three paths with a inside, b-a-d-e does not close.

    >>> import networkx as nx
    >>> import quadspark
    >>> nodes = quadspark.coefficients(nx.Graph(["ab", "bc", "cd", "da", "de"]))
    >>> nodes.sort_values("id", ignore_index=True)[["id", "quadrangles", "oqi", "oqo", "i_quad", "o_quad"]].round(2)
      id  quadrangles  oqi  oqo  i_quad  o_quad
    0  a            1    3    2    0.67     1.0
    1  b            1    2    4    1.00     0.5
    2  c            1    3    2    0.67     1.0
    3  d            1    4    2    0.50     1.0
    4  e            0    0    2    0.00     0.0
    """
    options: dict[str, Any] = {"src": src, "dst": dst, "weight": weight, "nodes": nodes, "bipartite": bipartite}
    options |= {"merge": merge, "extra": extra, "engine": engine, "tile_memory": tile_memory, "scratch": scratch}
    options |= {"time": time, "time_format": time_format, "time_zone": time_zone, "window": window, "step": step}
    return _published("nodes", *_measure(edges, False, by=by, missing=missing, directed=directed, **options))


def edge_coefficients(
    edges: Any,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    weight: Hashable | None = None,
    merge: str = "max",
    bipartite: bool = False,
    by: Hashable | list[Hashable] | None = None,
    time: Hashable | None = None,
    window: str | None = None,
    step: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    missing: Any = (),
    directed: bool = False,
    engine: str = "auto",
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | None = None,
) -> Any:
    r"""Compute the triangles, quadrangles and quadrangle coefficient of every edge.

    An edge u-v on T triangles is the middle of some paths of three edges, and Q of those close into a quadrangle:

    .. math::

        \text{paths} = (d_u - 1)(d_v - 1) - T \qquad \text{quad} = Q / \text{paths}

    Parameters
    ----------
    edges, src, dst, weight, merge, bipartite, missing, engine, tile_memory, scratch
        As for `coefficients`.
    by, time, window, step, time_format, time_zone
        As for `coefficients`.
    directed : bool
        It changes nothing here, because the directed columns are those of the nodes.

    Returns
    -------
    DataFrame
        A row for each merged edge: `src`, `dst`, `triangles`, `quadrangles`, `paths` and `quad`, after the keys of its
        group. `src` is the smaller id, or the one on that side if the graph is bipartite. Weights add `weight`,
        `weighted_quadrangles`, `weighted_paths` and `weighted_quad`. Free a Spark DataFrame with `release`.

    Examples
    --------
    A square a-b-c-d has a tail d-e. Of the two paths with a-d in the middle, b-a-d-e does not close.

    >>> import networkx as nx
    >>> import quadspark
    >>> scores = quadspark.edge_coefficients(nx.Graph(["ab", "bc", "cd", "da", "de"]))
    >>> scores.sort_values(["src", "dst"], ignore_index=True)
      src dst  triangles  quadrangles  paths  quad
    0   a   b          0            1      1   1.0
    1   a   d          0            1      2   0.5
    2   b   c          0            1      1   1.0
    3   c   d          0            1      2   0.5
    4   d   e          0            0      0   0.0
    """
    ReadOptions(directed=directed, bipartite=bipartite)  # it refuses what `coefficients` does
    options: dict[str, Any] = {"src": src, "dst": dst, "weight": weight, "bipartite": bipartite}
    options |= {"merge": merge, "engine": engine, "tile_memory": tile_memory, "scratch": scratch}
    options |= {"time": time, "time_format": time_format, "time_zone": time_zone, "window": window, "step": step}
    return _published("edges", *_measure(edges, True, by=by, missing=missing, **options))


def significance(
    edges: Any,
    *,
    samples: int = Sampling.samples,
    seed: int = Sampling.seed,
    switches: int = Sampling.switches,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    weight: None = None,
    nodes: Any = None,
    bipartite: bool = False,
    by: Hashable | list[Hashable] | None = None,
    time: Hashable | None = None,
    window: str | None = None,
    step: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    missing: Any = (),
    directed: bool = False,
    extra: str | Iterable[str] = (),
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
) -> Any:
    """Each node's coefficients, tested against uniform random simple graphs of the same degrees.

    With N samples, of which k are at least the observed value x::

        z = (x - null_mean) / null_sd        p = (k + 1) / (N + 1)

    z is null where the samples do not vary, and q is p after Benjamini-Hochberg over all nodes.

    Parameters
    ----------
    edges, src, dst, nodes, bipartite, missing
        As for `coefficients`. Samples of a bipartite graph keep its sides.
    by, time, window, step, time_format, time_zone
        As for `coefficients`. Each group is rewired within itself.
    directed : bool
        Whether samples keep every in-degree and out-degree. The shapes and directed coefficients are then tested too.
    extra : str or collection of str
        "complementarity" adds its columns, and tests `complementarity` and `similarity` too.
    samples : int
        N, the number of random graphs.
    seed : int
        The same seed gives the same result on any number of cores, in memory and on Spark.
    switches : int
        How many switches are tried for each edge of a sample.
    weight : None
        Weights are refused, because a switch does not keep the nodes' strengths.
    tile_memory : str or int
        On Spark, the memory of one task. The whole graph must fit in it, and on the driver.

    Returns
    -------
    pandas or Spark DataFrame
        The table of `coefficients` with `X_null_mean`, `X_null_sd`, `X_z`, `X_p` and `X_q`, for each X of clustering,
        closure, i_quad and o_quad. `summarize` gives its tests of the whole network. It needs no `release`.

    Examples
    --------
    >>> import networkx as nx
    >>> tested = significance(nx.grid_2d_graph(8, 8), samples=99)
    >>> test = summarize(tested)["significance"]["quadrangles"]
    >>> test["observed"], test["p"]
    (49, 0.01)
    """
    from quadspark.null_models import significance as null_models

    sampling, keys = Sampling(samples, seed, switches), _keys(by)
    settings = Settings(
        tile_memory=parse_size(tile_memory), directed=directed, **grouping(keys, time, window, step, nodes)
    )
    settings = replace(settings, extra=tuple(_names_in(extra)))
    refuse_untested(settings.extra)
    if weight is not None:
        raise InputError(f"{WHY_NO_WEIGHTS} Leave out weight.")
    options: dict[str, Any] = {"src": src, "dst": dst, "nodes": nodes, "bipartite": bipartite, "missing": missing}
    options |= {"time": time, "time_format": time_format, "time_zone": time_zone, "window": window}
    checked = from_object(edges, by=keys, directed=directed, **options)
    tested = null_models.significance(checked, sampling, settings)
    table, tests = tested.tables["nodes"], tested.figures["significance"]
    if isinstance(checked, LocalEdges):
        table = _to_pandas(table, checked)
        table.attrs["significance"] = tests
        return table

    from quadspark.input.spark.sources import upload

    return upload(checked.rows.sparkSession, table).withMetadata("degree", {"significance": json.dumps(tests)})


def summarize(nodes: Any) -> dict[str, Any]:
    r"""Reduce a node table to the figures of the whole network.

    An average is the mean over all n nodes, those of degree 0 included. A global coefficient pools the paths of all
    nodes, so hubs count for more:

    .. math::

        \text{average i-quad} = \frac{1}{n} \sum_v \frac{2 Q_v}{OQI_v} \qquad
        \text{global quad} = \frac{\sum_v 2 Q_v}{\sum_v OQI_v}

    Parameters
    ----------
    nodes : pandas or Spark DataFrame
        What `coefficients` returned. The rows of several groups are pooled, as if their graphs lay side by side.

    Returns
    -------
    dict
        `nodes`, `edges`, `triangles`, `quadrangles`, `max_degree`, `average_degree`, `average_` and the name of each
        coefficient, `global_clustering` and `global_quad`. A bipartite graph also has the averages of its two `sides`.

    Examples
    --------
    >>> import networkx as nx
    >>> import quadspark
    >>> figures = quadspark.summarize(quadspark.coefficients(nx.Graph(["ab", "bc", "cd", "da", "de"])))
    >>> figures["quadrangles"], round(figures["average_i_quad"], 3), round(figures["global_quad"], 3)
    (1, 0.567, 0.667)
    """
    needed = [*Cycles.totalled, *Cycles.averaged]
    if missing := [name for name in needed if name not in getattr(nodes, "columns", ())]:
        raise InputError(f"This is not a node table: it lacks {', '.join(missing)}. Pass what `coefficients` returns.")
    if _on_spark(nodes):
        totals = summary.spark_totals(nodes)
        tests = json.loads(nodes.schema["degree"].metadata.get("significance", "null"))
    else:
        sides = (nodes["side"] == SIDES[1]).to_numpy(np.int8) if "side" in nodes.columns else None
        totals = summary.local_totals({name: nodes[name].to_numpy() for name in nodes.columns}, sides)
        tests = getattr(nodes, "attrs", {}).get("significance")
    return summary.figures(totals) | ({"significance": tests} if tests else {})


class Explanation(NamedTuple):
    """The three tables that `explain` returns."""

    nodes: Any
    partners: Any
    shared: Any


def explain(
    edges: Any,
    for_nodes: Any,
    *,
    side: str | None = None,
    top: int = DEFAULT_TOP,
    third_hop: bool = False,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    weight: Hashable | None = None,
    merge: str = "max",
    nodes: Any = None,
    bipartite: bool = False,
    by: Hashable | list[Hashable] | None = None,
    time: Hashable | None = None,
    window: str | None = None,
    step: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    missing: Any = (),
    scratch: str | None = None,
) -> Explanation:
    r"""Find the nodes with which some nodes share their quadrangles, without a count of the whole graph.

    Each quadrangle at a node i has one corner opposite i, its partner. If a partner k has c common neighbours with i,
    each two of those make a quadrangle:

    .. math::

        Q_i = \sum_k c_k (c_k - 1) / 2

    Parameters
    ----------
    edges : table, graph, matrix or list of pairs
        Any graph that `coefficients` takes.
    for_nodes : id, collection of ids, or DataFrame with `id` and perhaps `side`
        The nodes to explain.
    side : {"src", "dst"}, optional
        In a bipartite graph, the side of those nodes. The default is "src".
    top : int
        How many partners of each node have their common neighbours listed in `shared`.
    third_hop : bool
        Whether Spark also reads the edges that `oqo` and `o_quad` need. Without it, those are null on Spark.
    src, dst, weight, merge, nodes, bipartite, missing, scratch
        As for `coefficients`.
    by, time, window, step, time_format, time_zone
        As for `coefficients`. A node is explained in each group that it is in.

    Returns
    -------
    named tuple of three DataFrames
        `nodes` has their rows of `coefficients`. `partners` has `id`, `partner`, `rank`, `common_neighbours` and
        `quadrangles` for all partners, and `weighted_quadrangles` with weights. `shared` has `id`, `partner` and
        `neighbour`. For a graph on Spark they are Spark DataFrames: free them by passing the tuple to `release`.

    Examples
    --------
    >>> import quadspark
    >>> bought = [("ann", "tea"), ("ann", "jam"), ("ann", "rye"), ("bob", "tea"), ("bob", "jam"), ("bob", "rye")]
    >>> found = quadspark.explain([*bought, ("cy", "tea"), ("cy", "jam")], "ann", bipartite=True)
    >>> found.partners
        id side partner  rank  common_neighbours  quadrangles
    0  ann  src     bob     1                  3            3
    1  ann  src      cy     2                  2            1
    >>> found.shared.query("partner == 'cy'")["neighbour"].tolist()
    ['jam', 'tea']
    """
    keys = _keys(by)
    scratch = None if scratch is None else str(scratch)
    settings = Settings(merge=merge, scratch=scratch, **grouping(keys, time, window, step, nodes))
    options: dict[str, Any] = {"src": src, "dst": dst, "weight": weight, "nodes": nodes, "bipartite": bipartite}
    options |= {"time": time, "time_format": time_format, "time_zone": time_zone, "window": window}
    checked = from_object(edges, by=keys, missing=missing, **options)
    question = replace(_question(checked, for_nodes, side), top=top, third_hop=third_hop)
    explained = placement.explain(checked, question, settings)
    if not isinstance(checked, LocalEdges):
        return cache.free_on_release(Explanation(**explained.tables), explained.release)
    tables = (rows.read_all() for rows in explained.tables.values())
    return Explanation(*(_to_pandas(rows, checked, ("id", "partner", "neighbour")) for rows in tables))


def paths(
    edges: Any,
    length: int = 2,
    nodes: Any = None,
    *,
    src: Hashable | None = None,
    dst: Hashable | None = None,
    weight: Hashable | None = None,
    merge: str = "max",
    bipartite: bool = False,
    missing: Any = (),
) -> Any:
    r"""List the paths behind the counts of some nodes, to explain their coefficients.

    A node's rows in the positions centre, end, inner and outer number OTC, OTE, OQI and OQO. Its clustering, closure,
    i-quad and o-quad are, in that order,

    .. math::

        \text{closed rows in the position} \; / \; \text{all rows in the position}

    Parameters
    ----------
    edges : table, graph, matrix or list of pairs
        Any graph that `coefficients` takes.
    length : {2, 3}
        The edges of a path: 2 for the positions centre and end, and 3 for inner and outer.
    nodes : collection of ids or DataFrame with `id`, optional
        The nodes to explain. The default is all of them, which on a graph with hubs gives very many rows.
    src, dst, weight, merge, bipartite, missing
        As for `coefficients`.

    Returns
    -------
    DataFrame
        A row for each node and path: the node's `id`, its `position`, whether an edge joins the path's ends (`closed`),
        and the ids along the `path`. With weights, `weight` is their product along the path, and `closing_weight` that
        of the closing edge. It is a Spark DataFrame for a graph on Spark, and otherwise a pandas DataFrame.

    Examples
    --------
    >>> import networkx as nx
    >>> import quadspark
    >>> found = quadspark.paths(nx.Graph(["ab", "bc", "cd", "da", "de"]), 3, ["a"])
    >>> inner = found[found["position"] == "inner"]
    >>> sorted(zip(map("-".join, inner["path"]), inner["closed"]))
    [('b-a-d-c', True), ('b-a-d-e', False), ('d-a-b-c', True)]
    """
    if length not in path_tables.POSITIONS:
        raise InputError(f"Paths have length 2 or 3, not {length!r}.")
    Settings(merge=merge)
    checked = from_object(edges, src=src, dst=dst, weight=weight, bipartite=bipartite, missing=missing)
    if nodes is not None:
        nodes = ids_from_object(nodes, on_spark=not isinstance(checked, LocalEdges))
    if not isinstance(checked, LocalEdges):
        return path_tables.spark_paths(checked, merge, length, nodes)

    from quadspark.engines.memory.graph import simple_graph

    graph = simple_graph(checked, merge)
    return path_tables.local_paths(graph, _names(checked, graph.ids), length, nodes)


def with_coefficients(graph: Any, *, edges: bool = False, **options: Any) -> Any:
    """Add the columns of `coefficients`, such as i-quad = 2Q / OQI, to the vertices of a GraphFrame.

    It needs the `graphframes` extra, and a session with the GraphFrames jar.

    Parameters
    ----------
    graph : GraphFrame
        It must not have any of the new columns already.
    edges : bool
        Whether its edges gain the columns of `edge_coefficients` too, but for `weight`. Repeated and reversed edges
        get the same values, and self-loops get nulls.
    **options
        The keyword arguments of `coefficients`, but for `bipartite`, `by`, `time` and `window`.

    Returns
    -------
    GraphFrame
        A new one with the same rows. Free it with `release`.

    Examples
    --------
    >>> import quadspark
    >>> from graphframes import GraphFrame  # doctest: +SKIP
    >>> square = spark.range(4).selectExpr("id AS src", "(id + 1) % 4 AS dst")  # doctest: +SKIP
    >>> measured = quadspark.with_coefficients(GraphFrame(spark.range(4), square))  # doctest: +SKIP
    >>> measured.vertices.where("i_quad = 1").count()  # doctest: +SKIP
    4
    >>> quadspark.release(measured)  # doctest: +SKIP
    """
    require_extra("graphframes", "graphframes", "typing_extensions")
    from graphframes import GraphFrame

    if not isinstance(graph, GraphFrame):
        raise InputError(f"This takes a GraphFrame, not {type(graph).__name__}. Use `coefficients` for other graphs.")
    if options.get("bipartite"):
        raise InputError("A GraphFrame's vertices have distinct ids already. Leave out bipartite.")
    if any(options.get(name) is not None for name in ("by", "time", "window")):
        raise InputError("A vertex has one row, but would need one for each group. Use `coefficients` for groups.")
    measured, _ = _measure(graph, edges, **options)
    with ExitStack() as on_failure:
        on_failure.callback(measured.release)
        _refuse_clashes("vertices", graph.vertices, measured.nodes.columns[1:])
        vertices, scored = graph.vertices.join(measured.nodes, "id", how="left"), graph.edges
        if edges:
            from pyspark.sql import functions as F

            names = [name for name in measured.edges.columns if name not in (*SIDES, "weight")]
            _refuse_clashes("edges", scored, names)
            ends = [F.col(end).cast(measured.edges.schema[end].dataType) for end in SIDES]
            pairs = measured.edges.select(F.array(*SIDES).alias(_PAIR), *names)
            scored = scored.withColumn(_PAIR, F.array_sort(F.array(*ends))).join(pairs, _PAIR, how="left").drop(_PAIR)
        on_failure.pop_all()
    return GraphFrame(cache.free_on_release(vertices, measured.release), scored)


def release(result: Any) -> None:
    """Free the cache or the scratch files behind a result on Spark.

    Parameters
    ----------
    result : DataFrame, GraphFrame, or the tuple of `explain`
        The very object that a function of quadspark returned. Use it no more afterwards. A DataFrame derived from it,
        as by `select`, frees nothing and gives a warning. A result in memory needs no release, and is left alone.

    Examples
    --------
    >>> import quadspark
    >>> square = spark.range(4).selectExpr("id AS src", "(id + 1) % 4 AS dst")  # doctest: +SKIP
    >>> nodes = quadspark.coefficients(square)  # doctest: +SKIP
    >>> nodes.where("i_quad = 1").count()  # doctest: +SKIP
    4
    >>> quadspark.release(nodes)  # doctest: +SKIP
    """
    cache.release(result.vertices if type(result).__name__ == "GraphFrame" else result)


def _measure(
    graph: Any,
    with_edges: bool,
    *,
    by: Hashable | list[Hashable] | None = None,
    window: str | None = None,
    step: str | None = None,
    merge: str = "max",
    extra: str | Iterable[str] = (),
    engine: str = "auto",
    tile_memory: str | int = DEFAULT_TILE_MEMORY,
    scratch: str | None = None,
    **reading: Any,
) -> tuple[Measured, Edges]:
    keys = _keys(by)
    settings = Settings(
        engine=engine,
        merge=merge,
        extra=known_extras(_names_in(extra)),
        tile_memory=parse_size(tile_memory),
        scratch=None if scratch is None else str(scratch),
        edges=with_edges,
        directed=bool(reading.get("directed")),
        **grouping(keys, reading.get("time"), window, step, reading.get("nodes")),
    )
    checked = from_object(graph, by=keys, window=window, **reading)
    return measure(checked, settings), checked


def _question(edges: Edges, for_nodes: Any, side: str | None) -> Question:
    labels = edges.labels if isinstance(edges, LocalEdges) else None
    is_label = labels is not None and isinstance(for_nodes, tuple | frozenset) and for_nodes in labels
    if is_label or isinstance(for_nodes, str) or not (isinstance(for_nodes, Iterable) or _on_spark(for_nodes)):
        for_nodes = [for_nodes]
    cells = node_cells(for_nodes.toPandas() if _on_spark(for_nodes) else for_nodes, "for_nodes", needs_id=True)
    ids = as_list(cells["id"])
    sides = as_list(cells["side"]) if "side" in cells else [None] * len(ids)
    if labels is None:
        return Question(chosen_nodes(zip(ids, sides, strict=True), side, edges.bipartite))
    places = {label: place for place, label in enumerate(labels)}
    numbers = [places.setdefault(id, len(places)) for id in ids]  # An unknown one gets a number that no node has.
    chosen = chosen_nodes(zip(numbers, sides, strict=True), side, edges.bipartite)
    return Question(chosen, name_of=lambda number: list(places)[int(number)])


def _names_in(extra: str | Iterable[str]) -> list[str]:
    return [name.strip() for name in extra.split(",")] if isinstance(extra, str) else list(extra)


def _keys(by: Hashable | list[Hashable] | None) -> tuple[Hashable, ...]:
    return () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)


def _published(name: str, measured: Measured, checked: Edges) -> Any:
    if isinstance(checked, LocalEdges):
        return _to_pandas(measured.tables[name].read_all(), checked)
    return cache.free_on_release(measured.tables[name], measured.release)


def _refuse_clashes(kind: str, table: Any, names: Iterable[str]) -> None:
    taken = {name.lower() for name in table.columns}
    if clashes := [name for name in names if name in taken]:
        raise InputError(f"The {kind} already have the columns {', '.join(clashes)}. Rename or drop them first.")


def _to_pandas(rows: pa.Table, edges: LocalEdges, id_columns: Iterable[str] = ("id", *SIDES)) -> Any:
    import pandas as pd
    import pyarrow as pa

    table = rows.to_pandas()
    for name in rows.column_names:
        if edges.labels is not None and name in id_columns:
            table[name] = _names(edges, rows[name])
        elif rows[name].null_count and pa.types.is_integer(rows[name].type):  # as floats, two keys could become one
            table[name] = pd.array(rows[name].to_pylist())
    return table


def _on_spark(table: Any) -> bool:
    return type(table).__module__.startswith("pyspark.sql")


def _names(edges: LocalEdges, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The ids as the caller gave them."""
    values = ids.to_numpy(zero_copy_only=False)
    return values if edges.labels is None else np.fromiter(edges.labels, object, len(edges.labels))[values]
