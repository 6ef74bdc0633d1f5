"""Fermionic swap networks: moving modes along a line until every pair that interacts has met."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Meeting(NamedTuple):
    """Two modes side by side: whether they interact now, and whether they then change places."""

    left: int
    right: int
    interact: bool
    swap: bool


def plan_meetings(
    order: Sequence[int], pairs: Iterable[tuple[int, int]], limit: int
) -> list[Meeting] | None:
    """The shorter of two networks that start from `order`; None if both pass `limit` meetings."""
    pairs = list(pairs)
    best = None
    for movers in (order[::-1], order):
        plan = _slide(order, pairs, movers, limit)
        if plan is not None:
            best, limit = plan, len(plan) - 1
    return best


def _slide(
    order: Sequence[int], pairs: list[tuple[int, int]], movers: Sequence[int], limit: int
) -> list[Meeting] | None:
    """Each mover in turn goes right until it stands beside the last partner on that side."""
    line = list(order)
    place = {mode: position for position, mode in enumerate(line)}
    partners: dict[int, set[int]] = defaultdict(set)
    suitors: dict[int, int] = defaultdict(int)
    for pair in pairs:
        left, right = sorted(pair, key=place.__getitem__)
        partners[left].add(right)
        suitors[right] += 1

    # Pairs that start side by side and need not cross meet first, in two parallel rounds.
    rounds: tuple[list[Meeting], list[Meeting]] = ([], [])
    for left, right in itertools.pairwise(line):
        if partners[left] == {right} and suitors[right] == 1:
            partners[left].clear()
            suitors[right] = 0
            busy = bool(rounds[0]) and rounds[0][-1].right == left
            rounds[busy].append(Meeting(left, right, True, False))
    plan = rounds[0] + rounds[1]

    # A mode never passes a partner without meeting it, so partners stay on the right.
    for mover in movers:
        while partners[mover]:
            position = place[mover]
            other = line[position + 1]
            interact = other in partners[mover]
            partners[mover].discard(other)
            suitors[other] -= interact
            # Stepping past a last partner is fused with the meeting, and clears the way to it.
            swap = bool(partners[mover] or suitors[other])
            plan.append(Meeting(mover, other, interact, swap))
            if swap:
                line[position : position + 2] = other, mover
                place[other], place[mover] = position, position + 1
        if len(plan) > limit:
            return None
    return plan
