"""Fanning one control qubit out over a device, so that it is within reach of a whole register."""

from collections.abc import Callable, Collection

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.devices.bridges import bridged
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.gates.ops import Op, controlled


def spread_control(
    device: Device, control: int, taken: Collection[int], *, nearby: bool = False
) -> tuple[list[Op], Callable[[Op], list[Op]]]:
    """Return CX gates that copy the control's Z on to idle qubits, and a function that uses them.

    The function takes a rotation about Z on the control times a letter on one of the `taken`
    qubits, and puts it on the couplers from the nearest copy. With `nearby`, the copies stay within
    two couplers of the taken qubits.
    """
    parent, paths = _spread(device, control, set(taken), nearby)
    copies = [op for qubit, source in parent.items() for op in controlled(source, qubit, X)]

    def reach(op: Op) -> list[Op]:
        _, _, target, letter, turns, ref = op
        return bridged((paths[target][0], Z, target, letter, turns, ref), paths[target])

    return copies, reach


def nearest_control(device: Device, taken: Collection[int]) -> int | None:
    """Return the idle qubit beside the `taken` ones that reaches them by the fewest couplers."""

    def cost(control: int) -> tuple[int, int, int]:
        parent, paths = _spread(device, control, set(taken), True)
        return sum(map(len, paths.values())), len(parent), control

    return min(_around(device, taken) - set(taken), key=cost, default=None)


def _spread(
    device: Device, control: int, taken: set[int], nearby: bool
) -> tuple[dict[int, int], dict[int, list[int]]]:
    """Return the qubit that each copy is made from, and a path from a copy to each taken qubit."""
    allowed = _around(device, _around(device, taken)) if nearby else set(device.neighbours)
    parent = _search(device, [control], allowed - taken)
    towards = _search(device, list(parent), set(device.neighbours))
    paths = {target: _path_to(target, towards) for target in taken}
    needed = {qubit for path in paths.values() for qubit in _path_to(path[0], parent)} - {control}
    return {qubit: source for qubit, source in parent.items() if qubit in needed}, paths


def _around(device: Device, qubits: Collection[int]) -> set[int]:
    return {*qubits, *(other for qubit in qubits for other in device.neighbours[qubit])}


def _search(device: Device, sources: list[int], allowed: set[int]) -> dict[int, int]:
    """Return each qubit that a breadth-first search reaches, with the one it was reached from."""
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
