"""The features of a pair of nodes: their names, the sets that an evaluation compares, and tables of them."""

from __future__ import annotations

import numpy as np

PairColumns = dict[str, np.ndarray]

# Sums over the paths between the two ends, in the order of the kernel's output.
PATH_SUMS = ("common_neighbours", "adamic_adar", "resource_allocation", "paths3", "l3")
COUNTS = ("common_neighbours", "paths3", "min_degree", "max_degree")
# Node coefficients. The feature `<name>_sum` adds those of the two ends.
COEFFICIENTS = ("clustering", "closure", "i_quad", "o_quad")

BASELINE = ("common_neighbours", "adamic_adar", "resource_allocation", "clustering_sum", "closure_sum")
FEATURES = (*BASELINE, "i_quad_sum", "o_quad_sum", "min_degree", "max_degree", "paths3", "l3")
FEATURE_SETS = {
    "baseline": BASELINE,
    "i_quad": (*BASELINE, "i_quad_sum"),
    "o_quad": (*BASELINE, "o_quad_sum"),
    "both": (*BASELINE, "i_quad_sum", "o_quad_sum"),
    "full": FEATURES,
}

# The columns as Spark declares them.
PATH_SUMS_SCHEMA, FEATURES_SCHEMA = (
    ", ".join(f"{name} {'long' if name in COUNTS else 'double'}" for name in names) for names in (PATH_SUMS, FEATURES)
)


def named_sums(sums: np.ndarray) -> PairColumns:
    """Turn a kernel's rows, one for each of `PATH_SUMS`, into named columns of the right types."""
    return {name: row.astype(np.int64) if name in COUNTS else row for name, row in zip(PATH_SUMS, sums, strict=True)}


def concatenated(parts: list[PairColumns]) -> PairColumns:
    """Lay the parts end to end. They are emptied on the way, so that the pairs are never held twice."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def best_first(src: np.ndarray, dst: np.ndarray, top: int, *merits: np.ndarray) -> np.ndarray:
    """Return the indices of each node's `top` candidates, by falling merit. Later merits, then `dst`, break ties.

    Merits are compared in single precision, so that the order in which an engine adds does not decide a tie.
    """
    order = np.lexsort((dst, *(-merit.astype(np.float32) for merit in reversed(merits)), src))
    return order[places_in_runs(src[order]) < top]


def places_in_runs(values: np.ndarray) -> np.ndarray:
    """Number each of the sorted values among its equals, from 0."""
    return np.arange(len(values)) - np.searchsorted(values, values)
