"""Bridges: gates between qubits that are not coupled, which move no qubit.

Entanglers stretch the gate's Pauli string along a path, and then shrink it to one letter in the
middle. For example, a ZZ rotation takes 2 gates on a coupler, 6 across one qubit and 10 across two.
"""

import itertools
from collections.abc import Sequence

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse, phase, turn
from fermicirc.synthesis.gates.tracker import CliffordTracker


def bridged(op: Op, path: Sequence[int]) -> list[Op]:
    """Return an op between the ends of a path as ops on its couplers."""
    a, p, b, q, turns, ref = op
    if b < 0 or (len(path) == 2 and ref == CLIFFORD):
        return [op]
    if len(path) == 3 and ref == CLIFFORD:
        return _through(op, path[1])
    tracker = CliffordTracker([{a: p, b: q}], [1], max(path) + 1)
    word, entanglers = tracker.words[0], []

    def toggle(holder: int, other: int) -> None:
        """Add a letter on `other` if it has none, or take its letter away."""
        gate = holder, X if word[holder] == Z else Z, other, word.get(other, Z)
        entanglers.append((*gate, 1, CLIFFORD))
        tracker.conjugate(*gate)

    # Grow the string over the path from both ends, then shrink it back on to the middle.
    middle = len(path) // 2
    halves = (path[:middle], path[middle:][::-1])
    for half in halves:
        for near, far in itertools.pairwise(half):
            toggle(near, far)
    for half in halves:
        for near, far in itertools.pairwise(half):
            toggle(far, near)
    toggle(path[middle], path[middle - 1])
    rotation = (path[middle], word[path[middle]], -1, 0, turns * tracker.signs[0], ref)
    return [*entanglers, rotation, *inverse(entanglers)]


def _through(entangler: Op, middle: int) -> list[Op]:
    """Return an entangler across one qubit in four gates.

    X and Z on the middle qubit, each controlled by one end, have the wanted gate as their
    commutator.
    """
    a, p, b, q, turns, _ = entangler

    def controlled_by(end: int, letter: int, target: int) -> list[Op]:
        return [
            (end, letter, middle, target, -1, CLIFFORD),
            turn(end, letter, 1),
            turn(middle, target, 1),
            phase(-1),
        ]

    sign = 2 * [*controlled_by(a, p, X), *controlled_by(b, q, Z)]
    return [*sign, turn(a, p, turns), turn(b, q, turns), phase(-turns)]
