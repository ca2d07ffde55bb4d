"""A task that gets more than it can hold works from its disk, and its sums stay exact."""

import random
from unittest.mock import patch

import pytest

from quadspark.engines.tiles.planning import tiling
from quadspark.engines.tiles.stages import count, merging, overflow
from quadspark.engines.tiles.transfer.spill import Blocks, ranges_within
from tests.engines import stages
from tests.engines.stages import Variant

VARIANTS = {
    "plain": Variant(),
    "directed edges": Variant(directed=True, edges=True),
    "everything": Variant("mean", weighted=True, directed=True, edges=True),
    "bipartite": Variant("count", weighted=True, bipartite=True, edges=True),
    "lind": Variant("sum", weighted=True, lind=True),
}


def rows_with_hubs(name):
    """Three joined hubs that share most of 30 neighbours, with repeats and a few other edges."""
    draw = random.Random(3)
    pairs = [(hub, leaf) for hub in range(3) for leaf in range(30) if draw.random() < 0.9] + [(0, 1), (1, 2), (2, 0)]
    pairs += [(draw.randrange(30), draw.randrange(30)) for _ in range(15)]
    pairs += [pair[::-1] for pair in draw.sample(pairs, 20)]
    draw.shuffle(pairs)
    return [(name(one), name(other), draw.uniform(1, 9), False) for one, other in pairs]


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_hubs_that_fit_no_task(monkeypatch, variant):
    for module in tiling, count:
        monkeypatch.setattr(module, "LEAST_SPILLED_BYTES", 0)
    rows, factors = rows_with_hubs("é{}".format if variant.bipartite else int), set()

    def noted_pass(wedges, factor):
        factors.add(factor)
        return wedges, factor

    monkeypatch.setattr(overflow, "Pass", noted_pass)
    cut = stages.tiling_of(variant, 4, (0, 2), (2, 1), memory=5000 if variant.weighted or variant.directed else 2000)
    with patch.object(merging, "_spill", wraps=merging._spill) as spill:
        found = stages.many_tiles(stages.table_of(rows, variant), cut, rows_per_input_partition=10)
    stages.assert_sums_match_reference(*found, rows, variant)
    assert spill.called
    # A negative factor shows that the centres of one start were cut into more than two parts.
    assert factors == {1} if variant.lind else min(factors) < 0


def test_blocks_come_back_from_the_executor_s_disk_and_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path / 'missing'},other")
    with Blocks(room=2) as blocks:
        blocks.append("a", 2)
        assert not blocks.is_spilled
        with pytest.raises(FileNotFoundError, match="missing"):
            blocks.append("b", 1)
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(tmp_path))
    with Blocks(room=2) as blocks:
        for block in "abcd":
            blocks.append(block, 1)
        assert (blocks.take([3, 0]), list(blocks), list(tmp_path.iterdir())) == (["d", "a"], list("abcd"), [])


def test_ranges_within_a_room():
    assert ranges_within([1, 2, 9, 1, 1, 2], 3) == [range(2), range(2, 3), range(3, 5), range(5, 6)]
    assert ranges_within([], 3) == []
