import ffsim
import fock
import numpy as np
import pytest

import fermicirc as fc


@pytest.mark.parametrize("dtype", [float, complex])
def test_hamiltonian_matches_ffsim(dtype):
    theirs = ffsim.random.random_molecular_hamiltonian(3, seed=1, dtype=dtype)
    model = fc.molecule(
        theirs.one_body_tensor, theirs.two_body_tensor, constant=theirs.constant, electrons=(2, 1)
    )
    expected = fock.matrix(fc.as_operator(ffsim.fermion_operator(theirs)), 6)
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 6), expected, atol=1e-10)
    sector = ffsim.linear_operator(ffsim.fermion_operator(theirs), 3, (2, 1))
    lowest = np.linalg.eigvalsh(sector @ np.eye(9, dtype=complex))[0]
    assert model.initial == "2u0"
    assert fc.ground_energy(model) == pytest.approx(lowest, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"two_body": np.zeros((2, 2))}, "must have shapes"),
        ({"one_body": [[0, 1], [0, 0]]}, "Hermitian"),
        ({"one_body": np.full((2, 2), np.nan)}, "finite"),
        ({"two_body": np.arange(16).reshape(2, 2, 2, 2)}, "order of its indices"),
        ({"electrons": 2}, "a pair"),
        ({"electrons": (3, 0)}, "do not fit"),
        ({"one_body": np.eye(65), "two_body": np.broadcast_to(0, (65,) * 4)}, "limit of 64"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        fc.molecule(**{"one_body": np.eye(2), "two_body": np.zeros((2,) * 4)} | changes)
