import cases
import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CXGate, RZGate

import fermicirc as fc

NAMES = ["jw", "bk", "lsfs", "af", "compact"]


def evolved(name, time=0.4, **options):
    return fc.trotterize(
        cases.disordered(fc.grid(3, 3), spinless=False), name, time=time, steps=2, **options
    )


def rotations(circuit):
    return [index for index, gate in enumerate(circuit.data) if gate.name in ("rx", "ry", "rz")]


def with_angle(circuit, index, change):
    result = circuit.copy()
    gate = result.data[index]
    result.data[index] = gate.replace(operation=type(gate.operation)(change(gate.params[0])))
    return result


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "change",
    [lambda a: -a, lambda a: a * (1 + 1e-7), lambda a: a + np.pi / 2, lambda a: a + np.pi],
    ids=["sign", "angle", "quarter turn", "half turn"],
)
def test_wrong_angles_are_caught(name, change):
    evolution = evolved(name)
    for index in rotations(evolution.circuit)[3::97]:
        with pytest.raises(ValueError, match=r"rotation|restore"):
            evolution.verify(with_angle(evolution.circuit, index, change))


def test_a_flipped_sign_is_caught_in_a_tiny_step():
    evolution = fc.trotterize(cases.MODELS["2x2"], time=1e-13, steps=1)
    with pytest.raises(ValueError, match="rotation"):
        evolution.verify(
            with_angle(evolution.circuit, rotations(evolution.circuit)[2], lambda a: -a)
        )


@pytest.mark.parametrize("name", NAMES)
def test_dropped_gates_are_caught(name):
    evolution = evolved(name)
    wanted = [k for k, gate in enumerate(evolution.circuit.data) if gate.name in ("cx", "h", "rz")]
    for index in [*wanted[::61], wanted[-1]]:
        circuit = evolution.circuit.copy()
        del circuit.data[index]
        with pytest.raises(ValueError, match=r"rotation|restore|preparation|codespace"):
            evolution.verify(circuit)


def test_exchanged_rotations_are_caught_only_if_they_do_not_commute():
    hop = fc.creation(0) + fc.annihilation(0)
    model = fc.Model(0.3 * hop + fc.number(0) + fc.number(1), 2, spinful=False)
    evolution = fc.trotterize(model, steps=1, order=1, prepare="none")
    gates = list(evolution.circuit.data)
    on_first = [gate for gate in gates if gate.qubits[0] == evolution.circuit.qubits[0]]
    on_second = [gate for gate in gates if gate not in on_first]
    assert [gate.name for gate in on_first] == ["rz", "rx"]

    def reordered(order):
        circuit = evolution.circuit.copy()
        circuit.data = order
        return circuit

    assert evolution.verify(reordered(on_first + on_second)).rotations == 3
    assert evolution.verify(reordered(on_second + on_first)).rotations == 3
    with pytest.raises(ValueError, match="not due"):
        evolution.verify(reordered(on_first[::-1] + on_second))


@pytest.mark.parametrize("name", NAMES)
def test_another_order_of_the_same_terms_is_caught(name):
    forward = evolved(name, order=1, prepare="none")
    backward = evolved(name, order=1, prepare="none", time=-0.4)
    with pytest.raises(ValueError, match="rotation"):
        forward.verify(backward.circuit.inverse())


@pytest.mark.parametrize("name", NAMES)
def test_a_wrong_initial_state_or_final_frame_is_caught(name):
    evolution = evolved(name, initial="u2d0ud0d2")
    with pytest.raises(ValueError, match="initial state"):
        evolution.verify(evolved(name, initial="2ud0ud0d2").circuit)
    evolution.circuit.append(CXGate(), [0, 1])
    with pytest.raises(ValueError, match=r"restore|codespace"):
        evolution.verify()


def test_a_missing_correction_is_caught():
    evolution = evolved("lsfs", prepare="measured")
    gates = list(evolution.circuit.data)
    for missing in (k for k, gate in enumerate(gates) if gate.name == "if_else"):
        circuit, nothing = evolution.circuit.copy_empty_like(), RZGate(0)
        for k, gate in enumerate(gates):
            circuit.append(CircuitInstruction(nothing, gate.qubits) if k == missing else gate)
        with pytest.raises(ValueError, match="initial state"):
            evolution.verify(circuit)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("time", [0.0, np.pi / 4, np.pi, 2 * np.pi, 1000.0])
def test_clifford_and_large_angles(name, time):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 2)), name, time=time, steps=2)
    assert evolution.verify().gates == len(evolution.circuit)
    other = fc.trotterize(evolution.model, name, time=time + np.pi / 3, steps=2)
    with pytest.raises(ValueError, match="rotation"):
        evolution.verify(other.circuit)


def test_translated_gates_still_verify():
    evolution = evolved("af", prepare="none")
    translated = transpile(evolution.circuit, basis_gates=["cz", "u"], optimization_level=0)
    assert evolution.verify(translated).rotations == evolution.verify().rotations


def test_a_ramp_whose_parts_nearly_cancel():
    start, end = (fc.hubbard(fc.grid(3), t=t) for t in (1.0, -1.0))
    model = fc.ramp(start, end, profile=lambda s: 0.5 + 1e-9 * s)
    assert fc.trotterize(model, order=4, steps=3).verify().rotations


@pytest.mark.parametrize("order", [1, 2, 4])
def test_terms_that_share_one_string(order):
    dimers = fc.graph([(0, 1), (2, 3)])
    model = fc.hubbard(dimers, v=0.7, epsilon=[1, -1, 2, 2], u=0)
    for initial in ("ud00", "u0d2", "2200"):
        options = {"order": order, "steps": 3, "initial": initial}
        assert fc.trotterize(model, "lsfs", prepare="none", **options).verify().rotations
        assert fc.trotterize(model, "lsfs", **options).verify().gates
