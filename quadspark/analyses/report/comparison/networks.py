"""The networks to compare, from several results or from the result of `quadspark classify`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quadspark.analyses.classification.files import read_classification
from quadspark.analyses.classification.kmeans import FEATURES, MIN_NETWORKS, Classification, classify
from quadspark.analyses.network import network_name, open_network
from quadspark.analyses.report.tables import ReportTables, aggregate
from quadspark.errors import InputError
from quadspark.output import Result
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log, phase

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Network:
    name: str
    summary: Mapping[str, Any]
    tables: ReportTables  # Empty if its result was not found. The summary then holds only the features of `classify`.


@dataclass(frozen=True)
class Comparison:
    networks: list[Network]
    classification: Classification | None
    remark: str  # where the clusters come from, or why there are none

    @property
    def found(self) -> list[Network]:
        return [network for network in self.networks if network.tables]

    @property
    def missing(self) -> list[str]:
        return [network.name for network in self.networks if not network.tables]


def of_results(paths: Sequence[str], min_degree: int | None, spark: SparkSession | None) -> Comparison:
    results = [open_network(path, spark) for path in paths]
    with phase("aggregate"):
        networks = [
            Network(name, result.summary, aggregate(result, min_degree))
            for name, result in zip(_names(results), results, strict=True)
        ]
    single = {network.name: network.summary for network in networks if "groups" not in network.summary}
    left_out = " A result with groups or windows is not one network, and is left out."
    left_out = left_out if len(single) < len(networks) else ""
    if len(single) < MIN_NETWORKS:
        return Comparison(networks, None, f"Clusters take at least {MIN_NETWORKS} networks.{left_out}")
    try:
        with phase("cluster"):
            classification = classify(single)
    except InputError:  # With its defaults, that is the only refusal left.
        return Comparison(networks, None, f"Too few of these networks differ to form clusters.{left_out}")
    remark = "They are those that quadspark classify gives by default; it also takes --clusters and --labels."
    return Comparison(networks, classification, remark + left_out)


def of_classification(
    path: str, summary: Mapping[str, Any], min_degree: int | None, spark: SparkSession | None
) -> Comparison:
    classification = read_classification(path, summary, spark)
    inputs = {network_name(given): given for given in summary.get("inputs", [])}
    networks = []
    with phase("aggregate"):
        for row in classification.networks.to_dict("records"):
            name, features = row["network"], {feature: row[feature] for feature in FEATURES}
            result = _find(_places(inputs.get(name, name), path), features, spark)
            networks.append(
                Network(name, result.summary, aggregate(result, min_degree)) if result else Network(name, features, {})
            )
    comparison = Comparison(networks, classification, "They are those that quadspark classify stored.")
    if missing := comparison.missing:
        log.warning(
            f"The results of {', '.join(missing)} have moved or changed since `quadspark classify` read them, so the "
            f"page has only their averages and clusters. Put them beside {redact(path)} to get the rest."
        )
    return comparison


def _names(results: Sequence[Result]) -> list[str]:
    """Each folder's name, with as many of its parents as tell it from the others."""
    paths = [redact(result.files.canonical(result.path)).rstrip("/").split("/") for result in results]
    names = []
    for result, parts in zip(results, paths, strict=True):
        if paths.count(parts) > 1:
            raise InputError(f"The result {result.path} is given twice. Give each result once.")
        depth = 1
        while sum(other[-depth:] == parts[-depth:] for other in paths) > 1:
            depth += 1
        names.append("/".join(parts[-depth:]))
    return names


def _places(given: str, folder: str) -> Iterator[str]:
    """Where an input of the classification in `folder` may be. A relative path starts where `classify` was run."""
    yield given
    if storage.is_remote(folder):
        yield storage.join(os.path.dirname(folder.rstrip("/")), network_name(given))
        return
    parents = Path(storage.local_path(folder)).parents
    yield str(parents[0] / network_name(given))
    if not storage.is_remote(given) and not os.path.isabs(given):
        yield from (str(parent / given) for parent in parents)


def _find(places: Iterator[str], features: Mapping[str, float], spark: SparkSession | None) -> Result | None:
    """Another run may have taken a result's place, so one counts only if it has the features that were clustered."""
    for place in places:
        try:
            result = open_network(place, spark)
        except (InputError, OSError):
            continue
        if all(math.isclose(result.summary[name], value, rel_tol=1e-9) for name, value in features.items()):
            return result
    return None
