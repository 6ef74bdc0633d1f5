"""Traversals from fermionic swap networks, for encodings that CX gates turn into Jordan-Wigner.

A hop between neighbours on the line costs two gates, with or without a swap fused in. A bare swap
costs two on a line of qubits. With all-to-all gates it is a single CZ, since the two modes can
keep their qubits and only trade places in the Jordan-Wigner order.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import unpadded
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, inverse, moved, phase, turn
from fermicirc.synthesis.methods.network.crossings import crossing_ops
from fermicirc.synthesis.methods.network.meetings import Meeting, plan_meetings
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.traversal import Traversal, clocked

_MOST_MEETINGS = 3_000_000


class Wiring(Enum):
    """All-to-all; hops only between neighbouring qubits; or every two-qubit term between them."""

    FREE = auto()
    RAILS = auto()
    LINE = auto()


@dataclass
class _Round:
    crossings: list[Meeting] = field(default_factory=list)
    meetings: list[Meeting] = field(default_factory=list)


def network_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """The network for all-to-all qubits."""
    if traversal := network_traversal(problem, synthesizer, Wiring.FREE):
        yield traversal


def network_pairs(problem: Problem, wiring: Wiring) -> dict[tuple[int, int], list[int]] | None:
    """The terms that each pair of modes must meet for; None if some term needs more than a pair."""
    pairs = defaultdict(list)
    for index, term in enumerate(problem.terms.items):
        if term.flips or (wiring == Wiring.LINE and len(term.modes) > 1):
            if len(term.modes) != 2 or len(term.flips) == 1:
                return None
            pairs[term.modes[0], term.modes[1]].append(index)
    return pairs


def network_traversal(
    problem: Problem, synthesizer: Synthesizer, wiring: Wiring
) -> Traversal | None:
    """The network from the encoding's own order of modes, where there is one."""
    line, pairs = problem.code.line, network_pairs(problem, wiring)
    if line is None or pairs is None:
        return None
    plan = plan_meetings(line.order.tolist(), pairs, _MOST_MEETINGS)
    if plan is None:
        return None
    builder = _Builder(problem, synthesizer, pairs, line.order.tolist())
    met = {index for indices in pairs.values() for index in indices}
    diagonal = [index for index in problem.terms.diagonal if index not in met]
    rounds = _rounds(plan, wiring)
    stages = [k for k, stage in enumerate(rounds) if any(m.interact for m in stage.meetings)]
    # Between rails the diagonal terms are the dear ones, so there they open the traversal.
    opens = problem.order == 1 or wiring == Wiring.RAILS or not stages
    place = 0 if opens else stages[problem.diagonal_place(len(stages))]

    for stage in rounds[:place]:
        builder.run(stage)
    builder.apply_diagonal(diagonal)
    skipped = len(builder.ops)
    for stage in rounds[place:]:
        builder.run(stage)

    end = builder.layout()
    decode = [op for control, target in line.gates for op in controlled(control, target, X)]
    decode_end = moved(decode, end.wires.tolist())
    terms, ops = builder.terms, builder.ops
    back = None
    if problem.order == 1 and wiring == Wiring.FREE and any(meeting.swap for meeting in plan):
        # The way back meets the hops in reverse. It starts with the diagonal terms, as every
        # first-order step does.
        hops = terms[len(diagonal) :]
        reverse = clocked(ops[skipped:], problem.terms, dict.fromkeys(hops, 0), mirrored=True)
        back_ops = decode_end + builder.diagonal_ops(diagonal) + reverse + inverse(decode)
        back = Traversal(diagonal + hops[::-1], back_ops, end, problem.home)
    return Traversal(terms, decode + ops + inverse(decode_end), problem.home, end, back)


def _rounds(plan: Sequence[Meeting], wiring: Wiring) -> list[_Round]:
    """Each meeting as early as it can be. Crossings commute, so they take no round of their own."""
    rounds: list[_Round] = []
    level: dict[int, int] = defaultdict(int)
    for meeting in plan:
        now = max(level[meeting.left], level[meeting.right])
        if now == len(rounds):
            rounds.append(_Round())
        is_crossing = wiring == Wiring.FREE and not meeting.interact
        (rounds[now].crossings if is_crossing else rounds[now].meetings).append(meeting)
        level[meeting.left] = level[meeting.right] = now + (not is_crossing)
    return rounds


class _Builder:
    def __init__(
        self,
        problem: Problem,
        synthesizer: Synthesizer,
        pairs: dict[tuple[int, int], list[int]],
        order: list[int],
    ) -> None:
        self.problem, self.synthesizer, self.pairs, self.order = problem, synthesizer, pairs, order
        self.generators = unpadded(problem.terms.generators)
        self.start: list[int] = np.argsort(order).tolist()
        self.wire, self.place = self.start.copy(), self.start.copy()
        self.terms: list[int] = []
        self.ops: list[Op] = []

    def layout(self) -> Layout:
        wires = np.array(self.wire)[np.argsort(self.place)]
        return Layout(wires, np.array(self.order)[self.place])

    def diagonal_ops(self, indices: list[int]) -> list[Op]:
        rows = [self._row(r) for r in self.problem.terms.rotations_of(indices)]
        return self.synthesizer.pieces(rows, commuting=True)

    def apply_diagonal(self, indices: list[int]) -> None:
        self.terms += indices
        self.ops += self.diagonal_ops(indices)

    def run(self, stage: _Round) -> None:
        crossed = [(m.left, m.right) for m in stage.crossings]
        share = self.problem.objective == "count"
        self.ops += crossing_ops(crossed, self.start, self.wire, share_parities=share)
        for meeting in stage.meetings:
            self._meet(meeting)
        for left, right, _, swap in (*stage.crossings, *stage.meetings):
            self.place[left] += swap
            self.place[right] -= swap

    def _row(self, rotation: int, left: int = -1) -> Row:
        """A rotation about parities, or about one Majorana each of `left` and its neighbour."""
        row = self.generators[rotation]
        if not row or row[0] >> 1 == row[1] >> 1:
            # The monomial is the product of i·cd = -Z over its modes.
            return {self.wire[m >> 1]: Z for m in row}, (-1) ** (len(row) // 2), rotation
        near, far = row if row[0] >> 1 == left else row[::-1]
        word = {self.wire[left]: X if near & 1 else Y, self.wire[far >> 1]: Y if far & 1 else X}
        return word, (-1 if near & 1 else 1) * (1 if near == row[0] else -1), rotation

    def _meet(self, meeting: Meeting) -> None:
        left, right = meeting.left, meeting.right
        items = self.problem.terms.items
        indices = self.pairs[min(left, right), max(left, right)] if meeting.interact else []
        indices = sorted(indices, key=lambda index: bool(items[index].flips))
        self.terms += indices
        rotations = self.problem.terms.rotations_of(indices)
        # A complex hop's closing phase shift waits until after the swap, which can then fuse.
        closing = [rotations.pop()] if rotations and self.problem.terms.fixed[rotations[-1]] else []
        rows = [self._row(rotation, left) for rotation in rotations]
        a, b = self.wire[left], self.wire[right]
        after: list[Op] = []
        if meeting.swap:
            if rows and len(set(rows[-1][0].values())) == 2:
                rows += [({a: X, b: Y}, 1, CLIFFORD), ({a: Y, b: X}, -1, CLIFFORD)]
                after = [turn(a, Z, 2), phase(-2)]
            else:
                rows += [({a: X, b: X}, 1, CLIFFORD), ({a: Y, b: Y}, 1, CLIFFORD)]
                after = [turn(a, Z, 1), turn(b, Z, 1), phase(-2)]
            self.wire[left], self.wire[right] = b, a
        self.ops += self.synthesizer.block(rows) + after
        for rotation in closing:
            self.ops += self.synthesizer.block([self._row(rotation)])
