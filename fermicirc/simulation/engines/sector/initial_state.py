"""A state of the modes as a list of its nonzero amplitudes, which need conserve nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.simulation.costs import SPARSE_BYTES
from fermicirc.simulation.rotations.paulis import Pauli, Rotation
from fermicirc.support.arrays import POWERS_OF_I, Array, group_sums
from fermicirc.support.binary import EchelonForm
from fermicirc.support.memory import require_memory

_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class SparseState:
    """The amplitudes `values` on the Fock `states`, each an integer with one bit for each mode."""

    states: Array
    values: Array

    @classmethod
    def fixed_by(cls, stabilizers: Sequence[Pauli], num_modes: int) -> "SparseState":
        """Return the state on which every stabilizer S is 1, by projecting with each (1 + S)/2."""
        form = EchelonForm[Pauli](Pauli.times)
        for pauli in stabilizers:
            form.add(pauli.bits(num_modes), pauli)
        rows = [pauli for _, pauli in form.rows.values()]
        # The diagonal ones give one of its Fock states, from the lowest mode up.
        bits = 0
        for _, z, power in sorted(pauli for pauli in rows if not pauli.x):
            bits |= ((z & bits).bit_count() + power // 2) % 2 << z.bit_length() - 1
        state = cls(np.array([bits], dtype=int if num_modes < 63 else object), np.ones(1, complex))
        for pauli in (pauli for pauli in rows if pauli.x):
            state = state.mixed(math.sqrt(0.5), math.sqrt(0.5), pauli)
        return state

    def rotated(self, rotation: Rotation) -> "SparseState":
        """Return the state after the rotation."""
        return self.mixed(math.cos(rotation.angle), -1j * math.sin(rotation.angle), rotation.pauli)

    def mixed(self, own: complex, other: complex, pauli: Pauli) -> "SparseState":
        """Return the state after the operator own + other·pauli."""
        work = f"an initial state of {2 * len(self.states):,} amplitudes"
        require_memory(SPARSE_BYTES * len(self.states), work, "use a smaller lattice")
        turns = pauli.power + 2 * np.bitwise_count(self.states & pauli.z).astype(int)
        values = np.r_[own * self.values, other * POWERS_OF_I[turns % 4] * self.values]
        states, group = np.unique(np.r_[self.states, self.states ^ pauli.x], return_inverse=True)
        sums = group_sums(group, values, len(states))
        is_kept = abs(sums) > _NEGLIGIBLE
        return SparseState(states[is_kept], sums[is_kept])
