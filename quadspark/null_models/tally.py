"""Running sums over samples, and the statistics that follow from them.

The sums are integers. They add up to the same bits in any order, and so on any number of threads or executors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from quadspark.engines.jit import kernel
from quadspark.errors import InputError
from quadspark.null_models.sampler import Measurement, Sampler

# A coefficient's deviation from its observed value is counted in units of 2^-40, and a count's in ones. The square
# would not fit in 64 bits, so the deviation is split into halves, and their three products are summed apart.
_HALF_BITS = 20
_UNIT = 2.0 ** (-2 * _HALF_BITS)
_AT_LEAST, _DEVIATION, _HIGH_HIGH, _HIGH_LOW, _LOW_LOW = _SUMS = range(5)
# The averages of two graphs that differ only in their nodes' names are added up in another order, and round otherwise.
_TIE = 1e-12


class Tally:
    """One vector of integers, `sums`. To merge the tallies of different samples, add their vectors."""

    def __init__(self, observed: Measurement, samples: int) -> None:
        self.samples = samples
        self._columns, self._figures = observed.tested_columns, observed.tested_figures
        lengths = [samples, samples * len(self._figures), *(len(_SUMS) * len(own) for own in self._columns.values())]
        self.sums = np.zeros(sum(lengths), np.int64)
        self.switches_made, figures, *by_column = np.split(self.sums, np.cumsum(lengths)[:-1])
        self._by_column = {key: own.reshape(-1, len(_SUMS)) for key, own in zip(self._columns, by_column, strict=True)}
        # Only one tally fills a sample's row. Adding the others' zeros as integers leaves its bits as they are.
        self._by_sample = figures.view(np.float64).reshape(samples, len(self._figures))

    def add(self, sampler: Sampler, sample: int) -> None:
        """Draw a sample, count it, and add it."""
        edges, self.switches_made[sample] = sampler.draw(sample)
        measured = sampler.measure(edges)
        self._by_sample[sample] = list(measured.tested_figures.values())
        for key, values in measured.tested_columns.items():
            largest = _add_deviations((values - self._columns[key]) / _unit(values), self._by_column[key])
            if ((largest >> _HALF_BITS) + 1) ** 2 * self.samples >= 2**63:
                raise InputError(f"The {key[1]} vary too much to add up {self.samples:,} samples. Draw fewer.")

    def tests(self, table: str) -> dict[str, np.ndarray]:
        """Return the null's mean and standard deviation, z (NaN without spread), p and q of each tested column."""
        return {
            f"{name}_{statistic}": values
            for (its_table, name), sums in self._by_column.items()
            if its_table == table
            for statistic, values in _test_rows(self._columns[table, name], sums, self.samples).items()
        }

    def figures(self) -> dict[str, np.ndarray]:
        """Return each network figure in each sample."""
        return dict(zip(self._figures, self._by_sample.T, strict=True))

    def network_tests(self) -> dict[str, dict[str, float | None]]:
        """Return what summary.json holds under `significance`."""
        return {name: _test_figure(self._figures[name], null.tolist()) for name, null in self.figures().items()}


def benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    """The least false discovery rate at which each p passes: the least n p(k) / k over the k-th smallest p(k) >= p.

    >>> benjamini_hochberg(np.array([0.5, 0.01, 0.02, 1.0])).round(3).tolist()
    [0.667, 0.04, 0.04, 1.0]
    """
    levels, level_of, counts = np.unique(p, return_inverse=True, return_counts=True)
    return np.minimum.accumulate((levels * (len(p) / np.cumsum(counts)))[::-1])[::-1][level_of]


def _unit(values: np.ndarray) -> float:
    return _UNIT if values.dtype.kind == "f" else 1.0


def _test_rows(observed: np.ndarray, sums: np.ndarray, samples: int) -> dict[str, np.ndarray]:
    # Python's integers keep the variance exact, so that a null without spread has exactly none.
    _, total, high_high, high_low, low_low = sums.T.astype(object)
    squares = (high_high << 2 * _HALF_BITS) + (high_low << _HALF_BITS + 1) + low_low
    scatter = (samples * squares - total * total).astype(np.float64)
    sd = np.sqrt(scatter / (samples * (samples - 1))) * _unit(observed)
    shift = sums[:, _DEVIATION] / samples * _unit(observed)
    mean = observed + shift
    mean[mean < _UNIT] = 0  # what is left of a 0 after rounding to units
    p = (sums[:, _AT_LEAST] + 1) / (samples + 1)
    z = np.divide(0.0 - shift, sd, out=np.full(len(sd), np.nan), where=sd > 0)
    return {"null_mean": mean, "null_sd": sd, "z": z, "p": p, "q": benjamini_hochberg(p)}


def _test_figure(observed: float, null: Sequence[float]) -> dict[str, float | None]:
    tie = 0 if isinstance(observed, int) else _TIE * max(null)
    has_spread = max(null) - min(null) > tie
    mean = math.fsum(null) / len(null) if has_spread else null[0]
    sd = math.sqrt(math.fsum((value - mean) ** 2 for value in null) / (len(null) - 1)) if has_spread else 0.0
    return {
        "observed": observed,
        "null_mean": mean,
        "null_sd": sd,
        "z": (observed - mean) / sd if has_spread else None,
        "p": (sum(value >= observed - tie for value in null) + 1) / (len(null) + 1),
    }


@kernel
def _add_deviations(deviations: np.ndarray, sums: np.ndarray) -> int:
    """Add each row's deviation to its sums, and return the largest in size. One that rounds to no unit is a tie."""
    largest = 0
    for row in range(len(deviations)):
        units = np.int64(np.rint(deviations[row]))
        high, low = units >> _HALF_BITS, units & (1 << _HALF_BITS) - 1
        sums[row, _AT_LEAST] += units >= 0
        sums[row, _DEVIATION] += units
        sums[row, _HIGH_HIGH] += high * high
        sums[row, _HIGH_LOW] += high * low
        sums[row, _LOW_LOW] += low * low
        largest = max(largest, abs(int(units)))
    return largest
