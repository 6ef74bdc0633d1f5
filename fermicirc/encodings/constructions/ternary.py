"""The ternary-tree encoding, whose Majorana operators have the least possible weight.

The N qubits are the nodes of a complete ternary tree, in which node k has the branches X, Y and Z
to nodes 3k + 1, 3k + 2 and 3k + 3. Each path from the root to a free branch spells a Pauli string
of weight at most ⌈log3(2N + 1)⌉. Two paths part at one qubit with different letters, so all 2N + 1
strings anticommute. All but the string of Z alone are used as Majorana operators.

For example, four modes have the root on qubit 1, and its branches on qubits 0, 2 and 3. Then c_0 =
X0 X1, d_1 = Y1 Z2 and c_3 = Z1 X3.
"""

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.constructions.forest import forest_encoding
from fermicirc.encodings.orderings import Ordering, line_order
from fermicirc.fermions.models import Model


def ternary(model: Model, *, ordering: Ordering) -> Code:
    """Return the ternary-tree encoding, built as a forest so that each 1 - 2n is a string of Z.

    A node stores the parity of its X and Y branches, which lie on either side of it in the order of
    the modes. Its Z branch continues as its siblings in the forest.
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
