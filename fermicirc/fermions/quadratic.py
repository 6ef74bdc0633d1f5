"""Quadratic Hamiltonians as matrices, and the ground states of those without pairing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.fillings import Filling
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array

# Levels closer than this, relative to the largest, count as degenerate.
RESOLUTION = 1e-9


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


class Levels:
    """The one-particle levels of a matrix of hops, and the determinants that fill them.

    The hops split the modes into blocks, each of which keeps its electrons. A determinant is a list
    of the electrons in each block.
    """

    def __init__(self, hops: Array) -> None:
        self.linked_modes = linked_blocks(hops != 0)
        self._spectra = [np.linalg.eigh(hops[np.ix_(modes, modes)]) for modes in self.linked_modes]
        self._energies = np.concatenate([values for values, _ in self._spectra])
        sizes = [len(modes) for modes in self.linked_modes]
        self._block = np.repeat(np.arange(len(sizes)), sizes)

    def reached_from(self, pattern: Array) -> Array:
        """Return the lowest determinant that `pattern` can reach."""
        amounts = [int(pattern[modes].sum()) for modes in self.linked_modes]
        for (energies, _), amount in zip(self._spectra, amounts, strict=True):
            _require_closed_shell(energies, amount)
        return np.array(amounts)

    def lowest(self, filling: Filling, num_sites: int) -> Array:
        """Return the lowest determinant of that filling."""
        order = self._energies.argsort(kind="stable")
        modes = np.concatenate(self.linked_modes)
        is_down = modes[order] >= num_sites
        if any(block[0] < num_sites <= block[-1] for block in self.linked_modes):
            return self._filled(order, filling.total)
        up, down = order[~is_down], order[is_down]
        if not filling.is_sz_given:
            sums_up, sums_down = (np.r_[0, self._energies[spin].cumsum()] for spin in (up, down))
            excesses = np.array(filling.excesses(num_sites))
            energies = sums_up[(filling.total + excesses) // 2]
            energies += sums_down[(filling.total - excesses) // 2]
            is_lowest = energies <= energies.min() + RESOLUTION * abs(self._energies).max()
            filling = replace(filling, excess=int(excesses[is_lowest][0]))
        return self._filled(up, filling.by_spin[0]) + self._filled(down, filling.by_spin[1])

    def state(self, amounts: Array) -> tuple[Array, tuple[Orbitals, ...]]:
        """Return a pattern with these electrons in each block, and the filled orbitals of each."""
        occupations = np.zeros(len(self._energies), dtype=np.uint8)
        orbitals = []
        for modes, (_, vectors), amount in zip(
            self.linked_modes, self._spectra, amounts, strict=True
        ):
            occupations[modes[:amount]] = 1
            orbitals.append(Orbitals(modes, vectors[:, :amount].T))
        return occupations, tuple(orbitals)

    def _filled(self, ascending: Array, amount: int) -> Array:
        """Return the electrons in each block once `amount` of these levels are filled."""
        _require_closed_shell(self._energies[ascending], amount)
        return np.bincount(self._block[ascending[:amount]], minlength=len(self.linked_modes))


def linked_blocks(links: Array) -> list[Array]:
    """Return the sets of modes that a matrix of `links` joins."""
    component = connected_components(links, directed=False)[1]
    return [np.flatnonzero(component == label) for label in range(component.max() + 1)]


def _require_closed_shell(energies: Array, amount: int) -> None:
    gaps = np.diff(energies) > RESOLUTION * abs(energies).max(initial=0)
    closed = np.flatnonzero(np.r_[True, gaps, True])
    if amount not in closed:
        below, above = closed[closed < amount][-1], closed[closed > amount][0]
        raise ValueError(
            f"open shell: {amount} electrons half fill {above - below} levels at energy "
            f"{round(energies[amount], 9) + 0:.6g}, so the ground state is not unique; use "
            f"{below} or {above} electrons, or split the levels with epsilon or flux"
        )
