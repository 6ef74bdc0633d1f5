"""Placement and routing as one problem: where each qubit is at each moment.

Every block gets a start time within a fixed allowance of depth, and every qubit a route made of
swaps. Annealing then lowers the price of the swaps, of blocks whose qubits are not coupled, and of
gates that overlap in time. The last two prices start low and rise. Any state is a correct circuit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.support.arrays import Array, padded
from fermicirc.synthesis.devices.annealing import (
    GATE,
    Blocks,
    Chip,
    Prices,
    Traffic,
    allowances,
    enter,
    wander,
)
from fermicirc.synthesis.devices.blocks import (
    Shape,
    across,
    blocks_of,
    precedence,
    realized,
    shape_of,
    with_swap,
)
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.placement import Routed
from fermicirc.synthesis.devices.settling import settled
from fermicirc.synthesis.gates.ops import FIRST, SECOND, GateCount, Op, cost_of, moved, swap
from fermicirc.synthesis.gates.peephole import polished

# The depth allowed for swaps on a square grid, in each attempt; twice this on a sparser device.
_ROOMS = (24, 20, 16)
_MOVES_FOR_ATTEMPTS = 20_000_000
# Moves tried for each qubit and moment. Small circuits need fewer.
_VISITS = 2000
_VISITS_PER_QUBIT = 50
_MOST_REPAIRS = 16
_MOST_REPAIRS_PER_QUBIT = 3
# Repairs take in, by turns, the qubits up to so many couplers from the trouble.
_WIDEST_REPAIR = 1
_STAGES = 100
_FROZEN_STAGES = 3
# In gates: temperatures, the first and last price of a bridge's gate, and the last of an overlap.
_HOT, _HOT_IN_REPAIR, _COLD = 0.7, 1.05, 0.35
_BRIDGE = (0.3, 1.5)
_OVERLAP = 2.0
# A gate's surcharge, for each typical error by which that of its coupler passes two of them.
_TOLL = 0.2
# Between results, a layer of depth counts as one gate for each so many qubits, which idle in it.
_QUBITS_PER_GATE = 8


def annealed(
    device: Device,
    ops: Sequence[Op],
    width: int,
    objective: str,
    start: Sequence[int] | None = None,
) -> Routed:
    """Insert swaps, starting with qubit q on start[q], or wherever suits."""
    nodes = np.array(list(device.neighbours))
    chip = _chip(device, nodes)
    runs, ending = blocks_of(ops)
    shapes = [shape_of(run) for run in runs]
    blocks = _priced(runs, [shape for shape, _ in shapes], int(chip.apart.max()))
    earliest = _earliest(blocks)
    depth = int((earliest + blocks.gates).max())
    visits = min(_VISITS, _VISITS_PER_QUBIT * width)

    def attempt(room: int) -> Iterator[Routed]:
        """Anneal everything; then again only the qubits on chains of gates that are too long."""
        span, dice = depth + room * (1 if device.is_grid else 2), np.array([room], dtype=np.uint64)
        if start is None:
            first = settled(chip, blocks.ends, width, 2 * visits, dice)
        else:
            taken = np.searchsorted(nodes, start)
            first = np.r_[taken, np.setdiff1d(np.arange(len(nodes)), taken)]
        state = _at_rest(blocks, first, earliest * span // depth, span, dice)
        qubits, repaired = np.arange(width), 0
        for repairs in range(1 + _MOST_REPAIRS):
            _anneal(chip, blocks, state, qubits, visits, pinned=bool(start), repair=repairs > 0)
            routes = nodes[state.where[:width]]
            begin, end = routes[:, 0].tolist(), routes[:, -1].tolist()
            followed = _followed(device, shapes, blocks.ends, state.when, routes)
            routed = Routed(polished(followed + moved(ending, end)), begin, end)
            yield routed
            if not (late := _overrunning(routed.ops, span)):
                break
            is_near = device.apart[late].min(axis=0) <= repairs % (_WIDEST_REPAIR + 1)
            qubits = np.flatnonzero(is_near[routes].any(axis=1))
            if (repaired := repaired + len(qubits)) > _MOST_REPAIRS_PER_QUBIT * width:
                break

    def harm(routed: Routed) -> tuple[int, int]:
        cost = cost_of(routed.ops)
        blend = _QUBITS_PER_GATE * cost.gates + width * cost.depth
        return GateCount(blend, cost.depth).rank(objective)

    attempts = max(_MOVES_FOR_ATTEMPTS // (visits * width * (depth + _ROOMS[0])), 1)
    return min((routed for room in _ROOMS[:attempts] for routed in attempt(room)), key=harm)


def _anneal(
    chip: Chip,
    blocks: Blocks,
    state: Traffic,
    qubits: Array,
    visits: int,
    *,
    pinned: bool,
    repair: bool,
) -> None:
    """A repair starts warmer, and a quarter of the way up the prices."""
    numbers = np.flatnonzero(np.isin(blocks.ends, qubits).any(axis=1))
    numbers = numbers if len(numbers) else np.arange(len(blocks.ends))
    moves = visits * len(qubits) * state.where.shape[1] // _STAGES
    allowed = allowances(GATE * (_HOT_IN_REPAIR if repair else _HOT), GATE * _COLD, _STAGES)
    allowed[-_FROZEN_STAGES:] = 0
    for progress, allowance in zip(np.linspace(repair / 4, 1, _STAGES), allowed, strict=True):
        overlap = _OVERLAP * progress**1.5
        # A bridge outlasts its time, and so overlaps whatever follows.
        bridge = np.interp(progress, (0, 1), _BRIDGE) + 2 * overlap
        prices = Prices(int(GATE * bridge), int(GATE * overlap))
        wander(chip, blocks, state, prices, allowance, moves, qubits, numbers, pinned)


def _overrunning(ops: Sequence[Op], limit: int) -> list[int]:
    """The qubits of the gates that lie on a chain of more than `limit` gates."""
    pairs = [(op[FIRST], op[SECOND]) for op in ops if op[SECOND] >= 0]
    chains = np.full(len(pairs), -1)
    for step in (1, -1):
        finished: dict[int, int] = defaultdict(int)
        for number in range(len(pairs))[::step]:
            a, b = pairs[number]
            finished[a] = finished[b] = max(finished[a], finished[b]) + 1
            chains[number] += finished[a]
    return np.unique(np.array(pairs)[chains > limit]).tolist()


def _chip(device: Device, nodes: Array) -> Chip:
    around = padded([np.searchsorted(nodes, row).tolist() for row in device.neighbours.values()])
    toll = np.zeros((len(nodes), len(nodes)), dtype=np.int16)
    excess = np.array(list(device.couplers.values())) / device.typical_error - 2
    pairs = np.searchsorted(nodes, list(device.couplers))
    toll[tuple(pairs.T)] = GATE * np.clip(_TOLL * excess, 0, 4)
    return Chip(around, (around >= 0).sum(axis=1), device.apart[np.ix_(nodes, nodes)], toll)


def _priced(runs: list[list[Op]], shapes: list[Shape], farthest: int) -> Blocks:
    rows = {}
    for shape in set(shapes):
        own, fused = cost_of(shape).gates, cost_of(with_swap(shape)).gates
        near, far = (cost_of(across(shape, distance)).gates for distance in (2, 3))
        # Past a distance of 3, each further qubit costs the same.
        bridges = [own, own, near, *(far + (far - near) * k for k in range(farthest))]
        rows[shape] = [own, fused - own, *(gates - own for gates in bridges)]
    table = padded([rows[shape] for shape in shapes])
    before, beside = precedence(runs)
    after: list[list[int]] = [[] for _ in runs]
    for number, others in enumerate(before):
        for other in others:
            after[other].append(number)
    ends = padded([(run[-1][FIRST], run[-1][SECOND]) for run in runs])
    gates, fused_gates, bridge = (part.copy() for part in (table[:, 0], table[:, 1], table[:, 2:]))
    return Blocks(ends, gates, fused_gates, bridge, *map(padded, (before, after, beside)))


def _earliest(blocks: Blocks) -> Array:
    """When each block can start if nothing needs routing."""
    starts: list[int] = []
    gates = blocks.gates.tolist()
    busy: dict[int, set[int]] = defaultdict(set)
    for (a, b), own, before in zip(
        blocks.ends.tolist(), gates, blocks.before.tolist(), strict=True
    ):
        start = max((starts[k] + gates[k] for k in before if k >= 0), default=0)
        while not all(busy[q].isdisjoint(range(start, start + own)) for q in (a, b)):
            start += 1
        for qubit in (a, b):
            busy[qubit].update(range(start, start + own))
        starts.append(start)
    return np.array(starts)


def _at_rest(blocks: Blocks, places: Array, when: Array, span: int, dice: Array) -> Traffic:
    where, holder = (
        np.repeat(column[:, None], span + 1, axis=1).astype(np.int32)
        for column in (places, np.argsort(places))
    )
    block, partner, busy = (np.full_like(where, value) for value in (-1, -1, 0))
    state = Traffic(where, holder, when.astype(np.int32), block, partner, busy, dice)
    for number in range(len(when)):
        enter(blocks, state, number, 1)
    return state


def _followed(
    device: Device, shapes: list[tuple[Shape, list[int]]], ends: Array, when: Array, routes: Array
) -> list[Op]:
    """At each moment, the blocks that start then, and after them the swaps."""
    ops: list[Op] = []
    for moment in range(routes.shape[1] - 1):
        here, then = routes[:, moment].tolist(), routes[:, moment + 1].tolist()
        swaps = {
            (min(pair), max(pair)) for pair in zip(here, then, strict=True) if len({*pair}) > 1
        }
        for number in np.flatnonzero(when == moment).tolist():
            (shape, refs), (a, b) = shapes[number], ends[number]
            path = device.between(here[a], here[b])
            if len(path) > 2:
                shape = across(shape, len(path) - 1)
            elif then[a] == here[b]:
                shape = with_swap(shape)
                swaps.remove((min(path), max(path)))
            ops += realized(shape, path, refs)
        ops += [op for pair in sorted(swaps) for op in swap(*pair)]
    return ops
