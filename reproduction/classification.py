"""The paper's classification table, beside ours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from quadspark.analyses.classification import BY_LABELS, SCORES, classify
from quadspark.analyses.classification_files import write_classification
from quadspark.cli.classify import SCORE_TITLES, score_row
from quadspark.cli.terminal import print_table
from quadspark.output import ResultFolder
from reproduction.networks import Network
from reproduction.table1 import Figures

# Homogeneity, completeness and V-measure as the paper prints them.
PUBLISHED = {"with_quadrangles": (0.810, 0.879, 0.826), "without_quadrangles": (0.731, 0.766, 0.745)}


def reproduce_classification(
    networks: list[Network], measured: Mapping[str, Figures], folder: ResultFolder
) -> dict[str, Any]:
    labels = {network.name: network.category for network in networks if network.category}
    features = {name: {**measured[name], "average_degree": measured[name]["paper_average_degree"]} for name in labels}
    result = classify(features, labels)
    rows = [["ours", *score_row(score)] for score in result.scores()]
    for feature_set, values in PUBLISHED.items():
        printed = {"chosen_by": BY_LABELS, "features": feature_set} | dict(zip(SCORES, values, strict=True))
        rows.append(["the paper", *score_row(printed)])
    print(f"\nClassification of {len(labels)} networks into {result.clusters} clusters\n")
    print_table(rows, header=["", *SCORE_TITLES])
    return write_classification(result, folder, "classification/")
