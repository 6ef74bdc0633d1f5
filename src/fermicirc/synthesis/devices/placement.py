"""Finding good qubits for a circuit that needs no routing."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
import rustworkx as rx

from fermicirc.fermions.lattices import as_graph
from fermicirc.synthesis.devices.calibration import Device

_PATHS_PER_END = (3, 24)
_EMBEDDINGS_SCORED = 400
_EMBEDDING_CALLS = 200_000
# Each qubit is measured once and each coupler used once a step; assume a run of this many.
_TYPICAL_STEPS = 4

Usage = Counter[tuple[int, int]]
# Its error, its qubits, and those as a bit mask.
_Path = tuple[float, tuple[int, ...], int]


def place(
    device: Device, qubits: list[int], usage: Usage, known: dict[int, int] | None = None
) -> dict[int, int] | None:
    """A device qubit for each of `qubits` that puts every used pair on a coupler, if found."""
    options = [*([known] if known else []), *_embeddings(device, qubits, usage)]
    if all(abs(a - b) == 1 for a, b in usage) and qubits == list(range(len(qubits))):
        load = _TYPICAL_STEPS * sum(usage.values()) / len(qubits)
        if path := best_path(device, len(qubits), load):
            options += [dict(enumerate(path)), dict(enumerate(reversed(path)))]
    return min(options, key=lambda where: expected_error(device, where, usage), default=None)


def expected_error(device: Device, where: Mapping[int, int], usage: Usage) -> float:
    """-log of the chance that the gates and the measurements all succeed."""
    gates = sum(count * device.couplers[where[a], where[b]] for (a, b), count in usage.items())
    return _TYPICAL_STEPS * gates + sum(device.readout[qubit] for qubit in where.values())


def best_path(device: Device, length: int, load: float) -> tuple[int, ...] | None:
    """A path of low error, with `load` gates on each coupler, by beam search.

    Keeping the best few paths for every end, not the best overall, avoids dead ends.
    """
    for width in _PATHS_PER_END:
        beam: list[_Path] = [
            (error, (qubit,), 1 << qubit) for qubit, error in device.readout.items()
        ]
        for _ in range(length - 1):
            by_end: dict[int, dict[int, _Path]] = defaultdict(dict)
            for error, path, visited in sorted(beam, reverse=True):
                for qubit in device.neighbours[path[-1]]:
                    if not visited >> qubit & 1:
                        step = load * device.couplers[path[-1], qubit] + device.readout[qubit]
                        by_end[qubit][visited] = (
                            error + step,
                            (*path, qubit),
                            visited | 1 << qubit,
                        )
            beam = [
                state for states in by_end.values() for state in sorted(states.values())[:width]
            ]
        if beam:
            return min(beam)[1]
    return None


def _embeddings(device: Device, qubits: list[int], usage: Usage) -> list[dict[int, int]]:
    """Copies of the used graph in the device, searched from its best qubits first."""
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
