"""The rigorous bound, against errors and norms of Fock-space matrices."""

import cases
import fock
import numpy as np
import oracle
import pytest
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.fermions.majoranas import MajoranaSum, from_majoranas
from fermicirc.support.arrays import distinct_rows, padded
from fermicirc.support.faces import record_of
from fermicirc.trotter import bounds, norms


def random_sum(rng, lengths):
    rows = [sorted(rng.permutation(10)[: rng.choice(lengths)]) for _ in range(rng.integers(1, 60))]
    monomials = distinct_rows(padded(rows))[0]
    values = rng.normal(size=len(monomials)) ** rng.choice([0, 1, 5])
    operator = MajoranaSum(monomials, values)
    return operator, np.linalg.norm(fock.matrix(from_majoranas(monomials, values), 5), 2)


@pytest.mark.parametrize("seed", range(30))
def test_norm_bound_lies_between_the_norm_and_the_sum_of_coefficients(seed, monkeypatch):
    monkeypatch.setattr(norms, "_BLOCK", (7, 1000)[seed % 2])
    lengths = ([4], [2, 2, 2, 2, 4], [0, 1, 2, 3, 4, 6])[seed % 3]
    operator, norm = random_sum(np.random.default_rng(seed), lengths)
    bound = norms.norm_bound(operator)
    assert norm - 1e-12 <= bound <= abs(operator.coefficients).sum() + 1e-12
    for unit in (1e-200, 1e200j):
        scaled = MajoranaSum(operator.monomials, unit * operator.coefficients)
        assert norms.norm_bound(scaled) / abs(unit) == pytest.approx(bound)


@pytest.mark.parametrize("seed", range(4))
def test_norm_of_a_quadratic_operator_is_exact(seed):
    operator, norm = random_sum(np.random.default_rng(seed), [2])
    assert norms.norm_bound(operator) == pytest.approx(norm)


@pytest.mark.parametrize(("side", "long", "short"), [(4, 202, 120), (6, 444, 254)])
def test_second_order_bound_on_tori(side, long, short):
    evolution = fc.trotterize(fc.hubbard(fc.grid(side, side, periodic=True)), steps=1)
    formula = record_of(evolution).pieces[0].timetable.formula
    assert bounds.error_bound(formula, 1, 1) <= long
    assert bounds.error_bound(formula, 0.03, 1) <= short * 0.03**3


def operator_error(evolution, time):
    model = evolution.model
    exact = expm(-1j * time * fock.matrix(model.hamiltonian, model.num_modes))
    return np.linalg.norm(oracle.product_formula(evolution, np.eye(len(exact))) - exact, 2)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(2))
def test_bound_is_tight_for_short_steps_without_interactions(seed, order):
    lattice, rng = cases.random_model(seed).lattice, np.random.default_rng(seed)
    model = fc.hubbard(lattice, t=rng.normal(size=(7, 2)) @ [1, 1j], spinless=True)
    for time, slack in ((1e-3, 1.02), (-0.05, 1.7), (0.5, 5)):
        evolution = fc.trotterize(model, time=time, steps=1, order=order)
        error = operator_error(evolution, time)
        assert error <= evolution.trotter_error().bound <= slack * error


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("products", [0, 30, 300])
def test_bound_holds_where_commutators_are_too_large_to_expand(products, order, monkeypatch):
    monkeypatch.setattr(bounds, "_PRODUCTS_PER_MONOMIAL", products)
    monkeypatch.setattr(bounds, "_LEAST_PRODUCTS", 0)
    monkeypatch.setattr(bounds, "_REMAINDER_PRODUCTS", 0)
    evolution = fc.trotterize(cases.random_model(products), time=0.02, steps=1, order=order)
    assert operator_error(evolution, 0.02) <= evolution.trotter_error().bound < np.inf


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("order", [1, 2])
def test_bound_is_never_below_the_operator_norm_error(seed, order):
    model = [
        cases.random_model(seed),
        cases.random_model(seed, pairing=0.5),
        cases.random_model(seed, sites=3, bonds=3, spinless=False),
        cases.random_molecule(seed, orbitals=2, electrons=(1, 1)),
    ][seed % 4]
    name, time = ("jw", "lsfs", "af")[seed % 3], (0.02, 0.3)[seed % 2]
    evolution = fc.trotterize(model, name, time=time, steps=2, order=order)
    exact = expm(-1j * time * fock.matrix(model.hamiltonian, model.num_modes))
    difference = oracle.product_formula(evolution, np.eye(len(exact))) - exact
    error = evolution.trotter_error()
    on_state = np.linalg.norm(difference @ fock.basis_state(record_of(evolution).state.occupations))
    assert error.measured == pytest.approx(on_state, abs=1e-11)
    assert np.linalg.norm(difference, 2) <= error.bound < 12 * np.linalg.norm(difference, 2)


@pytest.mark.parametrize("u", [1, 4, 8])
@pytest.mark.parametrize("name", ["jw", "af", "compact"])
def test_bound_on_the_ring_is_within_twice_that_of_schubert_and_mendl(name, u):
    model = fc.hubbard(fc.grid(40, periodic=True), u=u)
    per_site = fc.trotterize(model, name, time=0.1, steps=1).trotter_error().bound / 40
    assert per_site < 2 * 0.1**3 * (3 + 4 * u + u**2) / 6


def test_accuracy_picks_the_fewest_steps_within_the_bound():
    model = cases.MODELS["2x2"]
    evolution = fc.trotterize(model, accuracy=0.01)
    error = evolution.trotter_error(0.01)
    assert error.measured < error.bound <= 0.01
    assert fc.trotterize(model, steps=evolution.steps - 1).trotter_error().bound > 0.01
    fewer, fewest = (fc.trotterize(model, steps=error.fewest_steps - k) for k in (1, 0))
    assert fewer.trotter_error().measured > 0.01 >= fewest.trotter_error().measured
