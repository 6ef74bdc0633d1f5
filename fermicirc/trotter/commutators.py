"""Commutators of sums of Majorana monomials, and bounds on their norms.

Two even monomials anticommute if they share an odd number of Majoranas, and otherwise commute.
"""

import numpy as np
from scipy import sparse

from fermicirc.fermions.majoranas import MajoranaSum, collected, hermitian_phase, incidence
from fermicirc.support.arrays import POWERS_OF_I, without_pairs
from fermicirc.trotter.norms import norm_bound


def commutator(a: MajoranaSum, b: MajoranaSum, budget: int) -> MajoranaSum | None:
    """Return -i[a, b], or None if that takes more than `budget` pairs of monomials."""
    left, right = _incidences(a, b)
    if left.sum(axis=0) @ right.sum(axis=0) > budget:
        return None
    shared = (left @ right.T).tocoo()
    anticommute = shared.data % 2 == 1
    i, j = shared.row[anticommute], shared.col[anticommute]
    first, second = a.monomials[i], b.monomials[j]
    swaps = np.zeros(len(i), dtype=np.int64)
    for column in second.T:
        swaps += (first > column[:, None]).sum(axis=1) * (column >= 0)
    product = without_pairs(np.hstack([first, second]))
    turns = hermitian_phase(first) + hermitian_phase(second) - hermitian_phase(product) + 2 * swaps
    return collected(
        product, 2 * a.coefficients[i] * b.coefficients[j] * POWERS_OF_I[(turns - 1) % 4]
    )


def commutator_norm(a: MajoranaSum, b: MajoranaSum, budget: int) -> float:
    """Return an upper bound on ‖[a, b]‖.

    Past the `budget` the commutator is not expanded, and every two monomials that share a Majorana
    are taken to anticommute.
    """
    if (expanded := commutator(a, b, budget)) is not None:
        return norm_bound(expanded)
    left, right = _incidences(a, b)
    overlapping = (abs(a.coefficients) @ left) @ (abs(b.coefficients) @ right)
    return 2 * min(float(overlapping), rough_norm(a) * rough_norm(b))


def rough_norm(operator: MajoranaSum) -> float:
    """Return the sum of |coefficient|, without the constant, which commutes with everything."""
    return float(abs(operator.coefficients[(operator.monomials >= 0).any(axis=1)]).sum())


def _incidences(a: MajoranaSum, b: MajoranaSum) -> tuple[sparse.csr_array, sparse.csr_array]:
    size = int(max(a.monomials.max(initial=0), b.monomials.max(initial=0))) + 2
    return incidence(a.monomials, size), incidence(b.monomials, size)
