"""A stored result as the analyses see it: its name, its row in the paper's Table 1, and what that row says in words."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from quadspark.errors import InputError
from quadspark.measures.registry import averaged
from quadspark.output import Result, open_result
from quadspark.runtime import storage

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_AVERAGES = tuple(f"average_{name}" for name in ("degree", "clustering", "closure", "i_quad", "o_quad"))
_FIGURES = ("nodes", "edges", "triangles", "quadrangles", *_AVERAGES, "global_clustering", "global_quad")
RATIOS = (("clustering", "closure"), ("i_quad", "o_quad"), ("i_quad", "clustering"), ("o_quad", "closure"))
TITLES = {"degree": "degree", **averaged()}


def open_network(path: str, spark: SparkSession | None = None) -> Result:
    """A result of `quadspark run` whose summary has every figure that the analyses use."""
    result = open_result(path, spark)
    if result.summary.get("command") == "explain":
        raise InputError(f"{path} is a result of `quadspark explain`, not a network. Name one of `quadspark run`.")
    for name in _FIGURES:
        value = result.summary.get(name)
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(
                f"The result {path} is damaged: its summary.json has no number for {name}. Repeat the run."
            )
    return result


def network_name(path: str) -> str:
    """The name of a result's folder, however the path is spelled."""
    return os.path.basename(path.rstrip("/") if storage.is_remote(path) else storage.local_path(path))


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
