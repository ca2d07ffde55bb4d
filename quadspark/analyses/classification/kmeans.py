"""K-means over networks, on the paper's five standardised features and on the three that ignore quadrangles."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import homogeneity_completeness_v_measure
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from quadspark.errors import InputError

FEATURES = ["average_degree", "average_clustering", "average_closure", "average_i_quad", "average_o_quad"]
FEATURE_SETS = {"with_quadrangles": FEATURES, "without_quadrangles": FEATURES[:3]}
RESTARTS = 1000
MIN_NETWORKS = 3
SCORES = ("homogeneity", "completeness", "v_measure")
# The two ways to choose among the restarts. The second is the paper's, and it sees the labels it is scored against.
BY_INERTIA, BY_LABELS = "lowest_inertia", "best_v_measure_using_labels"
_CLUSTER_COLUMNS = {BY_INERTIA: "cluster", BY_LABELS: "cluster_using_labels"}
_SUFFIXES = {"with_quadrangles": "", "without_quadrangles": "_without_quadrangles"}


@dataclass(frozen=True)
class KMeansFit:
    """The networks under one set of features."""

    clusters: dict[str, np.ndarray]  # for each way to choose, a cluster from 1 up for each network
    plane: np.ndarray  # the first two principal components
    explained: np.ndarray  # their shares of the variance


@dataclass(frozen=True)
class Classification:
    networks: pd.DataFrame  # network, label if known, and the features
    fits: dict[str, KMeansFit]
    clusters: int
    seed: int

    @classmethod
    def from_assignments(cls, table: pd.DataFrame, clusters: int, seed: int) -> Classification:
        """The classification whose `assignments` these are."""
        networks, fits = table[[name for name in ("network", "label") if name in table] + FEATURES], {}
        for name, features in FEATURE_SETS.items():
            choices = (BY_INERTIA, BY_LABELS) if "label" in table else (BY_INERTIA,)
            chosen = {choice: table[_CLUSTER_COLUMNS[choice] + _SUFFIXES[name]].to_numpy(int) for choice in choices}
            fits[name] = KMeansFit(chosen, *_principal_components(_standardised(networks[features])))
        return cls(networks, fits, clusters, seed)

    def assignments(self) -> pd.DataFrame:
        table = self.networks.copy()
        for features, fit in self.fits.items():
            suffix = _SUFFIXES[features]
            for choice, clusters in fit.clusters.items():
                table[_CLUSTER_COLUMNS[choice] + suffix] = clusters
            table[f"pc1{suffix}"], table[f"pc2{suffix}"] = fit.plane.T
        return table

    def scores(self) -> list[dict[str, Any]]:
        """How well the clusters match the labels; nothing without labels."""
        if "label" not in self.networks:
            return []
        return [
            {"chosen_by": choice, "features": features} | _score(self.networks["label"], fit.clusters[choice])
            for choice in (BY_INERTIA, BY_LABELS)
            for features, fit in self.fits.items()
        ]


def classify(
    summaries: Mapping[str, Mapping[str, Any]],
    labels: Mapping[str, str] | None = None,
    clusters: int | None = None,
    seed: int = 0,
) -> Classification:
    """Group networks, given by name with their summaries. The order in which they come makes no difference."""
    names = sorted(summaries)
    networks = pd.DataFrame({"network": names})
    if labels is not None:
        networks["label"] = [labels[name] for name in names]
    for feature in FEATURES:
        networks[feature] = [float(summaries[name][feature]) for name in names]
    clusters = _cluster_count(networks, clusters)
    # Threads only slow down so few points, and their order of addition could change a tie.
    with threadpool_limits(1):
        fits = {name: _fit(networks, features, clusters, seed) for name, features in FEATURE_SETS.items()}
    return Classification(networks, fits, clusters, seed)


def _cluster_count(networks: pd.DataFrame, asked: int | None) -> int:
    count = len(networks)
    if count < MIN_NETWORKS:
        raise InputError(f"Too few networks to classify: got {count}. Give at least {MIN_NETWORKS} result folders.")
    if "label" in networks and networks["label"].nunique() < 2:
        raise InputError("Every network has the same label, so there is nothing to score. Use at least two labels.")
    if asked is not None and asked < 2:
        raise InputError(f"--clusters is {asked}. It must be at least 2.")
    clusters = asked or (networks["label"].nunique() if "label" in networks else round(math.sqrt(count)))
    if clusters >= count:
        raise InputError(
            f"Too few networks for {clusters} clusters: got {count}. Give more result folders, or a lower --clusters."
        )
    if clusters > (distinct := len(np.unique(_standardised(networks[FEATURES]), axis=0))):
        raise InputError(
            f"Too few different networks for {clusters} clusters: the {count} results have only {distinct} distinct "
            "set(s) of features. Give other networks, or a lower --clusters."
        )
    return int(clusters)


def _standardised(features: pd.DataFrame) -> np.ndarray:
    # Engines add in different orders. Scaling would blow their last digits up into a difference between networks.
    return StandardScaler().fit_transform(features.map(lambda value: float(f"{value:.10g}")))


def _fit(networks: pd.DataFrame, features: list[str], clusters: int, seed: int) -> KMeansFit:
    points = _standardised(networks[features])
    distinct = len(np.unique(points, axis=0))
    random = np.random.RandomState(seed)
    inertias: dict[tuple[int, ...], float] = {}
    for _ in range(RESTARTS):
        # Random centres, as in the paper: k-means++ never starts near the partitions that its figures come from.
        run = KMeans(min(clusters, distinct), init="random", n_init=1, max_iter=300, random_state=random).fit(points)
        inertias.setdefault(tuple(pd.factorize(run.labels_)[0] + 1), run.inertia_)
    partitions = sorted(inertias, key=inertias.__getitem__)
    chosen = {BY_INERTIA: partitions[0]}
    if "label" in networks:
        labels = pd.factorize(networks["label"])[0]
        chosen[BY_LABELS] = max(partitions, key=lambda partition: round(_score(labels, partition)["v_measure"], 12))
    return KMeansFit({choice: np.array(found) for choice, found in chosen.items()}, *_principal_components(points))


def _principal_components(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points on the first two components, and the share of the variance that each explains."""
    if len(np.unique(points, axis=0)) == 1:
        return np.zeros((len(points), 2)), np.zeros(2)
    pca = PCA(2, svd_solver="full")
    return pca.fit_transform(points), pca.explained_variance_ratio_


def _score(labels: Any, clusters: Any) -> dict[str, float]:
    return dict(zip(SCORES, map(float, homogeneity_completeness_v_measure(labels, clusters)), strict=True))
