"""A line of qubits on a device: a path of low error, with branches if none is long enough."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from fermicirc.fermions.lattices import as_graph
from fermicirc.support.arrays import Array
from fermicirc.synthesis.devices.calibration import Device

_PATHS_PER_END = 3
# Limits on the integer program count work, never seconds, so that its answer can be repeated.
_MOST_ROUNDS = 12
_MOST_NODES = 500
# A limit on the length makes the program slow on a device with more faces than this.
_MOST_FACES = 100
# Its error, its qubits, and those as a bit mask.
_Path = tuple[float, tuple[int, ...], int]


def best_path(device: Device, length: int, load: float) -> list[int]:
    """Return a path of that length, or the longest, with low error at `load` gates a coupler."""
    if path := _by_beam(device, length, load):
        return path
    count = len(device.neighbours)
    longest = _by_program(device, count, load)
    if len(longest) <= length:
        return longest
    options = [longest[first : first + length] for first in range(len(longest) - length + 1)]
    if len(device.couplers) // 2 - count < _MOST_FACES:
        options.append(_by_program(device, length, load))

    def error(path: list[int]) -> float:
        gates = sum(device.couplers[pair] for pair in itertools.pairwise(path))
        return load * gates + sum(device.readout[qubit] for qubit in path)

    return min((path for path in options if len(path) == length), key=error)


def with_branches(device: Device, path: list[int], loads: Sequence[float]) -> list[int]:
    """Return a qubit for each load: the path, and where it is too short, qubits that hang from it.

    Each is listed after the one that it hangs from. They go where the line has the fewest gates.
    """
    length = len(loads)
    hanging: dict[int, list[int]] = {qubit: [] for qubit in path}
    # For each qubit: the place on the path that it hangs from, and how far below.
    root = {qubit: (place, 0) for place, qubit in enumerate(path)}
    burden = [0] * len(path)

    def penalty(coupler: tuple[int, int]) -> tuple[float, float]:
        place, far = root[coupler[0]]
        crowding = 2 * far + burden[place] + sum(burden[max(place - 2, 0) : place + 3]) / 4
        return loads[place + sum(burden[:place])] * (1 + crowding), device.couplers[coupler]

    while len(hanging) < length:
        ways = ((a, b) for a in hanging for b in device.neighbours[a] if b not in hanging)
        held, new = min(ways, key=penalty)
        hanging[held].append(new)
        hanging[new], root[new] = [], (root[held][0], root[held][1] + 1)
        burden[root[new][0]] += 1
    line, waiting = [], path[::-1]
    while waiting:
        line.append(waiting.pop())
        waiting += hanging[line[-1]]
    return line


def _by_beam(device: Device, length: int, load: float) -> list[int]:
    """Return a path by beam search, or none. Keeping a few for every end avoids most dead ends."""
    beam: list[_Path] = [(error, (qubit,), 1 << qubit) for qubit, error in device.readout.items()]
    for _ in range(length - 1):
        by_end: dict[int, dict[int, _Path]] = defaultdict(dict)
        for error, path, visited in sorted(beam, reverse=True):
            for qubit in device.neighbours[path[-1]]:
                if not visited >> qubit & 1:
                    step = load * device.couplers[path[-1], qubit] + device.readout[qubit]
                    by_end[qubit][visited] = (error + step, (*path, qubit), visited | 1 << qubit)
        beam = [s for states in by_end.values() for s in sorted(states.values())[:_PATHS_PER_END]]
    return list(min(beam)[1]) if beam else []


def _by_program(device: Device, length: int, load: float) -> list[int]:
    """Return the longest path of at most `length` qubits, with low error, by integer programming.

    The variables say which couplers, qubits and ends the path has. A solution may hold loops beside
    the path. Those that cannot be spliced in are forbidden, and the program is solved again.
    """
    qubits = np.array(list(device.neighbours))
    couplers = [(a, b) for a, b in device.couplers if a < b]
    pairs, count = np.searchsorted(qubits, couplers), len(qubits)
    touches = sparse.coo_array(
        (np.ones(pairs.size), (pairs.ravel(), np.arange(pairs.size) // 2)), (count, len(pairs))
    )
    each, every, zeros = sparse.eye_array(count), np.ones((1, count)), np.zeros(count)
    rules = sparse.bmat([[touches, -2 * each, each], [None, None, every], [None, every, None]])
    constraints = [LinearConstraint(rules, np.r_[zeros, 2, 2], np.r_[zeros, 2, length])]
    errors = np.r_[[load * device.couplers[c] for c in couplers], list(device.readout.values())]
    # All errors together count for less than one more qubit.
    prices = np.r_[errors / (errors.sum() + 1e-9), zeros]
    prices[len(pairs) : -count] -= 1

    best = list(couplers[0])
    for _ in range(_MOST_ROUNDS):
        found = milp(
            prices * count,
            constraints=constraints,
            integrality=np.ones(len(prices)),
            bounds=Bounds(0, 1),
            options={"node_limit": _MOST_NODES},
        )
        if found.x is None:
            break
        path, *loops = _pieces(count, pairs[found.x[: len(pairs)] > 0.5])
        named = [qubits[piece].tolist() for piece in (path, *loops)]
        best = max(_spliced(device, named[0], named[1:]), best, key=len)
        if len(best) >= sum(map(len, named)):
            break
        constraints += [_forbidding(loop, pairs, count) for loop in loops]
    return best


def _pieces(count: int, pairs: Array) -> list[list[int]]:
    """Return the one path that these edges make, and then the loops, each in order."""
    graph = as_graph(count, pairs)
    firsts = (min(sorted(piece), key=graph.degree) for piece in rx.connected_components(graph))
    return [
        [first, *(far for _, far in rx.dfs_edges(graph, first))]
        for degree, first in sorted((graph.degree(first), first) for first in firsts)
        if degree
    ]


def _forbidding(loop: list[int], pairs: Array, count: int) -> LinearConstraint:
    """Return the constraints that forbid this loop: its used qubits outnumber their couplers."""
    inside = np.isin(np.arange(count), loop)
    row = np.r_[inside[pairs].all(axis=1), -1.0 * inside, np.zeros(count)]
    rows = np.tile(row, (len(loop), 1))
    rows[np.arange(len(loop)), len(pairs) + np.array(loop)] = 0
    return LinearConstraint(sparse.csr_array(rows), ub=0)


def _spliced(device: Device, path: list[int], loops: list[list[int]]) -> list[int]:
    """Return the path with every loop that it can take in, at an end or in place of one coupler."""

    def error(a: int, b: int) -> float:
        return 0.0 if min(a, b) < 0 else device.couplers.get((a, b), math.inf)

    while loops:
        ends, after = [-1, *path, -1], {qubit: index + 1 for index, qubit in enumerate(path)}
        options = []
        for loop in loops:
            for turn in (loop, loop[::-1]):
                for index, first in enumerate(turn):
                    for k in (0, *(after[q] for q in device.neighbours[first] if q in after)):
                        added = error(ends[k], first) + error(turn[index - 1], ends[k + 1])
                        cut = error(ends[k], ends[k + 1]) + error(first, turn[index - 1])
                        options.append((added - cut, k, index, turn))
        change, k, index, turn = min(options)
        if change == math.inf:
            break
        path = [*path[:k], *turn[index:], *turn[:index], *path[k:]]
        loops = [loop for loop in loops if turn[0] not in loop]
    return path
