"""Each dialect is written from PySCF's integrals, and must give PySCF's energies."""

import re

import ffsim
import numpy as np
import pytest
from chemistry import (
    H2,
    H3,
    H4,
    default_energy,
    eightfold,
    fourfold,
    one_body,
    over_spinors,
    rows,
    solved,
    two_body,
)
from model_files import assert_same, read
from pyscf import fci, symm
from pyscf.tools import fcidump
from qiskit_nature.second_q.formats.fcidump import FCIDump
from qiskit_nature.second_q.operators.symmetric_two_body import S1Integrals

import fermicirc as fc

END = "0.0 0 0 0 0\n"


def dump(keys, field, one, two, *copies, **style):
    head = f"&FCI NORB={len(one)},NELEC={field.mol.nelectron},MS2={field.mol.spin},{keys}\n&END\n"
    parts = (two, one, field.energy_nuc() + 0 * one[0, 0])
    return head + "".join(rows(part, *copies, **style) for part in parts)


def restricted(keys, field, orbitals, *copies, **style):
    return dump(keys, field, one_body(field, orbitals), two_body(field, orbitals), *copies, **style)


def radical():
    return solved(H3, "UHF", spin=1)


def spinors(layout):
    """The up and down components of the radical's spin orbitals."""
    up, down = radical().mo_coeff
    parts = np.array([np.hstack([up, 0 * up]), np.hstack([0 * down, down])])
    return parts[:, :, [0, 3, 1, 4, 2, 5]] if layout == "interleaved" else parts


def in_blocks(keys, copies):
    field, (up, down) = radical(), radical().mo_coeff

    def within_pairs(p, q, r, s):
        return [c for c in copies(p, q, r, s) if {*c[:2]} == {p, q} and {*c[2:]} == {r, s}]

    blocks = [rows(two_body(field, spin), copies) for spin in (up, down)]
    blocks += [rows(two_body(field, up, down), within_pairs)]
    blocks += [rows(one_body(field, spin), copies) for spin in (up, down)]
    head = f"&FCI NORB=3,NELEC=3,MS2=1,{keys}/\n"
    return head + END.join([*blocks, rows(field.energy_nuc())])


def in_spin_orbitals(keys, layout, *copies):
    return dump(keys, radical(), *over_spinors(radical(), *spinors(layout)), *copies)


def mixed(keys, draw, *copies, **style):
    parts = spinors("blocked") @ draw(6, seed=1)
    return dump(keys, radical(), *over_spinors(radical(), *parts), *copies, **style)


def with_phases(keys, *copies, **style):
    orbitals = radical().mo_coeff[0] @ ffsim.random.random_unitary(3, seed=2)
    return restricted(keys, radical(), orbitals, *copies, **style)


UNRESTRICTED = {
    "Molpro": lambda: in_blocks("IUHF=1", eightfold),
    "block2": lambda: in_blocks("IUHF=1,IGENERAL=1,ITGENERAL=1", lambda *index: [index]),
    "Psi4": lambda: in_spin_orbitals("UHF=.TRUE.", "interleaved", eightfold),
    "halves": lambda: in_spin_orbitals("UHF=T", "blocked", eightfold),
    "past NORB": lambda: in_spin_orbitals("", "blocked", eightfold).replace("NORB=6", "NORB=3"),
    "unmarked": lambda: in_spin_orbitals("IGENERAL=1", "interleaved"),
}
ROTATED = {
    "generalized": lambda: mixed("IGENERAL=1", ffsim.random.random_orthogonal),
    "generalized, each once": lambda: mixed("", ffsim.random.random_orthogonal, eightfold),
    "relativistic": lambda: mixed("TREL=.TRUE.", ffsim.random.random_unitary, fourfold),
    "generalized and complex": lambda: mixed(
        "IGENERAL=1,ITGENERAL=1", ffsim.random.random_unitary, style="{0.real:.16f} {0.imag:.16f}"
    ),
    "complex": lambda: with_phases("", fourfold),
    "complex, every copy": lambda: with_phases("COMPLEX=T", style="( {0.real} , {0.imag} )"),
}
DIALECTS = UNRESTRICTED | ROTATED


@pytest.mark.parametrize("dialect", DIALECTS)
def test_full_ci_energy(dialect):
    model = read(DIALECTS[dialect]())
    assert model.num_modes == 6
    assert fc.ground_energy(model) == pytest.approx(fci.FCI(radical()).kernel()[0], abs=1e-9)
    if dialect in UNRESTRICTED:
        assert model.initial == "2u0"
        assert default_energy(model) == pytest.approx(radical().e_tot, abs=1e-9)


@pytest.mark.parametrize("dialect", [name for name in DIALECTS if "once" not in name])
def test_a_file_cut_anywhere_is_refused(dialect):
    text = DIALECTS[dialect]()
    ends = [k + 1 for k, letter in enumerate(text[:-1]) if letter == "\n"]
    separators = [k for k in ends if text[:k].endswith(END)]
    # A file that lacks only its core row may be whole.
    lengths = {*ends[:: len(ends) // 8], *ends[-8:], len(text) - 3} - {ends[-1]}
    for length in [*lengths, *separators]:
        with pytest.raises(ValueError, match=r"cut short|never ends|not an integral|whole unres"):
            read(text[:length], "cut.fcidump")


@pytest.mark.parametrize("dialect", [name for name in DIALECTS if name not in ("Molpro", "block2")])
def test_a_whole_file_with_no_core_row_has_a_note(dialect):
    text = DIALECTS[dialect]()
    model = read(text[: text.rindex("\n", 0, -1) + 1])
    expected = fci.FCI(radical()).kernel()[0] - radical().energy_nuc()
    assert fc.ground_energy(model) == pytest.approx(expected, abs=1e-9)
    assert "There is no core energy, so 0 was taken" in " ".join(model.notes)


@pytest.mark.parametrize("dialect", ["Molpro", "complex", "generalized and complex"])
@pytest.mark.parametrize("indices_below", [1, 2, 3, 4])
def test_rows_wrapped_over_two_lines(dialect, indices_below):
    text = DIALECTS[dialect]()
    wrapped = re.sub(rf"(?m)((?: \d){{{indices_below}}})$", r"\n\1", text)
    assert wrapped.count("\n") > 1.9 * text.count("\n")
    assert_same(read(wrapped), read(text))


def test_a_complex_number_wrapped_at_its_comma():
    text = DIALECTS["complex"]()
    assert_same(read(re.sub(r"(\([^,]*,)", r"\1\n ", text)), read(text))


def test_the_unrestricted_file_of_qiskit_nature(tmp_path):
    field, (up, down) = radical(), radical().mo_coeff
    FCIDump(
        num_electrons=3,
        hij=one_body(field, up),
        hij_b=one_body(field, down),
        hijkl=S1Integrals(two_body(field, up)),
        hijkl_bb=S1Integrals(two_body(field, down)),
        hijkl_ba=S1Integrals(two_body(field, down, up)),
        constant_energy=field.energy_nuc(),
    ).to_file(tmp_path / "radical")
    model = fc.read_model(tmp_path / "radical")
    assert_same(model, read(UNRESTRICTED["Molpro"]()))
    assert "MS2=0 contradicts NELEC=3, so MS2=1 was taken." in model.notes


def test_an_active_space_of_unmarked_spin_orbitals():
    field = solved(H3, "UHF", "6-31g", spin=1)
    up, down = (orbitals[:, :3] for orbitals in field.mo_coeff)
    integrals = over_spinors(field, np.hstack([up, 0 * up]), np.hstack([0 * down, down]))
    model = read(dump("IGENERAL=1", field, *integrals))
    assert default_energy(model) == pytest.approx(field.e_tot, abs=1e-9)
    assert any("NORB was taken to count spin orbitals" in note for note in model.notes)
    assert read(dump("UHF=.FALSE.", field, *integrals)).num_modes == 12


def test_spins_names_the_layout():
    text = in_spin_orbitals("", "interleaved", eightfold)
    assert_same(read(text, spins="interleaved"), read(UNRESTRICTED["Molpro"]()))
    assert not read(text, spins="none").spinful
    with pytest.raises(ValueError, match="leave spins out"):
        read(UNRESTRICTED["Molpro"](), spins="blocked")


def test_a_general_file():
    field = solved("H 0 0 0; H 0 0 0.8")
    model = read(restricted("ISYM=1,IGENERAL=1", field, field.mo_coeff))
    assert fc.ground_energy(model) == pytest.approx(-1.1341476667, abs=1e-9)


def with_angular_momentum():
    """Two σ orbitals of H2, then π with m = -1 and 1."""
    field = solved(H2, basis="cc-pvdz", symmetry=True)
    labels = symm.label_orb_symm(
        field.mol, field.mol.irrep_name, field.mol.symm_orb, field.mo_coeff
    )
    x, y = (field.mo_coeff[:, list(labels).index(name)] for name in ("E1ux", "E1uy"))
    pi = np.array([x - 1j * y, x + 1j * y]).T / np.sqrt(2)
    orbitals = np.hstack([field.mo_coeff[:, :2], pi])
    return field, one_body(field, orbitals).real, two_body(field, orbitals).real


@pytest.mark.parametrize(
    ("keys", "copies"),
    [
        ("SYML=4*-20,SYMLZ=0,0,-1,1", fourfold),
        ("SYMLZ=0,0,-1,1", lambda *index: [index]),
        ("KSYM=0,0,-1,1,KMOD=0,IGENERAL=1,ITGENERAL=1", lambda *index: [index]),
        ("KSYM=0,0,-1,1", fourfold),
    ],
)
def test_orbitals_of_definite_angular_momentum(keys, copies):
    field, one, two = with_angular_momentum()
    model = read(dump(keys, field, one, two, copies))
    assert_same(model, fc.molecule(one, two, constant=field.energy_nuc()))
    assert fc.ground_energy(model) == pytest.approx(-1.1419059830, abs=1e-7)


def test_a_symmetry_that_the_rows_contradict_is_refused():
    field, one, two = with_angular_momentum()
    with pytest.raises(ValueError, match="set IGENERAL=1"):
        read(dump("", field, one, two))
    with pytest.raises(ValueError, match="does not conserve the Lz of SYMLZ"):
        read(dump("SYMLZ=0,0,1,2", field, one, two))
    with pytest.raises(ValueError, match="SYMLZ is short"):
        read(dump("SYMLZ=0,1", field, one, two))


@pytest.mark.parametrize("keys", ["NPROP=4,1,1,PROPBITLEN=15", "IGENERAL=1"])
@pytest.mark.parametrize("v", [0.0, 2.0])
def test_plane_waves_are_not_taken_for_real_or_for_spin_orbitals(keys, v):
    k = np.pi / 2 * np.arange(4)
    p, q, r, s = np.indices((4,) * 4)
    two = ((p - q + r - s) % 4 == 0) * (4 + 2 * v * np.cos(k[p] - k[q])) / 4
    body = rows(two, *[fourfold] * ("NPROP" in keys)) + rows(np.diag(-2 * np.cos(k))) + END
    ring = fc.hubbard(fc.grid(4, periodic=True), u=4, v=v)
    model = read(f"&FCI NORB=4,NELEC=4,{keys}/\n{body}")
    assert fc.ground_energy(model) == pytest.approx(fc.ground_energy(ring), abs=1e-9)


BY_SYMMETRY = [0, 2, 1, 3]


@pytest.mark.parametrize(
    ("keys", "energies", "reason"),
    [
        ("", False, "the Hartree-Fock determinant"),
        ("", True, "filled in the order of the orbital energies"),
        ("OCC=1,0,0,0,1,CLOSED=1,0,0,0,1", False, "as OCC and CLOSED give it"),
        ("OCC=2,0,0,0,2", False, "the Hartree-Fock determinant"),
    ],
)
def test_orbitals_in_order_of_symmetry(keys, energies, reason):
    field = solved(H4)
    text = restricted(f"ORBSYM=1,1,5,5,{keys}", field, field.mo_coeff[:, BY_SYMMETRY], eightfold)
    model = read(text + rows(field.mo_energy[BY_SYMMETRY]) * energies)
    assert default_energy(model) == pytest.approx(-2.0985459370, abs=1e-9)
    assert model.notes[-1] == f"The default state is 2020, {reason}."


def test_occ_may_ask_for_an_open_shell():
    field = solved(H4)
    keys = "ORBSYM=1,1,5,5,OCC=2,0,0,0,1,CLOSED=1"
    text = restricted(keys, field, field.mo_coeff[:, BY_SYMMETRY], eightfold)
    assert read(text.replace("MS2=0", "MS2=2")).initial == "2uu0"


def test_a_shuffled_molecule_too_large_to_try_every_determinant(tmp_path):
    field = solved("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", basis="6-31g")
    order = np.random.default_rng(0).permutation(13)
    fcidump.from_mo(field.mol, str(tmp_path / "water"), field.mo_coeff[:, order])
    assert fc.read_model(tmp_path / "water").initial == "".join("20"[int(k > 4)] for k in order)


def test_header_keys():
    field = solved(H2)
    known = "ORBSYM=1,5,ISYM=1,UHF=.FALSE.,PNTGRP=D2H,SYML=0,0,SYMLZ=0,0,FROZEN=0,ST=0,IUHF=0"
    plain, labelled, strange = (
        read(restricted(keys, field, field.mo_coeff, eightfold)) for keys in ("", known, "GAM=1.5")
    )
    assert_same(labelled, plain)
    assert not any("not understood" in note for note in labelled.notes)
    assert "The header's GAM was not understood, and was left out." in strange.notes
