"""The initial state "ground": the lowest state with the particle numbers of the default one."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse.linalg import eigsh

from fermicirc.fermions.amplitude_gates import require_few_modes
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, State, initial_state, slater, state_with
from fermicirc.reference import free
from fermicirc.reference.ground import allowed_states
from fermicirc.reference.sectors import conserved_sector

_DENSE_DIMENSION = 1300
_DEGENERATE = 1e-9
_FOUND: WeakKeyDictionary[Model, State] = WeakKeyDictionary()


def resolved_state(model: Model, initial: Initial) -> State:
    """Return `initial_state`, and for "ground" the lowest state of H at time 0."""
    if not (isinstance(initial, str) and initial.strip().lower() == "ground"):
        return _allowed(model, initial_state(model, initial))
    if model not in _FOUND:
        _FOUND[model] = _ground_state(replace(model, __record__=None))
    return _FOUND[model]


def _allowed(model: Model, state: State) -> State:
    """Refuse a state with a doubly occupied site, if the model has none."""
    if model.excludes_doublons:
        filled = state.occupations.reshape(2, -1)
        if filled.all(axis=0).any() or (state.orbitals and filled.any(axis=1).all()):
            raise ValueError(
                f"the state {state.label!r} has doubly occupied sites, which the t-J model "
                'excludes; start from a pattern of u, d and 0, from dimers or from "ground"'
            )
    return state


def _ground_state(model: Model) -> State:
    if free.is_quadratic(model.hamiltonian):
        return slater(model)
    require_few_modes(model.num_modes, "the ground state")
    sector = conserved_sector([model], initial_state(model))
    allowed = allowed_states(model, sector)
    kept = slice(None) if allowed is None else allowed.ravel()
    matrix = sector.matrix(model.hamiltonian)[kept][:, kept]
    if matrix.shape[0] <= _DENSE_DIMENSION:
        levels, vectors = np.linalg.eigh(matrix.toarray())
    else:
        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        levels, vectors = eigsh(matrix, k=4, which="SA", v0=start)
    order, held = np.argsort(levels), "the parity of the default state"
    if sector.conserves_number:
        count = sector.particles
        held = f"{count[0]} up and {count[1]} down" if len(count) > 1 else f"{count[0]} particles"
    if len(order) > 1 and levels[order[1]] - levels[order[0]] <= _DEGENERATE * abs(matrix).max():
        raise ValueError(
            f"the ground state with {held} is degenerate; give the one that you mean as a "
            "Statevector, or lift the degeneracy with a small term"
        )
    amplitudes = np.zeros(2**model.num_modes, dtype=complex)
    amplitudes[sector.states[kept]] = vectors[:, order[0]]
    note = f"The initial state is the ground state with {held}, at the energy {levels.min():.9g}."
    return state_with(model, amplitudes, "ground", note)
