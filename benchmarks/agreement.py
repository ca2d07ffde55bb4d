"""Check, node by node, that contenders computed the same thing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

COUNTS = ("degree", "triangles", "quadrangles", "ote", "oqi", "oqo")
FRACTIONS = ("zhang", "weighted_i_quad", "weighted_o_quad")
TOTAL = "all_quadrangles"  # the one column of a peer that counts only those of the whole graph
AGREES, UNCHECKED, DIFFERS = "agrees", "unchecked", "DIFFERS"


def _by_node(answer: pa.Table, nodes: int) -> dict[str, np.ndarray]:
    """Columns indexed by id. A node that an answer leaves out has 0."""
    if TOTAL in answer.column_names:
        return {TOTAL: answer[TOTAL].to_numpy()}
    ids = answer["id"].cast(pa.int64()).to_numpy()
    columns = {}
    for name in (name for name in COUNTS + FRACTIONS if name in answer.column_names):
        columns[name] = np.zeros(nodes, np.int64 if name in COUNTS else np.float64)
        columns[name][ids] = answer[name].to_numpy()
    if "oqi" in columns:  # what NetworkX and NetworKit call square clustering
        columns["zhang"] = columns["quadrangles"] / np.maximum(columns["oqi"] - columns["quadrangles"], 1)
    if "quadrangles" in columns:
        columns[TOTAL] = np.array([columns["quadrangles"].sum() // 4])
    return columns


def _differences(ours: Mapping[str, np.ndarray], theirs: Mapping[str, np.ndarray]) -> str | None:
    """The first shared column that differs, and how many nodes differ in any."""
    if TOTAL in ours and TOTAL in theirs and min(len(ours), len(theirs)) == 1:
        return None if ours[TOTAL] == theirs[TOTAL] else TOTAL
    wrong = {
        name: ours[name] != theirs[name] if name in COUNTS else ~np.isclose(ours[name], theirs[name], rtol=1e-9, atol=0)
        for name in ours
        if name in theirs and name != TOTAL
    }
    first = next((name for name, nodes in wrong.items() if nodes.any()), None)
    return first and f"{first} (nodes: {np.count_nonzero(np.logical_or.reduce(list(wrong.values()))):,})"


def verdicts(answers: Mapping[str, pa.Table]) -> dict[str, str]:
    """For each contender, how its answer stands with all others that have a column in common with it."""
    ids = [answer["id"].cast(pa.int64()).to_numpy() for answer in answers.values() if "id" in answer.column_names]
    nodes = max((some.max(initial=0) for some in ids), default=0) + 1
    columns = {name: _by_node(answer, nodes) for name, answer in answers.items()}
    found = {}
    for name, ours in columns.items():
        shared = [other for other in columns if other != name and ours.keys() & columns[other].keys()]
        wrong = {other: how for other in shared if (how := _differences(ours, columns[other]))}
        details = ", ".join(f"{other} in {column}" for other, column in sorted(wrong.items()))
        found[name] = f"{DIFFERS} from {details}" if wrong else AGREES if shared else UNCHECKED
    return found
