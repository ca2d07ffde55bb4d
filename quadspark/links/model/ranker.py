"""The model that ranks a node's candidates: a weighted sum of the logarithms of their features.

Each term has two weights, a and b, and counts a + b ln(degree of the source) times. So a node with two edges may rely
on other features than a node with hundreds. A saved model names its terms, so a term's formula must never change.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.links.model import conditional_logit
from quadspark.links.pairs.columns import COEFFICIENTS, RELATIVE_SUMS, PairColumns

Weights = dict[str, Sequence[float]]  # a and b for each term, and for `INTERCEPT`
INTERCEPT = "intercept"


def _logarithm(name: str, floor: float, pairs: PairColumns) -> np.ndarray:
    return np.log(pairs[name].astype(np.float32) + np.float32(floor))


TERMS: dict[str, Callable[[PairColumns], np.ndarray]] = {
    **{name: partial(_logarithm, name, 0.01) for name in (*RELATIVE_SUMS, *(f"{name}_sum" for name in COEFFICIENTS))},
    **{name: partial(_logarithm, name, 1) for name in ("common_neighbours", "paths3")},
    "dst_degree": partial(_logarithm, "dst_degree", 0),
    "dst_degree_squared": lambda pairs: _logarithm("dst_degree", 0, pairs) ** 2,
}


class Examples(NamedTuple):
    """The candidates of some sources, each of which has a positive. The rows of a source are together."""

    terms: np.ndarray  # a row for each candidate, and a column for each of `TERMS`
    labels: np.ndarray
    lengths: np.ndarray  # the number of candidates of each source
    degrees: np.ndarray  # of each source

    @classmethod
    def of(cls, pairs: PairColumns, labels: np.ndarray, side: int) -> Examples:
        """Keep the sources on one side that have a positive. The pairs are ordered by `src`."""
        is_kept = (pairs["side"] == side) & np.isin(pairs["src"], pairs["src"][labels])
        _, firsts, lengths = np.unique(pairs["src"][is_kept], return_index=True, return_counts=True)
        terms = np.stack([term(pairs)[is_kept] for term in TERMS.values()], axis=1)
        return cls(terms, labels[is_kept], lengths, pairs["src_degree"][is_kept][firsts])

    @classmethod
    def together(cls, parts: Sequence[Examples]) -> Examples:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


class Ranker(NamedTuple):
    sides: list[Weights]  # for the sources on each side, of which a one-mode graph has one
    importance: dict[str, float]  # each term's share of the spread of the scores, on the first side

    @classmethod
    def fit(cls, sides: Sequence[Examples]) -> Ranker:
        weights, importance = zip(*map(_fit_side, sides), strict=True)
        return cls(list(weights), importance[0])

    def scores(self, pairs: PairColumns) -> np.ndarray:
        """Return a number between 0 and 1 for each pair."""
        side, log_degree = pairs["side"], _logarithm("src_degree", 0, pairs)
        total = np.zeros(len(side))
        for name in dict.fromkeys(name for weights in self.sides for name in weights):
            a, b = np.array([weights.get(name, (0, 0)) for weights in self.sides], np.float32).T
            total += (a[side] + b[side] * log_degree) * (1 if name == INTERCEPT else TERMS[name](pairs))
        return np.exp(-np.logaddexp(0, -total))


def _fit_side(examples: Examples) -> tuple[Weights, dict[str, float]]:
    log_degrees = np.log(examples.degrees)
    centred_degrees = log_degrees - log_degrees.mean()
    varying = np.flatnonzero(np.ptp(examples.terms, axis=0))
    inputs: np.ndarray = np.empty((len(examples.labels), 2, len(varying)), np.float32)
    np.take(examples.terms, varying, axis=1, out=inputs[:, 0])
    np.multiply(inputs[:, 0], np.repeat(centred_degrees, examples.lengths)[:, None], out=inputs[:, 1])
    inputs = inputs.reshape(len(inputs), -1)
    spreads = np.array([column.std(dtype=np.float64) for column in inputs.T])
    spreads[spreads < 1e-6] = np.inf  # If all sources have one degree, it can have no say.
    inputs /= spreads.astype(np.float32)
    standardised, intercepts = conditional_logit.fit(inputs, examples.labels, offsets_of(examples.lengths))

    # The intercept ranks nothing. It only lets the scores of different sources be compared, roughly.
    slope = (intercepts * centred_degrees).sum() / (1 + (centred_degrees**2).sum())
    names = [name for place, name in enumerate(TERMS) if place in varying]
    centred = [*(standardised / spreads).reshape(2, -1).T, (intercepts.mean(), slope)]
    weights: Weights = {
        name: np.array([a - b * log_degrees.mean(), b], np.float32).tolist()
        for name, (a, b) in zip([*names, INTERCEPT], centred, strict=True)
    }
    sizes = dict(zip(names, np.hypot(*standardised.reshape(2, -1)).tolist(), strict=True))
    return weights, {name: round(sizes.get(name, 0) / (sum(sizes.values()) or 1), 6) for name in TERMS}
