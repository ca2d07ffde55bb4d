"""A section for each explained node: its coefficients, a drawing of what it shares, and its top partners."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.network import TITLES
from quadspark.analyses.report.explanation import drawing
from quadspark.analyses.report.explanation.leading import COEFFICIENTS, ExplainedNode, leading_nodes, rows_of
from quadspark.analyses.report.markup import Markup, code, number, picture, table, tag
from quadspark.analyses.report.page import document, glossary
from quadspark.analyses.style import house_style, shortened
from quadspark.output.result import Result

DRAWN_NODES = 10
_INTRODUCTION = (
    "A partner is the corner of a quadrangle that lies opposite the node. Each two of their common neighbours make one "
    "quadrangle, so the quadrangles of all partners add up to the node's."
)


def explanation_page(name: str, result: Result) -> tuple[str, str]:
    """The page, and the finding with which it opens."""
    nodes = leading_nodes(result, DRAWN_NODES)
    shared = rows_of(result.table("shared"), [node.keys for node in nodes])
    finding = _finding(nodes[0])
    opening = [tag("p", finding, class_="verdict"), tag("p", _INTRODUCTION)]
    if (count := result.summary["nodes"]) > len(nodes):
        opening.append(tag("p", f"Of the {count:,} explained nodes, these {len(nodes)} have the most quadrangles."))
    with house_style():
        sections = list(map(_section, nodes, shared))
    return document(name, [*opening, *sections, glossary()], kind="Nodes explained"), finding


def _finding(node: ExplainedNode) -> str:
    name, quadrangles = shortened(node.figures["id"]), node.figures["quadrangles"]
    if not node.partners:
        return f"Node {name} is in no quadrangle."
    best = node.partners[0]
    return (
        f"Node {name} shares {best['quadrangles']:,} of its {quadrangles:,} quadrangles with its top partner, "
        f"{shortened(best['partner'])}."
    )


def _section(node: ExplainedNode, shared: pa.Table) -> Markup:
    figures = node.figures
    names = [name for name in ("degree", "quadrangles", *COEFFICIENTS) if figures.get(name) is not None]
    terms = (tag("div", tag("dt", TITLES.get(name, name)), tag("dd", number(figures[name]))) for name in names)
    heading = [tag("h2", "Node ", shortened(figures["id"])), tag("p", shortened(node.place)) if node.place else ""]
    heading.append(tag("dl", *terms, class_="counts"))
    if not node.partners:
        return tag("section", *heading, tag("p", "This node is in no quadrangle, so it has no partner."))

    columns = [name for name in node.partners[0] if name not in ("partner", "rank")]
    rows = [
        [code(row["partner"]), *(row[name] for name in columns), f"{row['quadrangles'] / figures['quadrangles']:.1%}"]
        for row in node.partners
    ]
    header = ["partner", *(name.replace("_", " ") for name in columns), "share of the node's quadrangles"]
    return tag("section", *heading, _picture(node, shared), table("Top partners", rows, header))


def _picture(node: ExplainedNode, shared: pa.Table) -> Markup:
    partners = [row["partner"] for row in node.partners[: drawing.MOST_PARTNERS]]
    shared = shared.select(["partner", "neighbour"])
    shared = shared.filter(pc.is_in(shared["partner"], pa.array(partners, shared["partner"].type)))
    neighbours, total = drawing.drawn_neighbours(shared), len(shared["neighbour"].unique())
    title = "What it shares with its top partner" + (f"s, {len(partners)} of them" if len(partners) > 1 else "")
    if total > len(neighbours):
        title += f": the {len(neighbours)} most shared of {total:,} neighbours"
    figure = drawing.three_columns(node.figures["id"], partners, neighbours, shared)
    return picture(figure, title, "Lines from the node through common neighbours to each of its top partners")
