"""Bringing one control qubit within reach of a whole register, on a device."""

from collections.abc import Callable, Collection

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.devices.bridges import bridged
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.gates.ops import Op, controlled


def spread_control(
    device: Device, control: int, taken: Collection[int]
) -> tuple[list[Op], Callable[[Op], list[Op]]]:
    """CX gates that copy the control's Z on to idle qubits beside the `taken` ones; and a function
    that puts a rotation about Z on the control, times a letter on one of those, on the couplers."""
    taken = set(taken)
    parent = _search(device, [control], set(device.neighbours) - taken)
    towards = _search(device, list(parent), set(device.neighbours))
    paths = {wire: _path_to(wire, towards) for wire in taken}
    needed = {qubit for path in paths.values() for qubit in _path_to(path[0], parent)} - {control}
    copies = [
        op for qubit in parent if qubit in needed for op in controlled(parent[qubit], qubit, X)
    ]

    def reach(op: Op) -> list[Op]:
        _, _, wire, letter, turns, ref = op
        return bridged((paths[wire][0], Z, wire, letter, turns, ref), paths[wire])

    return copies, reach


def _search(device: Device, sources: list[int], allowed: set[int]) -> dict[int, int]:
    """Each qubit reached breadth first, with the one it was reached from; a source with itself."""
    parent, queue = {source: source for source in sources}, list(sources)
    for qubit in queue:
        for other in device.neighbours[qubit]:
            if other in allowed and other not in parent:
                parent[other] = qubit
                queue.append(other)
    return parent


def _path_to(qubit: int, parent: dict[int, int]) -> list[int]:
    path = [qubit]
    while parent[path[-1]] != path[-1]:
        path.append(parent[path[-1]])
    return path[::-1]
