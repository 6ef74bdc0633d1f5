"""Initial states as amplitudes on occupation strings."""

import itertools
from collections.abc import Sequence

import numpy as np

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import Dimers, State
from fermicirc.reference.actions import factors_of, row_spans
from fermicirc.reference.occupation_strings import Strings
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of


def amplitudes(state: State, rows: Strings, columns: Strings) -> Array:
    """Return the state as a matrix whose `columns` have the lower modes, up to a global phase."""
    recipe, boundary = record_of(state), columns.size
    if isinstance(recipe, GateList):
        return _of_gates(recipe, rows, columns)
    if state.orbitals:
        high, low = np.hsplit(orbital_matrix(state), [boundary])[::-1]
        return np.outer(_determinants(high, rows), _determinants(low, columns))
    matrix = np.zeros((rows.count, columns.count), dtype=complex)
    low, high = np.split(state.occupations, [boundary])
    matrix[_place(high, rows), _place(low, columns)] = 1

    def add(factor: complex, term: Sequence[tuple[int, int]]) -> None:
        """Apply 1 + factor·term in place."""
        codes = np.array([[2 * mode + creates for mode, creates in term]])
        parts = factors_of(codes, np.array([factor]), boundary)
        down, up = rows.moves(parts.rows), columns.moves(parts.columns)
        moved = matrix[np.ix_(down.sources, up.sources)]
        moved *= parts.values * down.signs[:, None] * up.signs
        matrix[np.ix_(down.targets, up.targets)] += moved

    if isinstance(recipe, Dimers):
        half = len(state.occupations) // 2
        for i, j in recipe.pairs.tolist():
            add(recipe.sign, ((i + half, 1), (j, 1), (j + half, 0), (i, 0)))
    if isinstance(recipe, Paired):
        # Thouless's theorem, in the particles and holes of the pattern.
        count, filled = len(state.occupations), state.occupations.astype(int)
        lowering = np.arange(count) + count * filled
        parts = (recipe.annihilators[:, c] for c in (lowering, (lowering + count) % (2 * count)))
        pairs = -np.linalg.solve(*parts)
        for j, k in itertools.combinations(range(count), 2):
            if pairs[j, k]:
                add(pairs[j, k], ((j, 1 - filled[j]), (k, 1 - filled[k])))
    if recipe:
        matrix /= np.sqrt(np.vdot(matrix, matrix).real)
    return matrix


def orbital_matrix(state: State) -> Array:
    """Return the filled orbitals of a Slater determinant, as rows over all modes."""
    filled, row = np.zeros((int(state.occupations.sum()), len(state.occupations)), complex), 0
    for block in state.orbitals:
        filled[row : row + len(block.amplitudes), block.modes] = block.amplitudes
        row += len(block.amplitudes)
    return filled


def _place(pattern: Array, strings: Strings) -> int:
    matches = np.bitwise_and.reduce(strings.bits ^ (255 * (pattern == 0)).astype(np.uint8)[:, None])
    return int(np.unpackbits(matches).argmax())


def _determinants(orbitals: Array, strings: Strings) -> Array:
    """Return each string's amplitude in the Slater determinant of the orbitals on these modes."""
    orbitals, parts = orbitals[orbitals.any(axis=1)], []
    for bits in strings.patterns():
        chosen = np.flatnonzero(bits.sum(axis=1) == len(orbitals))
        part, (few, modes) = np.zeros(len(bits), dtype=complex), (len(orbitals), bits[chosen])
        if 2 * few > strings.size:
            part[chosen] = _complementary(orbitals, modes)
        else:
            part[chosen] = np.linalg.det(orbitals.T[modes.nonzero()[1].reshape(len(chosen), few)])
        parts.append(part)
    return np.concatenate(parts)


def _complementary(orbitals: Array, patterns: Array) -> Array:
    """Return the same minors, up to one phase, from the empty orbitals by Jacobi's identity.

    That takes smaller determinants above half filling.
    """
    empty = np.linalg.svd(orbitals)[2][len(orbitals) :].conj()
    holes = (patterns == 0).nonzero()[1].reshape(len(patterns), len(empty))
    return np.linalg.det(empty.T[holes]) * (-1) ** (holes.sum(axis=1) % 2)


def _of_gates(gates: GateList, rows: Strings, columns: Strings) -> Array:
    assert gates.clusters is not None
    matrix = np.ones((rows.count, columns.count), dtype=complex)
    for qubits, values in gates.clusters:
        high, low = np.zeros(rows.count, dtype=int), np.zeros(columns.count, dtype=int)
        for place, qubit in enumerate(qubits.tolist()):
            if qubit < columns.size:
                low[columns.filled(qubit)] += 1 << place
            else:
                high[rows.filled(qubit - columns.size)] += 1 << place
        for span in row_spans((rows.count, columns.count)):
            matrix[span] *= values[high[span, None] + low]
    return matrix
