"""The sums of each edge, for many tiles.

Tiles send what an arc has gained to the bucket of the arc's node. The two arcs of an edge then meet in a sixth stage,
in the bucket of the edge's later node, and each brings what the formulas need to know of its own node.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from quadspark.arrays import to_arrow, to_numpy, to_table
from quadspark.engines import formulas
from quadspark.engines.kernels import strengths
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.spark.messages import Outbox
from quadspark.engines.tile import Sums
from quadspark.engines.tiles import wire
from quadspark.engines.tiles.cut import lists_of
from quadspark.engines.tiles.layout import Tiling
from quadspark.engines.tiles.output import STRENGTH_PARTS

ARCS_PER_STEP = 1 << 18
_CYCLES = ("triangles", "quadrangles")


def to_bucket(bucket: int, owners: np.ndarray, neighbours: np.ndarray, gains: Sums) -> Outbox:
    """A tile's message about the arcs from the nodes at the positions `owners`. Those without a gain are left out."""
    gained = np.flatnonzero(np.logical_or.reduce([values != 0 for values in gains.values()]))
    if len(gained):
        arrays = lists_of(owners[gained]) | {"neighbours": neighbours[gained]}
        yield bucket, wire.encode(wire.ARC_SUMS, arrays | {name: values[gained] for name, values in gains.items()})


class ArcTotals:
    """The arcs of one bucket, with the sums that the tiles have sent so far."""

    def __init__(self, tiling: Tiling, bucket: int, nodes: wire.Arrays) -> None:
        """Takes the adjacency lists out of `nodes`."""
        self._tiling, self._bucket, self._nodes = tiling, bucket, nodes
        owners = np.repeat(np.arange(len(nodes["degree"]), dtype=np.uint32), nodes["degree"])
        self._keys = pair_keys(owners, nodes.pop("neighbours", owners))
        self._values: wire.Arrays = {name: np.zeros(len(owners), np.int64) for name in _CYCLES}
        if "weights" in nodes:
            self._values |= {f"weighted_{name}": np.zeros(len(owners)) for name in _CYCLES}
            self._values["weight"] = nodes.pop("weights")

    def add(self, gains: wire.Arrays) -> None:
        keys = pair_keys(np.repeat(gains.pop("position"), gains.pop("lengths")), gains.pop("neighbours"))
        places = np.searchsorted(self._keys, keys)
        for name, values in gains.items():
            self._values[name][places] += values.astype(self._values[name].dtype)

    def halves(self) -> Outbox:
        """Each arc, for the bucket of its edge's later node."""
        nodes, buckets = self._nodes, np.uint32(self._tiling.buckets)
        ids = to_arrow(nodes["id"])
        parts = np.column_stack([nodes[name] for name in STRENGTH_PARTS]) if "weight" in self._values else None
        step = ARCS_PER_STEP + len(self._keys) // 8
        for start in range(0, len(self._keys), step):
            owners, neighbours = split_keys(self._keys[start : start + step])
            ranks = owners * buckets + np.uint32(self._bucket)
            later, earlier = np.maximum(ranks, neighbours), np.minimum(ranks, neighbours)
            order = np.argsort(later % buckets, kind="stable")
            owners = owners[order]
            arrays = {"later": later[order] // buckets, "earlier": earlier[order]}
            arrays |= wire.columns_of(to_table({"id": ids.take(to_arrow(owners))}))
            arrays |= {name: nodes[name][owners] for name in ("side", "degree") if name in nodes}
            arrays |= {name: values[start + order] for name, values in self._values.items()}
            if parts is not None:
                arrays["behind"] = strengths.other_strengths(parts, owners, arrays["weight"])
            for target, run in wire.runs_by_bucket(np.bincount(later % buckets)):
                yield target, wire.encode(wire.HALVES, {name: values[run] for name, values in arrays.items()})


def joined(halves: pa.Table) -> wire.Arrays:
    """The edges of which `halves` has both arcs, with what `quadspark.engines` lists and their `weighted_triangles`."""
    arcs = {name: to_numpy(halves[name]) for name in halves.column_names if name != "id"}
    keys = pair_keys(arcs["later"], arcs["earlier"])
    order = np.lexsort((arcs["side"], keys)) if "side" in arcs else np.argsort(keys, kind="stable")
    src, dst = order[0::2], order[1::2]
    edges = {"src": halves["id"].take(to_arrow(src.copy())), "dst": halves["id"].take(to_arrow(dst.copy()))}
    edges |= {name: values[src] + values[dst] for name, values in arcs.items() if name.endswith(_CYCLES)}
    edges["paths"] = (arcs["degree"][src] - 1) * (arcs["degree"][dst] - 1) - edges["triangles"]
    if "weight" in arcs:
        edges["weight"], walks = arcs["weight"][src], arcs["behind"][src] * arcs["behind"][dst]
        edges |= formulas.weighted_paths(edges, walks, formulas.NUMPY)
    return edges
