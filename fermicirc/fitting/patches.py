"""Choosing patches of the lattice that are small enough to solve, and cutting a schedule to one.

A patch keeps the terms that lie wholly inside it, in the order that the real circuit applies them,
and the part of the initial state on its sites. It grows from a seed by the site that is most
strongly coupled to it. On a half-filled square lattice that gives 3x3 sites.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Dimers, State
from fermicirc.fitting.features import strengths_of
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.faces import record_of
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.schedule import Formula, Timetable
from fermicirc.trotter.terms import terms_on

_FITTED_PATCHES, _CHECKED_PATCHES = 3, 2
# The size of a patch is its states times its hops: 381,024 for 3x3 sites at half filling. A patch
# that is only checked is simulated a few times and not hundreds, and may be larger.
_FITTED_SIZE, _CHECKED_SIZE = 700_000, 3_000_000
# Up to this size the whole model checks the fit, which leaves nothing to estimate.
_WHOLE_SIZE = 12_000_000
_FITTED_SITES, _CHECKED_SITES = 24, 28
# With more passes than this the patches shrink, so that the work stays the same.
_FULL_SIZE_PASSES = 12
# The least coupling per site that a patch may have, as a share of that in the whole model.
_LEAST_COUPLING = 0.5
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Patch:
    """Some `sites` with their `modes`, both ascending, and the initial `state` in its `sector`."""

    sites: Array
    modes: Array
    state: State
    sector: Sector

    def cut(self, timetable: Timetable) -> tuple[Timetable, Array]:
        """Return the timetable on the patch, and the index that each of its terms had before."""
        formula, terms, inside = timetable.formula, timetable.formula.terms, set(self.modes)
        kept = [k for k, term in enumerate(terms.items) if inside.issuperset(term.modes)]
        own = terms_on(terms, kept, self.modes)
        # The error in the phase grows with the hops, and the constant's angle is what corrects it.
        if terms.moving:
            own.weights[:, (own.monomials < 0).all(axis=1)] *= len(own.moving) / len(terms.moving)
        index = {old: new for new, old in enumerate(kept)}
        forward, back = (
            [index[k] for k in order or () if k in index]
            for order in (formula.forward, formula.back)
        )
        cut = Formula(own, formula.order, forward, back or None)
        return replace(timetable, formula=cut), np.array(kept, dtype=int)


def choose_patches(
    models: Sequence[Model], timetables: Sequence[Timetable], state: State
) -> tuple[list[Patch], list[Patch]]:
    """Return the patches to fit on, and others to check on. A small model is its own patch.

    Raises:
        NotApplicableError: With the reason, if no patch stands for the model.
    """
    lattice = _Couplings(models, timetables, state)
    passes = timetables[-1].steps * len(timetables[-1].shares)
    shrink = min(1, _FULL_SIZE_PASSES / passes)
    can_cut = not state.orbitals and isinstance(record_of(state), Dimers | None)
    everything = np.arange(models[0].num_sites)
    whole = Patch(everything, np.arange(models[0].num_modes), state, lattice.sector)
    if (size := lattice.size(everything)) <= shrink * (_FITTED_SIZE if can_cut else _CHECKED_SIZE):
        return [whole], [whole]
    if not can_cut:
        raise NotApplicableError(
            "the model is too large to solve whole, and its initial state is not a product over "
            "sites or dimers, so it cannot be cut into patches"
        )
    seeds = lattice.seeds(_FITTED_PATCHES + _CHECKED_PATCHES)
    fitted = {
        lattice.grown(s, shrink * _FITTED_SIZE, _FITTED_SITES) for s in seeds[:_FITTED_PATCHES]
    }
    checked = {
        lattice.grown(s, shrink * _CHECKED_SIZE, _CHECKED_SITES) for s in seeds[_FITTED_PATCHES:]
    }
    coupling = np.mean([lattice.per_site(sites) for sites in fitted])
    if checked <= fitted or coupling < _LEAST_COUPLING * lattice.per_site(everything):
        raise NotApplicableError(
            "no patch that is small enough to solve holds half of the couplings of its sites"
        )
    first, second = (
        [*{_shape(patch, timetables): patch for patch in map(lattice.patch, sorted(each))}.values()]
        for each in (fitted, checked - fitted)
    )
    return first, [whole] if size <= shrink * _WHOLE_SIZE else second


def _shape(patch: Patch, timetables: Sequence[Timetable]) -> tuple[object, ...]:
    """Return a key that two patches share if they are the same problem, as on a uniform lattice."""
    dimers = record_of(patch.state)
    key: list[object] = [
        patch.state.occupations.tobytes(),
        isinstance(dimers, Dimers) and dimers.pairs.tobytes(),
    ]
    for formula in (patch.cut(timetable)[0].formula for timetable in timetables):
        layers = earliest_layers(formula.terms, formula.forward)
        key += [formula.terms.monomials.tobytes(), formula.terms.weights.tobytes()]
        key += map(frozenset, layers)
    return tuple(key)


class _Couplings:
    """The sites of a model, as a graph weighted by the squared strengths of its hops."""

    def __init__(self, models: Sequence[Model], timetables: Sequence[Timetable], state: State):
        self.sector, self._state = conserved_sector(models, state), state
        count = self._count = models[0].num_sites
        hops: dict[tuple[int, ...], float] = {}
        for terms in (timetable.formula.terms for timetable in timetables):
            strengths = strengths_of(terms)
            hops |= {terms.items[index].modes: strengths[index] for index in terms.moving}
        places = [(k, site) for k, modes in enumerate(hops) for site in {m % count for m in modes}]
        self._hops = sparse.csr_array(
            (np.ones(len(places)), np.transpose(places)), shape=(len(hops), count)
        )
        self._graph = (self._hops.T * np.array([*hops.values()])).tocsr() @ self._hops
        self._graph -= sparse.diags_array(self._graph.diagonal())
        self._partners = np.arange(count)
        if isinstance(dimers := record_of(state), Dimers):
            self._partners[dimers.pairs] = dimers.pairs[:, ::-1]
        filled = state.occupations
        # A hop between two full or two empty modes does nothing, until the motion reaches it.
        active = [modes[0] % count for modes in hops if np.ptp(filled[list(modes)])]
        self._active = np.unique(active) if active else np.arange(count)

    def seeds(self, count: int) -> list[int]:
        """Return sites at which the state starts to move, spread evenly but with no period."""
        places = (0.5 + _GOLDEN * np.arange(count)) % 1 * len(self._active)
        return list(self._active[places.astype(int)].tolist())

    def grown(self, seed: int, size: float, most_sites: int) -> tuple[int, ...]:
        """Return the largest patch around `seed` within these limits. It splits no dimer."""
        sites: list[int] = []
        distances, site = np.zeros(self._count), seed
        while len(sites) < min(most_sites, self._count):
            added = sorted({site, int(self._partners[site])})
            if sites and self.size([*sites, *added]) > size:
                break
            sites += added
            far = dijkstra(self._graph, indices=added, unweighted=True, limit=most_sites)
            distances += np.minimum(far, most_sites).sum(axis=0)
            pull = self._graph[sites].sum(axis=0).round(9)
            pull[sites] = -1
            site = int(np.lexsort((distances, -pull))[0])
        return tuple(sorted(sites))

    def size(self, sites: Sequence[int] | Array) -> int:
        """Return the number of basis states on these sites, times the hops among them."""
        hops = (self._hops[:, sites].sum(axis=1) == self._hops.sum(axis=1)).sum()
        return self._sector_on(self._modes_of(sites)).dimension * max(int(hops), 1)

    def per_site(self, sites: Sequence[int] | Array) -> float:
        """Return the mean coupling of one of these sites to the others."""
        return float(self._graph[list(sites)][:, list(sites)].sum()) / len(sites)

    def patch(self, sites: Sequence[int]) -> Patch:
        """Return the patch on these sites, which ascend."""
        modes, recipe = self._modes_of(sites), None
        if isinstance(dimers := record_of(self._state), Dimers):
            inside = dimers.pairs[np.isin(dimers.pairs[:, 0], sites)]
            recipe = Dimers(np.searchsorted(sites, inside), dimers.sign)
        state = State("patch", self._state.occupations[modes], (), recipe)
        return Patch(np.array(sites), modes, state, self._sector_on(modes))

    def _modes_of(self, sites: Sequence[int] | Array) -> Array:
        return np.add.outer(np.arange(0, len(self._state.occupations), self._count), sites).ravel()

    def _sector_on(self, modes: Array) -> Sector:
        runs = self._state.occupations[modes].reshape(len(self.sector.sizes), -1)
        particles = tuple(runs.sum(axis=1).tolist())
        return replace(self.sector, sizes=(runs.shape[1],) * len(runs), particles=particles)
