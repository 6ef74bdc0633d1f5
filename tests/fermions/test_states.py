import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference.exact import conserved_sector

CHAIN = fc.hubbard(fc.grid(4))
TRIANGLE = fc.hubbard(fc.graph([(0, 1), (1, 2), (0, 2)]))


@pytest.mark.parametrize(
    ("model", "initial", "bits"),
    [
        (fc.hubbard(fc.grid(2, 2)), None, "1001 0110"),
        (fc.hubbard(fc.grid(2, 2)), "alternating", "1010 0101"),
        (fc.hubbard(fc.grid(2, 2), spinless=True), " Néel", "1001"),
        (fc.hubbard(fc.graph([(3, 0), (3, 1), (2, 4)])), "neel", "11100 00011"),
        (TRIANGLE, None, "101 010"),
        (CHAIN, "U2d0", "1100 0110"),
        (CHAIN, "empty", "0000 0000"),
        (CHAIN, [1, 1, 0, 0, 0, 1, 1, 0], "1100 0110"),
        (fc.Model(fc.number(0), 2, initial="d2"), None, "01 11"),
    ],
)
def test_patterns(model, initial, bits):
    occupations = initial_state(model, initial).occupations
    assert "".join(map(str, occupations)) == bits.replace(" ", "")


def assert_is_ground_state(model, quadratic, state, particles):
    sector = conserved_sector([model], state)
    vector = np.zeros(2**model.num_modes, dtype=complex)
    vector[sector.states] = sector.vector(state)
    matrix = fock.matrix(quadratic, model.num_modes)
    inside = np.bitwise_count(np.arange(len(vector))) == particles
    ground = np.linalg.eigh(matrix[np.ix_(inside, inside)])[1][:, 0]
    assert abs(np.vdot(ground, vector[inside])) == pytest.approx(1, abs=1e-12)


def test_slater_is_the_ground_state_without_interaction():
    model, free = (fc.hubbard(fc.grid(2, 2), u=u, flux=0.3) for u in (4, 0))
    assert_is_ground_state(model, free.hamiltonian, initial_state(model, "slater"), 4)


def test_slater_of_a_hamiltonian_that_mixes_spins():
    rng = np.random.default_rng(0)
    one_way = fc.FermionOperator(
        {((j, 1), (k, 0)): complex(*rng.normal(size=2)) for j in range(6) for k in range(j)}
    )
    quadratic = one_way + one_way.adjoint() + fc.annihilation(1) * fc.creation(1)
    assert_is_ground_state(TRIANGLE, quadratic, fc.slater(TRIANGLE, quadratic, electrons=2), 2)


def test_slater_fills_each_spin_as_asked():
    occupations = fc.slater(CHAIN, electrons=(3, 1)).occupations
    assert occupations.reshape(2, -1).sum(axis=1).tolist() == [3, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fc.slater(fc.hubbard(fc.grid(2, 2))), "open shell.*use 1 or 3 electrons"),
        (lambda: fc.slater(CHAIN, parity="odd"), "give electrons"),
        (lambda: fc.slater(fc.hubbard(fc.grid(2), pairing=1), electrons=2), "give parity"),
        (lambda: fc.slater(CHAIN, electrons=(5, 0)), "do not fit"),
        (lambda: fc.slater(CHAIN, CHAIN.hamiltonian), "must be quadratic"),
        (lambda: fc.slater(CHAIN, fc.creation(0) * fc.annihilation(1)), "not Hermitian"),
        (lambda: initial_state(TRIANGLE, "neel"), "bipartite"),
        (lambda: initial_state(CHAIN, "ud"), "2 characters"),
        (lambda: initial_state(CHAIN, "1010"), "one of 0, u, d, 2"),
        (lambda: initial_state(CHAIN, [1, 0]), "each of 8 modes"),
        (lambda: initial_state(TRIANGLE, fc.slater(CHAIN)), "8 modes"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
