"""Molecules: round-off in their integrals, and their gates in one moving Clifford frame."""

import fock
import numpy as np
import pytest
from pyscf import ao2mo, gto, scf
from pyscf.tools import fcidump
from qiskit.quantum_info import Operator
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.synthesis.methods import moving_frame

H4 = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"


def solved(atoms):
    return scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run()


def integrals(field):
    orbitals = field.mo_coeff
    return orbitals.T @ field.get_hcore() @ orbitals, ao2mo.kernel(field.mol, orbitals)


@pytest.mark.parametrize(
    ("atoms", "most"),
    [
        (H4, 290),
        ("Li 0 0 0; H 0 0 1.6", 1050),
        ("O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", 1850),
    ],
)
@pytest.mark.slow
def test_the_gates_of_a_first_order_step(atoms, most):
    step = fc.trotterize(fc.molecule(*integrals(solved(atoms))), steps=1, order=1, prepare="none")
    assert step.two_qubit_gates <= most and step.verify().rotations


@pytest.mark.parametrize("seed", range(6))
def test_the_unitary_is_the_schedule_with_its_global_phase(seed, monkeypatch):
    monkeypatch.setattr(moving_frame, "_STRINGS_A_PART", (8000, 70)[seed % 2])
    rng = np.random.default_rng(seed)
    one, half = rng.normal(size=(3, 3)), rng.normal(size=(4, 3, 3))
    half += half.mT
    model = fc.molecule(one + one.T, np.einsum("kpq,krs->pqrs", half, half))
    step = fc.trotterize(model, time=0.05, steps=1, order=1, prepare="none", ordering="paper")
    wanted = np.eye(64)
    for operator, duration in step.schedule:
        wanted = expm(-1j * duration * fock.matrix(operator, 6)) @ wanted
    assert step.two_qubit_gates < 200
    assert Operator(step.circuit).data == pytest.approx(wanted, abs=1e-9)


def test_round_off_is_dropped_with_a_bound_and_can_be_kept(cli):
    one, two = integrals(field := solved(H4))
    two = two + 1e-14
    cut, whole = fc.molecule(one, two), fc.molecule(one, two, cutoff=0)
    assert len(cut.hamiltonian.terms) < 0.6 * len(whole.hamiltonian.terms)
    bound = float(cut.notes[0].split("more than ")[1].split(";")[0])
    assert (
        0 < np.linalg.norm(fock.matrix(whole.hamiltonian - cut.hamiltonian, 8), 2) <= bound < 1e-10
    )
    scaled = fc.molecule(1e-10 * one, 1e-10 * two)
    assert scaled.hamiltonian.terms.keys() == cut.hamiltonian.terms.keys()
    assert len(fc.hubbard(fc.grid(3), t=[1, 1e-20], u=1e-20).hamiltonian.terms) == 11
    fcidump.from_integrals("h4.fcidump", one, two, 4, field.mol.nelectron, tol=0)
    short, long = (cli(f"encode --model h4.fcidump --json {flag}") for flag in ("", "--cutoff 0"))
    assert len(short["hamiltonian"]) < len(long["hamiltonian"])
    with pytest.raises(ValueError, match="cutoff"):
        fc.molecule(one, two, cutoff=-1)
