"""The two ways to specify an encoding: by its Majorana, or its vertex and edge operators.

An operator's image is the Pauli string that represents it. Both classes map the Majorana monomials
of `fermions.majoranas`, given as rows of indices that are padded with -1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fermicirc.encodings.graphs import component_labels, shortest_path
from fermicirc.encodings.paulis import Paulis, Z
from fermicirc.fermions.lattices import neighbours
from fermicirc.fermions.majoranas import flipped_modes, hermitian_phase
from fermicirc.support.arrays import Array, inversions, padded, ranges
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.memory import require_memory


@dataclass(frozen=True)
class MajoranaImages:
    """The Pauli string of each Majorana operator, as a short head times a long, uniform tail.

    In Jordan-Wigner, c_3 = Z0 Z1 Z2 X3 has the head X3 and a tail of three Z. Tails are never
    written out, so that a product costs only as much as the letters that survive in it.

    Attributes:
        heads: The head of each Majorana. It may anticommute with `letter` on the first of the
            `tail_qubits` past its own tail and on no other of them, and must do so unless no tail
            is longer than its own.
        tail_qubits: The qubits along which every tail runs, in order.
        tail_lengths: How many of those qubits each Majorana's tail covers.
        letter: The Pauli letter of the tails.
    """

    heads: Paulis
    tail_qubits: Array
    tail_lengths: Array
    letter: int = Z

    def product(self, factors: Array) -> Paulis:
        """Return the product of the Majorana operators in each row, in the order given."""
        reach = np.append(self.tail_lengths, -1)[factors]
        heads = self.heads.products(factors).turned(2 * inversions(reach))
        ends = np.sort(np.pad(np.maximum(reach, 0), ((0, 0), (0, reach.shape[1] % 2))), axis=1)
        lengths = ends[:, 1::2] - ends[:, ::2]
        total = int(lengths.sum())
        require_memory(40 * total, f"{total:,} Pauli letters", "use a local encoding such as af")
        qubits = self.tail_qubits[ranges(ends[:, ::2].ravel(), lengths.ravel())]
        bounds = np.concatenate([[0], np.cumsum(lengths.sum(axis=1))])
        letters = np.full(total, self.letter, dtype=np.int8)
        tails = sparse.csr_array((letters, qubits, bounds), shape=heads.letters.shape)
        tails.sort_indices()
        return heads * Paulis(tails, np.zeros(len(factors), dtype=np.int64))

    def map(self, monomials: Array) -> Paulis:
        """Return the image of each Hermitian monomial."""
        return self.product(monomials).turned(hermitian_phase(monomials))

    def reordered(self, order: Array) -> "MajoranaImages":
        """Return the images in which mode order[p] takes the place of mode p."""
        rows = (2 * np.argsort(order)[:, None] + (0, 1)).ravel()
        return MajoranaImages(
            self.heads[rows], self.tail_qubits, self.tail_lengths[rows], self.letter
        )

    def generators(self) -> Array:
        """Return monomials that generate every operator that this encoding can represent."""
        return np.arange(len(self.heads))[:, None]


@dataclass(frozen=True)
class EdgeImages:
    """The Pauli strings of the vertex and edge operators of a graph of modes.

    They generate every operator that keeps the particle-number parity of each connected component.
    Since d_j = i c_j B_j, any such monomial is a product of some B_j and of pairs c_j c_k, and each
    pair is a product of edge operators along a path. For example, c_0 c_2 = (i A_01)(i A_12).

    Attributes:
        vertex_operators: B_j = 1 - 2n_j for each mode j.
        edges: The pairs (j, k) with j < k, sorted.
        edge_operators: A_jk = -i c_j c_k for each edge.
        singles: The single Majorana operators, if the encoding has those too.
    """

    vertex_operators: Paulis
    edges: Array
    edge_operators: Paulis
    singles: MajoranaImages | None = None

    @cached_property
    def _component(self) -> Array:
        return component_labels(len(self.vertex_operators), self.edges)

    @cached_property
    def _around(self) -> list[list[int]]:
        return neighbours(len(self.vertex_operators), self.edges)

    def _edge_index(self, first: Array, second: Array) -> Array:
        """Return the row of each edge in `edges`, or -1 where there is no such edge."""
        scale = np.int64(len(self.vertex_operators))
        keys = np.append(self.edges[:, 0] * scale + self.edges[:, 1], scale**2)
        wanted = np.minimum(first, second) * scale + np.maximum(first, second)
        index = np.searchsorted(keys, wanted)
        return np.where(keys[index] == wanted, index, -1)

    def path(self, start: int, end: int) -> list[int]:
        """Return a shortest path between two modes of one connected component."""
        return shortest_path(self._around, start, end) or []

    def walks(self, vertices: Array) -> Paulis:
        """Return c_first·c_last along each row of vertices. A closed walk gives a stabilizer."""
        here, there = vertices[:, :-1], vertices[:, 1:]
        turns = ((there >= 0) * np.where(here < there, 1, 3)).sum(axis=1)
        return self.edge_operators.products(self._edge_index(here, there)).turned(turns)

    def map(self, monomials: Array) -> Paulis:
        """Return the image of each Hermitian monomial."""
        flips = self._paired(flipped_modes(monomials))
        is_d = (monomials >= 0) & (monomials & 1 == 1)
        turns = hermitian_phase(monomials) + is_d.sum(axis=1) + 2 * inversions(flips)
        result = Paulis.identities(len(monomials), self.vertex_operators.num_qubits)
        for first, second in zip(flips.T[::2], flips.T[1::2], strict=True):
            pairs = self._pairs(first, second)
            result = result * pairs if result.letters.nnz else pairs.turned(result.phases)
        modes = -np.sort(-np.where(is_d, monomials >> 1, -1), axis=1)
        modes = modes[:, : is_d.sum(axis=1).max(initial=0)]
        return (result * self.vertex_operators.products(modes)).turned(turns)

    def generators(self) -> Array:
        """Return monomials that generate every operator that this encoding can represent."""
        vertices = np.arange(2 * len(self.vertex_operators)).reshape(-1, 2)
        lone = [[[0, -1]]] if self.singles else []
        return np.concatenate([vertices, 2 * self.edges, *lone])

    def _paired(self, flips: Array) -> Array:
        """Reorder each row so that consecutive modes are connected, and if possible adjacent."""
        flips = np.pad(flips, ((0, 0), (0, flips.shape[1] % 2)), constant_values=-1)
        piece = np.append(self._component, len(self._component))[flips]
        flips = np.take_along_axis(flips, np.argsort(piece, axis=1, kind="stable"), axis=1)
        piece = np.sort(piece, axis=1)
        stranded = (piece[:, ::2] != piece[:, 1::2]).any(axis=1)
        if self.singles is None and stranded.any():
            modes = [mode for mode in flips[stranded.argmax()].tolist() if mode >= 0]
            raise NotApplicableError(
                f"it has no image for a term that flips modes {modes}: it holds only operators "
                "that keep the particle-number parity of each connected set of modes; use jw or af"
            )
        for shuffle in ([0, 2, 1, 3], [0, 3, 1, 2]) if flips.shape[1] >= 4 else ():
            now, other = flips[:, :4], flips[:, shuffle]
            direct = [(self._edge_index(f[:, ::2], f[:, 1::2]) >= 0).all(1) for f in (now, other)]
            better = direct[1] & ~direct[0]
            flips[better, :4] = other[better]
        return flips

    def _pairs(self, first: Array, second: Array) -> Paulis:
        """Return c_first·c_second for each pair of modes, where -1 stands for no factor."""
        index = self._edge_index(first, second)
        tables = [self.edge_operators.turned(1)]
        reversed_edge = (index >= 0) & (first > second)
        far, lone = (index < 0) & (second >= 0), (first >= 0) & (second < 0)
        if far.any():
            ends, group = np.unique(np.c_[first, second][far], axis=0, return_inverse=True)
            index[far] = len(tables[0]) + group.ravel()
            tables.append(self.walks(padded([self.path(*pair) for pair in ends.tolist()])))
        if self.singles and lone.any():
            index[lone] = sum(map(len, tables)) + np.arange(lone.sum())
            tables.append(self.singles.product(2 * first[lone, None]))
        return Paulis.stack(tables).products(index[:, None]).turned(2 * reversed_edge)
