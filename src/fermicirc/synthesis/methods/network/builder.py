"""Traversals from fermionic swap networks, for encodings that CX gates turn into Jordan-Wigner.

A hop between neighbours on the line costs two gates, with or without a swap fused in. A bare swap
costs two on a line of qubits. With all-to-all gates it is a single CZ, since the two modes can
keep their qubits and only trade places in the Jordan-Wigner order.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from fermicirc.encodings.code import Line
from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import unpadded
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import (
    CLIFFORD,
    FIRST,
    SECOND,
    Op,
    controlled,
    inverse,
    moved,
    phase,
    turn,
)
from fermicirc.synthesis.methods.network.crossings import Surroundings, crossing_ops
from fermicirc.synthesis.methods.network.meetings import (
    Itinerary,
    Meeting,
    itineraries,
    plan_meetings,
)
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.traversal import Traversal, clocked

_Pairs = dict[tuple[int, int], list[int]]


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
    """The networks for all-to-all qubits."""
    line, pairs = problem.code.line, network_pairs(problem, Wiring.FREE)
    if line is not None and pairs is not None:
        for way in itineraries(line.order.tolist(), list(pairs), thorough=problem.is_small):
            yield _traversal(_Builder(problem, synthesizer, pairs, line), way, Wiring.FREE)


def network_pairs(problem: Problem, wiring: Wiring) -> _Pairs | None:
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
    plan = plan_meetings(line.order.tolist(), list(pairs))
    if plan is None:
        return None
    return _traversal(_Builder(problem, synthesizer, pairs, line), Itinerary(plan), wiring)


def _traversal(builder: "_Builder", way: Itinerary, wiring: Wiring) -> Traversal:
    problem, line = builder.problem, builder.line
    met = {index for indices in builder.pairs.values() for index in indices}
    diagonal = [index for index in problem.terms.diagonal if index not in met]
    rounds = _rounds(way.meetings, wiring)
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
    if way.later:
        builder.detour(way.regrouped, _rounds(way.later, wiring))

    end = builder.layout()
    decode = [op for control, target in line.gates for op in controlled(control, target, X)]
    decode_end = moved(decode, end.wires.tolist())
    terms, ops = builder.terms, builder.ops
    back = None
    if problem.order == 1 and wiring == Wiring.FREE and end != problem.home:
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
        pairs: _Pairs,
        line: Line,
    ) -> None:
        self.problem, self.synthesizer, self.pairs, self.line = problem, synthesizer, pairs, line
        self.generators = unpadded(problem.terms.generators)
        self.wire: list[int] = np.argsort(line.order).tolist()
        self.place = self.wire.copy()
        self.terms: list[int] = []
        self.ops: list[Op] = []
        self.joints: dict[tuple[int, int], int] = {}

    def layout(self) -> Layout:
        wires = np.array(self.wire)[np.argsort(self.place)]
        return Layout(wires, self.line.order[self.place])

    def diagonal_ops(self, indices: list[int]) -> list[Op]:
        rows = [self._row(r) for r in self.problem.terms.rotations_of(indices)]
        return self.synthesizer.pieces(rows, commuting=True)

    def apply_diagonal(self, indices: list[int]) -> None:
        self.terms += indices
        self.ops += self.diagonal_ops(indices)

    def run(self, stage: _Round) -> None:
        modes = {mode for crossing in stage.crossings for mode in crossing[:2]}
        before = self._qubits(modes)
        self._swap(stage.crossings)
        if self.problem.objective == "count":
            self.ops += crossing_ops(
                before, self._qubits(modes), Surroundings(self.joints), "count"
            )
        else:
            for left, right, _, _ in stage.crossings:
                self.ops += controlled(self.wire[left], self.wire[right], Z)
        self._meet_all(stage.meetings)

    def detour(self, regrouped: Sequence[int], rounds: Sequence[_Round]) -> None:
        """Take the line to a new order, and run these rounds from there."""
        before = self._qubits(regrouped)
        self.place = np.argsort(regrouped).tolist()
        self._swap(rounds[0].crossings)
        busy = {self.wire[mode] for stage in rounds for m in stage.meetings for mode in m[:2]}
        around = Surroundings(self.joints, busy if self.problem.order > 1 else None)
        self.ops += crossing_ops(before, self._qubits(regrouped), around, self.problem.objective)
        self._meet_all(rounds[0].meetings)
        for stage in rounds[1:]:
            self.run(stage)

    def _qubits(self, modes: Collection[int]) -> list[int]:
        return [self.wire[mode] for mode in sorted(modes, key=self.place.__getitem__)]

    def _swap(self, meetings: Iterable[Meeting]) -> None:
        for left, right, _, swap in meetings:
            self.place[left] += swap
            self.place[right] -= swap

    def _meet_all(self, meetings: Sequence[Meeting]) -> None:
        self.joints = {}
        for meeting in meetings:
            self._meet(meeting)
        self._swap(meetings)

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
        block = self.synthesizer.block(rows)
        self.ops += block + after
        # The closing phase shift is on the lower mode, and only a control commutes with it.
        link, control, target = block[-1], self.wire[min(left, right)], self.wire[max(left, right)]
        letter = link[(FIRST if link[FIRST] == target else SECOND) + 1]
        if link[SECOND] >= 0 and letter != Z and not meeting.swap:
            self.joints[control, target] = letter
        for rotation in closing:
            self.ops += self.synthesizer.block([self._row(rotation)])
