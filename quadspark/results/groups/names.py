"""The names of the published columns, and of the groups' key columns, which share their tables."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from quadspark.edges import SIDES, Edges
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.protocol import Request, zeros
from quadspark.errors import InputError
from quadspark.measures.expected import expected
from quadspark.measures.registry import request_for
from quadspark.results import summary
from quadspark.results.groups.windows import WINDOW_START
from quadspark.settings import Settings

# The names of other extras are reserved only in a run that has them, so that a new one takes no key from old programs.
_ALWAYS_RESERVED = ("fronczak", "zhang", "lind", "expected")


def column_types(request: Request, settings: Settings, bipartite: bool) -> dict[str, dict[str, pa.DataType]]:
    """The columns of each published table, but for keys and ids. They come of applying the formulas to no rows."""
    no_rows = np.empty(0, np.int64)
    tables = {"nodes": request.columns(zeros(request.node_sums, 0), NUMPY)}
    tables["edges"] = request.for_edges.apply("edge_columns", zeros(request.edge_sums, 0), NUMPY)
    if settings.grouped:
        figures = summary.local_group_figures(tables["nodes"], no_rows if bipartite else None, no_rows, 0)
        tables["groups"] = figures | summary.row_figures(no_rows, no_rows, no_rows, no_rows)
    if "expected" in settings.extra:
        tables["nodes"] |= expected(no_rows, 0, 0)
    return {table: {name: pa.from_numpy_dtype(own[name].dtype) for name in own} for table, own in tables.items() if own}


def key_names(edges: Edges, settings: Settings) -> list[str]:
    """The names of the key columns. None may be one of ours, because readers tell a table by its names."""
    reserved = Settings(extra=(*_ALWAYS_RESERVED, *settings.extra), edges=True, directed=True, grouped=True)
    everything = request_for(reserved, has_weights=True), reserved
    ours = [name for types in column_types(*everything, bipartite=True).values() for name in types]
    clash = f"(?i)({'|'.join(['id', 'side', *SIDES, WINDOW_START, *ours])})(_null_mean|_null_sd|_z|_p|_q)?"
    for at, name in enumerate(edges.by):
        if re.fullmatch(clash, name):
            raise InputError(
                f"Cannot group by '{name}', because results have a column of that name. Rename it in the input."
            )
        if name.lower() in map(str.lower, edges.by[:at]):  # Spark does not tell capitals from small letters
            raise InputError(f"Two of the columns to group by are named '{name}'. Rename one in the input.")
    return [*edges.by, WINDOW_START] if settings.window else list(edges.by)
