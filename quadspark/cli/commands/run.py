"""Compute the quadrangle coefficients of every node, and write them with a summary of the network."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from quadspark.cli.job import Job, on_spark_if_too_large, open_job
from quadspark.cli.job_flags import add_edges_flag, add_extra_flag, add_graph_flags, add_job_flags, key_values
from quadspark.cli.terminal import duration, figure_label, print_table
from quadspark.edges import EdgeStream
from quadspark.errors import InputError, NoRows
from quadspark.input.options import IF_EMPTY
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log, phase
from quadspark.runtime.storage import join

if TYPE_CHECKING:
    from quadspark.output.catalog.table import CatalogTable

_COUNTS = ("groups", "nodes", "edges", "triangles", "quadrangles", "average_degree")
_COEFFICIENTS = ("clustering", "closure", "i_quad", "o_quad", "weighted_i_quad", "weighted_o_quad")
_DIRECTED = ("arcs", "cycles", "detours", "biparallels", "bifans", "average_directed_i_quad", "average_directed_o_quad")
_DROPPED = {"merged_rows": "merged as repeats", "self_loop_rows": "self-loops", "skipped_rows": "skipped"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... --output DIR [options]"
    add_job_flags(parser)
    add_extra_flag(parser)
    add_edges_flag(parser)
    add_graph_flags(parser)
    output = next(group for group in parser._action_groups if group.title == "output")
    output.add_argument(
        "--if-empty",
        choices=IF_EMPTY,
        default="fail",
        help="when the input has no rows, stop with status 2 (default), or write a whole result without rows",
    )
    output.add_argument(
        "--output-table",
        metavar="DB.NAME",
        help="also write the nodes to this catalog table, and any edges and groups to NAME_edges and NAME_groups",
    )
    output.add_argument(
        "--output-partition",
        action="append",
        metavar="KEY=VALUE",
        help="write only this partition of --output-table, such as day=2026-01-31; repeat for each partition column",
    )


@on_spark_if_too_large
def run(args: argparse.Namespace) -> None:
    partition = key_values("--output-partition", args.output_partition, "day=2026-01-31")
    if partition and args.output_table is None:
        raise InputError("--output-partition names a partition of --output-table. Pass that too, or leave this out.")
    with _offering_if_empty(args.if_empty == "fail"), open_job(args) as job, ExitStack() as stack:
        catalog = _catalog_tables(job, args, partition)
        edges = job.read() if catalog else job.stream()  # a table is checked against the type of the ids

        from quadspark.results.nodes import measure, table_schemas  # only now: a refusal need not wait for Numba

        if catalog and not isinstance(edges, EdgeStream):
            for name, schema in table_schemas(edges, job.settings).items():
                catalog[name].check_writable(schema, has_rows=edges.row_count > 0 or edges.nodes is not None)
        measured = measure(edges, job.settings)
        stack.callback(measured.release)
        if not measured.figures["nodes"]:
            log.warning("The input has no rows, so the result has none.")
        with phase("write"):
            for name, rows in measured.tables.items():
                counted = measured.figures[name]
                job.folder.write_table(name, rows, counted)
                if catalog:
                    again = rows if job.spark else job.folder.read_back(name)  # A stream is read only once.
                    stack.enter_context(catalog[name].replaced_by(again, counted))
        job.commit({"engine": measured.engine, **measured.figures})

    _print_figures(measured.figures)
    places = [join(job.folder.path, name) for name in (*(f"{name}/" for name in measured.tables), "summary.json")]
    places += [f"the table {table.shown}" for table in catalog.values()]
    written = redact(f"{', '.join(places[:-1])} and {places[-1]}")
    print(f"Wrote {written} in {duration(job.elapsed)}.")


@contextmanager
def _offering_if_empty(is_offered: bool) -> Iterator[None]:
    try:
        yield
    except NoRows as error:
        if not is_offered:  # What is empty is the node list.
            raise
        raise NoRows(f"{error} To write a result without rows, pass --if-empty write.") from error


def _catalog_tables(job: Job, args: argparse.Namespace, partition: Mapping[str, str]) -> dict[str, CatalogTable]:
    if args.output_table is None or job.session is None:
        return {}
    from quadspark.output.catalog.table import CatalogTable

    others = (["edges"] if job.settings.edges else []) + (["groups"] if job.settings.grouped else [])
    return {
        holds: CatalogTable(
            job.session,
            args.output_table.removeprefix("table:"),
            holds=holds,
            overwrite=args.overwrite,
            partition=partition,
            input_tables=job.input_tables,
            paths=[*job.input_paths, job.folder.path, *filter(None, [job.settings.scratch])],
        )
        for holds in ["nodes", *others]
    }


def _print_figures(figures: Mapping[str, Any]) -> None:
    sides = figures.get("sides") or {}
    names = [*_COUNTS, *(f"average_{name}" for name in _COEFFICIENTS), "global_clustering", "global_quad", *_DIRECTED]
    names += ["chordless_quadrangles", "average_complementarity", "average_similarity"]
    rows = [
        [figure_label(name), figures[name], *(side.get(name) for side in sides.values())]
        for name in names
        if name in figures
    ]
    print()
    print_table(rows, header=["", "all", *sides] if sides else None)
    print()
    if "groups" in figures:
        print("These figures pool all groups. Each group's own are in groups/.")
    copies = f", and {figures['rows_in_windows']:,} in all windows" if "rows_in_windows" in figures else ""
    if dropped := [f"{figures[name]:,} {fate}" for name, fate in _DROPPED.items() if figures.get(name)]:
        print(f"Of {figures['rows_read']:,} rows read{copies}: {figures['edges']:,} kept, {', '.join(dropped)}.")
