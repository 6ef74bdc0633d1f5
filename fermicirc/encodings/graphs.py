"""The graph of modes that a Hamiltonian connects, and short paths and cycles in it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.lattices import neighbours
from fermicirc.fermions.majoranas import flipped_modes, to_majoranas
from fermicirc.fermions.models import Model, parts_of
from fermicirc.support.arrays import Array, distinct_rows, stacked

_PLAQUETTE = 4
_LONGEST_FACE = 8
_LONG_CYCLES_TRIED = 8


def term_flips(model: Model) -> Array:
    """Return, for each Majorana monomial of the Hamiltonian, the modes that it fills or empties."""
    return stacked([flipped_modes(to_majoranas(part).monomials) for part in parts_of(model)])


def distinct_pairs(pairs: Array) -> Array:
    """Return the distinct rows of `pairs`, without those that are padded with -1."""
    return distinct_rows(pairs[pairs[:, 1] >= 0])[0].astype(np.int64)


def flip_pairs(flips: Array) -> Array:
    """Split each row of flipped modes into consecutive pairs, and return the distinct pairs."""
    return distinct_pairs(flips[:, : flips.shape[1] // 2 * 2].reshape(-1, 2))


def mode_graph(model: Model) -> Array:
    """Return the edges (j, k), j < k: each spin's bonds, and each pair that a term flips."""
    pairs = [flip_pairs(term_flips(model))]
    if model.lattice:
        offsets = range(0, model.num_modes, model.num_sites)
        pairs += [model.lattice.edges + offset for offset in offsets]
    return distinct_pairs(np.concatenate(pairs))


def adjacency(count: int, edges: Array) -> sparse.csr_array:
    """Return the symmetric adjacency matrix of a graph of `count` vertices."""
    both = np.concatenate([edges, edges[:, ::-1]]).astype(np.int32)
    return sparse.csr_array((np.ones(len(both)), tuple(both.T)), shape=(count, count))


def component_labels(count: int, edges: Array) -> Array:
    """Return each vertex's connected component, numbered in the order of their first vertices."""
    return connected_components(adjacency(count, edges), directed=False)[1]


def shortest_path(
    around: Sequence[Sequence[int]], start: int, end: int, limit: int | None = None
) -> list[int] | None:
    """Return a shortest path, or None if there is none of at most `limit` vertices.

    `around` lists the neighbours of each vertex. The search stops as soon as it arrives, so that
    finding a plaquette takes the same time in a lattice of any size.
    """
    previous, frontier, length = {end: end}, [end], 1
    while frontier and start not in previous and length != limit:
        reached = []
        for vertex in frontier:
            for other in around[vertex]:
                if other not in previous:
                    previous[other] = vertex
                    reached.append(other)
        frontier, length = reached, length + 1
    if start not in previous:
        return None
    path = [start]
    while path[-1] != end:
        path.append(previous[path[-1]])
    return path


def short_cycles(count: int, edges: Array) -> list[list[int]]:
    """Return a basis of short cycles: plaquettes first, then loops round periodic boundaries.

    The other edges are added to a breadth-first spanning forest one at a time, each with the
    shortest cycle that it closes. Every cycle thus has an edge that no earlier one has, so they are
    independent. For example, a 3x2 grid gives [3, 0, 1, 4, 3] and [4, 1, 2, 5, 4].
    """
    built, waiting = _breadth_first_forest(count, edges)
    cycles: list[list[int]] = []

    def close(edge: tuple[int, int], limit: int | None) -> bool:
        path = shortest_path(built, *edge, limit)
        if path:
            cycles.append([*path, path[0]])
            built[edge[0]].append(edge[1])
            built[edge[1]].append(edge[0])
        return path is not None

    limit, forced = _PLAQUETTE, 0
    while waiting:
        found = len(cycles)
        bound = limit if forced < _LONG_CYCLES_TRIED else None
        waiting = [edge for edge in waiting if not close(edge, bound)]
        if len(cycles) == found and limit < _LONGEST_FACE:
            limit += 1
        elif len(cycles) == found:
            close(waiting.pop(0), None)
            limit, forced = _PLAQUETTE, forced + 1
    return cycles


def _breadth_first_forest(
    count: int, edges: Array
) -> tuple[list[list[int]], list[tuple[int, int]]]:
    """Return a spanning forest's adjacency lists, and the other edges in the order met."""
    around = neighbours(count, edges)
    forest: list[list[int]] = [[] for _ in range(count)]
    others, seen, done = [], [False] * count, [False] * count
    for root in range(count):
        queue = [] if seen[root] else [root]
        seen[root] = True
        for vertex in queue:
            done[vertex] = True
            for other in around[vertex]:
                if not seen[other]:
                    seen[other] = True
                    queue.append(other)
                    forest[vertex].append(other)
                    forest[other].append(vertex)
                elif not done[other]:
                    others.append((vertex, other))
    return forest, others
