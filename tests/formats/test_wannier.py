import itertools

import numpy as np
import pytest
from model_files import assert_same, read

import fermicirc as fc
from fermicirc.support.checks import TooLargeError

SQUARE = {(0, 0, 0): [[0.25]]} | {
    offset: [[-1.0]] for offset in [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]
}


def hr(hops, weight=lambda offset: 1):
    """As Wannier90 writes it: 15 weights a line, and the first orbital varying fastest."""
    count = len(hops[0, 0, 0])
    weights = [f"{weight(offset):5d}" for offset in hops]
    lines = [" written on 21Dec2026 at 01:02:03", f"{count:12d}", f"{len(hops):12d}"]
    lines += ["".join(weights[k : k + 15]) for k in range(0, len(hops), 15)]
    for offset, n, m in itertools.product(hops, range(count), range(count)):
        value = complex(hops[offset][m][n]) * weight(offset)
        numbers = "".join(f"{k:5d}" for k in (*offset, m + 1, n + 1))
        lines.append(f"{numbers}{value.real:12.6f}{value.imag:12.6f}")
    return "\n".join(lines) + "\n"


def random_hops(count):
    rng, hops = np.random.default_rng(0), {}
    for offset in itertools.product(range(-2, 3), range(-1, 2), range(-1, 2)):
        matrix = (rng.normal(size=(count, count, 2)) @ [1, 1j]).round(3)
        hops[offset] = hops.get(offset, 0) + matrix
        mirror = tuple(-step for step in offset)
        hops[mirror] = hops.get(mirror, 0) + matrix.conj().T
    return hops


def one_body(model):
    matrix = np.zeros((model.num_modes,) * 2, dtype=complex)
    for ((row, _), (column, _)), value in model.hamiltonian.terms.items():
        matrix[row, column] = value
    return matrix


@pytest.mark.parametrize("shape", [(4, 3, 2), (2, 1, 1)])
def test_a_periodic_supercell_has_the_bloch_hamiltonian_at_each_momentum(shape):
    hops = random_hops(2)
    text = hr(hops, weight=lambda offset: 1 + abs(offset[0]) + abs(offset[2]))
    matrix = one_body(read(text, lattice=fc.grid(*shape, periodic=True), spinless=True))
    cells = np.array([cell[::-1] for cell in np.ndindex(shape[::-1])])
    for k in 2 * np.pi * cells / shape:
        waves = np.kron(np.exp(1j * cells @ k)[:, None], np.eye(2))
        bloch = sum(np.exp(1j * k @ offset) * hop for offset, hop in hops.items())
        np.testing.assert_allclose(matrix @ waves, waves @ bloch, atol=1e-10)


@pytest.mark.parametrize("periodic", [False, "x"])
def test_one_band_is_the_hubbard_model(periodic):
    lattice = fc.grid(3, 2, periodic=periodic)
    model = read(hr(SQUARE), "square_hr.dat", lattice=lattice, u=3)
    assert_same(model, fc.hubbard(lattice, u=3, epsilon=0.25))
    assert "eV" in model.notes[0]


def test_what_is_left_out_is_stated():
    notes = " ".join(read(hr(SQUARE), lattice=fc.grid(3)).notes)
    assert "U = 0" in notes
    assert "Hops of up to 1 along the axes that the lattice lacks" in notes


@pytest.mark.parametrize(("spins", "down"), [("interleaved", 1), ("blocked", 2)])
def test_spinors(spins, down):
    flip = np.zeros((4, 4), dtype=complex)
    flip[0, down] = 0.5j
    hops = {(0, 0, 0): 0 * flip, (1, 0, 0): flip, (-1, 0, 0): flip.conj().T}
    term = 0.5j * fc.creation(0) * fc.annihilation(4 + 2)
    expected = term + term.adjoint() + sum(2 * fc.number(k) * fc.number(k + 4) for k in range(4))
    assert_same(read(hr(hops), lattice=fc.grid(2), spins=spins, u=2), fc.Model(expected, 4))


def test_a_file_cut_anywhere_is_refused():
    text = hr(SQUARE)
    for length in range(len(text) - 1):
        with pytest.raises(ValueError, match=r"cut short|missing|empty|not a hop"):
            read(text[:length], "cut_hr.dat", lattice=fc.grid(2, 2))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (hr(SQUARE), {"lattice": None}, "give --lattice"),
        (hr(SQUARE), {"lattice": fc.honeycomb(2, 2)}, "cells of a supercell"),
        (hr(SQUARE), {"spinless": True, "u": 1}, "no on-site U"),
        (hr(SQUARE), {"spins": "blocked"}, "do not pair"),
        (hr(SQUARE), {"t": 1}, "t applies to a CSV edge list"),
        (hr(SQUARE | {(1, 0, 0): [[1]]}), {}, "not Hermitian"),
        (hr(SQUARE) * 2, {}, "not one _hr.dat"),
        (hr(SQUARE).replace("0.250000", "********"), {}, "line 5: .* not a hop"),
    ],
    ids=range(8),
)
def test_refusals(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, "model_hr.dat", **{"lattice": fc.grid(2, 2)} | options)


def test_limits():
    with pytest.raises(TooLargeError, match="hops is past the limit of 5,000,000"):
        read(hr(random_hops(4)), lattice=fc.grid(90, 90))
    with pytest.raises(TooLargeError, match=r"limit of 64\.0 MiB"):
        read("#" * 65 * 2**20, "large_hr.dat")


def test_the_command_line(cli, tmp_path):
    (tmp_path / "a_hr.dat").write_text(hr(SQUARE))
    found = cli("encode --json -e jw --model a_hr.dat --lattice 3x3 --periodic --u 2")
    expected = cli("encode --json -e jw --lattice 3x3 --periodic --u 2 --epsilon 1/4")
    assert found["hamiltonian"] == expected["hamiltonian"]
    assert "eV" in found["notes"][0]
