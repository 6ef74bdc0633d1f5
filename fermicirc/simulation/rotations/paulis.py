"""Pauli strings as pairs of integers, and the linear algebra of their bits.

On the modes, a string is in Jordan-Wigner order: c_j = Z_0···Z_(j-1) X_j, and d_j has Y_j.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from fermicirc.support.safe_stim import stim


class Pauli(NamedTuple):
    """i^power · X^x · Z^z, with one bit of x and of z for each qubit or mode."""

    x: int = 0
    z: int = 0
    power: int = 0

    @property
    def lead(self) -> int:
        """Names the highest flip, or else minus the highest Z; 0 for a mere phase."""
        return self.x.bit_length() or -self.z.bit_length()

    def times(self, other: Pauli) -> Pauli:
        """With `other` on the right."""
        power = self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)

    def turned(self, power: int) -> Pauli:
        """Times a power of i."""
        return Pauli(self.x, self.z, (self.power + power) % 4)

    def adjoint(self) -> Pauli:
        """Which is also the inverse."""
        return Pauli(self.x, self.z, (2 * (self.x & self.z).bit_count() - self.power) % 4)

    def anticommutes(self, other: Pauli) -> bool:
        """Otherwise they commute."""
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)


class Rotation(NamedTuple):
    """exp(-i·angle·pauli), for a Hermitian string."""

    pauli: Pauli
    angle: float


def from_stim(string: stim.PauliString) -> Pauli:
    """For a Hermitian string."""
    x, z = (int.from_bytes(part.tobytes(), "little") for part in string.to_numpy(bit_packed=True))
    return Pauli(x, z, ((x & z).bit_count() + 1 - int(string.sign.real)) % 4)


def product(paulis: Iterable[Pauli]) -> Pauli:
    """From left to right."""
    return reduce(Pauli.times, paulis, Pauli())


def set_bits(mask: int) -> Iterator[int]:
    """Their places, ascending."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def monomial(indices: Iterable[int]) -> Pauli:
    """i^(k(k-1)/2) times the product of k Majoranas, which is Hermitian; -1 stands for none."""
    factors = [
        Pauli(1 << index // 2, (1 << (index + 1) // 2) - 1, index % 2)
        for index in indices
        if index >= 0
    ]
    return product(factors).turned(len(factors) * (len(factors) - 1) // 2)


def majoranas(pauli: Pauli) -> list[int]:
    """Those whose product is a string on the modes, ascending."""
    # The strings of the flipped modes put a Z wherever an odd number of them lie above.
    above, shift = pauli.x >> 1, 1
    while above >> shift:
        above, shift = above ^ above >> shift, 2 * shift
    d = pauli.z ^ above
    return sorted([*(2 * j for j in set_bits(pauli.x ^ d)), *(2 * j + 1 for j in set_bits(d))])


def conjugated(pauli: Pauli, axis: Pauli) -> Pauli:
    """R·pauli·R† for the quarter turn R = exp(-iπ/4·axis)."""
    return pauli.times(axis).turned(1) if pauli.anticommutes(axis) else pauli


@dataclass
class Span:
    """Vectors of bits in echelon form. A tag, added as they are, says how each was made."""

    rows: dict[int, tuple[int, int]] = field(default_factory=dict)

    def reduced(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """What is left of both, which for a vector in the span is 0 and the tags that make it."""
        while row := self.rows.get(vector.bit_length()):
            vector, tag = vector ^ row[0], tag ^ row[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> int | None:
        """None if the vector is new; otherwise the tags of vectors that sum to zero with it."""
        vector, tag = self.reduced(vector, tag)
        if not vector:
            return tag
        self.rows[vector.bit_length()] = vector, tag
        return None
