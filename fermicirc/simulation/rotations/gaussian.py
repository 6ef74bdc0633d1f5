"""Recognizing the gates, states and measurements of free fermions.

A gate is Gaussian if its axis is a product of two Majorana operators. A stabilizer state or a
measurement is Gaussian if the Majoranas fall into pairs of which all its strings are products.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.simulation.rotations.paulis import Pauli, majoranas, monomial
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError


class NotGaussianError(NotApplicableError):
    """A state, a gate or a measurement is not that of free fermions."""


def plane_of(pauli: Pauli) -> tuple[int, int, int]:
    """Return (m, n, s) for the string s·iγ_m γ_n on the modes, and s = 0 for a multiple of 1."""
    indices = majoranas(pauli)
    if not indices:
        return 0, 1, 0
    if len(indices) != 2:
        raise NotGaussianError("it has a gate that is not quadratic")
    return indices[0], indices[1], 1 if monomial(indices) == pauli else -1


def pairs_within(paulis: Sequence[Pauli]) -> list[tuple[int, int]] | None:
    """Return disjoint pairs of Majoranas such that each string is a product of pairs, or None."""
    rows: dict[int, int] = defaultdict(int)
    for row, pauli in enumerate(paulis):
        for index in majoranas(pauli):
            rows[index] |= 1 << row
    # Majoranas that are in the very same strings may be paired in any way.
    alike = defaultdict(list)
    for index in sorted(rows):
        alike[rows[index]].append(index)
    if any(len(indices) % 2 for indices in alike.values()):
        return None
    return [pair for found in alike.values() for pair in zip(found[::2], found[1::2], strict=True)]


def initial_covariance(mode_map: ModeMap) -> Array:
    """Return ⟨iγ_m γ_n⟩, with a zero diagonal, after the preparation's Clifford gates alone."""
    pairs = pairs_within(mode_map.initial_stabilizers()) or []
    matrix = np.zeros((2 * mode_map.num_modes,) * 2)
    for pair in pairs:
        if (image := mode_map.on_input(monomial(pair))) is not None and not image.x:
            matrix[pair] = 1 - image.power
    if np.count_nonzero(matrix) < mode_map.num_modes:
        raise NotGaussianError("its initial state is not Gaussian")
    return matrix - matrix.T
