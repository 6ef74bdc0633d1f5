import re
from dataclasses import replace

import ffsim
import fock
import numpy as np
import pytest
from chemistry import H3, H4, default_energy, one_body, over_spinors, solved, two_body
from pyscf import ao2mo, fci
from pyscf.tools import fcidump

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
    energies = (sector @ np.eye(9, dtype=complex)).diagonal().real
    assert default_energy(model) == pytest.approx(energies.min(), abs=1e-10)
    assert fc.ground_energy(model) == pytest.approx(lowest, abs=1e-10)


@pytest.mark.parametrize("symmetry", [1, 4, 8])
def test_the_packed_integrals_of_pyscf(symmetry):
    field = solved(H4)
    orbitals = field.mo_coeff[:, ::-1]
    packed = ao2mo.restore(symmetry, ao2mo.kernel(field.mol, orbitals), 4)
    core = field.energy_nuc()
    model = fc.molecule(one_body(field, orbitals), packed, constant=core, electrons=(2, 2))
    assert fc.ground_energy(model) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-9)
    assert model.notes[1:] == ("The default state is 0022, the Hartree-Fock determinant.",)


def test_unrestricted_integrals():
    field = solved(H3, "UHF", spin=1)
    up, down = field.mo_coeff
    pairs = [(up, up), (up, down), (down, down)]
    two = [ao2mo.kernel(field.mol, (a, a, b, b)) for a, b in pairs]
    one = [one_body(field, spin) for spin in (up, down)]
    model = fc.molecule(one, two, constant=field.energy_nuc(), electrons=(2, 1))
    assert default_energy(model) == pytest.approx(field.e_tot, abs=1e-9)
    assert fc.ground_energy(model) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-9)


@pytest.mark.parametrize(("axes", "back"), [((0, 2, 1, 3),) * 2, ((0, 2, 3, 1), (0, 3, 1, 2))])
def test_another_order_of_indices_is_refused(axes, back):
    field = solved(H4)
    theirs = two_body(field, field.mo_coeff).transpose(axes)
    with pytest.raises(ValueError, match=re.escape(f"two_body.transpose{back}")):
        fc.molecule(one_body(field, field.mo_coeff), theirs)


def test_integrals_over_spin_orbitals_are_refused_unless_given_by_spin():
    field = solved(H4)
    integrals = over_spinors(field, *(np.kron(field.mo_coeff, spin) for spin in np.eye(2)))
    with pytest.raises(ValueError, match="over spin orbitals"):
        fc.molecule(*integrals)
    assert fc.molecule([integrals[0]] * 2, [integrals[1]] * 3).num_sites == 8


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


STRETCHED = "N 0 0 0; N 0 0 2.0"


def in_orbitals(field, order=slice(None)):
    """The molecule in the orbitals of a restricted or unrestricted calculation."""
    if np.ndim(field.mo_coeff) == 2:
        orbitals = field.mo_coeff[:, order]
        one, two = one_body(field, orbitals), two_body(field, orbitals)
    else:
        up, down = field.mo_coeff
        one = [one_body(field, up), one_body(field, down)]
        two = [two_body(field, *pair) for pair in [(up, up), (up, down), (down, down)]]
    return fc.molecule(one, two, constant=field.energy_nuc(), electrons=field.mol.nelec)


def test_stretched_nitrogen_starts_in_its_reference_state_though_another_lies_lower(tmp_path):
    field = solved(STRETCHED, symmetry=True)
    fcidump.from_scf(field, str(tmp_path / "FCIDUMP"))
    for model in (in_orbitals(field), fc.read_model(tmp_path / "FCIDUMP")):
        assert model.initial == "2222222000"
        assert default_energy(model) == pytest.approx(-106.871504, abs=1e-6)
        assert default_energy(replace(model, initial="22222uddu0")) < -107


def test_the_reference_state_is_found_among_orbitals_sorted_by_symmetry():
    field = solved(STRETCHED, symmetry=True)
    order = field.get_orbsym().argsort(kind="stable")
    assert in_orbitals(field, order).initial == "".join("2" if k < 7 else "0" for k in order)


@pytest.mark.parametrize("method", ["ROHF", "UHF"])
@pytest.mark.parametrize("charge", [1, -1])
def test_stretched_open_shells_start_in_their_reference_states(method, charge):
    field = solved(STRETCHED, method, symmetry="D2h", charge=charge, spin=1)
    model = in_orbitals(field)
    assert model.notes[-1].endswith("the Hartree-Fock determinant.")
    assert default_energy(model) == pytest.approx(field.e_tot, abs=1e-8)


def test_the_first_orbitals_are_not_taken_without_a_gap():
    assert fc.molecule(np.diag([1, 0, 2]), np.zeros((3,) * 4), electrons=(1, 0)).initial == "0u0"
