"""The clusters of a linked-cluster expansion, and cutting operators down to one of them.

The clusters of order n are the boxes of unit cells whose sides, each less one, add up to at most n.
On a square lattice order 5 has the boxes 4x3, 5x2 and 6x1, and all smaller ones. A quantity is

    Σ_c a(c)·(its value on the cluster c alone),    a(c) = 1 - Σ_(c' ⊃ c) a(c'),

over the clusters that hold its sites. By inclusion and exclusion, that counts every process that
fits into some box exactly once.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import and_

import numpy as np

from fermicirc.fermions.lattices import Tiling
from fermicirc.fermions.states import Dimers, State
from fermicirc.simulation.rotations.mode_terms import Monomial
from fermicirc.simulation.rotations.paulis import set_bits
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of


class Boxes:
    """The boxes of a lattice, each as a bit mask of its sites. No box splits a dimer."""

    def __init__(self, tiling: Tiling, state: State) -> None:
        cells = np.repeat(tiling.cells, len(tiling.basis), axis=0)
        if isinstance(dimers := record_of(state), Dimers):
            cells[dimers.pairs[:, 1]] = cells[dimers.pairs[:, 0]]
        self._rows = [np.unique(axis, return_inverse=True)[1] for axis in cells.T]
        self._periodic, self._sides = tiling.periodic, [int(row.max()) + 1 for row in self._rows]
        self.whole = sum(self._sides) - len(self._sides)

    def order_of(self, sites: Iterable[int]) -> int:
        """Return the lowest order at which a box holds all these sites."""
        order, sites = 0, list(sites)
        for row, side, is_periodic in zip(self._rows, self._sides, self._periodic, strict=True):
            own = np.unique(row[sites])
            gaps = np.diff(own, append=own[:1] + side)
            order += side - int(gaps.max() if is_periodic else gaps[-1]) if sites else 0
        return order

    def orders_between(self, first: Array, second: Array) -> Array:
        """Return `order_of` for each pair of a site of `first` and one of `second`."""
        orders = np.zeros(np.broadcast_shapes(first.shape, second.shape), dtype=int)
        for row, side, is_periodic in zip(self._rows, self._sides, self._periodic, strict=True):
            distances = abs(row[first] - row[second])
            orders += np.minimum(distances, side - distances) if is_periodic else distances
        return orders

    def of_order(self, order: int) -> dict[int, int]:
        """Return each cluster whose a(c) is not 0, with that."""
        boxes = set[int]()
        for extents in itertools.product(*(range(min(side, order + 1)) for side in self._sides)):
            if sum(extents) <= order:
                slabs = (self._slabs(axis, extent + 1) for axis, extent in enumerate(extents))
                boxes.update(reduce(and_, each) for each in itertools.product(*slabs))
        factors, holding = dict[int, int](), defaultdict[int, list[int]](list)
        for box in sorted(boxes - {0}, key=lambda box: (-box.bit_count(), box)):
            larger = (other for other in holding[box.bit_length() - 1] if other & box == box)
            if factor := 1 - sum(map(factors.__getitem__, larger)):
                factors[box] = factor
                for site in set_bits(box):
                    holding[site].append(box)
        return factors

    def _slabs(self, axis: int, width: int) -> Iterator[int]:
        side = self._sides[axis]
        for start in range(side if self._periodic[axis] and width < side else side - width + 1):
            is_inside = (self._rows[axis] - start) % side < width
            yield int.from_bytes(np.packbits(is_inside, bitorder="little"), "little")


class Cluster:
    """Some sites of a lattice, with their `modes` numbered from 0.

    `parities` has the mean of i·c·d = 2n - 1 of each mode of the lattice in the initial state.
    """

    def __init__(self, box: int, num_sites: int, parities: Sequence[float]) -> None:
        self.sites, self._parities = list(set_bits(box)), parities
        self.modes = [first + s for first in range(0, len(parities), num_sites) for s in self.sites]
        self._index = {mode: index for index, mode in enumerate(self.modes)}

    def inside(self, row: Monomial) -> Monomial | None:
        """Return a monomial on the cluster's own modes, or None if it reaches outside."""
        if all(index >> 1 in self._index for index in row):
            return tuple(2 * self._index[index >> 1] + (index & 1) for index in row)
        return None

    def cut(self, row: Monomial) -> tuple[Monomial, float]:
        """Return the part of a monomial that is inside, and the factor that the rest gives.

        The modes outside keep their initial occupations, so a monomial that moves one gives 0.
        """
        kept, factor = [], 1.0
        for index in row:
            if index >> 1 in self._index:
                kept.append(2 * self._index[index >> 1] + (index & 1))
            elif index ^ 1 not in row:
                return (), 0.0
            elif index & 1:
                factor *= self._parities[index >> 1]
        return tuple(kept), factor if kept else 0.0


class BySite:
    """Finds which of some terms, each given by its modes, touch a cluster."""

    def __init__(self, modes: Iterable[Iterable[int]], num_sites: int) -> None:
        self._on_site = defaultdict(list)
        for index, own in enumerate(modes):
            for site in {mode % num_sites for mode in own}:
                self._on_site[site].append(index)

    def touching(self, cluster: Cluster) -> list[int]:
        """Return their indices in ascending order."""
        return sorted({index for site in cluster.sites for index in self._on_site[site]})
