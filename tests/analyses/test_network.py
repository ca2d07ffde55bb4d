import math

import pytest

from quadspark.analyses.network import leaning, ratios


def network(clustering, closure, i_quad, o_quad):
    averages = {"clustering": clustering, "closure": closure, "i_quad": i_quad, "o_quad": o_quad}
    counts = {"edges": 9, "triangles": int(clustering > 0), "quadrangles": int(i_quad > 0)}
    return counts | {f"average_{name}": value for name, value in averages.items()}


def test_ratios_are_those_of_table_1():
    florida = network(0.33464, 0.26149, 0.42826, 0.35319)
    assert list(ratios(florida).values()) == pytest.approx([1.280, 1.213, 1.280, 1.351], abs=6e-4)
    assert math.isnan(ratios(network(0, 0, 1, 1))["i_quad_over_clustering"])


@pytest.mark.parametrize(
    ("averages", "verdict"),
    [
        ((0.335, 0.261, 0.428, 0.353), "leans to quadrangles"),
        ((0.407, 0.153, 0.231, 0.102), "leans to triangles"),
        ((0.109, 0.022, 0.081, 0.029), "leans neither"),
        ((1, 1, 1, 1), "leans neither"),
        ((0, 0, 1, 1), "leans to quadrangles"),
        ((1, 1, 0, 0), "leans to triangles"),
        ((0, 0, 0, 0), "has neither"),
    ],
)
def test_leaning(averages, verdict):
    assert verdict in leaning(network(*averages))[0]
