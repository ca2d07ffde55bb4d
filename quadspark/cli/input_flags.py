"""The flags that say how to read an input, shared by every command that reads one."""

from __future__ import annotations

import argparse
from dataclasses import fields

from quadspark.errors import InputError
from quadspark.input import ReadOptions
from quadspark.input.options import BAD_ROWS, DELIMITERS
from quadspark.input.sources import FORMAT_NAMES


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns", "COL is a name, or a position counted from 1.").add_argument
    add("--src", metavar="COL", help="one end of each edge (default: a usual name such as source, or column 1)")
    add("--dst", metavar="COL", help="the other end (default: a usual name such as target, or column 2)")
    add("--weight", metavar="COL", help="edge weights; adds the weighted coefficients")
    add("--bipartite", action="store_true", help="the two columns hold different kinds of node: user 1 is not item 1")
    add("--nodes", metavar="INPUT", help="a list of nodes, so that those without edges count too")

    add = parser.add_argument_group("reading", "These are worked out from the input unless given.").add_argument
    add("--format", metavar="NAME", help=f"{', '.join(FORMAT_NAMES)}, or any Spark source, such as delta or jdbc")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--delimiter", metavar="C", help=f"one character, ::, or {', '.join(DELIMITERS)} (runs of spaces and tabs)")
    add("--encoding", metavar="E", help="such as utf-8, utf-16 or windows-1252")
    add("--comment", metavar="C", help="the characters that start a comment line, or none")
    add("--decimal", metavar="C", help="the decimal mark of weights and times: . or ,")
    add(
        "--missing",
        metavar="TEXT",
        action="append",
        help="an id that means none, as - does, and so makes a bad row; may be repeated; '' makes - a node",
    )
    add("--bad-rows", choices=BAD_ROWS, default="fail", help="stop at bad rows (default), or skip and count them")
    add("--where", metavar="SQL", help="keep the rows that meet a Spark SQL condition, such as \"day = '2024-05-01'\"")
    add(
        "--reader-option",
        metavar="KEY=VALUE",
        action="append",
        help="sheet=NAME for xlsx, network=NAME for a file of several networks, or an option for Spark's reader, "
        "such as dbtable=edges; may be repeated",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    reader_options = {}
    for option in args.reader_option or []:
        key, equals, value = option.partition("=")
        if not key or not equals:
            # Not quoted back: it may be half of a password.
            raise InputError("Write each --reader-option as KEY=VALUE, such as dbtable=edges.")
        reader_options[key.strip()] = value
    given = {option.name: getattr(args, option.name) for option in fields(ReadOptions) if hasattr(args, option.name)}
    return ReadOptions(**given, reader_options=reader_options)
