"""Other libraries' Hamiltonian objects, against those libraries' own numbers."""

from functools import reduce

import ffsim
import fock
import numpy as np
import openfermion as of
import pytest
from chemistry import H3, default_energy, one_body, solved, two_body
from model_files import assert_same
from pyscf import fci
from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, QuadraticHamiltonian
from qiskit_nature.second_q.hamiltonians.lattices import BoundaryCondition, LineLattice
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp
from qiskit_nature.second_q.problems import ElectronicBasis, LatticeModelProblem

import fermicirc as fc
from fermicirc.studies.cases import Case
from fermicirc.studies.store import load_result, save_result

DIMER = FermiHubbardModel(LineLattice(2, edge_parameter=-1.0), 4.0)
SITE_0_DOWN = FermionicOp({"+_1 -_1": 1}, num_spin_orbitals=4)


def levels(model):
    return np.linalg.eigvalsh(fock.matrix(model.hamiltonian, model.num_modes))


def test_a_bare_lattice_operator_of_qiskit_nature_needs_spins():
    with pytest.raises(ValueError, match="give spins='interleaved'"):
        fc.as_model(DIMER.second_q_op(), initial="20")
    model = fc.as_model(DIMER.second_q_op(), spins="interleaved", initial="20")
    assert default_energy(model) == 4
    insisted = fc.as_model(DIMER.second_q_op(), spins="blocked")
    assert "with spins='interleaved' it would" in insisted.notes[0]


@pytest.mark.parametrize("wrap", [lambda model: model, LatticeModelProblem])
def test_the_lattice_models_of_qiskit_nature(wrap):
    ring = LineLattice(4, -1.0, 0.5, BoundaryCondition.PERIODIC)
    model = fc.as_model(wrap(FermiHubbardModel(ring, 3.0)))
    assert_same(model, fc.hubbard(fc.grid(4, periodic=True), u=3, epsilon=0.5))
    assert len(model.lattice.edges) == 4


def test_observables_follow_the_layout_of_their_model():
    evolution = fc.trotterize(fc.as_model(DIMER, initial="20"), "jw", time=0.1, steps=1)
    observables = {"energy": DIMER.second_q_op(), "model": DIMER, "down": SITE_0_DOWN}
    found = fc.simulate(evolution, observables=observables).observables
    assert [found[name][0] for name in observables] == pytest.approx([4, 4, 1])
    with pytest.raises(ValueError, match="give spins='interleaved'"):
        fc.get_encoding("jw", fc.hubbard(fc.grid(2))).encode(DIMER.second_q_op())


def test_a_store_tells_the_layouts_of_observables_apart(tmp_path):
    model = fc.as_model(DIMER.second_q_op(), spins="interleaved")
    twin = fc.Model(model.hamiltonian, 2, name=model.name)
    settings = {"observables": {"n": SITE_0_DOWN}}
    save_result(tmp_path, Case("simulate", model, "jw", 1, settings), {"notes": []})
    assert load_result(tmp_path, Case("simulate", twin, "jw", 1, settings)) is None


@pytest.mark.parametrize("method", [MethodType.ROHF, MethodType.UHF])
def test_the_molecular_problems_of_qiskit_nature(method):
    driver = PySCFDriver(H3, spin=1, method=method)
    problem = driver.run()
    model = fc.as_model(problem)
    assert default_energy(model) == pytest.approx(problem.reference_energy, abs=1e-8)
    exact = fci.FCI(solved(H3, "UHF", spin=1)).kernel()[0]
    assert fc.ground_energy(model) == pytest.approx(exact, abs=1e-8)
    with pytest.raises(ValueError, match="atomic orbitals"):
        fc.as_model(driver.to_problem(basis=ElectronicBasis.AO))


@pytest.mark.parametrize(
    "draw",
    [
        ffsim.random.random_molecular_hamiltonian,
        ffsim.random.random_molecular_hamiltonian_unrestricted,
        ffsim.random.random_molecular_hamiltonian_spinless,
        ffsim.random.random_diagonal_coulomb_hamiltonian,
        ffsim.random.random_double_factorized_hamiltonian,
        ffsim.random.random_single_factorized_hamiltonian,
    ],
)
def test_the_hamiltonians_of_ffsim(draw):
    theirs, spinless = draw(3, seed=1), "spinless" in draw.__name__
    linear = ffsim.linear_operator(theirs, 3, 2 if spinless else (2, 1))
    lowest = np.linalg.eigvalsh(linear @ np.eye(linear.shape[0], dtype=complex))[0]
    model = fc.as_model(theirs)
    assert fc.ground_energy(model, initial="110" if spinless else "2u0") == pytest.approx(lowest)
    assert "gives no filling" in model.notes[-1]


@pytest.mark.parametrize(
    "draw", [of.random_quadratic_hamiltonian, of.random_diagonal_coulomb_hamiltonian]
)
def test_the_hamiltonians_of_openfermion(draw):
    theirs = draw(4, seed=1)
    expected = np.linalg.eigvalsh(of.get_sparse_operator(theirs).toarray())
    model = fc.as_model(theirs)
    np.testing.assert_allclose(levels(model), expected, atol=1e-10)
    assert "read as spinless" in model.notes[0]
    assert fc.as_model(theirs, spins="interleaved").num_sites == 2


def test_the_quadratic_hamiltonian_of_qiskit_nature():
    pairing = np.triu(ffsim.random.random_hermitian(3, seed=2), 1)
    theirs = QuadraticHamiltonian(ffsim.random.random_hermitian(3, seed=1), pairing - pairing.T, 2)
    expected = JordanWignerMapper().map(theirs.second_q_op()).to_matrix()
    np.testing.assert_allclose(
        fock.matrix(fc.as_model(theirs).hamiltonian, 3), expected, atol=1e-12
    )


def test_the_molecules_of_openfermion(tmp_path):
    field = solved(H3, "ROHF", spin=1)
    theirs = of.MolecularData(
        [("H", (0, 0, k)) for k in range(3)], "sto-3g", 2, filename=str(tmp_path / "h3")
    )
    with pytest.raises(ValueError, match="no integrals"):
        fc.as_model(theirs)
    theirs.nuclear_repulsion = field.energy_nuc()
    theirs.one_body_integrals = one_body(field, field.mo_coeff)
    theirs.two_body_integrals = two_body(field, field.mo_coeff).transpose(0, 2, 3, 1)
    model = fc.as_model(theirs)
    assert default_energy(model) == pytest.approx(field.e_tot, abs=1e-8)
    assert fc.ground_energy(model) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)
    assert_same(fc.as_model(theirs.get_molecular_hamiltonian()), model)


def test_the_molecules_of_ffsim():
    field = solved(H3, "ROHF", spin=1)
    model = fc.as_model(ffsim.MolecularData.from_scf(field))
    assert default_energy(model) == pytest.approx(field.e_tot, abs=1e-8)
    assert fc.ground_energy(model) == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-8)


WORDS = {(): 0.5, (0, 1): 2j, (3, 0): 1 - 1j, (5,): 0.3, (2, 4, 2, 1): 0.7, (5, 4, 1, 0, 3): -1j}


def majorana_matrix():
    """The sum of WORDS, with γ_2j = a + a† and γ_2j+1 = i(a† - a)."""
    lower = [fock.lowering(mode, 3).toarray() for mode in range(3)]
    gammas = [gamma for a in lower for gamma in (a + a.T, 1j * (a.T - a))]
    return sum(
        value * reduce(np.matmul, [gammas[k] for k in word], np.eye(8))
        for word, value in WORDS.items()
    )


def assert_matrix(theirs, wanted):
    found = fock.matrix(fc.as_operator(theirs, spins="none"), 3)
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_majorana_operators():
    labelled = {" ".join(f"_{k}" for k in word): value for word, value in WORDS.items()}
    summed = sum((of.MajoranaOperator(*item) for item in WORDS.items()), of.MajoranaOperator())
    assert_matrix(summed, majorana_matrix())
    assert_matrix(MajoranaOp(labelled), majorana_matrix())
    assert_matrix(of.get_fermion_operator(summed), majorana_matrix())
    with pytest.raises(ValueError, match="which modes are spin up"):
        fc.as_operator(summed)


def test_a_hubbard_model_comes_back_from_its_majoranas():
    theirs = MajoranaOp.from_fermionic_op(DIMER.second_q_op())
    with pytest.raises(ValueError, match="give spins='interleaved'"):
        fc.as_model(theirs)
    model = fc.as_model(theirs, spins="interleaved")
    assert_same(model, fc.hubbard(fc.grid(2)))
    assert len(model.hamiltonian.terms) == 6


def test_the_operators_of_qiskit_fermions():
    operators = pytest.importorskip("qiskit_fermions.operators")
    mappers = pytest.importorskip("qiskit_fermions.mappers.library")
    majoranas = operators.MajoranaOperator.from_dict(WORDS)
    assert_matrix(majoranas, majorana_matrix())
    assert_matrix(mappers.majorana_to_fermion(majoranas), majorana_matrix())
    hop = operators.FermionOperator.from_dict({(operators.cre(0), operators.ann(2)): -1.0})
    model = fc.as_model(hop + hop.adjoint(), spins="interleaved")
    assert model.hamiltonian.terms == {((0, 1), (1, 0)): -1, ((1, 1), (0, 0)): -1}


def test_the_operators_of_pennylane():
    qml = pytest.importorskip("pennylane")
    word = qml.FermiWord({(2, 0): "+", (0, 2): "+", (1, 1): "-"})
    sentence = 0.5j * word + 2 * qml.FermiA(0) * qml.FermiC(0) + 1.5
    for theirs in (word, sentence, qml.FermiC(1)):
        assert_matrix(theirs, qml.matrix(qml.jordan_wigner(theirs), wire_order=[2, 1, 0]))
    hubbard = of.fermi_hubbard(2, 2, 1.0, 4.0)
    model = fc.as_model(qml.from_openfermion(hubbard), spins="interleaved")
    assert_same(model, fc.hubbard(fc.grid(2, 2)))
    with pytest.raises(ValueError, match="cannot read a BoseWord"):
        fc.as_operator(qml.BoseWord({(0, 0): "+"}), spins="none")
