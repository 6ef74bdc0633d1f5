"""An operator applied to a state that is held as a matrix, without the operator's own matrix.

The work goes by blocks of rows that fit the processor's cache. SciPy's sparse kernels release the
interpreter, so threads share the blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from fermicirc.reference.strings import Strings, is_diagonal
from fermicirc.support.arrays import Array, distinct_rows, inversions
from fermicirc.support.parallel import in_parallel, thread_count  # noqa: F401

_BLOCK_STATES = 1 << 15
_FEWEST_ROWS = 16
# A diagonal of more states is recomputed from its factors, to save memory.
STORED_DIAGONAL = 1 << 24

T = TypeVar("T")


class Cross(NamedTuple):
    """Takes rows `sources` to `signs` times rows `targets`, and applies `columns` along them."""

    targets: Array
    sources: Array
    signs: Array
    columns: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Block:
    """Some `rows` of Ψ → mixing·Ψ + Ψ·columnsᵀ + (weights·levels)∘Ψ + the `crosses` of Ψ."""

    rows: slice
    mixing: sparse.csr_array
    columns: sparse.csr_array | None = None
    weights: sparse.csr_array | None = None
    levels: Array | None = None
    crosses: Sequence[Cross] = ()

    def of(self, state: Array) -> Array:
        """These rows of the image of `state`, which is complex if the operator is."""
        image, own = _times(self.mixing, state), state[self.rows]
        if self.columns is not None:
            image += _times(self.columns, own.T).T
        if self.levels is not None:
            image += own * (self.levels if self.weights is None else self.weights @ self.levels)
        for targets, sources, signs, columns in self.crosses:
            image[targets] += _times(columns, state[sources].T).T * signs[:, None]
        return image


@dataclass(frozen=True, eq=False)
class Action:
    """A linear map of matrices of this `shape`. Maps of one shape have the same blocks of rows."""

    shape: tuple[int, int]
    blocks: Sequence[Block]

    @cached_property
    def is_real(self) -> bool:
        """Whether it keeps real states real."""
        return self.blocks[0].mixing.dtype.kind != "c"

    def each(self, work: Callable[[Block], T]) -> list[T]:
        """Do `work` for every block, in any order."""
        return in_parallel(work, self.blocks)

    def expectation(self, state: Array) -> float:
        """The real part of ⟨state|image⟩."""
        return sum(self.each(lambda block: real_dot(state[block.rows], block.of(state))))


class Factors(NamedTuple):
    """Term k is values[k] times product columns[k], then product rows[k] on the modes above."""

    rows: Array
    columns: Array
    values: Array


def factors_of(codes: Array, values: Array, boundary: int) -> Factors:
    """Cut each product at mode `boundary`. The part above must have an even length."""
    high = codes >= 2 * boundary
    odd = inversions(np.where(codes < 0, -1, high))
    parts = np.where(high, codes - 2 * boundary, -1), np.where(high, -1, codes)
    rows, columns = (np.take_along_axis(p, np.argsort(p < 0, 1, kind="stable"), 1) for p in parts)
    return Factors(rows, columns, np.where(odd, -values, values))


def action_of(codes: Array, values: Array, rows: Strings, columns: Strings) -> Action:
    """Of products that keep the state on these strings; `columns` has the lower modes."""
    shape = (rows.count, columns.count)
    if not columns.size:
        return matrix_action(rows.matrix(codes, values), 1)
    high, low, values = factors_of(codes, values, columns.size)
    on_rows = (low < 0).all(axis=1)
    on_columns = (high < 0).all(axis=1) & ~on_rows
    mixing = rows.matrix(high[on_rows], values[on_rows])
    along = columns.matrix(low[on_columns], values[on_columns]) if on_columns.any() else None
    on_both, still = ~on_rows & ~on_columns, is_diagonal(codes)
    weights, levels, crosses = [], [], []
    for product, terms in _grouped(high, on_both & still):
        weights.append(rows.diagonal(product, np.ones(1)))
        levels.append(columns.diagonal(low[terms], values[terms]))
    for product, terms in _grouped(high, on_both & ~still):
        _, targets, sources, signs = rows.moves(product)
        crosses.append(Cross(targets, sources, signs, columns.matrix(low[terms], values[terms])))
    by_row, table = (sparse.csr_array(np.transpose(weights)) if weights else None), np.array(levels)

    def block(span: slice) -> Block:
        own = _within(crosses, span)
        if by_row is None:
            return Block(span, mixing[span], along, None, None, own)
        if rows.count * columns.count <= STORED_DIAGONAL:
            return Block(span, mixing[span], along, None, by_row[span] @ table, own)
        return Block(span, mixing[span], along, by_row[span], table, own)

    return Action(shape, [block(span) for span in row_spans(shape)])


def matrix_action(matrix: sparse.csr_array, width: int) -> Action:
    """`matrix`, applied to each of `width` columns."""
    shape = (matrix.shape[0], width)
    spans = row_spans(shape)
    return Action(shape, [Block(s, matrix[s] if len(spans) > 1 else matrix) for s in spans])


def block_height(width: int) -> int:
    """The rows in a block."""
    return max(_BLOCK_STATES // max(width, 1), _FEWEST_ROWS)


def row_spans(shape: tuple[int, int]) -> list[slice]:
    """The rows of each block."""
    height = block_height(shape[1])
    return [slice(start, start + height) for start in range(0, shape[0], height)]


def real_dot(first: Array, second: Array) -> float:
    """Re ⟨first|second⟩ for contiguous matrices. BLAS would start threads of its own."""
    return float(np.einsum("ij,ij->", first.view(float), second.view(float)))


def _times(matrix: sparse.csr_array, dense: Array) -> Array:
    dense = np.ascontiguousarray(dense)
    if matrix.dtype == dense.dtype:
        return matrix @ dense
    return (matrix @ dense.view(float)).view(complex)


def _grouped(products: Array, chosen: Array) -> list[tuple[Array, Array]]:
    """Each distinct chosen product, as a matrix of one row, with the terms that have it."""
    terms = np.flatnonzero(chosen)
    distinct, group = distinct_rows(products[terms])
    members = np.split(terms[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group)))
    return list(zip(distinct[:, None], members, strict=False))


def _within(crosses: Sequence[Cross], span: slice) -> list[Cross]:
    found = []
    for targets, sources, signs, columns in crosses:
        own = slice(*np.searchsorted(targets, (span.start, span.stop)))
        if own.start < own.stop:
            found.append(Cross(targets[own] - span.start, sources[own], signs[own], columns))
    return found
