"""Comparing qubit states with Fock-space ones through expectation values alone."""

from functools import cache

import fock
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

import fermicirc as fc


@cache
def _term(term, count):
    return fock.sparse_matrix(fc.FermionOperator({term: 1}), count)


def _times(operator_terms, count, vector):
    return sum(value * (_term(term, count) @ vector) for term, value in operator_terms.items())


def product_formula(evolution, start):
    """The schedule applied to Fock-space vectors: each exponential by its Taylor series."""
    count, vector = evolution.model.num_modes, start
    for operator, duration in evolution.schedule:
        terms, addend, power = operator.terms, vector, 0
        while np.abs(addend).max() > 1e-16:
            power += 1
            addend = -1j * duration / power * _times(terms, count, addend)
            vector = vector + addend
    return vector


def final_state(circuit):
    """The circuit's output on its active qubits, and those qubits."""
    used = sorted({circuit.find_bit(q).index for gate in circuit.data for q in gate.qubits}) or [0]
    place = {circuit.qubits[index]: k for k, index in enumerate(used)}
    small = QuantumCircuit(len(used), global_phase=circuit.global_phase)
    for gate in circuit.data:
        small.append(gate.operation, [place[qubit] for qubit in gate.qubits], copy=False)
    small.save_statevector()
    return Statevector(AerSimulator().run(small).result().get_statevector()), used


def expectation(state, used, observable):
    """⟨observable⟩, where the qubits outside `used` are in |0⟩."""
    terms = []
    for letters, qubits, value in observable.to_sparse_list():
        factors = list(zip(letters, qubits, strict=True))
        if all(letter == "Z" for letter, qubit in factors if qubit not in used):
            kept = [(letter, used.index(qubit)) for letter, qubit in factors if qubit in used]
            terms.append(("".join(k[0] for k in kept), [k[1] for k in kept], value))
    return state.expectation_value(SparsePauliOp.from_sparse_list(terms, state.num_qubits))


def assert_follows_schedule(evolution, start, probes=()):
    """The gates give the Fock-space product formula's state, inside the codespace.

    The probes see signs and phases: each density, and terms of H without their conjugates.
    """
    model = evolution.model
    expected, count = product_formula(evolution, start), model.num_modes
    state, used = final_state(evolution.circuit)
    terms = list(model.hamiltonian.terms)
    for term in (
        [((mode, 1), (mode, 0)) for mode in range(count)]
        + terms[:: 1 + len(terms) // 12]
        + list(probes)
    ):
        wanted = np.vdot(expected, _term(term, count) @ expected)
        observable = evolution.observable(fc.FermionOperator({term: 1}))
        assert abs(expectation(state, used, observable) - wanted) < 1e-10
    for stabilizer in evolution.stabilizers:
        assert abs(expectation(state, used, stabilizer) - 1) < 1e-10
    return state, used
