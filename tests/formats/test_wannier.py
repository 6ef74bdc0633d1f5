import itertools
import re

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


def tb(hops, weight=lambda offset: 1):
    """The same as a _tb.dat: lattice vectors, the hops in blocks, then the position operator."""
    count = len(hops[0, 0, 0])
    title, *header = hr(hops, weight).splitlines()[: -len(hops) * count**2]
    lines = [title, "  2.5 0.0 0.0", "  0.0 2.5 0.0", "  0.0 0.0 20.0", *header]
    for is_position, offset in itertools.product((False, True), hops):
        lines += ["", "".join(f"{step:5d}" for step in offset)]
        for n, m in np.ndindex(count, count):
            value = complex(hops[offset][m][n]) * weight(offset)
            numbers = [0.7] * 6 if is_position else [value.real, value.imag]
            lines.append(f"{m + 1:5d}{n + 1:5d}   " + " ".join(f"{x:15.8E}" for x in numbers))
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
@pytest.mark.parametrize("written", [hr, tb])
def test_a_periodic_supercell_has_the_bloch_hamiltonian_at_each_momentum(shape, written):
    hops = random_hops(2)
    text = written(hops, weight=lambda offset: 1 + abs(offset[0]) + abs(offset[2]))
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


def test_the_levels_of_a_ring_from_a_tb_file():
    chain = {(-1, 0, 0): [[-1]], (0, 0, 0): [[0.5]], (1, 0, 0): [[-1]]}
    model = read(tb(chain), "ring_tb.dat", lattice=fc.grid(3, periodic=True), spinless=True)
    assert np.linalg.eigvalsh(one_body(model)) == pytest.approx([-1.5, 1.5, 1.5])
    assert "no ring_wsvec.dat" in model.notes[1]


def test_a_tb_file_cut_anywhere_is_whole_or_refused():
    text, lattice = tb(SQUARE), fc.grid(2, 2)
    end_of_hops = text.index("\n\n    0    0    0\n    1    1    7.0")
    for length in range(0, end_of_hops, 3):
        with pytest.raises(ValueError, match="cut_tb"):
            read(text[:length], "cut_tb.dat", lattice=lattice)
    for length in (end_of_hops + 1, len(text) - 30):
        model = read(text[:length], lattice=lattice, u=4)
        assert_same(model, fc.hubbard(lattice, epsilon=0.25))
    with pytest.raises(ValueError, match="a hop follows the position operator"):
        read(text * 2, lattice=lattice)


def test_the_note_on_the_default_state_goes_with_that_state():
    model = read(hr(SQUARE), lattice=fc.grid(2), electrons=1)
    for initial, is_noted in ((None, True), ("ud", False)):
        notes = fc.trotterize(model, steps=1, initial=initial).notes
        assert any("electrons=1" in note for note in notes) == is_noted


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
        read(hr(random_hops(4)), lattice=fc.grid(90, 90, 1))
    with pytest.raises(TooLargeError, match=r"limit of 64\.0 MiB"):
        read("#" * 65 * 2**20, "large_hr.dat")


def test_the_command_line(cli, tmp_path):
    (tmp_path / "a_hr.dat").write_text(hr(SQUARE))
    found = cli("encode --json -e jw --model a_hr.dat --lattice 3x3 --periodic --u 2")
    expected = cli("encode --json -e jw --lattice 3x3 --periodic --u 2 --epsilon 1/4")
    assert found["hamiltonian"] == expected["hamiltonian"]
    assert "eV" in found["notes"][0]


MESH = 4
CENTRES = np.array([[0, 0, 0], [0.7, 0.5, 0]])


def crystal():
    """Hops between two orbitals that are no further apart than half the mesh, along each axis."""
    rng, hops = np.random.default_rng(1), {}
    for x, y, m, n in itertools.product(range(-3, 4), range(-3, 4), range(2), range(2)):
        if abs((x, y, 0) + CENTRES[n] - CENTRES[m]).max() < MESH / 2:
            value = complex(*rng.normal(size=2).round(2))
            hops.setdefault((x, y, 0), np.zeros((2, 2), complex))[m, n] += value
            hops.setdefault((-x, -y, 0), np.zeros((2, 2), complex))[n, m] += value.conjugate()
    # These two are images of one another, equally far away.
    for x in (2, -2):
        hops[x, 0, 0][0, 0] = 0.3
    return hops


def folded(hops):
    """The two files that Wannier90 would write for a crystal, from a mesh of k-points."""
    listed, shifts = {}, "## written on 21Dec2026 at 01:02:03  with use_ws_distance=.true.\n"
    images = MESH * np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)])

    def weight(offset):
        return 2 ** sum(abs(step) == MESH // 2 for step in offset)

    for offset in itertools.product(range(-2, 3), range(-2, 3), [0]):
        total = sum(hops.get(tuple(cell), np.zeros((2, 2))) for cell in (offset + images).tolist())
        listed[offset] = total / weight(offset)
        for m, n in np.ndindex(2, 2):
            lengths = np.linalg.norm(offset + images + CENTRES[n] - CENTRES[m], axis=1)
            nearest = images[lengths < lengths.min() + 1e-9]
            lines = [(*offset, m + 1, n + 1), [len(nearest)], *nearest]
            shifts += "".join("".join(f"{k:5d}" for k in line) + "\n" for line in lines)
    return hr(listed, weight), shifts


def bands(hops, momenta):
    blochs = [
        sum(np.exp(2j * np.pi * np.dot(k, R)) * np.array(h) for R, h in hops.items())
        for k in momenta
    ]
    return np.sort(np.linalg.eigvalsh(blochs).ravel())


def levels(model):
    return np.linalg.eigvalsh(one_body(model))


@pytest.mark.parametrize("name", ["si_{}.dat", "wannier90.up_{}.dat", "{}.dat", "three_{}_v2.txt"])
def test_shifts_give_the_crystals_bands_off_the_mesh(tmp_path, name):
    text, shifts = folded(crystal())
    (path := tmp_path / name.format("hr")).write_text(text)
    options = {"lattice": fc.grid(3, 5, periodic=True), "spinless": True}
    expected = bands(crystal(), [(x / 3, y / 5, 0) for x, y in np.ndindex(3, 5)])
    unshifted = fc.read_model(path, **options)
    assert abs(levels(unshifted) - expected).max() > 0.1
    assert f"There is no {name.format('wsvec')}" in unshifted.notes[1]
    (tmp_path / name.format("wsvec")).write_text(shifts)
    model = fc.read_model(path, **options)
    np.testing.assert_allclose(levels(model), expected, atol=1e-10)
    assert f"moved by the shifts in {name.format('wsvec')}" in model.notes[1]
    applied = shifts.replace(".true.", ".true. write_ndegen_applied=.true.")
    (tmp_path / name.format("wsvec")).write_text(applied)
    assert_same(fc.read_model(path, **options), unshifted)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.index("    0    0    0    1    1")], "no shifts for R"),
        (lambda text: text[:-16], "cut short"),
        (lambda text: text[:-6], "expected a shift"),
        (lambda text: text + "0 0 0 3 3\n1\n0 0 0\n", "3 Wannier functions"),
        (lambda text: text.replace("\n    4    0    0", "\n    8    0    0"), "not Hermitian"),
    ],
    ids=range(5),
)
def test_shifts_that_do_not_fit_are_refused(tmp_path, damage, message):
    text, shifts = folded(crystal())
    (tmp_path / "a_hr.dat").write_text(text)
    (tmp_path / "a_wsvec.dat").write_text(damage(shifts))
    with pytest.raises(ValueError, match=f"a_wsvec.dat: .*{message}"):
        fc.read_model(tmp_path / "a_hr.dat", lattice=fc.grid(3, 3))


def without_zeros(text):
    return re.sub(r"(?m)^.* -?0\.000000 +-?0\.000000\n", "", text)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda text: re.sub(r"(?m)^( +\d+)$", r"\1 ! a count", text), "eV"),
        (
            lambda text: re.sub(
                r"(?m)^((    \d){2,15})$(?!\n.{45})\n(.*)", r"\1\n\3 1 1", text, count=1
            ),
            "the first 35",
        ),
        (lambda text: re.sub(r"(?m)^(?=.*\.0)", "1 1 1 1 1 1 1\n", text, count=1), "the first 35"),
        (without_zeros, "taken as zero"),
    ],
    ids=["comments", "spare weights", "a line of spare weights", "no zero rows"],
)
def test_dialects(change, note):
    hops = {(x, y, 0): np.zeros((2, 2)) for x in range(-3, 4) for y in range(-2, 3)} | crystal()
    text, lattice = hr(hops), fc.grid(3, 2, periodic=True)
    model = read(change(text), lattice=lattice)
    assert change(text) != text
    assert_same(model, read(text, lattice=lattice))
    assert note in " ".join(model.notes)


@pytest.mark.parametrize("order", [sorted, list])
def test_one_band_without_its_zero_on_site_row(order):
    hops = SQUARE | {(0, 0, 0): [[0]]}
    text = without_zeros(hr({offset: hops[offset] for offset in order(hops)}))
    assert_same(read(text, lattice=fc.grid(3, 2), u=4), fc.hubbard(fc.grid(3, 2)))


def test_a_file_without_zero_rows_is_refused_if_cut_or_if_its_weights_are_unclear():
    hops = dict(sorted(crystal().items()))
    lines = without_zeros(hr(hops)).splitlines(keepends=True)
    for length in range(4, len(lines)):
        with pytest.raises(ValueError, match="cut short"):
            read("".join(lines[:length]), "cut_hr.dat", lattice=fc.grid(2, 2))
    text = hr(hops | {(0, 0, 5): np.zeros((2, 2))}, weight=lambda offset: 1 + abs(offset[0]))
    with pytest.raises(ValueError, match="which weight belongs to which"):
        read(without_zeros(text), lattice=fc.grid(2, 2))


@pytest.mark.parametrize("hops", [SQUARE, crystal()], ids=["one band", "two"])
@pytest.mark.parametrize("has_weights", [True, False])
def test_the_sparse_format_of_wanniertools_is_named(hops, has_weights):
    title, *lines = without_zeros(hr(hops)).splitlines()
    rows = [line for line in lines if "." in line]
    head = lines[: -len(rows) if has_weights else 2]
    with pytest.raises(ValueError, match="sparse format of WannierTools"):
        read("\n".join([title, f"{len(rows)} ! rows", *head, *rows]), lattice=fc.grid(2, 2))


SLANTED = {(x, y, x + y): hop for (x, y, _), hop in SQUARE.items()}
PLANE = [(1, 0, 1), (0, 1, 1)]


def test_a_plane_that_is_not_along_the_files_vectors():
    lattice = fc.grid(3, 2, periodic="x")
    model = read(
        hr(SLANTED | {(0, 0, z): [[0.01]] for z in (1, -1)}), lattice=lattice, axes=PLANE, u=3
    )
    assert_same(model, fc.hubbard(lattice, u=3, epsilon=0.25))
    assert "Hops of up to 0.01 " in " ".join(model.notes)
    assert "R = (1, 0, 1); give three sides to keep them, or axes" in " ".join(
        read(hr(SLANTED), lattice=lattice).notes
    )


@pytest.mark.parametrize(
    "axes", [[(2, 1, 0), (-1, 2, 0), (0, 0, 1)], [(-1, 1, 1), (1, -1, 1), (1, 1, -1)]], ids=str
)
def test_axes_that_enclose_several_cells_give_the_bands_at_their_momenta(axes):
    hops, shape = random_hops(2), (2, 1, 1)
    model = read(hr(hops), lattice=fc.grid(*shape, periodic=True), axes=axes, spinless=True)
    momenta = np.array(list(np.ndindex(10, 10, 10))) @ np.linalg.inv(axes * np.c_[[*shape]]).T
    momenta = np.unique(momenta.round(9) % 1, axis=0)
    np.testing.assert_allclose(
        levels(model), bands(hops, np.unique(momenta.round(7), axis=0)), atol=1e-9
    )


THREE_BANDS = {(0, 0, 0): np.diag([-3, 0, -3]) + 1 - np.eye(3)}


@pytest.mark.parametrize(
    ("hops", "options", "pattern"),
    [
        (SQUARE, {"electrons": 4}, "uddu"),
        (SQUARE, {"electrons": 2}, "u0d0"),
        (SQUARE, {"electrons": (3, 0)}, "uuu0"),
        (SQUARE, {"electrons": 5, "u": 4}, "2udu"),
        (SQUARE, {"electrons": 8}, "2222"),
        (SQUARE, {"electrons": 0}, "0000"),
        (SQUARE, {"electrons": 3, "spinless": True}, "1110"),
        (THREE_BANDS, {"electrons": 20}, "2u22d22d22u2"),
        (THREE_BANDS, {"electrons": 12, "u": 8}, "uuudddddduuu"),
        ({(0, 0, 0): np.ones((3, 3))}, {"electrons": 4}, "u00d00d00u00"),
        ({(0, 0, 0): np.diag([1, 1, 0, 0])}, {"electrons": 8, "spins": "interleaved"}, "02" * 4),
    ],
    ids=range(11),
)
def test_electrons(hops, options, pattern):
    model = read(hr(hops), lattice=fc.grid(2, 2), **options)
    assert model.initial == pattern
    assert [pattern in note for note in model.notes if "default state" in note] == [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": [(1, 0, 1)]}, "a vector for each side"),
        ({"axes": [(1, 0, 0.5), (0, 1, 0)]}, "whole numbers"),
        ({"axes": "xy"}, "a vector for each side"),
        ({"axes": [(1, 0, 1), (2, 0, 2)]}, "not independent"),
        ({"electrons": 9}, "do not fit"),
        ({"electrons": (5, 0)}, "do not fit"),
        ({"electrons": 1.5}, "whole number"),
        ({"electrons": (1, 1), "spinless": True}, "one number of electrons"),
    ],
    ids=str,
)
def test_unusable_axes_and_electrons(options, message):
    with pytest.raises(ValueError, match=message):
        read(hr(SQUARE), lattice=fc.grid(2, 2), **options)


@pytest.mark.parametrize("axes", ["1,0,1/0,1,1", "(1,0,1),(0,1,1)", "1,0,1;0,1,1"])
def test_axes_and_electrons_on_the_command_line(cli, tmp_path, axes):
    (tmp_path / "a_hr.dat").write_text(hr(SLANTED))
    common = "circuit --json -e jw --lattice 2x2 --u 2"
    found = cli(f"{common} --model a_hr.dat --axes {axes} --electrons 1,1")
    assert "The default state is u0d0" in " ".join(found["notes"])
    assert "left out" not in " ".join(found["notes"])
