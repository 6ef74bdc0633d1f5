"""Orders in which the modes are laid on a line. An order lists the mode at each position.

The "paper" order follows the modes' numbers, and the "snake" reverses every other row: 0, 1, 2, 5,
4, 3 on a grid of two rows of three. The "cheapest" order is the best start found for the fermionic
swap network, in which one sublattice slides along the line through the other. On a 3x3 grid that is
0, 2, 1, 4, 3, 6, 5, 8, 7 for each spin.
"""

from collections.abc import Sequence

import numpy as np

from fermicirc.encodings.backbones import backbones, detour_cost, is_bipartite, odd_vertices
from fermicirc.encodings.graphs import adjacency, component_labels, flip_pairs, term_flips
from fermicirc.fermions.lattices import grid_of, neighbours, tiling_of
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array
from fermicirc.support.checks import one_of

ORDERINGS = ("cheapest", "paper", "snake")
Ordering = str | Sequence[int] | Array


def is_named(ordering: Ordering, *names: str) -> bool:
    """Return whether `ordering` is one of `names`, without comparing an array to a string."""
    return isinstance(ordering, str) and ordering in names


def line_order(model: Model, ordering: Ordering) -> Array:
    """Return the order that a name, or an explicit list of modes, stands for."""
    if not isinstance(ordering, str):
        order = np.asarray(ordering)
        if order.dtype.kind not in "iu" or sorted(order.tolist()) != list(range(model.num_modes)):
            raise ValueError(f"an ordering must list each mode 0 to {model.num_modes - 1} once")
        return order.astype(np.int64)
    if one_of("ordering", ordering, ORDERINGS) == "paper":
        return np.arange(model.num_modes)
    if ordering == "snake":
        return for_each_spin(model, snake(model))
    return network_order(model, with_detours=True)


def network_order(model: Model, *, with_detours: bool) -> Array:
    """Return the starting order of a fermionic swap network for the model's hops.

    If `with_detours` is set, the order need only suit a bipartite subgraph (see `backbones`).
    """
    flips = term_flips(model)
    if flips.shape[1] > 2:
        return np.arange(model.num_modes)
    tiled = tiling_of(model.lattice)
    bases = [for_each_spin(model, snake(model))] if tiled else []
    order = _cheapest_order if with_detours else meeting_order
    return order(model.num_modes, flip_pairs(flips), bases)


def for_each_spin(model: Model, sites: Array) -> Array:
    """Return the modes of spin up in the given order of sites, then those of spin down."""
    return (np.arange(0, model.num_modes, model.num_sites)[:, None] + sites).ravel()


def short_side_first(model: Model) -> tuple[Array, tuple[int, ...]]:
    """Return a grid's sites with its shortest axis varying fastest, and its sorted sides."""
    tiling = grid_of(model.lattice)
    shape = tiling.shape if tiling else (model.num_sites,)
    axes = np.argsort(shape, kind="stable")
    sites = np.arange(model.num_sites).reshape(shape, order="F").transpose(axes)
    return sites.ravel(order="F"), tuple(shape[axis] for axis in axes)


def snake(model: Model, *, short_rows: bool = True) -> Array:
    """Return a path through the sites that follows bonds wherever it can."""
    tiling = tiling_of(model.lattice)
    if tiling is None:
        edges = model.lattice.edges if model.lattice else np.empty((0, 2), dtype=int)
        return _greedy_path(model.num_sites, edges)
    shape = (tiling.shape[0] * len(tiling.basis), *tiling.shape[1:])
    sites = np.arange(model.num_sites)
    if short_rows and tiling.kind == "grid":
        sites, shape = short_side_first(model)
    path = np.zeros(1, dtype=np.int64)
    for side in shape:
        layers = np.where(np.arange(side)[:, None] % 2, path[::-1], path)
        path = (layers + len(path) * np.arange(side)[:, None]).ravel()
    return sites[path]


def breadth_first(count: int, edges: Array) -> Array:
    """Return the vertices in breadth-first order, which runs along the diagonals of a grid.

    Each connected component starts from a vertex of least degree.
    """
    graph, labels = adjacency(count, edges), component_labels(count, edges)
    by_degree = np.lexsort((np.diff(graph.indptr), labels))
    ends = by_degree[np.unique(labels[by_degree], return_index=True)[1]]
    around, seen, order = neighbours(count, edges), [False] * count, []
    for end in ends.tolist():
        piece = [end]
        seen[end] = True
        for vertex in piece:
            for other in around[vertex]:
                if not seen[other]:
                    seen[other] = True
                    piece.append(other)
        order += piece
    return np.array(order)


def meeting_order(count: int, edges: Array, bases: Sequence[Array] = ()) -> Array:
    """Return an order from which few fermionic swaps make the ends of every edge adjacent.

    On a bipartite graph one sublattice slides through the other, and each of its modes starts
    beside its first neighbour. Any other graph gets the order with the shortest edges. `bases` are
    further orders from which to start the search.
    """
    if is_bipartite(count, edges):
        return _best_sliding_start(count, edges, bases)[1]
    candidates = _base_orders(count, edges, bases)
    return min(candidates, key=lambda order: np.ptp(np.argsort(order)[edges], axis=1).sum())


def _cheapest_order(count: int, edges: Array, bases: Sequence[Array]) -> Array:
    """Return the `meeting_order` of the cheapest backbone, or of the graph if it has none."""
    options = []
    for kept in backbones(count, edges):
        swaps, order = _best_sliding_start(count, edges[kept], bases)
        options.append((swaps + detour_cost(order, edges[~kept]), order))
    if not options:
        return meeting_order(count, edges, bases)
    return min(options, key=lambda option: option[0])[1]


def _base_orders(count: int, edges: Array, bases: Sequence[Array]) -> list[Array]:
    labels = component_labels(count, edges)
    orders = [np.arange(count), *bases, breadth_first(count, edges)]
    return [order[np.argsort(labels[order], kind="stable")] for order in orders]


def _best_sliding_start(count: int, edges: Array, bases: Sequence[Array]) -> tuple[int, Array]:
    if (edges[:, 1] - edges[:, 0] == 1).all():
        return 0, np.arange(count)
    odd, orders = odd_vertices(count, edges), _base_orders(count, edges, bases)
    starts = [_sliding_start(order, edges, movers) for order in orders for movers in (odd, ~odd)]
    swaps, order = min(starts, key=lambda start: start[0])
    return swaps, order[np.argsort(component_labels(count, edges)[order], kind="stable")]


def _sliding_start(base: Array, edges: Array, moves: Array) -> tuple[int, Array]:
    """Return the number of swaps, and the order, if the modes in `moves` slide to the right.

    The other modes keep the order that they have in `base`.
    """
    still = base[~moves[base]]
    rank = np.zeros(len(base), dtype=np.int64)
    rank[still] = np.arange(len(still))
    mover, partner = np.where(moves[edges[:, :1]], edges, edges[:, ::-1]).T
    first, last = np.full(len(base), len(base)), np.full(len(base), -1)
    np.minimum.at(first, mover, rank[partner])
    np.maximum.at(last, mover, rank[partner])
    movers = base[moves[base]]
    movers = movers[np.lexsort((last[movers], first[movers]))]
    # Gap g lies just before still[g]. Only the leftmost mover in a gap touches the mode behind it.
    gaps, ceiling = [], len(still)
    for nearest, farthest in zip(
        first[movers].tolist()[::-1], last[movers].tolist()[::-1], strict=True
    ):
        leans = nearest < min(ceiling, farthest) or nearest == farthest == ceiling - 1
        gaps.append(min(nearest + leans, ceiling))
        ceiling = gaps[-1] - leans
    gap = np.array(gaps[::-1], dtype=np.int64)
    keys = np.concatenate([2 * gap, 2 * np.arange(len(still)) + 1])
    order = np.concatenate([movers, still])[np.argsort(keys, kind="stable")]
    overtaken = np.maximum(np.maximum.accumulate(last[movers]) - last[movers], 0)
    return int(np.maximum(last[movers] - gap, 0).sum() + overtaken[last[movers] >= 0].sum()), order


def _greedy_path(count: int, edges: Array) -> Array:
    """Return a path that steps to the free neighbour with the fewest exits (Warnsdorff's rule)."""
    around = neighbours(count, edges)
    ways, free, path = [len(others) for others in around], [True] * count, []
    for start in sorted(range(count), key=ways.__getitem__):
        site = start if free[start] else None
        while site is not None:
            free[site] = False
            path.append(site)
            for other in around[site]:
                ways[other] -= 1
            options = [other for other in around[site] if free[other]]
            site = min(options, key=ways.__getitem__, default=None)
    return np.array(path)
