"""Turn the result of `quadspark run` into one HTML page that works offline."""

from __future__ import annotations

import argparse
import os

from quadspark.cli.connectors import add_connector_flags, session_to_reach
from quadspark.errors import InputError, require_extra
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log, phase


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="DIR", help="a result folder, local or a URI")
    parser.add_argument(
        "--output", required=True, metavar="FILE.html", help="the page; replaces an earlier report, and no other file"
    )
    add_connector_flags(parser)


def run(args: argparse.Namespace) -> None:
    require_extra("analysis", "matplotlib")
    from quadspark.analyses.network import leaning, network_name, open_network
    from quadspark.analyses.report.page import OPENING, page
    from quadspark.analyses.report.tables import aggregate

    with session_to_reach([args.result, args.output], args) as spark:
        result = open_network(args.result, spark)
        files = storage.filesystem(args.output, spark)
        _refuse_to_replace(files, args.output, OPENING.encode())
        if files.canonical(args.output).startswith(result.files.canonical(args.result) + "/"):
            log.warning("The report goes inside the result. Move it out before a run with --overwrite.")
        with phase("aggregate"):
            tables = aggregate(result)
        with phase("draw"):
            html = page(network_name(args.result), result.summary, tables)
        _write(files, args.output, html)
    print(*leaning(result.summary))
    print(redact(f"Wrote {args.output} ({len(html.encode()) / 1000:,.0f} kB)."))


def _refuse_to_replace(files: storage.Files, path: str, opening: bytes) -> None:
    entry = files.stat(path)
    if path.endswith("/") or (entry and entry.is_folder):
        raise InputError(f"The output {path} is a folder. Name a file, such as report.html.")
    if entry and entry.size and files.head(path, len(opening)) != opening:
        raise InputError(f"The output {path} exists and is not a quadspark report. Choose another, or delete it.")


def _write(files: storage.Files, path: str, html: str) -> None:
    """A local page is renamed into place, so that a failure leaves the earlier one whole."""
    try:
        target = files.canonical(path)
        if storage.is_remote(path) or (os.path.exists(target) and not os.path.isfile(target)):
            files.write_text(path, html)
            return
        unfinished = f"{target}.{os.getpid()}.tmp"
        try:
            files.write_text(unfinished, html)
            os.replace(unfinished, target)
        finally:
            if os.path.exists(unfinished):
                os.remove(unfinished)
    except OSError as error:
        raise InputError(f"Cannot write the output {path}: {error.strerror or error}. Choose another.") from error
