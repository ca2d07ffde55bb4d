"""The report as one HTML page that loads nothing and runs no script."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import resources
from typing import Any

from quadspark.analyses.network import RATIOS, TITLES, leaning, ratios
from quadspark.analyses.report.markup import Markup, code, join, number, table, tag
from quadspark.analyses.report.sections import note, pair, sections
from quadspark.analyses.report.tables import WHOLE, ReportTables
from quadspark.analyses.report.variations.sections import variation_sections
from quadspark.analyses.style import house_style, shortened
from quadspark.measures.orbits.spec import GRAPHLETS

# How every report starts, and so how an earlier one is told from a file that must not be replaced.
OPENING = '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<meta name="generator" content="quadspark">\n'
_HEAD = (
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
    '<link rel="icon" href="data:,">\n'
)
_INPUTS_SHOWN = 10
_COUNTS = ("groups", "nodes", "edges", "arcs", "average_degree", "triangles", "quadrangles")
_ROW_COUNTS = {
    "rows_read": "rows read",
    "rows_in_windows": "rows in all windows",
    "skipped_rows": "skipped as bad",
    "self_loop_rows": "dropped as self-loops",
    "merged_rows": "merged as repeated or reversed",
    "edges": "edges kept",
    "self_loops": "nodes that had a self-loop",
}
# The options that change what was measured. The rest, such as a cluster's address, are not for passing on.
_OPTIONS_SHOWN = (
    "src",
    "dst",
    "weight",
    "merge",
    "where",
    "nodes",
    "by",
    "time",
    "time_format",
    "time_zone",
    "window",
    "step",
)
_POOLED = (
    "Each group or window is a graph of its own. Unless a section compares them, its figures pool all graphs, and a "
    "node counts once in each graph that it is in."
)
_GLOSSARY = {
    "quadrangle": "A cycle of four nodes, with or without chords.",
    "clustering": "Of the paths of two edges with the node in the middle, the share that close into a triangle.",
    "closure": "Of the paths of two edges that start at the node, the share that close into a triangle.",
    "i-quad": "Of the paths of three edges with the node inside, the share that close into a quadrangle.",
    "o-quad": "Of the paths of three edges that start at the node, the share that close into a quadrangle.",
    "average": "The mean over all nodes. A node with no such path counts as 0.",
    "global": "The share of all such paths in the network that close.",
}


def document(title: str, sections: Iterable[Markup], kind: str = "Quadrangle report") -> str:
    """The whole HTML document, with its CSS. `kind` stands above the title, which is escaped."""
    style = Markup(resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    header = tag("header", tag("p", kind, class_="kicker"), tag("h1", shortened(title)))
    source = tag(
        "p",
        "Exact counts by quadspark. The coefficients and the null model are from Jia, Gabrys and Musial, ",
        tag("cite", "Measuring Quadrangle Formation in Complex Networks"),
        ".",
    )
    content = tag("body", header, tag("main", *sections), tag("footer", source))
    named = tag("title", f"{shortened(title)}: {kind.lower()}")
    return f"{OPENING}{_HEAD}{named}\n{tag('style', style)}\n{content}\n</html>\n"


def page(name: str, summary: Mapping[str, Any], tables: ReportTables) -> str:
    with house_style():
        body = [_overview(summary, tables), *variation_sections(summary, tables), *sections(tables)]
    return document(name, [*body, _provenance(summary, tables), glossary()])


def glossary() -> Markup:
    return tag("section", tag("h2", "Terms"), _terms(_GLOSSARY, "terms"))


def _overview(summary: Mapping[str, Any], tables: ReportTables) -> Markup:
    verdict, reason = leaning(summary)
    counts = [name for name in _COUNTS if name in summary]
    measured = [name for name in TITLES if name != "degree" and f"average_{name}" in summary]
    overall = {"clustering": summary["global_clustering"], "closure": summary["global_clustering"]}
    overall |= {"i_quad": summary["global_quad"], "o_quad": summary["global_quad"]}
    averages = [(TITLES[name], summary[f"average_{name}"], overall.get(name, "")) for name in measured]
    graphlets = [
        (title, summary[f"graphlet_{at}"]) for at, title in enumerate(GRAPHLETS) if f"graphlet_{at}" in summary
    ]
    quotients = zip(
        (f"{TITLES[top]} / {TITLES[under]}" for top, under in RATIOS), ratios(summary).values(), strict=True
    )
    return tag(
        "section",
        tag("p", tag("strong", verdict), " ", reason, class_="verdict"),
        _terms(
            {name.replace("_", " ").replace("groups", "graphs"): number(summary[name]) for name in counts}, "counts"
        ),
        note(_POOLED) if "groups" in summary else "",
        pair(
            table("Coefficients", averages, ["coefficient", "average", "global"]),
            table("Ratios of the averages", quotients, ["ratio", "value"]),
            _sides(tables, [name for name in measured if name.endswith("quad") and "chordless" not in name]),
            table("Induced subgraphs", graphlets, ["graphlet", "count"]) if graphlets else Markup(),
        ),
    )


def _sides(tables: ReportTables, measured: list[str]) -> Markup:
    sides = tables["averages"].set_index("side")
    if WHOLE in sides.index:
        return Markup()
    rows = [["nodes", *sides["nodes"]]]
    rows += [[f"average {TITLES[name]}", *sides[f"average_{name}"]] for name in ("degree", *measured)]
    return table("The two sides", rows, ["side", *sides.index])


def _provenance(summary: Mapping[str, Any], tables: ReportTables) -> Markup:
    rows = [(title, summary[name]) for name, title in _ROW_COUNTS.items() if name in summary]
    bins = tables["by_degree"]
    rows.append(("nodes with no edge", bins.loc[bins["degree_to"] == 0, "nodes"].sum()))
    inputs, options = summary.get("inputs", []), summary.get("options", {})
    more = [f"and {len(inputs) - _INPUTS_SHOWN:,} more"] if len(inputs) > _INPUTS_SHOWN else []
    run: dict[str, object] = {"input": join([*map(code, inputs[:_INPUTS_SHOWN]), *more])}
    options = options | ({"by": ",".join(options["by"])} if "by" in options else {})
    run |= {f"--{name.replace('_', '-')}": code(options[name]) for name in _OPTIONS_SHOWN if name in options}
    if "first" in (times := summary.get("times", {})):
        run["times"] = f"{times['form']}, from {times['first']} to {times['last']}"
    if "weighted" not in tables:
        run.pop("--merge", None)  # it only decides weights
    run |= {name: shortened(summary.get(name, "")) for name in ("engine", "version", "started")}
    if seconds := summary.get("seconds", {}).get("total"):
        run["took"] = f"{seconds:,.2f} s"
    skipped, but = summary.get("skipped_rows"), ", but for the directed figures" if "arcs" in summary else ""
    return tag(
        "section",
        tag("h2", "What was read"),
        tag("p", f"The network is taken as simple and undirected{but}. Self-loops count in none of the figures above."),
        pair(table("", rows), _terms({term: text for term, text in run.items() if text}, "terms")),
        note("Bad rows were skipped, so the network may lack some of the input's edges.") if skipped else "",
    )


def _terms(terms: Mapping[str, object], style: str) -> Markup:
    return tag("dl", *(tag("div", tag("dt", term), tag("dd", text)) for term, text in terms.items()), class_=style)
