import fock
import numpy as np
import pytest
from model_files import assert_same, read

import fermicirc as fc

RING = fc.grid(6, periodic=True)


def hops(lattice, **values):
    matrix = np.zeros((lattice.num_sites,) * 2, dtype=complex)
    for term, value in fc.hubbard(lattice, spinless=True, **values).hamiltonian.terms.items():
        matrix[term[0][0], term[1][0]] += value * (term[0][1] == 1)
    return matrix


def test_a_phase_runs_round_a_ring():
    model = fc.hubbard(RING, t=np.exp(0.3j), spinless=True)
    assert fc.ground_energy(model, initial="100000") == pytest.approx(-2 * np.cos(0.3), abs=1e-12)
    assert "after i along the axes" in model.notes[0]


def test_the_kitaev_ring():
    model = fc.hubbard(RING, pairing=1, epsilon=-0.5, spinless=True)
    lowest = np.linalg.eigvalsh(fock.matrix(model.hamiltonian, 6))[0]
    assert lowest == pytest.approx(-7.5940634852, abs=1e-9)


def test_the_haldane_gap():
    levels = np.linalg.eigvalsh(hops(fc.honeycomb(3, 3, periodic=True), t2=0.1j))
    assert abs(levels).min() == pytest.approx(3 * np.sqrt(3) * 0.1, abs=1e-12)


@pytest.mark.parametrize("periodic", [False, True])
def test_haldane_hops_run_clockwise(periodic):
    matrix = hops(fc.honeycomb(4, 4, periodic=periodic), t=0, t2=1j)
    # The hexagon between the cells (0, 0) and (1, 1), anticlockwise.
    corners = np.array([1, 2, 3, 10, 9, 8])
    assert (matrix[corners, np.roll(corners, 2)] == -1j).all()


@pytest.mark.parametrize("name", ["t", "t2", "pairing"])
@pytest.mark.parametrize(
    ("build", "shape"),
    [(fc.grid, (5,)), (fc.grid, (3, 4, 3))]
    + [(build, (5, 4)) for build in (fc.grid, fc.triangular, fc.honeycomb, fc.kagome)],
)
def test_one_number_is_the_same_in_every_cell(build, shape, name):
    lattice = build(*shape, periodic=True)
    matrix = hops(lattice, **{"t": 0, name: 0.3 + 0.7j})
    matrix = matrix - matrix.T if name == "pairing" else matrix
    sites = np.arange(lattice.num_sites).reshape(*shape[::-1], -1)
    assert matrix.any()
    for axis in range(len(shape)):
        moved = np.roll(sites, 1, axis).ravel()
        np.testing.assert_array_equal(matrix[np.ix_(moved, moved)], matrix)


def test_sequences_and_mappings_keep_their_direction():
    assert hops(RING, t=1j)[5, 0] == -1j
    assert hops(RING, t=[1j] * 6)[0, 5] == hops(RING, t={(0, 5): 1j})[0, 5] == -1j


def test_files_and_the_command_line_agree_with_the_library(cli, tmp_path):
    text = 'version=1\nspinless=true\n[lattice]\nshape=[6]\nperiodic=true\n[hubbard]\nt="1j"\n'
    text += 't2="0.5j"\npairing=1'
    model = read(text)
    assert_same(model, fc.hubbard(RING, t=1j, t2=0.5j, pairing=1, spinless=True))
    (tmp_path / "ring.toml").write_text(text)
    stored, typed = (
        cli(f"encode --json -e jw {options}")
        for options in (
            "--model ring.toml",
            "--lattice 6 --periodic --spinless --t 1j --t2 0.5j --pairing 1",
        )
    )
    assert stored["hamiltonian"] == typed["hamiltonian"]
    assert stored["notes"] == typed["notes"] == list(model.notes)


def test_an_edge_list_gives_the_direction_by_its_rows():
    model = read("source,target\n0,1\n1,2\n2,0", t=1j)
    assert_same(model, fc.hubbard(fc.grid(3, periodic=True), t=1j))


@pytest.mark.parametrize(
    ("lattice", "values"),
    [
        (fc.graph([(0, 1), (1, 2)]), {"t": 1j}),
        (fc.graph([(0, 1), (1, 2)]), {"t2": 1j}),
        (fc.graph([(0, 1), (1, 2), (2, 0)]), {"pairing": 1j}),
        (fc.grid(4, periodic=True), {"t2": 1j}),
        (fc.triangular(2, 2, periodic=True), {"t": 1j}),
        (fc.honeycomb(2, 2, periodic=True), {"t2": 1j}),
    ],
)
def test_a_lattice_without_a_direction_runs_from_the_lower_site(lattice, values):
    model = fc.hubbard(lattice, spinless=True, **{"t": 0, **values})
    ((name, value),) = values.items()
    forward = (1, 1) if name == "pairing" else (1, 0)
    amplitudes = {
        amplitude
        for ((i, first), (j, second)), amplitude in model.hamiltonian.terms.items()
        if i < j and (first, second) == forward
    }
    assert amplitudes == {value if name == "pairing" else -value}
    assert "with i < j" in model.notes[0]


def test_a_stored_graph_may_have_one_complex_hop():
    model = read('version=1\n[lattice]\nedges=[[1,0],[1,2],[2,0]]\n[hubbard]\nt="1j"')
    assert_same(model, fc.hubbard(model.lattice, t={(0, 1): 1j, (1, 2): 1j, (0, 2): 1j}))


def test_real_pairing_on_a_graph_keeps_its_meaning_and_says_so():
    triangle = fc.graph([(0, 1), (1, 2), (2, 0)])
    model = fc.hubbard(triangle, pairing=1, spinless=True)
    assert_same(model, fc.hubbard(triangle, pairing=[1, 1, 1], spinless=True))
    assert "with i < j" in model.notes[0]
