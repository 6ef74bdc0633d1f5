"""A swap network on a square grid of qubits: each spin on a path of its own, the two side by side.

Each spin then swaps only among its own modes, and the on-site interaction joins the two paths.
Where a turn pulls them out of step, that gate bridges the gap and moves no qubit. Where a path runs
into a dead end, it jumps to the nearest free qubit, and only the gates across that jump are routed.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.encodings.paulis import Z
from fermicirc.support.arrays import Array
from fermicirc.synthesis.devices.bridges import bridged
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.placement import Routed, usage_of
from fermicirc.synthesis.devices.routing import route
from fermicirc.synthesis.gates.grouping import parallel_order
from fermicirc.synthesis.gates.ops import CLIFFORD, FIRST, REF, SECOND, Op, moved
from fermicirc.synthesis.gates.peephole import polished, unwrapped

_BEAM = 1500
_GATES_PER_BRIDGED_QUBIT = 4
_GATES_PER_PATH_COUPLER = 6
_GATES_PER_JUMPED_QUBIT = 40
# Prices to try for each coupler from a path to a free qubit. A short border leaves the free qubits
# in one piece, and so avoids dead ends on a crowded device.
_GATES_PER_BORDER = (0, 1, 2, 4, 8)


def on_parallel_paths(device: Device, ops: Sequence[Op], width: int) -> Iterator[Routed]:
    """Yield ways to put the first half of the qubits on one path, and the second on the other."""
    if not device.is_grid:
        return
    ops = unwrapped(ops, most=1)
    found = [_best_paths(device, width // 2, border) for border in _GATES_PER_BORDER]
    # Which spin takes which path decides where the bridges run, and so how they overlap.
    for both in dict.fromkeys((*a, *b) for up, down in found for a, b in ((up, down), (down, up))):
        result = _with_bridges(device, moved(ops, both), far=False)
        if device.couplers.keys() >= usage_of(result).keys():
            yield Routed(result, list(both), list(both))
            continue
        yield Routed(_with_bridges(device, moved(ops, both), far=True), list(both), list(both))
        every = [*both, *sorted(device.neighbours.keys() - set(both))]
        numbers = {qubit: number for number, qubit in enumerate(every)}
        result = moved(result, [numbers.get(qubit, -1) for qubit in range(max(every) + 1)])
        routed = route(device, polished(result), len(every), every)
        yield Routed(routed.ops, list(both), routed.end[:width])


def _with_bridges(device: Device, ops: Sequence[Op], *, far: bool) -> list[Op]:
    """Bridge two-qubit rotations, and with `far` also distant entanglers, in few layers."""

    def is_bridged(op: Op) -> bool:
        is_distant = far and (op[FIRST], op[SECOND]) not in device.couplers
        return op[SECOND] >= 0 and (op[REF] != CLIFFORD or is_distant)

    result: list[Op] = []
    for is_diagonal, run in itertools.groupby(
        ops, lambda op: {op[FIRST + 1], op[SECOND + 1]} <= {0, Z}
    ):
        pieces = [
            bridged(op, device.between(op[FIRST], op[SECOND])) if is_bridged(op) else [op]
            for op in run
        ]
        if is_diagonal:
            supports = [{q for pair in usage_of(piece) for q in pair} for piece in pieces]
            pieces = [pieces[index] for index in parallel_order(supports)]
        result += itertools.chain(*pieces)
    return result


def _best_paths(device: Device, length: int, border: int) -> list[list[int]]:
    """Return the two paths, by beam search. Errors are counted in those of a typical gate."""
    around, apart = device.around, device.apart
    pairs = np.array(list(device.couplers))
    along = _GATES_PER_PATH_COUPLER + _GATES_PER_JUMPED_QUBIT * (apart - 1.0)
    errors = np.array(list(device.couplers.values())) / device.typical_error
    along[tuple(pairs.T)] = _GATES_PER_PATH_COUPLER * errors

    paths = pairs[pairs[:, 0] < pairs[:, 1], :, None]
    # The extra column stands for the padding of `around`.
    free = np.tile(np.r_[around[:, 0] >= 0, False], (len(paths), 1))
    price = border * _growth(around, free, np.arange(len(paths)), paths[:, :, 0]).astype(float)
    for _ in range(length - 1):
        np.put_along_axis(free, paths[:, :, -1], False, axis=1)
        up, down = (_steps(device, free, end) for end in paths[:, :, -1].T)
        up, down = up[:, :, None], down[:, None, :]
        state, first, second = np.nonzero((up >= 0) & (down >= 0) & (up != down))
        pair = np.c_[up[state, first, 0], down[state, 0, second]]
        price = price[state] + along[paths[state, :, -1], pair].sum(axis=1)
        price += _GATES_PER_BRIDGED_QUBIT * (apart[tuple(pair.T)] - 1)
        price += border * _growth(around, free, state, pair)
        # One state for each start and end keeps the beam from crowding into a corner.
        keys = np.ravel_multi_index((*pair.T, paths[state, 0, 0]), (len(around),) * 3)
        order = np.argsort(price, kind="stable")
        kept = order[np.sort(np.unique(keys[order], return_index=True)[1])[:_BEAM]]
        paths = np.concatenate([paths[state[kept]], pair[kept, :, None]], axis=2)
        free, price = free[state[kept]], price[kept]
    return paths[price.argmin()].tolist()


def _steps(device: Device, free: Array, ends: Array) -> Array:
    """Return where a path can go next in each state of the beam: a free neighbour, or a jump."""
    steps = device.around[ends]
    steps[~np.take_along_axis(free, steps, axis=1)] = -1
    stuck = (steps < 0).all(axis=1)
    distances = np.where(free[stuck, :-1], device.apart[ends[stuck]], len(device.apart))
    steps[stuck, :2] = np.argsort(distances, axis=1, kind="stable")[:, :2]
    return steps


def _growth(around: Array, free: Array, states: Array, pair: Array) -> Array:
    """Return how much the border between taken and free qubits grows with each next pair."""
    others = around[pair]
    growth = (2 * free[states[:, None, None], others] - (others >= 0)).sum(axis=(1, 2))
    return growth - 2 * (others[:, 0] == pair[:, 1:]).any(axis=1)
