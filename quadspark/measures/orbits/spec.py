"""How often a node has each position in the connected graphs of up to four nodes, as an induced subgraph.

Copies of such a graph that may have further edges are easy to count from degrees, triangles and quadrangles. The
induced ones remain when the denser graphs are taken away, each as often as it holds the sparser one. With t for the
triangles on an edge, a node i needs these sums besides its own cycles:

    four_cliques          the 4-cliques at i
    diamond_chords        sum_j C(t_ij, 2), the diamonds whose chord is at i
    diamond_tips          the sum of t_jk - 1 over its triangles i, j, k, the diamonds whose chord lies opposite
    paw_bases             sum_j t_ij (d_j - 2), its triangles with a tail at another corner
    neighbour_triangles   sum_j T_j
"""

from __future__ import annotations

from quadspark.engines.arithmetic import Arithmetic, Column, Columns
from quadspark.engines.protocol import Bytes, Measure, NeighbourSum, Sum, Time, TrianglePass

LARGEST_CLAW_DEGREE = 3_810_779  # Above it, C(d, 3) does not fit in 64 bits.
# Each is counted by an orbit, and how many of its nodes are in that. A claw goes by its leaves, which never overflow.
GRAPHLETS = {
    "edge": (0, 2),
    "path of two edges": (2, 1),
    "triangle": (3, 3),
    "path of three edges": (5, 2),
    "claw": (6, 3),
    "chordless quadrangle": (8, 4),
    "paw": (9, 1),
    "diamond": (13, 2),
    "4-clique": (14, 4),
}


def edge_terms(triangles: Column, neighbour: Columns, ops: Arithmetic) -> Columns:
    """What an edge on so many triangles adds to the sums of one of its nodes, from the values of the other."""
    return {
        "diamond_chords": ops.half(triangles * (triangles - 1)),
        "paw_bases": triangles * (neighbour["degree"] - 2),
        "neighbour_triangles": neighbour["triangles"],
    }


def _with_a_cycle(sums: Columns) -> dict[int, Column]:
    """The orbits of the graphlets that hold a quadrangle: the 4-clique, the diamond and the quadrangle itself."""
    o14 = sums["four_cliques"]
    o13 = sums["diamond_chords"] - 3 * o14
    o12 = sums["diamond_tips"] - 3 * o14
    return {14: o14, 13: o13, 12: o12, 8: sums["quadrangles"] - o12 - o13 - 3 * o14}


def _triples(degree: Column, ops: Arithmetic) -> Column:
    """C(d, 3) for a degree up to `LARGEST_CLAW_DEGREE`. The factor that 3 divides is divided first."""
    pairs = ops.half(degree * (degree - 1))
    return ops.where(pairs % 3 == 0, ops.divide(pairs, 3) * (degree - 2), pairs * ops.divide(degree - 2, 3))


class TriangleSums(Measure):
    """The counts that both extras need. It has no columns of its own."""

    sums = dict.fromkeys(("four_cliques", "diamond_chords", "diamond_tips", "paw_bases", "neighbour_triangles"), Sum())
    steps = ("triangle_passes",)
    triangle_passes = (
        TrianglePass(sums=("four_cliques",), edge_sums=("triangles",)),
        TrianglePass(sums=tuple(sums)[1:], values=("degree", "triangles")),
    )
    time = Time(edge=0.6, wedge=2)
    sql_shuffle_factor = 2
    bytes = Bytes(memory_row=8, memory_node=48, memory_node_and_thread=4, partition_arc=10, partition_node=40)


class Orbits(Measure):
    name = "orbits"
    needs = (TriangleSums,)
    first_round = {"twice_claw_leaves": NeighbourSum(lambda far: (far["degree"] - 1) * (far["degree"] - 2))}
    sums = {"twice_claw_leaves": Sum()}
    totalled = tuple(f"orbit_{orbit}" for orbit, _ in GRAPHLETS.values())
    bytes = Bytes(memory_node=8, shuffle_list=2, shuffle_node=3)

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        """Each line starts from a count that bounds all others in it, so no partial result overflows."""
        degree, triangles, o = sums["degree"], sums["triangles"], _with_a_cycle(sums)
        o |= {0: degree, 1: sums["ote"] - 2 * triangles, 2: sums["otc"] - triangles, 3: triangles}
        o[11] = triangles * (degree - 2) - 2 * o[13] - 3 * o[14]
        o[10] = sums["paw_bases"] - 2 * o[12] - 2 * o[13] - 6 * o[14]
        o[9] = sums["neighbour_triangles"] - 2 * triangles - 2 * o[12] - 3 * o[14]
        fits = degree <= LARGEST_CLAW_DEGREE
        o[7] = ops.null_unless(fits, _triples(ops.where(fits, degree, 0), ops) - o[11] - o[13] - o[14])
        o[6] = ops.half(sums["twice_claw_leaves"]) - o[9] - o[10] - 2 * o[12] - o[13] - 3 * o[14]
        o[5] = sums["oqi"] - 2 * o[8] - o[10] - 2 * o[11] - 2 * o[12] - 4 * o[13] - 6 * o[14]
        o[4] = sums["oqo"] - 2 * o[8] - 2 * o[9] - o[10] - 4 * o[12] - 2 * o[13] - 6 * o[14]
        return {f"orbit_{orbit}": o[orbit] for orbit in sorted(o)}

    def figures(self, totals: Columns, ops: Arithmetic) -> Columns:
        counts = (ops.divide(totals[f"orbit_{orbit}"], nodes) for orbit, nodes in GRAPHLETS.values())
        return {f"graphlet_{number}": count for number, count in enumerate(counts)}

    def warning(self, figures: Columns) -> str | None:
        if figures["max_degree"] <= LARGEST_CLAW_DEGREE:
            return None
        return (
            f"orbit_7 is null for the nodes of degree over {LARGEST_CLAW_DEGREE:,}, because it may not fit in 64 bits. "
            "It is C(degree, 3) - orbit_11 - orbit_13 - orbit_14. The summary's graphlet_4 is exact."
        )


class Complementarity(Measure):
    name = "complementarity"
    needs = (TriangleSums,)
    averaged = {
        "chordless_i_quad": "chordless i-quad",
        "chordless_o_quad": "chordless o-quad",
        "complementarity": "complementarity",
        "similarity": "similarity",
    }
    totalled = ("chordless_quadrangles",)
    tested = ("complementarity", "similarity")

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        chordless = _with_a_cycle(sums)[8]
        return {
            "chordless_quadrangles": chordless,
            "chordless_i_quad": ops.ratio(2 * chordless, sums["oqi"]),
            "chordless_o_quad": ops.ratio(2 * chordless, sums["oqo"]),
            "complementarity": ops.ratio(4.0 * chordless, 1.0 * sums["oqi"] + sums["oqo"]),
            "similarity": ops.ratio(4 * sums["triangles"], 2 * sums["otc"] + sums["ote"]),
        }

    def figures(self, totals: Columns, ops: Arithmetic) -> Columns:
        return {"chordless_quadrangles": ops.divide(totals["chordless_quadrangles"], 4)}
