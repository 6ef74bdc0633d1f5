"""The states of a model in which no site may be doubly occupied, such as the t-J model."""

import numpy as np

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.operators import FermionOperator, products
from fermicirc.fermions.states import Dimers, State, pattern_of
from fermicirc.reference import free
from fermicirc.reference.sectors import Sector
from fermicirc.reference.symmetries import conserves_doublons
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of

# Fewer doubly occupied sites than this, in the mean, are the round-off of a state's gates.
NEGLIGIBLE = 1e-8


def require_kept_out(model: Model) -> None:
    """Refuse a model that excludes doubly occupied sites, if its own terms would make some."""
    if model.excludes_doublons and not all(
        conserves_doublons(part, model.num_sites) for part in parts_of(model)
    ):
        raise ValueError(
            f"{model.name} excludes doubly occupied sites, and yet has terms that make them; "
            "multiply each a and a† by 1 - n of the other spin, or allow such sites with "
            "dataclasses.replace(model, excludes_doublons=False)"
        )


def allowed_states(model: Model, sector: Sector) -> Array | None:
    """Return which basis states have no doubly occupied site, if the model allows only those."""
    if not model.excludes_doublons:
        return None
    allowed = sector.diagonal(_doublons(model.num_sites)) < 0.5
    return allowed.reshape([axis.count for axis in sector.acting_axes])


def doublons_in(state: State) -> float | None:
    """Return Σ ⟨n↑ n↓⟩ over the sites, or None for a circuit that is too large to follow."""
    recipe, sites = record_of(state), len(state.occupations) // 2
    if isinstance(recipe, GateList):
        return None if recipe.clusters is None else _doublons_of_clusters(recipe.clusters, sites)
    if isinstance(recipe, Dimers) or pattern_of(state) is not None:
        return float(state.occupations.reshape(2, sites).all(axis=0).sum())
    return free.gaussian(state).expectation(_doublons(sites))


def _doublons(sites: int) -> FermionOperator:
    up = np.arange(sites)
    return products([up, up, up + sites, up + sites], (1, 0, 1, 0), 1.0)


def _doublons_of_clusters(clusters: list[tuple[Array, Array]], sites: int) -> float:
    """Sum over the sites the chance that both modes are filled. The clusters are independent."""
    chances = np.ones(sites)
    for modes, amplitudes in clusters:
        weights, strings = abs(amplitudes) ** 2, np.arange(len(amplitudes))
        for site in np.unique(modes % sites):
            bits = (1 << np.flatnonzero(modes % sites == site)).sum()
            chances[site] *= weights[strings & bits == bits].sum()
    return float(chances.sum())
