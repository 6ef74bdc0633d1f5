"""Reordering the modes of a line while each keeps its qubit: a CZ on every pair that crosses.

The longest sequence of modes that keep their order stands still, and every other mode crosses a
stretch of it (`parities`). The crossings among those movers are the same problem again.
"""

import itertools
from bisect import bisect_left
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, inverse
from fermicirc.synthesis.methods.network.parities import Pair, Passage, Stretch, plan_passage


@dataclass(frozen=True)
class Surroundings:
    """What makes a reordering cheaper.

    `partners` has the hops just before it and those just after, each in both directions, that a
    sum can be applied inside. `joints` are the sums that merge with a hop just before. If the
    mirror image follows, so that sums cancel there, `busy` has the modes that hop in between.
    """

    partners: tuple[Mapping[int, int], Mapping[int, int]] = field(default=({}, {}))
    joints: Container[Pair] = ()
    busy: Container[int] | None = None


def plan_crossings(
    before: Sequence[int], after: Sequence[int], around: Surroundings, objective: str
) -> list[Passage]:
    """From one order of these modes to another. Each passage lies inside those before it."""
    place = {mode: index for index, mode in enumerate(after)}
    passages = []
    tangles = [(tangle, around) for tangle in _tangles(before, place)]
    for tangle, near in tangles:
        still = _longest_in_order(tangle, place)
        stretches = list(_stretches(tangle, still, place, near))
        passages.append(plan_passage(still, stretches, near.joints, near.busy, objective))
        movers = [stretch.mover for stretch in stretches]
        tangles += [(inner, Surroundings(busy=near.busy)) for inner in _tangles(movers, place)]
    return passages


def crossing_ops(passages: Sequence[Passage], wire: Sequence[int]) -> list[Op]:
    """The gates. A hop that has a rider must put X on the still mode and Y on the mover."""

    def sums(passage: Passage, side: int) -> Iterator[Op]:
        for control, target in passage.sums:
            if (rider := passage.riders[side].get((control, target))) is None:
                yield from controlled(wire[control], wire[target], X)
            else:
                # The link turns ZX into XI, and on one side it cancels the hop's own.
                link = [(wire[rider], Y, wire[target], X, 1, CLIFFORD)]
                yield from link + controlled(wire[control], wire[rider], X) + inverse(link)

    ops: list[Op] = []
    for passage in passages:
        ops += sums(passage, 0)
        ops += [op for a, b in passage.pairs for op in controlled(wire[a], wire[b], Z)]
    return ops + inverse([op for passage in passages for op in sums(passage, 1)])


def _tangles(line: Sequence[int], place: Mapping[int, int]) -> Iterator[Sequence[int]]:
    """The shortest pieces of the line that no mode leaves, apart from single modes."""
    places = [place[mode] for mode in line]
    highest, start = list(itertools.accumulate(places, max)), 0
    for end, own in enumerate(sorted(places)):
        if highest[end] == own:
            if end > start:
                yield line[start : end + 1]
            start = end + 1


def _longest_in_order(line: Sequence[int], place: Mapping[int, int]) -> list[int]:
    """A longest subsequence whose places rise, by patience sorting."""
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


def _stretches(
    line: Sequence[int], still: Sequence[int], place: Mapping[int, int], around: Surroundings
) -> Iterator[Stretch]:
    rank, ends = {mode: k for k, mode in enumerate(still)}, [place[mode] for mode in still]
    start = 0
    for mode in line:
        if mode in rank:
            start += 1
            continue
        end = bisect_left(ends, place[mode])
        outside = (start - 1, end) if start < end else (start, end - 1)
        first, last = (
            k if start != end and rank.get(hops.get(mode, -1)) == k else None
            for hops, k in zip(around.partners, outside, strict=True)
        )
        yield Stretch(mode, min(start, end), max(start, end), (first, last))
