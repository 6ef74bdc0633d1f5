"""Lattices: sites, bonds and, where there is one, a geometry."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
import rustworkx as rx

from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, whole
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory

MAX_SITES = 250_000
MAX_AXES = 16
_PAIR_BYTES = 250
_AXIS_NAMES = "xyz"
_SLANTED = ((1.0, 0.0), (0.5, math.sqrt(3) / 2))

Periodic = bool | str | Sequence[bool]
# From a site of one cell to a site of the cell at an offset.
_Link = tuple[int, int, tuple[int, ...]]


@dataclass(frozen=True)
class Tiling:
    """The geometry of a regular lattice, as a repeated unit cell.

    Attributes:
        kind: "grid", "triangular", "honeycomb" or "kagome".
        shape: The number of cells along each axis.
        periodic: Whether each axis is periodic.
        vectors: The primitive lattice vectors.
        basis: The position of each site of a cell, in units of those vectors.
    """

    kind: str
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    vectors: tuple[tuple[float, ...], ...]
    basis: tuple[tuple[float, ...], ...]

    @cached_property
    def cells(self) -> Array:
        """The whole-number coordinates of each cell, first axis fastest."""
        index = np.arange(math.prod(self.shape))
        return np.stack(np.unravel_index(index, self.shape, order="F"), axis=1)

    @cached_property
    def coordinates(self) -> Array:
        """Each site's place in units of the cell's vectors."""
        return (self.cells[:, None] + np.array(self.basis)).reshape(-1, len(self.shape))

    @property
    def positions(self) -> Array:
        """The Cartesian position of each site."""
        return self.coordinates @ np.array(self.vectors)

    @property
    def wave_vectors(self) -> Array:
        """For each cell, k = 2π·cell/shape, a plane wave's phase along each primitive vector."""
        return 2 * np.pi * self.cells / np.array(self.shape)

    def bonds(self, shell: int) -> tuple[Array, Array]:
        """Return the nearest (shell 0) or next-nearest (1) pairs, and their windings.

        A winding is -1, 0 or 1 for each axis, and says how the bond crosses that periodic boundary.
        """
        pair, wrap = self.routes(shell)
        # A short periodic side names a bond twice: keep the direct one.
        keep = np.ones(len(pair), dtype=bool)
        keep[1:] = (pair[1:] != pair[:-1]).any(axis=1)
        return pair[keep], wrap[keep]

    def routes(self, shell: int) -> tuple[Array, Array]:
        """Return the same as `bonds`, but with every way to join a pair, the most direct first."""
        per_cell = len(self.basis)
        pairs = [np.empty((0, 2), dtype=np.int64)]
        wraps = [np.empty((0, len(self.shape)), dtype=int)]
        for source, target, offset in self._links(shell):
            start, end, wrap = self.steps(offset)
            pairs.append(np.stack([start * per_cell + source, end * per_cell + target], 1))
            wraps.append(wrap)
        pair, wrap = np.concatenate(pairs), np.concatenate(wraps)
        wrap = np.where(pair[:, :1] > pair[:, 1:], -wrap, wrap)
        pair = np.sort(pair, axis=1)
        order = np.lexsort((np.abs(wrap).sum(axis=1), pair[:, 1], pair[:, 0]))
        order = order[pair[order, 0] != pair[order, 1]]
        return pair[order], wrap[order]

    def steps(self, offset: Sequence[int]) -> tuple[Array, Array, Array]:
        """Return the cells that have another at `offset`, those others, and the windings."""
        wrap, landing = np.divmod(self.cells + offset, self.shape)
        start = np.flatnonzero(((wrap == 0) | np.array(self.periodic)).all(axis=1))
        end = np.ravel_multi_index(tuple(landing[start].T), self.shape, order="F")
        return start, end, wrap[start]

    def _links(self, shell: int) -> list[_Link]:
        if self.kind == "grid":
            units = np.eye(len(self.shape), dtype=int)[np.array(self.shape) > 1]
            diagonals = [a + s * b for a, b in itertools.combinations(units, 2) for s in (1, -1)]
            offsets = units if shell == 0 else diagonals or 2 * units
            return [(0, 0, tuple(offset)) for offset in offsets]
        basis, sites = np.array(self.basis), range(len(self.basis))
        length: dict[_Link, float] = {
            (a, b, offset): round(math.hypot(*(basis[b] + offset - basis[a]) @ self.vectors), 6)
            for a, b, offset in itertools.product(
                sites, sites, itertools.product(range(-2, 3), repeat=2)
            )
        }
        wanted = sorted(set(length.values()))[shell + 1]
        return [link for link, distance in length.items() if distance == wanted]


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """Sites numbered from 0, and the bonds between them.

    Build one with `grid`, `triangular`, `honeycomb`, `kagome` or `graph`.

    Args:
        num_sites: The number of sites.
        edges: A row (i, j) with i < j for each bond. A sequence of values by bond follows this
            order.
        site_names: The name of each site, where names and numbers differ.
        atoms: The lattice of the atoms, if the sites are their orbitals. With m orbitals an atom,
            orbital a of atom i is the site i·m + a.
    """

    num_sites: int
    edges: Array
    site_names: tuple[Hashable, ...] | None = None
    __record__: Tiling | None = None
    atoms: "Lattice | None" = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.atoms and self.num_sites % self.atoms.num_sites:
            raise ValueError(
                f"{self.num_sites} sites cannot be the orbitals of {self.atoms.num_sites} atoms; "
                "give every atom as many"
            )

    def __repr__(self) -> str:
        if (tiling := tiling_of(self)) is None:
            return f"graph of {self.num_sites} sites and {len(self.edges)} bonds"
        words = ["x".join(map(str, tiling.shape))]
        if tiling.kind != "grid":
            words.append(tiling.kind)
        if axes := [axis for axis, wraps in enumerate(tiling.periodic) if wraps]:
            names = (_AXIS_NAMES[axis] if axis < 3 else f" axis {axis}" for axis in axes)
            words.append(f"periodic in {''.join(names).strip()}")
        return " ".join(words)


def tiling_of(lattice: Lattice | None) -> Tiling | None:
    """Return the geometry of a regular lattice, or None for a graph or for no lattice."""
    return record_of(lattice) if lattice else None


def grid_of(lattice: Lattice | None) -> Tiling | None:
    """Return the geometry of a chain, rectangle or hypercubic lattice, or None for any other."""
    tiling = tiling_of(lattice)
    return tiling if tiling and tiling.kind == "grid" else None


def atoms_of(lattice: Lattice) -> tuple[Lattice, int]:
    """Return the lattice of the atoms and the orbitals of each. A plain site is an atom of one."""
    atoms = lattice.atoms or lattice
    return atoms, lattice.num_sites // atoms.num_sites


def grid(*shape: int, periodic: Periodic = False) -> Lattice:
    """Return a chain, a rectangle or a hypercubic lattice.

    With sides W, H, ..., the site at (x, y, z) has the number x + W·y + W·H·z.

    Args:
        *shape: The number of sites along each axis.
        periodic: Which axes are periodic: a bool for all, letters such as "xy", or a bool for each.

    Returns:
        The lattice.

    Raises:
        ValueError: If a side is not a positive whole number, or `periodic` names another axis.
        TooLargeError: If it would have over 250,000 sites.
    """
    if not 1 <= len(shape) <= MAX_AXES:
        raise ValueError(f"a grid needs 1 to {MAX_AXES} side lengths, such as grid(3, 2)")
    vectors = tuple(map(tuple, np.eye(len(shape)).tolist()))
    return _tiled("grid", shape, periodic, vectors, ((0.0,) * len(shape),))


def triangular(width: int, height: int, *, periodic: Periodic = False) -> Lattice:
    """Return a rhombus of the triangular lattice, whose site (x, y) is number x + width·y.

    Args:
        width: Cells along x.
        height: Cells along y, which is at 60° to x.
        periodic: A bool, axis letters such as "xy", or one bool per axis.

    Returns:
        The lattice.
    """
    return _tiled("triangular", (width, height), periodic, _SLANTED, ((0, 0),))


def honeycomb(width: int, height: int, *, periodic: Periodic = False) -> Lattice:
    """Return a honeycomb lattice. Site k of the cell (x, y) is number 2·(x + width·y) + k.

    Args:
        width: Cells along x.
        height: Cells along y, which is at 60° to x.
        periodic: A bool, axis letters such as "xy", or one bool per axis.

    Returns:
        The lattice.
    """
    return _tiled("honeycomb", (width, height), periodic, _SLANTED, ((0, 0), (1 / 3, 1 / 3)))


def kagome(width: int, height: int, *, periodic: Periodic = False) -> Lattice:
    """Return a kagome lattice. Site k of the cell (x, y) is number 3·(x + width·y) + k.

    Args:
        width: Cells along x.
        height: Cells along y, which is at 60° to x.
        periodic: A bool, axis letters such as "xy", or one bool per axis.

    Returns:
        The lattice.
    """
    return _tiled("kagome", (width, height), periodic, _SLANTED, ((0, 0), (0.5, 0), (0, 0.5)))


def graph(
    edges: Iterable[Iterable[Hashable]] | object, *, sites: int | Iterable[Hashable] | None = None
) -> Lattice:
    """Return the lattice with the bonds of any graph.

    Sites that are whole numbers keep their numbers. Other names are numbered in the order of
    `sites`, else of the graph's nodes, else of first appearance.

    Args:
        edges: Pairs of sites, a rustworkx or networkx graph, or a Qiskit Nature lattice. Directions
            and weights are not read. A loop of weight 0 is skipped.
        sites: The number of sites, or their names. This adds any sites that have no bond.

    Returns:
        A lattice without geometry.

    Raises:
        ValueError: If a site is joined to itself, or a bond names a site that is not in `sites`.
    """
    nodes: list[Hashable] | None = None
    listed: Any = edges
    if library := weighted_edges(edges):
        nodes, weighted = library
        listed = [(a, b) for a, b, weight in weighted if a != b or weight != 0]
    try:
        pairs = [(first, second) for first, second in listed]
    except (TypeError, ValueError):
        raise ValueError(
            "edges must be pairs of sites, or a rustworkx or networkx graph; a hopping matrix "
            "goes to hubbard as t"
        ) from None
    names = _site_names(pairs, nodes, sites)
    index = {name: site for site, name in enumerate(names)}
    if len(index) != len(names):
        raise ValueError("sites lists a name twice; each site needs its own")
    for first, second in pairs:
        if first == second:
            raise ValueError(f"site {first!r} is joined to itself; use epsilon for on-site energy")
        if first not in index or second not in index:
            raise ValueError(f"the bond ({first!r}, {second!r}) names a site that is not in sites")
    bonds = np.array([(index[a], index[b]) for a, b in pairs], dtype=np.int64).reshape(-1, 2)
    bonds = np.sort(bonds, axis=1)
    # The caller's order is kept, because a list of values by bond follows it.
    bonds = bonds[np.sort(np.unique(bonds, axis=0, return_index=True)[1])]
    numbered = list(names) == list(range(len(names)))
    return Lattice(len(names), bonds, None if numbered else tuple(names))


def is_nature_lattice(thing: object) -> bool:
    """Return whether `thing` is a `Lattice` of Qiskit Nature."""
    return hasattr(thing, "to_adjacency_matrix") and hasattr(thing, "weighted_edge_list")


def weighted_edges(thing: Any) -> tuple[list[Hashable], list[tuple[Any, Any, Any]]] | None:
    """Return a library graph's nodes and weighted edges. A weight that is no number is None."""
    if is_nature_lattice(thing):
        thing = thing.graph
    nodes: list[Hashable]
    edges: Iterable[tuple[Any, ...]]
    if isinstance(thing, rx.PyGraph | rx.PyDiGraph):
        nodes, edges = list(thing.node_indices()), list(thing.weighted_edge_list())
    elif hasattr(thing, "nodes") and hasattr(thing, "edges"):
        is_networkx = hasattr(thing, "get_edge_data")
        nodes = list(thing.nodes)
        edges = thing.edges(data="weight") if is_networkx else [(*e, None) for e in thing.edges()]
    else:
        return None
    return nodes, [(a, b, w if isinstance(w, Number) else None) for a, b, w in edges]


def _site_names(
    pairs: list[tuple[Any, Any]],
    nodes: list[Any] | None,
    sites: int | Iterable[Hashable] | None,
) -> Sequence[Hashable]:
    names: Sequence[Any]
    if isinstance(sites, Iterable):
        names = list(sites)
    elif sites is not None:
        names = range(require_sites(whole("sites", sites)))
    else:
        names = nodes if nodes is not None else list(dict.fromkeys(itertools.chain(*pairs)))
        if names and all(isinstance(name, int | np.integer) for name in names):
            if nodes is None and min(names) < 0:
                raise ValueError(f"site numbers start at 0, got {min(names)}")
            names = sorted(names) if nodes else range(require_sites(int(max(names)) + 1))
    if not require_sites(len(names)):
        raise ValueError("the graph has no sites; give bonds or sites=")
    return names


def require_sites(count: int) -> int:
    """Return `count` if a model may have that many sites."""
    if count > MAX_SITES:
        raise TooLargeError(f"{count:,} sites is past the limit of {MAX_SITES:,}; use fewer")
    return count


def _tiled(
    kind: str,
    shape: Sequence[int],
    periodic: Periodic,
    vectors: tuple[tuple[float, ...], ...],
    basis: tuple[tuple[float, ...], ...],
) -> Lattice:
    label = "x".join(map(str, shape))
    shape = tuple(whole(f"each side of the lattice {label}", side) for side in shape)
    num_sites = require_sites(math.prod(shape) * len(basis))
    tiling = Tiling(kind, shape, _periodic_axes(periodic, len(shape)), vectors, basis)
    return Lattice(num_sites, tiling.bonds(0)[0], None, tiling)


def resized(tiling: Tiling, side: int) -> Lattice:
    """Return the same kind of lattice with `side` cells along each axis that has more than one."""
    shape = [side if length > 1 else 1 for length in tiling.shape]
    return _tiled(tiling.kind, shape, tiling.periodic, tiling.vectors, tiling.basis)


def _periodic_axes(periodic: Periodic, count: int) -> tuple[bool, ...]:
    if isinstance(periodic, bool):
        return (periodic,) * count
    if isinstance(periodic, str):
        letters = _AXIS_NAMES[:count]
        if not set(periodic.lower()) <= set(letters):
            raise ValueError(
                f"periodic is {periodic!r}, but this lattice's axes are {', '.join(letters)}"
            )
        return tuple(axis < 3 and letters[axis] in periodic.lower() for axis in range(count))
    if (
        not isinstance(periodic, Sequence)
        or len(periodic) != count
        or any(wraps not in (True, False) for wraps in periodic)
    ):
        raise ValueError(f"periodic must be a bool, axis letters or {count} bools, not {periodic}")
    return tuple(map(bool, periodic))


def next_nearest(lattice: Lattice) -> tuple[Array, Array | None]:
    """Return the next-nearest pairs that are not also bonds, and their windings.

    On a graph they are the sites two bonds apart, and have no windings.
    """
    work, remedy = "listing the next-nearest pairs", "use a smaller lattice, or no t2"
    # Every such pair is two bonds of one site.
    degrees = np.bincount(lattice.edges.ravel())
    require_memory(_PAIR_BYTES * int(degrees @ (degrees - 1)) // 2, work, remedy)
    bonds = set(map(tuple, lattice.edges.tolist()))
    if tiling := tiling_of(lattice):
        pairs, wraps = tiling.bonds(1)
        new = np.array([tuple(pair) not in bonds for pair in pairs.tolist()], dtype=bool)
        return pairs[new], wraps[new]
    around = neighbours(lattice.num_sites, lattice.edges)
    found = {pair for sites in around for pair in itertools.combinations(sorted(sites), 2)}
    return np.array(sorted(found - bonds), dtype=np.int64).reshape(-1, 2), None


def sublattices(lattice: Lattice | None) -> Array | None:
    """Return each site's sublattice, 0 or 1, or None if the lattice is not bipartite.

    The first site of each connected component is on sublattice 0. A grid always has its chessboard,
    even where an odd periodic side frustrates it. An orbital is on the sublattice of its atom.
    """
    if lattice is None:
        return None
    if lattice.atoms:
        atoms, orbitals = atoms_of(lattice)
        sides = sublattices(atoms)
        return None if sides is None else sides.repeat(orbitals)
    if tiling := grid_of(lattice):
        return tiling.cells.sum(axis=1) % 2
    sites = as_graph(lattice.num_sites, lattice.edges)
    colours = rx.two_color(sites)
    if colours is None:
        return None
    result = np.array([colours[site] for site in range(lattice.num_sites)])
    for piece in rx.connected_components(sites):
        result[list(piece)] ^= colours[min(piece)]
    return result


def neighbours(count: int, edges: Array) -> list[list[int]]:
    """Return the neighbours of each of `count` sites, in the order of `edges`."""
    around: list[list[int]] = [[] for _ in range(count)]
    for first, second in edges.tolist():
        around[first].append(second)
        around[second].append(first)
    return around


def as_graph(count: int, edges: Array) -> rx.PyGraph:
    """Return a rustworkx graph whose node indices are 0 to count - 1."""
    result: rx.PyGraph = rx.PyGraph(multigraph=False)
    result.add_nodes_from(range(count))
    result.add_edges_from_no_data(list(map(tuple, edges.tolist())))
    return result
