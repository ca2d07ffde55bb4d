"""The rows that come out of the tiles engine, whether it runs one tile or many."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import text_array, to_arrow
from quadspark.edges import SIDES
from quadspark.engines.protocol import Request
from quadspark.engines.spark.messages import Batches

ROWS_PER_BATCH = 1 << 16
_ARROW_TYPES = {"long": pa.int64(), "double": pa.float64(), "boolean": pa.bool_(), "string": pa.string()}


@dataclass(frozen=True)
class Output:
    """The Spark type of each column. A stage has only one output, so the edges' rows share a table with the nodes'."""

    nodes: dict[str, str]
    edges: dict[str, str]

    @staticmethod
    def of(request: Request, id_type: str, bipartite: bool) -> Output:
        keys = {"id": id_type, "side": "string"} if bipartite else {"id": id_type}
        ends = dict.fromkeys(SIDES, id_type) if request.edges else {}
        nodes = keys | {name: one.kind for name, one in request.node_sums.items()}
        return Output(nodes, ends | {name: one.kind for name, one in request.edge_sums.items()})

    @property
    def schema(self) -> str:
        return ", ".join(f"{name} {kind}" for name, kind in (self.nodes | self.edges).items())

    def batches(self, columns: Mapping[str, Any]) -> Batches:
        """The rows of nodes, whose `side` is 0 or 1, or of edges. They are null in the other kind's columns."""
        own = self.nodes if "id" in columns else self.edges
        ids = to_arrow(columns[next(iter(own))])
        # Ids are large strings if they need or came as 64-bit offsets, which Spark does not expect.
        id_type = pa.string() if ids.type == pa.large_string() else ids.type

        def column(name: str, kind: str, some: slice) -> pa.Array:
            if name not in own:
                return pa.nulls(len(ids[some]), id_type if name in ("id", *SIDES) else _ARROW_TYPES[kind])
            if isinstance(values := columns[name][some], np.ndarray):
                values = to_arrow(values.astype(np.int64, copy=False) if kind == "long" else values)
            if name in ("id", *SIDES):
                return pa.concat_arrays(getattr(values, "chunks", [values])).cast(id_type)
            return text_array(SIDES).take(values) if name == "side" else values

        for start in range(0, len(ids), ROWS_PER_BATCH):
            some, kinds = slice(start, start + ROWS_PER_BATCH), self.nodes | self.edges
            yield pa.RecordBatch.from_arrays([column(name, kind, some) for name, kind in kinds.items()], list(kinds))
