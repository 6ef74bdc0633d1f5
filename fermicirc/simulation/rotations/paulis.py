"""Single Pauli strings as pairs of Python integers, which multiply quickly at any width.

The same type holds a product of Majorana operators, as its Jordan-Wigner string: γ_2j =
Z_0···Z_(j-1) X_j and γ_(2j+1) = Z_0···Z_(j-1) Y_j. Such a string is said to be on the modes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

from fermicirc.support.safe_stim import stim


class Pauli(NamedTuple):
    """The operator i^power · X^x · Z^z, with one bit of x and of z for each qubit or mode."""

    x: int = 0
    z: int = 0
    power: int = 0

    def bits(self, width: int) -> int:
        """Return x and z as one vector over GF(2), with x in the higher bits."""
        return self.x << width | self.z

    def times(self, other: Pauli) -> Pauli:
        """Return the product with `other` on the right."""
        power = self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, power % 4)

    def phased(self, power: int) -> Pauli:
        """Return this string times i^power."""
        return Pauli(self.x, self.z, (self.power + power) % 4)

    def adjoint(self) -> Pauli:
        """Return the Hermitian conjugate, which is also the inverse."""
        return Pauli(self.x, self.z, (2 * (self.x & self.z).bit_count() - self.power) % 4)

    def anticommutes(self, other: Pauli) -> bool:
        """Return whether the two strings anticommute."""
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)


class Rotation(NamedTuple):
    """The gate exp(-i·angle·pauli), for a Hermitian string."""

    pauli: Pauli
    angle: float


def from_stim(string: stim.PauliString) -> Pauli:
    """Convert one of stim's strings, which must be Hermitian."""
    x, z = (int.from_bytes(part.tobytes(), "little") for part in string.to_numpy(bit_packed=True))
    return Pauli(x, z, ((x & z).bit_count() + 1 - int(string.sign.real)) % 4)


def product(paulis: Iterable[Pauli]) -> Pauli:
    """Return the product of the strings from left to right."""
    return reduce(Pauli.times, paulis, Pauli())


def set_bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits of `mask`, in ascending order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def monomial(indices: Iterable[int]) -> Pauli:
    """Return the Hermitian product i^(k(k-1)/2)·γ···γ of k Majoranas, skipping any index -1."""
    factors = [
        Pauli(1 << index // 2, (1 << (index + 1) // 2) - 1, index % 2)
        for index in indices
        if index >= 0
    ]
    return product(factors).phased(len(factors) * (len(factors) - 1) // 2)


def majoranas(pauli: Pauli) -> list[int]:
    """Return the ascending indices of the Majoranas whose product is a string on the modes."""
    # The strings of the flipped modes put a Z wherever an odd number of them lie above.
    above, shift = pauli.x >> 1, 1
    while above >> shift:
        above, shift = above ^ above >> shift, 2 * shift
    d = pauli.z ^ above
    return sorted([*(2 * j for j in set_bits(pauli.x ^ d)), *(2 * j + 1 for j in set_bits(d))])


def conjugated(pauli: Pauli, axis: Pauli) -> Pauli:
    """Return R·pauli·R† for the quarter turn R = exp(-iπ/4·axis)."""
    return pauli.times(axis).phased(1) if pauli.anticommutes(axis) else pauli
