"""The ground state of a quadratic Hamiltonian as Givens rotations between neighbouring modes.

A Slater determinant of k orbitals on n modes is a k-by-n matrix. A Givens rotation mixes two
neighbouring columns so that one entry vanishes, and k(n - k) of them leave the orbitals on the
first k modes, which is an occupation pattern. The circuit prepares that pattern and undoes the
rotations, each of which is a hop exp(-i(α a†_j a_k + h.c.)).

For example, one particle in (a†₀ + a†₁)/√2 is the pattern 10, and one hop with |α| = π/4.

A state with pairing is treated alike, by rotating neighbouring Majoranas in its covariance matrix.
"""

import itertools
import math

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.linalg.blas import drot

from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import State
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of
from fermicirc.trotter.terms import Terms, hop_terms, rotation_terms

_NEGLIGIBLE = 1e-14


def givens_rotations(state: State, path: Array) -> tuple[Array, Terms]:
    """Return an occupation pattern, and terms that each act for unit time to turn it into `state`.

    Each term joins two modes that follow one another on `path` within their set of orbitals.
    """
    occupations, hops = state.occupations.copy(), []
    place = np.argsort(path)
    if isinstance(paired := record_of(state), Paired):
        return _majorana_rotations(
            covariance(state), [b[np.argsort(place[b])] for b in paired.blocks]
        )
    for block in state.orbitals:
        columns = np.argsort(place[block.modes])
        modes = block.modes[columns].tolist()
        occupations[modes] = np.arange(len(modes)) < len(block.amplitudes)
        for column, amplitude in reversed(_eliminate(block.amplitudes[:, columns])):
            hops.append((modes[column - 1], modes[column], amplitude))
    return occupations, hop_terms(hops)


def covariance(state: State) -> Array:
    """Return ⟨i γ_m γ_n⟩ off the diagonal, for a pattern, a determinant or a paired state."""
    count = len(state.occupations)
    if isinstance(paired := record_of(state), Paired):
        projector = paired.annihilators.conj().T @ paired.annihilators
    else:
        density = np.diag(state.occupations).astype(complex)
        for block in state.orbitals:
            density[np.ix_(block.modes, block.modes)] = block.amplitudes.T @ block.amplitudes.conj()
        projector = block_diag(np.eye(count) - density, density.T)
    # The projector is ⟨ψ ψ†⟩ for ψ = (a, a†), and γ = change·ψ.
    change = sparse.hstack([sparse.kron(sparse.eye(count), [[1], [s]]) for s in (-1j, 1j)]).tocsr()
    return -(change @ (change @ projector).conj().T).imag


def rotate(matrix: Array, first: int, second: int, angle: float) -> None:
    """Update a covariance matrix in place for the gate exp(-i·angle·(i γ_first γ_second))."""
    for view in (matrix, matrix.T):
        rotate_rows(view, first, second, angle)


def rotate_rows(matrix: Array, first: int, second: int, angle: float) -> None:
    """Mix two real rows in place, as exp(-i·angle·(i γ_first γ_second)) mixes those Majoranas.

    That is the plane rotation (p, q) ← (p cos 2θ + q sin 2θ, q cos 2θ - p sin 2θ).
    """
    cos, sin = math.cos(2 * angle), math.sin(2 * angle)
    rows = matrix[first], matrix[second]
    matrix[first], matrix[second] = drot(*rows, cos, sin, overwrite_x=True, overwrite_y=True)


def _majorana_rotations(matrix: Array, blocks: list[Array]) -> tuple[Array, Terms]:
    """Rotate neighbouring Majoranas until each is paired with that of its own mode."""
    undone = []
    for modes in blocks:
        line = (2 * modes[:, None] + (0, 1)).ravel().tolist()
        for start in range(0, len(line) - 2, 2):
            for near, far in reversed(list(itertools.pairwise(line[start + 1 :]))):
                kept, removed = matrix[line[start], [near, far]]
                if abs(removed) >= _NEGLIGIBLE:
                    angle = math.atan2(removed, kept) / 2
                    rotate(matrix, near, far, angle)
                    undone.append((min(near, far), max(near, far), angle if far < near else -angle))
    return (np.diag(matrix, 1)[::2] > 0).astype(np.uint8), rotation_terms(undone[::-1])


def _eliminate(orbitals: Array) -> list[tuple[int, complex]]:
    """Rotate neighbouring columns until the k orbitals lie in the first k: k(n - k) rotations."""
    filled, count = orbitals.shape
    if filled in (0, count):
        return []
    # Mixing filled orbitals is free, and clears the upper right corner.
    mixer = np.linalg.qr(orbitals[:, ::-1][:, :filled])[0]
    rows = (mixer.conj().T @ orbitals)[::-1].astype(complex)
    rotations = []
    for row in range(filled):
        for column in range(count - filled + row, row, -1):
            kept, removed = rows[row, column - 1 : column + 1]
            if abs(removed) < _NEGLIGIBLE:
                continue
            angle = math.atan2(abs(removed), abs(kept))
            phase = removed * np.conj(kept) or 1
            phase /= abs(phase)
            cos, sin = math.cos(angle), math.sin(angle)
            rotation = np.array([[cos, -sin * phase], [sin * np.conj(phase), cos]])
            rows[:, column - 1 : column + 1] = rows[:, column - 1 : column + 1] @ rotation
            rotations.append((column, -1j * angle * np.conj(phase)))
    return rotations
