"""HTML in which everything is escaped unless this module made it."""

from __future__ import annotations

import base64
import html
import io
import math
import numbers
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from quadspark.analyses.style import shortened

MISSING = "\N{EN DASH}"


class Markup(str):
    """Text that is already HTML."""


def tag(name: str, /, *children: object, **attributes: str) -> Markup:
    """An element. Write `class_` for class."""
    opening = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{opening}>{join(children)}</{name}>")


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else html.escape(str(child)) for child in children))


def code(value: object) -> Markup:
    return tag("code", shortened(value))


def number(value: float) -> str:
    """A count in full; anything else to three significant digits or more."""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if math.isnan(value):
        return MISSING
    if abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return with_minus(f"{value:#.3g}".rstrip(".").replace("e-0", "e-"))


def with_minus(digits: str) -> str:
    return digits.replace("-", "\N{MINUS SIGN}")


def _cell(name: str, value: object, **attributes: str) -> Markup:
    return tag(name, number(value) if isinstance(value, numbers.Real) else value, **attributes)  # type: ignore[arg-type]


def table(caption: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Markup:
    """The first cell of each row names it. A wide table scrolls by itself on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in header))) if header else ""
    body = (tag("tr", _cell("th", row[0], scope="row"), *(_cell("td", cell) for cell in row[1:])) for row in rows)
    return tag(
        "div", tag("table", tag("caption", caption) if caption else "", head, tag("tbody", *body)), class_="scroll"
    )


def picture(figure: Figure, title: str, description: str) -> Markup:
    """An SVG image that readers can save by itself."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = Markup(f'<img src="{source}" alt="{html.escape(description)}">')
    return tag("figure", tag("figcaption", title) if title else "", image)
