"""The choices that `quadspark significance` and `quadspark.significance` share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from quadspark.errors import InputError
from quadspark.measures.registry import EXTRAS

FALSE_DISCOVERY_RATE = 0.05  # the q up to which a node is reported as above chance
MOST_SAMPLES = 4_000_000  # what the tally's 64-bit sums can hold
WHY_NO_WEIGHTS = (
    "Significance takes no weights: a switch keeps every node's degree but not its strength, "
    "and a new edge has no weight of its own."
)


@dataclass(frozen=True)
class Sampling:
    samples: int = 199
    seed: int = 0
    switches: int = 10  # tried for each edge; docs/significance.md has the measured mixing

    def __post_init__(self) -> None:
        for name, least, most in (("samples", 2, MOST_SAMPLES), ("seed", 0, 2**63 - 1), ("switches", 1, 10**6)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
                raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
            object.__setattr__(self, name, int(value))  # NumPy's integers would overflow in the tally


def tested_extras() -> list[str]:
    return [measure.name for measure in EXTRAS if measure.tested]


def refuse_untested(extra: Iterable[str]) -> None:
    if untested := [name for name in extra if name not in tested_extras()]:
        raise InputError(
            f"Significance does not test the extra '{untested[0]}'. Choose from: {', '.join(tested_extras())}."
        )
