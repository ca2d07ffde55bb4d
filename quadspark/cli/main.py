"""The entry point: pick the command, parse its flags, run it, and turn the outcome into an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from quadspark.cli import config, terminal
from quadspark.errors import InputError
from quadspark.runtime import interrupts
from quadspark.runtime.credentials import remember
from quadspark.runtime.progress import log
from quadspark.version import __version__

COMMANDS = {
    "run": "compute the coefficients of every node",
    "significance": "test the coefficients against random graphs of the same degrees",
    "plan": "estimate what a run will take",
    "explain": "list the nodes with which a node shares its quadrangles",
    "top": "sort the nodes or edges of a result",
    "report": "turn one or several results into one HTML page",
    "export": "write a result as one file for Gephi, Cytoscape or Excel",
    "classify": "compare and cluster the networks of several results",
    "links": "recommend links and similar items, and evaluate them",
    "compile": "compile all kernels now, as when an image is built",
}
OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


class _PrintJobFile(argparse.Action):
    def __call__(self, *_: object, **__: object) -> NoReturn:
        print(os.path.join(os.path.dirname(os.path.abspath(__file__)), "submit", "quadspark_job.py"))
        raise SystemExit(0)


def main(argv: Sequence[str] | None = None) -> int:
    """0 when done, 2 for bad usage or input, 1 for any other failure, and 128 + N when stopped by signal N."""
    return _execute(list(sys.argv[1:] if argv is None else argv), spark_only=False)


def submit(*command: str) -> int:
    """What a job file calls: the command that it names, if any, with the job's arguments and always on Spark."""
    return _execute([*command, *sys.argv[1:]], spark_only=True)


def _execute(argv: list[str], spark_only: bool) -> int:
    # Importing Numba and Arrow makes many objects and no garbage, and nothing needs collecting as the process ends.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    with terminal.attached() as console:
        try:
            with interrupts.raising():
                args = _parse(argv)
                args.spark_only = spark_only
                console.start(args.verbose)
                importlib.import_module(f"quadspark.cli.commands.{argv[0]}").run(args)
                sys.stdout.flush()
        except SystemExit as stop:  # --help, --version and --job-file
            return int(stop.code or 0)
        except BrokenPipeError as error:
            if not _stdout_is_closed():
                return _failed(error, console.verbose)
        except KeyboardInterrupt as interrupt:
            stopped_by = interrupts.signal_of(interrupt)
            log.error("Stopped by %s.", stopped_by.name, exc_info=console.verbose)
            return 128 + stopped_by
        except InputError as error:
            log.error("%s", error, exc_info=console.verbose)
            return 2
        except Exception as error:
            return _failed(error, console.verbose)
    return 0


def _failed(error: Exception, verbose: bool) -> int:
    from quadspark.runtime.failures import explain

    log.error("%s%s", explain(error), "" if verbose else " (--verbose shows the details.)", exc_info=verbose)
    return 1


def _stdout_is_closed() -> bool:
    """As after `| head`, which is no failure. Python would complain again as it exits."""
    import select

    poll = select.poll()
    poll.register(sys.stdout, select.POLLERR)
    if not poll.poll(0):
        return False
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return True


def _parse(argv: list[str]) -> argparse.Namespace:
    top = _Parser(
        prog="quadspark",
        description="Exact quadrangle coefficients (i-quad, o-quad) for every node of a graph, on Spark or in memory.",
        epilog="Start with: quadspark run edges.csv --output out",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"quadspark {__version__}")
    top.add_argument(
        "--job-file",
        action=_PrintJobFile,
        nargs=0,
        help="print the path of the file to give to spark-submit, which any command then follows",
    )
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {name: commands.add_parser(name, help=summary) for name, summary in COMMANDS.items()}
    if not argv:
        top.print_help(sys.stderr)
        raise SystemExit(2)
    if argv[0] not in parsers:
        if argv[0] in top._option_string_actions:
            top.parse_args(argv[:1])
        top.error(f"the command comes first, and is one of: {', '.join(COMMANDS)}")

    remember(argv)
    module = importlib.import_module(f"quadspark.cli.commands.{argv[0]}")
    parser: argparse.ArgumentParser = parsers[argv[0]]
    parser.description = module.__doc__
    module.add_arguments(parser)
    words, chosen = argv[:1], {}
    if (tasks := config.subcommands(parser)) and argv[1:] and argv[1] in tasks.choices:  # as in `links predict`
        parser, words, chosen = tasks.choices[argv[1]], argv[:2], {tasks.dest: argv[1]}
    parser.allow_abbrev = False  # a flag added later must not change what an old command line means
    parser.add_argument("--verbose", action="store_true", help="show Spark's log and tracebacks")
    args = config.parse(parser, argv[len(words) :])
    remember(list(vars(args).values()))
    return argparse.Namespace(**{**chosen, **vars(args), "command_name": " ".join(words)})
