"""Exact quadrangle coefficients for every node of a graph, on Spark or in memory.

The names in `__all__`, `quadspark.links` and `quadspark.analyses` are the public interface.
They load on first use, so that commands start fast.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from quadspark.errors import InputError
from quadspark.version import __version__

if TYPE_CHECKING:
    from quadspark.api import (
        coefficients,
        edge_coefficients,
        explain,
        paths,
        release,
        significance,
        summarize,
        with_coefficients,
    )

__all__ = [
    "InputError",
    "__version__",
    "coefficients",
    "edge_coefficients",
    "explain",
    "paths",
    "release",
    "significance",
    "summarize",
    "with_coefficients",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(importlib.import_module("quadspark.api"), name)
    if name in ("links", "analyses"):
        return importlib.import_module(f"quadspark.{name}")
    raise AttributeError(f"module 'quadspark' has no attribute '{name}'")
