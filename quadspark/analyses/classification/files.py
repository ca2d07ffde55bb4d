"""What a classification's result folder holds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyarrow import csv

from quadspark.analyses.classification.kmeans import FEATURE_SETS, RESTARTS, Classification
from quadspark.analyses.classification.pca_plot import pca_figure
from quadspark.analyses.style import house_style
from quadspark.errors import InputError
from quadspark.output import ResultFolder
from quadspark.output.formula_guard import unguard
from quadspark.runtime import storage

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def write_classification(result: Classification, folder: ResultFolder, within: str = "") -> dict[str, Any]:
    """Write the tables and the plot. Returns the figures for summary.json."""
    folder.write_csv(f"{within}clusters.csv", pa.Table.from_pandas(result.assignments(), preserve_index=False))
    figures: dict[str, Any] = {
        "networks": len(result.networks),
        "clusters": result.clusters,
        "seed": result.seed,
        "restarts": RESTARTS,
        "features": FEATURE_SETS,
    }
    if scores := result.scores():
        folder.write_csv(f"{within}scores.csv", pa.Table.from_pylist(scores))
        for score in scores:
            figures.setdefault(score.pop("chosen_by"), {})[score.pop("features")] = score
    with house_style():
        figure = pca_figure(result)
        for kind in ("png", "svg"):
            with folder.file(f"{within}pca.{kind}") as local:
                figure.savefig(local, format=kind, metadata={"Date": None})
    return figures


def read_classification(path: str, summary: Mapping[str, Any], spark: SparkSession | None = None) -> Classification:
    """The classification in a folder that `quadspark classify` wrote."""
    texts = dict.fromkeys(["network", "label"], pa.string())
    try:
        with storage.filesystem(path, spark).reading(storage.join(path, "clusters.csv")) as local:
            parse, convert = csv.ParseOptions(newlines_in_values=True), csv.ConvertOptions(column_types=texts)
            stored = csv.read_csv(local, parse_options=parse, convert_options=convert)
        if len(stored) != summary["networks"]:
            raise ValueError("it lacks rows")
        columns = {name: unguard(stored[name]) if name in texts else stored[name] for name in stored.column_names}
        return Classification.from_assignments(pa.table(columns).to_pandas(), summary["clusters"], summary["seed"])
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"The result {path} is damaged: its clusters.csv cannot be read ({error}). Run `quadspark classify` again."
        ) from error
