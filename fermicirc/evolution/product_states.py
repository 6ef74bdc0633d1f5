"""Comparing the states that two short lists of gates make, where both leave only pairs entangled.

The verifier uses this on the gates that open a circuit, which a known first state has shortened.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.quantum_info import Operator

from fermicirc.evolution.frames import VerificationError
from fermicirc.support.arrays import Array

_TOLERANCE = 1e-11
# A pair whose Schmidt values have a smaller product than this is a product state.
_PRODUCT = 1e-14
# For each qubit, the one or two qubits of its factor, and that factor with an axis for each.
_Factors = dict[int, tuple[tuple[int, ...], Array]]
_ZERO = np.array([1, 0j])
_DIFFERENT = "the first gates do not make the initial state, followed by its first rotations"


def factors_of(gates: Iterable[CircuitInstruction], index: Mapping[Any, int]) -> _Factors:
    """Return the state that the gates make from |0...0⟩. `index` numbers their qubits."""
    factors: _Factors = {}
    for gate in gates:
        own = [index[qubit] for qubit in reversed(gate.qubits)]
        qubits, state = _joined(factors, own)
        if len(qubits) > 2 or not isinstance(gate.operation, Gate):
            raise VerificationError(_DIFFERENT)
        matrix = gate.matrix if gate.is_standard_gate() else Operator(gate.operation).data
        axes = [qubits.index(qubit) for qubit in own]
        state = np.moveaxis(state, axes, range(len(own)))
        state = (matrix @ state.reshape(len(matrix), -1)).reshape(state.shape)
        state = np.moveaxis(state, range(len(own)), axes)
        parts = [(qubits, state)]
        if len(own) == 2 and abs(np.linalg.det(state)) < _PRODUCT:
            left, _, right = np.linalg.svd(state)
            parts = [(qubits[:1], left[:, 0]), (qubits[1:], right[0])]
        factors |= {qubit: part for part in parts for qubit in part[0]}
    return factors


def require_same_state(first: _Factors, second: _Factors) -> None:
    """Raise `VerificationError` unless the two states are equal up to a phase."""
    for qubit in first.keys() | second.keys():
        near = [*_joined(first, [qubit])[0], *_joined(second, [qubit])[0]]
        (qubits, one), (others, other) = _joined(first, near), _joined(second, near)
        if qubits != others:
            raise VerificationError(_DIFFERENT)
        if np.linalg.norm(other - np.vdot(one, other) * one) > _TOLERANCE:
            raise VerificationError(_DIFFERENT)


def require_same_angles(
    gates: Iterable[CircuitInstruction], expected: Iterable[CircuitInstruction]
) -> None:
    """Compare the angles of like gates, since a tiny one changes no state beyond round-off."""
    for gate, own in zip(gates, expected, strict=False):
        if gate.name == own.name and not np.allclose(gate.params, own.params, _TOLERANCE, 0):
            raise VerificationError(_DIFFERENT)


def _joined(factors: _Factors, qubits: Iterable[int]) -> tuple[tuple[int, ...], Array]:
    """Return the product of the factors that hold these qubits, with its qubits ascending."""
    every, state = list[int](), np.ones(())
    for own, factor in dict(factors.get(qubit, ((qubit,), _ZERO)) for qubit in qubits).items():
        every, state = [*every, *own], np.multiply.outer(state, factor)
    return tuple(sorted(every)), state.transpose(np.argsort(every))
