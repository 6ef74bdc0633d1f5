"""Noisy trajectories as state vectors, on just the basis states that the rotations can reach.

Whatever their signs, the rotations keep |0...0⟩ within the span over GF(2) of their X parts. For a
Hubbard model of n modes the span has the dimension n - 2, since the parity of each spin is
conserved. That holds in any encoding and on any device.
"""

import math
from collections.abc import Sequence
from operator import xor

import numpy as np

from fermicirc.simulation.costs import TRAJECTORY_DRAW_SECONDS, TRAJECTORY_PASS_SECONDS
from fermicirc.simulation.noise.measured_bits import MeasuredBits
from fermicirc.simulation.rotations.grouping import commuting_groups
from fermicirc.simulation.rotations.paulis import (
    Pauli,
    Rotation,
    conjugated,
)
from fermicirc.support.arrays import Array
from fermicirc.support.binary import EchelonForm


def reached_flips(rotations: Sequence[Rotation]) -> list[int]:
    """Return a basis of the rotations' X parts, in the order in which they first come."""
    span = EchelonForm[int](xor)
    flips = dict.fromkeys(rotation.pauli.x for rotation in rotations)
    return [flip for flip in flips if span.add(flip, 0) is None]


class VectorTrajectories:
    """Samples the `measured` strings after `rotations`, of which each shot reverses its own set.

    A trajectory has 2^`bits` amplitudes, and takes about `seconds`.
    """

    def __init__(self, rotations: Sequence[Rotation], measured: Sequence[Pauli]) -> None:
        self._basis, self._span = reached_flips(rotations), EchelonForm[int](xor)
        for place, flip in enumerate(self._basis):
            self._span.add(flip, 1 << place)
        self.bits = len(self._basis)
        self._outcomes = MeasuredBits.of(measured, self._basis)
        known = {pauli: self._within(pauli) for pauli in {pauli for pauli, _ in rotations}}
        turning = [Rotation(known[pauli], angle) for pauli, angle in rotations]
        self._diagonal = [self._within(pauli) for pauli in self._outcomes.decided]
        for place in range(len(self._diagonal)):
            if (pauli := self._diagonal[place]).x:
                axis = pauli.times(Pauli(z=pauli.x & -pauli.x)).phased(1)
                turning.append(Rotation(axis, math.pi / 4))
                self._diagonal = [conjugated(other, axis) for other in self._diagonal]
        # A pass looks its angles up in a table with two entries to the power of its terms.
        most = min(6, max(2, self.bits - 5))
        passes = [
            group[start : start + most]
            for group in commuting_groups(turning)
            for start in range(0, len(group), most)
        ]
        order = [place for one in passes for place in one]
        self._bounds = np.cumsum([0, *map(len, passes)])
        self._terms = np.array([(*turning[k].pauli, k) for k in order], dtype=np.int64).reshape(
            -1, 4
        )
        self._angles = np.array([turning[place].angle for place in order], dtype=float)
        reach = np.maximum.accumulate(
            [turning[one[0]].pauli.x.bit_length() for one in passes] or [0]
        )
        self.seconds = (
            TRAJECTORY_PASS_SECONDS * float((2.0**reach + 64).sum())
            + TRAJECTORY_DRAW_SECONDS * 2**self.bits
        )

    def results(self, reversals: Array, rng: np.random.Generator) -> Array:
        """Return the bits as string by shot, given `reversals` as rotation by shot."""
        from fermicirc.simulation.noise.kernels import draw_states

        shots = reversals.shape[1]
        states = draw_states(
            self.bits, self._bounds, self._terms, self._angles, reversals, rng.random((shots,))
        )
        bits = self._outcomes.tossed(shots, rng)
        for bit, pauli in zip(self._outcomes.bound, self._diagonal, strict=True):
            bits[bit] ^= (np.bitwise_count(states & pauli.z) + pauli.power // 2) & 1
        return bits

    def _within(self, pauli: Pauli) -> Pauli:
        """Return the same operator on the subspace, with one qubit for each vector of its basis."""
        signs = sum(((pauli.z & flip).bit_count() & 1) << k for k, flip in enumerate(self._basis))
        return Pauli(self._span.reduced(pauli.x, 0)[1], signs, pauli.power)
