"""Table 1 and the weighted networks: measured, and compared with the published figures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from quadspark.analyses.network import ratios
from quadspark.cli.terminal import print_table
from reproduction.networks import AVERAGES, COUNTS, WEIGHTED_FIGURES, Network

TOLERANCE = 1e-9

Figures = Mapping[str, Any]


def paper_figures(summary: Figures) -> dict[str, Any]:
    """The paper counts self-loops in |E| and in the average degree, though not in the coefficients."""
    edges = summary["edges"] + summary["self_loops"]
    return {**summary, "paper_edges": edges, "paper_average_degree": 2 * edges / summary["nodes"], **ratios(summary)}


def mismatches(network: Network, figures: Figures) -> list[str]:
    """Counts must be equal, and averages within a relative 1e-9."""
    return [
        f"{network.name}: {name} is {figures[name]!r}, and should be {expected!r}"
        for name, expected in network.expected.items()
        if not (
            figures[name] == expected
            if isinstance(expected, int)
            else math.isclose(figures[name], expected, rel_tol=TOLERANCE)
        )
    ]


def rows(measured: Mapping[str, Figures]) -> list[dict[str, Any]]:
    """Every figure of both tables at full precision."""
    names = [*COUNTS, "paper_edges", *AVERAGES, *ratios(next(iter(measured.values()))), *WEIGHTED_FIGURES]
    return [{"network": network} | {name: figures.get(name) for name in names} for network, figures in measured.items()]


def print_tables(networks: list[Network], measured: Mapping[str, Figures]) -> None:
    columns = {"nodes": "|V|", "paper_edges": "|E|", "quadrangles": "quadrangles"}
    columns |= dict(zip(AVERAGES, ("<k>", "C", "E", "I", "O"), strict=True))
    columns |= dict(zip(ratios(measured[networks[0].name]), ("C/E", "I/O", "I/C", "O/E"), strict=True))
    _print("Table 1", [network for network in networks if not network.weighted], columns, measured)
    columns = dict(zip(WEIGHTED_FIGURES, ("nodes", "edges", "weighted I", "weighted O"), strict=True))
    _print("Weighted networks", [network for network in networks if network.weighted], columns, measured)


def _print(title: str, networks: list[Network], columns: dict[str, str], measured: Mapping[str, Figures]) -> None:
    lines = []
    for network in networks:
        figures = measured[network.name]
        error = max(abs(figures[name] - value) / (value or 1) for name, value in network.expected.items())
        verdict = "MISMATCH" if mismatches(network, figures) else "ok"
        lines.append([network.name, *(figures[name] for name in columns), f"{error:.0e}" if error else "0", verdict])
    if lines:
        print(f"\n{title}\n")
        print_table(lines, header=["network", *columns.values(), "error", "check"])
