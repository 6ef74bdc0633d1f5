import fock
import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.special import jv

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference import exact, free
from fermicirc.reference.propagation import Interval
from fermicirc.support.checks import TooLargeError

PLAIN = fc.hubbard(fc.grid(3), u=0, t=[1, 0.6 + 0.3j], epsilon=[0.2, -0.5, 0.1])
PAIRED = fc.hubbard(fc.grid(3), u=0, t=0.8j, pairing=0.4 - 0.7j, epsilon=0.3)
FLIP = 0.5j * fc.annihilation(1) * fc.creation(3)
MIXED = fc.Model(PLAIN.hamiltonian + FLIP + FLIP.adjoint() + 2, 3)
STATES = {
    "pattern": "u2d",
    "empty": "empty",
    "slater": fc.slater(PLAIN, electrons=(2, 1)),
    "mixed spins": fc.slater(MIXED, electrons=3),
    "paired": fc.slater(PAIRED),
}


@pytest.mark.parametrize("initial", STATES)
@pytest.mark.parametrize("other", [MIXED, PAIRED], ids=["mixed spins", "paired"])
def test_every_gaussian_state_follows_the_vector(initial, other):
    rng, state = np.random.default_rng(0), initial_state(PLAIN, STATES[initial])
    ramp = fc.ramp(PLAIN, other, profile=lambda s: s**2)
    intervals = [Interval(other, 0.7, [0.5]), Interval(ramp, -1.1, [1.0])]
    terms = {}
    for length in [0, 1, 3, *[2, 4, 6, 8] * 8]:
        factors = zip(rng.integers(6, size=length).tolist(), [0, 1] * 4, strict=False)
        terms[tuple(factors)] = complex(*rng.normal(size=2))
    operator = fc.FermionOperator(terms) + PAIRED.hamiltonian * MIXED.hamiltonian
    matrix, sector = fock.matrix(operator, 6), exact.solvable_sector(intervals, state)
    vectors, states = (
        list(exact.evolve(intervals, sector, state)),
        list(free.evolve(intervals, state)),
    )
    for vector, gaussian in zip(vectors, states, strict=True):
        value = np.vdot(vector, matrix[np.ix_(sector.states, sector.states)] @ vector).real
        assert gaussian.expectation(operator) == pytest.approx(value, abs=1e-11)
        assert free.wick(operator, gaussian.correlations) == pytest.approx(value, abs=1e-11)
        np.testing.assert_allclose(gaussian.occupations, sector.occupations(vector), atol=1e-12)
        fidelity = free.gaussian(state).fidelity(gaussian.correlations)
        assert fidelity == pytest.approx(abs(np.vdot(vectors[0], vector)) ** 2, abs=1e-12)


def test_a_neel_state_on_a_large_torus_melts_as_a_bessel_function():
    model = fc.hubbard(fc.grid(16, 16, periodic="xy"), u=0)
    _, final = free.evolve([Interval(model, 0.4, [1.0])], initial_state(model, "neel"))
    moment = jv(0, 4 * 0.4) ** 2
    assert final.occupations[0] == pytest.approx((1 + moment) / 2, abs=1e-12)
    double = final.expectation(fc.number(0) * fc.number(256))
    assert double == pytest.approx((1 - moment**2) / 4, abs=1e-12)


def test_what_is_not_free_is_named():
    circuit = QuantumCircuit(6)
    circuit.h(0)
    hubbard = fc.hubbard(fc.grid(3))
    for model, initial, reason in [
        (hubbard, None, "not quadratic"),
        (fc.ramp(PLAIN, hubbard), None, "not quadratic"),
        (PLAIN, "singlets", r"\(singlets\) is not known to be Gaussian"),
        (PLAIN, circuit, r"\(circuit\) is not known to be Gaussian"),
    ]:
        with pytest.raises(ValueError, match=reason):
            free.require_solvable([Interval(model, 1.0)], initial_state(model, initial))
    assert free.is_quadratic(hubbard.hamiltonian - hubbard.hamiltonian + PLAIN.hamiltonian)
    with pytest.raises(TooLargeError, match="too long"):
        free.require_solvable([Interval(PLAIN, 1e9)], initial_state(PLAIN))
