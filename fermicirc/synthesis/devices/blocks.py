"""Blocks: runs of ops on one pair of qubits, which routing treats as single gates."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from fermicirc.synthesis.devices.bridges import bridged
from fermicirc.synthesis.gates.cliffords import PULLED_BACK, TURNS_OF
from fermicirc.synthesis.gates.ops import (
    CLIFFORD,
    FIRST,
    REF,
    SECOND,
    Op,
    cost_of,
    inverse,
    moved,
    swap,
    turn,
)
from fermicirc.synthesis.gates.peephole import polished, unwrapped

# A block on the qubits 0 and 1, whose refs count up from 0.
Shape = tuple[Op, ...]
# One Clifford for each way to permute X, Y and Z.
_RELABELLINGS = {tuple(letter for letter, _ in row): u for u, row in enumerate(PULLED_BACK)}


def blocks_of(ops: Sequence[Op]) -> tuple[list[list[Op]], list[Op]]:
    """Return the blocks, each of which ends in a two-qubit op, and the one-qubit ops left over."""
    blocks: list[list[Op]] = []
    latest: dict[int, int] = {}
    waiting: dict[int, list[Op]] = defaultdict(list)
    for op in ops:
        a, b = op[FIRST], op[SECOND]
        if b < 0:
            waiting[a].append(op)
            continue
        if latest.get(a, -1) != latest.get(b, -2):
            latest[a] = latest[b] = len(blocks)
            blocks.append([])
        blocks[latest[a]] += [*waiting.pop(a, ()), *waiting.pop(b, ()), op]
    return blocks, [op for held in waiting.values() for op in held]


def precedence(blocks: Sequence[Sequence[Op]]) -> tuple[list[list[int]], list[list[int]]]:
    """Return for each block those that must come just before it, and those that may go either side.

    The second kind share a qubit with it, but commute since they use the same single letter there.
    """
    before: list[set[int]] = [set() for _ in blocks]
    beside: list[set[int]] = [set() for _ in blocks]
    runs: dict[int, tuple[set[int], list[int], list[int]]] = {}
    for number, block in enumerate(blocks):
        for qubit in (block[-1][FIRST], block[-1][SECOND]):
            letters = {op[k + 1] for op in block for k in (FIRST, SECOND) if op[k] == qubit}
            shared, earlier, current = runs.get(qubit, (set(), [], []))
            if len(letters) > 1 or letters != shared:
                earlier, current = current, []
            before[number].update(earlier)
            beside[number].update(current)
            for other in current:
                beside[other].add(number)
            runs[qubit] = letters, earlier, [*current, number]
    return list(map(sorted, before)), list(map(sorted, beside))


def shape_of(block: Sequence[Op]) -> tuple[Shape, list[int]]:
    """Return the block on the qubits 0 and 1 with its refs counted from 0, and its real refs."""
    local = {block[-1][FIRST]: 0, block[-1][SECOND]: 1, -1: -1}
    numbers = itertools.count()
    shape = tuple(
        (local[a], p, local[b], q, turns, ref if ref == CLIFFORD else next(numbers))
        for a, p, b, q, turns, ref in block
    )
    return shape, [op[REF] for op in block if op[REF] != CLIFFORD]


def realized(shape: Shape, physical: Sequence[int], refs: Sequence[int]) -> list[Op]:
    """Return the ops of a shape on these physical qubits, with these refs."""
    return [
        (a, p, b, q, turns, ref if ref == CLIFFORD else refs[ref])
        for a, p, b, q, turns, ref in moved(shape, physical)
    ]


@lru_cache(maxsize=4096)
def with_swap(shape: Shape) -> Shape:
    """Return the block followed by a swap, in the basis in which most of their entanglers merge."""
    options, entanglers = [], swap(0, 1)
    for u, shift in itertools.product(_RELABELLINGS.values(), range(3)):
        there = [turn(0, *move) for move in TURNS_OF[u]]
        back = moved(inverse(there), [1])
        options.append(polished([*shape, *there, *entanglers[shift:], *entanglers[:shift], *back]))
    return tuple(min(options, key=cost_of))


@lru_cache(maxsize=4096)
def across(shape: Shape, distance: int) -> Shape:
    """Return the block between the ends of the path 0, 1, ... `distance`, with no qubit moved."""
    middle = distance // 2
    steps = [*range(middle), *range(distance - 1, middle, -1)]
    closer = [op for step in steps for op in swap(step, step + 1)]
    by_swaps = [*closer, *moved(shape, [middle, middle + 1]), *inverse(closer)]
    path = range(distance + 1)
    by_bridges = [
        new
        for op in moved(unwrapped(shape, most=1), [0, distance])
        for new in bridged(op, path if op[FIRST] == 0 else path[::-1])
    ]
    return tuple(min(polished(by_swaps), polished(by_bridges), key=cost_of))
