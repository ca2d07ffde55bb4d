"""Two earlier coefficients of quadrangles, which need only the columns of every run."""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Columns
from quadspark.engines.protocol import Measure


class Fronczak(Measure):
    name = "fronczak"
    averaged = {"fronczak": "Fronczak's clustering"}

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        return {"fronczak": ops.ratio(sums["quadrangles"], sums["otc"])}


class Zhang(Measure):
    name = "zhang"
    averaged = {"zhang": "Zhang's square clustering"}

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        return {"zhang": ops.ratio(sums["quadrangles"], sums["oqi"] - sums["quadrangles"])}
