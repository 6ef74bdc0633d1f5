"""Exact evolution under quadratic Hamiltonians, pairing included, at any size.

A Gaussian state stays Gaussian under them, so only its filled orbitals φ are evolved, by i·dφ/dt =
hφ with the one-particle matrix h. Basis states, Slater determinants and paired ground states are
Gaussian. Dimers are not, nor are the states of most circuits.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks
from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import Dimers, State
from fermicirc.reference.actions import Action, matrix_action
from fermicirc.reference.amplitudes import orbital_matrix
from fermicirc.reference.exact import MAX_SECONDS
from fermicirc.reference.gaussians import Gaussian, nambu_index, wick_expectation
from fermicirc.reference.lanczos import NARROWEST
from fermicirc.reference.propagation import AHEAD_BYTES, Interval, propagate, vectors_held
from fermicirc.reference.sectors import conserved_sector
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory
from fermicirc.support.progress import Progress, silent

_ENTRY_SECONDS = 1e-9
_PRODUCT_SECONDS = 2e-4


def wick(operator: FermionOperator, correlations: Array) -> float:
    """Return Re ⟨operator⟩ in the Gaussian state that has these `Gaussian.correlations`."""
    return wick_expectation(operator, lambda first, second: correlations[first, second])


def is_quadratic(operator: FermionOperator) -> bool:
    """Return whether only constants and products of two ladder operators are left uncancelled."""
    others = [block for block in blocks_of(operator) if block[0].shape[1] not in (0, 2)]
    for codes, values in others:
        # One product that does not cancel settles it, and the first rarely does.
        same = (codes == codes[0]).all(axis=1)
        if from_blocks([(codes[same], values[same])]).terms:
            return False
    return not from_blocks(others).terms


def obstacle(models: Sequence[Model], state: State) -> str | None:
    """Return why this is not a problem of free fermions, or None if it is one."""
    if not all(is_quadratic(part) for model in models for part in parts_of(model)):
        return "the Hamiltonian is not quadratic: each term must have two ladder operators"
    if isinstance(record_of(state), Dimers | GateList):
        return (
            f"the initial state ({state.label}) is not known to be Gaussian; start from a pattern "
            "or from slater"
        )
    return None


def require_solvable(intervals: Sequence[Interval], state: State) -> None:
    """Refuse a problem that is not of free fermions, or is too large to evolve."""
    if reason := obstacle([interval.model for interval in intervals], state):
        raise ValueError(reason)
    count, is_paired = len(state.occupations), needs_pairing(intervals, state)
    size = 16 * count * (2 * count if is_paired else int(state.occupations.sum()))
    work = f"the free reference on {count:,} modes"
    for interval in intervals:
        ahead = min(AHEAD_BYTES, size * len(interval.fractions))
        require_memory(size * vectors_held(interval, False) + ahead, work, "use a smaller lattice")
    if estimated_seconds(intervals, state) > MAX_SECONDS:
        time = sum(interval.time for interval in intervals)
        raise TooLargeError(
            f"{work} would take too long to reach time {time:g}; "
            "use a shorter time or a smaller lattice"
        )


def estimated_seconds(intervals: Sequence[Interval], state: State) -> float:
    """Estimate the time that `evolve` takes on one core."""
    count, is_paired, total = len(state.occupations), needs_pairing(intervals, state), 0.0
    width = count if is_paired else int(state.occupations.sum())
    for interval in intervals:
        parts = [one_particle(part, count, is_paired) for part in parts_of(interval.model)]
        angle = abs(interval.time) * sum(
            abs(h).sum(axis=1).max() + NARROWEST * abs(c) for h, c in parts
        )
        products = angle * (6 if drive_of(interval.model) else 1.2) + 16 * (
            len(interval.fractions) or 1
        )
        entries = width * sum(h.nnz + 10 * h.shape[0] for h, _ in parts)
        total += products * (entries * _ENTRY_SECONDS + _PRODUCT_SECONDS)
    return total


def needs_pairing(intervals: Sequence[Interval], state: State) -> bool:
    """Return whether the number of particles is ever indefinite."""
    return not conserved_sector([interval.model for interval in intervals], state).conserves_number


def gaussian(state: State, is_paired: bool = False) -> Gaussian:
    """Return an initial state as a `Gaussian`, in the paired form if it or `is_paired` needs it."""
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


def evolve(
    intervals: Sequence[Interval], state: State, progress: Progress = silent
) -> Iterator[Gaussian]:
    """Return an iterator over the initial state, then the state at each sampled time."""
    if reason := obstacle([interval.model for interval in intervals], state):
        raise ValueError(reason)
    count, is_paired = len(state.occupations), needs_pairing(intervals, state)
    width = count if is_paired else int(state.occupations.sum())
    states = propagate(
        intervals,
        gaussian(state, is_paired).orbitals,
        lambda part: matrix_action(one_particle(part, count, is_paired)[0], width),
        progress,
    )
    return (Gaussian(orbitals, is_paired) for orbitals in states)


def constant_phase(intervals: Sequence[Interval], state: State) -> complex:
    """Return the final phase exp(-i∫c dt) that `evolve` leaves out, for c of `one_particle`."""
    count, is_paired = len(state.occupations), needs_pairing(intervals, state)

    def constant(part: FermionOperator) -> Action:
        return matrix_action(sparse.csr_array([[one_particle(part, count, is_paired)[1]]]), 1)

    *_, phase = propagate(intervals, np.ones((1, 1), dtype=complex), constant, silent)
    return phase.item()


def one_particle(
    operator: FermionOperator, count: int, is_paired: bool
) -> tuple[sparse.csr_array, float]:
    """Return h and c of the quadratic operator Σ h_jk a†_j a_k + c.

    If `is_paired`, they are those of ½ Σ h_jk α†_j α_k + c, in the Nambu basis α = (a_0, a_1, ...,
    a†_0, a†_1, ...).
    """
    by_length = {codes.shape[1]: (codes, values) for codes, values in blocks_of(operator)}
    codes, values = by_length.get(2, (np.zeros((0, 2), dtype=int), np.zeros(0)))
    first, second = codes.T
    # f·g is ½(f·g - g·f) + ½{f, g}.
    places = nambu_index(np.r_[first, second] ^ 1, count), nambu_index(np.r_[second, first], count)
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
