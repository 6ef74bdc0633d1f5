"""Small molecules from PySCF, and their integrals as FCIDUMP text."""

from functools import cache

import numpy as np
from pyscf import gto, scf

from fermicirc.fermions.states import initial_state

H2 = "H 0 0 0; H 0 0 0.74"
H3 = "H 0 0 0; H 0 0 0.9; H 0 0.8 1.5"
H4 = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"


@cache
def solved(atoms, method="RHF", basis="sto-3g", **options):
    molecule = gto.M(atom=atoms, basis=basis, verbose=0, **options)
    return getattr(scf, method)(molecule).run(conv_tol=1e-12, chkfile=None)


def one_body(field, orbitals):
    return orbitals.conj().T @ scf.hf.get_hcore(field.mol) @ orbitals


def two_body(field, first, second=None):
    second = first if second is None else second
    factors = first.conj(), first, second.conj(), second
    return np.einsum("abcd,ap,bq,cr,ds->pqrs", field.mol.intor("int2e"), *factors, optimize=True)


def over_spinors(field, up, down):
    """The integrals of orbitals with those components."""
    parts = up, down
    two = sum(two_body(field, first, second) for first in parts for second in parts)
    return sum(one_body(field, part) for part in parts), two


def rows(integrals, copies=lambda *index: [index], style="({0.real:.16e},{0.imag:.16e})"):
    """One row for the last of each integral's `copies`."""
    integrals = np.asarray(integrals)
    style = style if np.iscomplexobj(integrals) else "{0:.16e}"
    return "".join(
        f"{style.format(value)} {' '.join(map(str, [*(k + 1 for k in index), 0, 0, 0, 0][:4]))}\n"
        for index, value in np.ndenumerate(integrals)
        if not index or (abs(value) > 1e-12 and index == max(copies(*index)))
    )


def fourfold(*index):
    if len(index) == 2:
        return [index, index[::-1]]
    p, q, r, s = index
    return [index, (r, s, p, q), (q, p, s, r), (s, r, q, p)]


def eightfold(*index):
    return fourfold(*index) + fourfold(index[1], index[0], *index[2:])


def default_energy(model):
    """The energy of the default state, by applying each term to its bits."""
    start, total = initial_state(model).occupations.tolist(), 0
    for term, value in model.hamiltonian.terms.items():
        bits = list(start)
        for mode, creates in reversed(term):
            value *= (bits[mode] != creates) * (-1) ** sum(bits[:mode])
            bits[mode] = creates
        total += value * (bits == start)
    return total.real
