"""Gaussian states: their expectation values, by Wick's theorem, and their overlaps.

The simulators have Gaussian states of their own, in terms of Majorana operators. This is their
deliberate twin in ladder operators, so that each checks the other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fermicirc.fermions.occupation_products import separable_parts, split_off_products
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.support.arrays import Array

# The numbers in one temporary array.
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A pure Gaussian state, whose filled orbitals are the orthonormal columns of `orbitals`.

    The rows are the modes, α = (a_0, a_1, ...). If `is_paired`, they are the Nambu basis α = (a_0,
    a_1, ..., a†_0, a†_1, ...). Either way

        ⟨α†_k α_j⟩ = Σ_m orbitals[j, m]·conj(orbitals[k, m])
    """

    orbitals: Array
    is_paired: bool

    @property
    def num_modes(self) -> int:
        """The number of fermionic modes."""
        return len(self.orbitals) // (1 + self.is_paired)

    @property
    def occupations(self) -> Array:
        """The mean occupation ⟨n⟩ of each mode."""
        return (abs(self.orbitals[: self.num_modes]) ** 2).sum(axis=1)

    @property
    def correlations(self) -> Array:
        """The matrix ⟨f_x f_y⟩, where f_2j is a_j and f_2j+1 is a†_j."""
        count, density = self.num_modes, self.orbitals.conj() @ self.orbitals.T
        if self.is_paired:
            codes = np.arange(2 * count)
            return density[np.ix_(nambu_index(codes ^ 1, count), nambu_index(codes, count))]
        result = np.zeros((2 * count, 2 * count), dtype=complex)
        result[1::2, ::2], result[::2, 1::2] = density, np.eye(count) - density.T
        return result

    def expectation(self, operator: FermionOperator) -> float:
        """Return the real part of ⟨operator⟩."""
        return wick_expectation(operator, self._contractions)

    def fidelity(self, correlations: Array) -> float:
        """Return |⟨self|other⟩|², given the `correlations` of another pure Gaussian state."""
        # The two projectors differ by ±sin θ for each angle θ between them.
        codes = np.arange(len(correlations))
        difference = (correlations - self.correlations)[codes ^ 1]
        difference[codes, codes] += 1
        return min(float(np.exp(np.linalg.slogdet(difference)[1] / 2)), 1.0)

    def distance(self, other: "Gaussian", phase: complex) -> float:
        """Return ‖self - phase·other‖, for two states of one form that evolved from one state.

        With pairing the orbitals give only the square of the overlap. Its root is continued from 1
        while the orbitals are close. Once they are not, the larger of the two distances is
        returned.
        """
        overlaps, power = self.orbitals.conj().T @ other.orbitals, 1 / (1 + self.is_paired)
        # The sines of the angles between the orbitals keep the digits that the cosines lose.
        outside = other.orbitals - self.orbitals @ overlaps
        sines_squared = np.linalg.eigvalsh(outside.conj().T @ outside).clip(0, 1 - 1e-16)
        size = np.log1p(-sines_squared).sum() * power / 2
        values = np.linalg.eigvals(overlaps) if self.is_paired else np.linalg.slogdet(overlaps)[0]
        turn = np.sin((np.angle(values).sum() * power + np.angle(phase)) / 2) ** 2
        if self.is_paired and abs(values - 1).max() > 1:
            turn = max(turn, 1 - turn)
        return float(np.sqrt(4 * np.exp(size) * turn - 2 * np.expm1(size)))

    def _contractions(self, first: Array, second: Array) -> Array:
        count = self.num_modes
        if self.is_paired:
            return self._density(nambu_index(first ^ 1, count), nambu_index(second, count))
        density = self._density(first >> 1, second >> 1)
        empty = (first >> 1 == second >> 1) - density.conj()
        return np.where((first ^ second) & 1, np.where(first & 1, density, empty), 0)

    def _density(self, left: Array, right: Array) -> Array:
        """Return ⟨α†_left α_right⟩, without computing any other entries."""
        size, step = len(self.orbitals), _CHUNK // (1 + self.orbitals.shape[1]) + 1
        keys, back = np.unique(left.astype(np.int64) * size + right, return_inverse=True)
        values = np.empty(len(keys), dtype=complex)
        for start in range(0, len(keys), step):
            rows = (self.orbitals[part] for part in np.divmod(keys[start : start + step], size))
            values[start : start + step] = np.vecdot(*rows)
        return values[back].reshape(left.shape)


def nambu_index(codes: Array, count: int) -> Array:
    """Return the index of each ladder operator in the Nambu basis α."""
    return (codes >> 1) + count * (codes & 1)


def wick_expectation(
    operator: FermionOperator, contraction: Callable[[Array, Array], Array]
) -> float:
    """Return Re ⟨operator⟩ by Wick's theorem, given ⟨f_x f_y⟩ for arrays of ladder codes.

    A product's expectation is the Pfaffian of those of its pairs. For example, ⟨f1 f2 f3 f4⟩ = ⟨f1
    f2⟩⟨f3 f4⟩ - ⟨f1 f3⟩⟨f2 f4⟩ + ⟨f1 f4⟩⟨f2 f3⟩.
    """
    short, products = split_off_products(operator)
    parts = (part for product in products for part in separable_parts(product))
    total = sum((scale * _separable_mean(by_mode, contraction)).real for scale, by_mode in parts)
    for codes, values in blocks_of(short):
        if (length := codes.shape[1]) % 2:
            continue
        (left, right), step = np.triu_indices(length, 1), _CHUNK // (1 + length**2) + 1
        for start in range(0, len(codes), step):
            some = codes[start : start + step]
            pairs = np.zeros((len(some), length, length), dtype=complex)
            pairs[:, left, right] = contraction(some[:, left], some[:, right])
            total += (values[start : start + step] * _pfaffians(pairs - pairs.mT)).sum().real
    return float(total)


def _separable_mean(by_mode: dict[int, Array], contraction: Callable[..., Array]) -> complex:
    """Return ⟨Π_j (α_j + β_j a†_j a_j)⟩, given the values α_j and α_j + β_j of each factor.

    It is a single Pfaffian: that of ⟨Π_j β_j a†_j a_j⟩, with α_j added to the entry of each pair.
    """
    empty, filled = np.reshape(list(by_mode.values()), (-1, 2)).T
    codes = (2 * np.array(list(by_mode), dtype=int)[:, None] + [1, 0]).ravel()
    scales = np.c_[filled - empty, np.ones(len(empty))].ravel()
    (left, right), starts = np.triu_indices(len(codes), 1), np.arange(0, len(codes), 2)
    pairs = np.zeros((len(codes),) * 2, dtype=complex)
    pairs[left, right] = contraction(codes[left], codes[right]) * scales[left] * scales[right]
    pairs[starts, starts + 1] += empty
    return complex(_pfaffians((pairs - pairs.T)[None])[0])


def _pfaffians(matrices: Array) -> Array:
    """Return Pfaffians, by eliminating two rows at a time with the largest pivot of the first."""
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
