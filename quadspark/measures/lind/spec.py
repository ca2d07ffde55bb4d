"""Lind's coefficient: a node's quadrangles, over the squares that each pair of its neighbours could make.

What a pair u, w adds depends on all of their common neighbours. So the pass visits all wedges, and a hub costs the
square of its degree.
"""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Column, Columns
from quadspark.engines.protocol import Bytes, Measure, Sum


def possible_squares(degree: Column, other_degree: Column, common: Column, adjacent: Column) -> Column:
    """The count for one pair of a node's neighbours. `common` includes that node, and `adjacent` is 0 or 1."""
    return (degree - common - adjacent) * (other_degree - common - adjacent) + (common - 1)


class Lind(Measure):
    name = "lind"
    title = "Lind's coefficient"
    wedge_sums = {"lind_squares": Sum("double")}
    steps = ("wedge_pass",)
    wedge_values = ("degree",)
    averaged = {"lind": "Lind's square clustering"}
    all_wedges_cost = {"memory": 10, "tiles": 10, "sql": 2}
    bytes = Bytes(
        memory_node_and_thread=5,
        partition_arc=24,
        tile_first_edge=12,
        tile_second_edge=8,
        tile_centre=12,
        tile_end=8,
        tile_end_and_thread=5,
        shuffle_wedge_value=1.5,
        shuffle_centre=8,
    )

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        return {"lind": ops.ratio(sums["quadrangles"], sums["lind_squares"])}
