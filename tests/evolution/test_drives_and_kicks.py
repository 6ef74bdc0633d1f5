"""Drives, kicks, and starts from a ground state, a vector or another evolution."""

import fock
import numpy as np
import oracle
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector, random_statevector
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.fermions.models import hamiltonian_at
from fermicirc.support.checks import TooLargeError

CHAIN = fc.hubbard(fc.grid(3))


def pulse(lattice, **values):
    return fc.driven(lambda time: fc.hubbard(lattice, t=np.exp(1j * np.sin(3 * time)), **values))


@pytest.mark.parametrize(
    ("order", "formula", "steps"),
    [
        (1, "suzuki", 64),
        (2, "suzuki", 16),
        (4, "suzuki", 8),
        (4, "blanes-moan", 4),
        (6, "suzuki", 6),
    ],
)
def test_a_changing_phase_keeps_the_order(order, formula, steps):
    options = {"order": order, "formula": formula}
    coarse, fine = (
        fc.trotterize(pulse(fc.grid(3)), steps=count, **options).trotter_error().measured
        for count in (steps, 2 * steps)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(
    ("encoding", "backend"), [("jw", None), ("compact", None), ("jw", "fake_fez")]
)
def test_the_gates_are_those_of_the_fixed_model(encoding, backend):
    lattice, options = fc.grid(3, 2), {"steps": 3, "backend": backend}
    fixed = fc.trotterize(fc.hubbard(lattice, t=np.exp(0.3j)), encoding, **options)
    evolution = fc.trotterize(pulse(lattice), encoding, **options)
    assert evolution.two_qubit_gates == fixed.two_qubit_gates
    evolution.verify()
    evolution.verify(evolution.controlled(beside=True))


def test_a_reading_on_the_way_is_that_of_a_circuit_that_ends_there():
    whole = fc.simulate(fc.trotterize(pulse(fc.grid(3)), time=1.0, steps=4))
    half = fc.simulate(fc.trotterize(pulse(fc.grid(3)), time=0.5, steps=2))
    assert whole.occupations[2] == pytest.approx(half.occupations[-1], abs=1e-10)
    assert whole.exact_energy[2] == pytest.approx(half.exact_energy[-1], abs=1e-10)


def test_a_moving_well_at_any_size():
    sites, asked = np.arange(20), []

    def well(time):
        asked.append(time)
        return fc.hubbard(
            fc.grid(20), spinless=True, epsilon=-3 * np.exp(-((sites - 8 + 2 * time) ** 2))
        )

    evolution = fc.trotterize(fc.driven(well), time=-1.5, steps=30, order=4)
    assert min(asked) >= -1.5 and max(asked) <= 0
    found, wanted = hamiltonian_at(evolution.model, 0.37).terms, well(-1.5 * 0.37).hamiltonian.terms
    assert all(found.get(term, 0) == pytest.approx(wanted[term], abs=1e-10) for term in wanted)
    result = fc.simulate(evolution, samples=1)
    assert result.method == "free" and result.infidelity[-1] < 1e-9


def test_an_echo_retraces_a_drive_and_a_new_piece_starts_it_again():
    evolution = fc.trotterize(pulse(fc.grid(3)), steps=3)
    echo = fc.simulate(evolution.then(time=-1.0))
    assert echo.occupations[-1] == pytest.approx(echo.occupations[0], abs=1e-9)
    again, named = (evolution.then(model, time=0.5) for model in (None, pulse(fc.grid(3))))
    assert fc.simulate(again).exact_energy == pytest.approx(fc.simulate(named).exact_energy)
    assert any("runs the drive again" in note for note in again.notes)


def test_fitted_angles_follow_a_drive_and_a_borrowed_state():
    first = fc.trotterize(CHAIN, time=1.0, steps=1)
    plain, fitted = (
        fc.trotterize(pulse(fc.grid(3)), steps=4, initial=first, formula=name)
        for name in ("suzuki", "fitted")
    )
    ratio = fc.simulate(fitted).infidelity[-1] / fc.simulate(plain).infidelity[-1]
    assert ratio < 0.7 and fitted.trotter_error().fitted_ratio == pytest.approx(ratio)


def test_a_sweep_tells_drives_apart(tmp_path):
    options = {"steps": [2], "workers": 0, "store": tmp_path, "time": 2.0}
    models = [
        fc.driven(lambda time, u=u: fc.hubbard(fc.grid(2), u=4 + u * max(time - 1, 0) ** 4))
        for u in (1, 9)
    ]
    first, second = (fc.sweep("simulate", [model], "jw", **options) for model in models)
    assert second.resumed == 0 and first.rows[0]["energy"] != second.rows[0]["energy"]


def test_a_rough_drive_says_how_well_it_is_followed():
    values = np.random.default_rng(0).normal(size=300)
    rough = fc.driven(lambda time: fc.Model(values[int(299 * time)] * fc.number(0), 1))
    assert any("not smooth" in note for note in fc.trotterize(rough, steps=2).notes)
    assert not any("not smooth" in note for note in fc.trotterize(pulse(fc.grid(2))).notes)


@pytest.mark.parametrize(
    ("function", "time", "message"),
    [
        (lambda time: fc.number(0), 1.0, "gives FermionOperator"),
        (lambda time: fc.hubbard(fc.grid(2 + (time > 0.5))), 1.0, "other sites"),
        (
            lambda time: fc.Model(time * fc.creation(0) * fc.annihilation(1), 1),
            1.0,
            "not Hermitian",
        ),
        (lambda time: CHAIN, Parameter("t"), "numeric time"),
    ],
)
def test_bad_drives(function, time, message):
    with pytest.raises(ValueError, match=message):
        fc.trotterize(fc.driven(function), time=time)


def test_a_kick_takes_no_time_and_no_gates():
    first, angle = fc.trotterize(CHAIN, time=0.5, steps=2, order=1), Parameter("θ")
    kicked = first.kick(fc.number(1), angle).then().bind({"θ": 0.4})
    assert (kicked.time, kicked.steps, kicked.order) == (1.0, 4, 1)
    assert kicked.two_qubit_gates == first.then().two_qubit_gates
    assert fc.run(kicked, shots=10).times == pytest.approx([0, 0.25, 0.5, 0.75, 1])


def test_a_kick_whose_terms_do_not_commute():
    first, kinetic = fc.trotterize(CHAIN, steps=2), fc.hubbard(fc.grid(3), u=0).hamiltonian
    kicked, start = first.kick(kinetic, 0.7), fock.basis_state([1, 0, 1, 0, 1, 0])
    wanted = expm(-0.7j * fock.matrix(kinetic, 6)) @ oracle.product_formula(first, start)
    assert np.linalg.norm(oracle.product_formula(kicked, start) - wanted) < 1e-3
    assert any("do not commute" in note for note in kicked.notes)
    with pytest.raises(ValueError, match="kick is not Hermitian"):
        first.kick(fc.creation(0), 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_any_vector_is_prepared(seed):
    vector = random_statevector(16, seed=seed).data
    if seed % 2:
        vector = vector * (np.bitwise_count(np.arange(16)) == seed)
        vector = (vector.real if seed == 1 else vector) / np.linalg.norm(
            vector.real if seed == 1 else vector
        )
    options = {"initial": Statevector(vector), "ordering": "paper", "steps": 1}
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), **options)
    assert Statevector(evolution.preparation).data == pytest.approx(vector, abs=1e-12)
    evolution.verify()
    gates = evolution.preparation.num_nonlocal_gates()
    assert f"Preparing the initial state takes {gates} two-qubit gates." in evolution.notes


@pytest.mark.parametrize("encoding", ["jw", "bk", "ternary"])
def test_the_ground_state_stands_still(encoding):
    model = fc.hubbard(fc.grid(2, 2), t=[1, 0.8, 0.6j, 1], u=3)
    result = fc.simulate(fc.trotterize(model, encoding, initial="ground"), samples=1)
    inside = [k for k in range(256) if (k & 15).bit_count() == (k >> 4).bit_count() == 2]
    lowest = np.linalg.eigvalsh(fock.matrix(model.hamiltonian, 8)[np.ix_(inside, inside)])[0]
    assert result.energy[0] == pytest.approx(lowest, abs=1e-10)
    assert result.exact_occupations[1] == pytest.approx(result.occupations[0], abs=1e-10)


def test_what_cannot_be_a_start(cli):
    with pytest.raises(TooLargeError, match="limit is 14 modes"):
        fc.trotterize(fc.hubbard(fc.grid(40, 40)), initial="ground")
    with pytest.raises(ValueError, match="degenerate"):
        fc.trotterize(fc.hubbard(fc.grid(3, periodic=True)), initial="ground")
    for vector, message in ((np.ones(64), "norm 8"), (np.eye(4)[0], r"2\^6 amplitudes")):
        with pytest.raises(ValueError, match=message):
            fc.trotterize(CHAIN, initial=Statevector(vector))
    first = fc.trotterize(CHAIN, "bk", steps=1)
    assert fc.trotterize(CHAIN, initial=first).encoding.name == "bk"
    for options in ({"encoding": "jw"}, {"backend": "fake_fez"}, {"prepare": "none"}):
        with pytest.raises(ValueError, match=f"give {next(iter(options))} to the first"):
            fc.trotterize(CHAIN, initial=first, **options)
    assert "lsfs" in str(
        cli("simulate --lattice 2x2 --initial ground -e jw,lsfs --json")["skipped"]
    )


def test_a_kick_by_a_parameter_needs_steps_only_if_its_terms_do_not_commute():
    evolution, angle = fc.trotterize(fc.hubbard(fc.grid(3)), steps=1), Parameter("angle")
    hops = fc.hubbard(fc.grid(3), u=0).hamiltonian
    with pytest.raises(ValueError, match="give steps"):
        evolution.kick(hops, angle)
    fine = evolution.kick(hops, angle, steps=40).bind({angle: 2})
    assert fine.trotter_error().measured == pytest.approx(
        evolution.trotter_error().measured, abs=0.005
    )
    evolution.kick(fc.number(0) + fc.number(1), angle).bind({angle: 2}).verify()
