"""Initial states as amplitudes on occupation bit strings."""

import itertools
from collections.abc import Sequence

import numpy as np

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import Dimers, State
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of


def amplitudes(state: State, basis: Array) -> Array:
    """On the ascending `basis`, which must hold the whole state. The overall phase is arbitrary."""
    recipe = record_of(state)
    if isinstance(recipe, GateList):
        return _of_gates(recipe, basis)
    if state.orbitals:
        return _of_orbitals(state, basis)
    pattern = sum(int(bit) << mode for mode, bit in enumerate(state.occupations))
    vector = (basis == pattern).astype(complex)
    if isinstance(recipe, Dimers):
        down = len(state.occupations) // 2
        for i, j in recipe.pairs.tolist():
            _add(vector, recipe.sign, ((i + down, 1), (j, 1), (j + down, 0), (i, 0)), basis)
    if isinstance(recipe, Paired):
        # Thouless's theorem, in the particles and holes of the pattern.
        count, filled = len(state.occupations), state.occupations.astype(int)
        lowering = np.arange(count) + count * filled
        parts = (recipe.annihilators[:, c] for c in (lowering, (lowering + count) % (2 * count)))
        pairs = -np.linalg.solve(*parts)
        for j, k in itertools.combinations(range(count), 2):
            _add(vector, pairs[j, k], ((j, 1 - filled[j]), (k, 1 - filled[k])), basis)
    return vector / np.linalg.norm(vector) if recipe else vector


def applied(term: Sequence[tuple[int, int]], states: Array) -> tuple[Array, Array, Array]:
    """Indices of the states that a product does not annihilate, their images, and the signs."""
    source, image = np.arange(len(states)), states
    swaps = np.zeros(len(states), dtype=np.uint8)
    for mode, creates in reversed(term):
        alive = (image >> mode & 1) != creates
        source, image = source[alive], image[alive] ^ 1 << mode
        swaps = swaps[alive] ^ np.bitwise_count(image & (1 << mode) - 1)
    return source, image, 1.0 - 2.0 * (swaps & 1)


def _add(vector: Array, factor: complex, term: Sequence[tuple[int, int]], basis: Array) -> None:
    """Apply 1 + factor·term in place."""
    present = np.flatnonzero(vector)
    source, image, sign = applied(term, basis[present])
    vector[np.searchsorted(basis, image)] += factor * sign * vector[present[source]]


def _of_orbitals(state: State, basis: Array) -> Array:
    count, row = len(state.occupations), 0
    filled = np.zeros((int(state.occupations.sum()), count), dtype=complex)
    for block in state.orbitals:
        filled[row : row + len(block.amplitudes), block.modes] = block.amplitudes
        row += len(block.amplitudes)
    vector = np.zeros(len(basis), dtype=complex)
    candidates = np.flatnonzero(np.bitwise_count(basis) == row)
    for chunk in np.array_split(candidates, len(candidates) // 10_000 + 1):
        bits = basis[chunk, None] >> np.arange(count) & 1
        vector[chunk] = np.linalg.det(filled.T[np.nonzero(bits)[1].reshape(len(chunk), row)])
    return vector


def _of_gates(gates: GateList, basis: Array) -> Array:
    assert gates.clusters is not None
    vector = np.ones(len(basis), dtype=complex)
    for qubits, values in gates.clusters:
        vector *= values[sum((basis >> q & 1) << place for place, q in enumerate(qubits.tolist()))]
    return vector
