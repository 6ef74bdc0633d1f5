"""Gates between qubits that are not coupled, which move no qubit."""

import itertools
from collections.abc import Sequence

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse, phase, turn
from fermicirc.synthesis.gates.tracker import Tracker


def bridged(op: Op, path: Sequence[int]) -> list[Op]:
    """An op between the ends of a path, in links that leave the qubits between as they were."""
    a, p, b, q, turns, ref = op
    if b < 0 or (len(path) == 2 and ref == CLIFFORD):
        return [op]
    if len(path) == 3 and ref == CLIFFORD:
        return _through(op, path[1])
    tracker = Tracker([{a: p, b: q}], [1], max(path) + 1)
    word, links = tracker.words[0], []

    def link(holder: int, other: int) -> None:
        """Add a letter on `other` if it has none, or take its letter away."""
        links.append(
            (holder, X if word[holder] == Z else Z, other, word.get(other, Z), 1, CLIFFORD)
        )
        tracker.conjugate(*links[-1][:4])

    # Grow the string over the path from both ends, then shrink it back on to the middle.
    middle = len(path) // 2
    halves = (path[:middle], path[middle:][::-1])
    for half in halves:
        for near, far in itertools.pairwise(half):
            link(near, far)
    for half in halves:
        for near, far in itertools.pairwise(half):
            link(far, near)
    link(path[middle], path[middle - 1])
    rotation = (path[middle], word[path[middle]], -1, 0, turns * tracker.signs[0], ref)
    return [*links, rotation, *inverse(links)]


def _through(link: Op, middle: int) -> list[Op]:
    """A link in four: X and Z on the middle, controlled by one end each, commute up to its sign."""
    a, p, b, q, turns, _ = link

    def controlled_by(end: int, letter: int, target: int) -> list[Op]:
        return [
            (end, letter, middle, target, -1, CLIFFORD),
            turn(end, letter, 1),
            turn(middle, target, 1),
            phase(-1),
        ]

    sign = 2 * [*controlled_by(a, p, X), *controlled_by(b, q, Z)]
    return [*sign, turn(a, p, turns), turn(b, q, turns), phase(-turns)]
