"""Predict links from quadrangle coefficients: features of pairs, an evaluation, and ranked suggestions."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from quadspark import input as reading
from quadspark.cli.job import Job, open_job
from quadspark.cli.job_flags import add_job_flags, add_time_flags
from quadspark.cli.terminal import duration, print_table
from quadspark.edges import Edges
from quadspark.errors import InputError, require_extra
from quadspark.links.model import cost
from quadspark.links.model.options import EvaluationOptions, PredictionOptions
from quadspark.runtime.progress import log, phase


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(title="tasks", metavar="TASK", dest="task", required=True)

    def add_task(name: str, required: str, summary: str) -> Any:
        task = tasks.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        task.usage = f"%(prog)s INPUT...{required} --output DIR [options]"
        add = task.add_argument_group(name).add_argument
        add_job_flags(task)
        return add

    seed = {"type": int, "default": 0, "metavar": "N", "help": "the same seed gives the same result (default: 0)"}
    add = add_task("features", " --pairs INPUT", "compute the link features of given pairs of nodes")
    add("--pairs", required=True, metavar="INPUT", help="the pairs, as a table like the edges")

    add = add_task("evaluate", "", "measure how well five sets of features predict the last of the edges")
    add("--time", metavar="COL", help="order the edges by their times (default: shuffle them)")
    add_time_flags(add)
    add("--repeats", type=int, metavar="N", help="(default: 5, or 10 samples of a graph with over 10,000 nodes)")
    add("--seed", **seed)

    add = add_task("predict", " --top K", "list the most likely new links of each node")
    add("--top", type=int, required=True, metavar="K", help="how many links to list for each node")
    add("--for-nodes", metavar="INPUT", help="a list of the nodes to predict for (default: all)")
    add("--seed", **seed)


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link prediction").add_argument
    add("--top", type=int, metavar="K", help="estimate `quadspark links predict --top K` instead")
    add("--for-nodes", metavar="INPUT", help="a list of the nodes to predict for (default: all)")


def plan(args: argparse.Namespace) -> None:
    """What `quadspark plan --top K` prints."""
    if args.top is None:
        raise InputError("--for-nodes is for link prediction. Add --top K, as for `quadspark links predict`.")
    if unused := [
        name for name in ("extra", "edges", "by", "time", "window", "step", "directed") if getattr(args, name)
    ]:
        raise InputError(f"--top estimates `quadspark links predict`, which has no --{unused[0]}. Leave one out.")
    options = PredictionOptions(args.top)
    with open_job(args, other_inputs=_for_nodes(args), row_bytes=cost.GUESSED_BYTES_PER_ROW) as job:
        edges, chosen = job.read(), _read_chosen(job)

        from quadspark.links.placement import estimate_prediction

        estimate = estimate_prediction(edges, chosen, job.settings, options)
    print()
    print_table(estimate.figures().items())


def run(args: argparse.Namespace) -> None:
    {"features": _features, "evaluate": _evaluate, "predict": _predict}[args.task](args)


def _features(args: argparse.Namespace) -> None:
    with _links_job(args, [args.pairs], "features/") as job:
        edges = job.read()
        with phase("read the pairs"):
            pairs = _read_pairs(job, edges.bipartite)

        from quadspark.links.prediction import pair_features

        table, figures = pair_features(edges, pairs.rows, job.settings)
        _write(job, "features", table, pairs.row_count)
        job.commit({**figures, "pairs": pairs.row_count, "skipped_pairs": pairs.skipped_rows})


def _evaluate(args: argparse.Namespace) -> None:
    options = EvaluationOptions(args.repeats, args.seed)
    require_extra("links", "xgboost", "sklearn", "matplotlib")
    with _links_job(args, [], "scores/", "importance/", "evaluation.png", driver_writes=True) as job:
        edges = job.read()

        from quadspark.links.evaluation import evaluate_edges
        from quadspark.links.plot import evaluation_figure

        evaluation = evaluate_edges(edges, options, job.settings)
        with phase("write"):
            job.folder.write_table("scores", evaluation.scores)
            job.folder.write_table("importance", evaluation.importance)
            with job.folder.file("evaluation.png") as local_name:
                evaluation_figure(evaluation).savefig(local_name, format="png", dpi=130)
        job.commit(evaluation.summary)
        summary, measures = evaluation.summary, ("roc_auc", "roc_auc_std", "average_precision")
        rows = [[name, *(summary[measure][name] for measure in measures)] for name in summary["roc_auc"]]
        _print(rows, ["features", "ROC-AUC", "std", "average precision"])


def _predict(args: argparse.Namespace) -> None:
    options = PredictionOptions(args.top, args.seed)
    require_extra("links", "xgboost", "sklearn")
    with _links_job(args, _for_nodes(args), "links/") as job:
        edges, chosen = job.read(), _read_chosen(job)

        from quadspark.links.prediction import predict_links

        prediction = predict_links(edges, chosen, options, job.settings)
        _write(job, "links", prediction.links)
        job.commit(prediction.summary)
        recalls = prediction.summary["recall"].items()
        if rows := [[method.replace("_", " "), recall] for method, recall in recalls if recall is not None]:
            _print(rows, ["on held-out edges", f"recall@{args.top}"])


@contextmanager
def _links_job(
    args: argparse.Namespace, other_inputs: list[str], *written: str, driver_writes: bool = False
) -> Iterator[Job]:
    """A job that ends by saying what it wrote."""
    if args.weight is not None or args.merge != "max":
        log.warning("Link features are unweighted: --weight and --merge do not change them.")
    with open_job(
        args, other_inputs=other_inputs, row_bytes=cost.GUESSED_BYTES_PER_ROW, driver_writes=driver_writes
    ) as job:
        yield job
    print(
        f"Wrote {', '.join(written)} and summary.json to {reading.redact(job.folder.path)} in {duration(job.elapsed)}."
    )


def _for_nodes(args: argparse.Namespace) -> list[str]:
    return [] if args.for_nodes is None else [args.for_nodes]


def _read_chosen(job: Job) -> Any:
    if not job.other_inputs:
        return None
    if job.spark is None:
        return reading.read_local_nodes(job.other_inputs[0], job.options)
    return reading.read_spark_nodes(job.spark, job.other_inputs[0], job.options, job.store)


def _read_pairs(job: Job, bipartite: bool) -> Edges:
    """The pairs are a table of their own, which need not have the format or the columns of the edges."""

    def read(options: reading.ReadOptions) -> Edges:
        if job.spark is None:
            return reading.read_local(job.other_inputs, options)
        return reading.read_spark(job.spark, job.other_inputs, options, job.store)

    given = job.options
    own = replace(given.for_node_list(), bipartite=bipartite, bad_rows=given.bad_rows)
    names = {end: name for end in ("src", "dst") if (name := getattr(given, end)) and not str(name).isdecimal()}
    if names:
        with suppress(InputError):
            return read(replace(own, **names))
    try:
        return read(own)
    except InputError as error:
        like_edges = replace(own, format=given.format, header=given.header, delimiter=given.delimiter)
        if like_edges != own:
            with suppress(InputError):
                return read(like_edges)
        raise InputError(f"Cannot read the pairs, which are surest with the header src,dst. {error}") from None


def _write(job: Job, name: str, table: Any, counted: int | None = None) -> None:
    try:
        with phase("write"):
            job.folder.write_table(name, table, counted)
    finally:
        if job.spark is not None:
            from quadspark.engines.spark.cache import release

            release(table)


def _print(rows: list[list[Any]], header: list[str]) -> None:
    print()
    print_table(rows, header=header)
    print()
