"""Jordan-Wigner, Bravyi-Kitaev and segmented Bravyi-Kitaev, as forests of Fenwick trees.

Each qubit stores the parity of the modes in its subtree (see `forest`). Algorithm 1 of the paper
(arXiv:1701.07072) builds the tree on the modes L to R: it makes M = ⌊(L + R)/2⌋ a child of R, and
repeats on L to M and on M + 1 to R. The three encodings differ only in the sizes of their trees.
Trees of one mode give Jordan-Wigner, and one tree of N modes gives strings of weight O(log N).

For example, the tree on 7 modes has the root 6 with children 3 and 5. Node 3 has the children 1 and
2, node 1 has 0, and node 5 has 4. Then c_2 = Z1 X2 X3 X6, where Jordan-Wigner has Z0 Z1 X2.
"""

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
    """Return the Jordan-Wigner encoding, c_p = Z_0 ... Z_(p-1) X_p along the ordering."""
    return forest_encoding("jw", model, line_order(model, ordering), np.full(model.num_modes, -1))


def bravyi_kitaev(model: Model, *, ordering: Ordering) -> Code:
    """Return the Bravyi-Kitaev encoding, with one Fenwick tree for each spin."""
    parents = _fenwick_forest(model, [model.num_sites])
    return forest_encoding("bk", model, line_order(model, ordering), parents)


def segmented(
    model: Model, *, ordering: Ordering, segments: int | Sequence[int] | None = None
) -> Code:
    """Return the segmented Bravyi-Kitaev encoding, whose trees repeat the sizes in `segments`.

    By default there are two trees to each row of a grid, or to each slab in more dimensions.
    """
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
    """Return the Bravyi-Kitaev variant of Seeley, Richard and Love.

    It is the tree for the next power of two, without the nodes past the last mode. It exists to
    match other libraries, so the modes keep their own order by default.
    """
    nodes = np.arange(model.num_modes)
    parents = nodes | (nodes + 1)
    is_default = is_named(ordering, "cheapest")
    order = nodes if is_default else line_order(model, ordering)
    return forest_encoding("bk-seeley", model, order, np.where(parents < len(nodes), parents, -1))


def _fenwick_forest(model: Model, sizes: Sequence[int]) -> Array:
    """Return each node's parent, or -1, from the paper's Algorithm 1 on each segment and spin."""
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
