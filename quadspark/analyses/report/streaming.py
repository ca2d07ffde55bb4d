"""Statistics that take nodes a batch at a time and whose size does not depend on how many they have seen."""

from __future__ import annotations

import numpy as np
import pandas as pd

# Zero, then every number of two significant digits from 1e-12 to 1: fine enough for a linear and a logarithmic axis.
THRESHOLDS = np.array([0.0, *(float(f"{digits}e{power}") for power in range(-13, -1) for digits in range(10, 100)), 1])
# Two bins for each doubling of the degree: 0, 1, 2, 3, 4-5, 6-7, 8-11, ...
DEGREE_BIN_STARTS = np.unique([0, *np.ceil(2 ** (np.arange(125) / 2)).astype(np.int64)])
CELLS_PER_DECADE = 20
DECADES = 24


class CumulativeDistribution:
    """How many nodes have a coefficient of at most each threshold. Exact at the thresholds."""

    def __init__(self) -> None:
        self.counts = np.zeros(len(THRESHOLDS), np.int64)

    def add(self, values: np.ndarray) -> None:
        # Sorting is vectorised, and several times faster than a search for each value.
        self.counts[:-1] += np.searchsorted(np.sort(values), THRESHOLDS[:-1], side="right")
        self.counts[-1] += len(values)  # so that a rounding error past 1 still counts

    def shares(self) -> np.ndarray:
        return self.counts / max(self.counts[-1], 1)


class DegreeBins:
    """The means of some columns within logarithmic bins of the degree."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self.nodes = np.zeros(len(DEGREE_BIN_STARTS), np.int64)
        self.sums = {column: np.zeros(len(DEGREE_BIN_STARTS)) for column in ("degree", *columns)}

    def add(self, batch: dict[str, np.ndarray]) -> None:
        bins = np.searchsorted(DEGREE_BIN_STARTS, batch["degree"], side="right") - 1
        self.nodes += np.bincount(bins, minlength=len(self.nodes))
        for column, sums in self.sums.items():
            sums += np.bincount(bins, batch[column], minlength=len(sums))

    def table(self) -> pd.DataFrame:
        used = np.flatnonzero(self.nodes)
        limits = {"degree_from": DEGREE_BIN_STARTS[used], "degree_to": DEGREE_BIN_STARTS[used + 1] - 1}
        means = {column: sums[used] / self.nodes[used] for column, sums in self.sums.items()}
        return pd.DataFrame({**limits, "nodes": self.nodes[used], **means})


class PearsonCorrelation:
    """Pearson's r. Batches are centred before they are merged (Chan's update), so that nothing cancels."""

    def __init__(self) -> None:
        self.nodes = 0
        self.origin = np.zeros((2, 1))
        self.mean = np.zeros(2)
        self.moments = np.zeros((2, 2))

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        if not len(x):
            return
        pairs = np.array([x, y], dtype=np.float64)
        if not self.nodes:
            # Measured from the first node, a constant column is exactly 0 and has no variance from rounding.
            self.origin = pairs[:, :1].copy()
        pairs -= self.origin
        mean = pairs.mean(axis=1)
        pairs -= mean[:, None]
        shift, total = mean - self.mean, self.nodes + len(x)
        self.moments += np.einsum("in,jn->ij", pairs, pairs) + np.outer(shift, shift) * (self.nodes * len(x) / total)
        self.mean += shift * (len(x) / total)
        self.nodes = total

    def pearson(self) -> float:
        """NaN when either column is constant."""
        spread = np.sqrt(self.moments.diagonal()).prod()
        return float(np.clip(self.moments[0, 1] / spread, -1, 1)) if spread else np.nan


class LogLogHistogram:
    """Nodes counted in the cells of a log-log grid. Those with a zero coordinate have no place on it."""

    def __init__(self) -> None:
        self.counts = np.zeros((CELLS_PER_DECADE * DECADES,) * 2, np.int64)

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        placed, size = (x > 0) & (y > 0), len(self.counts)
        row, column = (np.clip(-np.log10(v[placed]) * CELLS_PER_DECADE, 0, size - 1).astype(np.int64) for v in (x, y))
        self.counts += np.bincount(row * size + column, minlength=size * size).reshape(size, size)

    def table(self, x_name: str, y_name: str) -> pd.DataFrame:
        """The cells that hold nodes, by their centres."""
        row, column = np.nonzero(self.counts)
        x, y = (10 ** (-(cell + 0.5) / CELLS_PER_DECADE) for cell in (row, column))
        return pd.DataFrame({x_name: x, y_name: y, "nodes": self.counts[row, column]})


class TopRows:
    """The nodes or edges with the highest positive score. Ties go to more quadrangles and then to the lower key, so
    that the list does not depend on the order of the rows."""

    def __init__(self, score: str, size: int) -> None:
        self.score, self.size = score, size
        self.rows: pd.DataFrame | None = None

    def add(self, batch: pd.DataFrame) -> None:
        scores = batch[self.score].to_numpy()
        if self.rows is not None and len(self.rows) == self.size:
            rows = np.flatnonzero(scores >= self.rows[self.score].iloc[-1])
        else:
            rows = np.flatnonzero(scores > 0)
        if len(rows) > self.size:
            rows = rows[scores[rows] >= np.partition(scores[rows], -self.size)[-self.size]]
        if self.rows is not None and not len(rows):
            return
        contenders = batch.iloc[rows]
        ascending = {self.score: False, "quadrangles": False}
        ascending |= {name: True for name in ("group", "id", "src", "dst") if name in batch}
        ranked = pd.concat([self.rows, contenders]).sort_values(list(ascending), ascending=list(ascending.values()))
        self.rows = ranked.head(self.size).copy()
