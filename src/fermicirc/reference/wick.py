"""Expectation values in Gaussian states, by Wick's theorem."""

from collections.abc import Callable

import numpy as np

from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.support.arrays import Array

# Products times pairs of their factors, taken at once.
_CHUNK = 1 << 20


def contracted(operator: FermionOperator, contraction: Callable[[Array, Array], Array]) -> float:
    """Re ⟨operator⟩, given ⟨f_x f_y⟩ for arrays of codes. A product gives the Pfaffian of those."""
    total = 0.0
    for codes, values in blocks_of(operator):
        if (length := codes.shape[1]) % 2:
            continue
        (left, right), step = np.triu_indices(length, 1), _CHUNK // (1 + length**2) + 1
        for start in range(0, len(codes), step):
            some = codes[start : start + step]
            pairs = np.zeros((len(some), length, length), dtype=complex)
            pairs[:, left, right] = contraction(some[:, left], some[:, right])
            total += (values[start : start + step] * _pfaffians(pairs - pairs.mT)).sum().real
    return float(total)


def _pfaffians(matrices: Array) -> Array:
    """Eliminate two rows at a time, about the largest entry of the first."""
    result, each = np.ones(len(matrices), dtype=complex), np.arange(len(matrices))
    while size := matrices.shape[1]:
        best = 1 + abs(matrices[:, 0, 1:]).argmax(axis=1)
        order = np.tile(np.arange(size), (len(each), 1))
        order[each, best], order[:, 1] = 1, best
        matrices = matrices[each[:, None, None], order[:, :, None], order[:, None, :]]
        pivot = matrices[:, 0, 1]
        result *= np.where(best == 1, pivot, -pivot)
        first = matrices[:, 0, 2:] / np.where(abs(pivot) > 1e-300, pivot, 1)[:, None]
        update = matrices[:, 1, 2:, None] * first[:, None, :]
        matrices = matrices[:, 2:, 2:] + update - update.mT
    return result
