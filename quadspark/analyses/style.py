"""The look that the page and all plots share. Figures are drawn without pyplot, so no window or backend is involved."""

from __future__ import annotations

from contextlib import AbstractContextManager

import matplotlib.style

INK, MUTED, RULE = "#1c2430", "#5a6575", "#e3e7ec"
# The paper's green and purple. The triangle coefficients take colours that stay apart for colour-blind readers.
COLOURS = {"i_quad": "#13855c", "o_quad": "#7246b8", "clustering": "#d9901a", "closure": "#6aa9d8"}

_SETTINGS = {
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a network's name is a dollar sign
    "axes.edgecolor": "#aab2bd",
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": RULE,
    "xtick.color": "#aab2bd",
    "ytick.color": "#aab2bd",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "lines.linewidth": 1.8,
    "savefig.dpi": 160,
    "svg.fonttype": "none",
    "svg.hashsalt": "quadspark",
}


def house_style() -> AbstractContextManager[None]:
    """Draw and save inside this block. A user's matplotlibrc neither affects the plots nor is affected."""
    return matplotlib.style.context(["default", _SETTINGS])


def shortened(value: object, longest: int = 300) -> str:
    """A user's text, cut so that it cannot swell a page or a plot, and with invisible characters spelled out."""
    text = str(value)
    text = text if len(text) <= longest else f"{text[: longest // 2]}…{text[-longest // 2 :]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
