"""Stage 3: a bucket, now knowing its nodes' neighbours by rank, cuts their adjacency lists into blocks and starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_table
from quadspark.engines.kernels import directed, strengths
from quadspark.engines.keys import first_of_runs, pair_keys, sort_keys, split_keys
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.tiles import wire
from quadspark.engines.tiles.layout import REACH_BITS, Tiling
from quadspark.engines.tiles.output import STRENGTH_PARTS
from quadspark.engines.tiles.rank import number

_FOR_STARTS = ("ote", "two_steps", "directed_two_steps")


@dataclass
class BucketArcs:
    """Sorted by the position of their node, and then by the rank of their neighbour."""

    nodes: np.ndarray
    neighbours: np.ndarray
    values: dict[str, np.ndarray]


def cut_bucket(tiling: Tiling, bucket: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one bucket."""
    census, nodes, told = [], {}, []
    for message in inbox:
        if message.kind == wire.CENSUS:
            census.append(message.note)
        elif message.kind == wire.NODES:
            nodes = wire.decode(message)
        else:
            told.append(arrays := wire.decode(message))
            arrays["ranks"] = arrays.pop("positions") * np.uint32(tiling.buckets) + np.uint32(message.note["bucket"])
    if not nodes:
        return
    largest_weight = max(one["largest_weight"] for one in census) or 1.0
    note = {"bucket": bucket, "positions": max(one["nodes"] for one in census)}
    note["arcs"] = sum(one["arcs"] for one in census)

    if told:
        arcs = _sorted_arcs(nodes, told)
        if tiling.variant.weighted:
            _weigh(nodes, arcs, largest_weight)
        if tiling.variant.directed:
            _direct(nodes, arcs)
        reach = arcs.values.pop("reach", None)
        for colour, block in _blocks(tiling, bucket, arcs):
            yield range(colour, tiling.tiles, tiling.colours), wire.encode(wire.BLOCK, block, **note)
        first_tile = tiling.first_tile(bucket)
        if reach is None:
            yield range(first_tile, first_tile + tiling.colours), wire.encode(wire.STARTS, _starts(nodes, arcs), **note)
        else:
            for bit in range(min(tiling.colours, REACH_BITS)):
                if len(reaching := np.flatnonzero(reach & reach.dtype.type(1 << bit) != 0)):
                    tiles = range(first_tile + bit, first_tile + tiling.colours, REACH_BITS)
                    yield tiles, wire.encode(wire.STARTS, _starts(nodes, arcs, reaching), **note)
        if tiling.variant.edges:
            nodes |= {"neighbours": arcs.neighbours} | (
                {"weights": arcs.values["weights"]} if tiling.variant.weighted else {}
            )
    nodes = {name: values for name, values in nodes.items() if not name.endswith("two_steps")}
    yield bucket % tiling.tiles, wire.encode(wire.NODES, nodes, bucket=bucket)


def _sorted_arcs(nodes: wire.Arrays, told: list[wire.Arrays]) -> BucketArcs:
    """Adds `ote` to the nodes, and empties `told` on the way."""

    def joined(name: str) -> np.ndarray:
        return np.concatenate([arrays.pop(name) for arrays in told])

    key = [name for name in ("id", "side") if name in nodes]
    named = pa.concat_tables([to_table({name: arrays.pop(name) for name in key}) for arrays in told])
    _, (own, places) = number(to_table({name: nodes[name] for name in key}), named)
    del named
    positions = np.argsort(own).astype(np.uint32)[places]
    nodes["ote"] = np.zeros(len(own), np.int64)
    np.add.at(nodes["ote"], positions, joined("ote"))
    keys = pair_keys(np.repeat(positions, joined("lengths")), joined("ranks"))
    del own, places, positions
    names = list(told[0])
    values = dict(zip(names, sort_keys(keys, *map(joined, names)), strict=True))
    owners, neighbours = split_keys(keys)
    return BucketArcs(owners.copy(), neighbours.copy(), values)


def _weigh(nodes: wire.Arrays, arcs: BucketArcs, largest_weight: float) -> None:
    weights, beyond = arcs.values["weights"], arcs.values.pop("beyond")
    with np.errstate(invalid="ignore"):  # `measure` refuses weights that overflowed
        weights /= largest_weight
        beyond /= largest_weight
    parts = strengths.strength_parts(arcs.nodes, weights, len(nodes["degree"]))
    walks = strengths.walks(offsets_of(nodes["degree"]), weights, beyond, parts)
    nodes |= dict(zip(("two_steps", "inner_walks", "returning_walks"), walks, strict=True))
    nodes |= dict(zip(STRENGTH_PARTS, parts.T.copy(), strict=True))


def _direct(nodes: wire.Arrays, arcs: BucketArcs) -> None:
    """The directed OQI and OQO start as walks. The tiles add the outer walks, and the last stage the triangles."""
    offsets, directions = offsets_of(nodes["degree"]), arcs.values["directions"]
    degrees, walks = np.zeros((2, len(offsets) - 1), np.int64), np.zeros((3, len(offsets) - 1), np.int64)
    directed.count_arcs(offsets, directions, *degrees)
    directed.walks(offsets, directions, degrees.sum(axis=0).astype(np.uint32), arcs.values.pop("far_arcs"), walks)
    nodes |= {"in_degree": degrees[0], "out_degree": degrees[1]}
    nodes |= {"directed_two_steps": walks[0], "directed_oqi": walks[1], "directed_oqo": -walks[2]}


def _blocks(tiling: Tiling, bucket: int, arcs: BucketArcs) -> Iterator[tuple[int, wire.Arrays]]:
    """Each node's earlier neighbours, or all of them for Lind's coefficient, divided by their colour."""
    colours = np.uint32(tiling.colours)
    ranks = arcs.nodes * np.uint32(tiling.buckets) + np.uint32(bucket)
    wanted = np.flatnonzero((arcs.neighbours < ranks) | tiling.variant.lind)
    del ranks
    colour_of = (arcs.neighbours[wanted] % colours).astype(np.min_scalar_type(tiling.colours))
    wanted = wanted[np.argsort(colour_of, kind="stable")]
    for colour, run in wire.runs_by_bucket(np.bincount(colour_of)):
        some = wanted[run]
        lists = {"ends": arcs.neighbours[some] // colours} | {
            name: by_arc[some] for name, by_arc in arcs.values.items()
        }
        yield colour, lists_of(arcs.nodes[some]) | lists


def _starts(nodes: wire.Arrays, arcs: BucketArcs, some: np.ndarray | slice = slice(None)) -> wire.Arrays:
    starts = lists_of(arcs.nodes[some])
    starts |= {name: nodes[name][starts["position"]] for name in _FOR_STARTS if name in nodes}
    starts["neighbours"] = arcs.neighbours[some]
    return starts | {name: arcs.values[name][some] for name in ("weights", "directions") if name in arcs.values}


def lists_of(owners: np.ndarray) -> wire.Arrays:
    """The runs of equal positions."""
    firsts = np.flatnonzero(first_of_runs(owners))
    return {"position": owners[firsts], "lengths": np.diff(firsts, append=len(owners)).astype(np.uint32)}
