"""The lattice that a Hamiltonian is on, found from the pairs of sites that its terms join."""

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
class Hops:
    """The sorted `pairs` (i, j), i < j, between which particles move, and how strongly."""

    pairs: Array
    strengths: Array


def hops_of(hamiltonian: FermionOperator, num_sites: int, spinful: bool) -> Hops | None:
    """The hops of a lattice model, counting exchange and pairing between sites among them.

    There are none if the terms do not describe a lattice. A molecule is known by terms that move
    particles and involve three or more orbitals, or by two-electron moves between all its orbitals.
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
    return Hops(pairs, np.sqrt(np.bincount(group, sizes**2)))


def _changes_its_mode(codes: Array) -> Array:
    """For each factor of each term, whether the term changes the occupation of its mode."""
    modes, odd = codes >> 1, np.zeros(codes.shape, dtype=bool)
    for column in modes.T:
        odd ^= modes == column[:, None]
    return odd


def _joins_pieces(couplings: Array, pairs: Array, count: int) -> bool:
    """Whether `couplings` connect sets of sites that `pairs` leave apart."""
    apart, joined = (
        rx.number_connected_components(as_graph(count, edges))
        for edges in (pairs, np.concatenate([pairs, couplings]))
    )
    return joined < apart


def recognised(lattice: Lattice) -> Lattice:
    """The chain, grid or other regular lattice that has exactly these bonds, or else `lattice`.

    The sites must be numbered as that lattice numbers them. Their names are kept, but the bonds
    take the regular lattice's order.
    """
    if tiling_of(lattice):
        return lattice
    count, bonds = lattice.num_sites, lattice.edges
    if len(bonds) <= _TWO_SHELLS * count:
        for candidate in _regular_parts(count, bonds):
            if len(candidate.edges) == len(bonds):
                return replace(candidate, site_names=lattice.site_names)
    return lattice


def lattice_under(hops: Hops, num_sites: int) -> Lattice:
    """The regular lattice that best explains the hops, or else the graph of them all.

    Hops that are not its bonds must be all its next-nearest pairs, or be weak.
    """
    pairs = hops.pairs
    if len(pairs) > _TWO_SHELLS * num_sites:
        pairs = pairs[np.argsort(-hops.strengths, kind="stable")[: _ONE_SHELL * num_sites]]
    best, least = Lattice(num_sites, hops.pairs), math.inf
    for lattice in _regular_parts(num_sites, pairs):
        if (doubt := _doubt(hops, lattice)) < least:
            best, least = lattice, doubt
        if not least:
            break
    return best


def _doubt(hops: Hops, lattice: Lattice) -> float:
    """A rank for a lattice whose bonds all have hops: 0 is the best, and infinity rules it out.

    A chain with t2 has the hops of a triangular strip. Two shells that the amplitudes tell apart
    therefore come first, then one shell, then any two, and last one shell with weak hops besides.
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


def mismatch(hops: Hops, lattice: Lattice) -> tuple[int, int]:
    """How many bonds have no hop, and how many hops are not on a bond."""
    hopping, bonds = (_keys(pairs, lattice.num_sites) for pairs in (hops.pairs, lattice.edges))
    shared = len(np.intersect1d(hopping, bonds))
    return len(bonds) - shared, len(hopping) - shared


def _keys(pairs: Array, count: int) -> Array:
    return pairs[:, 0].astype(np.int64) * count + pairs[:, 1]


def _all_equal(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-9 * values.max())


def _regular_parts(count: int, pairs: Array) -> Iterator[Lattice]:
    """Each regular lattice of `count` sites whose bonds are all among `pairs`, grids first."""
    keys = _keys(pairs, count)

    def fits(lattice: Lattice) -> bool:
        return bool(np.isin(_keys(lattice.edges, count), keys, assume_unique=True).all())

    def next_cells(per_cell: int) -> list[int]:
        """The cells bonded to the first, one of which starts the next row or layer."""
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
    """The shapes of a grid of `count` sites in which a step along each axis is one of `strides`."""
    yield (count // stride,)
    for larger in strides:
        if larger > stride and larger % stride == 0 and count % larger == 0:
            yield from ((larger // stride, *rest) for rest in _shapes(count, strides, larger))
