"""Gates that a known first state or the last measurement makes idle."""

import cases
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector
from sampling.outside import measuring_circuits

import fermicirc as fc


def gates(model, **options):
    whole, short = (
        fc.trotterize(model, initial="neel", prepare=p, **options) for p in (False, True)
    )
    assert short.verify().rotations
    return whole.two_qubit_gates, short.two_qubit_gates


@pytest.mark.slow
def test_the_gates_that_the_neel_state_saves(fez):
    assert gates(fc.hubbard(fc.grid(60)), steps=15, backend=fez) == (9058, 8999)
    assert gates(fc.hubbard(fc.grid(6, 6)), steps=1, objective="depth") == (712, 682)
    assert gates(fc.hubbard(fc.grid(8, 8)), steps=1, order=1, objective="depth") == (800, 616)


def test_a_domain_wall_needs_gates_only_inside_its_light_cone():
    walls = (
        fc.trotterize(fc.hubbard(fc.grid(2 * n)), steps=3, initial="2" * n + "0" * n)
        for n in (8, 30)
    )
    short, long = walls
    assert short.two_qubit_gates == long.two_qubit_gates > 0
    assert long.verify().rotations


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.slow
def test_the_state_is_that_of_all_the_gates_with_its_phase(seed, tmp_path):
    rng = np.random.default_rng(seed)
    labels = ("2x2", "spinful triangle", "s-wave", "molecule")
    model = cases.MODELS[labels[seed % 4]]
    options = {
        "encoding": ("jw", "bk", "ternary")[seed % 3],
        "order": int(rng.choice([1, 2, 4])),
        "steps": int(rng.integers(1, 4)),
        "basis": str(rng.choice(["cx", "ecr", "rzz"])),
        "initial": rng.integers(0, 2, model.num_modes),
        "restore": bool(rng.integers(2)),
    }
    short, whole = (fc.trotterize(model, prepare=p, **options) for p in (True, False))
    wanted = Statevector(short.preparation.compose(whole.circuit))
    assert Statevector(short.circuit).data == pytest.approx(wanted.data, abs=1e-10)
    measured = short.measured_circuit().remove_final_measurements(inplace=False)
    assert Statevector(measured).probabilities() == pytest.approx(wanted.probabilities(), abs=1e-10)
    assert measured.num_nonlocal_gates() <= short.two_qubit_gates <= whole.two_qubit_gates
    fc.write_circuit(short, tmp_path / "c.qasm")
    assert short.verify(qasm2.load(tmp_path / "c.qasm")).gates
    assert short.verify(short.preparation.compose(whole.circuit)).gates
    (row,) = fc.compare(model, options.pop("encoding"), **options).rows
    assert row.total_two_qubit_gates == short.two_qubit_gates


def test_a_parameter_can_be_bound_before_or_after():
    evolution = fc.trotterize(fc.hubbard(fc.grid(3)), time=Parameter("t"), steps=2)
    bound = evolution.bind({"t": 0.7})
    assert evolution.verify().rotations and evolution.two_qubit_gates == bound.two_qubit_gates
    state = Statevector(evolution.circuit.assign_parameters([0.7]))
    assert state.data == pytest.approx(Statevector(bound.circuit).data)


def test_a_measurement_of_occupations_needs_no_last_interaction(miami):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 3)), steps=2, backend=miami)
    plan = fc.experiment(evolution, samples=1)
    _, occupations, *hops = (circuit.num_nonlocal_gates() for circuit in measuring_circuits(plan))
    assert (
        occupations <= evolution.two_qubit_gates - 2 * 9 and min(hops) >= evolution.two_qubit_gates
    )


def test_an_order_that_favours_one_spin_is_noted_and_only_that_makes_a_charge_wave(fez):
    for backend in (None, fez):
        result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(6)), steps=4, backend=backend))
        is_noted = any("charge wave" in note for note in result.notes)
        assert is_noted == (abs(result.charge - 1).max() > 1e-10) == (backend is fez)


@pytest.mark.parametrize("encoding", ["jw", "bk"])
def test_a_circuit_whose_preparation_has_no_gate_keeps_every_gate(encoding):
    model = fc.hubbard(fc.grid(3))
    empty, bare = (
        fc.trotterize(model, encoding, steps=2, initial="empty", prepare=prepare).circuit
        for prepare in ("unitary", "none")
    )
    assert empty == bare and len(empty) > 0


def test_a_measured_circuit_that_lacks_gates_is_no_initial_state():
    model = fc.hubbard(fc.grid(3))
    circuit = fc.trotterize(model, steps=2).measured_circuit()
    circuit.remove_final_measurements()
    with pytest.raises(ValueError, match="lacks"):
        fc.trotterize(model, initial=circuit)
