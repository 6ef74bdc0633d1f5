"""Which states a search for the ground state covers, against Fock-space matrices."""

import pickle
from dataclasses import replace

import fock
import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy.sparse.csgraph import connected_components

import fermicirc as fc
from fermicirc.reference.ground_states import resolved_state
from fermicirc.reference.sectors import conserved_sector

STAR = fc.graph([(0, 1), (0, 2), (0, 3)])
ANDERSON = fc.hubbard(STAR, t=3**-0.5, u=[4, 0, 0, 0], epsilon=[-2, -1, 0, 1])


def hop(i, j):
    return fc.creation(i) * fc.annihilation(j)


def with_terms(model, terms):
    return replace(model, hamiltonian=model.hamiltonian + terms)


def in_field(model, field):
    count = model.num_sites
    return with_terms(
        model, sum(field * (hop(i, i) - hop(i + count, i + count)) for i in range(count))
    )


def vector_of(model, initial):
    state = resolved_state(model, initial)
    sector, vector = conserved_sector([model], state), np.zeros(2**model.num_modes, dtype=complex)
    vector[sector.states] = sector.vector(state)
    return vector


def energy_of(model, initial):
    vector = vector_of(model, initial)
    return np.vdot(vector, fock.sparse_matrix(model.hamiltonian, model.num_modes) @ vector).real


def spins_of(model, initial):
    return resolved_state(model, initial).occupations.reshape(2, -1).sum(axis=1).tolist()


def lowest(model, electrons=None, reached_from=None):
    """The lowest level with so many electrons, or of those connected to a pattern, or of all."""
    matrix = fock.matrix(model.hamiltonian, model.num_modes)
    kept = np.ones(len(matrix), dtype=bool)
    if electrons is not None:
        kept = np.bitwise_count(np.arange(len(matrix))) == electrons
    if reached_from is not None:
        labels = connected_components(abs(matrix) > 1e-13, directed=False)[1]
        kept = labels == labels[abs(vector_of(model, reached_from)).argmax()]
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]


def assert_finds(model, energy):
    assert fc.ground_energy(model) == pytest.approx(energy, abs=1e-9)
    assert energy_of(model, "ground") == pytest.approx(energy, abs=1e-9)


def test_an_impurity_is_searched_over_every_sz():
    assert lowest(ANDERSON, 4) == pytest.approx(-4.834156, abs=1e-6)
    assert_finds(ANDERSON, lowest(ANDERSON, 4))
    assert spins_of(ANDERSON, "ground") == spins_of(ANDERSON, "slater") == [2, 2]
    assert "2 up and 2 down" in fc.trotterize(ANDERSON, steps=1, initial="slater").notes[0]


def test_what_the_user_fixed_is_kept():
    triplet = pytest.approx(-4.274910, abs=1e-6)
    assert fc.ground_energy(ANDERSON, initial="neel") == triplet
    assert fc.ground_energy(ANDERSON, electrons=(1, 3)) == triplet
    assert fc.ground_energy(ANDERSON, electrons=3) == pytest.approx(lowest(ANDERSON, 3))
    own = replace(ANDERSON, initial="uddd")
    assert (fc.ground_energy(own), energy_of(own, "ground")) == (triplet, triplet)
    assert spins_of(own, "slater") == [1, 3]
    assert fc.ground_energy(own, electrons=4) == pytest.approx(lowest(ANDERSON, 4))


@pytest.mark.parametrize("u", [0, 3])
@pytest.mark.parametrize("field", [0.1, -0.9, 4])
def test_a_field_moves_the_ground_state_to_another_sz(u, field):
    model = in_field(fc.hubbard(fc.grid(3), u=u), field)
    assert_finds(model, lowest(model, 3))
    assert fc.ground_energy(model, electrons=2) == pytest.approx(lowest(model, 2))


def test_an_ising_ferromagnet_has_no_spin_symmetry_to_rely_on():
    first, second = (hop(i, i) - hop(i + 2, i + 2) for i in (0, 1))
    model = with_terms(fc.hubbard(fc.grid(2)), -2 * first * second)
    assert_finds(model, -2)
    assert spins_of(model, "ground") == [2, 0]


@pytest.mark.parametrize(("field", "runs"), [(0, 1), (0.1, 4)])
def test_a_spin_symmetric_model_is_solved_in_one_sector(field, runs):
    model, steps = in_field(fc.hubbard(fc.grid(7), v=0.3, t=1j), field), []
    fc.ground_energy(model, progress=lambda text, step, total: steps.append(step))
    # Only the sectors of over 400 states take the Lanczos method, which reports its steps.
    assert steps.count(0) == runs


@pytest.mark.parametrize("u", [0, 4])
def test_a_tie_goes_to_the_default_state(u):
    assert spins_of(fc.hubbard(fc.grid(3), u=u), "ground") == [2, 1]
    assert spins_of(fc.hubbard(STAR, u=u), "ground") == [1, 3]
    assert spins_of(fc.kanamori(fc.grid(1), u=u, j=u / 8), "ground") == [2, 0]
    chain = fc.hubbard(fc.grid(4), u=u)
    assert spins_of(chain, fc.slater(chain, electrons=3)) == [2, 1]


@pytest.mark.parametrize("v", [0, 1e-9])
def test_both_parities_are_searched_unless_the_model_has_a_state(v):
    model = fc.hubbard(fc.grid(2), pairing=0.5, epsilon=3, spinless=True, v=v)
    assert_finds(model, 3 - np.hypot(3, 0.5))
    assert_finds(replace(model, initial="10"), 2.0)


@pytest.mark.parametrize("u", [0, 2])
def test_singlet_pairing_keeps_the_sz_of_a_state(u):
    model = fc.hubbard(fc.grid(3), u=u, pairing=0.4j, epsilon=[-1, 0.2, -1.5])
    assert_finds(model, lowest(model))
    assert_finds(polarised := in_field(model, 1.1), lowest(polarised))
    for pattern in ("udu", "uu0", "ddd", "200"):
        assert_finds(replace(model, initial=pattern), lowest(model, reached_from=pattern))


def test_a_state_confines_the_search_to_what_it_can_reach():
    apart = fc.hubbard(fc.graph([(0, 1), (2, 3)]))
    assert fc.ground_energy(apart, initial="2200") == pytest.approx(8)
    assert_finds(replace(apart, initial="2200"), 8)
    assert_finds(apart, lowest(apart, 4))
    assert resolved_state(replace(apart, initial="2200"), "slater").occupations[:4].tolist() == [
        1,
        1,
        0,
        0,
    ]
    with pytest.raises(ValueError, match="give the model a pattern"):
        fc.slater(replace(fc.hubbard(fc.graph([(1, 2)])), initial="singlets"))


def test_a_local_moment_keeps_its_electron():
    bath = fc.hubbard(fc.graph([(0, 1)], sites=3), u=0, epsilon=[0, 0, -2])
    flip = hop(1, 4) * hop(5, 2) / 2
    exchange = (hop(1, 1) - hop(4, 4)) * (hop(2, 2) - hop(5, 5)) / 4 + flip + flip.adjoint()
    kondo = replace(with_terms(bath, exchange), initial="udu")
    assert_finds(kondo, lowest(kondo, reached_from="udu"))
    for name in ("ground", "slater"):
        charge = fc.simulate(fc.trotterize(kondo, steps=1, initial=name), samples=1).charge
        assert charge[0, 2] == pytest.approx(1)


def test_a_determinant_that_we_chose_confines_nothing():
    # Hartree-Fock's 20 is connected to 02 alone, and the open-shell triplet lies lower.
    two_body = np.zeros((2,) * 4)
    two_body[0, 0, 0, 0] = two_body[1, 1, 1, 1] = 1
    two_body[0, 0, 1, 1] = two_body[1, 1, 0, 0] = 0.9
    for exchange in [(0, 1, 0, 1), (0, 1, 1, 0), (1, 0, 0, 1), (1, 0, 1, 0)]:
        two_body[exchange] = 0.2
    model = fc.molecule(np.diag([0, 0.05]), two_body, electrons=(1, 1))
    assert model.initial == "20"
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert_finds(copy, 0.75)
    assert_finds(replace(model, initial="20"), lowest(model, reached_from="20"))
    # The given Sz is kept, though the other spin is cheaper.
    assert fc.ground_energy(in_field(model, 1.0)) == pytest.approx(0.75)


@pytest.mark.parametrize("seed", range(8))
def test_random_quadratic_models_in_each_parity(seed):
    rng = np.random.default_rng(seed)
    terms = fc.creation(0) * fc.creation(4)
    for _ in range(seed):
        i, j = rng.choice(6, 2, replace=False).tolist()
        second = fc.creation(j) if rng.random() < 0.4 else fc.annihilation(j)
        terms += complex(*rng.normal(size=2)) * fc.creation(i) * second
    terms += terms.adjoint() + sum(rng.normal() * fc.number(k) for k in range(6))
    model, matrix = fc.Model(terms, 3), fock.matrix(terms, 6)
    assert_finds(model, lowest(model))
    for remainder, parity in enumerate(("even", "odd")):
        kept = np.bitwise_count(np.arange(64)) % 2 == remainder
        expected = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]
        assert energy_of(model, fc.slater(model, parity=parity)) == pytest.approx(expected)
    for pattern in ("u2d", "0uu"):
        assert_finds(replace(model, initial=pattern), lowest(model, reached_from=pattern))


@pytest.mark.parametrize(("sites", "epsilon"), [(3, 0), (40, -0.5)])
def test_either_parity_of_a_topological_chain(sites, epsilon):
    chain = fc.hubbard(fc.grid(sites), pairing=1, epsilon=epsilon, spinless=True)
    odd = replace(chain, initial="1".ljust(sites, "0"))
    states = [fc.slater(chain), fc.slater(chain, parity="odd"), fc.slater(odd)]
    assert [state.occupations.sum() % 2 for state in states] == [0, 1, 1]
    for state in states[:2]:
        result = fc.simulate(fc.trotterize(chain, steps=1, order=1, initial=state), samples=1)
        assert result.energy[0] == pytest.approx(fc.ground_energy(chain), abs=1e-9)


def test_t_j_ground_states_have_no_doubly_occupied_site():
    model = fc.t_j(fc.grid(2), j=0.4, epsilon=[-5, 0])
    assert_finds(in_field(model, 1.0), -7)
    bonding = fc.slater(fc.hubbard(fc.grid(2)))
    assert fc.ground_energy(model, initial=bonding) == pytest.approx(-5.4)
    assert fc.ground_energy(fc.t_j(fc.graph([], sites=2), epsilon=[-5, 0])) == pytest.approx(-5)
    for options in ({"initial": "20"}, {"electrons": 3}):
        with pytest.raises(ValueError, match="excludes doubly occupied"):
            fc.ground_energy(model, **options)


def test_t_j_refuses_any_state_with_a_doubly_occupied_site():
    model, free = fc.t_j(fc.grid(2)), fc.hubbard(fc.grid(2))
    mixed = 0.8 * fock.basis_state([1, 0, 0, 1]) + 0.6 * fock.basis_state([1, 0, 1, 0])
    paired = fc.slater(fc.hubbard(fc.grid(2), pairing=0.3, epsilon=3))
    for state in (Statevector(mixed), fc.trotterize(free, time=0.3, steps=1).circuit, paired):
        with pytest.raises(ValueError, match="doubly occupied"):
            fc.trotterize(model, initial=state)
    apart = fc.slater(model, fc.number(1) + fc.number(2), electrons=(1, 1))
    for state in (Statevector(vector_of(model, "singlets")), fc.trotterize(model).circuit, apart):
        result = fc.simulate(fc.trotterize(model, steps=1, initial=state))
        assert result.double_occupancy == pytest.approx([0, 0], abs=1e-12)


def test_t_j_refuses_terms_that_make_doubly_occupied_sites():
    model, plain = fc.t_j(fc.grid(2)), hop(0, 1) + hop(1, 0)
    for use in (fc.ground_energy, fc.trotterize):
        with pytest.raises(ValueError, match="excludes_doublons=False"):
            use(with_terms(model, plain))
    projected = with_terms(model, (1 - fc.number(2)) * plain * (1 - fc.number(3)))
    assert fc.ground_energy(projected, electrons=1) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ANDERSON, {"electrons": 2, "initial": "neel"}, "not both"),
        (ANDERSON, {"electrons": (5, 0)}, "do not fit"),
        (ANDERSON, {"electrons": 2.5}, "whole number"),
        (with_terms(ANDERSON, hop(0, 4) + hop(4, 0)), {"electrons": (2, 2)}, "one total"),
        (fc.hubbard(STAR, pairing=1), {"electrons": 2}, "pairing fixes no"),
    ],
)
def test_electrons_that_do_not_suit_the_model(model, options, message):
    with pytest.raises(ValueError, match=message):
        fc.ground_energy(model, **options)
