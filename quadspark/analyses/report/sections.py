"""The sections of the report that are drawn from its tables. A bipartite network gets each one for each side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from quadspark.analyses.network import TITLES
from quadspark.analyses.report import plots
from quadspark.analyses.report.markup import Markup, code, join, number, picture, table, tag, with_minus
from quadspark.analyses.report.tables import QUADS, STRUCTURAL, WHOLE, ReportTables, null_column
from quadspark.analyses.style import shortened
from quadspark.null_models.options import FALSE_DISCOVERY_RATE

PANEL_INCHES = (4.6, 3.2)
LOW_PANEL_INCHES = (4.6, 1.7)
_NONE_LISTED = "No such node is in a quadrangle."


def note(*text: object) -> Markup:
    return tag("p", *text, class_="note")


def pair(*halves: Markup) -> Markup:
    return tag("div", *halves, class_="pair")


def sections(tables: ReportTables) -> Iterator[Markup]:
    network = tables["network"].to_dict("records")[0]
    if not network["edges"]:
        return
    if is_tested := "significance" in tables:
        yield _network_tests(tables)
    if network["triangles"] or network["quadrangles"]:
        yield section(
            "Distributions",
            "The share of nodes whose coefficient is at most a given value. A curve starts at the share of nodes at 0.",
            _each_side(tables, _distributions),
        )
    if network["max_degree"] >= 2:
        yield section(
            "Against degree",
            "Means in logarithmic bins of the degree, from 2 up; a bin whose mean is 0 has no point. The null model is "
            + (
                "the mean of the same nodes in the random networks above."
                if is_tested
                else "a formula for a random network with the same degrees, where i-quad is level and o-quad grows "
                "with degree."
            ),
            _each_side(tables, _against_degree),
            *_formula_notes(tables),
        )
    if "complementarity" in tables:
        yield section(
            "Complementarity against similarity",
            "Similar nodes close triangles, and complementary ones close quadrangles without a chord. Above the dashed "
            "line, a node's ties look more like those of complements. A node with a 0 is off these logarithmic axes.",
            _each_side(tables, _complementarity),
        )
    if not network["quadrangles"]:
        yield section("Notable nodes", "No node is in a quadrangle, so there is none to list.")
        return
    if "weighted" in tables:
        yield section(
            "Weighted against unweighted",
            "Weights are divided by the largest one. Nodes with a coefficient of 0 are off these logarithmic axes, "
            "and count in the correlations.",
            _each_side(tables, _weighted),
        )
    least = f"Only nodes of degree {network['min_degree']:,} or more are listed."
    if tables["most_quadrangles"].empty:
        yield section("Notable nodes", f"{least} None of those is in a quadrangle, so lower --min-degree.")
        return
    yield section(
        "Most quadrangles",
        f"A quadrangle counts once for each of its four nodes. {least}",
        _each_side(tables, _most_quadrangles),
    )
    yield section(
        "Highest coefficients",
        f"{least} A node with few neighbours gets a high coefficient easily; --min-degree sets the limit.",
        _each_side(tables, _highest),
    )
    if is_tested:
        yield section(
            "Nodes above chance",
            f"Of the nodes with p ≤ {FALSE_DISCOVERY_RATE}, those with the highest z. Some reach that p by luck, so "
            "go by q: it is the expected share of such flukes among all nodes of that q or less. No p is below "
            f"1 / (samples + 1), so a large network needs many samples for a small q. {least}",
            _each_side(tables, _above_chance),
        )
        return
    yield section(
        "Furthest above expectation",
        "Ranked by z = (Q \N{MINUS SIGN} E) / √E, where a node lies on Q quadrangles and would lie on E if its "
        "coefficient were the null model's. Quadrangles share edges, so z is a ranking and not a significance test. "
        + least,
        _each_side(tables, _above_expectation),
    )


def section(title: str, explanation: str, *content: Markup) -> Markup:
    return tag("section", tag("h2", title), tag("p", explanation), *content)


def _each_side(tables: ReportTables, draw: Callable[[ReportTables], Markup]) -> Markup:
    parts = []
    for side in tables["averages"]["side"]:
        own = {name: rows[rows["side"] == side] for name, rows in tables.items() if "side" in rows}
        parts += ["" if side == WHOLE else tag("h3", f"The {side} side"), draw(own)]
    return join(parts)


def panel(
    title: str,
    description: str,
    plot: Callable[..., None],
    *arguments: object,
    inches: tuple[float, float] = PANEL_INCHES,
) -> Markup:
    figure = Figure(figsize=inches)
    plot(figure.add_subplot(), *arguments)
    return picture(figure, title, description)


def _network_tests(tables: ReportTables) -> Markup:
    tests, rows, panels = tables["significance"], [], []
    for test in tests.itertuples():
        title = " ".join(TITLES.get(part, part) for part in test.figure.split("_", 1))
        observed = test.observed if test.figure.startswith(("average_", "global_")) else int(test.observed)
        rows.append([title, observed, test.null_mean, test.null_sd, test.z, test.p])
        if test.null_sd:
            bars = tables["null_distributions"][tables["null_distributions"]["figure"] == test.figure]
            description = f"Histogram of {title} in the random networks, and the observed value"
            panels.append(panel(title, description, plots.null_distribution, bars, observed, inches=LOW_PANEL_INCHES))
    return section(
        "More than chance?",
        f"Each figure against {tests['samples'].iloc[0]:,} random networks with the same degrees, and the same sides "
        "if there are two. z is the distance from their mean in standard deviations, and has no value if they do not "
        "vary. p is about the share of them that reach the observed value, so a figure below chance has a p near 1.",
        table("", rows, ["figure", "observed", "null mean", "null sd", "z", "p"]),
        pair(*panels),
    )


def _distributions(tables: ReportTables) -> Markup:
    rows = tables["distributions"]
    triangular = ("clustering", "closure") if tables["averages"]["average_clustering"].any() else ()
    names = (*QUADS, *triangular)
    description = "Cumulative distributions of " + ", ".join(TITLES[name] for name in names)
    return pair(
        panel("Linear scale", description, plots.distributions, rows, names, False),
        panel("Logarithmic scale", f"{description}, on a logarithmic axis", plots.distributions, rows, names, True),
    )


def _against_degree(tables: ReportTables) -> Markup:
    bins = tables["by_degree"]
    if not (bins["degree_from"] >= 2).any():
        return tag("p", "No node here has more than one neighbour.")
    halves = []
    for name in QUADS:
        description = f"Mean {TITLES[name]} against degree, measured and under the null model"
        drawn = panel(TITLES[name], description, plots.against_degree, bins, [name])
        means = tables["averages"]
        null = null_column(means, name, "average_")
        measured, by_chance = (tag("strong", number(means[column].item())) for column in (f"average_{name}", null))
        source = "by the formula" if "expected" in null else "in the random networks"
        averages = ["Average: ", measured, " measured, ", by_chance, f" {source}."]
        correlation = _correlation(tables["correlations"], "degree", name)
        halves.append(tag("div", drawn, tag("p", *averages, class_="finding"), correlation))
    return pair(*halves)


def _weighted(tables: ReportTables) -> Markup:
    halves = []
    for name in QUADS:
        cells = tables["weighted"][tables["weighted"]["coefficient"] == name]
        if cells.empty:
            halves.append(tag("p", f"The weighted {TITLES[name]} of every node is 0."))
            continue
        description = f"Nodes by their weighted and unweighted {TITLES[name]}"
        drawn = panel(TITLES[name], description, plots.heat_map, cells, name, f"weighted_{name}")
        halves.append(tag("div", drawn, _correlation(tables["correlations"], name, f"weighted_{name}")))
    return pair(*halves)


def _complementarity(tables: ReportTables) -> Markup:
    cells, averages = tables["complementarity"], tables["averages"]
    shares_at_zero = tables["distributions"].iloc[0]
    rows = [[name, averages[f"average_{name}"].item(), f"{1 - shares_at_zero[name]:.1%}"] for name in STRUCTURAL]
    drawn = tag("p", "No node has both a triangle and a chordless quadrangle.")
    if not cells.empty:
        drawn = panel(
            "Nodes with both", "Nodes by their similarity and complementarity", plots.heat_map, cells, *STRUCTURAL
        )
    return pair(drawn, table("", rows, ["coefficient", "average", "nodes above 0"]))


def _correlation(correlations: pd.DataFrame, x: str, y: str) -> Markup:
    r = correlations[(correlations["x"] == x) & (correlations["y"] == y)].set_index("min_degree")["pearson"]
    rounded = r.round(2) + 0.0  # no negative zero
    everyone, connected = ("undefined" if pd.isna(value) else with_minus(f"{value:.2f}") for value in rounded[[0, 2]])
    text = ["Pearson's r: ", tag("strong", everyone), " for all nodes, ", tag("strong", connected)]
    return tag("p", *text, " for degree\N{NO-BREAK SPACE}≥\N{NO-BREAK SPACE}2.", class_="finding")


def _formula_notes(tables: ReportTables) -> Iterator[Markup]:
    """Why the formula for the null model does not suit this network, if it does not."""
    network, averages = tables["network"].to_dict("records")[0], tables["averages"]
    is_tested = "significance" in tables
    if hubs := network["hubs"]:
        limit = "of its group" if "groups" in network else f"= {number((2 * network['edges']) ** 0.5)}"
        cause = (
            f"It assumes that no degree is above √(2 \N{MULTIPLICATION SIGN} edges) {limit}. Here {hubs:,} "
            f"{'hub breaks' if hubs == 1 else 'hubs break'} that limit, with degree up to {network['max_degree']:,}"
        )
        if is_tested:
            yield note(
                f"This page does not use the formula of --extra expected, which hubs make unfit here. {cause}. "
                "Where the two disagree, go by the random networks."
            )
        else:
            yield note(
                f"Hubs make the formula unfit here. {cause}, so it can overstate what chance gives several times "
                "over, and a value below the dashed line may still be above chance. To find out, use ",
                code("quadspark significance"),
                ".",
            )
    if not is_tested and WHOLE not in set(averages["side"]):
        yield note(
            "The formula ignores the two sides. Being bipartite by itself changes how often quadrangles close, "
            "so part of any gap to the dashed line is due to that alone."
        )


def _most_quadrangles(tables: ReportTables) -> Markup:
    rows = _node_rows(tables["most_quadrangles"], "degree", "quadrangles", *QUADS)
    return table("", rows, ["node", "degree", "quadrangles", "i-quad", "o-quad"]) if rows else tag("p", _NONE_LISTED)


def _highest(tables: ReportTables) -> Markup:
    if tables["highest"].empty:
        return tag("p", _NONE_LISTED)
    halves = []
    for name in QUADS:
        nodes = tables["highest"][tables["highest"]["coefficient"] == name]
        rows = _node_rows(nodes, "degree", "quadrangles", "observed")
        halves.append(table(f"By {TITLES[name]}", rows, ["node", "degree", "quadrangles", TITLES[name]]))
    return pair(*halves)


def _above_expectation(tables: ReportTables) -> Markup:
    halves = []
    for name in QUADS:
        nodes = tables["above_expectation"][tables["above_expectation"]["coefficient"] == name]
        rows = _node_rows(nodes, "degree", "quadrangles", "observed", "expected", "z")
        listed = table(f"By {TITLES[name]}", rows, ["node", "degree", "Q", TITLES[name], "expected", "z"])
        halves.append(listed if rows else tag("p", f"No such node's {TITLES[name]} is above expectation."))
    return pair(*halves)


def _above_chance(tables: ReportTables) -> Markup:
    halves = []
    for name, count in zip(tables["discoveries"]["coefficient"], tables["discoveries"]["nodes"], strict=True):
        nodes = tables["above_chance"][tables["above_chance"]["coefficient"] == name]
        rows = _node_rows(nodes, "degree", "observed", "null_mean", "z", "q")
        listed = table(f"By {TITLES[name]}", rows, ["node", "degree", TITLES[name], "null mean", "z", "q"])
        none = tag("p", f"No such node's {TITLES[name]} has p ≤ {FALSE_DISCOVERY_RATE}.")
        found = [f"Nodes of any degree with q ≤ {FALSE_DISCOVERY_RATE}: ", tag("strong", f"{count:,}"), "."]
        halves.append(tag("div", listed if rows else none, tag("p", *found, class_="finding")))
    return pair(*halves)


def _node_rows(nodes: pd.DataFrame, *columns: str) -> list[list[object]]:
    figures = nodes[list(columns)].itertuples(index=False)
    return [[name, *row] for name, row in zip(named(nodes, nodes["id"]), figures, strict=True)]


def named(rows: pd.DataFrame, names: Iterable[object]) -> list[Markup]:
    """The first cell of each row: its name, and under that any group."""
    groups = [tag("small", shortened(group)) for group in rows["group"]] if "group" in rows else [""] * len(rows)
    return [join([code(name), group]) for name, group in zip(names, groups, strict=True)]
