"""The measure of every run: triangles, quadrangles, the open paths that they close, and the four coefficients."""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Column, Columns
from quadspark.engines.protocol import Bytes, Measure, NeighbourSum, Sum, Time


def open_paths(sums: Columns, ops: Arithmetic) -> Columns:
    """The paper's counts of open triads and open quadriads, with the node at the centre, an end, inside or outside."""
    degree, triangles = sums["degree"], sums["triangles"]
    return {
        "otc": ops.half(degree * (degree - 1)),
        "ote": sums["ote"],
        "oqi": (degree - 1) * sums["ote"] - 2 * triangles,
        "oqo": sums["neighbour_ote"] - degree * (degree - 1) - 2 * triangles,
    }


def edge_paths(sums: Columns, one: Columns, other: Columns) -> Column:
    """The paths of three edges whose middle edge joins the nodes `one` and `other`, and has these `sums`."""
    return (one["degree"] - 1) * (other["degree"] - 1) - sums["triangles"]


class Cycles(Measure):
    first_round = {"ote": NeighbourSum(lambda neighbour: neighbour["degree"] - 1)}
    second_round = {"neighbour_ote": NeighbourSum(lambda neighbour: neighbour["ote"])}
    sums = {"ote": Sum(), "neighbour_ote": Sum()}
    wedge_sums = {"triangles": Sum(), "quadrangles": Sum()}
    edge_sums = {"triangles": Sum(), "quadrangles": Sum(), "paths": Sum()}
    averaged = {"clustering": "clustering", "closure": "closure", "i_quad": "i-quad", "o_quad": "o-quad"}
    totalled = ("degree", "triangles", "quadrangles", "otc", "oqi")
    time, edge_time = Time(edge=1, wedge=1), Time(edge=0.8, wedge=2)
    bytes = Bytes(
        memory_row=9,
        memory_node=130,
        partition_arc=22,
        partition_arc_ids=3,
        partition_node=64,
        tile_first_edge=10,
        tile_step_edge=32,
        tile_second_edge=6,
        tile_closing_edge=4,
        tile_closing_list=16,
        tile_centre=42,
        tile_end=16,
        tile_column_and_thread=27,
        shuffle_list=1.2,
        shuffle_term=2,
        shuffle_node=3,
        shuffle_start=3,
        shuffle_centre=2,
    )
    edge_bytes = Bytes(
        memory_row=24,
        partition_arc=12,
        partition_arc_ids=2,
        tile_step_edge=8,
        tile_second_edge=4,
        tile_closing_edge=4,
        tile_centre=8,
        shuffle_edge_sum=1.5,
    )

    def finish_edge(self, sums: Columns, one: Columns, other: Columns, ops: Arithmetic) -> Columns:
        return {"paths": edge_paths(sums, one, other)}

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        triangles, quadrangles, paths = sums["triangles"], sums["quadrangles"], open_paths(sums, ops)
        return {
            "degree": sums["degree"],
            "triangles": triangles,
            "quadrangles": quadrangles,
            **paths,
            "clustering": ops.ratio(triangles, paths["otc"]),
            "closure": ops.ratio(2 * triangles, paths["ote"]),
            "i_quad": ops.ratio(2 * quadrangles, paths["oqi"]),
            "o_quad": ops.ratio(2 * quadrangles, paths["oqo"]),
        }

    def edge_columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        return {name: sums[name] for name in self.edge_sums} | {"quad": ops.ratio(sums["quadrangles"], sums["paths"])}

    def figures(self, totals: Columns, ops: Arithmetic) -> Columns:
        return {
            "global_clustering": ops.ratio(totals["triangles"], totals["otc"]),
            "global_quad": ops.ratio(2 * totals["quadrangles"], totals["oqi"]),
        }
