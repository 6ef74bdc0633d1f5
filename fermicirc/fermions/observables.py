"""The usual observables of a lattice model, by name.

To add one, write a function from the evolution's models to named operators, and list it in `USUAL`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.lattices import sublattices
from fermicirc.fermions.majoranas import MAX_MODES_IN_A_TERM, hermitian_majoranas, to_majoranas
from fermicirc.fermions.models import Model, no_lattice, parts_of
from fermicirc.fermions.occupation_products import is_real, most_modes_in_a_term, split_off_products
from fermicirc.fermions.operators import FermionOperator, Term, blocks_of, from_blocks, products
from fermicirc.support.checks import NotApplicableError, one_of

_Own: TypeAlias = Mapping[str, OperatorLike]
Observables: TypeAlias = _Own | Sequence[str | _Own] | str | None
_Named = dict[str, FermionOperator]


def observables_for(
    models: Sequence[Model], observables: Observables, *, any_keys: bool = False
) -> _Named:
    """Return the user's operators, and the usual ones named, for an evolution under `models`.

    Names must be strings, which a record on disk can keep, unless `any_keys` is set.
    """
    if observables is None:
        return {}
    is_list = isinstance(observables, Sequence) and not isinstance(observables, str)
    items: Any = observables if is_list else [observables]
    found: _Named = {}
    for item in items:
        for name, operator in _read(models, item, any_keys).items():
            if found.get(name, operator) is not operator and found[name].terms != operator.terms:
                raise ValueError(f"two different observables are named {name!r}; rename one")
            found[name] = operator
    return found


def _read(models: Sequence[Model], item: object, any_keys: bool) -> _Named:
    if isinstance(item, str):
        spelled = item.lower().replace("-", "_").replace("ization", "isation")
        return USUAL[one_of("observable", spelled, USUAL)](models)
    if not isinstance(item, Mapping) or not (any_keys or all(isinstance(k, str) for k in item)):
        raise ValueError(
            'observables must map names to operators, such as {"n0": number(0)}, or list such '
            f"mappings and some of {', '.join(USUAL)}"
        )
    return {name: _hermitian(name, operator_for(models[-1], one)) for name, one in item.items()}


def _hermitian(name: str, operator: FermionOperator) -> FermionOperator:
    short, long = split_off_products(operator)
    if not is_real(long):
        if most_modes_in_a_term(long) > MAX_MODES_IN_A_TERM:
            raise ValueError(
                f"the observable {name!r} has a long product with complex factors, and not its "
                "conjugate; measure (P + P.adjoint())/2 and (P - P.adjoint())/2j"
            )
        # Only the whole sum can show whether the imaginary parts cancel.
        short = operator = from_blocks(blocks_of(operator))
    hermitian_majoranas(short, f"the observable {name!r}")
    return operator


def _staggered_magnetisation(models: Sequence[Model]) -> _Named:
    """Return (1/N) Σ ±Sz_i, with + on the sublattice of site 0."""
    model = _spinful(models[0], "staggered magnetisation")
    return {"staggered_magnetisation": _staggered(model, (0.5, -0.5)) / model.num_sites}


def _structure_factors(models: Sequence[Model]) -> _Named:
    """Return (1/N) (Σ ±Sz_i)² and (1/N) (Σ ±n_i)², which on a grid are S(π, π, ...)."""
    model = models[0]
    weights = {"spin": (0.5, -0.5), "charge": (1, 1)} if model.spinful else {"charge": (1,)}
    sums = {name: _staggered(model, by_spin) for name, by_spin in weights.items()}
    return {f"{name}_structure_factor": s * s / model.num_sites for name, s in sums.items()}


def _pair_correlations(models: Sequence[Model]) -> _Named:
    """Return (Δ†_0 Δ_j + h.c.)/2 with Δ_j = a_j↓ a_j↑, for each site j other than 0."""
    sites = _spinful(models[0], "pair correlations").num_sites
    moves = {
        site: products(list(np.array([[0], [sites], [sites + site], [site]])), (1, 1, 0, 0), 0.5)
        for site in range(1, sites)
    }
    return {f"pair_correlation_0_{site}": move + move.adjoint() for site, move in moves.items()}


def _bond_currents(models: Sequence[Model]) -> _Named:
    """Return the particle current from i to j > i: i·h a†_i a_j + h.c. for each h a†_i a_j in H."""
    sites = models[0].num_sites
    currents = _currents(models[0].hamiltonian, sites)
    for model in models:
        fixed, *driven = (_currents(part, sites) for part in parts_of(model))
        bonds = fixed.keys() | currents.keys()
        changes = [fixed.get(b, 0) - currents.get(b, FermionOperator()) for b in bonds]
        changes += [current for part in driven for current in part.values()]
        if any(len(to_majoranas(change).coefficients) for change in changes):
            raise NotApplicableError(
                "the hops change during this evolution, and the currents with them; "
                "give the operators that you mean as observables in Python"
            )
    if not currents:
        raise NotApplicableError(f"{models[0].name} has no hops, and so no bond currents")
    return {f"current_{i}_{j}": currents[i, j] for i, j in sorted(currents)}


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


def _staggered(model: Model, by_spin: Sequence[float]) -> FermionOperator:
    if model.lattice is None:
        raise NotApplicableError(f"a staggered quantity needs a lattice, and {no_lattice(model)}")
    if (odd := sublattices(model.lattice)) is None:
        raise NotApplicableError(
            f"the sites of {model.name} do not fall into two sublattices, so nothing is staggered "
            "on it; give the operator that you mean as an observable in Python"
        )
    modes = np.arange(model.num_modes)
    return products([modes, modes], (1, 0), np.outer(by_spin, 1 - 2 * odd).ravel())


def _spinful(model: Model, wanted: str) -> Model:
    if not model.spinful:
        raise NotApplicableError(f"a spinless model has no {wanted}")
    return model


USUAL: dict[str, Callable[[Sequence[Model]], _Named]] = {
    "staggered_magnetisation": _staggered_magnetisation,
    "structure_factors": _structure_factors,
    "bond_currents": _bond_currents,
    "pair_correlations": _pair_correlations,
}
