"""The lowest level that an initial state can reach, against a search of the Fock-space matrix."""

import itertools
from dataclasses import replace

import fock
import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.sparse.csgraph import connected_components

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference import connectivity, ground
from fermicirc.reference.sectors import conserved_sector
from fermicirc.support.checks import TooLargeError


def hop(i, j):
    return fc.creation(i) * fc.annihilation(j)


def exchange(i, j, count):
    """S_i·S_j."""
    z_i, z_j = ((fc.number(k) - fc.number(k + count)) / 2 for k in (i, j))
    flip = hop(i, i + count) * hop(j + count, j) / 2
    return z_i * z_j + flip + flip.adjoint()


def t_j(lattice, t, j):
    count, total = lattice.num_sites, 0
    for a, b in lattice.edges.tolist():
        n_a, n_b = (fc.number(k) + fc.number(k + count) for k in (a, b))
        total += j * (exchange(a, b, count) - n_a * n_b / 4)
        for own, other in [(0, count), (count, 0)]:
            term = (1 - fc.number(a + other)) * hop(a + own, b + own) * (1 - fc.number(b + other))
            total -= t * (term + term.adjoint())
    return fc.Model(total, count)


def kondo():
    hops = sum(hop(k + spin, (k + 1) % 3 + spin) for k in range(3) for spin in (0, 6))
    return fc.Model(sum(exchange(k, k + 3, 6) for k in range(3)) - hops - hops.adjoint(), 6)


def check(model, initial):
    """Check the lowest energies of the sector and of what is reached, and return the two."""
    state = initial_state(model, initial)
    sector = conserved_sector([model], state)
    matrix = fock.sparse_matrix(model.hamiltonian, model.num_modes)
    matrix = matrix[sector.states][:, sector.states].toarray()
    labels = connected_components(abs(matrix) > 1e-13, directed=False)[1]
    kept = np.isin(labels, labels[abs(sector.vector(state)) > 1e-9])
    lowest, bound = (np.linalg.eigvalsh(m)[0] for m in (matrix, matrix[np.ix_(kept, kept)]))
    assert fc.ground_energy(model, initial=initial) == pytest.approx(bound, abs=1e-9)
    if sector.conserves_number:
        whole = fc.ground_energy(model, electrons=sector.particles)
        assert whole == pytest.approx(lowest, abs=1e-9)
    return lowest, bound


@pytest.fixture(params=["dense", "Lanczos"])
def each_solver(request, monkeypatch):
    if request.param == "Lanczos":
        monkeypatch.setattr(ground, "_DENSE_DIMENSION", 0)


@pytest.mark.usefixtures("each_solver")
def test_the_t_j_and_kondo_models():
    assert check(t_j(fc.grid(2, 2), 3, 1), "uddu") == pytest.approx((-5.5, -3))
    assert check(kondo(), "ududud") == pytest.approx((-4.113473, -3.987399), abs=1e-6)


@pytest.mark.usefixtures("each_solver")
def test_hops_that_cancel_only_to_round_off_connect_nothing():
    model = t_j(fc.grid(2, 2), 3, 1)
    leak = sum(value * (hop(0, 1) + hop(1, 0)) for value in (0.1, 0.2, -0.3))
    model = replace(model, hamiltonian=model.hamiltonian + leak)
    assert check(model, "uddu")[1] == pytest.approx(-3)


def test_a_sector_whose_spins_are_acted_on_apart():
    model = t_j(fc.grid(4, 2), 3, 1)
    spins = [sum(1 << k for k in up) for up in itertools.combinations(range(8), 4)]
    states = [up + ((255 - up) << 8) for up in spins]
    heisenberg = sum(exchange(a, b, 8) - 1 / 4 for a, b in fc.grid(4, 2).edges.tolist())
    expected = np.linalg.eigvalsh(fock.sparse_matrix(heisenberg, 16)[states][:, states].toarray())
    assert fc.ground_energy(model, reachable=True) == pytest.approx(expected[0], abs=1e-9)


def two_parts(**options):
    lattice = fc.graph([(0, 1), (2, 3)])
    return fc.hubbard(lattice, **{"t": [1, 0.7j], "epsilon": [0, 0.3, 2, 2.5]} | options)


def superposed():
    circuit = QuantumCircuit(8)
    circuit.h(2)
    circuit.x([3, 7])
    return circuit


@pytest.mark.parametrize(
    "options",
    [
        {"u": 3},
        {"u": 0},
        {"u": 0, "t": 0},
        {"u": 2, "t": 0},
        {"u": 0, "pairing": 0.6},
        {"pairing": 1},
    ],
    ids=str,
)
def test_disconnected_lattices_from_patterns_and_superpositions(options):
    model = two_parts(**options)
    joined = fc.hubbard(fc.grid(4), u=0)
    states = ["udud", "2200", "0u22", "singlets", fc.dimers(model, [(1, 2)]), superposed()]
    states += [fc.slater(joined), fc.slater(two_parts(u=0), electrons=(3, 1))]
    states += [fc.slater(two_parts(u=0, pairing=0.4))]
    energies = [check(model, state) for state in states]
    assert any(bound > lowest + 0.1 for lowest, bound in energies)


@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_of_hops_and_pairings(seed):
    rng, total = np.random.default_rng(seed), 0
    for _ in range(3 + seed % 5):
        i, j = rng.choice(6, 2, replace=False).tolist()
        term = fc.creation(i) * (fc.creation(j) if rng.random() < 0.4 else fc.annihilation(j))
        total += complex(*rng.normal(size=2)) * term
    total += total.adjoint() + sum(rng.normal() * fc.number(k) for k in range(6))
    model = fc.Model(total, 6, spinful=False)
    shifted = replace(model, hamiltonian=total + sum(rng.normal() * fc.number(k) for k in range(6)))
    for interaction in (0, 1.5):
        varied = replace(model, hamiltonian=total + interaction * fc.number(0) * fc.number(1))
        for initial in [*rng.integers(2, size=(3, 6)), fc.slater(shifted)]:
            check(varied, initial)


def test_a_degenerate_level_without_hops():
    assert check(fc.hubbard(fc.grid(4), t=0), "udud") == (0, 0)
    assert check(fc.hubbard(fc.grid(4), t=0), "20ud") == (0, 4)


def test_a_connected_lattice_is_not_searched(monkeypatch):
    monkeypatch.delattr(connectivity, "reached")
    for options in ({"v": 1}, {"spinless": True, "pairing": 1, "v": 1}):
        check(fc.hubbard(fc.grid(2, 2), **options), "neel")


def test_large_quadratic_models_in_two_parts():
    model = fc.hubbard(fc.grid(80), t=[int(k != 39) for k in range(79)], u=0)
    band = -2 * np.cos(np.pi * np.arange(1, 41) / 41)
    initial = "2" * 30 + "0" * 40 + "2" * 10
    expected = 2 * (band[:30].sum() + band[:10].sum())
    assert fc.ground_energy(model, initial=initial, reachable=True) == pytest.approx(expected)
    for state in ("slater", "singlets"):
        found = fc.ground_energy(model, initial=state, reachable=True)
        assert found == pytest.approx(4 * band[:20].sum())
    across = fc.slater(fc.hubbard(fc.grid(80)))
    assert fc.ground_energy(model, initial=across) == pytest.approx(4 * band[:20].sum())
    with pytest.raises(TooLargeError, match="start from a pattern"):
        fc.ground_energy(model, initial=fc.dimers(model, [(k, 79 - k) for k in range(40)]))
