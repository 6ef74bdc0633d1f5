"""The gates of a swap network, written as its modes move along the line."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence

import numpy as np

from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import Array, unpadded
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, phase, turn
from fermicirc.synthesis.methods.network.crossings import Surroundings, crossing_ops, plan_crossings
from fermicirc.synthesis.methods.network.meetings import Meeting, Round
from fermicirc.synthesis.methods.network.parities import Pair, Passage
from fermicirc.synthesis.methods.problem import Problem

# A meeting, and the mode that its hop must put X on, if any.
_Hop = tuple[Meeting, int | None]


class MovingLine:
    """Collects `terms` and `ops`. A round's meetings wait until the next crossings are planned,
    since those may be applied inside them; `flush` writes them out."""

    def __init__(
        self,
        problem: Problem,
        synthesizer: Synthesizer,
        pairs: Mapping[Pair, list[int]],
        order: Array,
        *,
        may_sum: bool = True,
    ) -> None:
        self.problem, self.synthesizer, self.pairs, self.order = problem, synthesizer, pairs, order
        self.may_sum = may_sum and problem.objective == "count"
        # The gates that sums of parities have saved.
        self.saved = 0
        self.generators = unpadded(problem.terms.generators)
        self.wire: list[int] = np.argsort(order).tolist()
        self.place = self.wire.copy()
        self.terms: list[int] = []
        self.ops: list[Op] = []
        self._waiting: list[_Hop] = []

    def layout(self) -> Layout:
        """Where the modes now are."""
        return Layout(np.array(self.wire)[np.argsort(self.place)], self.order[self.place])

    def diagonal_ops(self, indices: list[int]) -> list[Op]:
        """Those terms, on the modes as they now stand."""
        rows = [self._row(r) for r in self.problem.terms.rotations_of(indices)]
        return self.synthesizer.pieces(rows, commuting=True)

    def apply_diagonal(self, indices: list[int]) -> None:
        """Apply terms that move no particle."""
        if indices:
            self.flush()
            self.terms += indices
            self.ops += self.diagonal_ops(indices)

    def run(self, stage: Round) -> None:
        """The crossings of a round, then its meetings."""
        modes = {mode for crossing in stage.crossings for mode in crossing[:2]}
        if modes and self.may_sum:
            # Partners are part of the line, so that a sum can reach them.
            before = self._in_order(modes)
            self._swap(stage.crossings)
            gates = self._cross(before, self._in_order(modes), stage.meetings, None)
            self.saved += len(stage.crossings) - gates
        else:
            self.flush()
            for left, right, _, _ in stage.crossings:
                self.ops += controlled(self.wire[left], self.wire[right], Z)
            self._swap(stage.crossings)
            self._waiting = [(meeting, None) for meeting in stage.meetings]
        self._swap(stage.meetings)

    def detour(self, regrouped: Sequence[int], rounds: Sequence[Round]) -> None:
        """Take the line to a new order, and run these rounds from there."""
        before = self._in_order(regrouped)
        self.place = np.argsort(regrouped).tolist()
        self._swap(rounds[0].crossings)
        hopping = {mode for stage in rounds for meeting in stage.meetings for mode in meeting[:2]}
        busy = hopping if self.problem.order > 1 else None
        self._cross(before, self._in_order(regrouped), rounds[0].meetings, busy)
        self._swap(rounds[0].meetings)
        for stage in rounds[1:]:
            self.run(stage)

    def flush(self) -> None:
        """Write out the meetings that wait."""
        for meeting, still in self._waiting:
            self._meet(meeting, still)
        self._waiting = []

    def _cross(
        self,
        before: Sequence[int],
        after: Sequence[int],
        meetings: Sequence[Meeting],
        busy: Collection[int] | None,
    ) -> int:
        """Returns the gates that it takes."""
        last, coming = self._waiting, [(meeting, None) for meeting in meetings]
        around = Surroundings(
            (dict(self._sums_in(last)), dict(self._sums_in(coming))),
            set(self._sums_in(last, merging=True)),
            busy,
        )
        passages = plan_crossings(before, after, around, self.problem.objective)
        self._waiting = _adapted(last, passages, 0, around.joints)
        self.flush()
        self.ops += crossing_ops(passages, self.wire)
        self._waiting = _adapted(coming, passages, 1, ())
        return sum(2 * len(passage.sums) + len(passage.pairs) for passage in passages)

    def _sums_in(self, hops: Iterable[_Hop], *, merging: bool = False) -> Iterable[Pair]:
        """(other mode, mode with X) for each way that a hop can carry a sum, or merge with one."""
        if not merging and self.problem.objective != "count":
            return
        terms = self.problem.terms
        for meeting, still in hops:
            low, high = sorted(meeting[:2])
            rotations = terms.rotations_of(self.pairs[low, high])
            timed = [self.generators[r] for r in rotations if not terms.fixed[r]]
            # Only XX and YY are opened by a link of X and Y.
            if any((first ^ second) & 1 == 0 for first, second in timed):
                continue
            # A complex hop ends with a phase shift on its lower mode, which only a control passes.
            is_real = len(timed) == len(rotations)
            if still != low and (is_real or merging):
                yield low, high
            if still != high and is_real and not (merging and still is None):
                yield high, low

    def _in_order(self, modes: Iterable[int]) -> list[int]:
        return sorted(modes, key=self.place.__getitem__)

    def _swap(self, meetings: Iterable[Meeting]) -> None:
        for left, right, _, swap in meetings:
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

    def _meet(self, meeting: Meeting, still: int | None) -> None:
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
        opening = [] if still is None else [(a, Y, b, X) if still == right else (b, Y, a, X)]
        after: list[Op] = []
        if meeting.swap:
            if rows and len(set(rows[-1][0].values())) == 2:
                rows += [({a: X, b: Y}, 1, CLIFFORD), ({a: Y, b: X}, -1, CLIFFORD)]
                after = [turn(a, Z, 2), phase(-2)]
            else:
                rows += [({a: X, b: X}, 1, CLIFFORD), ({a: Y, b: Y}, 1, CLIFFORD)]
                after = [turn(a, Z, 1), turn(b, Z, 1), phase(-2)]
            self.wire[left], self.wire[right] = b, a
        self.ops += self.synthesizer.block(rows, opening) + after
        for rotation in closing:
            self.ops += self.synthesizer.block([self._row(rotation)])


def _adapted(
    hops: Iterable[_Hop], passages: Sequence[Passage], side: int, joints: Container[Pair]
) -> list[_Hop]:
    """The hops before (side 0) or after (side 1) the passages, as those need them."""
    overshoots = {mover for passage in passages for mover in passage.overshoots[side]}
    needs = {(rider, pair[1]) for p in passages for pair, rider in p.riders[side].items()}
    needs.update(pair for passage in passages for pair in passage.sums if pair in joints)
    result = []
    for (left, right, interact, swap), still in hops:
        if left in overshoots or right in overshoots:
            left, right, swap = (right, left, not swap) if side else (left, right, not swap)
        if still is None:
            still = right if (left, right) in needs else left if (right, left) in needs else None
        result.append((Meeting(left, right, interact, swap), still))
    return result
