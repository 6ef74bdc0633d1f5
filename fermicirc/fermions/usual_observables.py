"""The usual observables of a lattice model, by name.

To add one, write a function from the evolution to named operators, and list it in `USUAL`.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Protocol, TypeAlias

import numpy as np

from fermicirc.fermions.conservation import conserved
from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.lattices import Tiling, atoms_of, sublattices, tiling_of
from fermicirc.fermions.models import Model, no_lattice, parts_of
from fermicirc.fermions.operators import FermionOperator, Term, number, products
from fermicirc.fermions.states import State
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.memory import require_memory

# An observable is an operator, or a function that finds it from the Hamiltonian then in force.
Named: TypeAlias = dict[str, FermionOperator | Callable[[FermionOperator], FermionOperator]]


class Evolving(Protocol):
    """What the observables need to know of a compiled evolution."""

    @property
    def model(self) -> Model: ...
    @property
    def models(self) -> list[Model]: ...
    @property
    def timed_models(self) -> list[Model]: ...
    @property
    def state(self) -> State: ...
    @property
    def initial_pattern(self) -> tuple[int, ...] | None: ...


def _staggered_magnetisation(evolution: Evolving) -> Named:
    """Return (1/N) Σ ±Sz_i, with + on the sublattice of site 0."""
    model = _spinful(evolution.models[0], "staggered magnetisation")
    return {"staggered_magnetisation": _wave(_signs(model), (0.5, -0.5)) / model.num_sites}


def structure_factors(
    evolution: Evolving, q: Sequence[float] | None = None, label: str = ""
) -> Named:
    """Return (1/N) |Σ exp(iq·r_i) Sz_i|², and the same of n_i. By default it is staggered."""
    model = evolution.models[0]
    if q is None:
        waves = [_signs(model)]
    else:
        tiling, orbitals = _geometry(model, "a structure factor")
        positions = tiling.positions.repeat(orbitals, axis=0)
        if len(q) != positions.shape[1]:
            raise ValueError(
                f"{label} needs one number for each of the lattice's {positions.shape[1]} axes"
            )
        waves = [wave(positions @ q).round(15) for wave in (np.cos, np.sin)]
    weights = {"spin": (0.5, -0.5), "charge": (1, 1)} if model.spinful else {"charge": (1,)}
    return {
        f"{name}_structure_factor{label}": sum(
            (_wave(wave, by_spin) ** 2 / model.num_sites for wave in waves), FermionOperator()
        )
        for name, by_spin in weights.items()
    }


def _pair_correlations(evolution: Evolving) -> Named:
    """Return (Δ†_0 Δ_j + h.c.)/2 with Δ_j = a_j↓ a_j↑, for each site j other than 0."""
    sites = _spinful(evolution.model, "pair correlations").num_sites
    moves = {
        site: products(list(np.array([[0], [sites], [sites + site], [site]])), (1, 1, 0, 0), 0.5)
        for site in range(1, sites)
    }
    return {f"pair_correlation_0_{site}": move + move.adjoint() for site, move in moves.items()}


def _bond_currents(evolution: Evolving) -> Named:
    """Return the particle current from i to j > i: i·h a†_i a_j + h.c. for each h a†_i a_j in H."""
    sites = evolution.model.num_sites
    parts = dict.fromkeys(part for model in evolution.timed_models for part in parts_of(model))
    currents = [_currents(part, sites) for part in parts]
    if not (bonds := sorted(set(itertools.chain(*currents)))):
        raise NotApplicableError(f"{evolution.model.name} has no hops, and so no bond currents")
    return {
        f"current_{i}_{j}": currents[0][i, j]
        if len(parts) == 1
        else partial(_current, (i, j), sites)
        for i, j in bonds
    }


def _current(bond: tuple[int, int], sites: int, hamiltonian: FermionOperator) -> FermionOperator:
    return _currents(hamiltonian, sites).get(bond, FermionOperator())


@lru_cache(2)
def _currents(hamiltonian: FermionOperator, sites: int) -> dict[tuple[int, int], FermionOperator]:
    by_bond: dict[tuple[int, int], dict[Term, complex]] = defaultdict(dict)
    for term, value in hamiltonian.terms.items():
        gains: dict[int, int] = defaultdict(int)
        for mode, creates in term:
            gains[mode % sites] += 1 if creates else -1
        moved = sorted(site for site, gain in gains.items() if gain)
        # Pairing makes particles rather than moving them.
        if not moved or sum(gains.values()) != 0:
            continue
        if len(moved) > 2:
            raise NotApplicableError(
                f"a term moves particles among the sites {moved}, so it belongs to no one bond; "
                "give the currents that you mean as observables in Python"
            )
        by_bond[moved[0], moved[1]][term] = 1j * gains[moved[0]] * value
    return {bond: FermionOperator(terms) for bond, terms in by_bond.items()}


def _density_matrix(evolution: Evolving) -> Named:
    """Return the two parts of ⟨a†_i a_j⟩ for i ≤ j, except where spin conservation gives 0."""
    model, found = evolution.model, Named()
    require_memory(4000 * model.num_modes**2, "the density matrix", "use a smaller lattice")
    keeps_spins = Definite.NOTHING not in conserved(evolution.models, evolution.state)[1:]
    for i, j in itertools.combinations_with_replacement(range(model.num_modes), 2):
        if not keeps_spins or i // model.num_sites == j // model.num_sites:
            half = FermionOperator({((i, 1), (j, 0)): 0.5})
            found[f"density_matrix_{i}_{j}"] = half + half.adjoint()
            if i < j:
                found[f"density_matrix_imag_{i}_{j}"] = 1j * (half.adjoint() - half)
    return found


def _momentum_distribution(evolution: Evolving) -> Named:
    """Return ⟨a†_k a_k⟩ for a_k ∝ Σ exp(-ik·r) a_r. Mode m stands for k = 2π·(its cell)/(sides)."""
    model, found = evolution.model, Named()
    tiling, orbitals = _geometry(model, "a momentum distribution")
    count, per_cell = len(tiling.cells), len(tiling.basis) * orbitals
    require_memory(
        600 * model.num_modes * count**2, "the momentum distribution", "use a smaller lattice"
    )
    first, second = np.indices((count, count)).reshape(2, -1)
    for mode in range(model.num_modes):
        spin, site = divmod(mode, model.num_sites)
        phases = (tiling.cells[first] - tiling.cells[second]) @ tiling.wave_vectors[
            site // per_cell
        ]
        ends = [
            spin * model.num_sites + per_cell * cell + site % per_cell for cell in (first, second)
        ]
        found[f"momentum_distribution_{mode}"] = products(
            ends, (1, 0), np.exp(1j * phases).round(15) / count
        )
    return found


def _return_probability(evolution: Evolving) -> Named:
    """Return the projector on the initial pattern, whose mean is |⟨ψ(0)|ψ(t)⟩|²."""
    if (pattern := evolution.initial_pattern) is None:
        raise NotApplicableError(
            "the return probability needs an initial state that is a pattern of occupations; for "
            "one that an evolution prepares, undo that with then() and ask for it at the end"
        )
    factors = (number(m) if filled else 1 - number(m) for m, filled in enumerate(pattern))
    return {"return_probability": math.prod(factors, start=FermionOperator({(): 1}))}


def _geometry(model: Model, wanted: str) -> tuple[Tiling, int]:
    """Return the geometry of the atoms and the orbitals of each, or refuse what is `wanted`."""
    atoms, orbitals = atoms_of(model.lattice) if model.lattice else (None, 1)
    if (tiling := tiling_of(atoms)) is None:
        raise NotApplicableError(f"{wanted} needs a regular lattice, and {model.name} is on none")
    return tiling, orbitals


def _signs(model: Model) -> Array:
    if model.lattice is None:
        raise NotApplicableError(f"a staggered quantity needs a lattice, and {no_lattice(model)}")
    if (odd := sublattices(model.lattice)) is None:
        raise NotApplicableError(
            f"the sites of {model.name} do not fall into two sublattices, so nothing is staggered "
            "on it; give the operator that you mean as an observable in Python"
        )
    return 1 - 2 * odd


def _wave(by_site: Array, by_spin: Sequence[float]) -> FermionOperator:
    modes = np.arange(len(by_site) * len(by_spin))
    return products([modes, modes], (1, 0), np.outer(by_spin, by_site).ravel())


def _spinful(model: Model, wanted: str) -> Model:
    if not model.spinful:
        raise NotApplicableError(f"a spinless model has no {wanted}")
    return model


USUAL: dict[str, Callable[[Evolving], Named]] = {
    "staggered_magnetisation": _staggered_magnetisation,
    "structure_factors": structure_factors,
    "bond_currents": _bond_currents,
    "pair_correlations": _pair_correlations,
    "density_matrix": _density_matrix,
    "momentum_distribution": _momentum_distribution,
    "return_probability": _return_probability,
}
