"""Pieces joined by `then`, against Fock-space matrices."""

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc

LATTICE = fc.grid(3, 2)
GRID = GenericBackendV2(12, coupling_map=CouplingMap.from_grid(3, 4), seed=1).target


def random_piece(rng, seed):
    """The same graph with other values, a part of it, other hops, or no hops at all."""
    model = [
        lambda: cases.disordered(LATTICE, seed),
        lambda: fc.hubbard(LATTICE, spinless=True, t=rng.integers(2, size=7) * 0.7, v=0.4),
        lambda: cases.random_model(seed, sites=6, bonds=6),
        lambda: fc.hubbard(LATTICE, spinless=True, t=0, v=rng.normal(size=7)),
        lambda: fc.ramp(*(fc.hubbard(LATTICE, spinless=True, v=v) for v in (0, 1))),
    ][rng.integers(5)]()
    options = {"time": rng.uniform(-0.6, 0.6), "steps": int(rng.integers(1, 4))}
    return model, options | {"order": int(rng.choice([1, 1, 2])), "restore": rng.random() < 0.25}


@pytest.mark.parametrize("backend", [None, GRID], ids=["all-to-all", "grid"])
@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_random_chains_match_fock_space(name, backend):
    seed = 2 * cases.ENCODINGS.index(name) + (backend is None)
    rng = np.random.default_rng(seed)
    pattern = rng.permutation([1, 1, 1, 0, 0, seed % 2]).tolist()
    evolution = fc.trotterize(
        cases.disordered(LATTICE),
        name,
        time=0.3,
        steps=1,
        order=1,
        initial=pattern,
        backend=backend,
    )
    for index in range(3):
        model, options = random_piece(rng, 10 * seed + index)
        before, evolution = evolution, evolution.then(model, **options)
        assert evolution.circuit.data[: len(before.circuit)] == list(before.circuit.data)
        evolution.verify()
    hops = [((j, 1), (k, 0)) for j, k in [(0, 1), (0, 5), (2, 3), (4, 1)]]
    oracle.assert_follows_schedule(evolution, fock.basis_state(pattern), hops)
    expected = oracle.product_formula(evolution, fock.basis_state(pattern))
    occupations = [
        np.vdot(expected, fock.matrix(fc.number(m), 6) @ expected).real for m in range(6)
    ]
    result = fc.simulate(evolution)
    assert np.allclose(result.occupations[-1], occupations, atol=1e-10)
    assert result.infidelity[-1] <= evolution.trotter_error().measured ** 2 + 1e-10


@pytest.mark.parametrize("name", ["jw", "bk", "compact"])
def test_two_quenches_follow_exact_evolution(name):
    strong, weak = (fc.hubbard(LATTICE, u=u) for u in (4, 1))
    both = fc.trotterize(strong, name, time=0.5, steps=21, order=1).then(weak)
    vector = fock.basis_state([1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 0, 1])
    for model in (strong, weak):
        vector = expm_multiply(-0.5j * fock.sparse_matrix(model.hamiltonian, 12), vector)
    exact = np.vdot(vector, fock.sparse_matrix(fc.number(0), 12) @ vector).real
    result = fc.simulate(both, samples=4)
    assert (both.time, both.steps, round(exact, 3)) == (1.0, 42, 0.575)
    assert result.exact_occupations[-1, 0] == pytest.approx(exact, abs=1e-10)
    assert result.occupations[-1, 0] == pytest.approx(exact, abs=0.01)


def test_an_echo_comes_back():
    model = fc.hubbard(fc.grid(3, 3), spinless=True, v=1)
    echo = fc.trotterize(model, time=0.5, steps=21, order=1).then(time=-0.5)
    assert abs(Statevector(echo.preparation).inner(Statevector(echo.circuit))) ** 2 > 0.99


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", ["jw", "bk", "ternary", "lsfs", "af", "compact"])
def test_a_chain_costs_no_more_than_its_parts(name, order):
    strong, weak = (fc.hubbard(fc.grid(4, 4), u=u) for u in (4, 1))
    first = fc.trotterize(strong, name, steps=1, order=1)
    second = fc.trotterize(weak, name, steps=3, order=order, prepare="none", initial="neel")
    both = first.then(weak, steps=3, order=order)
    assert both.two_qubit_gates <= first.two_qubit_gates + second.two_qubit_gates


@pytest.mark.parametrize(("name", "order"), [("jw", 1), ("jw", 2), ("compact", 1)])
def test_on_a_device_too(name, order, miami):
    strong, weak = (fc.hubbard(fc.grid(3, 3), u=u) for u in (4, 1))
    options = {"steps": 3, "order": order, "backend": miami, "initial": "neel"}
    first = fc.trotterize(strong, name, **options)
    second = fc.trotterize(weak, name, prepare="none", **options)
    both = first.then(weak)
    both.verify()
    assert both.two_qubit_gates <= first.two_qubit_gates + second.two_qubit_gates


def test_what_cannot_be_continued_is_refused():
    model = fc.hubbard(fc.grid(2, 2))
    flip = fc.creation(0) * fc.annihilation(4)
    with pytest.raises(ValueError, match=r"cannot continue .* parity of each connected set"):
        fc.trotterize(model, "lsfs").then(fc.Model(flip + flip.adjoint(), 4))
    with pytest.raises(ValueError, match="8 modes on 4 sites"):
        fc.trotterize(model).then(fc.hubbard(fc.grid(8), spinless=True))


def test_restoring_makes_qubit_k_mode_k():
    model = cases.disordered(LATTICE)
    options = {"steps": 3, "order": 1, "ordering": "paper", "prepare": "none", "restore": True}
    for evolution in (single := fc.trotterize(model, **options), single.then(steps=1)):
        evolution.verify()
        expected = oracle.product_formula(evolution, np.eye(64, dtype=complex))
        assert np.allclose(Operator(evolution.circuit).data, expected, atol=1e-10)


def test_gates_before_a_restored_circuit_act_on_their_modes():
    model = fc.hubbard(fc.grid(2, 2))
    options = {"time": 1e-9, "steps": 1, "order": 1, "prepare": "none"}
    evolution = fc.trotterize(model, ordering="paper", restore=True, **options)
    circuit = QuantumCircuit(8)
    circuit.x([0, 3, 5, 6])
    (bits,) = Statevector(circuit.compose(evolution.circuit)).sample_counts(10)
    assert bits[::-1] == "10010110"
    assert evolution.decode([bits, "0" * 8]).tolist() == [[1, 0, 0, 1, 0, 1, 1, 0], [0] * 8]


def test_binding_gives_the_numeric_evolution():
    alpha, beta = Parameter("alpha"), Parameter("t")
    hop, repel = fc.hubbard(fc.grid(2, 2), u=0), fc.hubbard(fc.grid(2, 2), t=0, u=1)

    def ansatz(a, b):
        return (
            fc.trotterize(hop, time=a, steps=1, order=1).then(repel, time=2 * b).then(hop, time=a)
        )

    symbolic = ansatz(alpha, beta)
    symbolic.verify()
    with pytest.raises(ValueError, match="bind"):
        fc.simulate(symbolic.bind({alpha: 0.3}))
    bound = symbolic.bind({alpha: 0.3}).bind({"t": -0.2})
    bound.verify()
    assigned = symbolic.circuit.assign_parameters({alpha: 0.3, beta: -0.2})
    for circuit in (bound.circuit, assigned):
        assert np.allclose(Statevector(circuit).data, Statevector(ansatz(0.3, -0.2).circuit).data)
    for values, message in [({"gamma": 1}, "no parameter gamma"), ({alpha: np.nan}, "finite")]:
        with pytest.raises(ValueError, match=message):
            symbolic.bind(values)
