"""Print the nodes or edges of a result that have the largest values in a column."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from quadspark.cli.connectors import add_connector_flags, session_to_reach
from quadspark.cli.terminal import print_table
from quadspark.runtime.progress import log, phase

if TYPE_CHECKING:
    import pyarrow as pa

# A result can have over fifty columns, so the table has only these beside the keys and the one that it is sorted by.
_NODE_COLUMNS = ("degree", "triangles", "quadrangles", "i_quad", "o_quad")
_EDGE_COLUMNS = ("weight", "triangles", "quadrangles", "paths", "quad")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a result folder, local or a URI")
    parser.add_argument("--sort", required=True, metavar="COLUMN", help="the column to sort by, such as i_quad")
    parser.add_argument("--top", type=int, default=20, metavar="K", help="how many rows to print (default: 20)")
    parser.add_argument("--min-degree", type=int, metavar="N", help="leave out the nodes of a lower degree")
    parser.add_argument("--side", metavar="src|dst", help="only this side of a bipartite result")
    add_group_flag(parser)
    parser.add_argument("--edges", action="store_true", help="list edges, from a run with --edges")
    parser.add_argument("--ascending", action="store_true", help="list the smallest values instead")
    add_connector_flags(parser)


def add_group_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--group",
        action="extend",
        nargs="+",
        metavar="KEY=VALUE",
        help="only the groups with this value of a --by column or of window_start, such as window_start=2024-05-01",
    )


def run(args: argparse.Namespace) -> None:
    from quadspark.analyses.ranking import key_columns, top_rows
    from quadspark.analyses.selection import Selection, parse_group
    from quadspark.output import open_result

    group = parse_group(args.group)
    with session_to_reach([args.result], args) as spark, phase("sort"):
        selection = Selection(open_result(args.result, spark), group)
        rows = top_rows(
            selection,
            args.sort,
            args.top,
            min_degree=args.min_degree,
            side=args.side,
            edges=args.edges,
            ascending=args.ascending,
            shown=_shown(args.sort, args.edges),
        )
    _print(rows, key_columns(selection, args.edges))
    if not rows.num_rows:
        log.info("The result has no such %s.", "edge" if args.edges else "node")


def _shown(sort: str, edges: bool) -> list[str]:
    """A statistic of `significance` comes with the figure that it tests, and with the rest of that test."""
    test = re.fullmatch(r"(.+)_(?:null_mean|null_sd|z|p|q)", sort)
    if test and not edges:
        return ["degree", "quadrangles", test[1], *(f"{test[1]}_{name}" for name in ("null_mean", "z", "p", "q"))]
    return list(_EDGE_COLUMNS if edges else _NODE_COLUMNS)


def _print(rows: pa.Table, keys: list[str]) -> None:
    from quadspark.analyses.selection import NULL
    from quadspark.analyses.text import as_text, visible

    def cells(name: str) -> list[object]:
        values = rows[name].combine_chunks()
        if name not in keys:
            return values.to_pylist()
        # As text, so that an id which is a number gets no thousands separators.
        return [visible(text) for text in as_text(values).fill_null(NULL).to_pylist()]

    print_table(zip(*map(cells, rows.column_names), strict=True), header=list(map(visible, rows.column_names)))
