"""Which neighbours on the Jordan-Wigner line hop and swap, and in what order.

A mode moves right by fermionic swaps, and interacts with each of its partners as it reaches them.
It stops at its last partner. On a bipartite lattice, from the order that `encodings.orderings`
gives, this slides one sublattice through the other.

For example, take a square with the bonds 01, 02, 13 and 23, from the order 0 1 2 3:

    0 1 2 3    2 and 3 hop and swap
    0 1 3 2    1 and 3 hop
    0 1 3 2    0 and 1 hop and swap
    1 0 3 2    0 and 3 share no bond, so theirs is a bare swap
    1 3 0 2    0 and 2 hop

A lattice that is not bipartite often has a large part that is, its backbone. That part can go
first. A detour, which is one reordering of the whole line, then brings the ends of the other bonds
together.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from fermicirc.encodings.backbones import backbones, detour_cost
from fermicirc.synthesis.gates.grouping import connected

_MOST_GATES = 3_000_000
# Estimates are rough, so a schedule that seems this much dearer than the best may still win.
_MARGIN = 1.25

_Pairs = Sequence[tuple[int, int]]


class PairGate(NamedTuple):
    """A gate on two neighbouring modes, which may apply their terms and may then swap them."""

    left: int
    right: int
    interact: bool
    swap: bool


class SwapLayer(NamedTuple):
    """Bare swaps, which commute with one another, and then gates that share no mode."""

    bare_swaps: list[PairGate]
    gates: list[PairGate]


class SwapSchedule(NamedTuple):
    """The `gates` of a network. A detour then goes to the order `regrouped`, and runs `later`."""

    gates: Sequence[PairGate]
    regrouped: Sequence[int] = ()
    later: Sequence[PairGate] = ()


def swap_schedules(order: Sequence[int], pairs: _Pairs, *, thorough: bool) -> list[SwapSchedule]:
    """Return a schedule for all pairs, and one for each backbone with a detour for the rest.

    Unless `thorough`, only those that are likely to be the cheapest are returned.
    """
    edges = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    found, limit = [], _MOST_GATES
    masks = backbones(len(order), edges)
    if thorough:
        # Pairs that start side by side may be cheaper inside the network.
        beside = np.ptp(np.argsort(order)[edges], axis=1) == 1
        wider = [kept | beside for kept in masks if (beside & ~kept).any()]
        masks += [kept for kept in wider if not kept.all()]
    for kept in (*masks, np.ones(len(edges), dtype=bool)):
        if (plan := plan_swaps(order, list(itertools.compress(pairs, kept)), limit)) is not None:
            estimate = len(plan) + detour_cost(np.array(order), edges[~kept])
            found.append((estimate, plan, list(itertools.compress(pairs, ~kept))))
            limit = limit if thorough else min(limit, int(_MARGIN * estimate))
    options = (
        _with_detour(order, plan, rest, where) if rest else SwapSchedule(plan)
        for estimate, plan, rest in found[::-1]
        if estimate <= limit
        for where in ((max, min, median_high) if thorough and rest else (max,))
    )
    return list(filter(None, options))


def _with_detour(
    order: Sequence[int], plan: Sequence[PairGate], rest: _Pairs, where: Callable[[list[int]], int]
) -> SwapSchedule | None:
    """Follow `plan` with a detour for the pairs in `rest`.

    Each set of modes that those pairs connect is drawn together, at the position that `where` picks
    among theirs.
    """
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
    if (later := plan_swaps(regrouped, rest)) is None:
        return None
    # A swap is free where it is fused with the last hop of both modes.
    final = {mode: index for index, gate in enumerate(plan) for mode in gate[:2]}
    plan = [
        m._replace(swap=target[m.left] > target[m.right])
        if m.interact and final[m.left] == final[m.right] == index
        else m
        for index, m in enumerate(plan)
    ]
    return SwapSchedule(plan, regrouped, later)


def plan_swaps(
    order: Sequence[int], pairs: _Pairs, limit: int = _MOST_GATES
) -> list[PairGate] | None:
    """Return the shorter of two networks from `order`, or None if both pass `limit` gates."""
    best = None
    for movers in (order[::-1], order):
        plan = _slide(order, pairs, movers, limit)
        if plan is not None:
            best, limit = plan, len(plan) - 1
    return best


def in_layers(plan: Sequence[PairGate], *, swaps_commute: bool) -> list[SwapLayer]:
    """Put each gate in its earliest layer. Bare swaps that commute need no layer of their own."""
    layers: list[SwapLayer] = []
    level: dict[int, int] = defaultdict(int)
    for gate in plan:
        now = max(level[gate.left], level[gate.right])
        if now == len(layers):
            layers.append(SwapLayer([], []))
        is_bare = swaps_commute and not gate.interact
        (layers[now].bare_swaps if is_bare else layers[now].gates).append(gate)
        level[gate.left] = level[gate.right] = now + (not is_bare)
    return layers


def _slide(
    order: Sequence[int], pairs: _Pairs, movers: Sequence[int], limit: int
) -> list[PairGate] | None:
    """Move each mode in turn to the right, until it has reached its last partner on that side."""
    line = list(order)
    place = {mode: position for position, mode in enumerate(line)}
    partners: dict[int, set[int]] = defaultdict(set)
    awaited_by: dict[int, int] = defaultdict(int)
    for pair in pairs:
        left, right = sorted(pair, key=place.__getitem__)
        partners[left].add(right)
        awaited_by[right] += 1

    # Pairs that start side by side and need not cross go first, in two layers.
    layers: tuple[list[PairGate], list[PairGate]] = ([], [])
    for left, right in itertools.pairwise(line):
        if partners[left] == {right} and awaited_by[right] == 1:
            partners[left].clear()
            awaited_by[right] = 0
            busy = bool(layers[0]) and layers[0][-1].right == left
            layers[busy].append(PairGate(left, right, True, False))
    plan = layers[0] + layers[1]

    # A mode never passes a partner without interacting, so partners stay on the right.
    for mover in movers:
        while partners[mover]:
            position = place[mover]
            other = line[position + 1]
            interact = other in partners[mover]
            partners[mover].discard(other)
            awaited_by[other] -= interact
            # Stepping past a last partner is fused with the hop, and clears the way to it.
            swap = bool(partners[mover] or awaited_by[other])
            plan.append(PairGate(mover, other, interact, swap))
            if swap:
                line[position : position + 2] = other, mover
                place[other], place[mover] = position, position + 1
        if len(plan) > limit:
            return None
    return plan
