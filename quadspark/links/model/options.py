"""The choices of `evaluate` and `predict`, checked before any input is read."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

from quadspark.errors import InputError

LEAST_BEAM_WIDTH = 128
# Bounds the candidates that one round of training brings to the driver.
CANDIDATES_PER_ROUND = 512_000


@dataclass(frozen=True)
class EvaluationOptions:
    repeats: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _check("seed", self.seed, 0)
        if self.repeats is not None:
            _check("repeats", self.repeats, 1)


@dataclass(frozen=True)
class PredictionOptions:
    top: int
    seed: int = 0

    def __post_init__(self) -> None:
        _check("top", self.top, 1)
        _check("seed", self.seed, 0)

    @property
    def width(self) -> int:
        """The beam search that finds the candidates keeps this many nodes at each step."""
        return max(LEAST_BEAM_WIDTH, 2 * self.top)

    @property
    def nodes_per_round(self) -> int:
        return max(1, CANDIDATES_PER_ROUND // (2 * self.width))


def _check(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"'{option}' must be a whole number, {least} or more, not {value!r}.")
