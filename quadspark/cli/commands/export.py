"""Write the nodes and edges of a result as one file: GraphML or GEXF for Gephi and Cytoscape, or an Excel workbook."""

from __future__ import annotations

import argparse

from quadspark.cli.commands.top import add_group_flag
from quadspark.cli.connectors import add_connector_flags, session_to_reach
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import phase


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a result folder, local or a URI")
    parser.add_argument(
        "--output",
        required=True,
        metavar="FILE",
        help="a .graphml, .gexf or .xlsx file; replaces an earlier export, and no other file",
    )
    add_group_flag(parser)
    parser.add_argument("--nodes-only", action="store_true", help="leave the edges out of a workbook")
    add_connector_flags(parser)


def run(args: argparse.Namespace) -> None:
    from quadspark.analyses import export
    from quadspark.analyses.selection import parse_group

    group = parse_group(args.group)
    with session_to_reach([args.result, args.output], args) as spark, phase("export"):
        written = export(args.result, args.output, group=group, nodes_only=args.nodes_only, spark=spark)
    counts = ", ".join(f"{rows:,} {name.removesuffix('s') if rows == 1 else name}" for name, rows in written.items())
    print(redact(f"Wrote {args.output} ({counts})."))
