"""Routing ops over a device's couplers: quickly with Qiskit's SABRE passes, or by annealing."""

from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from fermicirc.synthesis.devices.blocks import blocks_of
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.placement import Routed, place, usage_of
from fermicirc.synthesis.gates.ops import FIRST, SECOND, Op, cost_of, moved, swap

# Fixed, because Qiskit's default follows the number of cores and so would the result.
_TRIALS = 8
# In a deeper circuit no one place suits a qubit, and annealing starts from one.
_DEEPEST_ANNEALED = 120


def without_swaps(
    device: Device, ops: Sequence[Op], width: int, known: Sequence[Sequence[int]] = ()
) -> Routed | None:
    """Return the ops on good qubits, maybe the `known` ones, or None if they need routing."""
    where = place(device, list(range(width)), usage_of(ops), [dict(enumerate(k)) for k in known])
    if where is None:
        return None
    places = [where[qubit] for qubit in range(width)]
    return Routed(moved(ops, places), places, places)


def on_better_qubits(device: Device, routed: Routed) -> Routed:
    """Return the routed ops on the copy of their graph in the device that has the least error."""
    usage = usage_of(routed.ops)
    qubits = sorted({*routed.start, *(qubit for pair in usage for qubit in pair)})
    where = place(device, qubits, usage, [{qubit: qubit for qubit in qubits}]) or {}
    places = [where.get(qubit, -1) for qubit in range(max(qubits) + 1)]
    return Routed(
        moved(routed.ops, places),
        [places[q] for q in routed.start],
        [places[q] for q in routed.end],
    )


def route(
    device: Device, ops: Sequence[Op], width: int, start: Sequence[int] | None = None, seed: int = 0
) -> Routed:
    """Insert swaps, starting with qubit q on start[q], or wherever SABRE finds best."""
    nodes = list(device.neighbours)
    index = {qubit: node for node, qubit in enumerate(nodes)}
    coupling = CouplingMap([(index[a], index[b]) for a, b in device.couplers])
    blocks, ending = blocks_of(ops)

    # SABRE sees one gate a block, with the block's number as its angle.
    first = list(range(width)) if start is None else [index[qubit] for qubit in start]
    outline = QuantumCircuit(width if start is None else len(nodes))
    for number, block in enumerate(blocks):
        outline.rzz(number, first[block[-1][FIRST]], first[block[-1][SECOND]])
    if start is None:
        router = SabreLayout(coupling, seed=seed, swap_trials=_TRIALS, layout_trials=_TRIALS)
    else:
        router = SabreSwap(coupling, "decay", seed=seed, trials=_TRIALS)
    result = PassManager([router]).run(outline)
    if start is None:
        first = result.layout.initial_index_layout(filter_ancillas=True)

    begin = [nodes[node] for node in first]
    places, holder = [*begin, -1], {target: qubit for qubit, target in enumerate(begin)}
    routed: list[Op] = []

    def emit(block: list[Op]) -> None:
        routed.extend((places[a], p, places[b], q, turns, ref) for a, p, b, q, turns, ref in block)

    for instruction in result.data:
        if instruction.name != "swap":
            emit(blocks[int(instruction.params[0])])
            continue
        a, b = (nodes[result.find_bit(qubit).index] for qubit in instruction.qubits)
        routed += swap(a, b)
        for target, qubit in ((b, holder.pop(a, None)), (a, holder.pop(b, None))):
            if qubit is not None:
                holder[target], places[qubit] = qubit, target
    emit(ending)
    return Routed(routed, begin, places[:-1])


def route_thoroughly(
    device: Device,
    ops: Sequence[Op],
    width: int,
    objective: str,
    start: Sequence[int] | None = None,
) -> list[Routed]:
    """Return a routing by annealing, which beats `route`, or none if the circuit is too deep."""
    if not 0 < cost_of(ops).depth <= _DEEPEST_ANNEALED:
        return []
    from fermicirc.synthesis.devices.annealed_routing import annealed

    return [annealed(device, ops, width, objective, start)]
