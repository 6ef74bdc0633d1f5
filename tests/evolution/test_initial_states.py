"""Dimers, paired ground states and users' circuits, against Fock-space vectors."""

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, random_statevector
from qiskit.transpiler import CouplingMap

import fermicirc as fc

SQUARE = fc.hubbard(fc.grid(2, 2))
GRID = GenericBackendV2(12, coupling_map=CouplingMap.from_grid(3, 4), seed=1).target
LINES = ["jw", "bk", "sbk", "parity", "ternary", "bk-seeley"]


def assert_starts_from(vector, model, name, initial, probes=(), **options):
    evolution = fc.trotterize(model, name, time=0.3, steps=1, initial=initial, **options)
    evolution.verify()
    oracle.assert_follows_schedule(evolution, vector, probes)
    result = fc.simulate(evolution)
    energy = np.vdot(vector, fock.sparse_matrix(model.hamiltonian, model.num_modes) @ vector).real
    assert result.exact_energy == pytest.approx([energy] * 2, abs=1e-10)
    assert result.infidelity[0] < 1e-10
    return evolution


def dimer_vector(pairs, sign):
    operator = fc.FermionOperator({(): 1})
    for i, j in pairs:
        up_down, down_up = fc.creation(i) * fc.creation(j + 4), fc.creation(i + 4) * fc.creation(j)
        operator *= (up_down + sign * down_up) / 2**0.5
    return fock.matrix(operator, 8)[:, 0]


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_dimers(name):
    assert_starts_from(dimer_vector([(0, 1), (2, 3)], -1), SQUARE, name, "singlets")
    crossed = [(3, 0), (1, 2)]
    state = fc.dimers(SQUARE, crossed, "triplet")
    assert_starts_from(dimer_vector(crossed, 1), SQUARE, name, state, backend=GRID)


def test_a_singlet_has_no_spin_and_leaves_other_sites_empty():
    raising = sum((fc.creation(i) * fc.annihilation(i + 4) for i in range(4)), fc.FermionOperator())
    for kind, squared in (("singlet", 0), ("triplet", 2)):
        state = fc.dimers(SQUARE, [(0, 2)], kind)
        evolution = fc.trotterize(SQUARE, "lsfs", steps=1, initial=state, prepare="measured")
        evolution.verify()
        result = fc.simulate(evolution, observables={"S²": raising.adjoint() * raising})
        assert result.observables["S²"][0] == pytest.approx(squared, abs=1e-10)
        assert "2 sites in no dimer start empty." in result.notes


@pytest.mark.parametrize("pairs", [[], [(0, 0)], [(0, 1), (1, 2)], [(0, 4)], [(-1, 0)], [0, 1]])
def test_bad_dimers(pairs):
    with pytest.raises(ValueError, match="pairs"):
        fc.dimers(SQUARE, pairs)


@pytest.mark.parametrize("name", cases.ENCODINGS)
@pytest.mark.parametrize("epsilon", [-0.3, 0.9])
def test_a_paired_ground_state(name, epsilon):
    wire = {"t": np.exp(1j * np.arange(7)), "pairing": [0.4 + 0.3j] * 7, "epsilon": epsilon}
    free, model = (fc.hubbard(fc.grid(3, 2), spinless=True, v=v, **wire) for v in (0, 1))
    vector = np.linalg.eigh(fock.matrix(free.hamiltonian, 6))[1][:, 0]
    assert_starts_from(vector, model, name, "slater", [((0, 1), (4, 1))])


def test_a_superconductor_quenched_to_a_model_that_keeps_the_number():
    paired = fc.hubbard(fc.grid(3), u=0, pairing=0.5, epsilon=-0.2)
    vector = np.linalg.eigh(fock.matrix(paired.hamiltonian, 6))[1][:, 0]
    model, state = fc.hubbard(fc.grid(3)), fc.slater(paired)
    evolution = assert_starts_from(vector, model, "bk", state, backend=GRID)
    with pytest.raises(ValueError, match="parity of each connected set"):
        fc.trotterize(model, "lsfs", initial=state)
    assert fc.run(fc.trotterize(model, steps=1, initial=state), shots=50).kept_shots == 50
    assert evolution.steps == 1


def test_a_paired_state_must_be_unique():
    # Two chains have two zero modes, and so two states of each parity.
    kitaev = fc.hubbard(fc.graph([(0, 1), (2, 3)]), spinless=True, pairing=1.0)
    with pytest.raises(ValueError, match="not unique"):
        fc.slater(kitaev)
    with pytest.raises(ValueError, match="drop electrons"):
        fc.slater(kitaev, electrons=2)


@pytest.mark.parametrize("name", LINES)
def test_any_circuit_in_the_jordan_wigner_family(name):
    model, seed = cases.disordered(fc.grid(3, 2)), LINES.index(name)
    circuit = QuantumCircuit(6)
    circuit.x(5)
    circuit.compose(random_circuit(4, 3, max_operands=3, seed=seed), [0, 1, 3, 4], inplace=True)
    vector, probes = Statevector(circuit).data, [((3, 1),), ((0, 0), (4, 0))]
    evolution = assert_starts_from(vector, model, name, circuit, probes)
    assert_starts_from(vector, model, name, circuit, probes, backend=GRID)
    circuit.rz(0.1, 1)
    circuit.h(1)
    with pytest.raises(ValueError):
        evolution.verify(fc.trotterize(model, name, time=0.3, steps=1, initial=circuit).circuit)


def test_initialize_is_a_circuit_too():
    circuit, vector = QuantumCircuit(4), random_statevector(16, seed=1)
    circuit.initialize(vector)
    assert_starts_from(vector.data, fc.hubbard(fc.grid(2)), "jw", circuit)


def test_a_circuit_is_filtered_by_what_it_fixes():
    circuit = QuantumCircuit(8)
    circuit.x([0, 5])
    circuit.append(XXPlusYYGate(0.7), [0, 3])
    assert_starts_from(Statevector(circuit).data, SQUARE, "jw", circuit)
    circuit.h(7)
    assert fc.run(fc.trotterize(SQUARE, steps=1, initial=circuit), shots=50).kept_shots == 50


@pytest.mark.parametrize("name", ["lsfs", "af", "compact"])
def test_other_encodings_take_basis_states_only(name):
    circuit = QuantumCircuit(8)
    circuit.x([0, 5, 6])
    assert_starts_from(Statevector(circuit).data, SQUARE, name, circuit)
    circuit.h(1)
    with pytest.raises(ValueError, match="superposition"):
        fc.trotterize(SQUARE, name, initial=circuit)


def test_bad_circuits():
    measuring, symbolic = QuantumCircuit(8), QuantumCircuit(8)
    measuring.measure_all()
    symbolic.rx(Parameter("a"), 0)
    for circuit, message in [
        (QuantumCircuit(3), "3 qubits"),
        (measuring, "measure"),
        (symbolic, "parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            fc.trotterize(SQUARE, initial=circuit)
