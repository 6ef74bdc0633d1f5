"""Nothing that is done to the t-J model makes a doubly occupied site."""

from dataclasses import replace

import fock
import numpy as np
import pytest
from scipy.linalg import expm

import fermicirc as fc

CHAIN = fc.grid(3)
MODEL = fc.t_j(CHAIN, j=0.5)
STATES = np.arange(64)
PROJECTOR = np.diag(STATES & STATES >> 3 == 0).astype(float)
START = fock.basis_state([1, 0, 0, 0, 1, 0])


def projected(operator):
    return PROJECTOR @ fock.matrix(operator, 6) @ PROJECTOR


def with_adjoint(operator):
    return operator + operator.adjoint()


def test_the_green_function_has_no_upper_band():
    model = replace(fc.t_j(fc.grid(4), j=0.5), initial="ud00")
    evolution = fc.trotterize(model, initial="ground")
    result = fc.simulate(fc.response(evolution, fc.creation(0), {"g": fc.annihilation(0)}))
    wanted = [-0.77362j, -0.12878 - 0.49416j]
    assert result.exact_responses["g"][[0, -1]] == pytest.approx(wanted, abs=1e-5)
    assert result.responses["g"][[0, -1]] == pytest.approx(wanted, abs=1e-3)


def test_an_even_response_stays_inside():
    hop = fc.creation(1) * fc.annihilation(0)
    evolution = fc.trotterize(MODEL, time=0.5, steps=2, initial="ud0")
    result = fc.simulate(fc.response(evolution, hop + fc.number(2), {"a": hop.adjoint()}))
    forward = expm(-0.5j * projected(MODEL.hamiltonian))
    a, b = forward.conj().T @ projected(hop.adjoint()) @ forward, projected(hop + fc.number(2))
    wanted = -1j * START @ (a @ b - b @ a) @ START
    assert result.exact_responses["a"][-1] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    "operator",
    [
        with_adjoint(1j * fc.creation(1) * fc.annihilation(0)),
        with_adjoint(fc.creation(2) * fc.creation(5) + fc.creation(2) * fc.annihilation(0)),
        with_adjoint(fc.creation(3) * fc.creation(2)),
        with_adjoint(fc.creation(3) * fc.annihilation(0)),
    ],
)
def test_a_kick_stays_inside(operator):
    kicked = fc.trotterize(MODEL, time=0.3, steps=1, initial="ud0").kick(operator, 0.9)
    result = fc.simulate(kicked, method="sector")
    state = expm(-0.9j * projected(operator)) @ expm(-0.3j * projected(MODEL.hamiltonian)) @ START
    wanted = abs(state) ** 2 @ (STATES[:, None] >> np.arange(6) & 1)
    assert result.exact_occupations[-1] == pytest.approx(wanted, abs=1e-9)
    assert result.double_occupancy[-1] == pytest.approx(0, abs=1e-12)


def test_a_kick_that_only_makes_doublons_does_nothing():
    evolution = fc.trotterize(MODEL, steps=1, initial="ud0")
    kicked = evolution.kick(with_adjoint(fc.creation(2) * fc.creation(5)), 0.9)
    assert kicked.circuit.count_ops() == evolution.circuit.count_ops()


def test_an_evolution_that_makes_doublons_cannot_come_first():
    hubbard = fc.trotterize(fc.hubbard(CHAIN), steps=1, initial="ud0")
    still = fc.trotterize(fc.hubbard(CHAIN, t=0), steps=1, initial="2u0")
    for first in (hubbard, still):
        with pytest.raises(ValueError, match="doubly occupied"):
            fc.trotterize(MODEL, initial=first)
        with pytest.raises(ValueError, match="doubly occupied"):
            first.then(MODEL)


@pytest.mark.parametrize(("hop", "initial"), [(0, "ud0"), (1, "uu0")])
def test_an_evolution_that_makes_none_can(hop, initial):
    first = fc.trotterize(fc.hubbard(CHAIN, t=hop, epsilon=[1, 0, 2]), steps=1, initial=initial)
    result = fc.simulate(fc.trotterize(MODEL, steps=1, initial=first), method="sector")
    assert result.double_occupancy == pytest.approx(0, abs=1e-12)


def test_a_perturbation_that_only_makes_doublons_is_refused():
    with pytest.raises(ValueError, match="has no response"):
        fc.response(fc.trotterize(MODEL, steps=1), fc.creation(2) * fc.creation(5))
