"""One block of second edges with its counters and credits: what a thread or a Spark task runs the kernels on."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels import lind, quadrangles, weighted
from quadspark.engines.kernels.quadrangles import Block, Credits, Fans

NO_WEIGHTS = np.empty(0)
Sums = dict[str, np.ndarray]


class Tile:
    """`ends` and `centres` hold what the block's ends and rows have gained from all the fans counted so far."""

    def __init__(self, block: Block, width: int, is_weighted: bool) -> None:
        self.block = block
        self.is_weighted = is_weighted
        self._cursors = block.offsets[:-1].copy()
        self._counters = np.zeros((width, weighted.SLOTS)) if is_weighted else np.zeros(width, np.uint32)
        self._touched = np.empty(width + 1, np.uint32)
        self.ends = self._zeros(width, "quadrangles", "triangles")
        self.centres = self._zeros(len(self._cursors), "quadrangles")

    def count(self, fans: Fans) -> Sums:
        """Count the paths that start with these fans of later neighbours. Returns what the fans' own nodes gain."""
        own = self._zeros(len(fans.ranks), "quadrangles", "triangles")
        arguments = self.block, fans, self._cursors, self._counters, self._touched, self._credits(own, "")
        if self.is_weighted:
            weighted.count_and_weigh(*arguments, self._credits(own, "weighted_"))
        else:
            quadrangles.count(*arguments)
        return own

    def count_lind(self, fans: Fans, end_degrees: np.ndarray) -> None:
        """The fans must hold all neighbours."""
        if "lind_squares" not in self.centres:
            self.centres["lind_squares"] = np.zeros(len(self._cursors))
        lind.add_possible_squares(self.block, fans, self._cursors, end_degrees, self.centres["lind_squares"])

    def _zeros(self, length: int, *names: str) -> Sums:
        sums = {name: np.zeros(length, np.int64) for name in names}
        return sums | {f"weighted_{name}": np.zeros(length) for name in names if self.is_weighted}

    def _credits(self, own: Sums, prefix: str) -> Credits:
        quads, triangles = f"{prefix}quadrangles", f"{prefix}triangles"
        return Credits(own[quads], own[triangles], self.centres[quads], self.ends[quads], self.ends[triangles])


def halve_triangles(sums: Sums) -> None:
    """Undo the kernels' doubling, once all credits are added up."""
    sums["triangles"] >>= 1
    if "weighted_triangles" in sums:
        sums["weighted_triangles"] /= 2
