"""What MatrixMarket, KONECT, DIMACS and JSON Lines files say about themselves in their first lines."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from quadspark.errors import InputError
from quadspark.input.rows.parts import Declared

MAX_DECLARED_NODES = 2**32 - 1
TITLES = {"mtx": "MatrixMarket", "konect": "KONECT", "dimacs": "DIMACS", "json": "JSON Lines"}
_JSON_SAMPLE_LINES = 2000
_ZERO = r"[+-]?(?:0+\.?0*|\.0+)(?:[eE][+-]?[0-9]+)?"


class Preamble(NamedTuple):
    lines: int
    names: tuple[str, ...]
    comment: str
    comment_marks: str
    declared: Declared
    zero_row: str | None = None


def _first_row(lines: Sequence[str], comment: str, start: int = 0) -> tuple[int, list[str]]:
    rows = ((at, lines[at].split()) for at in range(start, len(lines)) if not re.match(comment, lines[at]))
    return next(((at, fields) for at, fields in rows if fields), (len(lines), []))


def _counts(name: str, fields: Sequence[str], expected: int, what: str) -> list[int]:
    if len(fields) != expected or not all(re.fullmatch("[0-9]{1,20}", field) for field in fields):
        raise InputError(f"{name} lacks {what}. If it is a plain edge list, pass --format edgelist.")
    return [int(field) for field in fields]


def _declare(name: str, node_counts: Sequence[int], **more: Any) -> Declared:
    if sum(node_counts) > MAX_DECLARED_NODES:
        raise InputError(f"{name} declares {sum(node_counts):,} nodes. The most is {MAX_DECLARED_NODES:,}.")
    return Declared(tuple(node_counts), **more)


def _matrix_market(name: str, lines: Sequence[str]) -> Preamble:
    comment = r"^[ \t]*%"
    banner = next(line for line in lines if line.strip()).lower().split()
    at, fields = _first_row(lines, comment)
    height, width, entries = _counts(name, fields, 3, "MatrixMarket's size line (rows, columns, entries)")
    values = () if "pattern" in banner else ("real", "imaginary") if "complex" in banner else ("weight",)
    sides = [height] if height == width else [height, width]
    mirrored = not {"symmetric", "skew-symmetric", "hermitian"}.isdisjoint(banner)
    declared = _declare(name, sides, bipartite=height != width, rows=entries, binding=True, undirected=mirrored)
    zero_row = rf"^[ \t]*[0-9]+[ \t]+[0-9]+(?:[ \t]+{_ZERO}){{{len(values)}}}[ \t]*$" if values else None
    return Preamble(at + 1, ("src", "dst", *values), comment, "%", declared, zero_row)


def _konect(name: str, lines: Sequence[str]) -> Preamble:
    comment = r"^[ \t]*%"
    at, _ = _first_row(lines, comment)
    preamble = [line.strip("% \t").split() for line in lines[:at] if line.strip()]
    kind = preamble[0][0].lower() if preamble and preamble[0] else ""
    second = preamble[1] if len(preamble) > 1 else []
    rows, *sides = map(int, second) if len(second) in (1, 3) and all(map(str.isdecimal, second)) else [0]
    names = ("src", "dst", "weight", "time")[: max([2, *(len(line.split()) for line in lines[at : at + 1000])])]
    bipartite = kind == "bip"
    declared = _declare(name, sides[: 1 + bipartite], bipartite=bipartite, rows=rows or None, undirected=kind == "sym")
    return Preamble(at, names, comment, "%", declared)


def _dimacs(name: str, lines: Sequence[str]) -> Preamble:
    comment = r"^[ \t]*[cnv](?:[ \t]|$)"  # n and v lines describe nodes
    at, problem = _first_row(lines, comment)
    nodes, edges = _counts(name, problem[2:4], 2, "DIMACS's problem line (p sp NODES EDGES)")
    _, fields = _first_row(lines, comment, at + 1)
    tagged = not fields or fields[0].isalpha()
    values = ("lower bound", "capacity", "cost") if problem[1] == "min" else ("weight",)
    names = (("kind",) if tagged else ()) + ("src", "dst", *values)[: max(len(fields) - tagged, 2)]
    arcs = fields[:1] == ["a"] or problem[1] == "sp"
    # Colouring instances often count each edge twice.
    declared = _declare(name, [nodes], rows=edges if arcs else None, binding=True, undirected=not arcs)
    return Preamble(at + 1, names, comment, "cnv", declared)


PREAMBLES = {"mtx": _matrix_market, "konect": _konect, "dimacs": _dimacs}


def json_rows(name: str, lines: Sequence[str]) -> list[dict[str, Any]]:
    """The objects in the first lines."""
    rows = []
    for line in lines[:_JSON_SAMPLE_LINES]:
        with suppress(ValueError, RecursionError):
            rows.append(json.loads(line))
    rows = [row for row in rows if isinstance(row, dict)]
    one_document = len(rows) == 1 and any(isinstance(value, list) for value in rows[0].values())
    if not rows or one_document or next(line for line in lines if line.strip()).strip() in ("[", "{"):
        raise InputError(f'{name} is not JSON Lines. Save it with one object a line, such as {{"src": 1, "dst": 2}}.')
    return rows
