"""Recognition of the lattice that a Hamiltonian is on, from the pairs of sites that it joins.

An imported operator has no geometry, which the Néel state and the local encodings need. In a
lattice that is numbered row by row, the neighbours of site 0 give away the length of a row. So:

1. `hops_of` collects the pairs of sites between which particles move.
2. `_candidate_lattices` proposes every shape that the neighbours of the first cell allow, open or
periodic, and keeps the lattices whose bonds all have hops.
3. `lattice_under` takes the one that best explains any hops left over.

For example, take the hops (0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4) and (2, 5). Site 0 is
joined to 1 and 3, which proposes a chain of 6 and a 3x2 grid. The chain needs the hop (2, 3), so
the lattice is the grid. This is not a test of graph isomorphism: a grid whose sites are numbered in
another order stays a plain graph.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import rustworkx as rx

from fermicirc.fermions.lattices import (
    MAX_AXES,
    Lattice,
    as_graph,
    grid,
    honeycomb,
    kagome,
    next_nearest,
    tiling_of,
    triangular,
)
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.support.arrays import Array, distinct_rows, group_sums

# Relative to the largest coefficient, what counts as round-off.
_NOISE = 1e-12
# Hops of at most this share of the weakest bond are taken to reach past the nearest neighbours.
_WEAK = 0.5 + 1e-9
# The pairs for each site of a grid of four axes: with its next-nearest ones, and without.
_TWO_SHELLS, _ONE_SHELL = 16, 4
_PLANAR = ((triangular, 1), (honeycomb, 2), (kagome, 3))


@dataclass(frozen=True)
class HoppingGraph:
    """The sorted `pairs` (i, j), i < j, between which particles move, and their `strengths`."""

    pairs: Array
    strengths: Array


def hops_of(hamiltonian: FermionOperator, num_sites: int, spinful: bool) -> HoppingGraph | None:
    """Return the hops of a lattice model, counting exchange and pairing between sites as hops.

    It returns None if the terms do not describe a lattice. A molecule is known by terms that move
    particles and involve three or more orbitals, or by two-electron terms that move particles
    between all its orbitals.
    """
    blocks = [block for block in blocks_of(hamiltonian) if block[0].shape[1] > 1]
    noise = _NOISE * max((abs(values).max() for _, values in blocks), default=0)
    spans, found = [], []
    for codes, values in blocks:
        codes, group = distinct_rows(codes)
        sizes = abs(group_sums(group, values, len(codes)))
        codes, sizes = codes[sizes > noise], sizes[sizes > noise]
        sites = (codes >> 1) % num_sites
        low, high = sites.min(axis=1, keepdims=True), sites.max(axis=1, keepdims=True)
        flipped = _changes_its_mode(codes)
        last = np.where(flipped, sites, -1).max(axis=1, keepdims=True)
        moves = (flipped & (sites != last)).any(axis=1)
        if ((sites != low) & (sites != high))[moves].any():
            return None
        gain = ((sites == low) * (2 * (codes & 1) - 1)).sum(axis=1)
        spans.append(np.hstack([low, high]))
        found.append(np.c_[low, high, sizes, abs(gain), flipped.sum(axis=1)][moves])
    if not sum(map(len, found)):
        return None
    table = np.concatenate(found)
    pairs, group = distinct_rows(table[:, :2].astype(np.int64))
    sizes, gain, flips = table[:, 2:].T
    all_to_all = len(np.unique(group[flips > 2])) == num_sites * (num_sites - 1) // 2
    if all_to_all and ((gain == 2).any() or (flips > 2).all()):
        return None
    if not spinful and _joins_pieces(np.concatenate(spans), pairs, num_sites):
        # Such modes are the spins or the orbitals of fewer sites.
        return None
    return HoppingGraph(pairs, np.sqrt(np.bincount(group, sizes**2)))


def _changes_its_mode(codes: Array) -> Array:
    """Return, for each factor of each term, whether the term changes that mode's occupation."""
    modes, odd = codes >> 1, np.zeros(codes.shape, dtype=bool)
    for column in modes.T:
        odd ^= modes == column[:, None]
    return odd


def _joins_pieces(couplings: Array, pairs: Array, count: int) -> bool:
    """Return whether `couplings` connect sets of sites that `pairs` leave apart."""
    apart, joined = (
        rx.number_connected_components(as_graph(count, edges))
        for edges in (pairs, np.concatenate([pairs, couplings]))
    )
    return joined < apart


def recognised(lattice: Lattice) -> Lattice:
    """Return the regular lattice that has exactly these bonds, or else `lattice` itself.

    The sites must be numbered as the regular lattice numbers them. Their names are kept, but the
    bonds take the regular lattice's order.
    """
    if tiling_of(lattice):
        return lattice
    count, bonds = lattice.num_sites, lattice.edges
    if len(bonds) <= _TWO_SHELLS * count:
        for candidate in _candidate_lattices(count, bonds):
            if len(candidate.edges) == len(bonds):
                return replace(candidate, site_names=lattice.site_names)
    return lattice


def lattice_under(hops: HoppingGraph, num_sites: int) -> Lattice:
    """Return the regular lattice that best explains the hops, or else the graph of them all.

    The hops that are not its bonds must be all its next-nearest pairs, or be weak.
    """
    pairs = hops.pairs
    if len(pairs) > _TWO_SHELLS * num_sites:
        pairs = pairs[np.argsort(-hops.strengths, kind="stable")[: _ONE_SHELL * num_sites]]
    best, least = Lattice(num_sites, hops.pairs), math.inf
    for lattice in _candidate_lattices(num_sites, pairs):
        if (doubt := _rank(hops, lattice)) < least:
            best, least = lattice, doubt
        if not least:
            break
    return best


def _rank(hops: HoppingGraph, lattice: Lattice) -> float:
    """Rank a lattice whose bonds all have hops. The best rank is 0, and infinity rules it out.

    A chain with t2 has the same hops as a triangular strip, so the amplitudes must decide:

    - 0: nearest and next-nearest hops, which differ clearly in size;
    - 1: nearest hops alone;
    - 2: nearest and next-nearest hops of any sizes;
    - above 2: nearest hops, with other weak hops besides.
    """
    count = lattice.num_sites
    keys = _keys(hops.pairs, count)
    is_bond = np.isin(keys, _keys(lattice.edges, count), assume_unique=True)
    near, far = hops.strengths[is_bond], hops.strengths[~is_bond]
    if not len(far):
        return 1
    is_weak = far.max() <= _WEAK * near.min()
    if np.array_equal(keys[~is_bond], _keys(next_nearest(lattice)[0], count)):
        is_distinct = _all_equal(near) and _all_equal(far) and not _all_equal(hops.strengths)
        return 0 if is_weak or is_distinct else 2
    return 2 + len(far) if is_weak else math.inf


def mismatch(hops: HoppingGraph, lattice: Lattice) -> tuple[int, int]:
    """Return how many bonds have no hop, and how many hops are not on a bond."""
    hopping, bonds = (_keys(pairs, lattice.num_sites) for pairs in (hops.pairs, lattice.edges))
    shared = len(np.intersect1d(hopping, bonds))
    return len(bonds) - shared, len(hopping) - shared


def _keys(pairs: Array, count: int) -> Array:
    return pairs[:, 0].astype(np.int64) * count + pairs[:, 1]


def _all_equal(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-9 * values.max())


def _candidate_lattices(count: int, pairs: Array) -> Iterator[Lattice]:
    """Yield each regular lattice of `count` sites whose bonds are all in `pairs`, grids first."""
    keys = _keys(pairs, count)

    def fits(lattice: Lattice) -> bool:
        return bool(np.isin(_keys(lattice.edges, count), keys, assume_unique=True).all())

    def next_cells(per_cell: int) -> list[int]:
        """Return the cells bonded to the first, one of which starts the next row or layer."""
        return np.unique(pairs[pairs[:, 0] < per_cell, 1] // per_cell).tolist()

    for shape in _shapes(count, next_cells(1)):
        if len(shape) <= MAX_AXES and fits(grid(*shape)):
            choices = [(False, True) if side > 2 else (False,) for side in shape]
            wrapped = (grid(*shape, periodic=flags) for flags in itertools.product(*choices))
            yield from filter(fits, wrapped)
    for build, per_cell in _PLANAR:
        cells, spare = divmod(count, per_cell)
        for width in () if spare else sorted({*next_cells(per_cell), cells} - {0}):
            if cells % width == 0 and fits(build(width, cells // width)):
                for axes in ("", "x", "y", "xy"):
                    if fits(lattice := build(width, cells // width, periodic=axes)):
                        yield lattice


def _shapes(count: int, strides: list[int], stride: int = 1) -> Iterator[tuple[int, ...]]:
    """Yield the grid shapes of `count` sites in which each axis has one of the `strides`."""
    yield (count // stride,)
    for larger in strides:
        if larger > stride and larger % stride == 0 and count % larger == 0:
            yield from ((larger // stride, *rest) for rest in _shapes(count, strides, larger))
