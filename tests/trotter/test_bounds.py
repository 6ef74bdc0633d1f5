"""The rigorous bound, against errors and norms of Fock-space matrices."""

import functools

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
from fermicirc.trotter import bounds, commutators, norms
from fermicirc.trotter.layers import earliest_layers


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


def dense(operator, modes=4):
    return fock.matrix(from_majoranas(operator.monomials, operator.coefficients), modes)


def bracket(a, b):
    return -1j * (a @ b - b @ a)


def size(matrix):
    return np.linalg.norm(matrix, 2)


def layered_model(seed, monkeypatch):
    """Terms in layers, and each layer's matrix. Norms are made exact, to compare the formulas."""
    for module in (bounds, commutators):
        monkeypatch.setattr(module, "norm_bound", lambda operator: size(dense(operator)))
    evolution = fc.trotterize(cases.random_model(seed, sites=4, bonds=5), steps=1)
    formula = record_of(evolution).pieces[0].timetable.formula
    terms = formula.terms
    layers = earliest_layers(terms, formula.forward)
    rows = [[m for term in layer for m in terms.items[term].members] for layer in layers]
    matrices = [dense(MajoranaSum(terms.monomials[m], terms.weights[0, m])) for m in rows]
    assert len(rows) > 2
    assert np.allclose(sum(matrices), fock.matrix(evolution.model.hamiltonian, 4))
    return formula, rows, matrices


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_by_layers_is_that_of_childs_et_al(seed, monkeypatch):
    formula, _, layers = layered_model(seed, monkeypatch)
    pairs = [(own, sum(layers[k + 1 :])) for k, own in enumerate(layers[:-1])]
    first = sum(size(bracket(rest, own)) for own, rest in pairs) / 2
    second = sum(size(bracket(rest, bracket(rest, own))) for own, rest in pairs) / 12
    second += sum(size(bracket(own, bracket(own, rest))) for own, rest in pairs) / 24
    for order, expected in ((1, first), (2, second)):
        found = bounds._bound(formula.terms, formula.forward, order)
        assert found.by_layers == pytest.approx(expected)


def test_the_bound_by_layers_where_nothing_is_expanded(monkeypatch):
    formula, rows, layers = layered_model(0, monkeypatch)
    # With exact norms in the place of rough ones, ‖[A, C]‖ ≤ 2‖A‖‖C‖ gives this.
    monkeypatch.setattr(bounds, "commutator", lambda *_: None)
    monkeypatch.setattr(bounds, "rough_norm", lambda a: size(dense(a)))
    monkeypatch.setattr(
        bounds, "commutator_norm", lambda a, b, _: size(bracket(dense(a), dense(b)))
    )
    pairs = [(own, sum(layers[k + 1 :])) for k, own in enumerate(layers[:-1])]
    expected = sum(2 * (size(s) / 12 + size(h) / 24) * size(bracket(s, h)) for h, s in pairs)
    assert bounds._by_layers(formula.terms, rows, 2, 0) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2])
def test_the_leading_error_and_the_remainder_of_a_whole_step(order, monkeypatch):
    formula, _, layers = layered_model(1, monkeypatch)
    halves = [layer / 2 for layer in layers[:-1]]
    factors = layers if order == 1 else [*halves, layers[-1], *halves[::-1]]
    found = bounds._bound(formula.terms, formula.forward, order)

    def error(step):
        product = functools.reduce(lambda u, h: expm(-1j * step * h) @ u, factors, np.eye(16))
        return size(product - expm(-1j * step * sum(layers))) / step ** (order + 1)

    assert found.leading == pytest.approx(error(1e-3), rel=1e-3)
    assert all(error(step) <= found.leading + step * found.remainder for step in (0.01, 0.1, 1))

    def nested(h, matrix, depth):
        return nested(h, bracket(h, matrix), depth - 1) / depth if depth else matrix

    # Conjugating s^p·G_p by a factor h leaves out the commutator of depth order + 1 - p.
    series, remainder = [np.zeros((16, 16))] * (order + 1), 0.0
    for h in factors:
        remainder += sum(size(nested(h, g, order + 1 - p)) for p, g in enumerate(series))
        series = [sum(nested(h, series[p], n - p) for p in range(n + 1)) for n in range(order + 1)]
        series[0] = series[0] + h
    assert found.remainder == pytest.approx(remainder / (order + 2))


@pytest.mark.parametrize("time", [0.01, -3.0])
def test_each_step_gets_the_smaller_of_the_two_bounds(time):
    evolution = fc.trotterize(cases.random_model(0), time=time, steps=2)
    formula, step = record_of(evolution).pieces[0].timetable.formula, abs(time) / 2
    by_layers, leading, remainder = bounds._bound(formula.terms, formula.forward, 2)
    assert (by_layers < leading + step * remainder) == (time < 0)
    expected = 2 * step**3 * min(by_layers, leading + step * remainder)
    assert evolution.trotter_error().bound == pytest.approx(expected)
