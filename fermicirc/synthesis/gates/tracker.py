"""Sparse Pauli strings, followed through a sequence of Clifford gates.

The entangler E = exp(-i·(π/4)·Q) leaves a string P alone if P commutes with Q, and otherwise takes
it to E·P·E† = -i·Q·P. For example, Q = Y₀X₁ takes X₀X₁ to -Z₀, and Y₀Y₁ to Z₁.

This is a deliberate twin of the verifier's Clifford frame in `evolution.frames`, which is built on
stim. They share no code, so that a mistake in one cannot hide itself in the other.
"""

from collections.abc import Iterable

import numpy as np

from fermicirc.encodings.paulis import Paulis, Word, X, Y, Z
from fermicirc.synthesis.gates.ops import Op, turned_letter

# (a, letter on a, b, letter on b), for one quarter turn.
Entangler = tuple[int, int, int, int]
AXES = [(p, q) for p in (Z, X, Y) for q in (Z, X, Y)]


def shortening(p: int, q: int, sigma: int, tau: int) -> int:
    """Return the letters that the entangler (sigma, tau) takes off a string with p and q there."""
    clash_p, clash_q = p not in (0, sigma), q not in (0, tau)
    return 0 if clash_p == clash_q else 1 if (q if clash_p else p) else -1


class CliffordTracker:
    """Signed Pauli strings. `columns` lists those on each qubit, so a gate visits only them."""

    def __init__(self, words: list[Word], signs: list[int], width: int) -> None:
        self.words, self.signs = words, signs
        # The extra column stays empty, and stands for qubit -1.
        self.columns: list[dict[int, Word]] = [{} for _ in range(width + 1)]
        for row, word in enumerate(words):
            for qubit in word:
                self.columns[qubit][row] = word

    def paulis(self) -> Paulis:
        """Return the strings as they now stand."""
        table = Paulis.from_words(self.words, len(self.columns) - 1)
        return table.turned(1 - np.array(self.signs, dtype=np.int64))

    def conjugate(self, a: int, sigma: int, b: int, tau: int) -> list[int]:
        """Take each string P to E·P·E† for this entangler E, and return the rows that shrank."""
        shortened = []
        for row, word in (self.columns[a] | self.columns[b]).items():
            clash_a, clash_b = word.get(a, sigma) != sigma, word.get(b, tau) != tau
            if clash_a == clash_b:
                continue
            qubit, axis, other, letter = (a, sigma, b, tau) if clash_a else (b, tau, a, sigma)
            word[qubit], sign = turned_letter(axis, word[qubit])
            self.signs[row] *= sign
            if other < 0:
                continue
            if other in word:
                del word[other], self.columns[other][row]
                shortened.append(row)
            else:
                word[other], self.columns[other][row] = letter, word
        return shortened


def conjugated(paulis: Paulis, cliffords: Iterable[Op]) -> Paulis:
    """Return C·P·C† for each Hermitian string P, where C applies the Clifford ops in order."""
    tracker = CliffordTracker(paulis.words(), paulis.signs.tolist(), paulis.num_qubits)
    for a, p, b, q, turns, _ in cliffords:
        for _ in range(turns % 4 if a >= 0 else 0):
            tracker.conjugate(a, p, b, q)
    return tracker.paulis()
