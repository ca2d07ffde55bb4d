"""The choices of `evaluate`, `predict` and `similar`, checked before any input is read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral, Real

from quadspark.errors import InputError

LEAST_BEAM_WIDTH, WIDEST_TRAINING_BEAM = 128, 512
# Bounds the candidates of each side that training brings to the driver.
TRAINING_CANDIDATES = 512_000
COLD_STARTS = ("fail", "skip", "popular")
HELD_OUT_SHARE = 0.2
ALPHA1, ALPHA2, BETA = 15.0, 0.0, 0.3  # Flink ML's defaults
LARGEST_ALPHA, LARGEST_BETA = 1_000_000, 2  # Scores are compared in single precision, where they must not vanish.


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
    cold_start: str = "fail"

    def __post_init__(self) -> None:
        _check("top", self.top, 1)
        _check("seed", self.seed, 0)
        if self.cold_start not in COLD_STARTS:
            raise InputError(f"Unknown cold start {self.cold_start!r}. Choose from: {', '.join(COLD_STARTS)}.")

    @property
    def width(self) -> int:
        """The beam search that finds the candidates keeps this many nodes at each step."""
        return max(LEAST_BEAM_WIDTH, 2 * self.top)

    @property
    def training_width(self) -> int:
        """A wider beam would leave room for too few nodes to learn from."""
        return min(self.width, WIDEST_TRAINING_BEAM)

    def within(self, nodes: int) -> PredictionOptions:
        """Return the options that give the same links on a graph of so many nodes, with a `top` that is no larger."""
        return replace(self, top=max(1, min(self.top, nodes)))

    def training_nodes(self, bipartite: bool) -> int:
        """A bipartite graph has two sides to learn, and its nodes have half as many candidates."""
        return TRAINING_CANDIDATES // (2 * self.training_width) * (4 if bipartite else 1)


@dataclass(frozen=True)
class SimilarityOptions:
    top: int
    alpha1: float = ALPHA1
    alpha2: float = ALPHA2
    beta: float = BETA
    max_users: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _check("top", self.top, 1)
        _check("seed", self.seed, 0)
        if self.max_users is not None:
            _check("max_users", self.max_users, 2)
        for option, most in ("alpha1", LARGEST_ALPHA), ("alpha2", LARGEST_ALPHA), ("beta", LARGEST_BETA):
            if not isinstance(value := getattr(self, option), Real) or not 0 <= float(value) <= most:
                raise InputError(f"'{option}' must be a number from 0 to {most:,}, not {value!r}.")


def held_out_share(top: int | None, share: float | None, has_table: bool, has_time: bool, repeats: int | None) -> float:
    """Refuse the choices of `evaluate` that contradict each other, and return the share of the edges to hold out."""
    if top is None and (has_table or share is not None):
        raise InputError("Held-out edges measure the top K suggestions. Add --top K (in Python, top=).")
    if top is not None and repeats is not None:
        raise InputError("--top measures one split, so it has no --repeats. For another split, change --seed.")
    if has_table and (has_time or share is not None):
        raise InputError(
            "--held-out names the held-out edges. Leave out --time and --held-out-share, which choose some."
        )
    if share is not None and not (isinstance(share, Real) and 0 < share < 1):
        raise InputError(f"'held_out_share' must be above 0 and below 1, such as {HELD_OUT_SHARE}, not {share!r}.")
    return share or HELD_OUT_SHARE


def _check(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"'{option}' must be a whole number, {least} or more, not {value!r}.")
