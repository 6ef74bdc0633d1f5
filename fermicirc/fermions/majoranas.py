"""The canonical form of an operator: a sum of Majorana monomials.

Majorana 2j is c_j = a_j + a†_j and 2j+1 is d_j = i(a†_j - a_j). A monomial is an ascending row of
k of them, standing for the Hermitian operator i^(k(k-1)/2) times their product. An operator is
therefore Hermitian exactly when its coefficients are real.

For example, n_0 = ½ + ½ i c_0 d_0 has the rows [-1, -1] and [0, 1], where -1 is padding, and each
has the coefficient ½.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from fermicirc.fermions.operators import FermionOperator, Term, blocks_of, from_blocks
from fermicirc.support.arrays import (
    POWERS_OF_I,
    Array,
    distinct_rows,
    group_sums,
    inversions,
    sorted_rows,
    stacked,
    without_pairs,
    without_round_off,
)
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory

MAX_MODES_IN_A_TERM = 12


@dataclass(frozen=True)
class MajoranaSum:
    """Distinct monomials, padded with -1, and their nonzero coefficients."""

    monomials: Array
    coefficients: Array


# Choosing an encoding, mapping and scheduling all start from the same expansion.
_EXPANSIONS: WeakKeyDictionary[FermionOperator, MajoranaSum] = WeakKeyDictionary()


def hermitian_phase(monomials: Array) -> Array:
    """Return the power of i that makes the product of each row Hermitian."""
    length = (monomials >= 0).sum(axis=1)
    return length * (length - 1) // 2 % 4


def flipped_modes(monomials: Array) -> Array:
    """Return the modes whose occupation each monomial changes."""
    return without_pairs(monomials >> 1)


def incidence(monomials: Array, size: int) -> sparse.csr_array:
    """Return rows of 0 and 1 whose overlap is odd exactly when two monomials anticommute.

    A row marks the Majoranas of its monomial. Two monomials of odd length anticommute when they
    share an even number, so those also get a 1 in the last of the `size` columns.
    """
    odd = (monomials >= 0).sum(axis=1, keepdims=True) % 2
    entries = np.hstack([monomials, np.where(odd, size - 1, -1)])
    rows, places = np.nonzero(entries >= 0)
    ones = np.ones(len(rows), dtype=np.int64)
    return sparse.csr_array((ones, (rows, entries[rows, places])), shape=(len(monomials), size))


def collected(monomials: Array, values: Array, magnitudes: Array | None = None) -> MajoranaSum:
    """Sum equal rows, dropping zeros and the round-off of what cancelled."""
    rows, group = distinct_rows(monomials)
    scale = np.bincount(group, abs(values) if magnitudes is None else magnitudes, len(rows))
    sums = without_round_off(group_sums(group, values, len(rows)), scale)
    return MajoranaSum(rows[sums != 0], sums[sums != 0])


def to_majoranas(operator: FermionOperator) -> MajoranaSum:
    """Return the expansion of `operator` in Majorana monomials."""
    if operator in _EXPANSIONS:
        return _EXPANSIONS[operator]
    pieces = [(np.empty((0, 0), dtype=np.int32), np.empty(0, dtype=complex), np.empty(0))]
    for codes, values in blocks_of(operator):
        pieces += [_expanded(*group) for group in _by_mode(codes, values)]
    rows, sums, magnitudes = zip(*pieces, strict=True)
    expansion = collected(stacked(rows), np.concatenate(sums), np.concatenate(magnitudes))
    return _EXPANSIONS.setdefault(operator, expansion)


def hermitian_majoranas(
    operator: FermionOperator, role: str = "the Hamiltonian", fix: str = "add operator.adjoint()"
) -> MajoranaSum:
    """Return `to_majoranas` with real coefficients, and refuse an operator that is not Hermitian.

    The error calls the operator `role`, and suggests `fix`.
    """
    expansion = to_majoranas(operator)
    values = expansion.coefficients
    if (abs(values.imag) > 1e-12 * abs(values).max(initial=0)).any():
        row = expansion.monomials[abs(values.imag).argmax()]
        modes = sorted(set((row[row >= 0] >> 1).tolist()))
        place = f"its terms on modes {modes} lack their conjugate; {fix}"
        raise ValueError(
            f"{role} is not Hermitian: {place if modes else 'constants and densities must be real'}"
        )
    keep = values.real != 0
    return MajoranaSum(expansion.monomials[keep], values.real[keep])


def from_majoranas(monomials: Array, coefficients: Array) -> FermionOperator:
    """Return a sum of Majorana monomials in terms of ladder operators."""
    blocks = []
    phases = POWERS_OF_I[hermitian_phase(monomials)]
    for row, value in zip(monomials, coefficients * phases, strict=True):
        row = row[row >= 0]
        creates = np.arange(2 ** len(row))[:, None] >> np.arange(len(row)) & 1
        factors = np.where(row & 1, np.where(creates, 1j, -1j), 1)
        codes = (row & ~1) + creates
        # The two Majoranas of one mode are neighbours, and aa and a†a† vanish.
        alive = (codes[:, 1:] != codes[:, :-1]).all(axis=1)
        blocks.append((codes[alive], value * factors[alive].prod(axis=1)))
    return from_blocks(blocks)


def majorana_products(words: Iterable[tuple[Sequence[int], complex]]) -> FermionOperator:
    """Return Σ value·γ_p γ_q ... as ladder operators, for Majoranas in any order, with repeats.

    The two Majoranas of one mode become c·d = i(1 - 2a†a), so that a quadratic term comes out with
    two factors and an interaction as a product of densities.
    """
    sums: dict[Term, complex] = defaultdict(complex)
    scales: dict[Term, float] = defaultdict(float)
    for word, value in words:
        swaps = sum(first > second for first, second in itertools.combinations(word, 2))
        left = {index for index in word if word.count(index) % 2}
        modes = sorted({index // 2 for index in left})
        if len(modes) > MAX_MODES_IN_A_TERM:
            raise TooLargeError(
                f"a term acts on {len(modes)} modes, past the limit of {MAX_MODES_IN_A_TERM}"
            )
        choices: list[list[tuple[Term, complex]]] = []
        for mode in modes:
            creates, removes = ((mode, 1),), ((mode, 0),)
            if {2 * mode, 2 * mode + 1} <= left:
                choices.append([((), 1j), (creates + removes, -2j)])
            else:
                phase = 1 if 2 * mode in left else 1j
                choices.append([(creates, phase), (removes, phase.conjugate())])
        for choice in itertools.product(*choices):
            term = tuple(factor for factors, _ in choice for factor in factors)
            amount = (-1) ** swaps * value * math.prod(weight for _, weight in choice)
            sums[term] += amount
            scales[term] += abs(amount)
    values = np.array(list(sums.values()), dtype=complex)
    values = without_round_off(values, np.array(list(scales.values())))
    return FermionOperator(dict(zip(sums, values.tolist(), strict=True)))


def _by_mode(codes: Array, values: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Reduce each term to one factor on each mode, and group the terms by their number of modes.

    A product on one mode vanishes unless a and a† alternate, and is then a, a†, aa† or a†a. Each
    group has three arrays: 2·mode + (1 for aa† or a†a) in ascending order, whether each factor
    starts with a†, and the coefficients.
    """
    values = np.where(inversions(codes >> 1), -values, values)
    codes = np.take_along_axis(codes, np.argsort(codes >> 1, axis=1, kind="stable"), axis=1)
    alive = (codes[:, 1:] != codes[:, :-1]).all(axis=1)
    codes, values = codes[alive], values[alive]
    starts, ends = np.ones(codes.shape, dtype=bool), np.ones(codes.shape, dtype=bool)
    starts[:, 1:] = ends[:, :-1] = codes[:, 1:] >> 1 != codes[:, :-1] >> 1
    counts = starts.sum(axis=1)
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        chosen = counts == count
        shape = (int(chosen.sum()), count)
        first = codes[starts & chosen[:, None]].reshape(shape)
        last = codes[ends & chosen[:, None]].reshape(shape)
        yield (first & ~1) + (first ^ last), first & 1, values[chosen]


def _expanded(factors: Array, creates: Array, values: Array) -> tuple[Array, Array, Array]:
    """Expand a, a† = (c ± i·d)/2 and aa†, a†a = (1 ∓ i·cd)/2 by a Hadamard transform."""
    count = factors.shape[1]
    if count > MAX_MODES_IN_A_TERM:
        raise TooLargeError(
            f"a term acts on {count} modes, past the limit of {MAX_MODES_IN_A_TERM}"
        )
    rows, group = distinct_rows(factors)
    size = len(rows) << count
    require_memory(80 * size, f"expanding {len(rows):,} terms", "use a smaller operator")
    cells = (group << count) + creates @ (1 << np.arange(count))
    signs = hadamard(2**count, dtype=float) / 2**count
    table = [
        np.bincount(cells, part, size).reshape(len(rows), -1) for part in (values.real, values.imag)
    ]
    scale = np.bincount(group, abs(values), len(rows)) / 2**count
    sums = without_round_off(table[0] @ signs + 1j * (table[1] @ signs), scale[:, None])
    row, choice = np.nonzero(sums)
    second = (choice[:, None] >> np.arange(count) & 1).astype(bool)
    diagonal, c = (rows[row] & 1).astype(bool), rows[row] & ~1
    monomials = sorted_rows(
        np.hstack([np.where(diagonal == second, c, -1), np.where(second, c + 1, -1)])
    )
    turns = second.sum(axis=1) + 2 * (second & diagonal).sum(axis=1) - hermitian_phase(monomials)
    return monomials, sums[row, choice] * POWERS_OF_I[turns % 4], scale[row]
