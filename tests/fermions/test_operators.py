import itertools
from functools import reduce

import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.majoranas import from_majoranas, hermitian_majoranas, to_majoranas
from fermicirc.support.checks import TooLargeError

MODES = 4


def random_operator(seed, longest=6):
    rng = np.random.default_rng(seed)
    rows = (rng.integers([MODES, 2], size=(rng.integers(longest + 1), 2)) for _ in range(12))
    return fc.FermionOperator(
        {tuple(map(tuple, row.tolist())): complex(*rng.normal(size=2)) for row in rows}
    )


def matrix(operator):
    return fock.matrix(operator, MODES)


def test_anticommutation():
    for j, k in itertools.product(range(MODES), repeat=2):
        a, b = fc.annihilation(j), fc.creation(k)
        np.testing.assert_array_equal(matrix(a * b + b * a), np.eye(2**MODES) * (j == k))
        assert len(to_majoranas(a * b + b * a - (j == k)).coefficients) == 0


@pytest.mark.parametrize("seed", range(3))
def test_arithmetic_is_that_of_matrices(seed):
    a, b = random_operator(seed, 3), random_operator(seed + 10, 3)
    left, right, one = matrix(a), matrix(b), np.eye(2**MODES)
    for operator, expected in [
        (a * b, left @ right),
        (a - b, left - right),
        (2 - a / 4j, 2 * one - left / 4j),
        (np.float64(3) * a + 1j, 3 * left + 1j * one),
        (sum([a, b, -a]), right),
        (a.adjoint(), left.conj().T),
    ]:
        np.testing.assert_allclose(matrix(operator), expected, atol=1e-12)


def test_only_round_off_is_dropped():
    n = fc.number(0)
    assert (0.1 * n + 0.2 * n - 0.3 * n).terms == {}
    assert len((n + 1e-30 * fc.number(1)).terms) == 2
    assert len(to_majoranas(n + 1e-30 * fc.number(1)).coefficients) == 3


@pytest.mark.parametrize("seed", range(6))
def test_majorana_expansion(seed):
    operator = random_operator(seed)
    expansion = to_majoranas(operator)
    lowering = [fock.lowering(mode, MODES).toarray() for mode in range(MODES)]
    majoranas = [m for a in lowering for m in (a + a.T, 1j * (a.T - a))]
    total = 0
    for row, value in zip(expansion.monomials, expansion.coefficients, strict=True):
        factors = [majoranas[index] for index in row if index >= 0]
        phase = 1j ** (len(factors) * (len(factors) - 1) // 2)
        total += value * phase * reduce(np.matmul, factors, np.eye(2**MODES))
    np.testing.assert_allclose(total, matrix(operator), atol=1e-12)


def test_majoranas_convert_back():
    operator = random_operator(0, 3)
    expansion = to_majoranas(operator)
    restored = from_majoranas(expansion.monomials, expansion.coefficients)
    np.testing.assert_allclose(matrix(restored), matrix(operator), atol=1e-12)


def test_hermiticity_is_checked():
    hop = 1j * fc.creation(0) * fc.annihilation(2)
    assert hermitian_majoranas(hop + hop.adjoint()).coefficients.dtype == float
    with pytest.raises(ValueError, match=r"modes \[0, 2\] lack their conjugate"):
        hermitian_majoranas(hop)


def test_a_term_on_too_many_modes_is_refused():
    with pytest.raises(TooLargeError, match="13 modes"):
        to_majoranas(fc.FermionOperator({tuple((mode, 1) for mode in range(13)): 1}))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({(0, 1): 1}, "tuple of"),
        ({((-1, 1),): 1}, "at least 0"),
        ({((0, 2),): 1}, "1 or 0"),
        ({((10**6, 1),): 1}, "below 500,000"),
        ({(): float("nan")}, "finite"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ValueError, match=message):
        fc.FermionOperator(terms)


@pytest.mark.parametrize("exponent", range(4))
def test_powers(exponent):
    operator = 0.5j * fc.creation(0) * fc.annihilation(1) + fc.number(1) - 2
    expected = np.linalg.matrix_power(fock.matrix(operator, 2), exponent)
    np.testing.assert_allclose(fock.matrix(operator**exponent, 2), expected, atol=1e-12)


@pytest.mark.parametrize("exponent", [-1, 0.5, 25])
def test_impossible_powers(exponent):
    with pytest.raises(ValueError, match="power"):
        fc.number(0) ** exponent
