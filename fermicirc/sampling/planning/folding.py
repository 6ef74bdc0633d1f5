"""The circuits that mitigation adds: copies with more noise, and a calibration of the readout.

Unitary folding replaces a gate G by G·G†·G, which is the same unitary with three times the noise.
Folding the even or the odd layers of a circuit doubles its noise on average, and folding all of
them triples it. docs/explanation/mitigation.md says how the results are used.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate, QuantumCircuit
from qiskit.circuit.library import RZGate, XGate
from qiskit.transpiler import Target

from fermicirc.encodings.paulis import X
from fermicirc.evolution.hardware import Hardware, measured
from fermicirc.sampling.record import FOLDS, ONES, ZEROS, Setting
from fermicirc.support.checks import NotApplicableError
from fermicirc.synthesis.gates.emission import extend
from fermicirc.synthesis.gates.ops import turn

# A device does these by bookkeeping, without noise.
_VIRTUAL = {"rz", "p", "u1"}
_ROUND_OFF = 1e-12


def folded_copies(
    target: Target, readouts: Sequence[tuple[QuantumCircuit, Setting]]
) -> Iterator[tuple[QuantumCircuit, Setting]]:
    """Yield three folded copies of each circuit."""
    for circuit, setting in readouts:
        for fold, layers in list(FOLDS.items())[1:]:
            yield folded(circuit, target, layers), replace(setting, fold=fold)


def calibration_circuits(
    hardware: Hardware, settings: Sequence[Setting]
) -> Iterator[tuple[QuantumCircuit, Setting]]:
    """Yield two circuits, which prepare all 0s and all 1s on every qubit that is measured."""
    wires = sorted({wire for setting in settings for wire in setting.wires or ()})
    for basis in (ZEROS, ONES):
        circuit = hardware.circuit_of([turn(wire, X, 2) for wire in wires if basis == ONES])
        yield measured(circuit, wires), Setting(basis, len(wires), tuple(wires))


def folded(circuit: QuantumCircuit, target: Target, layers: Container[int]) -> QuantumCircuit:
    """Return the same unitary, with G·G†·G for each gate G in the even (0) or odd (1) `layers`.

    A layer is a round of two-qubit gates with the one-qubit gates before it. Whole layers are
    folded so that the time which qubits spend waiting grows in step with the gates.
    """
    result, instructions = circuit.copy_empty_like(), []
    depth: dict[Any, int] = defaultdict(int)
    inverses: dict[tuple[Any, ...], tuple[list[Gate], float]] = {}
    for gate in reversed(circuit.data):
        instructions.append(gate)
        if not gate.is_standard_gate() or gate.name in _VIRTUAL:
            continue
        qubits = gate.qubits
        layer = max(depth[qubit] for qubit in qubits) + (len(qubits) > 1)
        depth.update(dict.fromkeys(qubits, layer))
        if layer % 2 in layers:
            if (key := (gate.name, *gate.params)) not in inverses:
                inverses[key] = _inverse(gate.operation, target)
            inverse, phase = inverses[key]
            instructions += [CircuitInstruction(g, qubits[: g.num_qubits]) for g in inverse[::-1]]
            instructions.append(gate)
            result.global_phase -= phase
    extend(result, reversed(instructions))
    return result


def _inverse(gate: Gate, target: Target) -> tuple[list[Gate], float]:
    """Return native gates whose product is e^{i·phase}·G†, checked by matrix, and that phase."""
    candidates = [[RZGate(math.pi), gate, RZGate(-math.pi)], [XGate(), gate, XGate()]]
    # Devices take no negative angle for rzz.
    for gates in candidates if gate.name == "rzz" else [[gate.inverse()], *candidates]:
        if all(one.name in target for one in gates):
            spare = (np.eye(2 ** (gate.num_qubits - one.num_qubits)) for one in gates)
            factors = map(np.kron, spare, (one.to_matrix() for one in gates))
            product = reduce(lambda done, factor: factor @ done, factors, gate.to_matrix())
            if abs(product - product[0, 0] * np.eye(len(product))).max() < _ROUND_OFF:
                return gates, float(np.angle(product[0, 0]))
    raise NotApplicableError(f"mitigation needs the inverse of {gate.name}, which the device lacks")
