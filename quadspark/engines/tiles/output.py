"""The rows that go into the tiles engine and those that come out, whether it runs one tile or many."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from quadspark.arrays import text_array, to_arrow
from quadspark.edges import SIDES
from quadspark.engines.formulas import SHAPES
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.messages import Batches

ROWS_PER_BATCH = 1 << 16
COUNTS = ("loop_rows", "degree", "triangles", "quadrangles", "ote", "neighbour_ote")
DIRECTED_COUNTS = ("in_degree", "out_degree", *SHAPES, "directed_oqi", "directed_oqo")
STRENGTH_PARTS = ("heaviest", "second", "rest")
_TERMS = (*STRENGTH_PARTS, "weighted_triangles", "inner_walks", "outer_walks", "returning_walks")
_ARROW_TYPES = {"long": pa.int64(), "double": pa.float64(), "boolean": pa.bool_(), "string": pa.string()}


@dataclass(frozen=True)
class Variant:
    """What a run asks for, beyond the counts of a plain graph."""

    merge: str = "max"
    weighted: bool = False
    bipartite: bool = False
    lind: bool = False
    directed: bool = False
    edges: bool = False

    @property
    def input_columns(self) -> list[str]:
        return ["weight"] * (self.merge != "count") + ["both_ways"] * self.directed


@dataclass(frozen=True)
class Output:
    """The Spark type of each column. A stage has only one output, so the edges' rows share a table with the nodes'."""

    nodes: dict[str, str]
    edges: dict[str, str]

    @staticmethod
    def of(id_type: str, variant: Variant, is_final: bool) -> Output:
        """One tile gives final sums. Many give the terms of the weighted subtractions, which may need repair."""
        counts, floats, edges = [*COUNTS], ["largest_weight", *["lind_squares"] * variant.lind], {}
        if variant.directed:
            counts += DIRECTED_COUNTS if is_final else (*DIRECTED_COUNTS, "directed_triangles")
        if variant.weighted:
            floats += ["strength", "weighted_quadrangles", *(("weighted_oqi", "weighted_oqo") if is_final else _TERMS)]
        if variant.edges:
            edges = dict.fromkeys(SIDES, id_type) | dict.fromkeys(("triangles", "quadrangles", "paths"), "long")
        if variant.edges and variant.weighted:
            edges |= dict.fromkeys(("weight", "weighted_quadrangles", "weighted_paths"), "double")
            edges |= {} if is_final else {"weighted_triangles": "double", "cancelled": "boolean"}
        keys = {"id": id_type} | ({"side": "string"} if variant.bipartite else {})
        return Output(keys | dict.fromkeys(counts, "long") | dict.fromkeys(floats, "double"), edges)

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

    def apart(self, table: DataFrame, cache: Cache) -> tuple[DataFrame, DataFrame | None]:
        """The nodes' rows, and the edges'."""
        if not self.edges:
            return table, None
        table = cache.keep(table)
        return table.where("id IS NOT NULL").select(*self.nodes), table.where("id IS NULL").select(*self.edges)
