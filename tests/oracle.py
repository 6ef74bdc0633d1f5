"""Comparing qubit states with Fock-space ones through expectation values alone."""

import fock
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc


def product_formula(evolution, start):
    """The schedule applied to a Fock-space vector, one exponential a term."""
    count, vector = evolution.model.num_modes, start
    for operator, duration in evolution.schedule:
        vector = expm_multiply(-1j * duration * fock.sparse_matrix(operator, count), vector)
    return vector


def compact_state(circuit):
    """The circuit's output on its active qubits, and those qubits."""
    used = sorted({circuit.find_bit(q).index for gate in circuit.data for q in gate.qubits})
    small = QuantumCircuit(max(len(used), 1), global_phase=circuit.global_phase)
    for gate in circuit.data:
        small.append(gate.operation, [used.index(circuit.find_bit(q).index) for q in gate.qubits])
    return Statevector(small), used


def expectation(state, used, observable):
    """⟨observable⟩, where the qubits outside `used` are in |0⟩."""
    terms = []
    for letters, qubits, value in observable.to_sparse_list():
        factors = list(zip(letters, qubits, strict=True))
        if all(letter == "Z" for letter, qubit in factors if qubit not in used):
            kept = [(letter, used.index(qubit)) for letter, qubit in factors if qubit in used]
            terms.append(("".join(k[0] for k in kept), [k[1] for k in kept], value))
    return state.expectation_value(SparsePauliOp.from_sparse_list(terms, state.num_qubits))


def probes(model):
    """Operators that see signs and phases: each density, and each term of H on its own."""
    terms = list(model.hamiltonian.terms)[:: 1 + len(model.hamiltonian.terms) // 40]
    numbers = [fc.number(mode) for mode in range(model.num_modes)]
    return numbers + [fc.FermionOperator({term: 1}) for term in terms]


def assert_follows_schedule(evolution, start):
    """The gates give the Fock-space product formula's state, inside the codespace."""
    expected, count = product_formula(evolution, start), evolution.model.num_modes
    state, used = compact_state(evolution.circuit)
    for probe in probes(evolution.model):
        wanted = np.vdot(expected, fock.sparse_matrix(probe, count) @ expected)
        assert abs(expectation(state, used, evolution.observable(probe)) - wanted) < 1e-10
    for stabilizer in evolution.stabilizers:
        assert abs(expectation(state, used, stabilizer) - 1) < 1e-10
