"""From stored results to a report's file: choose the page that suits them, and put it in place."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from quadspark.analyses.network import leaning, network_name, open_network
from quadspark.analyses.report.tables import aggregate, refuse_bad_min_degree
from quadspark.errors import InputError, require_extra
from quadspark.output.layout import read_summary
from quadspark.output.result import open_result
from quadspark.output.whole_files import written_whole
from quadspark.runtime import storage
from quadspark.runtime.progress import log, phase

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def write_report(
    results: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    min_degree: int | None = None,
    spark: SparkSession | None = None,
) -> str:
    """Write the HTML page of `quadspark report`, on one result or on several side by side.

    It needs the `analysis` extra.

    Parameters
    ----------
    results : path or URI, or a collection of them
        Folders written by `quadspark run` or `quadspark significance`, or one written by `classify` or `explain`.
    output : path or URI
        The page. It replaces an earlier report, and no other file.
    min_degree : int, optional
        The least degree of a listed node. The default is 5, or less if that leaves too few nodes to fill a list.
    spark : SparkSession, optional
        A session whose connectors and credentials reach the URIs. It runs no job.

    Returns
    -------
    str
        The finding with which the page opens.

    Examples
    --------
    After `quadspark run examples/les-miserables.csv --output out`:

    >>> write_report(["out"], "report.html", min_degree=10)  # doctest: +ELLIPSIS
    'This network leans to triangles. ...'
    """
    require_extra("analysis", "matplotlib")
    from quadspark.analyses.report.page import OPENING

    paths = [os.fspath(path) for path in ([results] if isinstance(results, str | os.PathLike) else results)]
    if not paths:
        raise InputError("There is no result to report on. Give at least one folder.")
    refuse_bad_min_degree(min_degree)
    output = os.fspath(output)
    files = storage.filesystem(output, spark)
    _refuse_to_replace(files, output, OPENING.encode())
    html, finding = _page(paths, min_degree, spark)
    folders = tuple(storage.filesystem(path, spark).canonical(path) + "/" for path in paths)
    if files.canonical(output).startswith(folders):
        log.warning("The report goes inside the result. Move it out before a run with --overwrite.")
    with written_whole(files, output) as local, open(local, "w", encoding="utf-8") as file:
        file.write(html)
    return finding


def _page(paths: Sequence[str], min_degree: int | None, spark: SparkSession | None) -> tuple[str, str]:
    """The page that suits these results, and its finding."""
    from quadspark.analyses.report.page import page

    summaries = [read_summary(storage.filesystem(path, spark), path) or {} for path in paths]
    commands = [summary.get("command") for summary in summaries]
    for path, command in zip(paths, commands, strict=True):
        if len(paths) > 1 and command in ("classify", "explain"):
            raise InputError(f"{path} is a result of `quadspark {command}`, not a network. Report on it by itself.")
    if commands == ["explain"]:
        from quadspark.analyses.report.explanation.page import explanation_page

        if min_degree is not None:
            raise InputError("The page of `quadspark explain` has no lists of nodes to narrow. Leave out --min-degree.")
        with phase("draw"):
            return explanation_page(network_name(paths[0]), open_result(paths[0], spark))
    if len(paths) == 1 and commands != ["classify"]:
        result = open_network(paths[0], spark)
        with phase("aggregate"):
            tables = aggregate(result, min_degree)
        with phase("draw"):
            return page(network_name(paths[0]), result.summary, tables), " ".join(leaning(result.summary))

    require_extra("analysis", "sklearn")
    from quadspark.analyses.report.comparison import networks
    from quadspark.analyses.report.comparison.page import comparison_page, verdict

    if len(paths) == 1:
        comparison = networks.of_classification(paths[0], summaries[0], min_degree, spark)
    else:
        comparison = networks.of_results(paths, min_degree, spark)
    with phase("draw"):
        return comparison_page(comparison), verdict(comparison)


def _refuse_to_replace(files: storage.Files, path: str, opening: bytes) -> None:
    entry = files.stat(path)
    if path.endswith("/") or (entry and entry.is_folder):
        raise InputError(f"The output {path} is a folder. Name a file, such as report.html.")
    if entry and entry.size and files.head(path, len(opening)) != opening:
        raise InputError(f"The output {path} exists and is not a quadspark report. Choose another, or delete it.")
