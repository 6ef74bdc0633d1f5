"""Greedy Pauli synthesis: rotations about many strings at once, in a shared Clifford frame.

For a Clifford C, exp(-iθP) = C†·exp(-iθ·CPC†)·C. So apply the entangler that takes the most letters
off the strings, rotate about each string when it is down to one letter, and finally undo the
entanglers. Strings that overlap share their gates in this way.

For example, the entangler exp(-i·(π/4)·X₀Y₁) takes the two strings of a hop, X₀X₁ and Y₀Y₁, to -Z₁
and Z₀. The hop is then that gate, two one-qubit rotations, and its inverse.
"""

import heapq
from collections.abc import Iterable, Sequence
from functools import lru_cache

from fermicirc.encodings.paulis import Word, X, Y, Z
from fermicirc.synthesis.gates.grouping import connected, parallel_order
from fermicirc.synthesis.gates.ops import CLIFFORD, REF, Op, cost_of, inverse
from fermicirc.synthesis.gates.tracker import AXES, CliffordTracker, Entangler, shortening

# A rotation: its Pauli string, the sign of that, and the ref of its angle.
Row = tuple[Word, int, int]

# The gains of all nine entanglers are summed at once, as digits of one integer.
_DIGIT = 24
_BIAS = sum(1 << (_DIGIT * (place + 1) - 1) for place in range(len(AXES)))
_FULL_SEARCH_WEIGHT = 8


_GAINS = [
    [sum(shortening(p, q, *gate) << _DIGIT * k for k, gate in enumerate(AXES)) for q in range(4)]
    for p in range(4)
]
_OVERLAP = [[_GAINS[p][q] - _GAINS[p][0] - _GAINS[0][q] for q in range(4)] for p in range(4)]


@lru_cache(maxsize=1 << 16)
def _ranked(gains: int) -> list[tuple[int, int, int]]:
    """Return (letters saved, sigma, tau) for each of the nine entanglers, the best first."""
    digits = [(gains + _BIAS) >> _DIGIT * k & (1 << _DIGIT) - 1 for k in range(len(AXES))]
    options = [(d - (1 << _DIGIT - 1), p, q) for d, (p, q) in zip(digits, AXES, strict=True)]
    return sorted(options, key=lambda option: -option[0])


class Synthesizer:
    """Synthesizes blocks of rotations, and solves blocks that differ only in their qubits once.

    `depth_weight` is the number of letters saved that makes up for one more layer of depth.
    """

    def __init__(self, depth_weight: float = 0.01) -> None:
        self._weight = depth_weight
        self._solved: dict[object, list[Op]] = {}

    def block(
        self, rows: Sequence[Row], opening: Sequence[Entangler] = (), *, commuting: bool = False
    ) -> list[Op]:
        """Return ops for the rotations `rows` in order, starting with the entanglers `opening`."""
        qubits = sorted({qubit for word, _, _ in rows for qubit in word})
        local = {qubit: index for index, qubit in enumerate(qubits)}
        words = tuple(tuple((local[k], letter) for k, letter in w.items()) for w, _, _ in rows)
        gates = tuple((local[a], p, local[b], q) for a, p, b, q in opening)
        if (words, gates) not in self._solved:
            reduction = _Reduction(list(map(dict, words)), len(qubits), self._weight, commuting)
            self._solved[words, gates] = reduction.run(gates)
        qubits.append(-1)
        return [
            (qubits[a], p, qubits[b], q, turns, ref)
            if ref == CLIFFORD
            else (qubits[a], p, -1, 0, turns * rows[ref][1], rows[ref][2])
            for a, p, b, q, turns, ref in self._solved[words, gates]
        ]

    def pieces(self, rows: Sequence[Row], *, commuting: bool = False) -> list[Op]:
        """Return ops for `rows`, with a `block` for each set that shares no qubit with the rest."""
        ops = []
        for indices in connected([word for word, _, _ in rows]):
            piece = [rows[index] for index in indices]
            joint = self.block(piece, commuting=commuting)
            # On a dense graph of short strings, a gate for one lengthens too many others.
            apart = sum(2 * max(len(word) - 1, 0) for word, _, _ in piece)
            if commuting and apart < cost_of(joint).gates:
                order = parallel_order([set(word) for word, _, _ in piece])
                joint = [op for index in order for op in self.block([piece[index]])]
            ops += joint
        return ops


class _Reduction(CliffordTracker):
    """One run of the search. A row is `ready` once all earlier rows that anticommute are done."""

    def __init__(self, words: list[Word], width: int, depth_weight: float, commuting: bool) -> None:
        super().__init__(words, [1] * len(words), width)
        self.depth_weight = depth_weight
        self.waiting = [0] * len(words)
        self.followers: list[list[int]] = [[] for _ in words]
        for row in range(0 if commuting else len(words)):
            self._note_blockers(row)
        self.ready = {row for row, count in enumerate(self.waiting) if not count}
        self.ops: list[Op] = []
        self.depth, self.version = [0] * width, [0] * width
        self.as_first, self.as_second = [0] * width, [0] * width
        self.changed = set(range(width))
        self.heap: list[tuple[float, int, int, int, int, int, int]] = []

    def _note_blockers(self, row: int) -> None:
        clashing: set[int] = set()
        for qubit, letter in self.words[row].items():
            column = self.columns[qubit].items()
            clashing ^= {k for k, other in column if k < row and other[qubit] != letter}
        self.waiting[row] = len(clashing)
        for earlier in sorted(clashing):
            self.followers[earlier].append(row)

    def run(self, opening: Iterable[Entangler]) -> list[Op]:
        self._rotate(sorted(self.ready))
        for gate in opening:
            self._apply(*gate)
        while self.ready:
            if best := self._best_entangler():
                self._apply(*best)
            else:
                self._finish(min(self.ready, key=lambda row: (len(self.words[row]), row)))
        return self.ops + inverse([op for op in self.ops if op[REF] == CLIFFORD])

    def _rotate(self, rows: list[int]) -> None:
        """Emit those of `rows` that are down to one letter, and any that this sets free."""
        for row in rows:
            if row in self.ready and len(self.words[row]) <= 1:
                qubit, letter = next(iter(self.words[row].items()), (-1, 0))
                self.ops.append((qubit, letter, -1, 0, self.signs[row], row))
                self.ready.remove(row)
                if qubit >= 0:
                    del self.columns[qubit][row]
                    self.changed.add(qubit)
                for follower in self.followers[row]:
                    self.waiting[follower] -= 1
                    if not self.waiting[follower]:
                        self.ready.add(follower)
                        rows.append(follower)

    def _apply(self, a: int, sigma: int, b: int, tau: int) -> None:
        self.ops.append((a, sigma, b, tau, 1, CLIFFORD))
        self.depth[a] = self.depth[b] = max(self.depth[a], self.depth[b]) + 1
        self.changed.update((a, b))
        self._rotate(self.conjugate(a, sigma, b, tau))

    def _gains_from(self, a: int) -> dict[int, int]:
        gains: dict[int, int] = {}
        for word in self.columns[a].values():
            overlap = _OVERLAP[word[a]]
            for b, letter in word.items():
                gains[b] = gains.get(b, 0) + overlap[letter]
        gains.pop(a, None)
        return {b: gain + self.as_first[a] + self.as_second[b] for b, gain in gains.items()}

    def _refresh(self) -> None:
        for qubit in self.changed:
            letters = [word[qubit] for word in self.columns[qubit].values()]
            counts = [(letters.count(letter), letter) for letter in (Z, X, Y)]
            self.as_first[qubit] = sum(count * _GAINS[p][0] for count, p in counts)
            self.as_second[qubit] = sum(count * _GAINS[0][q] for count, q in counts)
            self.version[qubit] += 1

    def _best_entangler(self) -> Entangler | None:
        self._refresh()
        depth, version = self.depth, self.version
        for a in self.changed:
            for b, gains in self._gains_from(a).items():
                gain, sigma, tau = _ranked(gains)[0]
                if gain > 0 and (a < b or b not in self.changed):
                    score = self.depth_weight * max(depth[a], depth[b]) - gain
                    heapq.heappush(self.heap, (score, a, b, sigma, tau, version[a], version[b]))
        self.changed.clear()
        while self.heap:
            _, a, b, sigma, tau, version_a, version_b = heapq.heappop(self.heap)
            if version[a] == version_a and version[b] == version_b:
                return a, sigma, b, tau
        return None

    def _finish(self, row: int) -> None:
        """Shorten one string to a letter, at least harm to the rest, where no gate helps all."""
        word = self.words[row]
        while row in self.ready:
            self._refresh()
            options = []
            for a in sorted(word, key=self.depth.__getitem__)[:_FULL_SEARCH_WEIGHT]:
                for b, gains in self._gains_from(a).items():
                    if b in word:
                        gain, sigma, tau = next(
                            o for o in _ranked(gains) if shortening(word[a], word[b], *o[1:]) > 0
                        )
                        score = self.depth_weight * max(self.depth[a], self.depth[b]) - gain
                        options.append((score, a, sigma, b, tau))
            self._apply(*min(options)[1:])
