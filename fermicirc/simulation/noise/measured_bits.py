"""Splitting measured bits into those that the state decides and those that are pure chance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import xor

import numpy as np

from fermicirc.simulation.rotations.paulis import Pauli, product, set_bits
from fermicirc.support.arrays import Array
from fermicirc.support.binary import EchelonForm


@dataclass(frozen=True)
class MeasuredBits:
    """The bits from measuring commuting strings, on a state within a subspace of bit strings.

    A product of the strings that leads out of that subspace has the mean 0, so the bits listed in
    `free` are fair coins. Bit bound[k] is the parity of the free bits coins[k] and of the outcome
    of the string decided[k], which stays within the subspace and must be simulated.
    """

    free: list[int]
    bound: list[int]
    coins: list[list[int]]
    decided: list[Pauli]

    @classmethod
    def of(cls, measured: Sequence[Pauli], flips: Iterable[int]) -> "MeasuredBits":
        """Split the bits, for a state whose basis states lie in the span of `flips` over GF(2)."""
        span, result = EchelonForm[int](xor), cls([], [], [], [])
        for flip in flips:
            span.add(flip, 0)
        for bit, pauli in enumerate(measured):
            if (relation := span.add(pauli.x, 1 << bit)) is None:
                result.free.append(bit)
                continue
            result.bound.append(bit)
            result.coins.append(list(set_bits(relation ^ 1 << bit)))
            result.decided.append(product(measured[other] for other in set_bits(relation)))
        return result

    def tossed(self, shots: int, rng: np.random.Generator) -> Array:
        """Return the random part of every bit, as bit by shot. The outcomes of `decided` are not in
        it.
        """
        bits = np.zeros((len(self.free) + len(self.bound), shots), dtype=np.uint8)
        bits[self.free] = rng.integers(2, size=(len(self.free), shots), dtype=np.uint8)
        for bit, coins in zip(self.bound, self.coins, strict=True):
            bits[bit] = parity(bits, coins)
        return bits


def parity(bits: Array, rows: Sequence[int]) -> Array:
    """Return the sum modulo 2 of these rows of `bits`, for each shot."""
    return np.bitwise_xor.reduce(bits[list(rows)], axis=0)
