"""The list of measures, and those of them that a run computes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from quadspark.engines.protocol import Measure, Request
from quadspark.errors import InputError
from quadspark.measures.cycles import Cycles
from quadspark.measures.directed.spec import Directed
from quadspark.measures.lind.spec import Lind
from quadspark.measures.orbits.spec import Complementarity, Orbits
from quadspark.measures.square_clustering import Fronczak, Zhang
from quadspark.measures.weighted.spec import Weighted
from quadspark.settings import Settings

# What `--extra` can add. The columns stand in this order.
EXTRAS: list[Measure] = [Fronczak(), Zhang(), Lind(), Orbits(), Complementarity()]


def all_measures() -> tuple[Measure, ...]:
    return Cycles(), Weighted(), Directed(), *_with_needs(EXTRAS)


def _with_needs(measures: Sequence[Measure]) -> list[Measure]:
    needed = dict.fromkeys(kind for measure in measures for kind in measure.needs)
    return [*(kind() for kind in needed), *measures]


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
    for measure in _with_needs([measure for measure in EXTRAS if measure.name in settings.extra]):
        if lacking := [name for name in measure.attributes if name not in available]:
            raise InputError(f"{measure.name} needs a {lacking[0]} for each edge. Ask for those, or leave it out.")
        measures.append(measure)
    return Request(tuple(measures), settings.merge, settings.edges)


def measures_of(columns: Collection[str]) -> list[Measure]:
    """The measures that a table of nodes may have: those of which it has all the columns that the summary totals."""
    return [measure for measure in all_measures() if all(name in columns for name in measure.totalled)]


def averaged(columns: Collection[str] | None = None) -> dict[str, str]:
    """The title of each column that a summary averages, among these if any are given."""
    titles = Request(tuple(all_measures() if columns is None else measures_of(columns))).declared("averaged")
    return {name: title for name, title in titles.items() if columns is None or name in columns}
