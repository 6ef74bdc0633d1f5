"""Jordan-Wigner, Bravyi-Kitaev and segmented Bravyi-Kitaev: Fenwick forests of different sizes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.constructions.forest import forest_encoding
from fermicirc.encodings.orderings import (
    Ordering,
    for_each_spin,
    is_named,
    line_order,
    short_side_first,
)
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array
from fermicirc.support.checks import whole


def jordan_wigner(model: Model, *, ordering: Ordering) -> Code:
    """Every mode is a tree of its own."""
    return forest_encoding("jw", model, line_order(model, ordering), np.full(model.num_modes, -1))


def bravyi_kitaev(model: Model, *, ordering: Ordering) -> Code:
    """One tree for each spin."""
    parents = _fenwick_forest(model, [model.num_sites])
    return forest_encoding("bk", model, line_order(model, ordering), parents)


def segmented(
    model: Model, *, ordering: Ordering, segments: int | Sequence[int] | None = None
) -> Code:
    """Trees of the given sizes, repeated; by default two to each row or slab of a grid."""
    sites, sides = short_side_first(model)
    sides = tuple(side for side in sides if side > 1)
    if segments is None:
        # A chain or a graph has no rows, so it is cut as a square of its size would be.
        slab = math.prod(sides[:-1]) if len(sides) > 1 else math.isqrt(model.num_sites - 1) + 1
        sizes = [size for size in (slab - slab // 2, slab // 2) if size]
    else:
        sizes = [whole("a segment size", size) for size in np.atleast_1d(segments).tolist() or [0]]
    is_paper = is_named(ordering, "paper")
    order = for_each_spin(model, sites) if is_paper else line_order(model, ordering)
    return forest_encoding("sbk", model, order, _fenwick_forest(model, sizes))


def seeley(model: Model, *, ordering: Ordering) -> Code:
    """The Bravyi-Kitaev variant of Seeley, Richard and Love: one binary indexed tree, cut short.

    It exists to match other libraries, so modes keep their own order unless told otherwise.
    """
    nodes = np.arange(model.num_modes)
    parents = nodes | (nodes + 1)
    is_default = is_named(ordering, "cheapest")
    order = nodes if is_default else line_order(model, ordering)
    return forest_encoding("bk-seeley", model, order, np.where(parents < len(nodes), parents, -1))


def _fenwick_forest(model: Model, sizes: Sequence[int]) -> Array:
    """Algorithm 1 of the paper on each segment of each spin."""
    count, starts = model.num_sites, []
    for start in itertools.accumulate(itertools.cycle(sizes), initial=0):
        if start >= count:
            break
        starts.append(start)
    left = for_each_spin(model, np.array(starts))
    right = np.append(left[1:], model.num_modes) - 1
    parents = np.full(model.num_modes, -1)
    while (splits := left < right).any():
        left, right = left[splits], right[splits]
        middle = (left + right) // 2
        parents[middle] = right
        left, right = np.concatenate([left, middle + 1]), np.concatenate([middle, right])
    return parents
