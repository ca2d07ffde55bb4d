"""A network's row in the paper's Table 1, and what that row says in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

RATIOS = (("clustering", "closure"), ("i_quad", "o_quad"), ("i_quad", "clustering"), ("o_quad", "closure"))
TITLES = {
    "degree": "degree",
    "clustering": "clustering",
    "closure": "closure",
    "i_quad": "i-quad",
    "o_quad": "o-quad",
    "weighted_i_quad": "weighted i-quad",
    "weighted_o_quad": "weighted o-quad",
    "fronczak": "Fronczak's clustering",
    "zhang": "Zhang's square clustering",
    "lind": "Lind's square clustering",
}


def ratios(summary: Mapping[str, Any]) -> dict[str, float]:
    """The four quotients of averages. NaN where the divisor is 0."""
    return {f"{top}_over_{bottom}": _quotient(summary, top, bottom) for top, bottom in RATIOS}


def _quotient(summary: Mapping[str, Any], top: str, bottom: str) -> float:
    divisor = summary[f"average_{bottom}"]
    return summary[f"average_{top}"] / divisor if divisor else math.nan


def leaning(summary: Mapping[str, Any]) -> tuple[str, str]:
    """A verdict and its reason, by the paper's rule: quadrangles if i-quad > clustering and o-quad > closure."""
    if not summary["edges"]:
        return "This network has no edges.", "Every coefficient is 0."
    if not summary["triangles"] and not summary["quadrangles"]:
        return "This network has neither triangles nor quadrangles.", "Every coefficient is 0."
    if not summary["quadrangles"]:
        return "This network leans to triangles.", "It has no quadrangles at all."
    if not summary["triangles"]:
        reason = (
            "It is bipartite, so it can have no triangles." if "sides" in summary else "It has no triangles at all."
        )
        return "This network leans to quadrangles.", reason
    inner, outer = _quotient(summary, "i_quad", "clustering"), _quotient(summary, "o_quad", "closure")
    reason = (
        f"Its average i-quad is {inner:#.3g} times its average clustering, "
        f"and its average o-quad is {outer:#.3g} times its average closure."
    ).replace(". times", " times")
    level = math.isclose(inner, 1) or math.isclose(outer, 1)
    if level or (inner > 1) != (outer > 1):
        return "This network leans neither to triangles nor to quadrangles.", reason
    return f"This network leans to {'quadrangles' if inner > 1 else 'triangles'}.", reason
