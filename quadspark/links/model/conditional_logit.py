"""Fits a conditional logit, which is a softmax over each source's candidates, by Newton's method.

The sums are taken in a kernel and not by BLAS, whose rounding can depend on the number of threads.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import kernel

PENALTY = 30.0  # of the ridge, on inputs with a standard deviation of 1
CURVATURE_SOURCES = 500  # The Hessian only steers the steps, so a sample of the sources will do.
MOST_STEPS, MOST_HALVINGS, LEAST_GAIN = 20, 10, 0.5


def fit(inputs: np.ndarray, labels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a weight for each column, and for each source the intercept that makes exp(score) add up to its positives.

    The rows of source k are `offsets[k]:offsets[k + 1]`, and at least one of them is positive.
    """
    stride = max(1, (len(offsets) - 1) // CURVATURE_SOURCES)
    weights = np.zeros(inputs.shape[1])
    likelihood, gradient, hessian, intercepts = _derivatives(inputs, labels, offsets, weights, stride)
    for _ in range(MOST_STEPS):
        step, before = np.linalg.solve(hessian, gradient), likelihood
        for _ in range(MOST_HALVINGS):
            tried = _derivatives(inputs, labels, offsets, weights + step, stride)
            if tried[0] > before:
                weights += step
                likelihood, gradient, hessian, intercepts = tried
                break
            step /= 2
        if likelihood - before < LEAST_GAIN:
            break
    return weights, intercepts


@kernel
def _derivatives(
    inputs: np.ndarray, labels: np.ndarray, offsets: np.ndarray, weights: np.ndarray, stride: int
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Return the penalised log-likelihood, its gradient, its negated Hessian, and the intercepts."""
    size = len(weights)
    likelihood, gradient = -PENALTY / 2 * (weights * weights).sum(), -PENALTY * weights
    hessian, intercepts = PENALTY * np.eye(size), np.empty(len(offsets) - 1)
    for source in range(len(intercepts)):
        rows, is_positive = inputs[offsets[source] : offsets[source + 1]], labels[offsets[source] : offsets[source + 1]]
        scores, positives = np.zeros(len(rows)), is_positive.sum()
        for column in range(size):
            for row in range(len(rows)):
                scores[row] += rows[row, column] * weights[column]
        log_total = scores.max() + np.log(np.exp(scores - scores.max()).sum())
        intercepts[source] = np.log(positives) - log_total
        expected, mean = np.exp(scores + intercepts[source]), np.zeros(size)
        for row in range(len(rows)):
            likelihood += is_positive[row] * (scores[row] - log_total)
            surprise, chance = is_positive[row] - expected[row], expected[row] / positives
            for column in range(size):
                gradient[column] += surprise * rows[row, column]
                mean[column] += chance * rows[row, column]
        if source % stride == 0:
            for row in range(len(rows)):
                _add_outer_product(hessian, stride * expected[row], rows[row] - mean)
    return likelihood, gradient, hessian, intercepts


@kernel
def _add_outer_product(matrix: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for row in range(len(vector)):
        scaled = factor * vector[row]
        for column in range(len(vector)):
            matrix[row, column] += scaled * vector[column]
