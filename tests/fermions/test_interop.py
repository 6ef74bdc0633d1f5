import subprocess
import sys

import ffsim
import fock
import numpy as np
import openfermion as of
import pytest
import sympy
from qiskit.circuit import Parameter
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import BosonicOp, FermionicOp

import fermicirc as fc

SITES = 3
SECTORS = [(up, down) for up in range(SITES + 1) for down in range(SITES + 1)]


def random_terms(seed):
    """Complex terms of (creates, spin, site) factors that conserve each spin, unequally."""
    rng = np.random.default_rng(seed)
    terms = {}
    for _ in range(30):
        spins = rng.integers(2, size=rng.integers(1, 3)).tolist()
        factors = [(c, spin, int(rng.integers(SITES))) for c in (1, 0) for spin in spins]
        term = tuple(factors[k] for k in rng.permutation(len(factors)))
        value = complex(*rng.normal(size=2))
        mirror = tuple((1 - creates, spin, site) for creates, spin, site in reversed(term))
        terms[term] = terms.get(term, 0) + value
        terms[mirror] = terms.get(mirror, 0) + value.conjugate()
    return terms | {(): 0.7}


def spectrum(matrix, up_bits, sector):
    states = np.arange(len(matrix))
    up, down = np.bitwise_count(states & up_bits), np.bitwise_count(states & ~up_bits)
    inside = (up == sector[0]) & (down == sector[1])
    return np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])


def assert_same_spectra(model, theirs):
    assert (model.num_sites, model.spinful) == (SITES, True)
    ours = fock.matrix(model.hamiltonian, 2 * SITES)
    for sector in SECTORS:
        np.testing.assert_allclose(spectrum(ours, 0b000111, sector), theirs(sector), atol=1e-10)


def openfermion_operator(terms, mode):
    total = of.FermionOperator()
    for term, value in terms.items():
        total += of.FermionOperator([(mode(spin, site), c) for c, spin, site in term], value)
    return total


# OpenFermion's matrices have mode 0 as the highest bit.
@pytest.mark.parametrize("tensors", [False, True])
@pytest.mark.parametrize(
    ("spins", "mode", "up_bits"),
    [
        ("interleaved", lambda spin, site: 2 * site + spin, 0b101010),
        ("blocked", lambda spin, site: site + SITES * spin, 0b111000),
    ],
)
def test_openfermion_spectrum(tensors, spins, mode, up_bits):
    operator = openfermion_operator(random_terms(1), mode)
    matrix = of.get_sparse_operator(operator).toarray()
    model = fc.as_model(of.get_interaction_operator(operator) if tensors else operator, spins=spins)
    assert_same_spectra(model, lambda sector: spectrum(matrix, up_bits, sector))


def test_qiskit_nature_spectrum():
    operator = FermionicOp(
        {
            " ".join(f"{'-+'[c]}_{site + SITES * spin}" for c, spin, site in term): value
            for term, value in random_terms(2).items()
        },
        num_spin_orbitals=2 * SITES,
    )
    matrix = JordanWignerMapper().map(operator).to_matrix()
    model = fc.as_model(operator)
    assert_same_spectra(model, lambda sector: spectrum(matrix, 0b000111, sector))
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 2 * SITES), matrix, atol=1e-12)


def test_ffsim_spectrum():
    operator = ffsim.FermionOperator(
        {
            tuple((bool(c), bool(spin), site) for c, spin, site in term): value
            for term, value in random_terms(3).items()
        }
    )

    def theirs(sector):
        linear = ffsim.linear_operator(operator, SITES, sector)
        return np.linalg.eigvalsh(linear @ np.eye(linear.shape[0], dtype=complex))

    assert_same_spectra(fc.as_model(operator), theirs)


def test_openfermion_hubbard_model_is_ours():
    model = fc.as_model(of.fermi_hubbard(3, 1, 1.0, 4.0, periodic=False), spins="interleaved")
    expected = fc.hubbard(fc.grid(3)).hamiltonian
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 6), fock.matrix(expected, 6))


def one_body_tensor(size, row, column):
    matrix = np.zeros((size, size), dtype=complex)
    matrix[row, column] = 2j
    return of.InteractionOperator(0, matrix, np.zeros((size,) * 4))


@pytest.mark.parametrize(
    ("operator", "spins"),
    [
        (of.FermionOperator("1^ 2", 2j), "interleaved"),
        (of.FermionOperator("4^ 1", 2j), "blocked"),
        (one_body_tensor(4, 1, 2), "interleaved"),
        (one_body_tensor(8, 4, 1), "blocked"),
        (FermionicOp({"+_4 -_1": 2j}, num_spin_orbitals=8), None),
        (FermionicOp({"+_1 -_2": 2j}), "interleaved"),
        (ffsim.FermionOperator({(ffsim.cre_b(0), ffsim.des_a(1)): 2j}), None),
        (ffsim.FermionOperator({(ffsim.cre_b(0), ffsim.des_a(1)): 2j}), "blocked"),
        (2j * fc.creation(4) * fc.annihilation(1), None),
        (2j * fc.creation(1) * fc.annihilation(2), "interleaved"),
    ],
)
def test_a_hop_from_site_1_up_to_site_0_down_lands_on_our_modes(operator, spins):
    assert fc.as_operator(operator, spins=spins, num_sites=4).terms == {((4, 1), (1, 0)): 2j}


@pytest.mark.parametrize(
    "operator",
    [
        of.FermionOperator("2^ 0", 3),
        FermionicOp({"+_2 -_0": 3}),
        ffsim.FermionOperator({(ffsim.cre_a(2), ffsim.des_a(0)): 3}),
    ],
)
def test_spinless_operators_keep_their_modes(operator):
    model = fc.as_model(operator, spins="none", initial="101")
    assert (model.num_modes, model.spinful, model.initial) == (3, False, "101")
    assert model.hamiltonian.terms == {((2, 1), (0, 0)): 3}


def test_a_stated_orbital_count_sets_the_sites():
    assert fc.as_model(FermionicOp({"+_0 -_0": 1}, num_spin_orbitals=8)).num_sites == 4


@pytest.mark.parametrize(
    ("operator", "options", "message"),
    [
        (of.FermionOperator("0^ 0"), {}, "'interleaved'.*'blocked'.*'none'"),
        (one_body_tensor(2, 0, 0), {}, "'interleaved'.*'blocked'.*'none'"),
        (fc.number(0), {"spins": "block"}, "did you mean 'blocked'"),
        (FermionicOp({"+_3 -_3": 1}), {"num_sites": 3}, "4 spin orbitals and 3 sites have 6"),
        (one_body_tensor(4, 0, 0), {"spins": "blocked", "num_sites": 3}, "where spin down starts"),
        (FermionicOp({"+_2 -_2": 1}), {}, "3 modes do not split"),
        (fc.number(4), {"spins": "interleaved", "num_sites": 2}, "needs 3 spinful sites"),
        (ffsim.FermionOperator({(ffsim.cre_b(0),): 1}), {"spins": "none"}, "spin beta"),
        (of.FermionOperator("0^ 0", sympy.Symbol("x")), {"spins": "none"}, "x is not a number"),
        (FermionicOp({"+_1 -_1": Parameter("a")}), {}, "a is not a number"),
        (of.BosonOperator("0^ 0"), {"spins": "none"}, "cannot read a BosonOperator"),
        (BosonicOp({"+_0 -_0": 1}), {}, "cannot read a BosonicOp"),
        (of.InteractionRDM(np.eye(2), np.zeros((2,) * 4)), {}, "cannot read a InteractionRDM"),
        ("0^ 0", {}, "cannot read a str"),
        (fc.FermionOperator({(): 1}), {}, "no modes"),
        (fc.number(1), {"initial": "ud"}, "2 characters"),
    ],
)
def test_refusals(operator, options, message):
    with pytest.raises(ValueError, match=message):
        fc.as_model(operator, **options)


def test_no_other_library_is_imported():
    code = "import sys, fermicirc as fc; fc.as_model(fc.number(1)); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"openfermion", "ffsim", "qiskit_nature", "qiskit"} & set(loaded)
