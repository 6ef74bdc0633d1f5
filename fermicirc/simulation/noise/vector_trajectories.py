"""Trajectories as state vectors, on just the basis states that the rotations can reach.

The rotations flip |0...0⟩ within a linear space of bit strings, whatever their signs. For a
Hubbard model that holds the modes less the two spin parities, in any encoding and on any device.
"""

import math
from collections.abc import Sequence

import numpy as np

from fermicirc.simulation.costs import TRAJECTORY_DRAW_SECONDS, TRAJECTORY_PASS_SECONDS
from fermicirc.simulation.noise.outcomes import Outcomes
from fermicirc.simulation.rotations.grouping import commuting_groups
from fermicirc.simulation.rotations.paulis import (
    Pauli,
    Rotation,
    Span,
    conjugated,
)
from fermicirc.support.arrays import Array


def reached_flips(rotations: Sequence[Rotation]) -> list[int]:
    """A basis of the rotations' flips, in the order in which they first come."""
    span = Span()
    flips = dict.fromkeys(rotation.pauli.x for rotation in rotations)
    return [flip for flip in flips if span.add(flip) is None]


class VectorTrajectories:
    """The results of `measured` strings after `rotations`, which each shot reverses as it likes."""

    def __init__(self, rotations: Sequence[Rotation], measured: Sequence[Pauli]) -> None:
        self._basis, self._span = reached_flips(rotations), Span()
        for place, flip in enumerate(self._basis):
            self._span.add(flip, 1 << place)
        self.bits = len(self._basis)
        self._outcomes = Outcomes.of(measured, self._basis)
        known = {pauli: self._within(pauli) for pauli in {pauli for pauli, _ in rotations}}
        turning = [Rotation(known[pauli], angle) for pauli, angle in rotations]
        self._diagonal = [self._within(pauli) for pauli in self._outcomes.decided]
        for place in range(len(self._diagonal)):
            if (pauli := self._diagonal[place]).x:
                axis = pauli.times(Pauli(z=pauli.x & -pauli.x)).turned(1)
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
        """A row for each measured string, by shot, given a row of `reversals` for each rotation."""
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
        """The same operator, with one bit for each flip of the basis."""
        signs = sum(((pauli.z & flip).bit_count() & 1) << k for k, flip in enumerate(self._basis))
        return Pauli(self._span.reduced(pauli.x)[1], signs, pauli.power)
