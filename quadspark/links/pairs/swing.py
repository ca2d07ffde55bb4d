"""Swing (Yang et al., arXiv 2010.05525), which scores two items by the quadrangles that have them as opposite corners.

    swing(i, j) = sum, over the pairs of users u, v who have both items, of w_u w_v / (alpha2 + |I_u ∩ I_v|)

I_u is the items of u, and w_u = (|I_u| + alpha1)^-beta. The kernel takes the users of i in turn, and keeps an inverted
index from each other item j to the users so far who have it. A user so meets just those with whom it shares a second
item, once for each. The work is thus the wedges and the quadrangles at i, and not the square of its users.

A score is a sum over pairs of users. So an item's users may be cut into parts, and the scores of each pair of parts
added up: that is how Spark splits an item that is too large for a task.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import kernel
from quadspark.links.options import SimilarityOptions
from quadspark.links.pairs.adjacency import AdjacencyLists
from quadspark.links.pairs.columns import PairColumns

ALL = 2**62  # as the number of scores to keep


class Queries(NamedTuple):
    """Query k asks for the `tops[k]` best scores of `items[k]`, from the users in list k of `users`.

    If `splits[k]` is -1, all their pairs count. Otherwise it cuts the list in two, and only the pairs across count.
    """

    items: np.ndarray
    users: AdjacencyLists
    splits: np.ndarray
    tops: np.ndarray


def swing_scores(
    baskets: AdjacencyLists, queries: Queries, options: SimilarityOptions, slots: np.ndarray
) -> PairColumns:
    """Return `src`, `dst` and `score`. `baskets` lists each user's items.

    `slots` is scratch space that holds -1 for each node, before and after.
    """
    src, dst, scores = _scores(
        baskets, queries, float(options.alpha1), float(options.alpha2), float(options.beta), slots
    )
    return {"src": src, "dst": dst, "score": scores}


@kernel
def _scores(
    baskets: AdjacencyLists, queries: Queries, alpha1: float, alpha2: float, beta: float, slots: np.ndarray
) -> tuple[np.ndarray, ...]:
    src, dst, kept_scores = [0][:0], [0][:0], [0.0][:0]
    for query, item in enumerate(queries.items):
        users = queries.users.neighbours[queries.users.offsets[query] : queries.users.offsets[query + 1]]
        weights = np.empty(len(users))
        for place, user in enumerate(users):
            weights[place] = (baskets.offsets[user + 1] - baskets.offsets[user] + alpha1) ** -beta
        others, counts = _other_items(baskets, item, users, slots)
        scores = _add_up_pairs(baskets, users, queries.splits[query], weights, alpha2, slots, counts)
        for slot in _best(others, scores, queries.tops[query]):
            src.append(item)
            dst.append(others[slot])
            kept_scores.append(scores[slot])
        slots[others] = -1
    return np.array(src), np.array(dst), np.array(kept_scores)


@kernel
def _other_items(baskets: AdjacencyLists, item: int, users: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give a slot to each other item of the users. Return those items, and how many of the users have each."""
    room = 0
    for user in users:
        room += baskets.offsets[user + 1] - baskets.offsets[user]
    others, counts, found = np.empty(min(room, len(slots)), np.int64), np.zeros(min(room, len(slots)), np.int64), 0
    for user in users:
        for other in baskets.neighbours[baskets.offsets[user] : baskets.offsets[user + 1]]:
            if other != item:
                if slots[other] < 0:
                    slots[other], others[found] = found, other
                    found += 1
                counts[slots[other]] += 1
    return others[:found], counts[:found]


@kernel
def _add_up_pairs(
    baskets: AdjacencyLists,
    users: np.ndarray,
    split: int,
    weights: np.ndarray,
    alpha2: float,
    slots: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Return the score of each slot. Users are known here by their places in `users`."""
    starts = np.cumsum(counts) - counts
    ends, index = starts.copy(), np.empty(counts.sum(), np.uint32)
    shared, met, terms = np.zeros(len(users), np.uint32), np.empty(len(users), np.uint32), np.empty(len(users))
    scores = np.zeros(len(counts))
    for u, user in enumerate(users):
        basket = baskets.neighbours[baskets.offsets[user] : baskets.offsets[user + 1]]
        met_count = 0
        for other in basket if u >= split else basket[:0]:
            slot = slots[other]
            if slot >= 0:
                for v in index[starts[slot] : ends[slot]]:
                    met[met_count] = v
                    met_count += shared[v] == 0
                    shared[v] += 1
        for v in met[:met_count]:
            terms[v] = weights[v] / (alpha2 + 1 + shared[v])  # They share the query's own item too.
            shared[v] = 0
        for other in basket:
            slot = slots[other]
            if slot >= 0 and met_count:
                total = 0.0
                for v in index[starts[slot] : ends[slot]]:
                    total += terms[v]
                scores[slot] += weights[u] * total
            if slot >= 0 and (split < 0 or u < split):
                index[ends[slot]] = u
                ends[slot] += 1
    return scores


@kernel
def _best(others: np.ndarray, scores: np.ndarray, top: int) -> np.ndarray:
    """Return the slots of the `top` scores above 0, which are chosen as by `columns.best_first`."""
    if top >= len(scores):
        return np.flatnonzero(scores)
    best = [(np.float32(0), -ALL, -1)] * top  # a heap, with the lowest first
    for slot, score in enumerate(scores):
        if score > 0 and np.float32(score) >= best[0][0]:
            heapq.heappushpop(best, (np.float32(score), -others[slot], slot))
    return np.array([slot for _, _, slot in best if slot >= 0], np.int64)
