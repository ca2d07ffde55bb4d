"""The public function, which picks the format by the name of the output."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from quadspark.analyses.exports import graphs, workbook
from quadspark.analyses.exports.destination import refuse_unsafe
from quadspark.analyses.selection import Selection
from quadspark.errors import InputError
from quadspark.output import open_result
from quadspark.output.refusals import EXPORT_SUFFIXES
from quadspark.output.whole_files import written_whole
from quadspark.runtime.progress import log
from quadspark.runtime.storage import filesystem

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def export(
    result: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    group: Mapping[str, Any] | None = None,
    nodes_only: bool = False,
    spark: SparkSession | None = None,
) -> dict[str, int]:
    """Write a stored result as one GraphML, GEXF or Excel file, with its columns as typed attributes.

    The rows stream through. What the format cannot hold is kept as text or refused, as docs/export.md lists.

    Parameters
    ----------
    result : path or URI
        A folder written by `quadspark run` or `quadspark significance`. GraphML and GEXF need a run with `--edges`.
    output : path or URI
        A file whose name ends in `.graphml`, `.gexf` or `.xlsx`. It replaces an earlier export, and no other file.
    group : dict, optional
        Keep only the groups whose keys have these values, as for `top`. GraphML and GEXF hold one group.
    nodes_only : bool, default False
        Leave the edges out of a workbook.
    spark : SparkSession, optional
        A session whose connectors and credentials reach the URIs. It runs no job.

    Returns
    -------
    dict
        The number of rows that were written of `nodes`, and of any `edges` and `groups`.

    Examples
    --------
    After `quadspark run examples/les-miserables.csv --output out`:

    >>> from quadspark.analyses import export
    >>> export("out", "miserables.xlsx")
    {'nodes': 77}
    """
    output = os.fspath(output)
    suffix = os.path.splitext(output.rstrip("/"))[1].lower()
    if suffix not in EXPORT_SUFFIXES:
        raise InputError(f"The output {output} names no format. End it in one of: {', '.join(EXPORT_SUFFIXES)}.")
    selection = Selection(open_result(os.fspath(result), spark), group)
    if suffix == ".xlsx":
        tables = workbook.sheets(selection, nodes_only)
    else:
        tables = ["nodes", "edges"]
        graphs.refuse_unfit(selection, nodes_only)
    files = filesystem(output, spark)
    refuse_unsafe(files, output, selection.result)
    with written_whole(files, output) as local:
        if suffix == ".xlsx":
            workbook.write(selection, tables, local)
        else:
            graphs.write(selection, suffix, local)
    if "edges" in tables and "arcs" in selection.result.summary:
        log.warning(
            "The edges are undirected, since a result does not keep their directions: the smaller id comes first. "
            "The nodes have the directed columns."
        )
    return {name: selection.rows[name] for name in tables}
