"""The walks that never turn straight back, over edges that have weights. The weighted and directed measures use them.

With s(j \\\\ i) for the strength of j without its edge to i, a node i has these sums over its neighbours j:

    two_steps       = sum_j w_ij s(j \\\\ i)
    inner_walks     = sum_j w_ij s(j \\\\ i) s(i \\\\ j)
    returning_walks = sum_j w_ij w_ij s(i \\\\ j)
    outer_walks     = sum_j w_ij two_steps(j)

OQI is the inner walks, and OQO the outer walks less the returning ones, each less twice the triangles.
"""

from __future__ import annotations

from typing import NamedTuple

from quadspark.engines.arithmetic import Column


class Walks(NamedTuple):
    two_steps: Column
    inner: Column
    returning: Column


def along_edge(weight: Column, behind: Column, beyond: Column) -> Walks:
    """One edge's terms. `behind` and `beyond` are the strengths of the node and its neighbour without that edge."""
    two_steps = weight * beyond
    return Walks(two_steps, inner=two_steps * behind, returning=weight * weight * behind)
