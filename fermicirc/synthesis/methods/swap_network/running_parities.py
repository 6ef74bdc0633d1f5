"""Parity networks that let a mode cross any number of others for two CZ.

A mode m that crosses the static modes i to j picks up the sign

    (-1)^(n_m (n_i + … + n_j)),

which as it stands is j - i + 1 CZ. A chain of CX along the static modes leaves the running
parity p_k = n_0 ⊕ … ⊕ n_k on the qubit of each. Then n_i ⊕ … ⊕ n_j = p_(i-1) ⊕ p_j, and the sign is
two CZ, one with each end of the interval. The chain and its inverse cost two CX for each static
mode, but all movers share them. Each CX of this kind is called a sum here.

For example, let eight movers cross the first 1, 2, … 8 of eight static modes. That is 36 CZ. A
chain along all eight takes 7 + 7 CX and 8 CZ, or 22 gates. `plan_parities` leaves out the
last two sums, which do not pay, and takes 5 + 5 CX and 11 CZ, or 21.

One more saving applies in a swap network, where a mover m hops with the static mode t just past
an end of its interval. The sum from c on to t and the CZ of c with m together are a controlled Z_m
X_t. Between the two gates of the hop, that string is a single letter, so the two are one gate.
"""

import itertools
from bisect import bisect_left
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# A chain of sums is at most this many times the longest crossing, which bounds its depth.
_CROSSINGS_PER_CHAIN = 2
# Chains multiply the depth all the same, so they must save more than a gate or two.
_WORTHWHILE = 0.95

Pair = tuple[int, int]


class Crossing(NamedTuple):
    """A mover, which crosses the static modes at the places from `low` up to but not `high`.

    `partners` has the place of the static mode that it hops with just before, and of that just
    after, where they lie right outside the interval.
    """

    mover: int
    low: int
    high: int
    partners: tuple[int | None, int | None] = (None, None)


@dataclass
class ParityNetwork:
    """CX gates, then CZ gates, and then the CX gates undone.

    Attributes:
        sums: The CX, as (control, target), in order.
        pairs: The modes of each CZ.
        inside_hops: For the hops before and for those after, the sums that are applied inside a
            hop. Each has the mover that thereby takes a CZ with its control.
        toggled_swaps: For the same two sets of hops, the movers that cross their partner too.
            Such a hop must swap if it did not, and the reverse.
    """

    sums: list[Pair]
    pairs: list[Pair] = field(default_factory=list)
    inside_hops: tuple[dict[Pair, int], ...] = field(default_factory=lambda: ({}, {}))
    toggled_swaps: tuple[set[int], ...] = field(default_factory=lambda: (set(), set()))


def plan_parities(
    static: Sequence[int],
    crossings: Sequence[Crossing],
    mergeable: Container[Pair],
    busy: Container[int] | None,
    objective: str,
) -> ParityNetwork:
    """Return the gates for these crossings. `AdjacentHops` describes `mergeable` and `busy`."""
    runs = _runs_crossed_together(static, crossings, mergeable, busy)
    trees, holders = _summed_in_trees(runs, mergeable)
    index = [k for k, run in enumerate(runs) for _ in run] + [len(runs)]
    shorter = [
        Crossing(mover, index[low], index[high], (a and index[a], b and index[b]))
        for mover, low, high, (a, b) in crossings
    ]
    lengths = [crossing.high - crossing.low for crossing in shorter]
    longest = _CROSSINGS_PER_CHAIN * max(lengths) if objective == "count" else 1
    network = _along_chains(holders, shorter, longest)
    if network.sums and 2 * len(network.sums) + len(network.pairs) >= _WORTHWHILE * sum(lengths):
        network = _along_chains(holders, shorter, 1)
    network.sums[:0] = trees
    return network


def _coverage(count: int, crossings: Sequence[Crossing]) -> tuple[list[int], list[int]]:
    """Count, at each place, the crossings over it, and those that need a CZ to end there."""
    change, ends = [0] * (count + 1), [0] * (count + 1)
    for _, low, high, partners in crossings:
        if low < high:
            change[low] += 1
            change[high] -= 1
            ends[low] += low - 1 not in partners
            ends[high] += high not in partners
    return list(itertools.accumulate(change)), ends


def _runs_crossed_together(
    static: Sequence[int],
    crossings: Sequence[Crossing],
    mergeable: Container[Pair],
    busy: Container[int] | None,
) -> list[list[int]]:
    """Return runs of neighbours that the same movers cross, where a sum saves gates."""
    cover, ends = _coverage(len(static), crossings)
    apart = {static[place] for s in crossings for place in s.partners if place is not None}
    apart.update(mode for mode in static if busy is not None and mode in busy)
    runs = [[static[0]]]
    for k, pair in enumerate(itertools.pairwise(static), 1):
        gates = 1 if pair in mergeable or pair[::-1] in mergeable else 2
        # Before a mirror image the sums are paid once, and the CZ twice.
        if ends[k] or not apart.isdisjoint(pair) or gates >= cover[k] * (1 if busy is None else 2):
            runs.append([])
        runs[-1].append(static[k])
    return runs


def _summed_in_trees(
    runs: list[list[int]], mergeable: Container[Pair]
) -> tuple[list[Pair], list[int]]:
    """Return sums of logarithmic depth for each run, and the mode that then holds its parity."""
    sums: list[Pair] = []
    holders = []
    for run in runs:
        joined = [p for a, b in itertools.pairwise(run) for p in ((a, b), (b, a)) if p in mergeable]
        sums += joined
        spent = {control for control, _ in joined}
        level = [mode for mode in run if mode not in spent]
        while len(level) > 1:
            sums += zip(level[1::2], level[::2], strict=False)
            level = level[::2]
        holders += level
    return sums, holders


def _chains(
    count: int, crossings: Sequence[Crossing], longest: int
) -> tuple[list[Pair], list[int]]:
    """Return sums along chains of at most `longest` places, and the root that each chain runs to.

    A root holds the parity of its whole chain, and costs a CZ for each crossing over it. A sum
    costs two gates, and a CZ for each crossing that ends there. So two chains are joined wherever
    that costs less than the root that it saves.
    """
    cover, ends = _coverage(count, crossings)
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


def _along_chains(
    static: Sequence[int], crossings: Sequence[Crossing], longest: int
) -> ParityNetwork:
    """Give each mover a CZ with every root that it crosses, and one at each end within a chain."""
    sums, roots = _chains(len(static), crossings, longest)
    network = ParityNetwork([(static[control], static[target]) for control, target in sums])
    # The control of the sum that spans the gap before each place.
    control = {max(pair): pair[0] for pair in sums}
    for mover, low, high, partners in reversed(crossings):
        places = roots[bisect_left(roots, low) : bisect_left(roots, high)]
        for gap, outside, beyond in ((low, low - 1, low - 1), (high, high, high + 1)):
            if low == high or gap not in control:
                continue
            if outside not in partners:
                places.append(control[gap])
                continue
            side = partners.index(outside)
            if control[gap] == outside:
                network.toggled_swaps[side].add(mover)
            if (end := control.get(beyond if control[gap] == outside else gap)) is not None:
                network.inside_hops[side][static[end], static[outside]] = mover
        network.pairs += [(mover, static[place]) for place in sorted(places)]
    return network
