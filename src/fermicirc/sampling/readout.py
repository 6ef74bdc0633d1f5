"""The circuits of a sampling run, each with what is needed to read its bits."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.encodings.paulis import Paulis, PauliSum, X, Y, Z, from_qiskit
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import measured
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.memory import require_memory
from fermicirc.synthesis.devices.routing import route
from fermicirc.synthesis.gates.ops import Op, inverse, moved, turn
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.gates.tracker import conjugated
from fermicirc.synthesis.preparation.states import pattern_ops

# The plain description of a circuit that goes into a run's record; docs/devices.md specifies it.
Setting = dict[str, Any]


def readouts(
    compiled: Compiled, steps: Sequence[int], energy_steps: Sequence[int], stabilizers: bool
) -> Iterator[tuple[QuantumCircuit, Setting]]:
    """For each step one circuit that reads occupations, then those the energy needs besides."""
    if stabilizers and not len(compiled.code.stabilizers):
        raise NotApplicableError(
            f"{compiled.code.name} has no stabilizers to check; use lsfs, af or compact"
        )
    for index, step in enumerate(steps):
        now = compiled.after(step)
        none = now.end.stabilizers[:0]
        diagonal = PauliSum(none, np.zeros(0))
        groups: list[PauliSum] = []
        if step in energy_steps:
            diagonal, groups = _grouped(now.end.observable(now.hamiltonian))
        ops, wires = _unencoding(now) if stabilizers else ([], now.end.wires)
        checks = now.end.stabilizers if stabilizers else none
        yield _readout(now, index, ops, wires, diagonal, now.end.parities, checks)
        for group in groups:
            letters = {q: letter for word in group.paulis.words() for q, letter in word.items()}
            ops = [turn(q, X if p == Y else Y, 1) for q, p in sorted(letters.items()) if p != Z]
            yield _readout(now, index, ops, now.end.wires, group, none, none)


def _unencoding(compiled: Compiled) -> tuple[list[Op], list[int]]:
    """Undo the preparation's Cliffords, after which stabilizers and parities are both diagonal."""
    device, wires = compiled.hardware.coupled_device, compiled.end.layout.wires.tolist()
    ops = inverse(pattern_ops(compiled.code, compiled.prelude.preparation.pattern))
    if device is None:
        return moved(ops, wires), sorted(wires)
    routed = route(device, ops, len(wires), wires)
    return polished(routed.ops), sorted(routed.end)


def _grouped(energy: PauliSum) -> tuple[PauliSum, list[PauliSum]]:
    """The diagonal terms, and the others in groups that agree qubit by qubit."""
    off_diagonal = (energy.paulis.letters > Z).sum(axis=1) > 0
    diagonal, rest = (
        PauliSum(energy.paulis[rows], energy.coefficients[rows])
        for rows in (np.flatnonzero(~off_diagonal), np.flatnonzero(off_diagonal))
    )
    count = len(rest.paulis)
    if not count:
        return diagonal, []
    require_memory(4 * count**2 * rest.paulis.num_qubits, "grouping the energy", "leave it out")
    groups = rest.to_sparse_pauli_op().group_commuting(qubit_wise=True)
    return diagonal, [PauliSum(from_qiskit(g.paulis, "terms"), g.coeffs) for g in groups]


def _readout(
    compiled: Compiled,
    time_index: int,
    ops: list[Op],
    wires: list[int],
    energy: PauliSum,
    parities: Paulis,
    stabilizers: Paulis,
) -> tuple[QuantumCircuit, Setting]:
    circuit = measured(compiled.circuit.compose(compiled.hardware.circuit_of(ops)), wires)
    bit = {wire: index for index, wire in enumerate(wires)}

    def terms(paulis: Paulis, values: Any = 1.0) -> list[list[Any]]:
        images = conjugated(paulis, ops)
        if not images.is_diagonal:
            raise NotApplicableError("this encoding cannot be read in the computational basis")
        weights = (images.signs * np.real(values)).tolist()
        return [
            [sorted(bit[q] for q in w), v] for w, v in zip(images.words(), weights, strict=True)
        ]

    return circuit, {
        "time_index": time_index,
        "bits": len(wires),
        "parities": terms(parities),
        "stabilizers": terms(stabilizers),
        "energy": terms(energy.paulis, energy.coefficients),
    }
