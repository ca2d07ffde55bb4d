"""Hubs are cheap and do not overflow. Any engine that visited their 5e11 length-2 paths would never finish."""

import numpy as np
import pandas as pd
import pytest

import quadspark
from tests.engine_choices import MANY_TILES, SQL, engine_options
from tests.graphs import COUNTS

N = 1_000_000
PAIRS = N * (N - 1) // 2
# K(2, N) has the hubs -1 and -2, and the star has the hub -3. Rows: the COUNTS, then how many nodes have them.
CLOSED_FORMS = {
    (N, 0, PAIRS, PAIRS, N, 2 * PAIRS, 2 * PAIRS): 2,
    (2, 0, N - 1, 1, 2 * (N - 1), 2 * (N - 1), 2 * (N - 1)): N,
    (N, 0, 0, PAIRS, 0, 0, 0): 1,
    (1, 0, 0, 0, N - 1, 0, 0): N,
}


def test_in_memory():
    row = np.arange(3 * N)
    table = quadspark.coefficients(pd.DataFrame({"src": -1 - row // N, "dst": np.where(row < N, row, row - N)}))
    assert table.groupby(list(COUNTS)).size().to_dict() == CLOSED_FORMS
    assert quadspark.summarize(table)["quadrangles"] == PAIRS


@pytest.mark.slow
@pytest.mark.parametrize("engine", [MANY_TILES, SQL])
def test_on_spark(spark, engine):
    """A task that can hold such a hub can hold the one tile too."""
    edges = spark.range(3 * N).selectExpr(f"-1 - id div {N} as src", f"if(id < {N}, id, id - {N}) as dst")
    with engine_options(engine, "256m", least_tiles=1) as options:
        table = quadspark.coefficients(edges, **options)
    assert {tuple(row[:-1]): row[-1] for row in table.groupBy(*COUNTS).count().collect()} == CLOSED_FORMS
    quadspark.release(table)
