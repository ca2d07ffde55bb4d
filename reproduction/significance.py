"""The networks of Table 1 against sampled graphs of the same degrees, beside the paper's Proposition 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from quadspark.input import ReadOptions, read_local
from quadspark.measures import expected as null_model
from quadspark.null_models.options import Sampling
from quadspark.output import ResultFolder
from quadspark.runtime.progress import phase
from quadspark.settings import Settings
from reproduction.networks import Network

_HEADER = "| network | d²/2m | I | sampled | Prop. 1 | z | O | sampled | Prop. 1 | z | hub's O, sampled | Prop. 1 |"


def write_table(networks: list[Network], sampling: Sampling, folder: ResultFolder) -> list[dict[str, Any]]:
    """Print the table, write it to significance.md, and return its figures at full precision."""
    rows = [_figures(network, sampling) for network in networks if not network.weighted]
    text = "\n".join([_HEADER, "|---|" + "--:|" * 11, *map(_line, rows)])
    print(f"\nSignificance, from {sampling.samples:,} samples\n\n{text}")
    folder.write_text("significance.md", text + "\n")
    return rows


def _figures(network: Network, sampling: Sampling) -> dict[str, Any]:
    from quadspark.null_models.significance import significance

    with phase(network.name):
        tested = significance(read_local([str(network.file)], ReadOptions()), sampling, Settings())
    nodes = tested.tables["nodes"]
    degrees, edges = nodes["degree"].to_numpy().astype(np.float64), tested.figures["edges"]
    i_quad, o_quad = null_model.expected(degrees, degrees.sum(), (degrees**2).sum()).values()
    tests, hub = tested.figures["significance"], int(degrees.argmax())
    return {
        "network": network.name,
        "largest_squared_degree_over_2m": degrees[hub] ** 2 / (2 * edges),
        "average_i_quad": tests["average_i_quad"] | {"expected": i_quad.mean()},
        "average_o_quad": tests["average_o_quad"] | {"expected": o_quad.mean()},
        "hub_o_quad": {"null_mean": nodes["o_quad_null_mean"][hub].as_py(), "expected": o_quad[hub]},
    }


def _line(row: dict[str, Any]) -> str:
    values = [row["largest_squared_degree_over_2m"]]
    for name in ("average_i_quad", "average_o_quad"):
        values += [row[name][key] for key in ("observed", "null_mean", "expected", "z")]
    values += row["hub_o_quad"].values()
    return f"| {row['network']} | {' | '.join(map(_cell, values))} |"


def _cell(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}".replace("e-0", "e-")
