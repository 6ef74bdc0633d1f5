"""Upper bounds on the operator norm of a sum of Majorana monomials, in time linear in their number.

A sum of monomials that all anticommute squares to a number, so its norm is the 2-norm of the
coefficients. For example, 3·iγ₀γ₁ + 4·iγ₁γ₂ has norm 5, where the triangle inequality gives 7. Any
way of sharing out each coefficient among such sets therefore gives a bound. A sum of quadratic
monomials has an exact norm, from its one-particle eigenvalues.
"""

import itertools

import numpy as np

from fermicirc.fermions.majoranas import MajoranaSum, incidence
from fermicirc.support.arrays import Array

# Sets are sought among this many monomials at a time. Sorted monomials are near their neighbours.
_BLOCK = 8192
_SHARING_ROUNDS = 12
_MOST_DIAGONALIZED = 600


def norm_bound(operator: MajoranaSum) -> float:
    """Return a bound on the norm of an operator with all real or all imaginary coefficients."""
    monomials, values = operator.monomials, operator.coefficients.real + operator.coefficients.imag
    sizes, lengths = abs(values), (monomials >= 0).sum(axis=1)
    bound, quadratic = _by_sets(monomials, sizes), lengths == 2
    majoranas, pairs = np.unique(monomials[quadratic, :2], return_inverse=True)
    if sizes[~quadratic].sum() < sizes[quadratic].sum() and len(majoranas) <= _MOST_DIAGONALIZED:
        matrix = np.zeros((len(majoranas),) * 2)
        matrix[tuple(pairs.reshape(-1, 2).T)] = values[quadratic]
        exact = float(np.linalg.norm(matrix - matrix.T, "nuc")) / 2
        bound = min(bound, exact + _by_sets(monomials[~quadratic], sizes[~quadratic]))
    return bound


def _by_sets(monomials: Array, sizes: Array) -> float:
    total = 0.0
    for start in range(0, len(sizes), _BLOCK):
        block = start + np.argsort(sizes[start : start + _BLOCK], kind="stable")
        total += _shared_out(sizes[block], _anticommuting_sets(monomials[block]))
    return total


def _anticommuting_sets(monomials: Array) -> list[list[int]]:
    """Cover the rows with maximal sets that anticommute, taking uncovered and later rows first."""
    count = len(monomials)
    entries = incidence(monomials, int(monomials.max(initial=0)) + 2).tocoo()
    used, column = np.unique(entries.col, return_inverse=True)
    table = np.zeros((len(used), (count + 7) // 8), dtype=np.uint8)
    np.bitwise_or.at(table, (column, entries.row >> 3), (1 << (entries.row & 7)).astype(np.uint8))
    # Sets of rows are the bits of integers: those that hold a Majorana, and those that
    # anticommute with a row.
    holders = [int.from_bytes(row.tobytes(), "little") for row in table]
    clashes = [0] * count
    for row, majorana in zip(entries.row.tolist(), column.tolist(), strict=True):
        clashes[row] ^= holders[majorana]
    sets, uncovered = [], (1 << count) - 1
    while uncovered:
        members: list[int] = []
        options = uncovered
        while options:
            fresh = options & uncovered
            row = (fresh or options).bit_length() - 1
            if fresh:
                uncovered ^= 1 << row
            options = options & clashes[row] if members else clashes[row]
            members.append(row)
        sets.append(members)
    return sets


def _shared_out(sizes: Array, sets: list[list[int]]) -> float:
    """Return the sum of the sets' norms, with each coefficient shared among the sets that hold it.

    A set's share is in proportion to its norm in the round before. Every round gives a valid bound,
    and none a worse one than the last.
    """
    members = np.fromiter(itertools.chain.from_iterable(sets), dtype=np.int64)
    owners = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    # Squares must not underflow or overflow, whatever the unit of energy.
    scale = sizes.max()
    sizes, norms = sizes / scale + 1e-30, np.ones(len(sets))
    for _ in range(_SHARING_ROUNDS):
        norms = norms * np.sqrt(
            np.bincount(owners, (sizes / np.bincount(members, norms[owners]))[members] ** 2)
        )
    return float(scale * norms.sum())
