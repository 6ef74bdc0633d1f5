"""Lists of occupation strings, and what products of ladder operators do to them.

The string n_0 n_1 ... stands for (a†_0)^n_0 (a†_1)^n_1 ... on the vacuum, so a ladder operator
gives a minus sign for each filled mode below its own. For example, a†_2 a_0 takes 110 to -011. A
product is a row of codes, 2·mode + (1 if it creates), padded with -1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fermicirc.fermions.operators import is_diagonal
from fermicirc.support.arrays import Array

# Products times strings examined at once.
_CHUNK = 1 << 22


class Moves(NamedTuple):
    """Matrix elements: products[k] takes string sources[k] to signs[k] times string targets[k]."""

    products: Array
    targets: Array
    sources: Array
    signs: Array


@dataclass(frozen=True, eq=False)
class Strings:
    """A list of `count` occupation strings, ascending as binary numbers.

    Row j of `bits` holds mode j of all the strings, packed eight to a byte.
    """

    bits: Array
    count: int

    @property
    def size(self) -> int:
        """The number of modes."""
        return len(self.bits)

    def filled(self, mode: int) -> Array:
        """Return which strings have that mode filled."""
        return np.unpackbits(self.bits[mode], count=self.count).view(bool)

    def patterns(self) -> Iterator[Array]:
        """Yield the strings as rows of 0 and 1, some thousands at a time."""
        for start in range(0, self.count, 8192):
            packed = self.bits[:, start // 8 : start // 8 + 1024]
            yield np.unpackbits(packed, axis=1, count=min(8192, self.count - start)).T

    def moves(self, codes: Array) -> Moves:
        """Return the matrix elements of products that stay in the list, by product and target."""
        shape = (len(codes), self.bits.shape[1])
        before, after = np.full(shape, 255, np.uint8), np.full(shape, 255, np.uint8)
        odd, modes = np.zeros(shape, np.uint8), codes >> 1
        for place in range(codes.shape[1]):
            real = np.flatnonzero(codes[:, place] >= 0)
            mode, creates = modes[real, place], codes[real, place] & 1
            # Factors to the right act sooner.
            later, sooner = modes[real, :place], modes[real, place + 1 :]
            bits, own = self.bits[mode], mode[:, None]
            before[real] &= bits ^ _odd_mask(creates + (sooner == own).sum(axis=1))
            after[real] &= bits ^ _odd_mask(1 + creates + (later == own).sum(axis=1))
            odd[real] ^= self._odd_below[mode] ^ _odd_mask(((sooner >= 0) & (sooner < own)).sum(1))
        # A product keeps the order of the strings that it does not annihilate.
        starts, ends = (np.flatnonzero(self._unpacked(mask)) for mask in (before, after))
        products = starts // self.count
        offsets, signs = products * self.count, 1.0 - 2.0 * self._unpacked(odd)[starts]
        return Moves(products, ends - offsets, starts - offsets, signs)

    def matrix(self, codes: Array, values: Array) -> sparse.csr_array:
        """Return the matrix of Σ_k values[k] times product k."""
        keeps = is_diagonal(codes)
        diagonal = self.diagonal(codes[keeps], values[keeps])
        places = np.flatnonzero(diagonal).astype(np.int32)
        rows, columns, entries = [places], [places], [diagonal[places]]
        for moves, weights in self._weighted(codes[~keeps], values[~keeps]):
            rows.append(moves.targets.astype(np.int32))
            columns.append(moves.sources.astype(np.int32))
            entries.append(weights)
        data, row, column = map(_drained, (entries, rows, columns))
        return sparse.csr_array((data, (row, column)), shape=(self.count,) * 2)

    def diagonal(self, codes: Array, values: Array) -> Array:
        """Return the diagonal of such a sum, for products that change no occupation."""
        total = np.zeros(self.count, values.dtype)
        for moves, weights in self._weighted(codes, values):
            np.add.at(total, moves.sources, weights)
        return total

    def _weighted(self, codes: Array, values: Array) -> Iterator[tuple[Moves, Array]]:
        step = max(_CHUNK // self.count, 1)
        for start in range(0, len(codes), step):
            moves = self.moves(codes[start : start + step])
            yield moves, values[start + moves.products] * moves.signs

    @cached_property
    def _odd_below(self) -> Array:
        return np.bitwise_xor.accumulate(self.bits, axis=0) ^ self.bits

    def _unpacked(self, masks: Array) -> Array:
        return np.unpackbits(masks, axis=1, count=self.count).view(bool).ravel()


def strings_with(size: int, allowed: range) -> Strings:
    """Return all strings of `size` modes whose number of particles is in `allowed`."""
    # ways[m, f] counts the fillings of the lowest m modes, given f particles above them.
    ways = np.zeros((size + 1, allowed[-1] + 2), dtype=np.int64)
    ways[0, allowed] = 1
    for mode in range(size):
        ways[mode + 1, :-1] = ways[mode, :-1] + ways[mode, 1:]
    count = int(ways[size, 0])
    bits, above = np.empty((size, -(-count // 8)), np.uint8), np.zeros(1, dtype=np.int16)
    for mode in reversed(range(size)):
        bit = np.tile(np.array([0, 1], np.uint8), len(above))
        above = np.repeat(above, 2) + bit
        lengths = ways[mode, above]
        bits[mode] = np.packbits(np.repeat(bit, lengths))
        above = above[lengths > 0]
    return Strings(bits, count)


def joined(high: Strings, low: Strings) -> Strings:
    """Return every string of `low` joined to every string of `high`, on the modes of both."""
    rows = [np.packbits(np.tile(low.filled(mode), high.count)) for mode in range(low.size)]
    rows += [np.packbits(np.repeat(high.filled(mode), low.count)) for mode in range(high.size)]
    return Strings(np.array(rows), high.count * low.count)


def _odd_mask(counts: Array) -> Array:
    """Return a column of bytes, each all ones if its count is odd and zero otherwise."""
    return (counts % 2 * 255).astype(np.uint8)[:, None]


def _drained(parts: list[Array]) -> Array:
    """Concatenate the parts and empty their list, to free their memory at once."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole
