"""The flags of every command that reads a graph."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from quadspark.cli.input_flags import add_input_flags
from quadspark.errors import InputError
from quadspark.measures.registry import extra_names
from quadspark.output import FORMATS
from quadspark.settings import DEFAULT_TILE_MEMORY, ENGINES, MERGES


def add_job_flags(parser: argparse.ArgumentParser, *, output: bool = True) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a file, folder, glob, Hadoop URI, table:db.name, or - for stdin"
    )
    parser.add_argument("--config", metavar="FILE", help="read options from a TOML file; flags win")
    parser.add_argument(
        "--merge",
        choices=MERGES,
        default="max",
        help="how the weights of repeated edges combine; count makes them from the repeats (default: max)",
    )
    if output:
        _add_output_flags(parser)
    add_input_flags(parser)
    _add_engine_flags(parser)


def add_extra_flag(parser: argparse.ArgumentParser, names: list[str] | None = None) -> None:
    parser.add_argument(
        "--extra",
        type=lambda text: [name.strip() for name in text.split(",") if name.strip()],
        metavar="NAME,...",
        help=f"more measures for each node: {', '.join(names or extra_names())}",
    )


def add_graph_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("groups, windows and directions").add_argument
    add(
        "--by",
        action="extend",
        type=lambda names: [name.strip() for name in names.split(",")],
        metavar="COL[,COL]",
        help="a graph for each value of these columns; adds groups/",
    )
    add("--time", metavar="COL", help="the times for --window: dates, timestamps or epoch numbers")
    add_time_flags(add)
    add("--window", metavar="SPAN", help="a graph for each window of the calendar, such as 6h, 1d, 1w, 1mo or 1y")
    add(
        "--step",
        metavar="SPAN",
        help="start a window after each such span, so that they overlap: --window 7d --step 1d",
    )
    add("--directed", action="store_true", help="each row is an arc from src to dst; adds the directed columns")


def add_time_flags(add: Callable[..., object]) -> None:
    add(
        "--time-format",
        metavar="FORMAT",
        help="a strptime pattern such as %%d/%%m/%%Y, or s, ms, us, ns or excel for numbers (default: worked out)",
    )
    add(
        "--time-zone",
        metavar="ZONE",
        help="of times without a zone, and of the windows' calendar, such as Europe/London (default: UTC)",
    )


def add_edges_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--edges", action="store_true", help="also count the quadrangles of each edge, into edges/")


def key_values(flag: str, settings: list[str] | None, example: str) -> dict[str, str]:
    """What a repeated KEY=VALUE flag says. The last value of a key wins."""
    pairs = [setting.partition("=") for setting in settings or []]
    if not all(equals and key.strip() for key, equals, _ in pairs):
        raise InputError(f"Each {flag} needs a name and a value, such as {flag} {example}.")
    return {key.strip(): value for key, _, value in pairs}


def spark_properties(args: argparse.Namespace) -> dict[str, str]:
    return key_values("--conf", args.conf, "spark.executor.memory=8g")


def refuse_empty(*paths: str | None) -> None:
    if "" in paths:
        raise InputError("A path is empty. If it comes from a variable, check that the variable is set.")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("output")
    flags.add_argument("--output", required=True, metavar="DIR", help="the result folder: a path or a Hadoop URI")
    flags.add_argument("--output-format", choices=FORMATS, default="parquet", help="(default: parquet)")
    flags.add_argument("--overwrite", action=argparse.BooleanOptionalAction, help="replace an earlier result")
    flags.add_argument(
        "--formula-guard",
        action=argparse.BooleanOptionalAction,
        help="in CSV, put an apostrophe before ids that a spreadsheet would run as formulas (default: on)",
    )
    parser.set_defaults(overwrite=False, formula_guard=True)


def _add_engine_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("where it runs")
    flags.add_argument(
        "--engine",
        choices=ENGINES,
        default="auto",
        help="memory needs no Spark; tiles is the fast one on Spark; sql needs no Python on executors (default: auto)",
    )
    flags.add_argument("--master", metavar="URL", help="a Spark master, such as local[4] or yarn")
    flags.add_argument("--remote", metavar="URL", help="a Spark Connect server, such as sc://host:15002")
    flags.add_argument("--conf", action="append", metavar="KEY=VALUE", help="a Spark property; may be repeated")
    flags.add_argument(
        "--tile-memory",
        metavar="SIZE",
        default=DEFAULT_TILE_MEMORY,
        help="the memory that one task of the tiles engine may use (default: auto, which is what the executors have)",
    )
    flags.add_argument("--scratch", metavar="DIR", help="keep Spark's intermediate tables here instead of in its cache")
