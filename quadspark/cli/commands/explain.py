"""List the partners of some nodes, which lie opposite them in their quadrangles, and the neighbours they share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from quadspark import input as reading
from quadspark.cli.job import Job, on_spark_if_too_large, open_job
from quadspark.cli.job_flags import add_graph_flags, add_job_flags
from quadspark.cli.terminal import duration, figure_label, print_table
from quadspark.edges import SIDES
from quadspark.errors import InputError
from quadspark.output.layout import FORMAT_VERSION
from quadspark.output.result import open_result
from quadspark.results.explanation.placement import explain
from quadspark.results.explanation.tables import DEFAULT_TOP, Chosen, Question, chosen_nodes
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import phase
from quadspark.runtime.storage import join

if TYPE_CHECKING:
    from quadspark.output.result import Result

PRINTED_NODES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... --node ID --output DIR [options]"
    add = parser.add_argument_group("what to explain").add_argument
    add("--node", action="append", metavar="ID", help="a node to explain; may be repeated")
    add("--for-nodes", metavar="INPUT", help="a list of the nodes to explain")
    add("--side", choices=SIDES, help="with --bipartite, the side of those nodes (default: src)")
    add(
        "--top",
        type=int,
        default=DEFAULT_TOP,
        metavar="K",
        help=f"how many partners are printed, and have their common neighbours in shared/ (default: {DEFAULT_TOP})",
    )
    add("--third-hop", action="store_true", help="on Spark, also read the edges that o-quad needs, which may be most")
    add_job_flags(parser)
    add_graph_flags(parser)


@on_spark_if_too_large
def run(args: argparse.Namespace) -> None:
    if not args.node and args.for_nodes is None:
        raise InputError("Name the node to explain with --node ID, or a list of nodes with --for-nodes FILE.")
    with open_job(args, other_inputs=[] if args.for_nodes is None else [args.for_nodes]) as job:
        question = Question(_chosen(job, args), args.top, args.third_hop)
        explained = explain(job.stream(), question, job.settings)
        try:
            with phase("write"):
                for name, rows in explained.tables.items():
                    job.folder.write_table(name, rows, explained.row_counts[name])
        finally:
            explained.release()
        figures: dict[str, Any] = {"engine": "sql" if job.spark else "memory", "top": args.top, **explained.row_counts}
        if explained.group_keys:
            figures |= {"format_version": FORMAT_VERSION, "group_keys": explained.group_keys}
        job.commit(figures | {"skipped_rows": explained.skipped_rows})
        _print_leading(open_result(job.folder.path, job.session))
    places = f"nodes/, partners/, shared/ and summary.json to {join(job.folder.path, '')}"
    print(redact(f"Wrote {places} in {duration(job.elapsed)}."))


def _chosen(job: Job, args: argparse.Namespace) -> list[Chosen]:
    rows = [{"id": id} for id in args.node or []]
    if job.other_inputs and job.spark is None:
        rows += reading.read_local_nodes(job.other_inputs[0], job.options).to_pylist()
    elif job.other_inputs and job.spark is not None:
        listed = reading.read_spark_nodes(job.spark, job.other_inputs[0], job.options, job.store)
        rows += [row.asDict() for row in listed.collect()]
    return chosen_nodes([(row["id"], row.get("side")) for row in rows], args.side, job.options.bipartite)


def _print_leading(result: Result) -> None:
    from quadspark.analyses.report.explanation.leading import COEFFICIENTS, leading_nodes

    nodes = leading_nodes(result, PRINTED_NODES)
    for node in nodes:
        names = [name for name in ("degree", "triangles", "quadrangles", *COEFFICIENTS) if name in node.figures]
        print()
        print_table([[f"Node {node.figures['id']}", node.place and f"({node.place})"]])
        print_table([[node.figures[name] for name in names]], header=list(map(figure_label, names)))
        if node.partners:
            print()
            rows = [[str(row["partner"]), *list(row.values())[1:]] for row in node.partners]
            print_table(rows, header=list(map(figure_label, node.partners[0])))
    print()
    if result.summary["nodes"] > len(nodes):
        print(f"Of the {result.summary['nodes']:,} rows of nodes/, these have the most quadrangles.")
    if nodes[0].figures["o_quad"] is None:
        print("O-quad needs the edges of a third hop. To read them too, pass --third-hop.")
