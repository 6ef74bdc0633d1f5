"""The product of an operator with a state, without building the operator's matrix.

With both spins conserved, a state is a matrix Ψ with a row for each string of spin down and a
column for each string of spin up. An operator then needs only small matrices, for one spin each.
For example, the Hubbard Hamiltonian with the hopping matrices T↓ and T↑ acts as

    HΨ = T↓·Ψ + Ψ·T↑ᵀ + D∘Ψ

where D holds U times the double occupancy of each basis state, and ∘ multiplies entry by entry.

The work goes by blocks of rows that fit the processor's cache. SciPy's sparse kernels release the
interpreter lock, so threads share the blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from fermicirc.fermions.operators import is_diagonal
from fermicirc.reference.occupation_strings import Strings
from fermicirc.support.arrays import Array, distinct_rows, inversions
from fermicirc.support.parallel import in_parallel, thread_count  # noqa: F401

_BLOCK_STATES = 1 << 15
_FEWEST_ROWS = 16
# A diagonal of more states is recomputed from its factors, to save memory.
STORED_DIAGONAL = 1 << 24

T = TypeVar("T")


class MixedTerm(NamedTuple):
    """A term that acts on both spins and is not diagonal.

    It takes the rows `sources` to `signs` times the rows `targets`, and applies the matrix
    `columns` along each of them.
    """

    targets: Array
    sources: Array
    signs: Array
    columns: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Block:
    """The part of an operator that gives some `rows` of its product with a state Ψ.

    The product is mixing·Ψ + Ψ·columnsᵀ + (weights·levels)∘Ψ, plus that of the `mixed_terms`. If
    `weights` is None, `levels` is the whole diagonal already.
    """

    rows: slice
    mixing: sparse.csr_array
    columns: sparse.csr_array | None = None
    weights: sparse.csr_array | None = None
    levels: Array | None = None
    mixed_terms: Sequence[MixedTerm] = ()

    def of(self, state: Array) -> Array:
        """Return these rows of the product. `state` must be complex if the operator is."""
        image, own = _times(self.mixing, state), state[self.rows]
        if self.columns is not None:
            image += _times(self.columns, own.T).T
        if self.levels is not None:
            image += own * (self.levels if self.weights is None else self.weights @ self.levels)
        for targets, sources, signs, columns in self.mixed_terms:
            image[targets] += _times(columns, state[sources].T).T * signs[:, None]
        return image


@dataclass(frozen=True, eq=False)
class Action:
    """An operator on states of this `shape`. Operators of one shape have the same row blocks."""

    shape: tuple[int, int]
    blocks: Sequence[Block]

    @cached_property
    def is_real(self) -> bool:
        """Whether it keeps real states real."""
        return self.blocks[0].mixing.dtype.kind != "c"

    def each(self, work: Callable[[Block], T]) -> list[T]:
        """Return the result of `work` on every block. The blocks may run in parallel."""
        return in_parallel(work, self.blocks)

    def expectation(self, state: Array) -> float:
        """Return the real part of ⟨state|operator|state⟩."""
        return sum(self.each(lambda block: real_dot(state[block.rows], block.of(state))))


class Factors(NamedTuple):
    """Terms that are each split into a product on the row modes and one on the column modes.

    Term k is values[k] times the product columns[k], times the product rows[k].
    """

    rows: Array
    columns: Array
    values: Array


def factors_of(codes: Array, values: Array, boundary: int) -> Factors:
    """Split each product at the mode `boundary`. The part above it must have an even length."""
    high = codes >= 2 * boundary
    odd = inversions(np.where(codes < 0, -1, high))
    parts = np.where(high, codes - 2 * boundary, -1), np.where(high, -1, codes)
    rows, columns = (np.take_along_axis(p, np.argsort(p < 0, 1, kind="stable"), 1) for p in parts)
    return Factors(rows, columns, np.where(odd, -values, values))


def action_of(codes: Array, values: Array, rows: Strings, columns: Strings) -> Action:
    """Return the action of products that stay within these strings. `columns` has the low modes."""
    shape = (rows.count, columns.count)
    if not columns.size:
        return matrix_action(rows.matrix(codes, values), 1)
    high, low, values = factors_of(codes, values, columns.size)
    on_rows = (low < 0).all(axis=1)
    on_columns = (high < 0).all(axis=1) & ~on_rows
    mixing = rows.matrix(high[on_rows], values[on_rows])
    along = columns.matrix(low[on_columns], values[on_columns]) if on_columns.any() else None
    on_both, still = ~on_rows & ~on_columns, is_diagonal(codes)
    weights, levels, mixed_terms = [], [], []
    for product, terms in _grouped(high, on_both & still):
        weights.append(rows.diagonal(product, np.ones(1)))
        levels.append(columns.diagonal(low[terms], values[terms]))
    for product, terms in _grouped(high, on_both & ~still):
        _, targets, sources, signs = rows.moves(product)
        mixed_terms.append(
            MixedTerm(targets, sources, signs, columns.matrix(low[terms], values[terms]))
        )
    by_row, table = (sparse.csr_array(np.transpose(weights)) if weights else None), np.array(levels)

    def block(span: slice) -> Block:
        own = _within(mixed_terms, span)
        if by_row is None:
            return Block(span, mixing[span], along, None, None, own)
        if rows.count * columns.count <= STORED_DIAGONAL:
            return Block(span, mixing[span], along, None, by_row[span] @ table, own)
        return Block(span, mixing[span], along, by_row[span], table, own)

    return Action(shape, [block(span) for span in row_spans(shape)])


def matrix_action(matrix: sparse.csr_array, width: int) -> Action:
    """Return the action of `matrix` on each of `width` columns."""
    shape = (matrix.shape[0], width)
    spans = row_spans(shape)
    return Action(shape, [Block(s, matrix[s] if len(spans) > 1 else matrix) for s in spans])


def block_height(width: int) -> int:
    """Return the number of rows in a block, for a state of `width` columns."""
    return max(_BLOCK_STATES // max(width, 1), _FEWEST_ROWS)


def row_spans(shape: tuple[int, int]) -> list[slice]:
    """Return the rows of each block."""
    height = block_height(shape[1])
    return [slice(start, start + height) for start in range(0, shape[0], height)]


def real_dot(first: Array, second: Array) -> float:
    """Return Re ⟨first|second⟩ of contiguous matrices, without BLAS and its own threads."""
    return float(np.einsum("ij,ij->", first.view(float), second.view(float)))


def _times(matrix: sparse.csr_array, dense: Array) -> Array:
    dense = np.ascontiguousarray(dense)
    if matrix.dtype == dense.dtype:
        return matrix @ dense
    return (matrix @ dense.view(float)).view(complex)


def _grouped(products: Array, chosen: Array) -> list[tuple[Array, Array]]:
    """Return each distinct chosen product, as a matrix of one row, with the terms that have it."""
    terms = np.flatnonzero(chosen)
    distinct, group = distinct_rows(products[terms])
    members = np.split(terms[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group)))
    return list(zip(distinct[:, None], members, strict=False))


def _within(mixed_terms: Sequence[MixedTerm], span: slice) -> list[MixedTerm]:
    found = []
    for targets, sources, signs, columns in mixed_terms:
        own = slice(*np.searchsorted(targets, (span.start, span.stop)))
        if own.start < own.stop:
            found.append(MixedTerm(targets[own] - span.start, sources[own], signs[own], columns))
    return found
