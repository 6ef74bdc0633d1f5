"""The circuit, or the Hamiltonian, cut down to a cluster and solved exactly there.

What is left of either is a tuple of plain numbers. Clusters with equal tuples, as on a uniform
lattice, are solved only once.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from fermicirc.fermions.majoranas import from_majoranas, hermitian_majoranas
from fermicirc.fermions.models import parts_of, with_parts
from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference import exact
from fermicirc.reference.propagation import Interval
from fermicirc.reference.sectors import Sector
from fermicirc.simulation.engines.local.clusters import BySite, Cluster
from fermicirc.simulation.rotations.mode_terms import ModeTerm, Monomial
from fermicirc.simulation.rotations.paulis import Rotation, monomial
from fermicirc.support.arrays import Array, padded, unpadded

# Monomials, each with its coefficient or its angle.
Weighted = tuple[tuple[Monomial, float], ...]
# Numbers that differ only by round-off are made equal.
_DIGITS = 13


class Dynamics(Protocol):
    """What moves the state of a cluster from one sampled time to the next."""

    def cut(self, cluster: Cluster) -> Hashable:
        """Return all that acts on the cluster."""

    def states(self, cut: Any, sector: Sector, vector: Any) -> Iterator[Array]:
        """Yield the amplitudes at each time after the first, from those of a `SectorVector`."""


def as_operator(weighted: Weighted) -> FermionOperator:
    """Return a sum of monomials, collected so that it shows what it conserves."""
    rows = padded([list(row) for row, _ in weighted])
    return FermionOperator(from_majoranas(rows, np.array([w for _, w in weighted])).terms)


def applied(vector: Any, rotations: Weighted) -> Array:
    """Apply rotations to a `SectorVector`, and return its amplitudes."""
    vector.apply([Rotation(monomial(row), angle) for row, angle in rotations], lambda share: None)
    return np.asarray(vector.amplitudes.ravel())


class Gates(Dynamics):
    """The terms of a circuit, in `slices` between the sampled times."""

    def __init__(self, slices: Sequence[Sequence[ModeTerm]], num_sites: int) -> None:
        self._slices, distinct = slices, {id(terms): terms for terms in slices}
        self._indices = {
            key: (terms, BySite((term.modes for term in terms), num_sites))
            for key, terms in distinct.items()
        }

    def cut(self, cluster: Cluster) -> tuple[Weighted, ...]:
        known = {
            key: _in_layers([terms[k] for k in index.touching(cluster)], cluster)
            for key, (terms, index) in self._indices.items()
        }
        return tuple(known[id(terms)] for terms in self._slices)

    def states(self, cut: Sequence[Weighted], sector: Sector, vector: Any) -> Iterator[Array]:
        return (applied(vector, rotations) for rotations in cut)


def _in_layers(terms: Sequence[ModeTerm], cluster: Cluster) -> Weighted:
    """Return the terms' rotations on the cluster, sorted as far as they commute."""
    flipped, touched, layered = defaultdict[int, int](int), defaultdict[int, int](int), []
    for _, rotations in terms:
        parts = [(*cluster.cut(row), angle) for row, angle in rotations]
        if own := [(row, round(factor * angle, _DIGITS)) for row, factor, angle in parts if factor]:
            modes = {index >> 1 for index in own[0][0]}
            flips = {index >> 1 for index in own[0][0] if index ^ 1 not in own[0][0]}
            layer = max([*(flipped[mode] for mode in modes), *(touched[mode] for mode in flips)])
            touched.update({mode: max(touched[mode], layer + 1) for mode in modes})
            flipped.update(dict.fromkeys(flips, layer + 1))
            layered.append((layer, own))
    return tuple(rotation for _, own in sorted(layered) for rotation in own)


class Hamiltonians(Dynamics):
    """Exact evolution along `intervals`."""

    def __init__(self, intervals: Sequence[Interval], num_sites: int) -> None:
        self._intervals, self._parts = intervals, list[list[tuple[Weighted, BySite]]]()
        for interval in intervals:
            parts = [weighted_monomials(part) for part in parts_of(interval.model)]
            indices = (
                BySite(([i >> 1 for i in row] for row, _ in own), num_sites) for own in parts
            )
            self._parts.append(list(zip(parts, indices, strict=True)))

    def cut(self, cluster: Cluster) -> tuple[tuple[Weighted, ...], ...]:
        def of_part(weighted: Weighted, index: BySite) -> Weighted:
            sums = defaultdict(list)
            for row, weight in map(weighted.__getitem__, index.touching(cluster)):
                kept, factor = cluster.cut(row)
                sums[kept].append(factor * weight)
            totals = ((row, math.fsum(own)) for row, own in sorted(sums.items()))
            return tuple((row, total) for row, total in totals if total)

        return tuple(tuple(of_part(*part) for part in parts) for parts in self._parts)

    def states(
        self, cut: Sequence[Sequence[Weighted]], sector: Sector, vector: Any
    ) -> Iterator[Array]:
        sites = sum(sector.sizes) // (1 + self._intervals[0].model.spinful)
        intervals = [
            replace(one, model=with_parts(one.model, list(map(as_operator, parts)), sites))
            for one, parts in zip(self._intervals, cut, strict=True)
        ]
        next(states := exact.evolve(intervals, sector, vector.amplitudes.ravel()))
        return states


def weighted_monomials(operator: FermionOperator) -> Weighted:
    """Return a Hermitian operator as its Majorana monomials."""
    expansion = hermitian_majoranas(operator)
    return tuple(zip(unpadded(expansion.monomials), expansion.coefficients.tolist(), strict=True))
