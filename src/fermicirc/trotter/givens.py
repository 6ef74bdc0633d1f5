"""A Slater determinant as hops between neighbouring modes (Givens rotations)."""

import math

import numpy as np

from fermicirc.fermions.states import State
from fermicirc.support.arrays import Array
from fermicirc.trotter.terms import Terms, hop_terms

_NEGLIGIBLE = 1e-14


def givens_rotations(state: State, path: Array) -> tuple[Array, Terms]:
    """An occupation pattern, and hops that each act for unit time to turn it into `state`.

    Each hop joins two modes that follow one another on `path` within their set of orbitals.
    """
    occupations, hops = state.occupations.copy(), []
    place = np.argsort(path)
    for block in state.orbitals:
        columns = np.argsort(place[block.modes])
        modes = block.modes[columns].tolist()
        occupations[modes] = np.arange(len(modes)) < len(block.amplitudes)
        for column, amplitude in reversed(_eliminate(block.amplitudes[:, columns])):
            hops.append((modes[column - 1], modes[column], amplitude))
    return occupations, hop_terms(hops)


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
