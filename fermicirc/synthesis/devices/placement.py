"""Finding good qubits for a circuit that needs no routing, or that runs along a line."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import rustworkx as rx

from fermicirc.fermions.lattices import as_graph
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.paths import best_path, with_branches
from fermicirc.synthesis.gates.ops import FIRST, SECOND, Op

_EMBEDDINGS_SCORED = 400
_EMBEDDING_CALLS = 200_000
# Each qubit is measured once and each coupler used once a step; assume a run of this many.
_TYPICAL_STEPS = 4

Usage = Counter[tuple[int, int]]


@dataclass(frozen=True)
class Routed:
    """Ops on physical qubits, with the one on which each qubit of the circuit starts and ends."""

    ops: list[Op]
    start: list[int]
    end: list[int]


def usage_of(ops: Sequence[Op]) -> Usage:
    """Return the number of gates on each pair of qubits."""
    return Counter(
        (min(op[FIRST], op[SECOND]), max(op[FIRST], op[SECOND])) for op in ops if op[SECOND] >= 0
    )


def place(
    device: Device, qubits: list[int], usage: Usage, known: Sequence[dict[int, int]] = ()
) -> dict[int, int] | None:
    """Return a physical qubit for each qubit that puts every used pair on a coupler, or None."""
    fitting = [w for w in known if all((w[a], w[b]) in device.couplers for a, b in usage)]
    options = [*fitting, *_embeddings(device, qubits, usage)]
    return min(options, key=lambda where: expected_error(device, where, usage), default=None)


def lines(device: Device, usage: Usage, width: int) -> list[list[int]]:
    """Return physical qubits for a circuit that runs mostly along a line, in both directions."""
    loads = np.bincount(
        np.ravel(list(usage)).astype(int), np.repeat(list(usage.values()), 2), width
    )
    path = best_path(device, width, _TYPICAL_STEPS * sum(usage.values()) / width)
    return [with_branches(device, way, loads.tolist()) for way in (path, path[::-1])]


def expected_error(device: Device, where: Mapping[int, int], usage: Usage) -> float:
    """Return -log of the chance that the gates and the measurements all succeed."""
    gates = sum(count * device.couplers[where[a], where[b]] for (a, b), count in usage.items())
    return _TYPICAL_STEPS * gates + sum(device.readout[qubit] for qubit in where.values())


def _embeddings(device: Device, qubits: list[int], usage: Usage) -> list[dict[int, int]]:
    """Return copies of the used graph in the device, searched from its best qubits first."""
    partners = Counter(qubit for pair in usage for qubit in pair)
    if max(partners.values(), default=0) > device.around.shape[1]:
        return []
    nodes = sorted(
        device.neighbours,
        key=lambda a: device.readout[a] + min(device.couplers[a, b] for b in device.neighbours[a]),
    )

    def indexed(names: list[int], pairs: Mapping[tuple[int, int], object]) -> rx.PyGraph:
        index = {name: place for place, name in enumerate(names)}
        return as_graph(len(names), np.array([(index[a], index[b]) for a, b in pairs], dtype=int))

    found = rx.graph_vf2_mapping(
        indexed(nodes, device.couplers),
        indexed(qubits, usage),
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=_EMBEDDING_CALLS,
    )
    return [
        {qubits[small]: nodes[big] for big, small in mapping.items()}
        for mapping in itertools.islice(found, _EMBEDDINGS_SCORED)
    ]
