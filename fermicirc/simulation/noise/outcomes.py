"""Splitting measured bits into those that the state decides and those that are pure chance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.simulation.rotations.paulis import Pauli, Span, product, set_bits
from fermicirc.support.arrays import Array


@dataclass(frozen=True)
class Outcomes:
    """Commuting strings measured on a state that only certain flips of |0...0⟩ can reach.

    A product of them that flips in any other way has the mean 0, so the `free` bits are fair coins.
    Each other bit is the parity of its `coins` and of the outcome of its string among `decided`.
    """

    free: list[int]
    bound: list[int]
    coins: list[list[int]]
    decided: list[Pauli]

    @classmethod
    def of(cls, measured: Sequence[Pauli], flips: Iterable[int]) -> "Outcomes":
        """For a state that lies in the span of `flips`."""
        span, result = Span(), cls([], [], [], [])
        for flip in flips:
            span.add(flip)
        for bit, pauli in enumerate(measured):
            if (relation := span.add(pauli.x, 1 << bit)) is None:
                result.free.append(bit)
                continue
            result.bound.append(bit)
            result.coins.append(list(set_bits(relation ^ 1 << bit)))
            result.decided.append(product(measured[other] for other in set_bits(relation)))
        return result

    def tossed(self, shots: int, rng: np.random.Generator) -> Array:
        """A row for each bit, by shot, still without the outcomes of `decided`."""
        bits = np.zeros((len(self.free) + len(self.bound), shots), dtype=np.uint8)
        bits[self.free] = rng.integers(2, size=(len(self.free), shots), dtype=np.uint8)
        for bit, coins in zip(self.bound, self.coins, strict=True):
            bits[bit] = parity(bits, coins)
        return bits


def parity(bits: Array, rows: Sequence[int]) -> Array:
    """Of these rows, by shot."""
    return np.bitwise_xor.reduce(bits[list(rows)], axis=0)
