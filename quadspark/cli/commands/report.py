"""Turn one result, or several side by side, into one HTML page that works offline."""

from __future__ import annotations

import argparse

from quadspark.cli.connectors import add_connector_flags, session_to_reach
from quadspark.errors import require_extra
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        nargs="+",
        metavar="RESULT",
        help="a result folder, local or a URI; several, or one that classify wrote, are compared",
    )
    parser.add_argument(
        "--output", required=True, metavar="FILE.html", help="the page; replaces an earlier report, and no other file"
    )
    parser.add_argument(
        "--min-degree",
        type=int,
        metavar="N",
        help="list only nodes of this degree or more (default: 5, or less if that leaves too few to fill a list)",
    )
    add_connector_flags(parser)


def run(args: argparse.Namespace) -> None:
    require_extra("analysis", "matplotlib")
    from quadspark.analyses.report.writing import write_report

    with session_to_reach([*args.results, args.output], args) as spark:
        finding = write_report(args.results, args.output, min_degree=args.min_degree, spark=spark)
        written = storage.filesystem(args.output, spark).stat(args.output)
    print(finding)
    print(redact(f"Wrote {args.output}" + (f" ({written.size / 1000:,.0f} kB)." if written and written.size else ".")))
