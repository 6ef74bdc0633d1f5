"""The parity encoding, in which qubit p stores the parity of modes 0 to p.

    c_p = Z_(p-1) X_p X_(p+1) ...,    d_p = Y_p X_(p+1) ...

For example, on three modes c_1 = Z0 X1 X2, d_1 = Y1 X2 and 1 - 2n_1 = Z0 Z1.
"""

import numpy as np

from fermicirc.encodings.code import Code, Line
from fermicirc.encodings.images import MajoranaImages
from fermicirc.encodings.orderings import Ordering, line_order
from fermicirc.encodings.paulis import Paulis, X, Y, Z
from fermicirc.fermions.models import Model


def parity(model: Model, *, ordering: Ordering) -> Code:
    """Return the parity encoding of the modes in the given order."""
    count, order = model.num_modes, line_order(model, ordering)
    majorana = np.arange(2 * count)
    rows = majorana[1:]
    heads = Paulis.from_entries((2 * count, count), rows, (rows - 1) // 2, np.where(rows % 2, Y, Z))
    images = MajoranaImages(heads, np.arange(count)[::-1], count - (majorana + 1) // 2, X)
    gates = tuple((qubit - 1, qubit) for qubit in range(count - 1, 0, -1))
    return Code("parity", model, images.reordered(order), None, Line(order, gates))
