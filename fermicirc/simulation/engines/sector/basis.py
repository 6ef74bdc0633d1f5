"""The occupation strings along one axis of a state, and what a Pauli string does to them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermicirc.reference.exact import Sector
from fermicirc.simulation.engines.sector import kernels
from fermicirc.support.arrays import Array

# A table of angles has two entries to the power of this many terms.
TERMS_A_TABLE = 10


@dataclass(frozen=True)
class Axis:
    """The `count` strings of `size` modes from `first` on, ascending. They hold `particles`, or if
    that is None have the `parity`, or if that is None too are all that there are."""

    first: int
    size: int
    count: int
    particles: int | None = None
    parity: int | None = None

    @property
    def modes(self) -> int:
        """As a mask."""
        return (1 << self.size) - 1 << self.first

    def places(self, states: Iterable[int]) -> Array:
        """Those of Fock states along this axis, or -1."""
        return self._ranks(self._words(states), 0)

    def partners(self, flips: int) -> Array:
        """The place of each string once it is flipped, or -1."""
        return self._ranks(self._strings, flips)

    def codes(self, letters: Sequence[int]) -> Array:
        """For each table and string, a bit for its sign under each of these sets of Z letters."""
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
        """This axis's part of each mask, in rows of 64-bit words."""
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
        """C(mode, k). One past `count` is as good as any larger."""
        fillings = range((self.particles or 0) + 1)
        return np.array(
            [[min(math.comb(m, k), self.count) for k in fillings] for m in range(self.size + 1)]
        )


def axes_of(sector: Sector) -> tuple[Axis, Axis]:
    """The rows and the columns: spin down and spin up, or all modes and none."""
    (rows, columns), size, particles = sector.shape, sector.sizes[0], sector.particles
    if len(particles) == 2:
        return Axis(size, size, rows, particles[1]), Axis(0, size, columns, particles[0])
    if sector.conserves_number:
        return Axis(0, size, rows, particles[0]), Axis(0, 0, 1)
    parity = particles[0] % 2 if sector.conserves_parity else None
    return Axis(0, size, rows, None, parity), Axis(0, 0, 1)
