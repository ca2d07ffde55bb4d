"""The ways to count a graph on Spark, for tests that hold all of them to one answer."""

from contextlib import contextmanager
from unittest.mock import patch

import pytest

from quadspark.engines.tiles import pipeline

ONE_TILE, MANY_TILES, SQL = "one tile", "many tiles", "sql"
# One tile is the memory engine's code, so the quick suite leaves it to a few tests that name it.
SPARK_ENGINES = [MANY_TILES, SQL, pytest.param(ONE_TILE, marks=pytest.mark.slow)]


@contextmanager
def engine_options(choice, tile_memory, least_tiles=2):
    """The arguments for a choice. The block fails unless it runs the tiles that were chosen.

    The real planner cuts the graph, by a `tile_memory` that is small enough for the test's graph. With
    `least_tiles=1` the nodes are still partitioned, and pass through all stages, but may meet in one tile.
    """
    with patch.object(pipeline, "count", wraps=pipeline.count) as counts:
        yield {"engine": "sql" if choice == SQL else "tiles"} | (
            {"tile_memory": tile_memory} if choice == MANY_TILES else {}
        )
    tiles = [call.args[1].tiles for call in counts.call_args_list]
    assert bool(tiles) == (choice == MANY_TILES)
    assert not tiles or max(tiles) >= least_tiles, tiles


def as_flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
