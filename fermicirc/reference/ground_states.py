"""The initial state "ground", and the check that a state suits its model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh

from fermicirc.fermions.amplitude_gates import require_few_modes
from fermicirc.fermions.conservation import gains
from fermicirc.fermions.fillings import is_searched
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, State, initial_state, slater, state_with
from fermicirc.reference import doublons
from fermicirc.reference.ground import states_to_search
from fermicirc.reference.searches import Search, search_of
from fermicirc.reference.symmetries import is_spin_symmetric
from fermicirc.support.arrays import Array

_DENSE_DIMENSION = 1300
_DEGENERATE = 1e-9
_FOUND: WeakKeyDictionary[Model, State] = WeakKeyDictionary()
_UNCHECKED = "It is taken to leave no site doubly occupied, which is too large a task to check."


class _Lowest(NamedTuple):
    """The lowest level among some basis `states`, and its `gap` to the next."""

    energy: float
    gap: float
    states: Array
    amplitudes: Array


def resolved_state(model: Model, initial: Initial) -> State:
    """Return `initial_state`, and for "ground" the lowest state of H at time 0."""
    doublons.require_kept_out(model)
    if not is_searched(model.initial if initial is None else initial, ["ground"]):
        return _allowed(model, initial_state(model, initial))
    if model not in _FOUND:
        _FOUND[model] = _ground_state(search_of(model))
    return _FOUND[model]


def _allowed(model: Model, state: State) -> State:
    """Refuse a state with a doubly occupied site, if the model has none."""
    if not model.excludes_doublons:
        return state
    if (amount := doublons.doublons_in(state)) is None:
        return replace(state, notes=tuple(dict.fromkeys([*state.notes, _UNCHECKED])))
    if amount > doublons.NEGLIGIBLE:
        raise ValueError(
            f"the state {state.label!r} has doubly occupied sites ({amount:.2g} in the mean), "
            "which the t-J model excludes; start from a pattern of u, d and 0, from dimers or "
            'from "ground"'
        )
    return state


def _ground_state(search: Search) -> State:
    model = search.model
    if search.is_quadratic:
        return slater(model)
    require_few_modes(model.num_modes, "the ground state")
    parts = dict(_parts(search))
    tolerance = _DEGENERATE * max(abs(matrix).max() for _, matrix in parts.values())
    found = {excess: _lowest(*part) for excess, part in parts.items()}
    energy = min(lowest.energy for lowest in found.values())
    tied = [excess for excess, lowest in found.items() if lowest.energy <= energy + tolerance]
    lowest = found[search.filling.by_preference(tied)[0]]
    held = _conserved_in(lowest.states, model)
    if lowest.gap <= tolerance:
        raise ValueError(
            f"the ground state with {held} is degenerate; give the one that you mean as a "
            "Statevector, or lift the degeneracy with a small term"
        )
    amplitudes = np.zeros(2**model.num_modes, dtype=complex)
    amplitudes[lowest.states] = lowest.amplitudes
    scope = "" if search.state is None else f" that {search.state.label!r} can reach,"
    note = f"The initial state is the ground state{scope} with {held}, at the energy {energy:.9g}."
    return state_with(model, amplitudes, "ground", note)


def _parts(search: Search) -> Iterator[tuple[int, tuple[Array, sparse.csr_array]]]:
    """Yield the basis states and the matrix of each part to solve, under its N↑ - N↓.

    Where that is not conserved, a part goes under the filling's, or 1 more for the other parity.
    """
    model, excess = search.model, search.filling.excess
    changes = gains([model.hamiltonian], model.num_sites)
    conserves_sz = model.spinful and not np.diff(changes).any()
    is_open = search.state is None and conserves_sz
    needs_least_sz_only = is_open and is_spin_symmetric(model.hamiltonian, model.num_sites)
    # The filling's sector wins a tie, so it is solved even where it cannot lie lower.
    for sector in dict.fromkeys([search.first_sector, *search.sectors()]):
        states, matrix = sector.states, sector.matrix(model.hamiltonian)
        mask = states_to_search(search, sector)
        is_kept = np.ones(len(states), dtype=bool) if mask is None else mask.ravel()
        if conserves_sz:
            names = _excess(states, model.num_sites)
        else:
            names = np.full(len(states), excess + (sector != search.first_sector))
        if needs_least_sz_only:
            is_kept = is_kept & np.isin(names, [excess, 0, -1 if excess < 0 else 1])
        for name in np.unique(names[is_kept]).tolist():
            kept = np.flatnonzero(is_kept & (names == name))
            yield name, (states[kept], matrix[kept][:, kept])


def _lowest(states: Array, matrix: sparse.csr_array) -> _Lowest:
    if len(states) <= _DENSE_DIMENSION:
        levels, vectors = eigh(matrix.toarray(), subset_by_index=(0, min(len(states) - 1, 1)))
    else:
        start = np.random.default_rng(0).normal(size=len(states))
        levels, vectors = eigsh(matrix, k=4, which="SA", v0=start)
    order = np.argsort(levels)
    gap = levels[order[1]] - levels[order[0]] if len(order) > 1 else np.inf
    return _Lowest(levels[order[0]], gap, states, vectors[:, order[0]])


def _excess(states: Array, num_sites: int) -> Array:
    """Return N↑ - N↓ of each basis state."""
    down = np.bitwise_count(states >> num_sites).astype(int)
    return np.bitwise_count(states) - 2 * down


def _conserved_in(states: Array, model: Model) -> str:
    """Return in words the numbers of particles that all the basis states share."""
    totals, excesses = np.bitwise_count(states).astype(int), _excess(states, model.num_sites)
    has_sz = model.spinful and not np.ptp(excesses)
    if not np.ptp(totals):
        up = (totals[0] + excesses[0]) // 2
        return f"{up} up and {totals[0] - up} down" if has_sz else f"{totals[0]} particles"
    if np.ptp(totals % 2):
        return "any number of particles"
    parity = f"{'odd' if totals[0] % 2 else 'even'} parity"
    return f"{parity} and Sz = {excesses[0] / 2:g}" if has_sz else parity
