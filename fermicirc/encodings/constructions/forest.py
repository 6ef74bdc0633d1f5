"""Encodings in which the modes form a forest, and each qubit stores the parity of its subtree.

To change the occupation of mode j is to flip qubit j and all its ancestors. The fermionic sign is
the parity of the modes before j, which is a sum of a few qubits. So, with Z acting first,

    c_j = X(j and its ancestors) · Z(the qubits that sum to the parity of the modes before j)

and d_j is i times the same with the parity of the modes up to and including j. A CX gate from each
child to its parent, from the roots downwards, turns any such encoding into Jordan-Wigner.

For example, if node 1 is the parent of node 0, the qubits hold n_0 and n_0 + n_1 modulo 2. Then c_0
= X0 X1, d_0 = Y0 X1, c_1 = Z0 X1 and d_1 = Y1.
"""

import numpy as np

from fermicirc.encodings.code import Code, Line
from fermicirc.encodings.images import MajoranaImages
from fermicirc.encodings.paulis import Paulis, X, Y, Z
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array, ranges


def forest_encoding(name: str, model: Model, order: Array, parents: Array) -> Code:
    """Return the code with mode order[p] on node p, whose parent is parents[p] (-1 for a root)."""
    images, depth = _images_and_depths(parents)
    children = np.flatnonzero(parents >= 0)
    children = children[np.argsort(depth[children], kind="stable")]
    gates = tuple(zip(children.tolist(), parents[children].tolist(), strict=True))
    return Code(name, model, images.reordered(order), None, Line(order, gates))


def forest_images(parents: Array) -> MajoranaImages:
    """Return the Majorana operators of a forest in which each tree covers consecutive nodes."""
    return _images_and_depths(parents)[0]


def _images_and_depths(parents: Array) -> tuple[MajoranaImages, Array]:
    count = len(parents)
    nodes = np.arange(count)
    # A Majorana flips its node and all its ancestors.
    below, above, root, depth = [nodes], [nodes], nodes.copy(), np.zeros(count, dtype=int)
    while (rising := parents[above[-1]] >= 0).any():
        below.append(below[-1][rising])
        above.append(parents[above[-1][rising]])
        root[below[-1]] = above[-1]
        depth[below[-1]] += 1
    flipper, flipped = np.concatenate(below), np.concatenate(above)
    # Its sign is the parity of all modes before it. A qubit enters that sum for the Majoranas
    # between its node and its parent; a root enters it from its node on, past its tree as a tail.
    roots = np.flatnonzero(parents < 0)
    tree = np.searchsorted(roots, root)
    tree_end = np.cumsum(np.bincount(tree))[tree]
    start = 2 * np.where(parents < 0, nodes, np.minimum(nodes, parents)) + 1
    length = np.where(parents < 0, 2 * tree_end, 2 * np.maximum(nodes, parents) + 1) - start
    heads = Paulis.from_entries(
        (2 * count, count),
        np.concatenate([2 * flipper, 2 * flipper + 1, ranges(start, length)]),
        np.concatenate([flipped, flipped, np.repeat(nodes, length)]),
        np.repeat([X, Z], [2 * len(flipper), length.sum()]),
    )
    # c = XZ and d = iXZ on those sets, and XZ = -iY on a qubit in both.
    in_both = (heads.letters == Y).sum(axis=1)
    heads = heads.turned(np.arange(2 * count) % 2 - in_both)
    return MajoranaImages(heads, roots, np.repeat(tree, 2)), depth
