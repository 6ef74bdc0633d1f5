"""Bulk operations on integer rows padded with -1."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

POWERS_OF_I = np.array([1, 1j, -1, -1j])
_LAST = np.iinfo(np.int32).max
_ROUND_OFF = 8 * np.finfo(float).eps


def padded(rows: Sequence[Sequence[int]]) -> Array:
    """Return rows of different lengths as one matrix, padded with -1."""
    lengths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
    matrix = np.full((len(rows), lengths.max(initial=0)), -1, dtype=np.int32)
    matrix[np.arange(matrix.shape[1]) < lengths[:, None]] = [x for row in rows for x in row]
    return matrix


def unpadded(matrix: Array) -> list[tuple[int, ...]]:
    """Return the rows without their padding, which must be at the end."""
    lengths = (matrix >= 0).sum(axis=1).tolist()
    return [tuple(row[:n]) for row, n in zip(matrix.tolist(), lengths, strict=True)]


def stacked(matrices: Sequence[Array]) -> Array:
    """Return padded matrices of any widths as one, each under the last."""
    width = max((matrix.shape[1] for matrix in matrices), default=0)
    result = np.full((sum(map(len, matrices)), width), -1, dtype=np.int32)
    start = 0
    for matrix in matrices:
        result[start : start + len(matrix), : matrix.shape[1]] = matrix
        start += len(matrix)
    return result


def ranges(starts: Array, lengths: Array) -> Array:
    """Return the concatenation of range(start, start + length) for each start and length."""
    offsets = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - offsets, lengths)


def sorted_rows(matrix: Array) -> Array:
    """Sort each row with its padding last, and drop the columns that hold only padding."""
    result = np.sort(np.where(matrix < 0, _LAST, matrix), axis=1)
    result[result == _LAST] = -1
    return result[:, : int((result >= 0).any(axis=0).sum())]


def without_pairs(matrix: Array) -> Array:
    """Return sorted rows without the values that occur twice. None may occur more often."""
    result = sorted_rows(matrix)
    twins = result[:, 1:] == result[:, :-1]
    result[:, 1:][twins] = -1
    result[:, :-1][twins] = -1
    return sorted_rows(result)


def inversions(matrix: Array) -> Array:
    """Return whether sorting each row, padding aside, is an odd permutation."""
    odd = np.zeros(len(matrix), dtype=bool)
    columns = np.ascontiguousarray(matrix.T)
    for later in range(1, len(columns)):
        present = columns[later] >= 0
        for earlier in range(later):
            odd ^= (columns[earlier] > columns[later]) & present
    return odd


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """Return the distinct rows in lexical order, and each row's index among them."""
    base = int(matrix.max(initial=0)) + 2
    keys = np.zeros(len(matrix), dtype=np.int64)
    span = 1
    for column in matrix.T:
        if span * base >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
            span = len(matrix)
        keys = keys * base + column + 1
        span *= base
    values, inverse = np.unique(keys, return_inverse=True)
    example = np.empty(len(values), dtype=np.int64)
    example[inverse] = np.arange(len(matrix))
    return matrix[example], inverse


def without_round_off(values: Array, magnitudes: Array) -> Array:
    """Zero the real and imaginary parts that are round-off of terms of these `magnitudes`."""
    result = np.array(values, dtype=complex)
    for part in (result.real, result.imag):
        part[np.abs(part) <= _ROUND_OFF * magnitudes] = 0
    return result


def group_sums(groups: Array, values: Array, size: int) -> Array:
    """Return the complex sum of the values in each of `size` groups."""
    return np.bincount(groups, values.real, size) + 1j * np.bincount(groups, values.imag, size)
