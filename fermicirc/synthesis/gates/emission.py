"""Native gates, with their angles filled in, as a Qiskit circuit."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from fermicirc.synthesis.gates.lowering import GLOBAL_PHASE, STANDARD_GATES, Gate, GateSet
from fermicirc.synthesis.gates.ops import CLIFFORD, GateCount, cost

_Bound = tuple[str, tuple[int, ...], Any]


class _UncheckedCircuit(QuantumCircuit):
    """Opens Qiskit's documented fast path, for instructions that are known to be valid."""

    def fill(self, instructions: Iterable[CircuitInstruction]) -> None:
        for instruction in instructions:
            self._append(instruction)


def extend(circuit: QuantumCircuit, instructions: Iterable[CircuitInstruction]) -> None:
    """Append instructions on the circuit's own bits, without checking each."""
    scratch = _UncheckedCircuit(circuit.qubits, circuit.clbits, *circuit.cregs)
    scratch.fill(instructions)
    circuit.compose(scratch, inplace=True, copy=False)


def append_gates(
    circuit: QuantumCircuit, gates: Iterable[Gate], angles: Sequence[Any], gate_set: GateSet
) -> None:
    """Append `gates`, whose refs index `angles`: numbers or parameter expressions."""
    bound: Iterable[_Bound] = (
        (name, qubits, factor if ref == CLIFFORD else factor * angles[ref])
        for name, qubits, factor, ref in gates
    )
    if gate_set.on_device and gate_set.rzz:
        bound = _folded(bound)
    bits, total, instructions = circuit.qubits, 0.0, []
    operations: dict[tuple[str, Any], Any] = {}
    for name, qubits, angle in bound:
        if name == GLOBAL_PHASE:
            total += angle
            continue
        operation = operations.get((name, angle))
        if operation is None:
            operation = STANDARD_GATES[name]
            operation = operation if angle is None else type(operation)(angle)
            operations[name, angle] = operation
        instructions.append(CircuitInstruction(operation, [bits[qubit] for qubit in qubits]))
    extend(circuit, instructions)
    circuit.global_phase += total


def _folded(gates: Iterable[_Bound]) -> Iterator[_Bound]:
    """Bring each rzz angle into [0, π/2] with one-qubit gates."""
    for name, qubits, angle in gates:
        if name != "rzz":
            yield name, qubits, angle
            continue
        half_turns = round(angle / math.pi)
        angle -= half_turns * math.pi
        yield GLOBAL_PHASE, (), math.pi * (half_turns % 2 - half_turns / 2)
        if half_turns % 2:
            yield from (("rz", (qubit,), math.pi) for qubit in qubits)
        flip = [("x", qubits[:1], None)] if angle < 0 else []
        yield from (*flip, (name, qubits, min(abs(angle), math.pi / 2)), *flip)


def circuit_cost(circuit: QuantumCircuit) -> GateCount:
    """Return the number of two-qubit gates in a circuit, and their depth."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    return cost(
        (index[qubits[0]], index[qubits[1]])
        for instruction in circuit.data
        if len(qubits := instruction.qubits) == 2 and instruction.name != "barrier"
    )
