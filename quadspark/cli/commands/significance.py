"""Test the coefficients against random graphs of the same degrees: z, p and q for each node and for the network."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from quadspark.arrays import to_numpy
from quadspark.cli.job import open_job
from quadspark.cli.job_flags import add_edges_flag, add_extra_flag, add_graph_flags, add_job_flags
from quadspark.cli.terminal import duration, print_table
from quadspark.errors import InputError
from quadspark.null_models.options import FALSE_DISCOVERY_RATE, WHY_NO_WEIGHTS, Sampling, refuse_untested, tested_extras
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import phase
from quadspark.runtime.storage import join

if TYPE_CHECKING:
    from quadspark.null_models.significance import Significance

_SAMPLING = {
    "samples": "how many random graphs to count; no p is below 1 / (N + 1)",
    "seed": "the same seed gives the same result, in memory and on Spark",
    "switches": "how many switches to try for each edge of a sample",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... --output DIR [options]"
    flags = parser.add_argument_group("null model")
    for name, meaning in _SAMPLING.items():
        default = getattr(Sampling, name)
        flags.add_argument(f"--{name}", type=int, default=default, metavar="N", help=f"{meaning} (default: {default})")
    add_job_flags(parser)
    add_extra_flag(parser, tested_extras())
    add_edges_flag(parser)
    add_graph_flags(parser)
    for flag in ("--weight", "--merge"):  # still parsed, so that the refusal can say why
        parser._option_string_actions[flag].help = argparse.SUPPRESS


def run(args: argparse.Namespace) -> None:
    sampling = Sampling(args.samples, args.seed, args.switches)
    refuse_untested(args.extra or ())
    if args.weight is not None or args.merge == "count":
        raise InputError(f"{WHY_NO_WEIGHTS} Leave out --weight and --merge.")
    if args.engine == "sql":
        raise InputError("The sql engine cannot rewire a graph, which takes Python on executors. Leave out --engine.")
    with open_job(args, driver_writes=True) as job:
        edges = job.stream()

        from quadspark.null_models.significance import significance  # a refusal need not wait for Numba

        tested = significance(edges, sampling, job.settings)
        with phase("write"):
            for name, table in tested.tables.items():
                job.folder.write_table(name, table)
        job.commit({"engine": "memory", **tested.figures})  # on Spark too, that is what counts each sample

    _print_tests(tested)
    tables = ", ".join(f"{name}/" for name in tested.tables)
    print(redact(f"Wrote {tables} and summary.json to {join(job.folder.path, '')} in {duration(job.elapsed)}."))


def _print_tests(tested: Significance) -> None:
    rows = [[name, *test.values()] for name, test in tested.figures["significance"].items()]
    print()
    print_table(rows, header=["", "observed", "null mean", "null sd", "z", "p"])
    print(
        "\nThese figures pool all groups. Each group's own tests are in groups/." if "groups" in tested.tables else ""
    )
    for kind, table in tested.tables.items():
        if names := [name for name in table.column_names if f"{name}_q" in table.column_names]:
            passed = {name: (to_numpy(table[f"{name}_q"]) <= FALSE_DISCOVERY_RATE).sum() for name in names}
            counts = ", ".join(f"{count:,} by {name}" for name, count in passed.items() if count) or "none"
            print(f"Of {len(table):,} {kind}, above chance with q <= {FALSE_DISCOVERY_RATE}: {counts}.")
