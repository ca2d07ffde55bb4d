"""What the comparison draws of each network. A bipartite one gives a series for each side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from quadspark.analyses.report.comparison.networks import Network
from quadspark.analyses.report.tables import QUADS, WHOLE, null_column

SAMPLED, FORMULA, UNFIT = "sampled null", "formula", "unfit formula"


class Series(NamedTuple):
    network: Network
    side: str

    @property
    def name(self) -> str:
        return self.network.name if self.side == WHOLE else f"{self.network.name} ({self.side})"

    def rows(self, table: str) -> pd.DataFrame:
        rows = self.network.tables[table]
        return rows[rows["side"] == self.side]


def series_of(networks: Sequence[Network]) -> list[Series]:
    """Only a network with edges has anything to draw."""
    with_edges = (network for network in networks if network.summary["edges"])
    return [Series(network, side) for network in with_edges for side in network.tables["averages"]["side"]]


def against_null(networks: Sequence[Network]) -> pd.DataFrame:
    """A row for each network and coefficient. Only a sampled null gives z and p, and an unfit one gives no ratio."""
    rows = []
    for network in networks:
        averages, source = network.tables["averages"], _source(network)
        for name in QUADS:
            observed = network.summary[f"average_{name}"]
            by_side = averages[null_column(averages, name, "average_")]
            null = (by_side * averages["nodes"]).sum() / max(network.summary["nodes"], 1)
            test = network.summary.get("significance", {}).get(f"average_{name}", {})
            ratio = observed / null if null and source != UNFIT else math.nan
            rows.append((network.name, source, name, observed, null, ratio, test.get("z"), test.get("p")))
    columns = ["network", "source", "coefficient", "observed", "null", "ratio", "z", "p"]
    return pd.DataFrame(rows, columns=columns).astype({"z": float, "p": float})


def _source(network: Network) -> str:
    if "significance" in network.summary:
        return SAMPLED
    return UNFIT if network.tables["network"]["hubs"].item() or "sides" in network.summary else FORMULA
