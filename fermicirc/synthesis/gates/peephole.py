"""Local rewrites that remove two-qubit gates and depth. None of them looks at an angle.

- An entangler cancels its inverse, across any gates that commute with it.
- Two entanglers on one pair that share a letter merge into one, and a one-qubit gate. For
  example, exp(-i·(π/4)·ZX) and then exp(-i·(π/4)·ZY) are exp(iπ/4·Z₁) after exp(-i·(π/4)·ZY).
- Where rzz is native, a one-qubit rotation between an entangler and its inverse becomes one.
- Each gate moves into the earliest layer that commutation allows.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from typing import cast

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.cliffords import ELEMENT, PRODUCT, PULLED_BACK, TURNS_OF
from fermicirc.synthesis.gates.ops import (
    CLIFFORD,
    FIRST,
    FIRST_LETTER,
    REF,
    SECOND,
    SECOND_LETTER,
    TURNS,
    Op,
    inverse,
    phase,
    turn,
    turned_letter,
)

_LOOK_BACK = 24


def polished(ops: Sequence[Op], *, rzz: bool = False) -> list[Op]:
    """Return the same unitary after all the rewrites."""
    return packed(_EntanglerMerger().run(unwrapped(ops, most=2 if rzz else 0)))


def unwrapped(ops: Sequence[Op], most: int) -> list[Op]:
    """Remove an entangler and its inverse where only one-qubit ops stand between them.

    Those ops that do not commute with the entangler become two-qubit rotations, and at most `most`
    may. Two of them save nothing, so the entanglers then stay if the second can merge with the next
    one.
    """
    result: list[Op | None] = []
    # For each qubit, runs of ops: a two-qubit op, then the one-qubit ops after it.
    runs: dict[int, list[list[int]]] = defaultdict(lambda: [[-1]])

    def append(op: Op) -> None:
        if op[SECOND] >= 0:
            runs[op[FIRST]].append([len(result)])
            runs[op[SECOND]].append([len(result)])
        else:
            runs[op[FIRST]][-1].append(len(result))
        result.append(op)

    merging = _before_merges(ops) if most > 1 else set()
    for index, op in enumerate(ops):
        a, p, b, q, turns, ref = op
        start = runs[b][-1][0] if b >= 0 and ref == CLIFFORD else -1
        if start >= 0 and start == runs[a][-1][0] and result[start] == (a, p, b, q, -turns, ref):
            places = sorted(runs[a][-1][1:] + runs[b][-1][1:])
            inside = [_conjugated(inner, op) for place in places if (inner := result[place])]
            widened = [inner for inner in inside if inner[SECOND] >= 0]
            allowed = 1 if index in merging else most
            if len(widened) <= allowed and all(abs(inner[TURNS]) == 1 for inner in widened):
                for place in (start, *places):
                    result[place] = None
                del runs[a][-1], runs[b][-1]
                for inner in inside:
                    append(inner)
                continue
        append(op)
    return list(filter(None, result))


def _before_merges(ops: Sequence[Op]) -> set[int]:
    """Return the places of the entanglers that can merge with the next gate on their pair."""
    places = set()
    latest: dict[int, int] = {}
    for index, (a, p, b, q, _, ref) in enumerate(ops):
        if b < 0:
            continue
        if ref == CLIFFORD and a in latest and latest[a] == latest.get(b):
            old = ops[latest[a]]
            if len({old[:SECOND], old[SECOND:TURNS], (a, p), (b, q)}) <= 3:
                places.add(latest[a])
        latest[a] = latest[b] = index
    return places


def wrapped(ops: list[Op], spared: Container[tuple[int, int]]) -> list[Op]:
    """Undo `unwrapped`, except on the `spared` pairs in either order."""
    # Runs of two-qubit rotations on one pair, each under the place of its first.
    runs: dict[int, list[int]] = defaultdict(list)
    latest: dict[int, int] = {}
    for place, (a, _, b, _, _, ref) in enumerate(ops):
        if b < 0:
            continue
        if ref == CLIFFORD or (a, b) in spared or (b, a) in spared:
            latest[a], latest[b] = -1, -1
            continue
        if latest.get(a, -1) < 0 or latest[a] != latest.get(b):
            latest[a] = latest[b] = place
        runs[latest[a]].append(place)
    if not runs:
        return ops
    pieces = [[op] for op in ops]
    for run in runs.values():
        words = [{ops[k][side]: ops[k][side + 1] for side in (FIRST, SECOND)} for k in run]
        for index, word in enumerate(words):
            # The two rotations of a hop share one entangler, which then cancels between them.
            a, b = sorted(word)
            first, second = words[index & ~1], words[min(index | 1, len(words) - 1)]
            shares = first[a] != second[a] and first[b] != second[b]
            sigma, tau = (second[a], first[b]) if shares else (X if word[a] == Z else Z, word[b])
            qubit, axis = (b, tau) if word[a] == sigma else (a, sigma)
            letter, sign = turned_letter(axis, word[qubit])
            gate, (*_, turns, ref) = (a, sigma, b, tau, 1, CLIFFORD), ops[run[index]]
            pieces[run[index]] = [gate, (qubit, letter, -1, 0, turns * sign, ref), *inverse([gate])]
    return polished([op for piece in pieces for op in piece])


def _conjugated(op: Op, gate: Op) -> Op:
    """Return E·op·E† for the entangler E and a one-qubit op."""
    qubit, letter, _, _, turns, ref = op
    own, other = (FIRST, SECOND) if gate[FIRST] == qubit else (SECOND, FIRST)
    if letter == gate[own + 1]:
        return op
    letter, sign = turned_letter(gate[own + 1], letter)
    return (qubit, letter, gate[other], gate[other + 1], turns * sign * gate[TURNS], ref)


class _EntanglerMerger:
    """Merges entanglers in one sweep, holding back one-qubit Cliffords that stand between them."""

    def __init__(self) -> None:
        self.ops: list[Op | None] = []
        self.history: dict[int, list[int]] = defaultdict(list)
        self.held: dict[int, int] = defaultdict(int)
        self.phase = 0

    def run(self, ops: Iterable[Op]) -> list[Op]:
        held, history, result = self.held, self.history, self.ops
        for op in ops:
            a, p, b, q, turns, ref = op
            if a < 0:
                if ref == CLIFFORD:
                    self.phase += turns
                else:
                    result.append(op)
            elif b < 0 and ref == CLIFFORD:
                held[a] = PRODUCT[ELEMENT[p][turns % 8]][held[a]]
            elif b < 0:
                p, sign = PULLED_BACK[held[a]][p]
                history[a].append(len(result))
                result.append((a, p, b, q, turns * sign, ref))
            else:
                (p, sign_a), (q, sign_b) = PULLED_BACK[held[a]][p], PULLED_BACK[held[b]][q]
                turns *= sign_a * sign_b
                op = (a, p, b, q, turns, ref) if a < b else (b, q, a, p, turns, ref)
                if ref != CLIFFORD or not self._absorb(op):
                    self._append(op)
        ending = [turn(qubit, *move) for qubit, u in held.items() for move in TURNS_OF[u]]
        return [*filter(None, result), *ending, phase(self.phase % 8)]

    def _append(self, op: Op) -> None:
        self.history[op[FIRST]].append(len(self.ops))
        self.history[op[SECOND]].append(len(self.ops))
        self.ops.append(op)

    def _hold(self, qubit: int, letter: int, turns: int) -> None:
        self.held[qubit] = PRODUCT[self.held[qubit]][ELEMENT[letter][turns % 8]]

    def _absorb(self, gate: Op) -> bool:
        """Combine an entangler with an earlier one on its pair that shares a letter, if any."""
        a, p, b, q, _, _ = gate
        on_a, on_b = self.history[a], self.history[b]
        for index in on_a[: -_LOOK_BACK - 1 : -1]:
            old = self.ops[index]
            assert old
            if (
                old[FIRST] != a
                or old[SECOND] != b
                or old[REF] != CLIFFORD
                or (old[FIRST_LETTER] != p and old[SECOND_LETTER] != q)
            ):
                continue
            if index < on_b[-min(_LOOK_BACK, len(on_b))]:
                return False
            between = {k for k in (*on_a[-_LOOK_BACK:], *on_b[-_LOOK_BACK:]) if k > index}
            if all(_commute(self.ops[k], old) for k in between):
                self.ops[index] = None
                on_a.remove(index)
                on_b.remove(index)
                self._combine(gate, old)
                return True
            if all(_commute(self.ops[k], gate) for k in between):
                self._combine_early(gate, old, index, between)
                return True
        return False

    def _combine(self, gate: Op, old: Op) -> None:
        """Append the product gate·old."""
        a, p, b, q, turns, _ = gate
        if old[FIRST_LETTER] != p or old[SECOND_LETTER] != q:
            self._append(gate)
            self._hold(*_remainder(gate, old))
        elif turns == old[TURNS]:
            self._hold(a, p, 2)
            self._hold(b, q, 2)
            self.phase -= 2 * turns

    def _combine_early(self, gate: Op, old: Op, index: int, between: set[int]) -> None:
        """Put `gate` in the place of `old`, and move the one-qubit remainder to the end."""
        qubit, axis, turns = _remainder(gate, old)
        self.ops[index] = gate
        for k in between:
            op = list(self.ops[k] or ())
            for side in (FIRST, SECOND):
                if op[side] == qubit and op[side + 1] != axis:
                    op[side + 1], sign = turned_letter(axis, op[side + 1])
                    op[TURNS] *= -sign * turns
            self.ops[k] = cast(Op, tuple(op))
        self._hold(qubit, axis, turns)


def _remainder(gate: Op, old: Op) -> tuple[int, int, int]:
    """Return the one-qubit K with gate·old = K·gate, for entanglers that differ in one letter."""
    side = FIRST if gate[FIRST_LETTER] != old[FIRST_LETTER] else SECOND
    letter, sign = turned_letter(gate[side + 1], old[side + 1])
    return gate[side], letter, sign * gate[TURNS] * old[TURNS]


def _commute(op: Op | None, gate: Op) -> bool:
    a, p, b, q, _, _ = gate
    assert op
    clashes = (
        (op[FIRST] == a and op[FIRST_LETTER] != p)
        + (op[FIRST] == b and op[FIRST_LETTER] != q)
        + (op[SECOND] == a and op[SECOND_LETTER] != p)
        + (op[SECOND] == b and op[SECOND_LETTER] != q)
    )
    return clashes != 1


def packed(ops: Sequence[Op]) -> list[Op]:
    """Move each two-qubit op into the first free time slot that commutation allows."""
    size = max((max(op[FIRST], op[SECOND]) for op in ops), default=0) + 2
    letter, ready, latest = [0] * size, [0] * size, [0] * size
    busy: list[set[int]] = [set() for _ in range(size)]
    keys = []
    for a, p, b, q, _, _ in ops:
        if letter[a] != p:
            letter[a], ready[a] = p, latest[a]
            busy[a].clear()
        if b < 0:
            keys.append(2 * ready[a])
            continue
        if letter[b] != q:
            letter[b], ready[b] = q, latest[b]
            busy[b].clear()
        slot = max(ready[a], ready[b])
        while slot in busy[a] or slot in busy[b]:
            slot += 1
        for qubit in (a, b):
            busy[qubit].add(slot)
            latest[qubit] = max(latest[qubit], slot + 1)
        keys.append(2 * slot + 1)
    return [ops[index] for index in sorted(range(len(ops)), key=keys.__getitem__)]
