"""Uniform random simple graphs with given degrees, by edge switching.

A switch turns a-b and c-d into a-d and c-b, unless that makes a self-loop or a repeated edge. Every move here is as
likely as the move that undoes it, and a refused move counts as a step, so the chain tends to the uniform distribution.
Edges take their turns in order, each with a random partner, so that none is left out by chance.

The edges must be those of a simple graph: `sampler.py` takes them from one.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, kernel, u64
from quadspark.engines.jit.intrinsics import prefetch

# A bipartite edge has its `src` end first. Directed edges are (tail, head), in the order of their tails.
UNDIRECTED, BIPARTITE, DIRECTED = range(3)

_LOOKAHEAD = 6  # steps, which is about as long as a read from main memory takes
_GOLDEN = u64(0x9E3779B97F4A7C15)
_HALF = u64(32)

# The edges are kept in a hash set whose buckets have seven slots. A bucket is summed up in one word: a byte of each
# key's hash (0 for a free slot), and last the number of keys that found it full and went on to the next. These words
# fit in the cache, and all seven bytes are compared at once, so most steps read no key and mispredict no branch.
EdgeSet = tuple[np.ndarray, np.ndarray]  # a word for each bucket, and a key for each slot
_EDGES_PER_BUCKET = 2
_SLOTS = 7
_EACH_BYTE = u64(0x0001010101010101)
_HIGH_BITS, _LOW_BITS = u64(0x80) * _EACH_BYTE, u64(0x7F) * _EACH_BYTE
_PASSED = u64(1 << 56)  # adds one to the last byte of a word


@kernel
def rewire(edges: np.ndarray, bounds: np.ndarray, kind: int, switches: int, seed: int) -> int:
    """Try `switches` switches for each row of `edges`, in place, and return how many were made.

    Group k is `edges[bounds[k]:bounds[k + 1]]`. It is rewired within itself, with random numbers of its own.
    """
    made, starts = 0, _first_arcs(edges if kind == DIRECTED else edges[:0])
    for group in range(len(bounds) - 1):
        own = edges[bounds[group] : bounds[group + 1]]
        present = _edge_set(own, kind)
        for sweep in range(group * switches, (group + 1) * switches):
            made += _switch_each(own, present, kind, _random(seed, 2 * sweep))
            if kind == DIRECTED:
                _reverse_cycles(edges, starts, bounds[group], bounds[group + 1], present, _random(seed, 2 * sweep + 1))
    return made


@kernel
def adjacency_lists(edges: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """List the neighbours of each node in ascending order, for edges in any order."""
    unsorted = np.empty(offsets[-1], edges.dtype)
    free = offsets[:-1].copy()
    for edge in range(len(edges)):
        for end in range(2):
            node = edges[edge, end]
            unsorted[free[node]] = edges[edge, 1 - end]
            free[node] += 1
    # The graph is its own transpose, and transposing sorts the lists.
    neighbours = np.empty_like(unsorted)
    free[:] = offsets[:-1]
    for node in range(len(free)):
        for at in range(offsets[node], offsets[node + 1]):
            neighbours[free[unsorted[at]]] = node
            free[unsorted[at]] += 1
    return neighbours


@inner_kernel
def _switch_each(edges: np.ndarray, present: EdgeSet, kind: int, seed: int) -> int:
    """Offer each edge a-b one switch with a random edge c-d, and return how many were made."""
    made, count = 0, len(edges)
    for edge in range(count):
        # The draws do not depend on the graph, so what later steps will read can be fetched now.
        prefetch(edges, 2 * _partner(seed, edge + 2 * _LOOKAHEAD, count, kind)[0])
        soon = min(edge + _LOOKAHEAD, count - 1)
        other, end = _partner(seed, soon, count, kind)
        a, b, c, d = edges[soon, 0], edges[soon, 1], edges[other, 1 - end], edges[other, end]
        _prefetch_keys(present, _key(a, b, kind), _key(a, d, kind))
        _prefetch_keys(present, _key(c, d, kind), _key(c, b, kind))

        other, end = _partner(seed, edge, count, kind)
        a, b, c, d = edges[edge, 0], edges[edge, 1], edges[other, 1 - end], edges[other, end]
        if a == d or c == b:
            continue
        ad, cb = _key(a, d, kind), _key(c, b, kind)
        if not _has(present, ad) and not _has(present, cb):
            _replace(present, _key(a, b, kind), ad)
            _replace(present, _key(c, d, kind), cb)
            edges[edge, 1], edges[other, end] = d, b
            made += 1
    return made


@inner_kernel
def _reverse_cycles(arcs: np.ndarray, starts: np.ndarray, first: int, stop: int, present: EdgeSet, seed: int) -> None:
    """Offer each arc a -> b the reversal of a cycle a -> b -> c -> a. Some graphs are out of reach of switches."""
    for ab in range(first, stop):
        a, b = arcs[ab, 0], arcs[ab, 1]
        b_degree = starts[b + 1] - starts[b]
        if b_degree == 0:
            continue
        bc = starts[b] + _below(_random(seed, 2 * ab), b_degree)
        c = arcs[bc, 1]
        if not _has_arc(present, c, a) or _has_arc(present, a, c) or _has_arc(present, c, b) or _has_arc(present, b, a):
            continue
        # The way back picks among the arcs of c, so Metropolis' rule evens out the two. Half are refused besides, or a
        # lone cycle would turn in lockstep with the sweeps.
        ca, c_degree = starts[c], starts[c + 1] - starts[c]
        if _below(_random(seed, 2 * ab + 1), 2 * max(b_degree, c_degree)) >= b_degree:
            continue
        while arcs[ca, 1] != a:
            ca += 1
        for arc, head in ((ab, c), (bc, a), (ca, b)):
            _replace(present, _key(arcs[arc, 0], arcs[arc, 1], DIRECTED), _key(arcs[arc, 0], head, DIRECTED))
            arcs[arc, 1] = head


@kernel
def _first_arcs(arcs: np.ndarray) -> np.ndarray:
    """Find where the arcs of each tail start. No move changes a tail."""
    last_node = 0
    for arc in range(len(arcs)):
        last_node = max(last_node, arcs[arc, 0], arcs[arc, 1])
    starts, arc = np.empty(last_node + 2, np.int64), 0
    for node in range(len(starts)):
        while arc < len(arcs) and arcs[arc, 0] < node:
            arc += 1
        starts[node] = arc
    return starts


@inner_kernel
def _partner(seed: int, step: int, count: int, kind: int) -> tuple[int, int]:
    """Draw a random edge, and which of its ends it gives away."""
    bits = _random(seed, step)
    return _below(bits, count), i64(bits & ONE) if kind == UNDIRECTED else 1


@inner_kernel
def _random(seed: int, step: int) -> int:
    """Compute any step of the SplitMix64 generator, which is the same on every machine."""
    bits = seed + u64(step + 1) * _GOLDEN
    bits = (bits ^ bits >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> u64(27)) * u64(0x94D049BB133111EB)
    return bits ^ bits >> u64(31)


@inner_kernel
def _below(bits: int, limit: int) -> int:
    """Map random bits to `range(limit)` without a division."""
    return i64((bits >> _HALF) * u64(limit) >> _HALF)


@inner_kernel
def _key(tail: int, head: int, kind: int) -> int:
    if kind == UNDIRECTED:
        tail, head = min(tail, head), max(tail, head)
    return u64(tail) << _HALF | u64(head)


@kernel
def _edge_set(edges: np.ndarray, kind: int) -> EdgeSet:
    buckets = len(edges) // _EDGES_PER_BUCKET + 1
    present = np.zeros(buckets, np.uint64), np.empty(_SLOTS * buckets, np.uint64)
    for edge in range(len(edges)):
        _add(present, _key(edges[edge, 0], edges[edge, 1], kind))
    return present


@inner_kernel
def _hashed(key: int, buckets: int) -> tuple[int, int]:
    """Return the key's first bucket, and its byte in all seven places."""
    bits = key * _GOLDEN
    bits = (bits ^ bits >> _HALF) * _GOLDEN
    return _below(bits, buckets), (bits >> u64(25) & u64(0x7F)) * _EACH_BYTE | _HIGH_BITS


@inner_kernel
def _prefetch_keys(present: EdgeSet, old: int, new: int) -> None:
    """Start to load what it takes to replace a key."""
    words, keys = present
    bucket = _hashed(new, len(words))[0]
    prefetch(words, _hashed(old, len(words))[0])
    prefetch(words, bucket)
    prefetch(keys, _SLOTS * bucket)


@inner_kernel
def _matches(word: int, wanted: int) -> int:
    """Return the high bit of each slot whose byte is the wanted one."""
    differing = word ^ wanted
    return ~((differing & _LOW_BITS) + _LOW_BITS | differing) & _HIGH_BITS


@inner_kernel
def _first_slot(slots: int) -> tuple[int, int]:
    """Return the first of the slots whose high bits are set, and a mask of its byte."""
    lowest = (slots & ~(slots - ONE)) >> u64(7)
    return i64(lowest * u64(0x0001020304050607) >> u64(56)), lowest * u64(0xFF)


@inner_kernel
def _has(present: EdgeSet, key: int) -> bool:
    words, keys = present
    bucket, wanted = _hashed(key, len(words))
    for _ in range(len(words)):
        found = _matches(words[bucket], wanted)
        while found:
            if keys[_SLOTS * bucket + _first_slot(found)[0]] == key:
                return True
            found &= found - ONE
        if words[bucket] < _PASSED:
            break
        bucket = (bucket + 1) % len(words)
    return False


@inner_kernel
def _has_arc(present: EdgeSet, tail: int, head: int) -> bool:
    return _has(present, _key(tail, head, DIRECTED))


@inner_kernel
def _add(present: EdgeSet, key: int) -> None:
    words, keys = present
    bucket, wanted = _hashed(key, len(words))
    while not ~words[bucket] & _HIGH_BITS:
        words[bucket] += _PASSED
        bucket = (bucket + 1) % len(words)
    slot, byte = _first_slot(~words[bucket] & _HIGH_BITS)
    words[bucket] |= wanted & byte
    keys[_SLOTS * bucket + slot] = key


@inner_kernel
def _replace(present: EdgeSet, old: int, new: int) -> None:
    words, keys = present
    bucket, wanted = _hashed(old, len(words))
    while True:
        found = _matches(words[bucket], wanted)
        while found:
            slot, byte = _first_slot(found)
            found &= found - ONE
            # The old key is somewhere, so the last candidate need not be read.
            if (not found and words[bucket] < _PASSED) or keys[_SLOTS * bucket + slot] == old:
                words[bucket] &= ~byte
                return _add(present, new)
        words[bucket] -= _PASSED
        bucket = (bucket + 1) % len(words)
