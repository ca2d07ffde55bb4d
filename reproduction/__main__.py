"""Repeat the paper's experiments from its raw edge files. Exit status 1 if a figure of Table 1 does not match."""

from __future__ import annotations

import argparse
import io
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import pyarrow as pa

from quadspark.cli import terminal
from quadspark.cli.main import main as quadspark
from quadspark.errors import InputError, require_extra
from quadspark.null_models.options import Sampling
from quadspark.output import Result, ResultFolder, open_result
from quadspark.runtime import interrupts
from quadspark.runtime.progress import log, phase
from quadspark.runtime.target import SparkTarget
from reproduction import significance, table1
from reproduction.networks import Network, data_root, find_networks

PARTS = ("table1", "plots", "classification", "links", "significance")


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    with terminal.attached() as console, interrupts.raising():
        console.start(verbose=False)
        try:
            return _reproduce(args)
        except InputError as error:
            log.error("%s", error)
            return 2
        except SystemExit as failed_run:
            return int(failed_run.code or 1)
        except KeyboardInterrupt as interrupt:
            return 128 + interrupts.signal_of(interrupt)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/reproduce-paper", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="holds paper/, weighted/ and README.md")
    parser.add_argument("--engine", choices=("memory", "tiles", "sql"), default="memory", help="default: memory")
    parser.add_argument("--tile-memory", default="auto", metavar="SIZE", help="as for `quadspark run`")
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated; table1 alone writes no file")
    parser.add_argument("--networks", type=lambda names: names.split(","), metavar="NAME,...", help="default: all")
    parser.add_argument("--samples", type=int, default=Sampling.samples, metavar="N", help="default: %(default)s")
    parser.add_argument("--output", default="out-paper", metavar="DIR", help="default: out-paper")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result at --output")
    return parser


def _reproduce(args: argparse.Namespace) -> int:
    parts = set(args.only or PARTS)
    root = data_root(args.data)
    networks = find_networks(root, args.networks)
    sampling = Sampling(args.samples)
    if parts & {"classification", "links", "significance"} and all(network.weighted for network in networks):
        raise InputError(
            "Classification, links and significance use the networks of Table 1. Name some, or pass --only."
        )
    if parts & {"plots", "classification"}:
        require_extra("analysis", "matplotlib", "sklearn")
    if "links" in parts:
        require_extra("links", "xgboost", "sklearn")
    with ExitStack() as stack:
        folder = None
        if parts != {"table1"}:
            folder = stack.enter_context(ResultFolder(args.output, overwrite=args.overwrite, inputs=[str(root)]))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quadspark-")))
        results = {} if parts <= {"links", "significance"} else _measure_all(networks, args, scratch)
        measured = {name: table1.paper_figures(result.summary) for name, result in results.items()}
        if "table1" in parts:
            table1.print_tables(networks, measured)
        summary = _later_parts(parts, root, networks, results, measured, folder) if folder else {}
        if folder and "significance" in parts:
            summary["significance"] = significance.write_table(networks, sampling, folder)
        wrong = [
            line for network in networks if measured for line in table1.mismatches(network, measured[network.name])
        ]
        if folder:
            folder.commit({"command": "reproduce-paper", "engine": args.engine, "mismatches": wrong, **summary})
            print(f"\nWrote {args.output}.")
    for line in wrong:
        log.error("%s.", line)
    if measured and not wrong:
        print(f"\nAll {len(networks)} networks match on {args.engine}: counts exactly, averages to a relative 1e-9.")
    return int(bool(wrong))


def _measure_all(networks: list[Network], args: argparse.Namespace, scratch: Path) -> dict[str, Result]:
    with ExitStack() as stack:
        if args.engine != "memory":
            from quadspark.runtime.session import open_session

            stack.enter_context(open_session(SparkTarget()))  # each run finds this session and leaves it open
        return {network.name: _measure(network, args, scratch / network.name) for network in networks}


def _measure(network: Network, args: argparse.Namespace, output: Path) -> Result:
    """Through `quadspark run` itself, so that what is checked is what users run."""
    flags = ["--output", str(output), "--engine", args.engine, "--tile-memory", args.tile_memory]
    flags += ["--weight", "3"] * network.weighted
    with phase(network.name):
        handlers, log.handlers = log.handlers, []
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as messages:
                status = quadspark(["run", str(network.file.resolve()), *flags])
        finally:
            log.handlers = handlers
        if status:
            print(messages.getvalue(), end="", file=sys.stderr)
            raise SystemExit(status)
    return open_result(str(output))


def _later_parts(
    parts: set[str],
    root: Path,
    networks: list[Network],
    results: dict[str, Result],
    measured: dict[str, dict[str, Any]],
    folder: ResultFolder,
) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    if "table1" in parts:
        folder.write_csv("table1.csv", pa.Table.from_pylist(table1.rows(measured)))
    if "plots" in parts:
        from reproduction.figures import write_figures

        with phase("plots"):
            write_figures(results, folder)
    if "classification" in parts:
        from reproduction.classification import reproduce_classification

        summary["classification"] = reproduce_classification(networks, measured, folder)
    if "links" in parts:
        from reproduction import links

        summary["links"] = list(links.scores(root / "paper", [network.name for network in networks]))
        text = links.table(summary["links"])
        print(f"\nLink prediction\n\n{text}")
        folder.write_text("links.md", text + "\n")
    return summary


if __name__ == "__main__":
    sys.exit(main())
