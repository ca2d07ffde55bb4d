"""Stage 2: a bucket merges its nodes' arcs, ranks its nodes, and tells their neighbours.

The node at position k of a bucket, by falling degree and then by id, has rank `k * buckets + bucket`. Buckets are
random samples of the nodes, so that is close to degree order with no global sort, and the same when a task is retried.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import offsets_of, to_arrow, to_numpy, to_table
from quadspark.engines.dictionary import encode
from quadspark.engines.kernels import directed, strengths
from quadspark.engines.keys import first_of_runs, merge_sorted, pair_keys, sort_keys, split_keys
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.tiles import passes, wire
from quadspark.engines.tiles.layout import REACH_BITS, Tiling
from quadspark.engines.tiles.split import by_bucket


def rank_bucket(tiling: Tiling, bucket: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one bucket. Its `others` are its nodes' neighbours, in the order of their own buckets."""
    received = _tables_by_kind(inbox)
    nodes, places = number(*received.values())
    place_of = dict(zip(received, places, strict=True))
    del places
    loop_rows = np.zeros(len(nodes), np.int64)
    if wire.MENTIONS in received:
        is_loop = to_numpy(received.pop(wire.MENTIONS)["is_loop"])
        loop_rows = np.bincount(place_of[wire.MENTIONS][is_loop], minlength=len(nodes))
    others, counts, offsets, own = None, None, None, np.empty(0, np.uint32)
    by_arc: wire.Arrays = {}
    if received:
        others, counts, offsets, own, by_arc = _merged_arcs(tiling, received, place_of)
    weights = by_arc.get("weights")

    degrees = np.bincount(own, minlength=len(nodes))
    by_id = [(name, "ascending") for name in nodes.column_names]
    nodes = nodes.append_column("degree", to_arrow(degrees)).append_column("loop_rows", to_arrow(loop_rows))
    if weights is not None:
        np.maximum.at(heaviest := np.zeros(len(nodes)), own, weights)
        nodes = nodes.append_column("largest_weight", to_arrow(heaviest))
    order = pc.sort_indices(nodes, [("degree", "descending"), *by_id])
    if len(nodes) * tiling.buckets >= 2**32:
        raise ValueError("The tiles engine takes up to 4 billion nodes. Use the sql engine.")
    largest = 0.0 if weights is None else float(weights.max())
    yield range(tiling.buckets), wire.encode(wire.CENSUS, {}, nodes=len(nodes), arcs=len(own), largest_weight=largest)
    yield bucket, wire.encode(wire.NODES, wire.columns_of(nodes.take(order)))
    if others is None or counts is None or offsets is None:
        return

    # What a neighbour learns about each of this bucket's nodes.
    facts = {"positions": np.argsort(to_numpy(order)).astype(np.uint32)}
    if tiling.prunes:
        facts["reach"] = _reach(tiling, bucket, own, offsets[offsets_of(counts)], len(nodes))
    if tiling.variant.lind:
        facts["degrees"] = degrees.astype(np.uint32)
    if tiling.variant.directed:
        facts["far_arcs"] = (
            degrees + np.bincount(own[by_arc["directions"] == directed.MUTUAL], minlength=len(nodes))
        ).astype(np.uint32)
    parts = None if weights is None else strengths.strength_parts(own, weights, len(nodes))
    names = wire.columns_of(others)
    for target, run in wire.runs_by_bucket(counts):
        bounds = offsets[run.start : run.stop + 1]
        arcs = slice(bounds[0], bounds[-1])
        arrays = {name: values[run] for name, values in names.items()}
        arrays |= {"ote": np.add.reduceat(degrees[own[arcs]] - 1, bounds[:-1] - bounds[0]), "lengths": np.diff(bounds)}
        arrays |= {name: values[own[arcs]] for name, values in facts.items()}
        arrays |= {name: values[arcs] for name, values in by_arc.items()}
        if weights is not None:
            arrays["beyond"] = strengths.other_strengths(parts, own[arcs], weights[arcs])
        yield target, wire.encode(wire.NEIGHBOURS, arrays, bucket=bucket)


def number(*tables: pa.Table) -> tuple[pa.Table, list[np.ndarray]]:
    """The distinct nodes of the tables, by `id` and perhaps `side`, and each table's rows as places among them."""
    ids, codes = encode(*(table["id"] for table in tables))
    if "side" not in tables[0].column_names:
        return pa.table({"id": ids}), codes
    slots = [2 * code + to_numpy(table["side"]).view(np.uint8) for code, table in zip(codes, tables, strict=True)]
    is_used = np.zeros(2 * len(ids), np.bool_)
    for slot in slots:
        is_used[slot] = True
    used, places = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.uint32)
    nodes = pa.table({"id": ids.take(to_arrow(used >> 1)), "side": to_arrow((used & 1).astype(np.int8))})
    return nodes, [places[slot] for slot in slots]


def _tables_by_kind(inbox: Iterator[Message]) -> dict[int, pa.Table]:
    tables: dict[int, list[pa.Table]] = {}
    for message in inbox:
        tables.setdefault(message.kind, []).append(to_table(wire.decode(message)))
    return {kind: pa.concat_tables(parts) for kind, parts in tables.items()}


def _merged_arcs(
    tiling: Tiling, received: dict[int, pa.Table], place_of: dict[int, np.ndarray]
) -> tuple[pa.Table, np.ndarray, np.ndarray, np.ndarray, wire.Arrays]:
    """The others; how many each bucket has; and for each other, as a list, its neighbours here.

    The last value has those arcs' `weights` and `directions`, if any. The arcs leave both dictionaries, to be freed.
    """
    arcs = received.pop(wire.ARCS)
    by_arc = {f"{name}s": to_numpy(arcs[name]) for name in ("weight", "direction") if name in arcs.column_names}
    far_side = {"side": 1 - to_numpy(arcs["side"])} if tiling.variant.bipartite else {}
    arcs = to_table({"id": arcs["neighbour"], **far_side})
    others, (far,) = number(arcs)
    del arcs
    order, counts = by_bucket(others, tiling.buckets)
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order), dtype=np.uint32)
    keys = pair_keys(places[far], place_of.pop(wire.ARCS))
    del far
    by_arc = dict(zip(list(by_arc), sort_keys(keys, *map(by_arc.pop, list(by_arc))), strict=True))
    if "directions" in by_arc:
        by_arc["directions"] = np.bitwise_or.reduceat(by_arc["directions"], np.flatnonzero(first_of_runs(keys)))
    keys, weights = merge_sorted(keys, by_arc.get("weights"), tiling.variant.merge)
    by_arc |= {} if weights is None else {"weights": weights}
    far, own = split_keys(keys)
    offsets = offsets_of(np.bincount(far, minlength=len(others)))
    return others.take(to_arrow(order)), counts, offsets, own.copy(), by_arc


def _reach(tiling: Tiling, bucket: int, own: np.ndarray, offsets: np.ndarray, node_count: int) -> np.ndarray:
    """For each node, a bit for each colour in which it can be of use: its neighbours' as a centre, and its own.

    `offsets` divide the arcs by the bucket of the neighbour.
    """
    places = (np.arange(tiling.buckets) % tiling.colours % REACH_BITS).astype(np.uint64)
    bits = np.uint64(1) << places
    masks = np.full(node_count, bits[bucket])
    passes.add_bits(own, offsets, bits, masks)
    return masks.astype(np.min_scalar_type(bits.max()))
