"""Reordering the modes of a line while each keeps its qubit: a CZ on every pair that crosses.

The longest sequence of modes that keep their order stands still, and every other mode crosses a
stretch of it. With a running parity along the still modes, a stretch of any length takes two CZ:
one with each end. What remains, the crossings among the movers, is the same problem again.
"""

import itertools
from bisect import bisect_left
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.ops import Op, controlled, inverse

# Running parities restart after this many longest stretches, which keeps depth linear in a stretch.
_STRETCHES_PER_CHAIN = 4
# They still triple the depth, so they must save more than a gate or two.
_WORTHWHILE = 0.95

# A mover's qubit, and the places [low, high) of the still modes that it crosses.
_Stretch = tuple[int, int, int]
_Pairs = list[tuple[int, int]]


@dataclass(frozen=True)
class Surroundings:
    """What makes a sum of parities cheaper than its two gates, one to make it and one to undo it.

    `joints[control, target]` is the letter of a controlled gate that merges with the hop just
    before it. If the mirror image follows, so that sums cancel there, `busy` has the qubits that
    hop in between.
    """

    joints: Mapping[tuple[int, int], int]
    busy: Container[int] | None = None

    def price(self, a: int, b: int) -> float:
        """The gates that summing these two costs."""
        gates = 1 if (a, b) in self.joints or (b, a) in self.joints else 2
        return gates if self.busy is None else gates / 2

    def is_busy(self, qubit: int) -> bool:
        """Whether a sum that includes the qubit has to be undone before the mirror image."""
        return self.busy is not None and qubit in self.busy


def crossing_ops(
    before: Sequence[int], after: Sequence[int], around: Surroundings, objective: str
) -> list[Op]:
    """From one Jordan-Wigner order of these qubits to another."""
    place = {qubit: index for index, qubit in enumerate(after)}
    ops: list[Op] = []
    tangles = list(_tangles(before, place))
    for tangle in tangles:
        still = _longest_in_order(tangle, place)
        ends, kept = [place[qubit] for qubit in still], set(still)
        stretches, passed = [], 0
        for qubit in tangle:
            if qubit in kept:
                passed += 1
            else:
                end = bisect_left(ends, place[qubit])
                stretches.append((qubit, min(passed, end), max(passed, end)))
        sums, pairs = _across(still, stretches, around, objective)
        summing = [op for pair in sums for op in controlled(*pair, around.joints.get(pair, X))]
        ops += summing + [op for pair in pairs for op in controlled(*pair, Z)] + inverse(summing)
        tangles += _tangles([mover for mover, _, _ in stretches], place)
    return ops


def _tangles(line: Sequence[int], place: Mapping[int, int]) -> Iterator[Sequence[int]]:
    """The shortest pieces of the line that no mode leaves, apart from single modes."""
    places = [place[qubit] for qubit in line]
    start = 0
    for end, (highest, own) in enumerate(
        zip(itertools.accumulate(places, max), sorted(places), strict=True)
    ):
        if highest == own:
            if end > start:
                yield line[start : end + 1]
            start = end + 1


def _longest_in_order(line: Sequence[int], place: Mapping[int, int]) -> list[int]:
    """A longest subsequence whose places rise, by patience sorting."""
    tops: list[int] = []
    lengths = []
    for qubit in line:
        lengths.append(bisect_left(tops, place[qubit]))
        tops[lengths[-1] : lengths[-1] + 1] = [place[qubit]]
    result: list[int] = []
    for qubit, length in zip(line[::-1], lengths[::-1], strict=True):
        if length == len(tops) - 1 - len(result):
            result.append(qubit)
    return result[::-1]


def _across(
    still: Sequence[int], stretches: Sequence[_Stretch], around: Surroundings, objective: str
) -> tuple[_Pairs, _Pairs]:
    """The sums (control, target), and the CZ that stand for the crossings while they hold."""
    trees, holders, shorter = _without_twins(still, stretches, around)
    longest = max(high - low for _, low, high in shorter)
    chains, pairs = _chained(holders, shorter, _STRETCHES_PER_CHAIN * longest)
    direct = sum(high - low for _, low, high in shorter)
    if objective == "count" and 2 * len(chains) + len(pairs) < _WORTHWHILE * direct:
        return trees + chains, pairs
    return trees, _chained(holders, shorter, 1)[1]


def _coverage(count: int, stretches: Sequence[_Stretch]) -> tuple[list[int], list[int]]:
    """For each place, the stretches that cover it, and those that start or stop just before it."""
    change, edges = [0] * (count + 1), [0] * (count + 1)
    for _, low, high in stretches:
        if low < high:
            change[low] += 1
            change[high] -= 1
            edges[low] += 1
            edges[high] += 1
    return list(itertools.accumulate(change)), edges


def _without_twins(
    still: Sequence[int], stretches: Sequence[_Stretch], around: Surroundings
) -> tuple[_Pairs, list[int], list[_Stretch]]:
    """Sum, in trees, the neighbours that the same movers cross; and the problem on those sums."""
    cover, edges = _coverage(len(still), stretches)
    runs, index = [[still[0]]], [0]
    for k, (left, right) in enumerate(itertools.pairwise(still), 1):
        is_twin = not (edges[k] or around.is_busy(left) or around.is_busy(right))
        if not is_twin or around.price(left, right) >= cover[k]:
            runs.append([])
        runs[-1].append(right)
        index.append(len(runs) - 1)
    index.append(len(runs))
    sums: _Pairs = []
    holders = []
    for run in runs:
        joined = [
            p for a, b in itertools.pairwise(run) for p in ((a, b), (b, a)) if p in around.joints
        ]
        sums += joined
        spent = {control for control, _ in joined}
        level = [qubit for qubit in run if qubit not in spent]
        while len(level) > 1:
            sums += zip(level[1::2], level[::2], strict=False)
            level = level[::2]
        holders += level
    return sums, holders, [(mover, index[low], index[high]) for mover, low, high in stretches]


def _chained(
    still: Sequence[int], stretches: Sequence[_Stretch], longest: int
) -> tuple[_Pairs, _Pairs]:
    """Running parities along chains of at most `longest`, each summed toward one place, its root.

    A root costs a CZ for each stretch over it. A link costs two gates, and a CZ for each stretch
    that ends there. So the cheapest links join chains for as long as that saves a dearer root.
    """
    count = len(still)
    cover, edges = _coverage(count, stretches)
    # Kept up at both ends of each chain.
    other_end, root = list(range(count)), list(range(count))
    for k in sorted(range(1, count), key=edges.__getitem__):
        first, last = other_end[k - 1], other_end[k]
        kept, saved = sorted((root[k - 1], root[k]), key=cover.__getitem__)
        if 2 + edges[k] < cover[saved] and last - first < longest:
            other_end[first], other_end[last] = last, first
            root[first] = root[last] = kept
    links: _Pairs = []
    roots, first = [], 0
    while first < count:
        roots.append(root[first])
        links += [(k, k + 1) for k in range(first, root[first])]
        links += [(k, k - 1) for k in range(other_end[first], root[first], -1)]
        first = other_end[first] + 1
    cut = {max(link): link[0] for link in links}
    pairs = []
    for mover, low, high in reversed(stretches):
        inside = roots[bisect_left(roots, low) : bisect_left(roots, high)]
        ends = {cut.get(low)} ^ {cut.get(high)}
        pairs += [(mover, still[k]) for k in sorted([*inside, *(k for k in ends if k is not None)])]
    return [(still[a], still[b]) for a, b in links], pairs
