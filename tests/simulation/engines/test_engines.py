import math
from dataclasses import replace

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import compiled_of
from fermicirc.simulation.choice import chosen_engine
from fermicirc.simulation.engine import Task
from fermicirc.simulation.noiseless import noiseless_values
from fermicirc.support.checks import NotApplicableError, TooLargeError

SQUARE = cases.disordered(fc.grid(2, 2), spinless=False)
FREE = cases.disordered(fc.grid(3, 2), v=0.0)
PAIRED = cases.disordered(fc.grid(2, 2), v=0.0, pairing=0.4 + 0.3j)


def assert_like_aer(evolution, *wanted, hop=(0, 1)):
    current = 1j * fc.creation(hop[0]) * fc.annihilation(hop[1])
    observables = {"current": current + current.adjoint(), "both": fc.number(0) * fc.number(1)}
    aer = fc.simulate(evolution, method="statevector", observables=observables)
    for method in wanted:
        ours = fc.simulate(evolution, method=method, observables=observables)
        assert ours.method == method
        for name in ("occupations", "energy", "infidelity", "stabilizers", "exact_energy"):
            np.testing.assert_allclose(
                getattr(ours, name), getattr(aer, name), 0, 1e-10, err_msg=name
            )
        for name, values in aer.observables.items():
            np.testing.assert_allclose(ours.observables[name], values, 0, 1e-10)


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_every_encoding_agrees_with_aer(name):
    order = (1, 2, 4)[cases.ENCODINGS.index(name) % 3]
    pattern = [1, 0, 0, 0, 1, 1, 0, 1]
    assert_like_aer(fc.trotterize(SQUARE, name, steps=2, order=order, initial=pattern), "sector")
    assert_like_aer(fc.trotterize(PAIRED, name, steps=2, initial="slater"), "sector", "free")


@pytest.mark.parametrize(
    ("name", "label"),
    [("bk", "molecule"), ("lsfs", "disconnected"), ("af", "s-wave"), ("jw", "one site")],
)
def test_unusual_sectors(name, label):
    model = cases.MODELS[label]
    evolution = fc.trotterize(model, name, steps=2, initial=cases.patterns(model)[0])
    assert_like_aer(evolution, "sector", hop=(0, 3) if label == "disconnected" else (0, 1))


def _with(model, extra):
    return fc.Model(model.hamiltonian + extra + extra.adjoint(), model.num_sites)


TRIANGLE = cases.MODELS["spinful triangle"]


@pytest.mark.parametrize(
    ("method", "model"),
    [
        pytest.param("sector", TRIANGLE, id="both spins"),
        pytest.param("sector, as if large", TRIANGLE, id="each spin apart"),
        pytest.param("sector", _with(TRIANGLE, fc.creation(0) * fc.annihilation(4)), id="number"),
        pytest.param("sector", cases.MODELS["s-wave"], id="parity"),
        pytest.param("sector", _with(TRIANGLE, 0.3j * fc.creation(1)), id="nothing conserved"),
        pytest.param("free", FREE, id="free"),
        pytest.param("free", cases.disordered(fc.grid(3, 2), v=0.0, pairing=0.4j), id="paired"),
    ],
)
def test_what_both_states_are_read_through_matches_fock_space(method, model, monkeypatch):
    """One piece of code reads the circuit's state and the exact one, so they cannot check it."""
    method, _, is_large = method.partition(", ")
    if is_large:
        monkeypatch.setattr("fermicirc.reference.sectors._SMALL_DIMENSION", 0)
    up, down = fc.creation(0) * fc.annihilation(2), fc.creation(5) * fc.annihilation(3)
    parts = {
        "hop": (0.3 + 1j) * up,
        "hop of the other spin": (1 - 0.6j) * down,
        "exchange": (0.5 + 1j) * up * down,
        "assisted hop": 1j * up * fc.number(5),
        "densities": fc.number(1) * fc.number(4) + 0.7,
        "spin flip": (1 + 1j) * fc.creation(1) * fc.annihilation(5),
        "pair": (1 + 2j) * fc.creation(0) * fc.creation(3),
    }
    observables = {name: part + part.adjoint() for name, part in parts.items()}
    pattern = [1, 1, 0, 0, 1, 1]
    evolution = fc.trotterize(model, time=0.9, steps=2, initial=pattern)
    result = fc.simulate(evolution, method=method, observables=observables).to_dict()
    start = fock.basis_state(pattern)
    states = {
        "": oracle.product_formula(evolution, start),
        "exact_": expm(-0.9j * fock.matrix(model.hamiltonian, 6)) @ start,
    }
    operators = [model.hamiltonian, *observables.values(), *map(fc.number, range(6))]
    for prefix, state in states.items():
        found = [result[f"{prefix}energy"][-1]]
        found += [result[f"{prefix}observables"][name][-1] for name in observables]
        found += result[f"{prefix}occupations"][-1]
        wanted = [np.vdot(state, fock.matrix(one, 6) @ state).real for one in operators]
        np.testing.assert_allclose(found, wanted, 0, 1e-10)


def test_mixed_spins_and_a_lone_majorana():
    square = fc.hubbard(fc.grid(3))
    for extra in (0.4 * fc.creation(0) * fc.annihilation(4), 0.3 * fc.creation(1)):
        model = fc.Model(square.hamiltonian + extra + extra.adjoint(), 3)
        assert_like_aer(fc.trotterize(model, steps=2), "sector")


@pytest.mark.parametrize("name", ["jw", "lsfs"])
def test_devices_and_gate_sets(name, fez):
    options = [{"backend": fez}, {"backend": FakeGuadalupeV2()}, {"basis": "ecr"}, {"basis": "rzz"}]
    for own in options:
        evolution = fc.trotterize(PAIRED, name, steps=2, order=1, initial="slater", **own)
        assert_like_aer(evolution, "sector", "free")


def test_fractional_gates_folded_into_their_range():
    target = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=1).target
    properties = {(q + 1, q): InstructionProperties(error=0.003) for q in (0, 3, 4, 5)}
    target.add_instruction(RZZGate(Parameter("angle")), properties)
    model = cases.disordered(fc.grid(4), spinless=False)
    assert_like_aer(fc.trotterize(model, time=9.0, steps=2, backend=target), "sector")


@pytest.mark.parametrize("name", ["jw", "parity", "compact"])
def test_chains_ramps_and_dimers(name):
    start, end = (fc.hubbard(fc.grid(2, 2), u=u) for u in (1, 6))
    time = Parameter("time")
    first = fc.trotterize(fc.ramp(start, end), name, time=0.5, steps=3, order=1, initial="singlets")
    both = first.then(SQUARE, time=time, steps=2).bind({time: -0.4})
    assert_like_aer(both, "sector")


def test_a_free_ramp_from_a_measured_preparation():
    end = cases.disordered(fc.grid(3, 2), seed=1, v=0.0)
    options = {"steps": 2, "prepare": "measured", "initial": "slater"}
    assert_like_aer(fc.trotterize(fc.ramp(FREE, end), "lsfs", **options), "sector", "free")


@pytest.mark.parametrize("name", ["jw", "bk"])
def test_a_users_circuit_may_pass_outside_the_sector(name):
    own = QuantumCircuit(8)
    own.ry(0.7, 0)
    own.cx(0, 3)
    own.x([0, 5])
    own.h(6)
    own.cx(6, 7)
    own.x(7)
    own.t(7)
    assert_like_aer(fc.trotterize(SQUARE, name, steps=2, initial=own, restore=True), "sector")


@pytest.mark.parametrize("name", ["jw", "ternary", "lsfs", "af", "compact"])
def test_rotations_by_clifford_angles(name):
    for t, u in ((1, 0.7), (0.3, 2), (1, 2)):
        model = fc.hubbard(fc.grid(2, 2), t=t, u=u, epsilon=[0, 1, 0.3, 2])
        assert_like_aer(fc.trotterize(model, name, time=math.pi, steps=2, order=1), "sector")
    model = fc.hubbard(fc.grid(2, 2), spinless=True, t=[0.3, 1, 0.7, 0.5], pairing=0.3, epsilon=1)
    evolution = fc.trotterize(model, name, time=2.5 * math.pi, steps=1, order=1, initial="slater")
    assert_like_aer(evolution, "sector", "free")


@pytest.mark.parametrize(("name", "method"), [("jw", "sector"), ("lsfs", "sector"), ("bk", "free")])
def test_a_changed_or_dropped_gate_shows(name, method, monkeypatch):
    model = cases.disordered(fc.grid(2, 2), v=0.0 if method == "free" else 1.3)
    evolution = fc.trotterize(model, name, steps=1, order=1, initial=[1, 1, 0, 0])
    (one_slice,) = compiled_of(evolution).slices([0, 1])
    (circuit,) = one_slice.circuits
    right, outcomes = fc.simulate(evolution, method=method), set()
    turning = [place for place, gate in enumerate(circuit.data) if gate.params]
    for place in [*turning[::3], *range(0, len(circuit), 11)]:
        wrong = circuit.copy()
        gate = wrong.data.pop(place)
        if gate.params:
            wrong.data.insert(
                place, gate.replace(operation=type(gate.operation)(gate.params[0] + 0.1))
            )
        monkeypatch.setattr(
            Compiled, "slices", lambda *_, c=wrong: [replace(one_slice, circuits=[c])]
        )
        try:
            ours = fc.simulate(evolution, method=method)
        except NotApplicableError as error:
            assert "cannot follow this circuit" in str(error)
            outcomes.add("refused")
            continue
        aer = fc.simulate(evolution, method="statevector")
        for key in ("occupations", "energy", "infidelity"):
            np.testing.assert_allclose(getattr(ours, key), getattr(aer, key), 0, 1e-10)
        outcomes.add(bool(abs(ours.infidelity - right.infidelity).max() > 1e-6))
    assert {"refused", True} <= outcomes


def test_few_particles_on_many_modes():
    model = fc.hubbard(fc.grid(9, 8), u=0)
    evolution = fc.trotterize(model, "compact", steps=1, initial="u" + "0" * 68 + "d0u")
    in_sector, free = (fc.simulate(evolution, method=method) for method in ("sector", "free"))
    for name in ("occupations", "double_occupancy", "infidelity"):
        np.testing.assert_allclose(getattr(in_sector, name), getattr(free, name), 0, 1e-10)


def test_threads_give_the_same_state(monkeypatch):
    evolution = fc.trotterize(fc.hubbard(fc.grid(11)), time=0.2, steps=1)
    found = []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(noiseless_values(compiled_of(evolution), [0, 1], [[], []]).occupations)
    np.testing.assert_allclose(*found, 0, 1e-14)


def test_the_default_is_aer_where_quick_and_then_exact():
    def chosen(model, name):
        compiled = compiled_of(fc.trotterize(model, name))
        return chosen_engine(compiled, Task.of(compiled), None).name

    assert chosen(fc.hubbard(fc.grid(3, 2)), "af") == "statevector"
    assert chosen(fc.hubbard(fc.grid(3, 3)), "af") == "sector"
    result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(70), spinless=True), steps=20), samples=1)
    exact = abs(expm(1j * (np.eye(70, k=1) + np.eye(70, k=-1)))) ** 2 @ np.tile([1, 0], 35)
    assert result.method == "free"
    assert np.allclose(result.exact_occupations[-1], exact, atol=1e-10)
    assert np.allclose(result.occupations[-1], exact, atol=1e-3)


def test_refusals_name_what_would_fit():
    evolution = fc.trotterize(fc.hubbard(fc.grid(5, 5)), steps=1)
    with pytest.raises(TooLargeError, match=r"50 qubits.*10\^13 states.*approximate local method"):
        fc.simulate(evolution)
    assert "too large" in noiseless_values(compiled_of(evolution), [0, 1], [[], []]).reason
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 3)), "af", steps=1)
    with pytest.raises(TooLargeError, match=r"too large for a statevector.*use the sector method"):
        fc.simulate(evolution, method="statevector")
    with pytest.raises(NotApplicableError, match=r"not quadratic.*use the sector method"):
        fc.simulate(evolution, method="free")


def test_a_cut_state_says_so():
    evolution = fc.trotterize(fc.hubbard(fc.grid(2, 2)), time=0.2, steps=1)
    with pytest.warns(UserWarning, match="discarded a weight of"):
        cut = fc.simulate(evolution, method="mps", bond_dimension=8, samples=1)
    whole = fc.simulate(evolution, method="mps", samples=1)
    assert 0.2 < (cut.infidelity[-1] - whole.infidelity[-1]) / cut.discarded_weight < 5
    assert any(note.startswith("Warning") for note in cut.notes)
    assert whole.discarded_weight < 1e-12
    assert not any(note.startswith("Warning") for note in whole.notes)
