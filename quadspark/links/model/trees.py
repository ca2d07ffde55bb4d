"""The gradient-boosted trees of the paper's protocol, with the one set of settings that every graph gets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from quadspark.errors import require_extra
from quadspark.links.pairs.columns import PairColumns

TREES = 100
# One thread, so that a seed gives the same trees on any machine.
SETTINGS = {"objective": "binary:logistic", "tree_method": "hist", "max_depth": 3, "eta": 0.1, "nthread": 1}


def require_learners() -> None:
    require_extra("links", "xgboost", "sklearn")


class LinkModel(NamedTuple):
    inputs: Sequence[str]
    booster: Any

    @classmethod
    def fit(cls, pairs: PairColumns, inputs: Sequence[str], labels: np.ndarray, weights: Any = None) -> LinkModel:
        import xgboost

        examples = xgboost.DMatrix(_matrix(pairs, inputs), labels, weight=weights, nthread=1)
        return cls(inputs, xgboost.train(SETTINGS, examples, TREES))

    def scores(self, pairs: PairColumns) -> np.ndarray:
        matrix = _matrix(pairs, self.inputs)
        return self.booster.inplace_predict(matrix).astype(np.float64) if len(matrix) else np.empty(0)

    def importance(self) -> dict[str, float]:
        """Return each input's share of the gain of all splits."""
        gains = self.booster.get_score(importance_type="total_gain")
        total = sum(gains.values()) or 1.0
        return {name: gains.get(f"f{place}", 0.0) / total for place, name in enumerate(self.inputs)}


def _matrix(pairs: PairColumns, inputs: Sequence[str]) -> np.ndarray:
    return np.stack([pairs[name] for name in inputs], axis=1, dtype=np.float32)
