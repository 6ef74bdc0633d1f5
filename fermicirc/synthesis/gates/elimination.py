"""Sparse Gaussian elimination on commuting Pauli strings.

Strings are multiplied together until each has a pivot: a qubit on which no later string has that
part, X or Z. For example, of Z₀Z₁, Z₁Z₂ and Z₀Z₂, the first gets the pivot 0 and the second the
pivot 1, and the third becomes the identity. Unlike elimination on bit masks, this keeps the phases,
and picks its pivots so that local strings stay local.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fermicirc.encodings.paulis import Word, multiply


@dataclass
class PhasedString:
    """The Pauli string `word` times i^phase. `origin` is the row that it started as."""

    word: Word
    phase: int
    origin: int


def eliminate(
    strings: list[PhasedString], part: int, ranks: Sequence[int] | None = None
) -> tuple[list[tuple[int, PhasedString]], list[PhasedString]]:
    """Triangulate the X or Z `part` of the strings, in place.

    Returns (pivot qubit, string) pairs, where no later string has that part on the pivot, and the
    strings left without it. Qubits that fewest strings touch go first, in the order they got
    there; on a lattice this peels inwards from the boundary and multiplies nothing.

    With `ranks`, a rank for each qubit, they go in that order instead, and are taken to start in
    |0⟩: a Z on a qubit that has had its turn is dropped, which keeps the strings short.
    """
    users: dict[int, dict[int, None]] = defaultdict(dict)
    for row, string in enumerate(strings):
        for qubit, letter in string.word.items():
            if letter & part:
                users[qubit][row] = None
    ticket = itertools.count()

    def priority(qubit: int) -> int:
        return len(users[qubit]) if ranks is None else ranks[qubit]

    heap = [(priority(qubit), next(ticket), qubit) for qubit in sorted(users)]
    heapq.heapify(heap)
    pivots, used = [], set()
    while heap:
        rank, _, pivot = heapq.heappop(heap)
        if rank != priority(pivot) or not users[pivot]:
            continue
        for row in users[pivot] if ranks is not None else ():
            strings[row].word = {q: p for q, p in strings[row].word.items() if users[q]}
        chosen = min(users[pivot], key=lambda row: len(strings[row].word))
        string, others = strings[chosen], [row for row in users[pivot] if row != chosen]
        for row in others:
            turns = multiply(strings[row].word, string.word)
            strings[row].phase = (strings[row].phase + string.phase + turns) % 4
        for qubit, letter in string.word.items():
            if letter & part:
                rows = users[qubit]
                del rows[chosen]
                for row in others:
                    if rows.pop(row, True):
                        rows[row] = None
                if rows and ranks is None:
                    heapq.heappush(heap, (len(rows), next(ticket), qubit))
        pivots.append((pivot, string))
        used.add(chosen)
    return pivots, [string for row, string in enumerate(strings) if row not in used]
