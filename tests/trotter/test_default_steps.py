"""Without `steps`, the error is about that of ten steps at t = 1, U = 4 and time 1."""

import fock
import numpy as np
import pytest
from qiskit.circuit import Parameter
from scipy.linalg import expm

import fermicirc as fc

CHAIN = fc.grid(3)
HUBBARD = fc.hubbard(CHAIN)
BITS = np.arange(64)[:, None] >> np.arange(6) & 1


def worst_error(evolution):
    result = fc.simulate(evolution, method="sector", samples=10)
    return abs(result.occupations - result.exact_occupations).max()


@pytest.mark.parametrize(
    "model",
    [
        fc.hubbard(fc.grid(2)),
        fc.hubbard(fc.grid(3, 3), flux=0.13),
        fc.hubbard(fc.triangular(3, 3)),
        fc.hubbard(fc.grid(3, 3, 3)),
        fc.hubbard(CHAIN, epsilon=-50),
        fc.hubbard(CHAIN, t=0, u=100),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_usual_model_takes_ten(model, order):
    assert fc.trotterize(model, order=order, prepare="none").steps == 10


def test_the_unit_of_energy_does_not_matter():
    scaled = fc.hubbard(CHAIN, t=1e-6, u=4e-6)
    assert fc.trotterize(scaled, time=-3e6).steps == fc.trotterize(HUBBARD, time=3).steps > 10


def test_a_long_run_finds_the_double_occupancy():
    model = fc.hubbard(CHAIN, u=8)
    state = expm(-8j * fock.matrix(model.hamiltonian, 6)) @ fock.basis_state([1, 0, 1, 0, 1, 0])
    wanted = abs(state) ** 2 @ (BITS[:, :3] * BITS[:, 3:]).mean(axis=1)
    assert wanted == pytest.approx(0.040, abs=5e-4)
    result = fc.run(fc.trotterize(model, time=8), samples=1, energy="none", seed=1)
    assert result.double_occupancy[-1] == pytest.approx(wanted, abs=0.005)


def pulse(time):
    return np.exp(3j * np.exp(-(((time - 0.52) / 0.03) ** 2)))


@pytest.mark.parametrize(
    ("model", "time", "order"),
    [
        (HUBBARD, 6, 2),
        (HUBBARD, 3, 4),
        (fc.hubbard(CHAIN, u=40), 1, 2),
        (fc.hubbard(CHAIN, t=5), 1, 2),
        (fc.hubbard(CHAIN, epsilon=[0, 58, 0]), 1, 2),
        (fc.hubbard(CHAIN, pairing=1, epsilon=28), 1, 2),
        (fc.ramp(HUBBARD, fc.hubbard(CHAIN, u=60)), 1, 2),
        (fc.driven(lambda time: fc.hubbard(CHAIN, t=np.exp(1j * np.sin(60 * time)))), 1, 2),
        (fc.driven(lambda time: fc.hubbard(CHAIN, t=pulse(time))), 1, 2),
    ],
)
def test_steps_follow_the_time_the_energies_and_a_drive(model, time, order):
    evolution = fc.trotterize(model, time=time, order=order)
    assert evolution.steps > 10 and f"takes {evolution.steps} steps" in " ".join(evolution.notes)
    assert worst_error(evolution) < 0.005


@pytest.mark.parametrize("options", [{}, {"order": 1, "restore": True}])
def test_binding_a_time_gives_the_steps_that_it_needs(options):
    time = Parameter("time")
    bound = fc.trotterize(HUBBARD, time=time, **options).then(time=0.5).bind({time: 2.5})
    direct = fc.trotterize(HUBBARD, time=2.5, **options).then(time=0.5)
    assert bound.steps == direct.steps > 20
    bound.verify()
    assert fc.trotterize(HUBBARD, time=time, steps=2).bind({time: 2.5}).steps == 2


def test_a_later_piece_gets_the_steps_that_it_needs():
    given = fc.trotterize(HUBBARD, time=0.5, steps=5)
    assert given.then().then(time=-1).then(fc.hubbard(CHAIN, u=6), time=0.1).steps == 20
    for first in (given, fc.trotterize(HUBBARD, time=0.5)):
        assert first.then(time=5).steps == first.steps + fc.trotterize(HUBBARD, time=5).steps
        assert worst_error(first.then(fc.hubbard(CHAIN, u=60), time=1)) < 0.005
    coarse = fc.trotterize(HUBBARD, time=0.5, steps=1)
    assert coarse.then(time=2).steps == 1 + 8
    assert given.then(time=5).then(time=0.5).steps == given.then(time=5).steps + 5


def test_a_default_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        fc.trotterize(HUBBARD, time=1e100)
    time = Parameter("time")
    with pytest.raises(ValueError, match="past the limit"):
        fc.trotterize(HUBBARD, time=time).bind({time: 1e9})
