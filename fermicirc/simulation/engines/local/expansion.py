"""Summing the values on the clusters, order by order, for `convergence` to judge.

With z = 2n - 1, a product of two occupations is ⟨z_j⟩⟨z_k⟩ plus a connected part. Only that part is
expanded, since it vanishes between distant sites where the product does not.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference.sectors import Sector
from fermicirc.simulation.engine import SimulationJob
from fermicirc.simulation.engines.local.clusters import Boxes, BySite, Cluster
from fermicirc.simulation.engines.local.dynamics import (
    Dynamics,
    Gates,
    Weighted,
    applied,
    as_operator,
    weighted_monomials,
)
from fermicirc.simulation.rotations.mode_terms import Monomial, TermCircuit
from fermicirc.simulation.term_sizes import term_sizes
from fermicirc.support.arrays import Array


class _Solution(NamedTuple):
    """By time: ⟨z⟩ of each mode, the connected ⟨zz⟩ of each pair, and the other wanted values."""

    means: Array
    connected: Array
    others: list[list[float]]


class Sums(NamedTuple):
    """The expansion at one order, by time.

    Attributes:
        local: The occupations, then any double occupancies.
        values: Those of the job's operators.
        connected: The connected part of each product z·z in them.
        reach: The largest connected ⟨z·z⟩ of two sites that no lower order holds together.
    """

    local: Array
    values: Array
    connected: Array
    reach: Array


class Expansion:
    """The occupations, each site's double occupancy and the job's operators, from clusters.

    Attributes:
        others: The monomials of the operators that are no product of one or two z.
        pair_orders: The lowest order that holds each product z·z of the operators. Neighbours,
            which a term of the Hamiltonian joins, count as 1.
        other_orders: The same for each of the `others`.
        sizes: By time and operator, the sizes of the terms added, and added in quadrature.
    """

    def __init__(
        self, job: SimulationJob, circuit: TermCircuit, dynamics: Dynamics, boxes: Boxes
    ) -> None:
        self._boxes = boxes
        self._job, self._dynamics, self._pattern = job, dynamics, circuit.pattern
        self._sites, modes = job.compiled.model.num_sites, len(circuit.pattern)
        self._preparation = Gates([circuit.preparation], self._sites)
        in_dimers = {mode for term in circuit.preparation for mode in term.modes}
        self._parities = [
            (2.0 * n - 1) * (m not in in_dimers) for m, n in enumerate(circuit.pattern)
        ]
        distinct = {one: k for k, one in enumerate(dict.fromkeys(itertools.chain(*job.operators)))}
        self._wanted = [[distinct[one] for one in own] for own in job.operators]
        self._form, self._pairs, rest = _quadratic_forms(list(distinct), modes, self._sites)
        self._rest, self.others = rest, [row for _, row, _ in rest]
        self._rest_index = BySite(([i >> 1 for i in row] for row in self.others), self._sites)
        self._pair_index = BySite(self._pairs[:, :1].tolist(), self._sites)
        self.pair_orders, self.other_orders = self._orders({own[0] for own in self._wanted})
        places = np.array([[owner for owner, _, _ in rest], range(len(rest))], dtype=int)
        self._other_weights = sparse.csr_array(
            ([abs(weight) for _, _, weight in rest], tuple(places)), (len(distinct), len(rest))
        )
        sizes = [term_sizes(operator, self._sites) for operator in distinct]
        self.sizes = (
            np.array([size.total for size in sizes])[self._wanted],
            np.array([size.in_quadrature for size in sizes])[self._wanted],
        )
        self._known, self._by_box = (
            dict[Hashable, _Solution](),
            dict[int, tuple[_Solution, list[list[int]]]](),
        )

    def _orders(self, hamiltonians: set[int]) -> tuple[Array, Array]:
        """Return `pair_orders` and `other_orders`, given which operators are Hamiltonians."""
        supports = [frozenset((index >> 1) % self._sites for index in row) for row in self.others]
        neighbours = {
            sites
            for sites, (owner, _, _) in zip(supports, self._rest, strict=True)
            if owner in hamiltonians
        }
        orders = {sites: self._boxes.order_of(sites) for sites in set(supports) - neighbours}
        ends = self._pairs % self._sites
        are_neighbours = [frozenset(pair) in neighbours for pair in ends.tolist()]
        return (
            np.where(are_neighbours, 1, self._boxes.orders_between(*ends.T)),
            np.array([orders.get(sites, 1) for sites in supports], dtype=int),
        )

    def sector_of(self, box: int) -> Sector:
        """Return the sector that holds a cluster's state."""
        whole, modes = self._job.task.sector, self._cluster(box).modes
        runs = np.array(self._pattern)[modes].reshape(len(whole.sizes), -1)
        return replace(
            whole, sizes=(runs.shape[1],) * len(runs), particles=tuple(runs.sum(1).tolist())
        )

    def _cluster(self, box: int) -> Cluster:
        return Cluster(box, self._sites, self._parities)

    def summed(self, order: int, factors: dict[int, int], times: int, title: str) -> Sums:
        """Return the sums over the clusters of that order, at the first `times`."""
        means, connected = (
            np.zeros((times, len(self._pattern))),
            np.zeros((times, len(self._pairs))),
        )
        others, place = np.zeros((times, self._form.shape[0])), np.full(len(self._pattern), -1)
        reach = np.zeros(times)
        for done, (box, factor) in enumerate(factors.items()):
            self._job.progress(title, done, len(factors))
            cluster = self._cluster(box)
            if box not in self._by_box:
                self._by_box[box] = self._solution(box, cluster, times)
            solution, owners = self._by_box[box]
            means[:, cluster.modes] += factor * solution.means[:times]
            place[cluster.modes] = range(len(cluster.modes))
            near = np.array(self._pair_index.touching(cluster), dtype=int)
            near = near[place[self._pairs[near, 1]] >= 0]
            connected[:, near] += factor * solution.connected[:times, *place[self._pairs[near].T]]
            place[cluster.modes] = -1
            sites = np.array(cluster.modes) % self._sites
            is_farthest = self._boxes.orders_between(sites[:, None], sites) == order
            farthest = abs(solution.connected[:times, is_farthest])
            reach = np.maximum(reach, farthest.max(axis=1, initial=0))
            for row, own, values in zip(others, owners, solution.others, strict=False):
                row[own] += factor * np.array(values)
        products = connected + means[:, self._pairs].prod(axis=2)
        values = others + np.c_[np.ones(times), means, products] @ self._form.T
        on_site = products[:, : len(self._pattern) - self._sites]
        doubles = (1 + means[:, : on_site.shape[1]] + means[:, self._sites :] + on_site) / 4
        return Sums(np.c_[(1 + means) / 2, doubles], self._wanted_among(values), connected, reach)

    def effect_of(self, connected: Array, others: Array | None = None) -> Array:
        """Return by time how far errors in the `connected` parts and `others` move each value."""
        effects = connected @ abs(self._form[:, 1 + len(self._pattern) :]).T
        if others is not None:
            effects += others @ self._other_weights.T
        return self._wanted_among(effects)

    def _wanted_among(self, values: Array) -> Array:
        return np.take_along_axis(values, np.array(self._wanted[: len(values)]), 1)

    def _solution(
        self, box: int, cluster: Cluster, times: int
    ) -> tuple[_Solution, list[list[int]]]:
        """Return a cluster's values, and for each time the operators that own its `others`."""
        parts = defaultdict(list)
        for owner, row, weight in map(self._rest.__getitem__, self._rest_index.touching(cluster)):
            if own := cluster.inside(row):
                parts[owner].append((own, weight))
        owners = [[k for k in dict.fromkeys(own) if k in parts] for own in self._wanted[:times]]
        operators = tuple(tuple(tuple(parts[owner]) for owner in own) for own in owners)
        pattern = sum(self._pattern[mode] << bit for bit, mode in enumerate(cluster.modes))
        start = self.sector_of(box), pattern, self._preparation.cut(cluster)[0]
        if (key := (*start, self._dynamics.cut(cluster), operators)) not in self._known:
            self._known[key] = self._solved(replace(key[0]), *key[1:])
        return self._known[key], owners

    def _solved(
        self,
        sector: Sector,
        pattern: int,
        preparation: Weighted,
        cut: Hashable,
        operators: Sequence[Sequence[Weighted]],
    ) -> _Solution:
        # Numba is slow to load, so it is loaded only now.
        from fermicirc.simulation.vectors.vector import SectorVector

        start = applied(vector := SectorVector(sector, [pattern], np.ones(1)), preparation)
        built = {one: as_operator(one) for one in set(itertools.chain(*operators))}
        rows, columns = (
            np.array([2.0 * axis.filled(m) - 1 for m in range(axis.size)]).reshape(-1, axis.count)
            for axis in sector.axes
        )
        means, connected, others = [], [], []
        later = self._dynamics.states(cut, sector, vector)
        for wanted, state in zip(operators, itertools.chain([start], later), strict=False):
            weights = (state.real**2 + state.imag**2).reshape(sector.shape)
            low, high = columns * weights.sum(axis=0), rows * weights.sum(axis=1)
            means.append(np.r_[low.sum(axis=1), high.sum(axis=1)])
            mixed = rows @ weights @ columns.T
            products = np.block([[low @ columns.T, mixed.T], [mixed, high @ rows.T]])
            connected.append(products - np.outer(means[-1], means[-1]))
            others.append([sector.expectation(built[one], state) for one in wanted])
        return _Solution(np.array(means), np.array(connected), others)


def _quadratic_forms(
    operators: Sequence[FermionOperator], modes: int, sites: int
) -> tuple[sparse.csr_array, Array, list[tuple[int, Monomial, float]]]:
    """Split operators into a matrix on (1, each z, each product of two z), and other monomials.

    The second result lists those pairs of modes, starting with the two spins of each site.
    """
    pairs = {(site, site + sites): site for site in range(modes - sites)}
    entries, rest = [(0, 0, 0.0)], []
    for owner, operator in enumerate(operators):
        for row, weight in weighted_monomials(operator):
            own = tuple(sorted({index >> 1 for index in row}))
            if len(row) > 4 or len(row) != 2 * len(own):
                rest.append((owner, row, weight))
            elif len(own) == 2:
                entries.append((owner, 1 + modes + pairs.setdefault(own, len(pairs)), weight))
            else:
                entries.append((owner, 1 + own[0] if own else 0, weight))
    *places, weights = zip(*entries, strict=True)
    form = sparse.csr_array((weights, places), shape=(len(operators), 1 + modes + len(pairs)))
    return form, np.array(list(pairs), dtype=int).reshape(-1, 2), rest
