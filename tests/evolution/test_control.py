"""The controlled evolution, by the Hadamard test against Fock-space matrices."""

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap
from scipy.linalg import block_diag

import fermicirc as fc
from fermicirc.support.backends import load_backend
from fermicirc.synthesis.devices.calibration import Device

MODEL = cases.disordered(fc.grid(3, 2))
PATTERN = [1, 0, 0, 1, 1, 0]


def assert_gives_the_overlap(evolution, beside=False):
    controlled = evolution.controlled(beside=beside)
    evolution.verify(controlled)
    width, control = controlled.num_qubits, controlled.metadata["control"]
    assert beside or control == width - 1
    test = QuantumCircuit(width)
    test.h(control)
    state, used = oracle.final_state(test.compose(controlled))
    probe = SparsePauliOp.from_sparse_list([("X", [control], 1), ("Y", [control], 1j)], width)
    start = fock.basis_state(PATTERN)
    expected = np.vdot(start, oracle.product_formula(evolution, start))
    assert oracle.expectation(state, used, probe) == pytest.approx(expected, abs=1e-10)
    return controlled


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_the_hadamard_test_gives_the_overlap(name):
    first = fc.trotterize(MODEL, name, time=0.4, steps=1, order=1, initial=PATTERN)
    evolution = first.then(cases.disordered(fc.grid(3, 2), 1), time=-0.3, steps=2, order=2)
    controlled = assert_gives_the_overlap(evolution)
    rotations = sum(gate.name in ("rx", "ry", "rz") for gate in evolution.circuit.data)
    assert controlled.num_nonlocal_gates() <= evolution.two_qubit_gates + 2 * rotations


@pytest.mark.parametrize("name", ["jw", "compact"])
def test_on_a_device_it_keeps_to_the_couplers(name):
    backend = GenericBackendV2(16, coupling_map=CouplingMap.from_grid(4, 4), seed=2)
    # Placement avoids a poor qubit, which leaves the last one free to be the control.
    backend.target["measure"][15,].error = 0.4
    evolution = fc.trotterize(MODEL, name, steps=1, order=1, initial=PATTERN, backend=backend)
    Device.of(backend).require_native(assert_gives_the_overlap(evolution))


@pytest.mark.parametrize("name", ["fake_guadalupe", "fake_fez"])
def test_a_control_beside_the_modes(name):
    evolution = fc.trotterize(MODEL, steps=1, order=1, initial=PATTERN, backend=name)
    Device.of(load_backend(name)).require_native(assert_gives_the_overlap(evolution, beside=True))

    pair = fc.trotterize(fc.hubbard(fc.grid(2)), steps=1, backend=name)
    circuit = pair.controlled(beside=True)
    pair.verify(circuit)
    assert len({qubit for gate in circuit.data for qubit in gate.qubits}) <= 8
    if name == "fake_guadalupe":
        with pytest.raises(ValueError, match="beside=True"):
            pair.controlled()


def test_a_full_device_has_no_qubit_for_the_control():
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=2)
    with pytest.raises(ValueError, match="dead or in use"):
        fc.trotterize(MODEL, steps=1, backend=backend).controlled()


@pytest.mark.parametrize("basis", ["cx", "rzz"])
def test_the_matrix_with_its_phase_and_a_parameter(basis):
    model, time = fc.hubbard(fc.grid(2), epsilon=0.3), Parameter("time")
    evolution = fc.trotterize(model, time=time, steps=2, prepare="none", basis=basis)
    unitary = Operator(evolution.bind({time: 0.7}).circuit).data
    controlled = Operator(evolution.controlled().assign_parameters([0.7])).data
    assert np.allclose(controlled, block_diag(np.eye(16), unitary), atol=1e-10)


def test_a_lost_phase_is_found():
    evolution = fc.trotterize(MODEL, steps=1, initial=PATTERN)
    circuit = evolution.controlled()
    circuit.rz(0.01, 6)
    with pytest.raises(ValueError):
        evolution.verify(circuit)
