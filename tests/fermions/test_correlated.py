"""The t-J and Kanamori models, against their known spectra and dense matrices."""

from pathlib import Path

import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.support import memory


def spin_operators(site, count):
    up, down = (fock.lowering(site + shift, 2 * count).toarray() for shift in (0, count))
    flip = up.T @ down
    return (flip + flip.T) / 2, (flip - flip.T) / 2j, (up.T @ up - down.T @ down) / 2


def test_t_j_is_the_projected_hamiltonian():
    lattice, hop = fc.grid(3, periodic=True), np.exp(0.4j)
    model = fc.t_j(lattice, t=hop, j=[0.3, 0.5, 0.9], epsilon=[0.2, 0, 0])
    states = np.arange(64)
    allowed = (states & states >> 3) == 0
    charge = [fock.matrix(fc.number(i) + fc.number(i + 3), 6) for i in range(3)]
    wanted = fock.matrix(fc.hubbard(lattice, t=hop, u=0, epsilon=[0.2, 0, 0]).hamiltonian, 6)
    for (i, j), exchange in zip(lattice.edges, [0.3, 0.5, 0.9], strict=True):
        product = sum(
            a @ b for a, b in zip(spin_operators(i, 3), spin_operators(j, 3), strict=True)
        )
        wanted += exchange * (product - charge[i] @ charge[j] / 4)
    assert fock.matrix(model.hamiltonian, 6)[:, allowed] == pytest.approx(
        (wanted * allowed[:, None])[:, allowed]
    )
    result = fc.simulate(fc.trotterize(model, steps=2, initial="ud0"))
    assert abs(result.double_occupancy).max() < 1e-12


def test_the_ground_energy_of_t_j_has_no_doubly_occupied_site():
    # A doubly occupied site 0 would lie far lower.
    model = fc.t_j(fc.grid(2), j=0.4, epsilon=[-5, 0])
    assert fc.ground_energy(model) == pytest.approx(-5.4)
    assert fc.simulate(fc.trotterize(model, initial="ground")).energy[0] == pytest.approx(-5.4)
    # Heisenberg's ring of 12 has the energy -5.387390917 (Bonner and Fisher).
    ring = fc.t_j(fc.grid(12, periodic=True), j=1.0)
    assert fc.ground_energy(ring) == pytest.approx(-5.387390917 - 3, abs=1e-8)
    for initial in ("20", "slater"):
        with pytest.raises(ValueError, match="doubly occupied"):
            fc.trotterize(model, initial=initial)


def test_the_multiplets_of_a_kanamori_atom():
    u, j = 4.0, 0.7
    matrix = fock.matrix(fc.kanamori(fc.grid(1), orbitals=3, u=u, j=j).hamiltonian, 6)
    two = np.bitwise_count(np.arange(64)) == 2
    wanted = [u - 3 * j] * 9 + [u - j] * 5 + [u + 2 * j]
    assert np.linalg.eigvalsh(matrix[two][:, two]) == pytest.approx(wanted)


def test_kanamori_hops_between_orbitals():
    hops, energies = np.array([[1, 0.3j], [0.2, 0.5]]), [0.1, -0.4]
    model = fc.kanamori(fc.grid(3, periodic=True), t=hops, u=0, j=0, epsilon=energies)
    one = np.zeros((6, 6), dtype=complex)
    for ((i, _), (k, _)), value in model.hamiltonian.terms.items():
        one[i % 6, k % 6] += value / 2
    forward = np.kron(np.roll(np.eye(3), 1, axis=1), hops)
    assert one == pytest.approx(np.diag(energies * 3) - forward - forward.conj().T)


def test_kanamori_is_staggered_by_atom():
    model = fc.kanamori(fc.grid(2))
    names = ["staggered_magnetisation", "structure_factors", "structure_factors(pi)"]
    for initial in (None, "neel", "uudd"):
        result = fc.simulate(fc.trotterize(model, steps=1, initial=initial), observables=names)
        assert result.spin[0] == pytest.approx([0.5, 0.5, -0.5, -0.5])
        values = [series[0] for series in result.observables.values()]
        assert values == pytest.approx([0.5, 1, 0, 1, 0])
    ring = fc.trotterize(fc.kanamori(fc.grid(3, periodic=True)), steps=1)
    assert fc.simulate(ring, samples=1).spin[0] == pytest.approx(np.repeat([0.5, -0.5, 0.5], 2))


def test_kanamori_has_plane_waves_and_neighbours_by_atom():
    model = fc.kanamori(fc.grid(2), t=[1.0, -0.5])
    evolution = fc.trotterize(model, steps=1, initial="slater")
    result = fc.simulate(evolution, observables="momentum_distribution")
    # The first orbital's band is lowest at k = 0, and the second's at k = π.
    assert result.observables["momentum_distribution"][0] == pytest.approx([1, 0, 0, 1] * 2)
    samples = fc.run(fc.trotterize(model, steps=1), shots=20, samples=1, seed=1)
    assert samples.neighbour_spin[0] == pytest.approx(-0.25)


@pytest.mark.parametrize(
    "build",
    [
        lambda: fc.t_j(fc.grid(200, 200)),
        lambda: fc.kanamori(fc.grid(2), orbitals=3000),
        lambda: fc.kanamori(fc.grid(30, 30), orbitals=64),
        lambda: fc.hubbard([(0, leaf) for leaf in range(1, 5000)], t2=0.1),
    ],
)
def test_a_model_that_cannot_fit_is_refused(build, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**29)
    with pytest.raises(ValueError, match=r"of memory|past the limit"):
        build()


@pytest.mark.parametrize(
    ("table", "flags", "model"),
    [
        ("[t_j]\nt = 0.9\nj = 0.3", "t-j --t 0.9 --j 0.3", fc.t_j(fc.grid(2), t=0.9, j=0.3)),
        (
            "[kanamori]\norbitals = 3\nu = 2\nj = 0.3",
            "kanamori --orbitals 3 --u 2 --j 0.3",
            fc.kanamori(fc.grid(2), orbitals=3, u=2, j=0.3),
        ),
    ],
)
def test_files_and_the_command_line(cli, table, flags, model):
    Path("m.toml").write_text(f"version = 1\n[lattice]\nshape = [2]\n{table}\n")
    assert fc.read_model("m.toml").hamiltonian.terms == model.hamiltonian.terms
    by_flags = cli(f"encode --lattice 2 --hamiltonian {flags} --json")["hamiltonian"]
    assert by_flags == cli("encode --model m.toml --json")["hamiltonian"]
    assert "--v does not go" in cli(f"encode --lattice 2 --hamiltonian {flags} --v 1", status=2)
    Path("m.toml").write_text(f"version = 1\n[lattice]\nshape = [2]\n[hubbard]\n{table}\n")
    assert "keep one" in cli("encode --model m.toml", status=2)
