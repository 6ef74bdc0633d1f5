"""Numbering the occupation strings of a sector, and finding what a Pauli string does to them.

With both spins conserved the amplitudes form a matrix, with the strings of one spin as its rows and
those of the other as its columns. Strings with k particles are numbered by the combinatorial number
system: particles in the modes m_1 < ... < m_k have the index Σ_j C(m_j, j). For example, the
strings 011, 101 and 110 have the indices 0, 1 and 2.

The exact reference has a basis of its own. It is a deliberate twin, so that each checks the other.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermicirc.reference.exact import Sector
from fermicirc.simulation.vectors import kernels
from fermicirc.support.arrays import Array

# A table of angles has two entries to the power of this many terms.
TERMS_A_TABLE = 10


@dataclass(frozen=True)
class StringBasis:
    """The `count` occupation strings of the `size` modes from `first` on, in ascending order.

    They are those with so many `particles`. If that is None they are those with the `parity`, and
    if that is None too they are all strings.
    """

    first: int
    size: int
    count: int
    particles: int | None = None
    parity: int | None = None

    @property
    def modes(self) -> int:
        """The modes that the strings cover, as a bit mask."""
        return (1 << self.size) - 1 << self.first

    def places(self, states: Iterable[int]) -> Array:
        """Return the index of the string in each Fock state, or -1 if it is not in the basis."""
        return self._ranks(self._words(states), 0)

    def partners(self, flips: int) -> Array:
        """Return the index of each string after the modes in `flips` are flipped, or -1."""
        return self._ranks(self._strings, flips)

    def codes(self, letters: Sequence[int]) -> Array:
        """Return the sign of each string under each mask of Z letters, as a bit that is 1 for
        minus.

        The bits of `TERMS_A_TABLE` masks are packed into one number, which indexes a table of
        angles.
        """
        return kernels.sign_codes(self._strings, self._words(letters), TERMS_A_TABLE)

    def _ranks(self, strings: Array, flips: int) -> Array:
        flipped = self._words([flips])[0]
        if self.particles is not None:
            return kernels.ranks(strings, flipped, self._binomials)
        values = (strings[:, 0] ^ flipped[0]).astype(np.int32)
        if self.parity is None:
            return values
        return np.where(np.bitwise_count(values) % 2 == self.parity, values >> 1, -1)

    def _words(self, masks: Iterable[int]) -> Array:
        """Return this basis's part of each mask, as a row of 64-bit words."""
        words, modes = self.size // 64 + 1, self.modes
        data = b"".join(((m & modes) >> self.first).to_bytes(8 * words, "little") for m in masks)
        return np.frombuffer(data, dtype="<u8").reshape(-1, words).copy()

    @cached_property
    def _strings(self) -> Array:
        if self.particles is not None:
            return kernels.strings_of(self.count, self.size // 64 + 1, self._binomials)
        values = np.arange(self.count, dtype=np.uint64)[:, None]
        if self.parity is None:
            return values
        return 2 * values + (np.bitwise_count(values) + self.parity) % 2

    @cached_property
    def _binomials(self) -> Array:
        """The table of C(mode, k). Entries are capped at `count`, which no index reaches."""
        fillings = range((self.particles or 0) + 1)
        return np.array(
            [[min(math.comb(m, k), self.count) for k in fillings] for m in range(self.size + 1)]
        )


def axes_of(sector: Sector) -> tuple[StringBasis, StringBasis]:
    """Return the bases of the rows and columns: spin down and spin up, or all modes and none."""
    (rows, columns), size, particles = sector.shape, sector.sizes[0], sector.particles
    if len(particles) == 2:
        return StringBasis(size, size, rows, particles[1]), StringBasis(
            0, size, columns, particles[0]
        )
    if sector.conserves_number:
        return StringBasis(0, size, rows, particles[0]), StringBasis(0, 0, 1)
    parity = particles[0] % 2 if sector.conserves_parity else None
    return StringBasis(0, size, rows, None, parity), StringBasis(0, 0, 1)
