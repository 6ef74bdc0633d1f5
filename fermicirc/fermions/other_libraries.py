"""Readers of other libraries' operators and Hamiltonians, which do not import those libraries."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermicirc.fermions.lattices import Lattice, graph, grid, is_nature_lattice
from fermicirc.fermions.majoranas import majorana_products
from fermicirc.fermions.molecules import require_orbitals
from fermicirc.fermions.operators import FermionOperator, products
from fermicirc.fermions.recognition import recognised

NATURE = "Qiskit Nature operator"
FFSIM = "ffsim operator"
_OPENFERMION = "OpenFermion operator"
_FERMIONS = "qiskit-fermions operator"


@dataclass(frozen=True)
class ImportedOperator:
    """Another library's operator, with whatever else its object states.

    Attributes:
        operator: The operator, still in that library's mode numbers.
        label: What to call it in names and messages.
        spins: The spin layout that the object itself fixes.
        usual: The layout to assume if neither the object nor the user gives one.
        likely: A layout to assume only if no other conserves spin.
        stated_modes: The number of modes, if the object states it.
        lattice: Its lattice, if it has one.
        electrons: Its numbers of (up, down) electrons, if it counts them.
        notes: What was assumed in reading it.
    """

    operator: FermionOperator
    label: str
    spins: str | None = None
    usual: str | None = None
    likely: str | None = None
    stated_modes: int | None = None
    lattice: Lattice | None = None
    electrons: tuple[int, int] | None = None
    notes: tuple[str, ...] = ()


def source_of(thing: Any, *, spinless: bool) -> ImportedOperator:
    """Read an operator of ours or of another library, recognised by the names of its classes."""
    if isinstance(thing, FermionOperator):
        return ImportedOperator(thing, "operator")
    # Boson operators and density matrices have the same attributes, so names count too.
    kinds = {kind.__name__ for kind in type(thing).__mro__}
    if "FermionicOp" in kinds and hasattr(thing, "num_spin_orbitals"):
        terms = _summed(
            (((mode, int(sign == "+")) for sign, mode in term), value)
            for term, value in thing.terms()
        )
        return ImportedOperator(
            terms, NATURE, usual="blocked", stated_modes=thing.num_spin_orbitals
        )
    if "MajoranaOp" in kinds and hasattr(thing, "num_modes"):
        words = [([index for _, index in term], _number(value)) for term, value in thing.terms()]
        modes = thing.num_modes and -(-thing.num_modes // 2)
        return ImportedOperator(
            majorana_products(words), NATURE, usual="blocked", stated_modes=modes
        )
    if "MajoranaOperator" in kinds:
        is_openfermion = hasattr(thing, "terms")
        listed = thing.terms.items() if is_openfermion else thing.iter_terms()
        words = [(list(term), _number(value)) for term, value in listed]
        return ImportedOperator(
            majorana_products(words), _OPENFERMION if is_openfermion else _FERMIONS
        )
    if "FermionOperator" in kinds and hasattr(thing, "iter_terms"):
        terms = _summed(
            (((mode, int(creates)) for creates, mode in term), value)
            for term, value in thing.iter_terms()
        )
        return ImportedOperator(terms, _FERMIONS)
    if kinds & {"FermiSentence", "FermiWord"}:
        # A word maps (position in the product, mode) to "+" or "-".
        terms = _summed(
            (((mode, int(sign == "+")) for (_, mode), sign in sorted(word.items())), value)
            for word, value in (thing.items() if "FermiSentence" in kinds else [(thing, 1)])
        )
        return ImportedOperator(terms, "PennyLane operator")
    if "BaseProblem" in kinds:
        return _from_problem(thing)
    if "Hamiltonian" in kinds and hasattr(thing, "second_q_op"):
        return _from_nature(thing, kinds)
    if "FermionOperator" in kinds and hasattr(thing, "conserves_spin_z"):
        return _from_ffsim(thing, spinless=spinless)
    if hasattr(thing, "_fermion_operator_") and hasattr(thing, "norb"):
        if "DiagonalCoulombHamiltonian" not in kinds:
            require_orbitals(thing.norb)
        spinless |= "MolecularHamiltonianSpinless" in kinds
        source = _from_ffsim(sys.modules["ffsim"].fermion_operator(thing), spinless=spinless)
        return replace(source, stated_modes=thing.norb * (1 if spinless else 2))
    if "FermionOperator" in kinds and hasattr(thing, "terms"):
        return ImportedOperator(_summed(thing.terms.items()), _OPENFERMION)
    if "MolecularData" in kinds and hasattr(thing, "nelec"):
        require_orbitals(thing.norb)
        up, down = map(int, thing.nelec)
        return replace(source_of(thing.hamiltonian, spinless=False), electrons=(up, down))
    if "MolecularData" in kinds:
        return _from_molecular_data(thing)
    if kinds & {"InteractionOperator", "QuadraticHamiltonian"} and hasattr(thing, "n_body_tensors"):
        source = ImportedOperator(_from_tensors(thing), _OPENFERMION, stated_modes=thing.n_qubits)
        if "QuadraticHamiltonian" in kinds:
            return replace(source, usual="none")
        return replace(source, likely="interleaved")
    if "DiagonalCoulombHamiltonian" in kinds and hasattr(thing, "two_body"):
        (row, column), (p, q) = np.nonzero(thing.one_body), np.nonzero(thing.two_body)
        total = products([row, column], (1, 0), thing.one_body[row, column])
        total += products([p, p, q, q], (1, 0, 1, 0), thing.two_body[p, q])
        total += _number(thing.constant)
        return ImportedOperator(total, _OPENFERMION, usual="none", stated_modes=len(thing.one_body))
    raise ValueError(
        f"cannot read a {type(thing).__name__} as a fermionic operator; give a fermionic operator "
        "or Hamiltonian of fermicirc, OpenFermion, ffsim, Qiskit Nature, qiskit-fermions or "
        "PennyLane"
    )


def lattice_of(thing: Any) -> Lattice:
    """Return a `Lattice` from one of ours, one of Qiskit Nature's, or anything `graph` takes."""
    if isinstance(thing, Lattice):
        return thing
    if not is_nature_lattice(thing):
        return graph(thing)
    if "HyperCubicLattice" in {kind.__name__ for kind in type(thing).__mro__}:
        periodic = [side.name == "PERIODIC" for side in thing.boundary_condition]
        return grid(*thing.size, periodic=periodic)
    bonds = [(a, b) for a, b, _ in thing.weighted_edge_list if a != b]
    return recognised(graph(bonds, sites=thing.num_nodes))


def _from_problem(problem: Any) -> ImportedOperator:
    if getattr(getattr(problem, "basis", None), "name", None) == "AO":
        raise ValueError(
            "the problem is in atomic orbitals, which are not orthonormal; transform it to "
            "molecular orbitals"
        )
    source = source_of(problem.hamiltonian, spinless=False)
    return replace(source, electrons=getattr(problem, "num_particles", None))


def _from_nature(hamiltonian: Any, kinds: set[str]) -> ImportedOperator:
    if "ElectronicEnergy" in kinds:
        require_orbitals(hamiltonian.register_length)
    source = source_of(hamiltonian.second_q_op(), spinless=False)
    if "FermiHubbardModel" in kinds:
        return replace(source, spins="interleaved", lattice=lattice_of(hamiltonian.lattice))
    if "ElectronicEnergy" in kinds:
        shift = sum(_number(value).real for value in hamiltonian.constants.values() if value)
        note = f"The energy includes the constants, {shift:.10g}, that second_q_op() leaves out."
        total = source.operator + shift
        return replace(source, operator=total, spins="blocked", notes=(note,) if shift else ())
    return replace(source, usual="none") if "QuadraticHamiltonian" in kinds else source


def _from_molecular_data(molecule: Any) -> ImportedOperator:
    if molecule.one_body_integrals is None:
        raise ValueError("the MolecularData has no integrals; run or load its calculation first")
    require_orbitals(len(molecule.one_body_integrals))
    source = source_of(molecule.get_molecular_hamiltonian(), spinless=False)
    electrons = molecule.get_n_alpha_electrons(), molecule.get_n_beta_electrons()
    return replace(source, spins="interleaved", electrons=electrons)


def _from_ffsim(operator: Any, *, spinless: bool) -> ImportedOperator:
    if spinless and any(down for term, _ in operator.items() for _, down, _ in term):
        raise ValueError("spins='none' does not suit an ffsim operator that acts on spin beta")
    stride = 1 if spinless else 2
    terms = _summed(
        (((stride * orbital + down, int(creates)) for creates, down, orbital in term), value)
        for term, value in operator.items()
    )
    return ImportedOperator(terms, FFSIM, "none" if spinless else "interleaved")


def _from_tensors(operator: Any) -> FermionOperator:
    total = _summed([((), operator.constant)])
    for creates, tensor in operator.n_body_tensors.items():
        if creates:
            modes = np.nonzero(tensor)
            values = tensor[modes]
            if values.dtype == object:
                values = [_number(value) for value in values]
            total += products(modes, creates, values)
    return total


def _summed(terms: Iterable[tuple[Iterable[tuple[int, int]], Any]]) -> FermionOperator:
    sums: dict[Any, complex] = {}
    for factors, value in terms:
        term = tuple(factors)
        sums[term] = sums.get(term, 0) + _number(value)
    return FermionOperator(sums)


def _number(value: Any) -> complex:
    try:
        return complex(value)
    except (TypeError, ValueError, RuntimeError):
        raise ValueError(
            f"the coefficient {value} is not a number; give its symbols values first"
        ) from None
