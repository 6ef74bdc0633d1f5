"""Sums of parities that let modes cross a row of still ones for few gates.

With a running parity along the still modes, crossing a stretch of any length takes two CZ: one
with each end. Where the mover hops with the still mode just past that end, the CZ and the sum
there are together one gate, applied between the two gates of the hop: the mover *rides* the sum.
"""

import itertools
from bisect import bisect_left
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# Running parities restart after this many longest stretches, which keeps depth linear in a stretch.
_STRETCHES_PER_CHAIN = 2
# They still multiply the depth, so they must save more than a gate or two.
_WORTHWHILE = 0.95

Pair = tuple[int, int]


class Stretch(NamedTuple):
    """A mover crosses the still modes [low, high).

    `partners` are the places of those that it hops with just before and just after, if they lie
    right outside the stretch.
    """

    mover: int
    low: int
    high: int
    partners: tuple[int | None, int | None] = (None, None)


@dataclass
class Passage:
    """Make the `sums` (control, target) in order, apply CZ to the `pairs`, and undo the sums.

    The other fields have an entry for the hops before and one for those after. `riders` are the
    movers that take a CZ with the control of a sum. Movers in `overshoots` cross their partner
    too, so that hop has to swap if it did not, and the reverse.
    """

    sums: list[Pair]
    pairs: list[Pair] = field(default_factory=list)
    riders: tuple[dict[Pair, int], ...] = field(default_factory=lambda: ({}, {}))
    overshoots: tuple[set[int], ...] = field(default_factory=lambda: (set(), set()))


def plan_passage(
    still: Sequence[int],
    stretches: Sequence[Stretch],
    joints: Container[Pair],
    busy: Container[int] | None,
    objective: str,
) -> Passage:
    """The gates for these crossings. See `Surroundings` for `joints` and `busy`."""
    runs = _twin_runs(still, stretches, joints, busy)
    trees, holders = _summed_in_trees(runs, joints)
    index = [k for k, run in enumerate(runs) for _ in run] + [len(runs)]
    shorter = [
        Stretch(mover, index[low], index[high], (a and index[a], b and index[b]))
        for mover, low, high, (a, b) in stretches
    ]
    lengths = [stretch.high - stretch.low for stretch in shorter]
    longest = _STRETCHES_PER_CHAIN * max(lengths) if objective == "count" else 1
    passage = _along_chains(holders, shorter, longest)
    if passage.sums and 2 * len(passage.sums) + len(passage.pairs) >= _WORTHWHILE * sum(lengths):
        passage = _along_chains(holders, shorter, 1)
    passage.sums[:0] = trees
    return passage


def _coverage(count: int, stretches: Sequence[Stretch]) -> tuple[list[int], list[int]]:
    """For each place, the stretches over it, and those that end just before it with no partner."""
    change, ends = [0] * (count + 1), [0] * (count + 1)
    for _, low, high, partners in stretches:
        if low < high:
            change[low] += 1
            change[high] -= 1
            ends[low] += low - 1 not in partners
            ends[high] += high not in partners
    return list(itertools.accumulate(change)), ends


def _twin_runs(
    still: Sequence[int],
    stretches: Sequence[Stretch],
    joints: Container[Pair],
    busy: Container[int] | None,
) -> list[list[int]]:
    """Runs of neighbours that the same movers cross, where one sum is cheaper than those CZ."""
    cover, ends = _coverage(len(still), stretches)
    apart = {still[place] for s in stretches for place in s.partners if place is not None}
    apart.update(mode for mode in still if busy is not None and mode in busy)
    runs = [[still[0]]]
    for k, pair in enumerate(itertools.pairwise(still), 1):
        gates = 1 if pair in joints or pair[::-1] in joints else 2
        # Before a mirror image the sums are paid once, and the CZ twice.
        if ends[k] or not apart.isdisjoint(pair) or gates >= cover[k] * (1 if busy is None else 2):
            runs.append([])
        runs[-1].append(still[k])
    return runs


def _summed_in_trees(
    runs: list[list[int]], joints: Container[Pair]
) -> tuple[list[Pair], list[int]]:
    """The sums, and for each run the mode that then holds its parity."""
    sums: list[Pair] = []
    holders = []
    for run in runs:
        joined = [p for a, b in itertools.pairwise(run) for p in ((a, b), (b, a)) if p in joints]
        sums += joined
        spent = {control for control, _ in joined}
        level = [mode for mode in run if mode not in spent]
        while len(level) > 1:
            sums += zip(level[1::2], level[::2], strict=False)
            level = level[::2]
        holders += level
    return sums, holders


def _chains(count: int, stretches: Sequence[Stretch], longest: int) -> tuple[list[Pair], list[int]]:
    """Sums along chains of at most `longest` places, each toward one of them; and those roots.

    A root costs a CZ for each stretch over it. A sum costs two gates, and a CZ for each stretch
    that ends there. So the cheapest sums join chains for as long as that saves a dearer root.
    """
    cover, ends = _coverage(count, stretches)
    # Kept up at both ends of each chain.
    other_end, root = list(range(count)), list(range(count))
    for k in sorted(range(1, count), key=ends.__getitem__):
        first, last = other_end[k - 1], other_end[k]
        kept, saved = sorted((root[k - 1], root[k]), key=cover.__getitem__)
        if 2 + ends[k] < cover[saved] and last - first < longest:
            other_end[first], other_end[last] = last, first
            root[first] = root[last] = kept
    sums: list[Pair] = []
    roots, first = [], 0
    while first < count:
        roots.append(root[first])
        sums += [(k, k + 1) for k in range(first, root[first])]
        sums += [(k, k - 1) for k in range(other_end[first], root[first], -1)]
        first = other_end[first] + 1
    return sums, roots


def _along_chains(still: Sequence[int], stretches: Sequence[Stretch], longest: int) -> Passage:
    sums, roots = _chains(len(still), stretches, longest)
    passage = Passage([(still[control], still[target]) for control, target in sums])
    # The control of the sum that spans the gap before each place.
    control = {max(pair): pair[0] for pair in sums}
    for mover, low, high, partners in reversed(stretches):
        places = roots[bisect_left(roots, low) : bisect_left(roots, high)]
        for gap, outside, beyond in ((low, low - 1, low - 1), (high, high, high + 1)):
            if low == high or gap not in control:
                continue
            if outside not in partners:
                places.append(control[gap])
                continue
            side = partners.index(outside)
            if control[gap] == outside:
                passage.overshoots[side].add(mover)
            if (end := control.get(beyond if control[gap] == outside else gap)) is not None:
                passage.riders[side][still[end], still[outside]] = mover
        passage.pairs += [(mover, still[place]) for place in sorted(places)]
    return passage
