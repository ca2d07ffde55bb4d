"""An adjacency or two-mode matrix as text, with or without labels. Unlabelled rows and columns count from 0."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import text_array, to_arrow
from quadspark.input.formats.parsed import Document, Malformed, ParsedGraph
from quadspark.input.options import ReadOptions
from quadspark.input.rows import matrix as rules
from quadspark.input.rows.names import UNNAMED, is_mode, is_source, named_ends, plain
from quadspark.input.rows.values import WRITTEN_NUMBER, is_number
from quadspark.input.text.layout import SAMPLE_ROWS
from quadspark.runtime.progress import log

_MARKS = dict.fromkeys(("", "-", ".", "na", "n/a", "nan", "false"), 0.0) | dict.fromkeys(("x", "true"), 1.0)
_LABEL_ROWS = 50
_SAMPLE_BYTES = 1 << 18


class _Grid(NamedTuple):
    cells: np.ndarray
    rows: rules.Labels
    columns: rules.Labels
    corner: str
    triangle: bool


def recognise(document: Document) -> bool:
    return _judge(document) == "matrix"


def resembles(document: Document) -> bool:
    return _judge(document) == "either"


def parse(document: Document) -> ParsedGraph:
    grid = _grid(document, document.rows, document.options)
    if isinstance(grid.rows, rules.Ids) and not (document.options.bipartite or is_source(grid.corner)):
        rows, columns = set(grid.rows), set(grid.columns or ())
        if rows != columns and is_mode(grid.corner):
            document = replace(document, options=replace(document.options, bipartite=True))
        elif rows != columns and rows & columns and not document.options.format:
            log.warning(
                "Some numbers label both a row and a column of %s, and each is taken as one node. "
                "If rows and columns are different nodes, pass --bipartite; if not, --format matrix.",
                document.name,
            )
    return matrix_graph(document, grid.cells, grid.rows, grid.columns, grid.triangle)


def matrix_graph(
    document: Document, cells: np.ndarray, rows: rules.Labels, columns: rules.Labels, undirected: bool = False
) -> ParsedGraph:
    """The graph of a matrix with these labels. A symmetric one gives each edge once."""
    two_modes = document.options.bipartite or rules.has_two_modes(cells.shape, rows, columns)
    ids = [list(map(str, labels)) for labels in rules.node_ids(cells.shape, rows, columns, two_modes)]
    if any(len(set(labels)) < len(labels) for labels in ids):
        raise Malformed("two rows or two columns have one label. Give each its own.")
    *ends, weights = rules.entries(cells)
    source, target = (text_array(labels).take(to_arrow(at)) for labels, at in zip(ids, ends, strict=True))
    edges = pa.table({"source": source, "target": target, "weight": to_arrow(weights)})
    sides = ["src"] * len(ids[0]) + ["dst"] * len(ids[1]) if two_modes else None
    return ParsedGraph(edges, ids[0] + ids[1], sides, undirected=undirected).folded()


def _judge(document: Document) -> rules.Verdict:
    width = max(map(len, document.sample))
    if width < 3:
        return "edges"
    lines = document.rows[: max(SAMPLE_ROWS, width + 5)]
    if not document.head.whole:
        lines = lines[: max(_SAMPLE_BYTES // len(lines[-1]), 5)]
    try:
        grid = _grid(document, lines, replace(document.options, weight=None))
    except Malformed:  # if the labels show a matrix, the error should be about its cell
        first, *body = document.sample
        return "matrix" if len(first) == width > 3 and first[1:] == [row[0] for row in body if row] else "edges"
    if grid.rows and grid.columns and any(0 in ends for ends in named_ends([grid.corner, *map(str, grid.columns)])):
        return "edges"
    return rules.judge(grid.cells, grid.rows, grid.columns, document.head.whole and len(lines) == len(document.rows))


def _grid(document: Document, lines: Sequence[str], options: ReadOptions) -> _Grid:
    dialect = document.dialect
    lines = list(dropwhile(lambda line: _is_title(dialect.split(line)), lines))
    top = [dialect.split(line) or [""] for line in lines[:_LABEL_ROWS]]
    if len(top) > 2 and len(top[1]) > 3 and len(top[0]) <= 2 and top[0][-1] == str(len(top[1])):
        lines, top = lines[1:], top[1:]  # its size
    if not top:
        raise Malformed("it has no rows.")
    margin = min(len(list(takewhile(lambda field: not field, row[:-1]))) for row in top)  # a sheet's empty columns
    first, *body = (row[margin:] for row in top)
    headed, labelled = _labels(first, body, options.header)
    corner = labelled and (not first[0] or len(first) >= max(map(len, body), default=0))
    columns = first[corner:] if headed else None

    labels, rows = [], []
    for line in lines[headed:]:
        fields = dialect.split(line)[margin:] or [""]
        labels.append(fields[0])
        rows.append(_numbers(fields[labelled:], options))
    widths = [len(row) for row in rows]
    width = len(columns) if columns else max(widths, default=0)
    # Empty cells may end a row, and the upper triangle may be left out.
    padded = not dialect.spaced and (headed or labelled or len({line.count(dialect.delimiter) for line in lines}) == 1)
    triangle = len(rows) > 3 and widths in (list(range(1, len(rows) + 1)), list(range(len(rows))))
    if not rows or max(widths) > width or (min(widths) < width and not padded and not triangle):
        raise Malformed("its rows differ in length. Give every row a cell for each column.")
    if len(rows) * width > 50 * len(document.head.data):
        raise Malformed("most of its cells are left out. Save it as an edge list.")
    cells = np.zeros((len(rows), max(width, len(rows)) if triangle and not headed else width))
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    cells, heads, tops = rules.without_totals(cells, labels if labelled else None, columns)
    name = first[0] if corner and headed else ""
    if heads and tops and plain(name) not in UNNAMED and all(str(label).isdecimal() for label in (*heads, *tops)):
        heads, tops = rules.Ids(map(str, heads)), rules.Ids(map(str, tops))
    return _Grid(cells, heads, tops, name, triangle and not padded)


def _labels(first: list[str], body: list[list[str]], header: bool | None) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    column = [row[0] for row in body]
    worded = not all(map(_is_cell, column))
    cornered = not first[0] or not _is_cell(first[0])
    distinct = len(set(first)) == len(first) and len(set(column)) == len(column)
    mirrored = distinct and len(first) > 2 + (not cornered) and first[1 : len(column) + 1] == column[: len(first) - 1]
    if not cornered:  # a symmetric matrix without labels mirrors its first row too
        mirrored = mirrored and _counts_up(first[1:]) and sum(row.count("0") for row in body) > len(body)
    short = distinct and len(first) > 1 and {len(row) for row in body} == {len(first) + 1}  # R gives no corner
    if header is None:
        header = (
            mirrored
            or (short and first == column[: len(first)])
            or (len(set(first)) == len(first) > 3 and _is_hollow(body, 0))
            or not all(map(_is_cell, first[1:]))
            or (distinct and cornered and (not worded or not first[0] or _counts_up(first[1:])))
            or (short and rules.are_positions(first))
            or (first[0] == "0" and rules.are_positions(first) and len(first) > 2 and not _has_ids(body, len(first)))
        )
    if not header:
        return False, worded or (len({first[0], *column}) > len(column) > 2 and _is_hollow([first, *body], 1))
    return True, worded or mirrored or short or not first[0] or (cornered and _counts_up(column))


def _is_hollow(rows: list[list[str]], start: int) -> bool:
    """Whether the cells from column `start` on begin a square with zeros on its diagonal."""
    size = len(rows[0]) - start if rows else 0
    square = len(rows) == size or _LABEL_ROWS - 2 <= len(rows) < size
    return square and all(len(row) == len(rows[0]) and row[start + at] in ("0", "0.0") for at, row in enumerate(rows))


def _has_ids(body: list[list[str]], width: int) -> bool:
    """Whether 0,1,2 above these rows could be an edge and not pandas' header."""
    return width < 5 and len(body) != width and any(field not in ("0", "1") for row in body for field in row[:2])


def _counts_up(fields: Sequence[str]) -> bool:
    return len(fields) > 2 and all(map(str.isdecimal, fields)) and all(a < b for a, b in pairwise(map(float, fields)))


def _is_title(fields: list[str]) -> bool:
    return sum(map(bool, fields)) < 2 and not any(map(is_number, fields))


def _is_cell(field: str) -> bool:
    return field.lower() in _MARKS or is_number(field)


def _numbers(fields: list[str], options: ReadOptions) -> np.ndarray:
    try:
        return np.array([_number(field, options) for field in fields] if options.decimal else fields, np.float64)
    except ValueError:
        return np.array([_number(field, options) for field in fields])


def _number(field: str, options: ReadOptions) -> float:
    if field.lower() in _MARKS:
        return _MARKS[field.lower()]
    if not is_number(field):
        raise Malformed(f"the cell {field[:60]!r} is not a number. Check --header and --delimiter.")
    points, commas = (re.match(WRITTEN_NUMBER[mark], field) for mark in ".,")
    if "," in field and points and commas and options.weight is not None and not options.decimal:
        raise Malformed(f"the comma in {field} could mark decimals or thousands. Pass --decimal ',' or '.'.")
    comma = commas and (options.decimal == "," or (options.decimal is None and "," in field))
    return float(re.sub("[^0-9,eE+-]", "", field).replace(",", ".") if comma else re.sub("[^0-9.eE+-]", "", field))
