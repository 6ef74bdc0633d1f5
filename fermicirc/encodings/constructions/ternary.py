"""The ternary-tree encoding, whose Majoranas have the least possible weight, ⌈log3(2N + 1)⌉."""

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.constructions.forest import forest_encoding
from fermicirc.encodings.orderings import Ordering, line_order
from fermicirc.fermions.models import Model


def ternary(model: Model, *, ordering: Ordering) -> Code:
    """A complete ternary tree, read as a forest so that occupations are sums of measured bits.

    Node k has X, Y and Z branches 3k+1, 3k+2 and 3k+3. It stores the parity of its X and Y
    branches, which lie on either side of it, while its Z branch continues as its siblings.
    """
    count = model.num_modes
    parent = np.full(count, -1)

    def laid_out(node: int, owner: int) -> list[int]:
        if node >= count:
            return []
        parent[node] = owner
        near, far = laid_out(3 * node + 1, node), laid_out(3 * node + 2, node)
        return [*near, node, *reversed(far), *laid_out(3 * node + 3, owner)]

    nodes = np.array(laid_out(0, -1))
    position = np.append(np.argsort(nodes), -1)
    return forest_encoding("ternary", model, line_order(model, ordering), position[parent[nodes]])
