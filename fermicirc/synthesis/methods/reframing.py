"""A Clifford frame that puts each mode's parity on one qubit, so that `anchored` applies.

In the superfast encoding the qubits are on the edges, and a mode's parity is the product of Z on
the star of edges at its site. A parity may be multiplied by a stabilizer without changing what it
does in the codespace. On a square lattice that turns every other star into a plaquette. Stars and
plaquettes then shrink together, so that about two gates a mode leave every parity on one qubit. The
step is applied in that frame, and the frame is undone.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.images import EdgeImages
from fermicirc.encodings.paulis import Paulis, Word, multiply
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse
from fermicirc.synthesis.gates.tracker import AXES, CliffordTracker, Entangler, shortening
from fermicirc.synthesis.methods.anchored import anchored_traversals
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.traversal import Traversal

# The search is quadratic in a parity's weight, and gains nothing on dense graphs.
_HEAVIEST_PARITY = 8
_HEAVIEST_STABILIZER = 16
_LONGEST_FACE = 6


def reframed_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """Yield anchored traversals inside the frame. A deeper frame usually saves gates."""
    variants = [(problem.objective == "count", False)]
    if problem.is_small:
        variants = [(False, False), (True, False), (True, True)]
    for deep, for_edges in variants:
        if frame := _reframed(problem.code, deep=deep, for_edges=for_edges):
            gates, inner = frame
            for traversal in anchored_traversals(replace(problem, code=inner), synthesizer):
                yield replace(traversal, ops=gates + traversal.ops + inverse(gates))


def _reframed(code: Code, *, deep: bool, for_edges: bool) -> tuple[list[Op], Code] | None:
    """Return the frame's gates and the encoding after them, or None if there is nothing to gain."""
    images = code.images
    if not isinstance(images, EdgeImages) or images.singles:
        return None
    heaviest = int(images.vertex_operators.weights.max())
    if not 1 < heaviest <= _HEAVIEST_PARITY:
        return None
    stabilizers = code.stabilizers
    local = stabilizers[np.flatnonzero(stabilizers.weights <= _HEAVIEST_STABILIZER)]
    table = Paulis.stack([images.vertex_operators, images.edge_operators, local])
    frame = _FrameSearch(table, images)
    # Without a limit, gates along a boundary would form a chain as long as the side.
    deepest = 2 * heaviest - 2 if deep else heaviest - 1
    frame.choose_parities()
    frame.shrink_parities(deepest, least_gain=2)
    frame.shorten_edges()
    frame.shrink_parities(deepest, least_gain=1)
    frame.shorten_edges()
    if for_edges:
        frame.shrink_edges(deepest)
        frame.shorten_edges()
    table, modes, edges = frame.paulis(), frame.modes, frame.edges
    images = EdgeImages(table[: modes.stop], images.edges, table[edges.start : edges.stop])
    return frame.ops, replace(code, images=images, build_stabilizers=None)


class _FrameSearch(CliffordTracker):
    """Searches for the frame. Its rows are the parities, the edge operators and the stabilizers."""

    def __init__(self, table: Paulis, images: EdgeImages) -> None:
        super().__init__(table.words(), table.signs.tolist(), table.num_qubits)
        self.modes = range(len(images.vertex_operators))
        self.edges = range(len(self.modes), len(self.modes) + len(images.edges))
        self.ends = images.edges.tolist()
        self.ops: list[Op] = []
        self.depth = [0] * table.num_qubits

    def choose_parities(self) -> None:
        """Keep parities that overlap no kept one, and lighten the rest with stabilizers."""
        kept: set[int] = set()
        spent: set[int] = set()
        for mode in self.modes:
            word = self.words[mode]
            if kept.isdisjoint(word):
                kept.update(word)
                continue
            options = [(len(self._product(word, row)), row) for row in self._stabilizers_on(word)]
            weight, row = min((o for o in options if o[1] not in spent), default=(0, -1))
            if 0 < weight <= max(len(word), _LONGEST_FACE):
                spent.add(row)
                self._multiply(mode, row)

    def shrink_parities(self, deepest: int, least_gain: int) -> None:
        """Apply entanglers that save the parities that many letters; edge operators break ties."""
        depth = self.depth
        for mode in sorted(self.modes, key=lambda mode: len(self.words[mode]) * (least_gain == 1)):
            word = self.words[mode]
            while options := [
                (gain, self._gain(gate, self.edges), gate)
                for gate in self._entanglers_shortening(word)
                if max(depth[gate[0]], depth[gate[2]]) < deepest
                and (gain := self._gain(gate, self.modes)) >= least_gain
            ]:
                self._apply(max(options, key=lambda option: option[:2])[2])

    def shrink_edges(self, deepest: int) -> None:
        """Apply entanglers that save the edge operators two letters, and lengthen no parities."""
        for least_gain, row in itertools.product((3, 2), self.edges):
            while options := [
                (gain, gate)
                for gate in self._entanglers_shortening(self.words[row])
                if max(self.depth[gate[0]], self.depth[gate[2]]) < deepest
                and (gain := self._gain(gate, self.edges)) >= least_gain
                and self._gain(gate, self.modes) >= 0
            ]:
                self._apply(max(options)[1])

    def shorten_edges(self) -> None:
        """Multiply by stabilizers while that takes letters off the qubits outside the two modes."""
        for row, (first, second) in zip(self.edges, self.ends, strict=True):
            own = self.words[first].keys() | self.words[second].keys()
            word = self.words[row]
            while outside := word.keys() - own:
                options = [
                    (len(self._product(word, other).keys() - own), other)
                    for other in self._stabilizers_on(outside)
                ]
                weight, other = min(options, default=(len(outside), -1))
                if weight >= len(outside):
                    break
                self._multiply(row, other)

    def _apply(self, gate: Entangler) -> None:
        a, _, b, _ = gate
        self.ops.append((*gate, 1, CLIFFORD))
        self.conjugate(*gate)
        self.depth[a] = self.depth[b] = max(self.depth[a], self.depth[b]) + 1

    def _entanglers_shortening(self, word: Word) -> list[Entangler]:
        return [
            (a, sigma, b, tau)
            for a, b in itertools.combinations(sorted(word), 2)
            for sigma, tau in AXES
            if (sigma == word[a]) != (tau == word[b])
        ]

    def _gain(self, gate: Entangler, rows: range) -> int:
        a, sigma, b, tau = gate
        return sum(
            shortening(word.get(a, 0), word.get(b, 0), sigma, tau)
            for row, word in (self.columns[a] | self.columns[b]).items()
            if row in rows
        )

    def _stabilizers_on(self, qubits: Iterable[int]) -> set[int]:
        return {row for qubit in qubits for row in self.columns[qubit] if row >= self.edges.stop}

    def _product(self, word: Word, row: int) -> Word:
        result = dict(word)
        multiply(result, self.words[row])
        return result

    def _multiply(self, row: int, stabilizer: int) -> None:
        word, factor = self.words[row], self.words[stabilizer]
        self.signs[row] *= self.signs[stabilizer] * (1 - multiply(word, factor))
        for qubit in factor:
            if qubit in word:
                self.columns[qubit][row] = word
            else:
                del self.columns[qubit][row]
