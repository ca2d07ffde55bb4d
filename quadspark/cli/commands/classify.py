"""Group networks by K-means on their average degree, clustering, closure, i-quad and o-quad."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from quadspark.cli.connectors import add_connector_flags, session_to_reach
from quadspark.cli.terminal import print_table
from quadspark.errors import InputError, require_extra
from quadspark.output import ResultFolder
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import phase, timed_phases

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from quadspark.analyses.classification.kmeans import Classification

SCORE_TITLES = ("restart chosen by", "features", "homogeneity", "completeness", "V-measure")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", metavar="DIR", help="result folders; each one's name names its network")
    parser.add_argument("--output", required=True, metavar="DIR", help="the folder for the clusters, scores and plot")
    parser.add_argument("--labels", metavar="FILE", help="a CSV of network,label to score the clusters against")
    parser.add_argument(
        "--clusters",
        type=int,
        metavar="K",
        help="default: the number of labels, or else the square root of the number of networks",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the starting centres (default: 0)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result at --output")
    add_connector_flags(parser)


def run(args: argparse.Namespace) -> None:
    require_extra("analysis", "matplotlib", "sklearn")
    from quadspark.analyses.classification.files import write_classification
    from quadspark.analyses.classification.kmeans import classify
    from quadspark.analyses.classification.labels import read_labels

    if not 0 <= args.seed < 2**32:
        raise InputError(f"--seed is {args.seed}. It must be from 0 to {2**32 - 1}.")
    inputs = args.results + ([] if args.labels is None else [args.labels])
    with (
        timed_phases() as seconds,
        session_to_reach([*inputs, args.output], args) as spark,
        ResultFolder(args.output, overwrite=args.overwrite, inputs=inputs, spark=spark) as folder,
    ):
        summaries = _summaries(args.results, spark)
        labels = None if args.labels is None else read_labels(args.labels, summaries, spark)
        with phase("cluster"):
            result = classify(summaries, labels, args.clusters, args.seed)
        with phase("write"):
            figures = write_classification(result, folder)
        options = {"labels": args.labels and redact(args.labels), "clusters": args.clusters, "seed": args.seed}
        repeat = {"command": "classify", "inputs": list(map(redact, args.results)), "options": options}
        folder.commit({**figures, **repeat, "seconds": seconds})
    _print(result)
    print(redact(f"Wrote the tables and pca.png to {args.output}."))


def _summaries(paths: list[str], spark: SparkSession | None) -> dict[str, dict[str, Any]]:
    from quadspark.analyses.network import network_name, open_network

    named: dict[str, str] = {}
    for path in paths:
        if (name := network_name(path)) in named:
            raise InputError(
                f"{named[name]} and {path} both name the network '{name}'. Give each result once, in a folder with "
                "a name of its own."
            )
        named[name] = path
    summaries = {name: open_network(path, spark).summary for name, path in named.items()}
    if grouped := [named[name] for name, summary in summaries.items() if "groups" in summary]:
        raise InputError(f"{grouped[0]} holds many graphs, not one network. Run it again without --by or --window.")
    return summaries


def _print(result: Classification) -> None:
    from quadspark.analyses.classification.kmeans import RESTARTS

    networks = result.assignments().sort_values(["cluster", "network"])
    columns = [name for name in ("cluster", "network", "label") if name in networks]
    print()
    print_table(networks[columns].itertuples(index=False), header=columns)
    print()
    if scores := result.scores():
        print_table(map(score_row, scores), header=SCORE_TITLES)
        print(f"\nThe last two rows pick among {RESTARTS:,} restarts by the labels, as the paper does, which flatters.")


def score_row(score: dict[str, Any]) -> list[Any]:
    choice, features, *values = score.values()
    return [choice.replace("v_measure", "V-measure,").replace("_", " "), features.replace("_", " "), *values]
