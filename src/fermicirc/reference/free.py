"""Quadratic models, pairing included, at any size.

A Gaussian state stays Gaussian under them, and is held as its filled orbitals. Patterns, Slater
determinants and paired ground states are Gaussian. Dimers are not, nor are most circuits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks
from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import Dimers, State
from fermicirc.reference.actions import matrix_action
from fermicirc.reference.amplitudes import orbital_matrix
from fermicirc.reference.exact import MAX_SECONDS
from fermicirc.reference.propagation import AHEAD_BYTES, Leg, followed, vectors_held
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.reference.wick import contracted
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory
from fermicirc.support.progress import Progress, silent

MAX_LEVELS = 16_384
_ENTRY_SECONDS = 1e-9
_PRODUCT_SECONDS = 2e-4
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The state with these orthonormal columns as its filled `orbitals`.

    They are over the modes, or with pairing over α = (a_0, a_1, ..., a†_0, a†_1, ...). Either way
    ⟨α†_k α_j⟩ = Σ_m orbitals[j, m]·conj(orbitals[k, m]).
    """

    orbitals: Array
    is_paired: bool

    @property
    def num_modes(self) -> int:
        """Sites times spins."""
        return len(self.orbitals) // (1 + self.is_paired)

    @property
    def occupations(self) -> Array:
        """⟨n⟩ by mode."""
        return (abs(self.orbitals[: self.num_modes]) ** 2).sum(axis=1)

    @property
    def correlations(self) -> Array:
        """⟨f_x f_y⟩, where f_2j is a_j and f_2j+1 is a†_j."""
        count, density = self.num_modes, self.orbitals.conj() @ self.orbitals.T
        if self.is_paired:
            codes = np.arange(2 * count)
            return density[np.ix_(_rows(codes ^ 1, count), _rows(codes, count))]
        result = np.zeros((2 * count, 2 * count), dtype=complex)
        result[1::2, ::2], result[::2, 1::2] = density, np.eye(count) - density.T
        return result

    def expectation(self, operator: FermionOperator) -> float:
        """The real part of ⟨operator⟩."""
        return contracted(operator, self._contractions)

    def fidelity(self, correlations: Array) -> float:
        """|⟨self|other⟩|², given the `correlations` of another pure Gaussian state."""
        # The two projectors differ by ±sin θ for each angle θ between them.
        codes = np.arange(len(correlations))
        difference = (correlations - self.correlations)[codes ^ 1]
        difference[codes, codes] += 1
        return min(float(np.exp(np.linalg.slogdet(difference)[1] / 2)), 1.0)

    def _contractions(self, first: Array, second: Array) -> Array:
        count = self.num_modes
        if self.is_paired:
            return self._density(_rows(first ^ 1, count), _rows(second, count))
        density = self._density(first >> 1, second >> 1)
        empty = (first >> 1 == second >> 1) - density.conj()
        return np.where((first ^ second) & 1, np.where(first & 1, density, empty), 0)

    def _density(self, left: Array, right: Array) -> Array:
        """⟨α†_left α_right⟩, computing no other entries."""
        size, step = len(self.orbitals), _CHUNK // (1 + self.orbitals.shape[1]) + 1
        keys, back = np.unique(left.astype(np.int64) * size + right, return_inverse=True)
        values = np.empty(len(keys), dtype=complex)
        for start in range(0, len(keys), step):
            rows = (self.orbitals[part] for part in np.divmod(keys[start : start + step], size))
            values[start : start + step] = np.vecdot(*rows)
        return values[back].reshape(left.shape)


def wick(operator: FermionOperator, correlations: Array) -> float:
    """The real part of ⟨operator⟩ in the Gaussian state with these `Gaussian.correlations`."""
    return contracted(operator, lambda first, second: correlations[first, second])


def is_quadratic(operator: FermionOperator) -> bool:
    """Whether it has only constants and products of two ladder operators, once terms cancel."""
    others = [block for block in blocks_of(operator) if block[0].shape[1] not in (0, 2)]
    for codes, values in others:
        # One product that does not cancel settles it, and the first rarely does.
        same = (codes == codes[0]).all(axis=1)
        if from_blocks([(codes[same], values[same])]).terms:
            return False
    return not from_blocks(others).terms


def obstacle(models: Sequence[Model], state: State) -> str | None:
    """Why this is not a problem of free fermions, or None if it is one."""
    if not all(is_quadratic(part) for model in models for part in parts_of(model)):
        return "the Hamiltonian is not quadratic: each term must have two ladder operators"
    if isinstance(record_of(state), Dimers | GateList):
        return (
            f"the initial state ({state.label}) is not known to be Gaussian; start from a pattern "
            "or from slater"
        )
    return None


def require_solvable(legs: Sequence[Leg], state: State) -> None:
    """Refuse what is not free, or too large to evolve along `legs`."""
    if reason := obstacle([leg.model for leg in legs], state):
        raise ValueError(reason)
    count, is_paired = len(state.occupations), needs_pairing(legs, state)
    size = 16 * count * (2 * count if is_paired else int(state.occupations.sum()))
    work = f"the free reference on {count:,} modes"
    for leg in legs:
        ahead = min(AHEAD_BYTES, size * len(leg.fractions))
        require_memory(size * vectors_held(leg, False) + ahead, work, "use a smaller lattice")
    if estimated_seconds(legs, state) > MAX_SECONDS:
        raise TooLargeError(
            f"{work} would take too long to reach time {sum(leg.time for leg in legs):g}; "
            "use a shorter time or a smaller lattice"
        )


def estimated_seconds(legs: Sequence[Leg], state: State) -> float:
    """Roughly what `evolve` takes on one core."""
    count, is_paired, total = len(state.occupations), needs_pairing(legs, state), 0.0
    width = count if is_paired else int(state.occupations.sum())
    for leg in legs:
        matrices = [one_particle(part, count, is_paired)[0] for part in parts_of(leg.model)]
        angle = abs(leg.time) * sum(abs(matrix).sum(axis=1).max() for matrix in matrices)
        products = angle * (6 if drive_of(leg.model) else 1.2) + 16 * (len(leg.fractions) or 1)
        entries = width * sum(matrix.nnz + 10 * matrix.shape[0] for matrix in matrices)
        total += products * (entries * _ENTRY_SECONDS + _PRODUCT_SECONDS)
    return total


def needs_pairing(legs: Sequence[Leg], state: State) -> bool:
    """Whether the number of particles is ever uncertain."""
    return not conserved_sector([leg.model for leg in legs], state).conserves_number


def gaussian(state: State, is_paired: bool = False) -> Gaussian:
    """An initial state, in the form for pairing if it needs that or `is_paired` asks for it."""
    if reason := obstacle([], state):
        raise ValueError(reason)
    count = len(state.occupations)
    if isinstance(recipe := record_of(state), Paired):
        return Gaussian(np.ascontiguousarray(np.roll(recipe.annihilators, count, axis=1).T), True)
    if not state.orbitals:
        rows = np.arange(count) + count * (state.occupations == 0)
        rows = rows if is_paired else rows[rows < count]
        orbitals = np.zeros((count * (1 + is_paired), len(rows)), dtype=complex)
        orbitals[rows, np.arange(len(rows))] = 1
        return Gaussian(orbitals, is_paired)
    filled = np.ascontiguousarray(orbital_matrix(state).T)
    if not is_paired:
        return Gaussian(filled, False)
    amount, orbitals = filled.shape[1], np.zeros((2 * count, count), dtype=complex)
    orbitals[:count, :amount] = filled
    orbitals[count:, amount:] = np.linalg.qr(filled, mode="complete")[0][:, amount:].conj()
    return Gaussian(orbitals, True)


def evolve(legs: Sequence[Leg], state: State, progress: Progress = silent) -> Iterator[Gaussian]:
    """The initial state, then the state at each reading of each leg."""
    if reason := obstacle([leg.model for leg in legs], state):
        raise ValueError(reason)
    count, is_paired = len(state.occupations), needs_pairing(legs, state)
    width = count if is_paired else int(state.occupations.sum())
    states = followed(
        legs,
        gaussian(state, is_paired).orbitals,
        lambda part: matrix_action(one_particle(part, count, is_paired)[0], width),
        progress,
    )
    return (Gaussian(orbitals, is_paired) for orbitals in states)


def one_particle(
    operator: FermionOperator, count: int, is_paired: bool
) -> tuple[sparse.csr_array, float]:
    """The h and c of a quadratic Σ h_jk a†_j a_k + c, or of ½ Σ h_jk α†_j α_k + c with pairing."""
    by_length = {codes.shape[1]: (codes, values) for codes, values in blocks_of(operator)}
    codes, values = by_length.get(2, (np.zeros((0, 2), dtype=int), np.zeros(0)))
    first, second = codes.T
    # f·g is ½(f·g - g·f) + ½{f, g}.
    places = _rows(np.r_[first, second] ^ 1, count), _rows(np.r_[second, first], count)
    matrix = sparse.csr_array((np.r_[values, -values], places), shape=(2 * count,) * 2)
    constant = values[first ^ 1 == second].sum() / 2 + np.sum(by_length.get(0, (0, 0))[1])
    largest = max(abs(values).max(initial=0), abs(constant))
    if max(abs(matrix - matrix.conj().T).max(), abs(constant.imag)) > 1e-10 * largest:
        raise ValueError("the Hamiltonian is not Hermitian; add operator.adjoint()")
    if not is_paired:
        matrix = matrix[:count, :count]
        constant -= matrix.trace() / 2
    if not matrix.data.imag.any():
        matrix = matrix.real.copy()
    return matrix, float(constant.real)


def lowest_energy(operator: FermionOperator, sector: Sector) -> float:
    """Of a quadratic operator, from its one-particle levels."""
    count, is_paired = sum(sector.sizes), not sector.conserves_number
    size = sector.sizes[0] * (1 + is_paired)
    work, remedy = f"finding {size:,} one-particle levels", "use a smaller lattice"
    if size > MAX_LEVELS:
        raise TooLargeError(f"{work} is past the limit of {MAX_LEVELS:,}; {remedy}")
    matrix, energy = one_particle(operator, count, is_paired)
    require_memory(size**2 * matrix.dtype.itemsize * (5 if is_paired else 2), work, remedy)
    if not is_paired:
        for run, particles in enumerate(sector.particles):
            own = slice(run * size, (run + 1) * size)
            energy += np.linalg.eigvalsh(matrix[own, own].toarray())[:particles].sum()
        return float(energy)
    levels, vectors = np.linalg.eigh(matrix.toarray())
    # The determinant of the Bogoliubov transformation is the parity of its vacuum. A level at
    # zero spoils it, but then both parities have the same energy.
    vectors[:, count:] = np.roll(vectors[:, :count], count, axis=0).conj()
    is_odd = (np.linalg.slogdet(vectors)[0].real < 0) != count % 2
    is_excited = sector.conserves_parity and is_odd != sector.particles[0] % 2
    return float(energy + levels[:count].sum() / 2 + is_excited * levels[count])


def _rows(codes: Array, count: int) -> Array:
    """Where each ladder operator stands in α."""
    return (codes >> 1) + count * (codes & 1)
