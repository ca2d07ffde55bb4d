"""The paths behind each node's counts, listed by plain self-joins: on Spark, or with pandas for a graph in memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quadspark.edges import SIDES, SparkEdges
from quadspark.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

    from quadspark.engines.memory.graph import SimpleGraph

# For each length, the names of the focal node's positions and its place along the path.
POSITIONS = {2: {"centre": 1, "end": 0}, 3: {"inner": 1, "outer": 0}}


class _Frames(NamedTuple):
    """The three table operations of the joins, as pandas or Spark has them."""

    named: Callable[[Any, list[str]], Any]
    join: Callable[..., Any]
    where: Callable[[Any, str], Any]


def _join_paths(ops: _Frames, arcs: Any, focal_arcs: Any, length: int, place: int) -> Any:
    """List the paths of `length` edges that have a focal node at `place`, by growing them an arc at a time.

    The columns are the nodes `n0...`, the weights `w0...` of the edges after them, and `closing`, null on an open path.
    """
    paths = ops.named(focal_arcs, [f"n{place}", f"n{place + 1}", f"w{place}"])
    backwards = [(at, at - 1) for at in range(place, 0, -1)]
    forwards = [(at, at + 1) for at in range(place + 1, length)]
    seen = [place, place + 1]
    for known, new in backwards + forwards:
        step = ops.named(arcs, [f"n{known}", f"n{new}", f"w{min(known, new)}"])
        paths = ops.join(paths, step, on=[f"n{known}"], how="inner")
        paths = ops.where(paths, " and ".join(f"n{new} != n{at}" for at in seen))
        seen.append(new)
    if 2 * place == length:  # read from its centre, a path is the same both ways
        paths = ops.where(paths, f"n0 < n{length}")
    ends = ["n0", f"n{length}"]
    return ops.join(paths, ops.named(arcs, [*ends, "closing"]), on=ends, how="left")


def local_paths(graph: SimpleGraph, ids: np.ndarray, length: int, chosen: Collection[Any] | None) -> pd.DataFrame:
    import pandas as pd

    ops = _Frames(named=lambda frame, names: frame.set_axis(names, axis=1), join=pd.merge, where=pd.DataFrame.query)
    owners = np.repeat(np.arange(len(ids)), graph.degrees)
    weights = np.ones(len(owners)) if graph.weights is None else graph.weights
    arcs = pd.DataFrame({"node": owners, "neighbour": graph.neighbours.astype(np.int64), "weight": weights})
    focal_arcs = arcs
    if chosen is not None:
        wanted = set(chosen)
        is_chosen = np.array([name in wanted for name in ids.tolist()], np.bool_)
        _refuse_unknown(chosen, ids[is_chosen].tolist())
        focal_arcs = arcs[is_chosen[owners]]

    tables = []
    for position, place in POSITIONS[length].items():
        paths = _join_paths(ops, arcs, focal_arcs, length, place)
        focal = paths[f"n{place}"].to_numpy()
        columns: dict[str, Any] = {"id": ids[focal]}
        if graph.sides is not None:
            columns["side"] = np.array(SIDES)[graph.sides[focal]]
        columns |= {"position": position, "closed": paths["closing"].notna().to_numpy()}
        columns["path"] = ids[paths[[f"n{at}" for at in range(length + 1)]].to_numpy()].tolist()
        if graph.weights is not None:
            columns["weight"] = paths[[f"w{at}" for at in range(length)]].prod(axis=1).to_numpy()
            columns["closing_weight"] = paths["closing"].to_numpy()
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def spark_paths(edges: SparkEdges, merge: str, length: int, chosen: Any) -> DataFrame:
    """List the paths of the `chosen` nodes, which are None for all, a list of ids, or a DataFrame with `id`."""
    from pyspark.sql import functions as F

    from quadspark.engines.sql import arcs as sql_arcs

    rows = sql_arcs.both_ways(sql_arcs.from_rows(edges).where(F.col("node") != F.col("neighbour")))
    arcs = sql_arcs.merged(rows, merge).drop("rows")
    weighted = "weight" in arcs.columns
    if weighted:
        arcs = arcs.withColumn("weight", F.col("weight") / (arcs.agg(F.max("weight")).collect()[0][0] or 1.0))
    else:
        arcs = arcs.withColumn("weight", F.lit(1.0))

    def id_of(key: str) -> Any:
        return F.col(f"{key}.id" if edges.bipartite else key)

    focal_arcs = arcs
    if isinstance(chosen, list):
        focal_arcs = arcs.where(id_of("node").isin(_known_on_spark(edges, chosen)))
    elif chosen is not None:
        wanted = chosen.select(F.col("id").alias("chosen"))
        focal_arcs = arcs.join(wanted, id_of("node") == F.col("chosen"), "left_semi")

    ops = _Frames(named=lambda frame, names: frame.toDF(*names), join=type(arcs).join, where=type(arcs).where)
    tables = []
    for position, place in POSITIONS[length].items():
        columns = [
            *sql_arcs.key_columns(f"n{place}", edges.bipartite),
            F.lit(position).alias("position"),
            F.col("closing").isNotNull().alias("closed"),
            F.array(*(id_of(f"n{at}") for at in range(length + 1))).alias("path"),
        ]
        if weighted:
            product = F.expr(" * ".join(f"w{at}" for at in range(length)))
            columns += [product.alias("weight"), F.col("closing").alias("closing_weight")]
        tables.append(_join_paths(ops, arcs, focal_arcs, length, place).select(*columns))
    return reduce(type(arcs).union, tables)


def _known_on_spark(edges: SparkEdges, chosen: Collection[Any]) -> list[Any]:
    from pyspark.sql import functions as F

    ids = edges.rows.select(F.explode(F.array("src", "dst")).alias("id"))
    ids = ids if edges.nodes is None else ids.union(edges.nodes.select("id"))
    kind = str if dict(ids.dtypes)["id"] == "string" else int
    candidates = [name.item() if isinstance(name, np.generic) else name for name in chosen]
    found = ids.where(F.col("id").isin([name for name in candidates if isinstance(name, kind)])).distinct()
    _refuse_unknown(candidates, (row[0] for row in found.collect()))
    return candidates


def _refuse_unknown(chosen: Iterable[Any], found: Iterable[Any]) -> None:
    known = set(found)
    unknown = [name for name in chosen if name not in known]
    if unknown:
        raise InputError(
            f"The graph has no node {unknown[0]!r} ({len(unknown)} unknown in all). "
            "Check the ids and their type: 7 is not '7'."
        )
