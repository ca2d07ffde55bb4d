"""What sampling and training ask of a numbered graph, in memory (local.py) or on Spark (distributed.py).

Both give the same answers, and every answer is of a bounded size, so the code above them exists once and runs on the
driver.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from quadspark.links.local import Columns, LocalGraph


class Graph(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def edge_count(self) -> int: ...

    @property
    def bipartite(self) -> bool: ...

    def among(self, nodes: np.ndarray) -> LocalGraph:
        """The graph that some nodes induce, numbered afresh in the same order."""

    def without(self, folds: Sequence[int], seed: int) -> AbstractContextManager[Graph]:
        """The same nodes, less the edges in some folds."""

    def edges_at(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each of the nodes with each of its neighbours."""

    def random_nodes(self, count: int, seed: int) -> np.ndarray:
        """Nodes that have edges, in random order."""

    def next_level(self, level: np.ndarray, seen: np.ndarray, count: int, seed: int) -> np.ndarray:
        """The first unseen neighbours of a level's nodes: those of an earlier node first, and then in random order."""

    def most_linked(self, count: int) -> list[np.ndarray]:
        """For each side, the nodes of highest degree, in that order."""

    def candidate_sample(self, nodes: np.ndarray, width: int) -> Columns:
        """`src`, `dst`, `src_degree` and the features of the nodes' candidates, ordered by `src` and `dst`."""
