"""The qubits and gates that a circuit is written for."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import transpile
from qiskit.circuit import ClassicalRegister, QuantumCircuit

from fermicirc.fermions.placements import OURS
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.gates.emission import append_gates
from fermicirc.synthesis.gates.lowering import STANDARD_GATES, Gate, GateSet, lowered
from fermicirc.synthesis.gates.ops import Op
from fermicirc.trotter.schedule import Time

REGISTER = "meas"


@dataclass(frozen=True, eq=False)
class Hardware:
    """A register of `width` qubits with the gates of `gate_set`, on `device` if there is one."""

    width: int
    gate_set: GateSet
    device: Device | None

    @property
    def coupled_device(self) -> Device | None:
        """The device, if only some of its pairs of qubits can share a gate."""
        return self.device if self.device and self.device.links is not None else None

    def circuit(self, gates: list[Gate], angles: Sequence[Time] = ()) -> QuantumCircuit:
        """Return a circuit of native `gates`, each rotation taking its angle from `angles`."""
        circuit = QuantumCircuit(self.width)
        append_gates(circuit, gates, angles, self.gate_set)
        if self.device and not set(circuit.count_ops()) <= set(self.device.target.operation_names):
            # Other one-qubit gates than IBM's. Level 0 translates and keeps small rotations.
            names = self.device.target.operation_names
            basis = [name for name in names if name in STANDARD_GATES]
            circuit = transpile(circuit, basis_gates=basis, optimization_level=0)
        return circuit

    def circuit_of(self, ops: Sequence[Op], angles: Sequence[Time] = ()) -> QuantumCircuit:
        """Return a circuit of `ops`, lowered to the native gates."""
        return self.circuit(lowered(ops, self.gate_set), angles)


def measured(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    """Return a copy of `circuit` that ends by measuring the qubits `wires` into a new register."""
    result, register = circuit.copy(), ClassicalRegister(len(wires), REGISTER)
    # A job has hundreds of these, and the string of every mode would swell each of them.
    result.metadata = {key: value for key, value in circuit.metadata.items() if key == OURS}
    result.add_register(register)
    result.measure(wires, register)
    return result
