"""Predict links from quadrangle coefficients: features, suggestions, their evaluation, and similar items."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from quadspark import input as reading
from quadspark.cli.job import Job, open_job
from quadspark.cli.job_flags import add_job_flags, add_time_flags
from quadspark.cli.terminal import duration, print_table
from quadspark.edges import Edges
from quadspark.errors import InputError, require_extra
from quadspark.links.model import cost
from quadspark.links.options import (
    ALPHA1,
    ALPHA2,
    BETA,
    COLD_STARTS,
    HELD_OUT_SHARE,
    EvaluationOptions,
    PredictionOptions,
    SimilarityOptions,
    held_out_share,
)
from quadspark.runtime.progress import log, phase

_MAX_USERS: dict[str, Any] = {
    "type": int,
    "metavar": "N",
    "help": "score an item from a sample of its users (default: all, which is exact)",
}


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

    add = add_task("evaluate", "", "measure how well held-out edges are predicted from the others")
    add(
        "--top",
        type=int,
        metavar="K",
        help="measure Recall@K, NDCG@K and coverage (default: ROC-AUC, as the paper does)",
    )
    add("--held-out", metavar="INPUT", help="with --top, the edges to find, as a table like the input")
    add(
        "--held-out-share",
        type=float,
        metavar="SHARE",
        help=f"with --top, hold out the last edges instead (default: {HELD_OUT_SHARE})",
    )
    add("--time", metavar="COL", help="order the edges by their times (default: shuffle them)")
    add_time_flags(add)
    add("--repeats", type=int, metavar="N", help="(default: 5, or 10 samples of a graph with over 10,000 nodes)")
    add("--seed", **seed)

    add = add_task("predict", " --top K", "list the most likely new links of each node")
    add("--top", type=int, required=True, metavar="K", help="how many links to list for each node")
    add("--for-nodes", metavar="INPUT", help="a list of the nodes to predict for (default: all)")
    add(
        "--cold-start",
        choices=COLD_STARTS,
        default="fail",
        help="what an unknown node in that list gets (default: fail)",
    )
    add("--save-model", metavar="FILE", help="keep the trained model as a JSON file")
    add("--model", metavar="FILE", help="use a saved model, and train nothing")
    add("--seed", **seed)

    add = add_task("similar", " --bipartite --top K", "list each item's most similar items by Swing")
    add("--top", type=int, required=True, metavar="K", help="how many items to list for each node of the dst side")
    add("--alpha1", type=float, default=ALPHA1, metavar="X", help=f"added to a user's items (default: {ALPHA1:g})")
    add(
        "--alpha2",
        type=float,
        default=ALPHA2,
        metavar="X",
        help=f"added to two users' shared items (default: {ALPHA2:g})",
    )
    add("--beta", type=float, default=BETA, metavar="X", help=f"how much less a busy user counts (default: {BETA:g})")
    add("--max-users", **_MAX_USERS)
    add("--seed", **seed)


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("link prediction").add_argument
    add("--top", type=int, metavar="K", help="estimate `quadspark links predict --top K` instead")
    add("--for-nodes", metavar="INPUT", help="a list of the nodes to predict for (default: all)")
    add("--similar", action="store_true", default=None, help="with --top, estimate `quadspark links similar`")
    add("--max-users", **_MAX_USERS)


def is_planned(args: argparse.Namespace) -> bool:
    return any(getattr(args, name) is not None for name in ("top", "for_nodes", "similar", "max_users"))


def plan(args: argparse.Namespace) -> None:
    """What `quadspark plan --top K` prints."""
    if args.top is None:
        raise InputError("--for-nodes, --similar and --max-users are for `quadspark links`. Add --top K, as there.")
    task = "similar" if args.similar else "predict"
    others = (
        "extra",
        "edges",
        "by",
        "time",
        "window",
        "step",
        "directed",
        "for_nodes" if args.similar else "max_users",
    )
    if unused := [name.replace("_", "-") for name in others if getattr(args, name)]:
        raise InputError(f"--top estimates `quadspark links {task}`, which has no --{unused[0]}. Leave one out.")
    options = SimilarityOptions(args.top, max_users=args.max_users) if args.similar else PredictionOptions(args.top)
    with open_job(args, other_inputs=_for_nodes(args), row_bytes=cost.GUESSED_BYTES_PER_ROW) as job:
        edges = job.read()
        chosen = _read_chosen(job, edges)

        from quadspark.links.placement import estimate_prediction, row_count
        from quadspark.links.similarity import plan_similarity

        if isinstance(options, SimilarityOptions):
            figures = plan_similarity(edges, options, job.settings).figures()
        else:
            figures = estimate_prediction(edges, row_count(chosen), job.settings, options).figures()
    print()
    print_table(figures.items())


def run(args: argparse.Namespace) -> None:
    {"features": _features, "evaluate": _evaluate, "predict": _predict, "similar": _similar}[args.task](args)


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
    share = held_out_share(
        args.top, args.held_out_share, args.held_out is not None, args.time is not None, args.repeats
    )
    if args.top is None:
        _evaluate_feature_sets(args)
    else:
        _evaluate_ranking(args, share)


def _evaluate_ranking(args: argparse.Namespace, share: float) -> None:
    options = PredictionOptions(args.top, args.seed)
    other_inputs = [] if args.held_out is None else [args.held_out]
    with _links_job(args, other_inputs, "scores/", "importance/", driver_writes=True) as job:
        from quadspark.links.ranking_evaluation import evaluate_ranking, oriented_like

        edges, held_out = job.read(), None
        if other_inputs:
            with phase("read the held-out edges"):
                like_input = replace(job.options, nodes=None, weight=None)
                held_out = oriented_like(edges, _read_other_edges(job, like_input)).rows
        evaluation = evaluate_ranking(edges, held_out, share, options, job.settings)
        with phase("write"):
            job.folder.write_table("scores", evaluation.scores)
            job.folder.write_table("importance", evaluation.importance)
        job.commit(evaluation.summary)
        _print_ranking(evaluation.summary)


def _evaluate_feature_sets(args: argparse.Namespace) -> None:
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
    options = PredictionOptions(args.top, args.seed, args.cold_start)
    with _links_job(args, _for_nodes(args), "links/") as job:
        from quadspark.links.model.model_file import ModelFile
        from quadspark.links.prediction import predict_links

        model, save_to = (
            None if path is None else ModelFile(path, job.spark) for path in (args.model, args.save_model)
        )
        job.folder.refuse_overlap([file.path for file in (model, save_to) if file])
        if save_to:
            save_to.refuse_unless_replaceable(args.overwrite)
        edges = job.read()
        prediction = predict_links(edges, _read_chosen(job, edges), options, job.settings, model, save_to)
        _write(job, "links", prediction.links)
        job.commit(prediction.summary)
        _print_ranking(prediction.summary)


def _similar(args: argparse.Namespace) -> None:
    options = SimilarityOptions(args.top, args.alpha1, args.alpha2, args.beta, args.max_users, args.seed)
    with _links_job(args, [], "similar/") as job:
        from quadspark.links.similarity import similar_items

        similarity = similar_items(job.read(), options, job.settings)
        _write(job, "similar", similarity.similar)
        job.commit(similarity.summary)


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


def _read_chosen(job: Job, edges: Edges) -> Any:
    if not job.other_inputs:
        return None
    options = replace(job.options, likely_id=edges.end_names[0])
    if job.spark is None:
        return reading.read_local_nodes(job.other_inputs[0], options)
    return reading.read_spark_nodes(job.spark, job.other_inputs[0], options, job.store)


def _read_other_edges(job: Job, options: reading.ReadOptions) -> Edges:
    if job.spark is None:
        return reading.read_local(job.other_inputs, options)
    return reading.read_spark(job.spark, job.other_inputs, options, job.store)


def _read_pairs(job: Job, bipartite: bool) -> Edges:
    """The pairs are a table of their own, which need not have the format or the columns of the edges."""
    read = partial(_read_other_edges, job)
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
        raise InputError(f"Cannot read the pairs. Give their table the header src,dst. {error}") from None


def _write(job: Job, name: str, table: Any, counted: int | None = None) -> None:
    try:
        with phase("write"):
            job.folder.write_table(name, table, counted)
    finally:
        if job.spark is not None:
            from quadspark.engines.spark.cache import release

            release(table)


def _print_ranking(summary: dict[str, Any]) -> None:
    rows = [
        [side, method.replace("_", " "), *figures.values()]
        for side, methods in summary["ranking"].items()
        for method, figures in methods.items()
    ]
    if rows:
        _print(
            rows,
            ["side", "on held-out edges", f"recall@{summary['top']}", f"NDCG@{summary['top']}", "coverage", "nodes"],
        )


def _print(rows: list[list[Any]], header: list[str]) -> None:
    print()
    print_table(rows, header=header)
    print()
