"""The fermionic state that a user's circuit prepares, in whichever encoding it was written.

`placements` finds the circuit's encoding, and `unrolling` turns its gates into Pauli rotations.
Gates are then appended that lead to Jordan-Wigner with qubit k as mode k.
"""

import math
from typing import Any

import numpy as np

from fermicirc.fermions.gate_lists import (
    GateList,
    GateRotation,
    applied,
    controlled_pauli,
    exchanges,
)
from fermicirc.fermions.models import Model, came_interleaved
from fermicirc.fermions.placements import SAY_WHICH_SPINS, Placement, placement_of
from fermicirc.fermions.unrolling import unrolled
from fermicirc.support.arrays import Array

# The two readings of a circuit are compared amplitude by amplitude, for up to this many modes.
_MOST_MODES_COMPARED = 16


def read_circuit(circuit: Any, model: Model) -> tuple[Array | GateList, str, list[str]]:
    """Return the state that the circuit prepares, a phrase on how it was read, and further notes.

    The state is an array of occupations if it is a basis state, and otherwise a `GateList`. A
    circuit that prepares no definite state of the modes is refused, as is one that could be meant
    as either of two states.
    """
    if circuit.num_parameters:
        raise ValueError("the initial circuit has parameters; assign them first")
    if circuit.layout and circuit.layout.final_index_layout() != list(range(circuit.num_qubits)):
        raise ValueError(
            "the initial circuit was transpiled and its qubits moved; give the original"
        )
    placement = placement_of(circuit, model.num_modes)
    if placement.occupations is not None:
        return np.array(placement.occupations), placement.source, []
    if circuit.num_qubits != placement.width:
        raise ValueError(
            f"the initial circuit has {circuit.num_qubits} qubits, and the model's "
            f"{model.num_modes} modes need {placement.width}"
        )
    rotations, notes = unrolled(circuit)
    state = _on_modes(rotations, placement)
    if not placement.source and came_interleaved(model) and not _has_one_reading(state, model):
        raise ValueError(
            "the model came with interleaved spins, and the initial circuit does not say which "
            f"qubits are spin up; {SAY_WHICH_SPINS}"
        )
    return state, placement.source or "in Jordan-Wigner, with qubit k as mode k", notes


def _has_one_reading(state: Array | GateList, model: Model) -> bool:
    """Return whether blocked and interleaved spins are known to give the same state."""
    count = model.num_modes
    if not isinstance(state, GateList):
        return np.array_equal(state, state.reshape(-1, 2).T.ravel())
    if count > _MOST_MODES_COMPARED:
        return False
    vacuum = np.eye(1, 2**count, dtype=complex)
    return reads_the_same_interleaved(applied(state.rotations, list(range(count)), vacuum))


def reads_the_same_interleaved(amplitudes: Array) -> bool:
    """Return whether amplitudes are one state, up to a phase, with blocked or interleaved spins."""
    count = len(amplitudes).bit_length() - 1
    strings = np.flatnonzero(amplitudes)
    up, down = (strings[:, None] >> np.arange(spin, count, 2) & 1 for spin in (0, 1))
    moved = np.hstack([up, down]) @ (1 << np.arange(count))
    # Each spin up passes the spins down of the sites before its own.
    signs = (-1) ** (up * (down.cumsum(axis=1) - down)).sum(axis=1)
    overlap = abs(np.vdot(amplitudes[moved], signs * amplitudes[strings]))
    return bool(overlap > (1 - 1e-12) * np.vdot(amplitudes, amplitudes).real)


def _on_modes(rotations: list[GateRotation], placement: Placement) -> Array | GateList:
    """Undo the circuit's encoding, and return the occupations or else the gates."""
    count, mode = len(placement.qubits), {qubit: m for m, qubit in enumerate(placement.qubits)}
    if any(qubit not in mode for rotation in rotations for qubit in rotation.qubits):
        raise ValueError(
            "the initial circuit is routed through qubits that hold no mode; continue its "
            "evolution with then(), or compile it without a backend"
        )
    rotations = [
        *rotations,
        *(GateRotation("X", (qubit,), math.pi / 2) for qubit in placement.filled),
    ]
    rotations = [r._replace(qubits=tuple(mode[qubit] for qubit in r.qubits)) for r in rotations]
    sums = [(mode[control], mode[target]) for control, target in placement.cx]
    gates = GateList(count, tuple(rotations))
    # A pattern is followed bit by bit, since the gates below might link too many qubits.
    if gates.is_pattern:
        bits = gates.likeliest_pattern
        for control, target in sums:
            bits[target] ^= bits[control]
        return bits
    rotations += [rotation for pair in sums for rotation in controlled_pauli("X", *pair)]
    places, signs = np.argsort(placement.order).tolist(), list[GateRotation]()
    for pair in exchanges(places, range(count), GateList(count, tuple(rotations)).settled):
        signs += (
            controlled_pauli("Z", *pair)
            if len(pair) == 2
            else [GateRotation("Z", pair, math.pi / 2)]
        )
    if not sums and not signs:
        return gates
    return GateList(count, (*rotations, *signs), (len(rotations), tuple(places)))
