"""The directed sums of a node. All are whole numbers.

Triangles and walks weigh a pair of nodes by the one or two arcs between them (Fagiolo, "Clustering in Complex Directed
Networks", 2007). `directed_triangles` counts each triangle twice.
"""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Columns
from quadspark.engines.protocol import Bytes, Measure, NeighbourSum, Sum, Time
from quadspark.measures import walks

SHAPES = ("cycles", "detours", "biparallels", "bifans")


class Directed(Measure):
    attributes = ("direction",)
    fields = {"other_arcs": Sum()}
    # The second round adds the outer walks, from which `gather` takes off the returning ones.
    second_round = {"directed_outer": NeighbourSum(lambda neighbour: neighbour["directed_steps"], times="arc_count")}
    sums = dict.fromkeys(("in_degree", "out_degree", "directed_inner", "directed_outer"), Sum())
    wedge_sums = dict.fromkeys((*SHAPES, "directed_triangles"), Sum())
    steps = ("initial_values", "wedge_pass")
    counts_cycles = True
    averaged = {"directed_i_quad": "directed i-quad", "directed_o_quad": "directed o-quad"}
    totalled = ("out_degree", *SHAPES)
    time = Time(edge=1.2, wedge=3.5)
    bytes = Bytes(
        memory_row=18,
        memory_node=100,
        partition_arc=12,
        partition_node=64,
        tile_first_edge=5,
        tile_step_edge=24,
        tile_second_edge=1,
        tile_closing_edge=1,
        tile_centre=32,
        tile_end=40,
        tile_column_and_thread=60,
        shuffle_attribute=0.3,
        shuffle_field=1.7,
        shuffle_term=2,
        shuffle_node=7,
        shuffle_start=3,
        shuffle_centre=2,
    )

    def scatter(self, node: Columns, edge: Columns) -> Columns:
        return {"other_arcs": node["arcs"] - edge["arc_count"]}

    def gather(self, edge: Columns, sent: Columns, received: Columns) -> Columns:
        terms = walks.along_edge(edge["arc_count"], sent["other_arcs"], received["other_arcs"])
        return {"directed_steps": terms.two_steps, "directed_inner": terms.inner, "directed_outer": -terms.returning}

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        # The sums have the weights D + D^T. Halving those divides 2Q by 16, and the paths by 8.
        quadrangles = sum(sums[name] for name in SHAPES)
        return {name: sums[name] for name in ("in_degree", "out_degree", *SHAPES)} | {
            "directed_i_quad": ops.ratio(quadrangles, sums["directed_inner"] - sums["directed_triangles"]),
            "directed_o_quad": ops.ratio(quadrangles, sums["directed_outer"] - sums["directed_triangles"]),
        }

    def figures(self, totals: Columns, ops: Arithmetic) -> Columns:
        return {"arcs": totals["out_degree"]} | {name: ops.divide(totals[name], 4) for name in SHAPES}
