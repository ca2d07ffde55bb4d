"""The names of the key columns, which share their tables with ours."""

from __future__ import annotations

import re

from quadspark.edges import Edges
from quadspark.engines.formulas import SHAPES
from quadspark.errors import InputError
from quadspark.results.groups.windows import WINDOW_START
from quadspark.results.summary import AVERAGED, COUNTS
from quadspark.settings import Settings

# Every column of nodes/, edges/ and groups/, whatever the flags: readers tell what a table holds by its names.
_OURS = [
    *("id", "side", "src", "dst", WINDOW_START, *COUNTS, "ote", "oqo", *AVERAGED, *SHAPES, "in_degree", "out_degree"),
    *("strength", "weight", "paths", "quad", "weighted_(quadrangles|oqi|oqo|paths|quad)", "expected_[io]_quad"),
    *("edges", "arcs", "max_degree", "global_(clustering|quad)", "self_loops", "rows_read", "(merged|self_loop)_rows"),
    f"(src_|dst_)?(nodes|average_(degree|{'|'.join(AVERAGED)}))",
]
_CLASH = f"(?i)({'|'.join(_OURS)})(_null_mean|_null_sd|_z|_p|_q)?"


def key_names(edges: Edges, settings: Settings) -> list[str]:
    for at, name in enumerate(edges.by):
        if re.fullmatch(_CLASH, name):
            raise InputError(
                f"Cannot group by '{name}', because results have a column of that name. Rename it in the input."
            )
        if name.lower() in map(str.lower, edges.by[:at]):  # Spark does not tell capitals from small letters
            raise InputError(f"Two of the columns to group by are named '{name}'. Rename one in the input.")
    return [*edges.by, *[WINDOW_START] * bool(settings.window)]
