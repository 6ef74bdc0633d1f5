"""Fermionic swap networks: moving modes along a line until every pair that interacts has met."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from fermicirc.encodings.backbones import backbones, detour_cost
from fermicirc.synthesis.gates.overlaps import connected

_MOST_MEETINGS = 3_000_000
# Estimates are rough, so an itinerary that seems this much dearer than the best may still win.
_MARGIN = 1.25

_Pairs = Sequence[tuple[int, int]]


class Meeting(NamedTuple):
    """Two modes side by side: whether they interact now, and whether they then change places."""

    left: int
    right: int
    interact: bool
    swap: bool


class Round(NamedTuple):
    """Bare swaps, which commute, and then meetings that share no mode."""

    crossings: list[Meeting]
    meetings: list[Meeting]


class Itinerary(NamedTuple):
    """Meetings; then, if some pairs have not met, a new order of the line and their meetings."""

    meetings: Sequence[Meeting]
    regrouped: Sequence[int] = ()
    later: Sequence[Meeting] = ()


def itineraries(order: Sequence[int], pairs: _Pairs, *, thorough: bool) -> list[Itinerary]:
    """One network for all pairs, and a network for each backbone with the other pairs after it.

    Unless `thorough`, only those that are likely to be the cheapest.
    """
    edges = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    found, limit = [], _MOST_MEETINGS
    masks = backbones(len(order), edges)
    if thorough:
        # Pairs that start side by side may be cheaper inside the network.
        beside = np.ptp(np.argsort(order)[edges], axis=1) == 1
        wider = [kept | beside for kept in masks if (beside & ~kept).any()]
        masks += [kept for kept in wider if not kept.all()]
    for kept in (*masks, np.ones(len(edges), dtype=bool)):
        if (plan := plan_meetings(order, list(itertools.compress(pairs, kept)), limit)) is not None:
            estimate = len(plan) + detour_cost(np.array(order), edges[~kept])
            found.append((estimate, plan, list(itertools.compress(pairs, ~kept))))
            limit = limit if thorough else min(limit, int(_MARGIN * estimate))
    options = (
        _with_detour(order, plan, rest, where) if rest else Itinerary(plan)
        for estimate, plan, rest in found[::-1]
        if estimate <= limit
        for where in ((max, min, median_high) if thorough and rest else (max,))
    )
    return list(filter(None, options))


def _with_detour(
    order: Sequence[int], plan: Sequence[Meeting], rest: _Pairs, where: Callable[[list[int]], int]
) -> Itinerary | None:
    """After `plan`, each set of modes that `rest` connects is drawn together `where` one is."""
    place = {mode: position for position, mode in enumerate(order)}
    for left, right, _, swap in plan:
        place[left] += swap
        place[right] -= swap
    target = {mode: (position, position) for mode, position in place.items()}
    for group in connected(rest):
        modes = {mode for index in group for mode in rest[index]}
        end = where([place[mode] for mode in modes])
        target.update({mode: (end, place[mode]) for mode in modes})
    regrouped = sorted(order, key=target.__getitem__)
    if (later := plan_meetings(regrouped, rest)) is None:
        return None
    # A swap is free where it is fused with the last hop of both modes.
    final = {mode: index for index, meeting in enumerate(plan) for mode in meeting[:2]}
    plan = [
        m._replace(swap=target[m.left] > target[m.right])
        if m.interact and final[m.left] == final[m.right] == index
        else m
        for index, m in enumerate(plan)
    ]
    return Itinerary(plan, regrouped, later)


def plan_meetings(
    order: Sequence[int], pairs: _Pairs, limit: int = _MOST_MEETINGS
) -> list[Meeting] | None:
    """The shorter of two networks that start from `order`; None if both pass `limit` meetings."""
    best = None
    for movers in (order[::-1], order):
        plan = _slide(order, pairs, movers, limit)
        if plan is not None:
            best, limit = plan, len(plan) - 1
    return best


def in_rounds(plan: Sequence[Meeting], *, free_crossings: bool) -> list[Round]:
    """Each meeting as early as it can be. Free crossings take no round of their own."""
    rounds: list[Round] = []
    level: dict[int, int] = defaultdict(int)
    for meeting in plan:
        now = max(level[meeting.left], level[meeting.right])
        if now == len(rounds):
            rounds.append(Round([], []))
        is_crossing = free_crossings and not meeting.interact
        (rounds[now].crossings if is_crossing else rounds[now].meetings).append(meeting)
        level[meeting.left] = level[meeting.right] = now + (not is_crossing)
    return rounds


def _slide(
    order: Sequence[int], pairs: _Pairs, movers: Sequence[int], limit: int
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
