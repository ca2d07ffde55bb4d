"""`--extra expected`. It needs totals over the whole graph, so it is applied after the engines have run."""

from __future__ import annotations

from quadspark.engines.arithmetic import NUMPY, Arithmetic, Column


def expected(degree: Column, degrees: Column, squared_degrees: Column, ops: Arithmetic = NUMPY) -> dict[str, Column]:
    """I-quad and o-quad under the configuration model, by the paper's Proposition 1, from two sums over the graph.

    Below degree 2 a node is in no quadrangle whatever the wiring, so both are 0.
    """
    onward = ops.ratio(squared_degrees, degrees) - 1  # the mean degree of a neighbour, less the edge to it
    chance = ops.ratio(onward, degrees)
    return {
        "expected_i_quad": ops.where(degree > 1, onward * chance, 0.0),
        "expected_o_quad": ops.where(degree > 1, (degree - 1) * chance, 0.0),
    }
