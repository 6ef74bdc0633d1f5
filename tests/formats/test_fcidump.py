import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc

HEADER = "&FCI NORB=2,NELEC=2,MS2=0,\n&END\n"
ROWS = "0.5 1 1 2 2\n-1.0 1 2 0 0\n"
HEADERS = [
    " &FCI NORB=   3,NELEC= 3,MS2=1,\n  ORBSYM=1,1,1,\n  ISYM=1,\n &END\n",
    "&FCI NORB=3,NELEC=3,MS2=1,ORBSYM=3*1,ISYM=1/\n",
    "&fci\nnelec = 3\nms2 = +1 ! doublet, 2/2\nnorb = 3\nuhf=.false.,\npntgrp='c2v'\n&end\n",
    "Made on 1/2/25 by R&D\n $FCI NORB=3 NELEC=3 IUHF=0 TREL=F $END\n",
    "&FCI NORB=3, NELEC=3, ORBSYM=1,1,\n1,\n&\n",
]


def copies(p, q, r, s):
    pairs = itertools.product([(p, q), (q, p)], [(r, s), (s, r)])
    return sorted({index for a, b in pairs for index in (a + b, b + a)})


@seeded
@given(
    st.integers(0, 2**32),
    st.sampled_from(HEADERS),
    st.sampled_from("eEdD"),
    st.sampled_from([" ", "\t", ", "]),
    st.booleans(),
)
def test_every_dialect_gives_the_same_molecule(seed, header, exponent, gap, listed_once):
    rng = np.random.default_rng(seed)
    one, two = np.zeros((3, 3)), np.zeros((3,) * 4)
    groups = [[(0.75, 0, 0, 0, 0)], *([(p, p, 0, 0, 0)] for p in (1, 2, 3))]
    for p, q in itertools.combinations_with_replacement(range(3), 2):
        one[p, q] = one[q, p] = rng.normal()
        groups.append([(one[p, q], a + 1, b + 1, 0, 0) for a, b in [(p, q), (q, p)]])
    for index in itertools.product(range(3), repeat=4):
        if index == copies(*index)[0]:
            two[tuple(np.transpose(copies(*index)))] = rng.normal()
            groups.append([(two[index], *np.add(copy, 1)) for copy in copies(*index)])
    if listed_once:
        groups = [[group[rng.integers(len(group))]] for group in groups]
    rows = [
        gap.join([f"{value:.17e}".replace("e", exponent), *map(str, index)])
        for value, *index in itertools.chain(*groups)
    ]
    model = read(header + "\n".join(rng.permutation(rows)))
    assert_same(model, fc.molecule(one, two, constant=0.75))
    assert model.initial == "2u0"


def test_hydrogen_has_the_full_ci_energy_of_pyscf():
    model = fc.read_model(EXAMPLES / "h2.fcidump")
    assert fc.ground_energy(model) == pytest.approx(-1.1372838345, abs=1e-9)


def test_a_hubbard_chain_has_the_full_ci_energy_of_pyscf():
    rows = [f"2.00 {p} {p} {p} {p}" for p in range(1, 9)]
    rows += [f"1.00 {p} {p + 1} 0 0" for p in range(1, 8)]
    model = read("&FCI NORB= 8,NELEC= 8,MS2= 0,\n/\n" + "\n".join(rows))
    assert fc.ground_energy(model) == pytest.approx(-6.2256341447, abs=1e-9)


@pytest.mark.parametrize(("excess", "initial"), [(0, "20"), (2, "uu"), (-2, "dd")])
def test_ms2_gives_the_initial_state(excess, initial):
    assert read(HEADER.replace("MS2=0", f"MS2={excess}") + ROWS).initial == initial


def test_an_exponent_without_its_letter():
    assert read(HEADER + "-0.25-101 0 0 0 0").hamiltonian.terms == {(): -0.25e-101}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace("MS2=0", "ST=1") + ROWS, "line 1: ST marks .* not Hermitian"),
        (HEADER.replace("NORB=2", "NORB=3,UHF=T") + ROWS, "do not pair into up and down"),
        (HEADER.replace("NORB=2", "NORB=33") + "1 34 34 0 0", "66 spin orbitals .* limit of 64"),
        (HEADER.replace("MS2=0", "ITGENERAL=1") + ROWS, "must list both"),
        (HEADER + "1.0 1 1 3 3", "line 3: orbital 3 .* unrestricted"),
        (HEADER + "0.0 0 0 0 0\n" + ROWS + "0.0 0 0 0 0", "unrestricted .* this has 2"),
        (HEADER + ROWS + "(0.5, -0.1) 0 0 0 0", "line 5: the core energy is complex"),
        (HEADER + ROWS + "0.6 2 2 1 1", "line 5: 0.6 disagrees with 0.5 on line 3"),
        (HEADER + ROWS + "1.0 2 1 0 0", "line 5: 1 disagrees with -1 on line 4"),
        (HEADER + ROWS + "1.0 0 0 1 1", r"line 5: the indices \[0, 0, 1, 1\]"),
        (HEADER + ROWS + "1.0 1 1 1 0", "line 5: the indices"),
        (HEADER + ROWS + "1.0 9 1 1 1", "line 5: orbital 9 is past NORB=2"),
        (HEADER + ROWS + "1.0 1 1", "line 5: '1.0 1 1' is not an integral"),
        (HEADER + ROWS + "NaN 1 1 1 1", "line 5: .* finite number"),
        (HEADER + ROWS + "0,5 1 1 1 1", "line 5: .* decimal point"),
        (HEADER + "0.5 1 1 2 2", "cut short"),
        (HEADER, "cut short"),
        (HEADER.replace("NELEC=2", "NELEC=3") + ROWS, "MS2=0 contradicts NELEC=3"),
        (HEADER.replace("NELEC=2", "NELEC=6") + ROWS, "do not fit"),
        (HEADER.replace("NELEC=2,", "") + ROWS, "no NELEC"),
        (HEADER.replace("MS2=0", "NORB=3") + ROWS, "NORB twice"),
        (HEADER.replace("NORB=2", "NORB=2.5") + ROWS, "NORB must be one whole number"),
        (HEADER.replace("NORB=2", "NORB=0") + ROWS, "at least one orbital"),
        (HEADER.replace("NORB=2", "NORB=1000") + ROWS, "limit of 64"),
        (HEADER.replace("&END", "") + ROWS, "never ends"),
        (ROWS, "no line starts with &FCI"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "molecule.FCIDUMP")


@pytest.mark.parametrize("keys", ["", "COMPLEX=T,", "IGENERAL=1,"])
def test_copies_that_differ_in_the_sixth_decimal_are_read_with_a_note(keys):
    rows = "0.09 1 1 1 1\n0.02 1 1 1 2\n0.02 1 2 1 1\n0.02 2 1 1 1\n{} 1 1 2 1\n-1.0 1 2 0 0\n"
    text = HEADER.replace("MS2", keys + "MS2") + rows + "0.0 0 0 0 0\n"
    clean, noisy = read(text.format(0.02)), read(text.format(0.0200006))
    assert fc.ground_energy(noisy) == pytest.approx(fc.ground_energy(clean), abs=6e-7)
    assert "Copies of one integral differ by up to" in " ".join(noisy.notes)
    assert "Copies" not in " ".join(clean.notes)
    with pytest.raises(ValueError, match=r"disagrees|not Hermitian"):
        read(text.format(0.0201))


@pytest.mark.parametrize("rows", ["0.5\n0.3 1 1 1 1", "0.5 1 1\n1 1 1", "0.5 1 1 1 1\n1"])
def test_broken_rows_are_not_joined(rows):
    with pytest.raises(ValueError, match="is not an integral"):
        read(HEADER + ROWS + rows)
