"""Many CZ gates at once, where each mode crosses a run of consecutive others."""

from collections import defaultdict
from collections.abc import Sequence

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.ops import Op, controlled, inverse
from fermicirc.synthesis.gates.overlaps import connected

# Running parities restart after this many longest runs, which keeps depth linear in a run.
_RUNS_PER_CHAIN = 4
# They still triple the depth, so they must save more than a gate or two.
_WORTHWHILE = 0.95


def crossing_ops(
    crossings: Sequence[tuple[int, int]],
    rank: Sequence[int],
    wire: Sequence[int],
    *,
    share_parities: bool,
) -> list[Op]:
    """CZ on each (mover, passed) pair of modes, through running parities where that is cheaper.

    With a running parity along the passed modes, in order of `rank`, crossing a run of any length
    takes two CZ: one with each end.
    """
    ops: list[Op] = []
    for group in connected(crossings):
        pairs = [crossings[index] for index in group]
        chain: list[tuple[int, int]] = []
        if share_parities:
            shared_chain, shared_pairs = _through_parities(pairs, rank)
            if 2 * len(shared_chain) + len(shared_pairs) < _WORTHWHILE * len(pairs):
                chain, pairs = shared_chain, shared_pairs
        summing = [op for a, b in chain for op in controlled(wire[a], wire[b], X)]
        ops += summing + [op for a, b in pairs for op in controlled(wire[a], wire[b], Z)]
        ops += inverse(summing)
    return ops


def _through_parities(
    pairs: list[tuple[int, int]], rank: Sequence[int]
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The CX chain, and the CZ that stand for `pairs` while it is applied."""
    runs = defaultdict(list)
    for mover, passed in pairs:
        runs[mover].append(passed)
    still = sorted({passed for _, passed in pairs} - runs.keys(), key=rank.__getitem__)
    length = _RUNS_PER_CHAIN * max(map(len, runs.values()))
    previous = {mode: still[k - 1] for k, mode in enumerate(still) if k % length}
    result = []
    for mover, run in runs.items():
        ends = set(run) ^ {previous[mode] for mode in run if mode in previous}
        result += [(mover, end) for end in sorted(ends, key=rank.__getitem__)]
    return [(before, mode) for mode, before in previous.items()], result
