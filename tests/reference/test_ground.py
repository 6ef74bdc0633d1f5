import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference import ground
from fermicirc.reference.sectors import conserved_sector
from fermicirc.support.checks import TooLargeError

# These energies, at t = 1, were computed with ffsim and rounded to nine places.
GROUND_ENERGIES = [
    ((2, 1), "", 4, (1, 1), -0.828427125),
    ((4, 1), "", 4, (2, 2), -1.953145309),
    ((6, 1), "x", 4, (3, 3), -3.668706179),
    ((2, 2), "", 4, (2, 2), -2.102748483),
    ((2, 2), "xy", 4, (2, 2), -2.102748483),
    ((3, 2), "", 4, (3, 3), -3.619321324),
    ((3, 2), "", 8, (3, 3), -2.177793552),
    ((4, 2), "", 4, (4, 4), -5.012503153),
    ((3, 3), "", 4, (5, 4), -5.778020229),
    ((3, 3), "xy", 4, (5, 4), -7.824105713),
]


@pytest.mark.parametrize(("shape", "periodic", "u", "electrons", "energy"), GROUND_ENERGIES)
def test_ground_energies(shape, periodic, u, electrons, energy):
    model = fc.hubbard(fc.grid(*shape, periodic=periodic), u=u)
    initial = [int(site < amount) for amount in electrons for site in range(model.num_sites)]
    assert fc.ground_energy(model, initial=initial) == pytest.approx(energy, abs=1e-9)


@pytest.mark.parametrize(("initial", "parity"), [("1100", 0), ("0100", 1)])
def test_ground_energy_of_each_parity(initial, parity):
    model = fc.hubbard(fc.grid(4), spinless=True, pairing=0.6j, v=0.5, epsilon=0.3)
    inside = np.bitwise_count(np.arange(16)) % 2 == parity
    lowest = np.linalg.eigvalsh(fock.matrix(model.hamiltonian, 4)[np.ix_(inside, inside)])[0]
    assert fc.ground_energy(model, initial=initial) == pytest.approx(lowest, abs=1e-12)


def test_a_large_sector_with_a_ground_energy_of_zero():
    assert fc.ground_energy(fc.hubbard(fc.grid(4, 2), t=0)) == pytest.approx(0, abs=1e-10)


def dense_energy(model, initial):
    state = initial_state(model, initial)
    states = conserved_sector([model], state).states
    if model.spinful:
        # Singlet pairing conserves Sz as well.
        up, down = state.occupations.reshape(2, -1).sum(axis=1).tolist()
        downs = np.bitwise_count(states >> model.num_sites).astype(int)
        states = states[np.bitwise_count(states) - 2 * downs == up - down]
    matrix = fock.sparse_matrix(model.hamiltonian, model.num_modes)[states][:, states]
    return np.linalg.eigvalsh(matrix.toarray())[0]


@pytest.mark.parametrize(
    "options",
    [
        {"flux": 0.13},
        {"u": 1e5},
        {"t": 1e-7, "u": 4e-7},
        {"t": 1e-4},
        {"t": 0, "u": -1},
        {"epsilon": 1e3},
        {"epsilon": [1e-7, 0, 0, 0, 0, 0]},
    ],
    ids=str,
)
def test_lanczos_with_complex_degenerate_and_far_apart_levels(options, monkeypatch):
    monkeypatch.setattr(ground, "_DENSE_DIMENSION", 0)
    model = fc.hubbard(fc.grid(3, 2, periodic="x"), **options)
    scale = max(abs(value) for value in model.hamiltonian.terms.values())
    for initial, electrons in (("ududud", (3, 3)), ("2u0d0u", (3, 2))):
        expected = pytest.approx(dense_energy(model, initial), abs=2e-13 * scale, rel=0)
        assert fc.ground_energy(model, electrons=electrons) == expected


@pytest.mark.parametrize("sites", [4, 5])
@pytest.mark.parametrize(
    "options",
    [
        {"u": 0, "t": 0.6 + 0.8j},
        {"spinless": True, "pairing": 1},
        {"spinless": True, "pairing": 0.5j, "epsilon": -0.4},
        {"spinless": True, "pairing": 0.5, "epsilon": -3},
        {"u": 0, "pairing": 0.7, "epsilon": 0.2},
    ],
    ids=str,
)
@pytest.mark.parametrize("periodic", ["", "x"])
def test_quadratic_models_in_each_sector(sites, options, periodic):
    model = fc.hubbard(fc.grid(sites, periodic=periodic), **options)
    for particles in (2, 3):
        initial = np.arange(model.num_modes) < particles
        expected = dense_energy(model, initial)
        assert fc.ground_energy(model, initial=initial) == pytest.approx(expected, abs=1e-12)


def test_a_large_open_shell():
    band = -2 * np.cos(2 * np.pi * np.arange(16) / 16)
    expected = 2 * np.sort(np.add.outer(band, band).ravel())[:128].sum()
    model = fc.hubbard(fc.grid(16, 16, periodic="xy"), u=0)
    assert fc.ground_energy(model) == pytest.approx(expected, abs=1e-10)


def test_refusals(monkeypatch):
    with pytest.raises(TooLargeError, match="past the limit"):
        fc.ground_energy(fc.hubbard(fc.grid(5, 5)))
    monkeypatch.setattr(ground.exact, "require_room", lambda *needs: None)
    with pytest.raises(TooLargeError, match="hours"):
        fc.ground_energy(fc.molecule(np.eye(16), np.ones((16,) * 4)))
    hop = fc.creation(0) * fc.annihilation(1)
    for operator in (hop, hop * fc.number(3), fc.number(0) + 1j):
        with pytest.raises(ValueError, match="not Hermitian"):
            fc.ground_energy(fc.Model(operator, 2))
