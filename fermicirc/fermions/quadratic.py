"""Quadratic Hamiltonians as matrices, and their ground states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array

# Levels closer than this, relative to the largest, count as degenerate.
_RESOLUTION = 1e-9


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The filled orbitals on a set of `modes`, with a row of `amplitudes` for each orbital."""

    modes: Array
    amplitudes: Array


@dataclass(frozen=True, eq=False)
class Paired:
    """A Bogoliubov vacuum, which is the ground state of a quadratic Hamiltonian with pairing.

    Attributes:
        annihilators: A row (u, v) for each operator Σ u_j a_j + v_j a†_j that annihilates it.
        blocks: The sets of modes that it entangles. Each has a definite particle-number parity.
    """

    annihilators: Array
    blocks: tuple[Array, ...]


def quadratic_matrices(operator: FermionOperator, count: int) -> tuple[Array, Array]:
    """Return h and Δ of a Hermitian Σ h_jk a†_j a_k + ½ Σ (Δ_jk a†_j a†_k + h.c.) + constant."""
    tables = np.zeros((2, 2, count, count), dtype=complex)
    for term, value in operator.terms.items():
        if len(term) == 2:
            (first, first_creates), (second, second_creates) = term
            tables[first_creates, second_creates, first, second] += value
        elif term:
            raise ValueError(f"the Hamiltonian must be quadratic, and {term} is not")
    hops, pairing = tables[1, 0] - tables[0, 1].T, tables[1, 1] - tables[1, 1].T
    lacking = (hops - hops.conj().T, pairing.conj().T - (tables[0, 0] - tables[0, 0].T))
    if max(abs(part).max() for part in lacking) > 1e-12 * abs(tables).max():
        raise ValueError("the quadratic Hamiltonian is not Hermitian; add operator.adjoint()")
    return hops if hops.imag.any() else hops.real, pairing


def filled_orbitals(hops: Array, fillings: Sequence[int]) -> tuple[Array, tuple[Orbitals, ...]]:
    """Fill the lowest levels of `hops`, with one number of electrons in all or one for each spin.

    Returns:
        Occupations with the same number of electrons in each connected set of modes, and the filled
            orbitals of each set.
    """
    count, blocks = len(hops), _blocks(hops != 0)
    spectra = [np.linalg.eigh(hops[np.ix_(modes, modes)]) for modes in blocks]
    energies = np.concatenate([values for values, _ in spectra])
    owner = np.repeat(np.arange(len(blocks)), [len(modes) for modes in blocks])
    species = np.concatenate(blocks) * len(fillings) // count
    filled = np.zeros(len(blocks), dtype=int)
    for index, amount in enumerate(fillings):
        levels = np.flatnonzero(species == index)
        levels = levels[np.argsort(energies[levels], kind="stable")]
        _require_closed_shell(energies[levels], amount)
        filled += np.bincount(owner[levels[:amount]], minlength=len(blocks))
    occupations = np.zeros(count, dtype=np.uint8)
    orbitals = []
    for modes, (_, vectors), amount in zip(blocks, spectra, filled, strict=True):
        occupations[modes[:amount]] = 1
        orbitals.append(Orbitals(modes, vectors[:, :amount].T))
    return occupations, tuple(orbitals)


def paired_ground_state(hops: Array, pairing: Array) -> tuple[Array, Paired]:
    """Return a basis state that overlaps the ground state, and that Bogoliubov vacuum itself."""
    count, blocks = len(hops), _blocks((hops != 0) | (pairing != 0))
    matrix = np.block([[hops, pairing], [pairing.conj().T, -hops.T]])
    annihilators = np.zeros((count, 2 * count), dtype=complex)
    for modes in blocks:
        both = np.r_[modes, modes + count]
        energies, vectors = np.linalg.eigh(matrix[np.ix_(both, both)])
        if energies[len(modes)] <= _RESOLUTION * abs(matrix).max():
            raise ValueError(
                "a quasiparticle has zero energy, so the ground state is not unique; "
                "move the level with epsilon"
            )
        annihilators[np.ix_(modes, both)] = vectors[:, len(modes) :].conj().T
    return _overlapping_pattern(annihilators), Paired(annihilators, tuple(blocks))


def _overlapping_pattern(annihilators: Array) -> Array:
    """Return the outcome of measuring the modes in turn, always taking the likelier result."""
    count = len(annihilators)
    # The projector on the annihilators; its diagonal is 1 - n, then n.
    projector, pattern = annihilators.conj().T @ annihilators, np.zeros(count, dtype=np.uint8)
    for mode in range(count):
        pattern[mode] = projector[mode, mode].real < 0.5
        pivot = mode + count * int(pattern[mode])
        other = (pivot + count) % (2 * count)
        weight, kept = projector[pivot, pivot].real, projector[:, pivot].copy()
        dropped = np.eye(1, 2 * count, other)[0] - projector[:, other]
        projector += (np.outer(dropped, dropped.conj()) - np.outer(kept, kept.conj())) / weight
    return pattern


def _blocks(links: Array) -> list[Array]:
    component = connected_components(links, directed=False)[1]
    return [np.flatnonzero(component == label) for label in range(component.max() + 1)]


def _require_closed_shell(energies: Array, amount: int) -> None:
    if amount > len(energies):
        raise ValueError(f"{amount} electrons do not fit in {len(energies)} orbitals")
    gaps = np.diff(energies) > _RESOLUTION * abs(energies).max()
    closed = np.flatnonzero(np.r_[True, gaps, True])
    if amount not in closed:
        below, above = closed[closed < amount][-1], closed[closed > amount][0]
        raise ValueError(
            f"open shell: {amount} electrons half fill {above - below} levels at energy "
            f"{round(energies[amount], 9) + 0:.6g}, so the ground state is not unique; use "
            f"{below} or {above} electrons, or split the levels with epsilon or flux"
        )
