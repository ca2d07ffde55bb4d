"""The features of a pair of nodes: their names, the sets that an evaluation compares, and tables of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

PairColumns = dict[str, np.ndarray]
Scoring = Callable[[PairColumns], np.ndarray]

# Sums over the paths between the two ends, in the order of the kernel's output.
PATH_SUMS = ("common_neighbours", "adamic_adar", "resource_allocation", "paths3", "l3")
# Further sums over the paths that a beam search follows, in the order of its kernel's output.
BEAM_SUMS = (
    *("cosine", "walk", "middles"),
    *("squared_overlaps", "l3_squares", "l3_cubes", "l3_largest"),
    *("far_squares", "far_roots", "far_largest"),
    *("five_new", "five_known", "five_walk", "damped"),
)
# Each sum, as a share of the largest among the candidates of the same source.
RELATIVE_SUMS = tuple(f"relative_{name}" for name in PATH_SUMS + BEAM_SUMS)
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
# The set `full` has these too if the edges have times.
TIME_FEATURES = ("min_recent_degree", "max_recent_degree")
# What a ranker knows of a candidate `dst` of the source `src`, which is on `side`.
CANDIDATE_COLUMNS = ("src", "dst", "side", "src_degree", "dst_degree", *FEATURES, *RELATIVE_SUMS)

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


def best_first(pairs: PairColumns, scores: np.ndarray, top: int) -> PairColumns:
    """Return `src`, `dst`, `score` and `rank` for the `top` pairs of each `src`. Ties go to the lower `dst`.

    Scores are compared in single precision, so that the order in which an engine adds does not decide a tie.
    """
    order = np.lexsort((pairs["dst"], -scores.astype(np.float32), pairs["src"]))
    ranks = places_in_runs(pairs["src"][order]) + 1
    best = order[ranks <= top]
    ends = {end: pairs[end][best] for end in ("src", "dst")}
    return ends | {"score": scores[best].astype(np.float64), "rank": ranks[ranks <= top]}


def places_in_runs(values: np.ndarray) -> np.ndarray:
    """Number each of the sorted values among its equals, from 0."""
    return np.arange(len(values)) - np.searchsorted(values, values)
