"""Changing the Jordan-Wigner order of the modes while each stays on its qubit.

Exchanging two modes changes the sign of a basis state in which both are occupied. So a new order is
the diagonal gate

    Π (-1)^(n_j n_k),  over the pairs (j, k) whose order changes,

which is a CZ on each of those pairs. To do it in fewer gates, the longest sequence of modes that
keep their order is held static. Every other mode is a mover, which crosses an interval of the
static ones, and `running_parities` finds the gates for that. The crossings among the movers
themselves are the same problem again, on fewer modes.

For example, from 0 1 2 3 4 5 6 to 3 4 5 6 0 1 2, the modes 3 to 6 are static and each of the
three movers crosses all four. That is 12 CZ. It is also 3 CX that sum the four occupations on one
qubit, a CZ from there to each mover, and the 3 CX again: 9 gates.
"""

import itertools
from bisect import bisect_left
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, inverse
from fermicirc.synthesis.methods.swap_network.running_parities import (
    Crossing,
    Pair,
    ParityNetwork,
    plan_parities,
)


@dataclass(frozen=True)
class AdjacentHops:
    """The hops next to a reordering, with which it can share gates.

    Attributes:
        partners: For the hops just before and for those just after, each mode's partner, where a
            CX on to that partner can be applied inside their hop.
        mergeable: The CX, as (control, target), that merge with the last gate of a hop before.
        busy: If the mirror image of the reordering follows, so that their CX can cancel, the modes
            that hop between the two. Otherwise None.
    """

    partners: tuple[Mapping[int, int], Mapping[int, int]] = field(default=({}, {}))
    mergeable: Container[Pair] = ()
    busy: Container[int] | None = None


def plan_reordering(
    before: Sequence[int], after: Sequence[int], adjacent: AdjacentHops, objective: str
) -> list[ParityNetwork]:
    """Return the parity networks from one order to another, each nested in those before it."""
    place = {mode: index for index, mode in enumerate(after)}
    networks = []
    segments = [(segment, adjacent) for segment in _segments(before, place)]
    for segment, near in segments:
        static = _longest_in_order(segment, place)
        crossings = list(_crossings(segment, static, place, near))
        networks.append(plan_parities(static, crossings, near.mergeable, near.busy, objective))
        movers = [crossing.mover for crossing in crossings]
        segments += [(inner, AdjacentHops(busy=near.busy)) for inner in _segments(movers, place)]
    return networks


def reordering_ops(networks: Sequence[ParityNetwork], qubit: Sequence[int]) -> list[Op]:
    """Return the gates of nested parity networks.

    A hop with a CX inside it must open with the entangler that has Y on the mover and X on its
    partner.
    """

    def sums(network: ParityNetwork, side: int) -> Iterator[Op]:
        for control, target in network.sums:
            if (mover := network.inside_hops[side].get((control, target))) is None:
                yield from controlled(qubit[control], qubit[target], X)
            else:
                # This turns ZX into one letter, and on one side it cancels the hop's own gate.
                outer = [(qubit[mover], Y, qubit[target], X, 1, CLIFFORD)]
                yield from (outer + controlled(qubit[control], qubit[mover], X) + inverse(outer))

    ops: list[Op] = []
    for network in networks:
        ops += sums(network, 0)
        ops += [op for a, b in network.pairs for op in controlled(qubit[a], qubit[b], Z)]
    return ops + inverse([op for network in networks for op in sums(network, 1)])


def _segments(line: Sequence[int], place: Mapping[int, int]) -> Iterator[Sequence[int]]:
    """Yield the shortest segments of the line that no mode leaves, apart from single modes."""
    places = [place[mode] for mode in line]
    highest, start = list(itertools.accumulate(places, max)), 0
    for end, own in enumerate(sorted(places)):
        if highest[end] == own:
            if end > start:
                yield line[start : end + 1]
            start = end + 1


def _longest_in_order(line: Sequence[int], place: Mapping[int, int]) -> list[int]:
    """Return a longest subsequence whose places rise, by patience sorting."""
    tops: list[int] = []
    lengths = []
    for mode in line:
        lengths.append(bisect_left(tops, place[mode]))
        tops[lengths[-1] : lengths[-1] + 1] = [place[mode]]
    result: list[int] = []
    for mode, length in zip(line[::-1], lengths[::-1], strict=True):
        if length == len(tops) - 1 - len(result):
            result.append(mode)
    return result[::-1]


def _crossings(
    line: Sequence[int], static: Sequence[int], place: Mapping[int, int], adjacent: AdjacentHops
) -> Iterator[Crossing]:
    """Yield the interval of static modes that each mover crosses."""
    rank, ends = ({mode: k for k, mode in enumerate(static)}, [place[mode] for mode in static])
    start = 0
    for mode in line:
        if mode in rank:
            start += 1
            continue
        end = bisect_left(ends, place[mode])
        outside = (start - 1, end) if start < end else (start, end - 1)
        first, last = (
            k if start != end and rank.get(hops.get(mode, -1)) == k else None
            for hops, k in zip(adjacent.partners, outside, strict=True)
        )
        yield Crossing(mode, min(start, end), max(start, end), (first, last))
