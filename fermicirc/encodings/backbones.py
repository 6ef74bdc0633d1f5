"""Bipartite subgraphs that still connect a graph which is not bipartite, called its backbones.

The cheapest fermionic swap network needs a bipartite hopping graph. An odd periodic side or a few
extra bonds spoil that, so the network serves a backbone first and the remaining hops afterwards.
For example, a ring of five sites without its bond (0, 4) is a chain, which is a backbone.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from fermicirc.encodings.graphs import adjacency, component_labels
from fermicirc.support.arrays import Array

_MAX_OFFSET_CUTOFFS = 3
# A denser graph is far from bipartite, and its squares are slow to find.
_MOST_NEIGHBOURS = 20


def odd_vertices(count: int, edges: Array) -> Array:
    """Return whether each vertex is an odd distance from the first vertex of its component."""
    return _distances(count, edges) % 2 == 1


def is_bipartite(count: int, edges: Array) -> bool:
    """Return whether every cycle of the graph has even length."""
    return bool(_between_colours(count, edges, edges).all())


def detour_cost(order: Array, edges: Array) -> float:
    """Estimate the cost, in fermionic swaps, of making the ends of `edges` adjacent in `order`.

    The weights were fitted on tori, cylinders, and triangular and kagome lattices.
    """
    low, high = np.sort(np.argsort(order)[edges], axis=1).T
    change = np.bincount(low + 1, minlength=len(order)) - np.bincount(high, minlength=len(order))
    # However many edges pass over a mode, its parity is summed and unsummed only once.
    return float(2 * np.minimum(np.cumsum(change), 2).sum() + 7 * len(edges)) / 3


def backbones(count: int, edges: Array) -> list[Array]:
    """Return candidate backbones as masks of `edges`, those with the fewest edges first.

    Two heuristics choose the edges to leave out. In a lattice that is numbered row by row, boundary
    bonds and extra bonds have the rarest differences j - i. In any numbering, an extra bond lies on
    no square, and a periodic boundary is where the fronts of a breadth-first search meet. There is
    no candidate if the graph is bipartite already, or if it would lose over half of its edges.
    """
    if is_bipartite(count, edges) or np.bincount(edges.ravel()).max() > _MOST_NEIGHBOURS:
        return []
    _, kind, sizes = np.unique(np.ptp(edges, axis=1), return_inverse=True, return_counts=True)
    common = _even_with_forest(count, edges, np.lexsort((kind, -sizes[kind])))
    masks = [
        common & (sizes[kind] >= size) for size in np.unique(sizes)[::-1][:_MAX_OFFSET_CUTOFFS]
    ]

    graph = adjacency(count, edges)
    degrees = np.diff(graph.indptr)
    walks = ((graph @ graph)[edges[:, 0]] * graph[edges[:, 1]]).sum(axis=1)
    on_square = walks >= degrees[edges].sum(axis=1)
    reached = _distances(count, edges[on_square])[edges].sum(axis=1)
    by_distance = _even_with_forest(count, edges, np.lexsort((reached, ~on_square)))
    masks += [common, by_distance & on_square, by_distance]

    pieces = component_labels(count, edges).max()
    distinct = {mask.tobytes(): mask for mask in masks if 2 * mask.sum() >= len(edges)}.values()
    return sorted(
        (m for m in distinct if component_labels(count, edges[m]).max() == pieces), key=np.sum
    )


def _even_with_forest(count: int, edges: Array, preferred: Array) -> Array:
    """Return which edges close no odd cycle in a spanning forest built in `preferred` order."""
    weights = np.argsort(preferred) + 1.0
    graph = sparse.csr_array((weights, tuple(edges.astype(np.int32).T)), shape=(count, count))
    forest = np.transpose(minimum_spanning_tree(graph).nonzero())
    return _between_colours(count, forest, edges)


def _between_colours(count: int, colouring: Array, edges: Array) -> Array:
    return odd_vertices(count, colouring)[edges].sum(axis=1) == 1


def _distances(count: int, edges: Array) -> Array:
    roots = np.unique(component_labels(count, edges), return_index=True)[1]
    return dijkstra(adjacency(count, edges), indices=roots, unweighted=True, min_only=True)
