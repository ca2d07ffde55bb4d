"""The list of measures, and those of them that a run computes."""

from __future__ import annotations

from collections.abc import Iterable

from quadspark.engines.protocol import Measure, Request
from quadspark.errors import InputError
from quadspark.measures.cycles import Cycles
from quadspark.measures.directed.spec import Directed
from quadspark.measures.lind.spec import Lind
from quadspark.measures.square_clustering import Fronczak, Zhang
from quadspark.measures.weighted.spec import Weighted
from quadspark.settings import Settings

# What `--extra` can add. The columns stand in this order.
EXTRAS: list[Measure] = [Fronczak(), Zhang(), Lind()]


def all_measures() -> tuple[Measure, ...]:
    return Cycles(), Weighted(), Directed(), *EXTRAS


def extra_names() -> list[str]:
    return [*(measure.name for measure in EXTRAS), "expected"]


def known_extras(names: Iterable[str]) -> tuple[str, ...]:
    """The names, which are refused unless `--extra` knows them all."""
    names = tuple(names)
    for name in names:
        if name not in extra_names():
            raise InputError(f"Unknown extra '{name}'. Choose from: {', '.join(extra_names())}.")
    return names


def request_for(settings: Settings, has_weights: bool = False) -> Request:
    """What the engines must compute for these settings, over edges with or without a column of weights."""
    measures: list[Measure] = [Cycles()]
    if has_weights or settings.merge == "count":
        measures.append(Weighted())
    if settings.directed:
        measures.append(Directed())
    available = Request(tuple(measures)).attributes
    for measure in (measure for measure in EXTRAS if measure.name in settings.extra):
        if lacking := [name for name in measure.attributes if name not in available]:
            raise InputError(f"{measure.name} needs a {lacking[0]} for each edge. Ask for those, or leave it out.")
        measures.append(measure)
    return Request(tuple(measures), settings.merge, settings.edges)


def averaged() -> dict[str, str]:
    """The title of each column that a summary averages, where a table has it."""
    return Request(all_measures()).declared("averaged")
