"""Long products of occupations as observables, against the probabilities of Fock states."""

import math

import fock
import numpy as np
import oracle
import pytest

import fermicirc as fc
from fermicirc.support.checks import TooLargeError

n = fc.number


def strings(n, sites):
    """The same formulas serve for operators and for arrays of occupations."""
    modes, up = range(2 * sites), range(sites)
    phase = math.prod(1 + (np.exp(0.7j) - 1) * n(j) for j in modes[1::2] if j != 3)
    phase = phase * math.prod(1 + (np.exp(0.2j) - 1) * n(j) for j in modes[::2])
    conjugate = phase.adjoint() if hasattr(phase, "adjoint") else phase.conj()
    parity = math.prod(1 - 2 * n(j) for j in modes[1:])
    return {
        "parity": parity,
        "pattern": math.prod(n(j) if (j + j // sites) % 2 == 0 else 1 - n(j) for j in up)
        * math.prod(n(j + sites) if j % 2 else 1 - n(j + sites) for j in up),
        "spin string": math.prod(n(j) - n(j + sites) for j in up) * (n(0) + n(1)) * (2 - n(2)),
        "sine": (phase - conjugate) / 2j,
        "sum": (3 * parity - n(0) + 0.5) * n(2),
    }


def probabilities(evolution):
    count = evolution.model.num_modes
    start = fock.basis_state([j % 2 == spin for spin in (0, 1) for j in range(count // 2)])
    return abs(oracle.product_formula(evolution, start)) ** 2


@pytest.mark.parametrize(("u", "method"), [(3, None), (0, "free"), (0, "sector")])
def test_simulated_strings_match_the_probabilities_of_fock_states(u, method):
    model = fc.hubbard(fc.grid(7), u=u, epsilon=np.linspace(0, 1, 7))
    evolution = fc.trotterize(model, "bk", time=0.4, steps=1, order=4)
    result = fc.simulate(evolution, observables=strings(n, 7), method=method)
    weights = probabilities(evolution)
    for name, values in strings(lambda j: np.arange(2**14) >> j & 1, 7).items():
        wanted = (weights @ values).real
        assert abs(wanted) > 1e-3
        assert result.observables[name][-1] == pytest.approx(wanted, abs=1e-10)
        assert result.exact_observables[name][-1] == pytest.approx(wanted, abs=0.02)


def test_a_string_over_sixty_sites_is_a_determinant():
    evolution = fc.trotterize(fc.hubbard(fc.grid(60), u=0, spinless=True), time=0.3, steps=2)
    result = fc.simulate(evolution, observables={"s": math.prod(1 - 2 * n(j) for j in range(41))})
    levels, vectors = np.linalg.eigh(-np.eye(60, k=1) - np.eye(60, k=-1))
    orbitals = ((vectors * np.exp(-0.3j * levels)) @ vectors.T)[:41, ::2]
    wanted = np.linalg.det(np.eye(41) - 2 * orbitals @ orbitals.conj().T).real
    assert result.exact_observables["s"][-1] == pytest.approx(wanted, abs=1e-10)
    assert result.observables["s"][-1] == pytest.approx(wanted, abs=0.01)


def test_a_long_product_has_the_terms_of_its_expansion():
    factors = [n(j % 3) + 0.5j * n(3) if j % 2 else 1 - 0.3 * n(j % 4) for j in range(9)]
    hop = fc.creation(3) * fc.annihilation(4)
    product = math.prod(fock.matrix(factor, 5).diagonal() for factor in factors)
    wanted = np.diag((2j * product).conj()) @ fock.matrix(hop, 5)
    assert wanted.any()
    assert fock.matrix((2j * math.prod(factors)).adjoint() * hop, 5) == pytest.approx(wanted)


def test_moments_of_a_particle_number_and_a_term_in_normal_order():
    evolution = fc.trotterize(fc.hubbard(fc.grid(14), v=1, spinless=True), time=0.5, steps=1)
    modes = range(14)
    backwards = [(j, j % 2 == 0) for j in modes] + [(j, j % 2 == 1) for j in modes[::-1]]
    observables = {
        "tenth": sum(map(n, range(7))) ** 10,
        "pattern": fc.FermionOperator({tuple((j, int(c)) for j, c in backwards): 1}),
    }
    result = fc.simulate(evolution, observables=observables)
    weights = abs(oracle.product_formula(evolution, fock.basis_state([1, 0] * 7))) ** 2
    tenth = weights @ np.bitwise_count(np.arange(2**14) & 127).astype(float) ** 10
    assert result.observables["tenth"][-1] == pytest.approx(tenth)
    assert result.observables["pattern"] == pytest.approx([1, weights[0b01010101010101]])


def test_what_cannot_be_read_is_refused_with_the_way_out():
    evolution = fc.trotterize(fc.hubbard(fc.grid(7)), steps=1)
    parity = math.prod(1 - 2 * n(j) for j in range(13))
    with pytest.raises(TooLargeError, match=r"product on 13 modes.*use the sector"):
        fc.simulate(evolution, observables={"p": parity}, method="statevector")
    with pytest.raises(ValueError, match="not its conjugate"):
        fc.simulate(evolution, observables={"p": 1j * parity})
    with pytest.raises(TooLargeError, match="a product of"):
        _ = math.prod(1 - 2 * n(j) for j in range(60)).terms
