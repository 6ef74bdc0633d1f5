"""Two rails for a square grid: each spin on a path of its own, the paths side by side.

Each spin then swaps only among its own modes. Where a turn pulls the rails out of step, the
on-site rotation bridges the gap and moves no qubit.
"""

import heapq
import itertools
import statistics
from collections.abc import Sequence

import rustworkx as rx

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.routing import Routed
from fermicirc.synthesis.gates.ops import CLIFFORD, FIRST, REF, SECOND, Op, inverse, moved
from fermicirc.synthesis.gates.peephole import unwrapped
from fermicirc.synthesis.gates.tracker import Tracker

_GRID_DEGREE = 4
_WIDEST_GAP = 5
_BEAM = 1500
_GATES_PER_BRIDGED_QUBIT = 4
_GATES_PER_RAIL_COUPLER = 6
# Its error, its qubits as (up, down) pairs, and those as a bit mask.
_Rails = tuple[float, tuple[tuple[int, int], ...], int]


def on_rails(device: Device, ops: Sequence[Op], width: int) -> Routed | None:
    """The first half of the qubits on one rail and the second on the other, if they fit."""
    if max(map(len, device.neighbours.values())) < _GRID_DEGREE:
        return None
    graph: rx.PyGraph = rx.PyGraph(multigraph=False)
    graph.extend_from_edge_list(list(device.couplers))
    paths = rx.all_pairs_dijkstra_shortest_paths(graph, lambda _: 1.0)
    gaps = {
        (a, b): len(path) - 2
        for a in device.neighbours
        for b, path in paths[a].items()
        if len(path) <= _WIDEST_GAP + 1
    }
    rungs = _best_rails(device, gaps, width // 2)
    if rungs is None:
        return None
    wires = [rung[spin] for spin in (0, 1) for rung in rungs]
    result: list[Op] = []
    for op in moved(unwrapped(ops, most=1), wires):
        is_native = op[SECOND] < 0 or (
            op[REF] == CLIFFORD and (op[FIRST], op[SECOND]) in device.couplers
        )
        result += [op] if is_native else _bridged(op, list(paths[op[FIRST]][op[SECOND]]))
    return Routed(result, wires, wires)


def _best_rails(
    device: Device, gaps: dict[tuple[int, int], int], length: int
) -> tuple[tuple[int, int], ...] | None:
    couplers, around = device.couplers, device.neighbours
    # The floor keeps gaps small on a device with no calibration.
    per_gap = _GATES_PER_BRIDGED_QUBIT * max(statistics.median(couplers.values()), 1e-6)
    beam: list[_Rails] = [(0.0, ((a, b),), 1 << a | 1 << b) for a, b in couplers if a < b]
    for _ in range(length - 1):
        best: dict[tuple[int, int, int], _Rails] = {}
        for error, rungs, visited in beam:
            up, down = rungs[-1]
            free = ([q for q in around[end] if not visited >> q & 1] for end in (up, down))
            for a, b in itertools.product(*free):
                if (a, b) in gaps:
                    along = _GATES_PER_RAIL_COUPLER * (couplers[up, a] + couplers[down, b])
                    total = error + along + per_gap * gaps[a, b]
                    # One state for each start and end keeps the beam from crowding into a corner.
                    key = (a, b, rungs[0][0])
                    if key not in best or total < best[key][0]:
                        best[key] = (total, (*rungs, (a, b)), visited | 1 << a | 1 << b)
        beam = heapq.nsmallest(_BEAM, best.values())
    return beam[0][1] if beam else None


def _bridged(op: Op, path: list[int]) -> list[Op]:
    """A two-qubit rotation between the ends of a path, leaving the qubits between as they were."""
    a, p, b, q, turns, ref = op
    tracker = Tracker([{a: p, b: q}], [1], max(path) + 1)
    word, links = tracker.words[0], []

    def link(holder: int, other: int) -> None:
        """Add a letter on `other` if it has none, or take its letter away."""
        links.append(
            (holder, X if word[holder] == Z else Z, other, word.get(other, Z), 1, CLIFFORD)
        )
        tracker.conjugate(*links[-1][:4])

    # Grow the string over the path from both ends, then shrink it back on to the middle.
    middle = len(path) // 2
    halves = (path[:middle], path[middle:][::-1])
    for half in halves:
        for near, far in itertools.pairwise(half):
            link(near, far)
    for half in halves:
        for near, far in itertools.pairwise(half):
            link(far, near)
    link(path[middle], path[middle - 1])
    rotation = (path[middle], word[path[middle]], -1, 0, turns * tracker.signs[0], ref)
    return [*links, rotation, *inverse(links)]
