"""Assembling circuits from a plan, building each distinct pass only once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.circuit import ClassicalRegister, ParameterExpression, QuantumCircuit

from fermicirc.support.memory import collection_paused
from fermicirc.synthesis.device import Device
from fermicirc.synthesis.emission import append_gates
from fermicirc.synthesis.lowering import STANDARD_GATES, Gate, GateSet, lowered
from fermicirc.synthesis.ops import Op
from fermicirc.synthesis.planner import Plan
from fermicirc.synthesis.preparation import Preparation
from fermicirc.trotter.schedule import Pass, slopes
from fermicirc.trotter.terms import Terms

# A ramp never repeats a pass, so only this many are kept.
_PASSES_KEPT = 64
REGISTER = "meas"


@dataclass(frozen=True, eq=False)
class Program:
    """A plan and a preparation on `width` qubits, for a total `time`."""

    plan: Plan
    preparation: Preparation
    gate_set: GateSet
    width: int
    time: Any
    device: Device | None
    _lowered: dict[int, list[Gate]] = field(default_factory=dict)
    _built: dict[Pass, QuantumCircuit] = field(default_factory=dict)

    @cached_property
    def pattern_circuit(self) -> QuantumCircuit:
        """The Clifford part of the preparation."""
        circuit = self._circuit(lowered(self.preparation.ops, self.gate_set), ())
        if checks := self.preparation.checks:
            syndrome = ClassicalRegister(len(checks), "syndrome")
            circuit.add_register(syndrome)
            circuit.measure([ancilla for ancilla, _ in checks], syndrome)
            # One `if` for each bit and qubit: a condition on a parity would not load from QASM.
            for bit, (ancilla, qubits) in zip(syndrome, checks, strict=True):
                for qubit in qubits:
                    with circuit.if_test((bit, 1)):
                        circuit.rz(np.pi, qubit)
                with circuit.if_test((bit, 1)):
                    circuit.x(ancilla)
        return circuit

    @cached_property
    def preparation_circuit(self) -> QuantumCircuit:
        """The pattern, then any Givens rotations."""
        terms, ops = self.preparation.rotations, self.preparation.rotation_ops
        if not terms.items:
            return self.pattern_circuit
        gates = lowered(ops, self.gate_set)
        return self.pattern_circuit.compose(self._circuit(gates, _angles(terms, [(1, 0)], 1.0)))

    @collection_paused()
    def pass_circuit(self, one_pass: Pass) -> QuantumCircuit:
        """The gates of one pass."""
        if one_pass not in self._built:
            kind, terms = one_pass.kind, self.plan.problem.terms
            if kind not in self._lowered:
                self._lowered[kind] = lowered(self.plan.ops(kind), self.gate_set)
            if len(self._built) == _PASSES_KEPT:
                self._built.clear()
            angles = _angles(terms, one_pass.clocks, self.time)
            self._built[one_pass] = self._circuit(self._lowered[kind], angles)
        return self._built[one_pass]

    def overshoot_circuit(self, one_pass: Pass) -> QuantumCircuit:
        """What a symmetric pass applies beyond its own end, by merging with the next pass."""
        own, _, carried = np.array(one_pass.clocks)
        angles = _angles(self.plan.problem.terms, [tuple(carried - own)], self.time)
        return self._circuit(self._carried_gates, angles)

    @cached_property
    def _carried_gates(self) -> list[Gate]:
        return lowered(self.plan.carried_ops(), self.gate_set)

    def clifford_circuit(self, ops: Sequence[Op]) -> QuantumCircuit:
        """Clifford ops in the native gates."""
        return self._circuit(lowered(ops, self.gate_set), ())

    def _circuit(self, gates: list[Gate], angles: Sequence[Any]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width)
        append_gates(circuit, gates, angles, self.gate_set)
        if self.device and not set(circuit.count_ops()) <= set(self.device.target.operation_names):
            # Other one-qubit gates than IBM's. Level 0 translates and keeps small rotations.
            names = self.device.target.operation_names
            basis = [name for name in names if name in STANDARD_GATES]
            circuit = transpile(circuit, basis_gates=basis, optimization_level=0)
        return circuit


def measured(circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
    """A copy of `circuit` that ends by measuring `wires`, in order, into a new register."""
    result, register = circuit.copy(), ClassicalRegister(len(wires), REGISTER)
    result.add_register(register)
    result.measure(wires, register)
    return result


def _angles(terms: Terms, clocks: Sequence[tuple[float, ...]], time: Any) -> list[Any]:
    fixed, rates = np.tile(terms.fixed, len(clocks)), slopes(terms, clocks)
    if not isinstance(time, ParameterExpression):
        return list((fixed + time * rates).tolist())
    scaled = {rate: rate * time for rate in set(rates.tolist())}
    return [
        angle or scaled[rate] for angle, rate in zip(fixed.tolist(), rates.tolist(), strict=True)
    ]
