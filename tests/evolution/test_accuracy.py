import fock
import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.evolution import accuracy
from fermicirc.evolution.core import accuracy_report
from fermicirc.reference import actions, sectors

LINE = fc.grid(3)
PLAIN = fc.hubbard(LINE, u=0, t=[1, 0.6 + 0.3j], epsilon=[2.2, -0.5, 0.1])
PAIRED = fc.hubbard(LINE, u=0, t=0.8j, pairing=0.4 - 0.7j, epsilon=[0.3, 0, 1])
SHIFTED = fc.Model(2 * PLAIN.hamiltonian + 5, 3)


@pytest.mark.parametrize("order", [1, 2])
def test_each_spin_apart_gives_the_error_of_the_dense_formula(order, monkeypatch):
    monkeypatch.setattr(sectors, "_SMALL_DIMENSION", 0)
    monkeypatch.setattr(actions, "block_height", lambda width: 1)
    monkeypatch.setattr("fermicirc.support.parallel.thread_count", lambda: 2)
    assisted = 0.3j * fc.creation(0) * fc.annihilation(2) * fc.number(5)
    lattice_part = fc.hubbard(fc.grid(2, 2), flux=0.1, v=0.4, epsilon=0.2).hamiltonian
    model = fc.Model(lattice_part + assisted + assisted.adjoint() + 3, 4)
    start = fock.basis_state([1, 1, 0, 0, 1, 0, 0, 0])
    evolution = fc.trotterize(model, initial="2u00", order=order, steps=3)
    exact = expm(-1j * fock.matrix(model.hamiltonian, 8)) @ start
    expected = np.linalg.norm(oracle.product_formula(evolution, start) - exact)
    assert evolution.trotter_error().measured == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (PLAIN, {"order": 1, "steps": 1, "time": 3}),
        (PLAIN, {"order": 6, "steps": 9, "initial": "u2d"}),
        (PLAIN, {"initial": fc.slater(PAIRED)}),
        (PAIRED, {"order": 1, "steps": 5, "initial": fc.slater(PLAIN, electrons=(2, 1))}),
        (fc.ramp(PLAIN, PAIRED, profile=np.sqrt), {"steps": 4}),
        (fc.ramp(PLAIN, SHIFTED, profile=np.square), {"steps": 2, "time": -1}),
        (fc.ramp(PLAIN, SHIFTED, profile=np.square), {"steps": 2, "initial": "empty"}),
    ],
)
def test_orbitals_give_the_error_that_a_vector_gives(model, options, monkeypatch):
    first = fc.trotterize(model, "jw", **options)
    runs = [first, first.then(PLAIN, time=0.3, steps=7)]
    expected = [run.trotter_error().measured for run in runs]
    monkeypatch.setattr(accuracy, "_FEW_STATES", 0)
    monkeypatch.delattr(accuracy, "on_vectors")
    assert min(expected) > 1e-11
    assert [run.trotter_error().measured for run in runs] == pytest.approx(expected, abs=1e-12)


def test_a_doubtful_sign_never_understates_the_error(monkeypatch):
    runs = [fc.trotterize(PAIRED, "jw", order=1, steps=1, time=t) for t in np.arange(1, 9.0)]
    expected = np.array([run.trotter_error().measured for run in runs])
    monkeypatch.setattr(accuracy, "_FEW_STATES", 0)
    assert (np.array([run.trotter_error().measured for run in runs]) > expected - 1e-12).all()


def test_the_fewest_steps_for_a_large_free_model():
    model, heard = fc.hubbard(fc.grid(6, 6), u=0), []
    chosen = fc.trotterize(model, "jw", accuracy=0.1, accuracy_by="measured")
    error = chosen.trotter_error(progress=lambda *news: heard.append(news))
    fewer = fc.trotterize(model, "jw", steps=chosen.steps - 1).trotter_error()
    assert error.measured <= 0.1 < fewer.measured <= fewer.bound
    assert heard[-1][2] == chosen.steps


def test_the_bound_alone_does_not_wait_for_a_long_measurement():
    evolution = fc.trotterize(fc.hubbard(fc.grid(4, 3)), "jw", accuracy=0.1)
    report = accuracy_report(evolution, 0.1, "bound")
    assert report["bound"] <= 0.1 and report["measured"] is report["fewest_steps"] is None
    assert fc.trotterize(fc.hubbard(fc.grid(4, 4)), "jw").trotter_error().measured is None
