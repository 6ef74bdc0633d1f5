"""A matrix as the `t` of `hubbard`."""

import fock
import numpy as np
import pytest
from model_files import assert_same, read
from scipy import sparse

import fermicirc as fc

TRIANGLE = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("lattice", [None, fc.grid(3), fc.graph([(2, 0)])], ids=repr)
def test_every_entry_is_a_term(form, lattice):
    matrix = np.array([[0.5, 1 + 2j, 0.3j], [1 - 2j, 0, -1], [-0.3j, -1, -2]])
    model = fc.hubbard(lattice, t=form(matrix), u=0)
    lower = [fock.lowering(mode, 6) for mode in range(6)]
    wanted = sum(
        -matrix[i, j] * lower[i + down].T @ lower[j + down]
        for i, j in np.ndindex(3, 3)
        for down in (0, 3)
    )
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 6), wanted.toarray(), atol=1e-14)
    assert "-Σ t_ij" in model.notes[0]


def test_the_other_values_go_on_the_bonds_of_the_matrix():
    lattice, matrix = fc.grid(3, 2), np.zeros((6, 6))
    matrix[tuple(lattice.edges.T)] = 1
    values = {"v": 0.5, "t2": 0.2, "flux": 0.1, "epsilon": 0.3}
    assert_same(fc.hubbard(t=matrix + matrix.T, **values), fc.hubbard(lattice, **values))
    assert "Warning" in fc.hubbard(fc.grid(2, 3), t=matrix + matrix.T).notes[1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"t": np.triu(TRIANGLE)}, "not Hermitian"),
        ({"t": [[0, 1, 0.5], [1, 2, 0.5], [0, 2, 0.5]]}, r"not Hermitian.*\{\(i, j\): value\}"),
        ({"t": [[1, 2]]}, "a row and a column for each of 3 sites"),
        ({"t": [[0, 1], [1]]}, "all of one length"),
        ({"t": np.full((3, 3), np.nan)}, "finite"),
        ({"t": TRIANGLE, "flux": 0.1}, "flux needs"),
        ({"v": TRIANGLE}, "only t may be a matrix"),
    ],
)
def test_what_is_no_hopping_matrix_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        fc.hubbard(fc.grid(3), **values)


def test_a_description_tells_a_matrix_from_rows_of_bonds():
    ring = fc.grid(3, periodic=True)
    assert_same(read(f"version=1\n[lattice]\nsites=3\n[hubbard]\nt={TRIANGLE}"), fc.hubbard(ring))
    # These rows are also a symmetric matrix.
    text = "version=1\n[lattice]\nshape=[3]\nperiodic=true\n[hubbard]\nt=[[0,1,2],[1,2,0],[2,0,1]]"
    assert_same(read(text), fc.hubbard(ring, t={(0, 1): 2, (0, 2): 1}))
