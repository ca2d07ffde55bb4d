"""The paper's classification table, beside ours."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from quadspark.analyses.classification.files import write_classification
from quadspark.analyses.classification.kmeans import BY_LABELS, FEATURES, SCORES, classify
from quadspark.cli.commands.classify import SCORE_TITLES, score_row
from quadspark.cli.terminal import print_table
from quadspark.output import ResultFolder
from reproduction.networks import Network
from reproduction.table1 import Figures

# Homogeneity, completeness and V-measure as the paper prints them.
PUBLISHED = {"with_quadrangles": (0.810, 0.879, 0.826), "without_quadrangles": (0.731, 0.766, 0.745)}
# What the authors' notebook clusters in place of FEATURES: a slice of Table 1 that starts two columns further right.
NOTEBOOK_COLUMNS = (
    "average_closure",
    "average_i_quad",
    "average_o_quad",
    "clustering_over_closure",
    "i_quad_over_o_quad",
)


def reproduce_classification(
    networks: list[Network], measured: Mapping[str, Figures], folder: ResultFolder
) -> dict[str, Any]:
    labels = {network.name: network.category for network in networks if network.category}
    features = {name: {**measured[name], "average_degree": measured[name]["paper_average_degree"]} for name in labels}
    result = classify(features, labels)
    rows = [["ours", *score_row(score)] for score in result.scores()]
    as_in_notebook = _notebook_scores(measured, labels)
    rows += [["notebook's columns", *score_row(score)] for score in as_in_notebook]
    for feature_set, values in PUBLISHED.items():
        printed = {"chosen_by": BY_LABELS, "features": feature_set} | dict(zip(SCORES, values, strict=True))
        rows.append(["the paper", *score_row(printed)])
    print(f"\nClassification of {len(labels)} networks into {result.clusters} clusters\n")
    print_table(rows, header=["", *SCORE_TITLES])
    return write_classification(result, folder, "classification/") | {"notebook_columns": as_in_notebook}


def _notebook_scores(measured: Mapping[str, Figures], labels: Mapping[str, str]) -> list[dict[str, Any]]:
    """The scores on the columns that the printed ones come from; none if a network has an undefined ratio."""
    columns = {name: [measured[name][column] for column in NOTEBOOK_COLUMNS] for name in labels}
    if any(math.isnan(value) for values in columns.values() for value in values):
        return []
    return classify(
        {name: dict(zip(FEATURES, values, strict=True)) for name, values in columns.items()}, labels
    ).scores()
