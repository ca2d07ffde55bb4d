"""Sums over the paths u-b-v and u-a-b-v between given pairs of nodes, without listing the paths.

One end of each pair is its anchor, u. The wedges u-a-b are added up at b once for all of u's pairs; each pair
then costs one scan of the other end's neighbours. With the end of higher degree as the anchor, the work is at most the
graph's wedges plus the smaller degree of each pair, however many length-3 paths there are.

Every sum is a sum over b. So a caller may pass only the edges into some of the nodes as `middle`, and add up the
results for the parts: that is how Spark splits the graph.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import kernel
from quadspark.links.pairs.adjacency import AdjacencyLists

# The columns of `reached`: the first pair of the anchor that last reached a node, its wedges there, and their weight.
_VISIT, _WEDGES, _WEIGHT = range(3)


@kernel
def path_sums(
    near: AdjacencyLists, middle: AdjacencyLists, degree: np.ndarray, anchors: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """Return a row for each of `columns.PATH_SUMS` and a column for each pair. Sort the pairs by anchor for speed.

    `near` lists every neighbour of each anchor. `middle` lists, for any node, its neighbours b in this part.
    `degree` is the degree in the whole graph, and is read only for the targets of those two.
    """
    sums = np.zeros((5, len(anchors)))
    neighbour_of = np.full(len(degree), -1, np.int64)
    reached = np.full((len(degree), 3), -1.0)  # A node's three values share a cache line.
    u = -1
    for pair in range(len(anchors)):
        if anchors[pair] != u:
            u = anchors[pair]
            visit = float(pair)
            for a in near.neighbours[near.offsets[u] : near.offsets[u + 1]]:
                neighbour_of[a] = u
                weight = 1 / np.sqrt(degree[a])
                for b in middle.neighbours[middle.offsets[a] : middle.offsets[a + 1]]:
                    if reached[b, _VISIT] == visit:
                        reached[b, _WEDGES] += 1
                        reached[b, _WEIGHT] += weight
                    else:
                        reached[b, _VISIT], reached[b, _WEDGES], reached[b, _WEIGHT] = visit, 1.0, weight

        v = others[pair]
        # Where u and v are linked already, the walk u-v-b-v is counted at each b, and is not a path.
        linked = neighbour_of[v] == u
        own_paths, own_weight = (1.0, 1 / np.sqrt(degree[v])) if linked else (0.0, 0.0)
        common = adamic_adar = allocation = paths = l3 = 0.0
        for b in middle.neighbours[middle.offsets[v] : middle.offsets[v + 1]]:
            if neighbour_of[b] == u:
                common += 1
                allocation += 1 / degree[b]
                if degree[b] > 1:
                    adamic_adar += 1 / np.log(degree[b])
            if b != u and reached[b, _VISIT] == visit:
                paths += reached[b, _WEDGES] - own_paths
                l3 += (reached[b, _WEIGHT] - own_weight) / np.sqrt(degree[b])
        sums[0, pair], sums[1, pair], sums[2, pair] = common, adamic_adar, allocation
        sums[3, pair], sums[4, pair] = paths, l3
    return sums
