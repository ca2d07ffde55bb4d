"""How far apart the weights of one graph may lie before their products are too small for a double."""

from __future__ import annotations

from quadspark.engines.arithmetic import Column
from quadspark.runtime.progress import log

# Four weights of 1e-60 multiply to 1e-240. The rest of a double's range is left for merging, since a sum or a mean of
# n rows may be n times the largest row, or an nth of it.
WIDEST_SPAN = 1e60
# A sum that is at least this large has lost no digit that matters to terms that were rounded to 0.
LEAST_SAFE_SUM = 1e-280


def is_possible(lightest: Column, largest: Column) -> Column:
    """Whether products of weights may underflow. `lightest` is the least weight above 0."""
    return largest / WIDEST_SPAN > lightest


def warn(groups: int | None = None) -> None:
    """Say that weights lie too far apart, in the one graph or in this many groups."""
    where = "" if groups is None else f" in {groups:,} of the groups"
    log.warning(
        f"The largest weight is over {WIDEST_SPAN:g} times the lightest{where}, so products of weights may round to 0. "
        f"The weighted coefficients may be wrong where weighted_quadrangles is below {LEAST_SAFE_SUM:g}. "
        "Set the lightest weights to 0, or narrow the range, for example with a root."
    )
