"""The tables behind the report, from two streaming passes over a result's nodes."""

from __future__ import annotations

import os
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from quadspark.analyses.network import open_network, ratios
from quadspark.analyses.report.frames import GROUP, frames, readable
from quadspark.analyses.report.streaming import (
    THRESHOLDS,
    CumulativeDistribution,
    DegreeBins,
    LogLogHistogram,
    PearsonCorrelation,
    TopRows,
)
from quadspark.analyses.report.variation_tables import variation_tables
from quadspark.edges import SIDES
from quadspark.errors import InputError
from quadspark.measures.expected import expected
from quadspark.null_models.options import FALSE_DISCOVERY_RATE
from quadspark.output import Result
from quadspark.output.result import stored_table

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ReportTables = dict[str, pd.DataFrame]

QUADS = ("i_quad", "o_quad")
COEFFICIENTS = ("clustering", "closure", *QUADS)
WEIGHTED = ("weighted_i_quad", "weighted_o_quad")
EXPECTED = ("expected_i_quad", "expected_o_quad")
SAMPLED = ("i_quad_null_mean", "o_quad_null_mean")
STRUCTURAL = ("similarity", "complementarity")  # as Talaga and Nowak call them
TESTS = ("null_mean", "z", "p", "q")
WHOLE = "all"  # the one "side" of a network that is not bipartite
LISTED_NODES = 10
MIN_DEGREE = 5  # Below it, one or two quadrangles are enough for an extreme coefficient.
MOST_BARS = 24


def report_tables(
    result: str | os.PathLike[str], spark: SparkSession | None = None, *, min_degree: int | None = None
) -> ReportTables:
    r"""Reduce a stored result to the tables that `quadspark report` is drawn from.

    The nodes stream past twice, so neither the memory nor the tables grow with the graph. `above_expectation` ranks a
    node with Q quadrangles against the E that its paths would give if they closed as in the null model, which is the
    sampled one for a result of `quadspark significance`, and otherwise the paper's formula:

    .. math::

        z = (Q - E) / \sqrt{E}

    Parameters
    ----------
    result : path or URI
        A folder written by `quadspark run` or `quadspark significance`.
    spark : SparkSession, optional
        A session whose connectors and credentials reach the URI. It runs no job.
    min_degree : int, optional
        The least degree of a listed node. The default is 5, or less if that leaves too few nodes to fill a list.

    Returns
    -------
    dict of pandas DataFrames
        `network`, `averages`, `distributions`, `by_degree`, `correlations`, `most_quadrangles`, `highest`,
        `above_expectation` and, if the run asked for them, `weighted`, `strongest_edges`, `over_time`, `groups`,
        `shapes` and `complementarity`.
        docs/analyses.md lists their columns.

    Examples
    --------
    After `quadspark run examples/les-miserables.csv --output out`:

    >>> from quadspark.analyses import report_tables
    >>> report_tables("out")["most_quadrangles"][["id", "degree", "quadrangles"]].head(2)
             id  degree  quadrangles
    0  Gavroche      22          750
    1  Enjolras      15          606
    """
    return aggregate(open_network(os.fspath(result), spark), min_degree)


def null_column(table: pd.DataFrame, name: str, prefix: str = "") -> str:
    """The column that says what chance gives for a coefficient: the samples' mean if there is one, or the formula."""
    sampled = f"{prefix}{name}_null_mean"
    return sampled if sampled in table else f"{prefix}expected_{name}"


def refuse_bad_min_degree(value: object) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0):
        raise InputError(f"The least degree must be a whole number of 0 or more, not {value!r}.")


def aggregate(result: Result, min_degree: int | None = None) -> ReportTables:
    refuse_bad_min_degree(min_degree)
    summary = result.summary
    weighted = WEIGHTED if WEIGHTED[0] in result.columns else ()
    bipartite = "side" in result.columns
    keys = summary.get("group_keys", [])
    structural = STRUCTURAL if "average_complementarity" in summary else ()
    degree_sums, max_degree, default_min_degree = _degrees(result, keys)
    min_degree = default_min_degree if min_degree is None else min_degree
    hubs = 0
    tested = QUADS if "significance" in summary else ()
    sides = {
        side: _SideStatistics(COEFFICIENTS + weighted + structural, tested, min_degree)
        for side in (SIDES if bipartite else [WHOLE])
    }
    columns = ["id", "degree", "quadrangles", *COEFFICIENTS, *weighted, *structural] + (["side"] if bipartite else [])
    columns += [f"{name}_{statistic}" for name in tested for statistic in TESTS]
    for nodes in frames(result, columns, keys):
        degree = nodes["degree"].to_numpy()
        stubs, squares = (degree_sums.loc[nodes[GROUP]] if GROUP in nodes else degree_sums).to_numpy().T
        nodes = nodes.assign(**expected(degree, stubs, squares))
        hubs += int(np.count_nonzero(degree > np.sqrt(stubs)))  # the null model assumes that d^2 <= 2m
        for side, statistics in sides.items():
            statistics.add(nodes[nodes["side"] == side] if bipartite else nodes)

    stubs, squares = degree_sums.sum()
    null_model = {"max_degree": max_degree, "mean_neighbour_degree": squares / stubs if stubs else 0.0, "hubs": hubs}
    counts = ("groups", "nodes", "edges", "triangles", "quadrangles")
    figures = {name: value for name, value in summary.items() if name in counts}
    figures |= {name: value for name, value in summary.items() if name.startswith(("average_", "global_"))}
    tables = {"network": pd.DataFrame([figures | ratios(summary) | null_model | {"min_degree": min_degree}])}
    by_side = {side: statistics.tables() for side, statistics in sides.items()}
    for name in next(iter(by_side.values())):
        parts = {side: tables_of_side[name] for side, tables_of_side in by_side.items()}
        tables[name] = readable(pd.concat(parts, names=["side"]).reset_index("side").reset_index(drop=True))
    return tables | variation_tables(result) | (_network_tests(result) if tested else {})


def _network_tests(result: Result) -> ReportTables:
    """Each figure's test, and a histogram of its values in the samples."""
    summary = result.summary
    stored = stored_table(result.files, result.path, "samples", summary["tables"]["samples"])
    samples = pa.Table.from_batches(stored.batches(stored.schema.names), stored.schema)
    if len(samples) != summary["null_model"]["samples"]:
        raise InputError(f"The result {result.path} is damaged: samples/ lacks rows. Copy it again, or repeat the run.")
    tests = pd.DataFrame.from_dict(summary["significance"], orient="index", dtype=float).assign(samples=len(samples))
    histograms = {name: _histogram(samples[name].to_numpy()) for name in tests.index[tests["null_sd"] > 0]}
    tables = {"significance": tests.reset_index(names="figure")}
    if histograms:
        tables["null_distributions"] = pd.concat(histograms, names=["figure"]).reset_index("figure")
    return tables


def _histogram(values: np.ndarray) -> pd.DataFrame:
    borders: int | np.ndarray = min(MOST_BARS, 1 + int(len(values) ** 0.5))
    if (values == values.round()).all():  # each bar must span as many whole numbers as the next
        width = np.ptp(values) // borders + 1
        borders = np.arange(values.min() - 0.5, values.max() + width, width)
    counts, borders = np.histogram(values, borders)
    return pd.DataFrame({"value_from": borders[:-1], "value_to": borders[1:], "samples": counts})


def _degrees(result: Result, keys: list[str]) -> tuple[pd.DataFrame, int, int]:
    """The first pass: the sums of the degrees and of their squares in each graph, the largest degree of all, and the
    highest least degree up to `MIN_DEGREE` that leaves each side a full list of nodes with quadrangles."""
    sums, max_degree = [], 0
    sides = SIDES if "side" in result.columns else ()
    highest = {side: np.zeros(0, np.int64) for side in sides or [WHOLE]}
    for frame in frames(result, ["degree", "quadrangles", *(["side"] if sides else [])], keys):
        degree = frame["degree"].astype(np.float64)
        powers = pd.DataFrame({"stubs": degree, "squares": degree**2})
        sums.append(powers.groupby(frame[GROUP]).sum() if GROUP in frame else powers.sum().to_frame().T)
        max_degree = max(max_degree, int(frame["degree"].to_numpy().max(initial=0)))
        for side, so_far in highest.items():
            listable = (frame["quadrangles"] > 0) & (frame["side"] == side if sides else True)
            highest[side] = np.sort(np.append(so_far, frame["degree"][listable]))[-LISTED_NODES:]
    min_degree = min(int(degrees.min(initial=MIN_DEGREE)) for degrees in highest.values())
    return pd.concat(sums).groupby(level=0).sum(), max_degree, min_degree


class _SideStatistics:
    """Every statistic of one side of a bipartite network, or for the whole of any other."""

    def __init__(self, coefficients: tuple[str, ...], tested: tuple[str, ...], min_degree: int) -> None:
        self.min_degree = min_degree
        weighted = [(name, f"weighted_{name}") for name in QUADS if f"weighted_{name}" in coefficients]
        self.distributions = {name: CumulativeDistribution() for name in coefficients}
        self.bins = DegreeBins(coefficients + EXPECTED + (SAMPLED if tested else ()))
        self.histograms = {pair: LogLogHistogram() for pair in weighted}
        self.structural = LogLogHistogram() if STRUCTURAL[0] in coefficients else None
        # Below degree 2 every coefficient is 0 by convention, which by itself makes a correlation.
        pairs = [("degree", name) for name in QUADS] + weighted
        self.correlations = {(x, y, least): PearsonCorrelation() for x, y in pairs for least in (0, 2)}
        self.most_quadrangles = TopRows("quadrangles", LISTED_NODES)
        self.highest = {name: TopRows("observed", LISTED_NODES) for name in QUADS}
        self.above_expectation = {name: TopRows("z", LISTED_NODES) for name in QUADS}
        self.above_chance = {name: TopRows("score", LISTED_NODES) for name in tested}
        self.discoveries = dict.fromkeys(tested, 0)

    def add(self, nodes: pd.DataFrame) -> None:
        columns = {name: nodes[name].to_numpy() for name in self.bins.sums}
        self.bins.add(columns)
        for name, distribution in self.distributions.items():
            distribution.add(columns[name])
        for (x, y), cells in self.histograms.items():
            cells.add(columns[x], columns[y])
        if self.structural:
            self.structural.add(*(columns[name] for name in STRUCTURAL))
        connected = np.flatnonzero(columns["degree"] >= 2)  # positions select far faster than a mask
        for (x, y, least), correlation in self.correlations.items():
            kept = connected if least else slice(None)
            correlation.add(columns[x][kept], columns[y][kept])
        for name in self.discoveries:
            self.discoveries[name] += int(np.count_nonzero(nodes[f"{name}_q"] <= FALSE_DISCOVERY_RATE))
        self._add_to_lists(nodes.take(np.flatnonzero(columns["degree"] >= self.min_degree)))

    def _add_to_lists(self, nodes: pd.DataFrame) -> None:
        listed = {name: nodes[name].array for name in (GROUP, "id", "degree", "quadrangles") if name in nodes}
        quads = {name: nodes[name].to_numpy() for name in QUADS}
        self.most_quadrangles.add(pd.DataFrame(listed | quads, copy=False))
        for name, observed in quads.items():
            self.highest[name].add(pd.DataFrame(listed | {"observed": observed}, copy=False))
            expected = nodes[null_column(nodes, name)].to_numpy()
            z = _standard_excess(nodes["quadrangles"].to_numpy(), observed, expected)
            excess = {"observed": observed, "expected": expected, "z": z}
            self.above_expectation[name].add(pd.DataFrame(listed | excess, copy=False))
        for name, top in self.above_chance.items():
            tests = {statistic: nodes[f"{name}_{statistic}"].to_numpy(np.float64) for statistic in TESTS}
            # A node whose samples never varied has no z, and is listed after those that have one.
            score = np.where(tests["p"] <= FALSE_DISCOVERY_RATE, 1 + np.fmax(tests["z"], 0), 0)
            top.add(pd.DataFrame(listed | {"observed": quads[name], **tests, "score": score}, copy=False))

    def tables(self) -> ReportTables:
        nodes = self.bins.nodes.sum()
        averages = {f"average_{name}": sums.sum() / max(nodes, 1) for name, sums in self.bins.sums.items()}
        shares = {name: distribution.shares() for name, distribution in self.distributions.items()}
        correlations = [(*key, r.nodes, r.pearson()) for key, r in self.correlations.items()]
        tables = {
            "averages": pd.DataFrame([{"nodes": nodes, **averages}]),
            "distributions": pd.DataFrame({"value": THRESHOLDS, **shares}),
            "by_degree": self.bins.table(),
            "correlations": pd.DataFrame(correlations, columns=["x", "y", "min_degree", "nodes", "pearson"]),
            "most_quadrangles": self.most_quadrangles.rows,
            "highest": _by_coefficient({name: top.rows for name, top in self.highest.items()}),
            "above_expectation": _by_coefficient({name: top.rows for name, top in self.above_expectation.items()}),
        }
        if self.above_chance:
            listed = _by_coefficient({name: top.rows for name, top in self.above_chance.items()})
            tables["above_chance"] = listed.drop(columns="score")
            tables["discoveries"] = pd.DataFrame(self.discoveries.items(), columns=["coefficient", "nodes"])
        if self.histograms:
            tables["weighted"] = _by_coefficient(
                {x: cells.table("unweighted", "weighted") for (x, _), cells in self.histograms.items()}
            )
        if self.structural:
            tables["complementarity"] = self.structural.table(*STRUCTURAL)
        return tables


def _standard_excess(quadrangles: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """(Q - E) / sqrt(E), where E is what the node's open paths would give if they closed at the expected rate.

    Ranking by the coefficients alone would list only nodes of degree 2 that sit in one quadrangle.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        by_chance = quadrangles * expected / observed
        return np.where(by_chance > 0, (quadrangles - by_chance) / np.sqrt(by_chance), 0.0)


def _by_coefficient(tables: ReportTables) -> pd.DataFrame:
    return pd.concat(tables, names=["coefficient"]).reset_index("coefficient")
