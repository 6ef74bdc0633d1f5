"""The lowest energy of a quadratic Hamiltonian, from its one-particle levels."""

import math
from collections.abc import Sequence

import numpy as np

from fermicirc.fermions.bogoliubov import is_odd_vacuum
from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.states import Dimers, State
from fermicirc.reference import connectivity, free
from fermicirc.reference.searches import Search
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory

MAX_LEVELS = 16_384


def quadratic_energy(search: Search) -> float | None:
    """Return the lowest energy from one-particle levels, or None if the state's basis is needed.

    The levels go by groups of α = (a_0, a_1, ..., a†_0, a†_1, ...). One without pairing conserves
    its Σ α†α, and fills that many levels. One with pairing conserves only its parity.
    """
    operator, count, sector = search.model.hamiltonian, search.model.num_modes, search.first_sector
    start = search.state
    if start is None or connectivity.links_whole_sector(operator, sector):
        if not sector.conserves_number:
            is_kept = start is not None and sector.conserves_parity
            amount = sector.particles[0] if is_kept else None
            return _Levels(operator, count, [np.arange(2 * count)]).energy([amount])
        levels = _Levels(operator, count, np.split(np.arange(count), len(sector.sizes)))
        if search.is_sz_open:
            return levels.energy(levels.lowest_amounts(search.filling.total))
        return levels.energy(sector.particles)
    groups = connectivity.linked_groups(operator, count)
    if (amounts := _conserved_numbers(start, groups)) is not None:
        return _Levels(operator, count, groups).energy(amounts)
    if start.orbitals and sector.conserves_number:
        levels = _Levels(operator, count, groups)
        return levels.energy(levels.lowest_amounts_in(free.gaussian(start).orbitals))
    return None


def _conserved_numbers(state: State, groups: list[Array]) -> list[int] | None:
    """Return the conserved number of each of the `linked_groups`, or None if one is indefinite."""
    count, recipe = len(state.occupations), record_of(state)
    if isinstance(recipe, GateList):
        return None
    if isinstance(recipe, Dimers):
        label = np.full(2 * count, -1)
        for number, group in enumerate(groups):
            label[group] = number
        if recipe.lies_across(label.reshape(4, -1)):
            return None
    elif recipe or state.orbitals:
        orbitals = free.gaussian(state, True).orbitals
        amounts = [_gaussian_number(orbitals[group], _is_paired(group, count)) for group in groups]
        return None if None in amounts else [amount or 0 for amount in amounts]
    filled = np.r_[state.occupations, 1 - state.occupations]
    return [int(filled[g[g < count] if _is_paired(g, count) else g].sum()) for g in groups]


def _gaussian_number(orbitals: Array, is_paired: bool) -> int | None:
    """Return the number or parity of the group with these rows of orbitals, if it is definite."""
    weights, vectors = np.linalg.eigh(-orbitals @ orbitals.conj().T)
    if abs(weights - weights.round()).max() > 1e-12:
        return None
    if is_paired:
        return int(is_odd_vacuum(vectors[:, : len(vectors) // 2]))
    return round(-weights.sum())


def _is_paired(group: Array, count: int) -> bool:
    return bool(group[0] + count in group)


class _Levels:
    """The one-particle levels of a quadratic operator, for each group of α that it keeps apart."""

    def __init__(self, operator: FermionOperator, count: int, groups: list[Array]) -> None:
        largest = max(groups, key=len)
        work, remedy = f"finding {len(largest):,} one-particle levels", "use a smaller lattice"
        if len(largest) > MAX_LEVELS:
            raise TooLargeError(f"{work} is past the limit of {MAX_LEVELS:,}; {remedy}")
        matrix, constant = free.one_particle(operator, count, True)
        copies = 5 if _is_paired(largest, count) else 2
        require_memory(len(largest) ** 2 * matrix.dtype.itemsize * copies, work, remedy)
        self._groups, self._constants = groups, [constant]
        self._levels: list[Array] = []
        # The parity of the vacuum of each group with pairing, and None for any other.
        self._is_odd: list[bool | None] = []
        order = np.concatenate(groups)
        matrix, ends = matrix[order][:, order], np.cumsum([len(group) for group in groups])
        for group, end in zip(groups, ends.tolist(), strict=True):
            span = slice(end - len(group), end)
            self._add(matrix[span, span].toarray(), _is_paired(group, count))

    def _add(self, block: Array, is_paired: bool) -> None:
        if is_paired:
            (levels, vectors), half = np.linalg.eigh(block), len(block) // 2
            self._constants.append(levels[:half].sum() / 2)
            self._levels.append(levels[half:])
            # A level at zero spoils the vacuum's parity, but then both parities have one energy.
            self._is_odd.append(is_odd_vacuum(vectors[:, :half]))
        else:
            self._constants.append(-block.trace().real / 2)
            self._levels.append(np.linalg.eigvalsh(block))
            self._is_odd.append(None)

    def energy(self, amounts: Sequence[int | None]) -> float:
        """Return the lowest energy with that Σ α†α in each group.

        For a group with pairing the amount is a number of the parity wanted, or None for either.
        """
        parts = list(self._constants)
        for levels, is_odd, amount in zip(self._levels, self._is_odd, amounts, strict=True):
            if amount is not None:
                parts.append(levels[: amount if is_odd is None else (amount + is_odd) % 2].sum())
        return math.fsum(parts)

    def lowest_amounts(self, total: int) -> list[int]:
        """Return the particles of each group when the lowest levels of them all are filled."""
        return np.bincount(self._ascending_groups()[:total], minlength=len(self._groups)).tolist()

    def lowest_amounts_in(self, orbitals: Array) -> list[int]:
        """Return the same, among the amounts that the determinant of these columns has a part of.

        It has one where so many rows of each group are independent. So each level in turn stands
        for a random mixture of its group's rows, and is filled if that is independent of those
        before it. For a matroid, as this is, the greedy choice is the best.
        """
        rng, amounts = np.random.default_rng(0), [0] * len(self._groups)
        # What is left of each row, once its parts along the chosen mixtures are taken away.
        rows = orbitals.copy()
        for index in self._ascending_groups().tolist():
            if sum(amounts) == orbitals.shape[1]:
                break
            group = self._groups[index]
            mixture = rng.normal(size=len(group)) @ rows[group]
            size = np.linalg.norm(mixture)
            if size > connectivity.ABSENT:
                rows -= np.outer(rows @ mixture.conj(), mixture / size**2)
                amounts[index] += 1
        return amounts

    def _ascending_groups(self) -> Array:
        """Return the group of each level, from the lowest level up."""
        groups = np.repeat(np.arange(len(self._groups)), [len(group) for group in self._groups])
        return groups[np.concatenate(self._levels).argsort(kind="stable")]
