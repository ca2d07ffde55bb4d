"""The paper's link-prediction table, measured again with the default settings."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from quadspark.input import ReadOptions, read_local
from quadspark.links.evaluation import evaluate_edges

PAPER_COLUMNS = {"baseline": "auc_baseline", "i_quad": "auc_i", "o_quad": "auc_o", "both": "auc_io"}
CLOSE = 0.04


def scores(folder: Path, names: Collection[str] | None = None) -> Iterator[dict[str, Any]]:
    """For each network in the folder's expected.tsv, or each of `names` that is there, our ROC-AUC and the paper's."""
    with open(folder / "expected.tsv", newline="", encoding="utf-8") as listing:
        networks = [row for row in csv.DictReader(listing, delimiter="\t") if names is None or row["network"] in names]
    for network in networks:
        edges = read_local([str(folder / network["file"])], ReadOptions(time=network["time_column"] or None))
        summary = evaluate_edges(edges).summary
        paper = {name: float(network[column]) for name, column in PAPER_COLUMNS.items()}
        ours = {name: summary[name] for name in ("split", "repeats", "roc_auc", "roc_auc_std")}
        yield {"network": network["network"], "paper": paper, **ours}


def table(networks: Sequence[dict[str, Any]]) -> str:
    """The rows of `scores` as Markdown, and how they compare with the paper."""
    header = ["network", "split", *(f"{name} (paper)" for name in PAPER_COLUMNS), "full ± std", "full - paper's best"]
    lines = [header, ["---"] * 2 + ["---:"] * (len(header) - 2)]
    gains = [network["roc_auc"]["full"] - max(network["paper"].values()) for network in networks]
    for network, gain in zip(networks, gains, strict=True):
        ours = network["roc_auc"]
        beside = [f"{ours[name]:.3f} ({theirs:.3f})" for name, theirs in network["paper"].items()]
        full = f"{ours['full']:.3f} ± {network['roc_auc_std']['full']:.3f}"
        lines.append([network["network"], f"{network['split']}, {network['repeats']}", *beside, full, f"{gain:+.3f}"])
    close = sum(abs(network["roc_auc"]["both"] - network["paper"]["both"]) <= CLOSE for network in networks)
    verdict = (
        f"`both` is within {CLOSE} of the paper on {close} of {len(networks)} networks. `full` beats the paper's best "
        f"column on {sum(gain > 0 for gain in gains)}, by {fmean(gains):+.3f} on average over all."
    )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + f"\n\n{verdict}"
