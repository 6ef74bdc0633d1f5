"""The fermionic state that a user's circuit prepares, in whichever encoding it was written.

`placements` finds the circuit's encoding, and `unrolling` turns its gates into Pauli rotations.
Gates are then appended that lead to Jordan-Wigner with qubit k as mode k.
"""

import math
import warnings
from typing import Any

import numpy as np

from fermicirc.fermions.gate_lists import GateList, GateRotation, controlled_pauli, exchanges
from fermicirc.fermions.models import Model
from fermicirc.fermions.placements import SAY_SPINS, Placement, jordan_wigner, placement_of
from fermicirc.fermions.unrolling import unrolled
from fermicirc.support.arrays import Array

_UNSAID_SPINS = (
    "the model came with interleaved spins, and the initial circuit does not say which qubits are "
    f"spin up, so the first half are; {SAY_SPINS} to confirm that, or "
    '{"spins": "interleaved"} if they are the even ones'
)


def read_circuit(circuit: Any, model: Model) -> tuple[Array | GateList, str, list[str]]:
    """Return the state that the circuit prepares, a phrase on how it was read, and further notes.

    The state is an array of occupations if it is a basis state, and otherwise a `GateList`. A
    circuit that prepares no definite state of the modes is refused, and one that could be meant
    another way gets a warning.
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
    is_interleaved = model.from_interleaved or model.source_spins == "interleaved"
    if not placement.source and is_interleaved and model.num_sites > 1:
        other = _on_modes(rotations, jordan_wigner(model.num_modes, "interleaved"))
        if isinstance(state, GateList) or not np.array_equal(state, np.asarray(other)):
            warnings.warn(_UNSAID_SPINS, stacklevel=2)
            notes.append(f"Warning: {_UNSAID_SPINS}.")
    return state, placement.source or "in Jordan-Wigner, with qubit k as mode k", notes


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
