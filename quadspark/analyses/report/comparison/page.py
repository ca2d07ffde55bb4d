"""Several networks side by side, as one HTML page. Each network is a row, so that the page grows only downwards."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from quadspark.analyses.classification.kmeans import BY_INERTIA, SCORES
from quadspark.analyses.classification.pca_plot import PALETTE, pca_figure
from quadspark.analyses.network import TITLES, leaning
from quadspark.analyses.report.comparison import plots
from quadspark.analyses.report.comparison.networks import Comparison, Network
from quadspark.analyses.report.comparison.tables import SAMPLED, UNFIT, Series, against_null, series_of
from quadspark.analyses.report.markup import MISSING, Markup, code, join, number, picture, table, tag
from quadspark.analyses.report.page import document, glossary
from quadspark.analyses.report.sections import note, pair, panel, section
from quadspark.analyses.report.tables import COEFFICIENTS, QUADS, WEIGHTED
from quadspark.analyses.style import COLOURS, house_style, shortened

MOST_OVERLAID = 6  # More curves than this cannot be told apart, so each then gets a panel.
LISTED_NODES = 3
LONGEST_NAME = 60
_COUNTS = ("nodes", "edges", "average_degree", "triangles", "quadrangles")
# The kinds of result, by a figure that only their summaries have.
_KINDS = {"sides": "bipartite", "average_weighted_i_quad": "weighted", "arcs": "directed", "groups": "groups pooled"}


def comparison_page(comparison: Comparison) -> str:
    series = series_of(comparison.found)
    with house_style():
        body = [_overview(comparison)]
        body += [_against_null(comparison.found), _distributions(series)] if series else []
        body += [_clusters(comparison), *_highest(series), glossary()]
    return document(f"{len(comparison.networks):,} networks compared", body)


def verdict(comparison: Comparison) -> str:
    """How many of the networks lean each way."""
    counts = Counter(_leans_to(network.summary) for network in comparison.found)
    parts = [
        f"{counts[way]:,} {'leans' if counts[way] == 1 else 'lean'} to {way}"
        for way in ("quadrangles", "triangles", "neither")
        if counts[way]
    ]
    parts += [f"{len(comparison.missing):,} could not be found"] if comparison.missing else []
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Of these {len(comparison.networks):,} networks, {listed}."


def _leans_to(summary: Mapping[str, Any]) -> str:
    found, _ = leaning(summary)
    return next((way for way in ("quadrangles", "triangles") if found.endswith(f"leans to {way}.")), "neither")


def _named(name: str, remarks: Iterable[str] = ()) -> Markup:
    remark = ", ".join(remarks)
    return join([tag("span", shortened(name, LONGEST_NAME), class_="name"), tag("small", remark) if remark else ""])


def _overview(comparison: Comparison) -> Markup:
    networks = comparison.networks
    measured = [name for name in COEFFICIENTS + WEIGHTED if any(f"average_{name}" in one.summary for one in networks)]
    counts, averages = [], []
    for network in networks:
        summary = network.summary
        kinds = [kind for figure, kind in _KINDS.items() if figure in summary] if network.tables else ["not found"]
        counts.append([_named(network.name, kinds), *(summary.get(name, math.nan) for name in _COUNTS)])
        figures = [summary.get(f"average_{name}", math.nan) for name in measured]
        averages.append([_named(network.name), *figures, _leans_to(summary) if network.tables else MISSING])
    rule = (
        "A network leans to quadrangles if its average i-quad is above its clustering and its o-quad above its "
        "closure, and to triangles if both are below."
    )
    if any("sides" in network.summary for network in networks):
        rule += " A bipartite network can have no triangles."
    moved = note(
        "These results have moved or changed since they were classified, so the page has only their averages and "
        f"clusters: {', '.join(shortened(name, LONGEST_NAME) for name in comparison.missing)}. To get the rest, put "
        "them beside the folder that quadspark classify wrote, and make the report again."
    )
    return tag(
        "section",
        tag("p", tag("strong", verdict(comparison)), " ", rule, class_="verdict"),
        moved if comparison.missing else "",
        table("Size", counts, ["network", *(name.replace("_", " ") for name in _COUNTS)]),
        table("Average coefficients", averages, ["network", *(TITLES[name] for name in measured), "leans to"]),
    )


def _against_null(networks: Sequence[Network]) -> Markup:
    found = against_null(networks)
    sources, inches = set(found["source"]), (4.6, 1.1 + 0.26 * len(networks))
    figures = ["observed", "null", "ratio", *(["z", "p"] if SAMPLED in sources else [])]
    panels, tables = [], []
    for name in QUADS:
        description = f"Average {TITLES[name]} of each network, observed and under the null model"
        panels.append(panel(TITLES[name], description, plots.observed_and_null, found, name, inches=inches))
        own = found.loc[found["coefficient"] == name, ["source", *figures]].itertuples(index=False)
        rows = [
            [_named(network.name), _null_title(network, source), *values]
            for network, (source, *values) in zip(networks, own, strict=True)
        ]
        tables.append(table(f"Average {TITLES[name]}", rows, ["network", "null from", *figures]))
    unfit = note(
        "The formula is unfit for a network with hubs, whose degree is above √(2 \N{MULTIPLICATION SIGN} edges), or "
        "with two sides. It can then put chance above a value that is in fact far above chance, so such a network gets "
        "no ratio here. To get one, use ",
        code("quadspark significance"),
        ".",
    )
    return section(
        "Observed against the null",
        "The null is what a random network with the same degrees would give: the mean of the samples for a result of "
        "quadspark significance, and otherwise a formula. The ratio is observed / null. It compares networks better "
        "than z, which grows with their size. A value of 0 is off these logarithmic axes.",
        pair(*panels),
        unfit if UNFIT in sources else Markup(),
        *tables,
    )


def _null_title(network: Network, source: str) -> str:
    return f"{network.summary['null_model']['samples']:,} samples" if source == SAMPLED else source


def _distributions(series: Sequence[Series]) -> Markup:
    shares = {name: np.column_stack([one.rows("distributions")[name] for one in series]) for name in QUADS}
    names = [shortened(one.name, LONGEST_NAME) for one in series]
    if len(series) <= MOST_OVERLAID:
        key = _key(zip(names, PALETTE, strict=False))
        description = "Cumulative distribution of {} in each network"
        drawn = pair(
            *(panel(TITLES[name], description.format(TITLES[name]), plots.overlaid, shares, name) for name in QUADS)
        )
    else:
        key = _key((TITLES[name], COLOURS[name]) for name in QUADS)
        description = "Cumulative distributions of i-quad and o-quad in {}"
        panels = (
            panel(name, description.format(name), plots.one_of_many, shares, at, inches=(2.3, 1.7))
            for at, name in enumerate(names)
        )
        drawn = tag("div", *panels, class_="multiples")
    return section(
        "Distributions",
        "The share of nodes whose coefficient is at most a given value, on the same axes in every plot. A curve starts "
        "at the share of nodes at 0, and the lower it runs, the higher the coefficients are.",
        key,
        drawn,
    )


def _key(colours: Iterable[tuple[str, str]]) -> Markup:
    """A legend in HTML, where long names can wrap."""
    return tag("ul", *(tag("li", name, style=f"--colour: {colour}") for name, colour in colours), class_="key")


def _clusters(comparison: Comparison) -> Markup:
    result = comparison.classification
    if result is None:
        return section("Clusters", comparison.remark)
    figure = pca_figure(result, ["with_quadrangles"], inches=(9.4, 3.9 if len(result.networks) <= 8 else 5.2))
    drawn = picture(figure, "", "The networks on their first two principal components, coloured by cluster")
    titles = {"label": "label", "cluster": "cluster", "cluster_without_quadrangles": "cluster without quadrangles"}
    assigned = result.assignments().sort_values(["cluster", "network"])
    shown = [name for name in titles if name in assigned]
    rows = [
        [_named(name), *(shortened(cell, LONGEST_NAME) for cell in cells)]
        for name, *cells in assigned[["network", *shown]].itertuples(index=False)
    ]
    scores = [
        [score["features"].replace("_", " "), *(score[name] for name in SCORES)]
        for score in result.scores()
        if score["chosen_by"] == BY_INERTIA
    ]
    header = ["features", "homogeneity", "completeness", "V-measure"]
    return section(
        "Clusters",
        f"K-means makes {result.clusters} clusters from the standardised averages of degree, clustering, closure, "
        "i-quad and o-quad, and again from the first three alone. A cluster's number means nothing outside its column. "
        + comparison.remark,
        tag("div", drawn, class_="scroll wide"),
        pair(
            table("The cluster of each network", rows, ["network", *(titles[name] for name in shown)]),
            table("How well the clusters match the labels", scores, header) if scores else Markup(),
        ),
    )


def _highest(series: Sequence[Series]) -> Iterator[Markup]:
    rows = []
    for one in series:
        nodes = one.rows("highest").query("coefficient == 'i_quad'").head(LISTED_NODES)
        cells = [
            join([code(shortened(node.id, 24)), tag("small", _about(node))]) for node in nodes.itertuples(index=False)
        ]
        least = one.network.tables["network"]["min_degree"].item()
        rows.append([_named(one.name), least, *cells, *[MISSING] * (LISTED_NODES - len(cells))])
    if rows:
        yield section(
            "Highest i-quad",
            "Only nodes of the least degree or more are listed; --min-degree sets it. The report on one result has "
            "longer lists.",
            table("", rows, ["network", "least degree", "first", "second", "third"]),
        )


def _about(node: Any) -> str:
    group = f", in {shortened(node.group, 24)}" if hasattr(node, "group") else ""
    return f"{number(node.observed)} at degree {node.degree:,}{group}"
