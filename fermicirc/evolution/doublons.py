"""Keeping the t-J model's kicks, perturbations and initial states free of doubly occupied sites."""

from collections import Counter, defaultdict

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.conservation import conserved
from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.operators import FermionOperator, Term
from fermicirc.reference.ground_states import resolved_state
from fermicirc.reference.symmetries import conserves_doublons


def within_space_of(model: Model, operator: FermionOperator) -> FermionOperator:
    """Return the operator as it acts among the states that the model allows.

    In the t-J model a† becomes a†·(1 - n) with the n of the other spin, and so does a. An operator
    that fills and empties no site, such as a density or a spin, stays as it is.
    """
    if not model.excludes_doublons:
        return operator
    terms: dict[Term, complex] = defaultdict(complex)
    for term, value in operator.terms.items():
        if (projected := _projected(term, model.num_sites)) is not None:
            terms[projected] += value
    return FermionOperator(terms)


def require_no_doublons(compiled: Compiled, model: Model) -> None:
    """Refuse to continue with a model that excludes doublons, if the state may have some."""
    if not model.excludes_doublons:
        return
    resolved_state(model, compiled.state)
    if _has_one_spin(compiled):
        return
    for earlier in compiled.models:
        if earlier.excludes_doublons:
            continue
        if not all(conserves_doublons(part, model.num_sites) for part in parts_of(earlier)):
            raise ValueError(
                f"{earlier.name} leaves doubly occupied sites, which {model.name} excludes; "
                "prepare the state with a t-J model too"
            )


def _projected(term: Term, num_sites: int) -> Term | None:
    """Return the term times 1 - n for each mode that must be empty, or None if nothing is left."""
    gains: Counter[int] = Counter()
    for mode, creates in term:
        gains[mode] += 1 if creates else -1
    for mode, gain in list(gains.items()):
        other_spin = (mode + num_sites) % (2 * num_sites)
        if gain and gains[other_spin] == gain:
            return None
        if gain and not gains[other_spin]:
            term = (*term, (other_spin, 0), (other_spin, 1))
    return term


def _has_one_spin(compiled: Compiled) -> bool:
    """Return whether one of the spins has no particle at any time, so that no site can have two."""
    _, *kept = conserved(compiled.models, compiled.state)
    particles = compiled.state.occupations.reshape(2, -1).sum(axis=1)
    return any(
        quantity == Definite.NUMBER and not count
        for quantity, count in zip(kept, particles, strict=True)
    )
