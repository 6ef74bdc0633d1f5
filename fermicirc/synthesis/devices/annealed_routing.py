"""Placement and routing as one problem, solved by simulated annealing.

Time is cut into layers, a fixed number more than the circuit has before routing. A state of the
search gives every block of gates a start time, and every qubit a route: its place at each time,
which changes by swaps. Its cost, in gates, is

    3·swaps + b·(gates that bridge uncoupled qubits) + o·(layers in which a qubit has two jobs),

with a surcharge on poor couplers. A swap right after a block on the same pair is cheaper: a hop
takes 2 gates, and 3 with its swap. The prices b and o start low and rise as the temperature
falls. Every state is a correct circuit, so the search can stop anywhere.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.support.arrays import Array, padded
from fermicirc.synthesis.devices.annealing_loops import (
    GATE,
    Blocks,
    Chip,
    Prices,
    Routes,
    anneal_routes,
    book_block,
    metropolis,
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
from fermicirc.synthesis.devices.spring_placement import place_by_springs
from fermicirc.synthesis.gates.ops import FIRST, SECOND, GateCount, Op, cost_of, moved, swap
from fermicirc.synthesis.gates.peephole import polished

# The depth allowed for swaps on a square grid, in each attempt; twice this on a sparser device.
_SLACKS = (24, 20, 16)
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
_MARKUP = 0.2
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
    blocks = _blocks(runs, [shape for shape, _ in shapes], int(chip.apart.max()))
    earliest = _earliest(blocks)
    depth = int((earliest + blocks.gates).max())
    visits = min(_VISITS, _VISITS_PER_QUBIT * width)

    def attempt(slack: int) -> Iterator[Routed]:
        """Anneal everything; then again only the qubits on chains of gates that are too long."""
        span, rng = (
            depth + slack * (1 if device.is_grid else 2),
            np.array([slack], dtype=np.uint64),
        )
        if start is None:
            first = place_by_springs(chip, blocks.ends, width, 2 * visits, rng)
        else:
            taken = np.searchsorted(nodes, start)
            first = np.r_[taken, np.setdiff1d(np.arange(len(nodes)), taken)]
        state = _initial_state(blocks, first, earliest * span // depth, span, rng)
        qubits, repaired = np.arange(width), 0
        for repairs in range(1 + _MOST_REPAIRS):
            _anneal(chip, blocks, state, qubits, visits, pinned=bool(start), repair=repairs > 0)
            routes = nodes[state.where[:width]]
            begin, end = routes[:, 0].tolist(), routes[:, -1].tolist()
            followed = _routed_ops(device, shapes, blocks.ends, state.when, routes)
            routed = Routed(polished(followed + moved(ending, end)), begin, end)
            yield routed
            if not (late := _overrunning(routed.ops, span)):
                break
            is_near = device.apart[late].min(axis=0) <= repairs % (_WIDEST_REPAIR + 1)
            qubits = np.flatnonzero(is_near[routes].any(axis=1))
            if (repaired := repaired + len(qubits)) > _MOST_REPAIRS_PER_QUBIT * width:
                break

    def penalty(routed: Routed) -> tuple[int, int]:
        cost = cost_of(routed.ops)
        blend = _QUBITS_PER_GATE * cost.gates + width * cost.depth
        return GateCount(blend, cost.depth).rank(objective)

    attempts = max(_MOVES_FOR_ATTEMPTS // (visits * width * (depth + _SLACKS[0])), 1)
    return min((routed for slack in _SLACKS[:attempts] for routed in attempt(slack)), key=penalty)


def _anneal(
    chip: Chip,
    blocks: Blocks,
    state: Routes,
    qubits: Array,
    visits: int,
    *,
    pinned: bool,
    repair: bool,
) -> None:
    """Anneal the routes of these qubits. A repair starts warmer, and with higher prices."""
    numbers = np.flatnonzero(np.isin(blocks.ends, qubits).any(axis=1))
    numbers = numbers if len(numbers) else np.arange(len(blocks.ends))
    moves = visits * len(qubits) * state.where.shape[1] // _STAGES
    tables = metropolis(GATE * (_HOT_IN_REPAIR if repair else _HOT), GATE * _COLD, _STAGES)
    tables[-_FROZEN_STAGES:] = 0
    for progress, table in zip(np.linspace(repair / 4, 1, _STAGES), tables, strict=True):
        overlap = _OVERLAP * progress**1.5
        # A bridge outlasts its time, and so overlaps whatever follows.
        bridge = np.interp(progress, (0, 1), _BRIDGE) + 2 * overlap
        prices = Prices(int(GATE * bridge), int(GATE * overlap))
        anneal_routes(chip, blocks, state, prices, table, moves, qubits, numbers, pinned)


def _overrunning(ops: Sequence[Op], limit: int) -> list[int]:
    """Return the qubits of the gates that lie on a chain of more than `limit` gates."""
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
    markup = np.zeros((len(nodes), len(nodes)), dtype=np.int16)
    excess = np.array(list(device.couplers.values())) / device.typical_error - 2
    pairs = np.searchsorted(nodes, list(device.couplers))
    markup[tuple(pairs.T)] = GATE * np.clip(_MARKUP * excess, 0, 4)
    return Chip(around, (around >= 0).sum(axis=1), device.apart[np.ix_(nodes, nodes)], markup)


def _blocks(runs: list[list[Op]], shapes: list[Shape], farthest: int) -> Blocks:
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
    """Return when each block can start if nothing needs routing."""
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


def _initial_state(blocks: Blocks, places: Array, when: Array, span: int, rng: Array) -> Routes:
    where, holder = (
        np.repeat(column[:, None], span + 1, axis=1).astype(np.int32)
        for column in (places, np.argsort(places))
    )
    block, partner, busy = (np.full_like(where, value) for value in (-1, -1, 0))
    state = Routes(where, holder, when.astype(np.int32), block, partner, busy, rng)
    for number in range(len(when)):
        book_block(blocks, state, number, 1)
    return state


def _routed_ops(
    device: Device, shapes: list[tuple[Shape, list[int]]], ends: Array, when: Array, routes: Array
) -> list[Op]:
    """Return the circuit of a state: at each time, the blocks and then the swaps."""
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
