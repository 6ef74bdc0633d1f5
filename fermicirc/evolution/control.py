"""The controlled evolution |0⟩⟨0| ⊗ 1 + |1⟩⟨1| ⊗ U.

A Trotter circuit is Clifford gates and rotations exp(-iθP). With every θ at zero the Clifford gates
only move modes, so they need no control. Each rotation becomes

    exp(-iθP/2) · exp(+iθ Z_c P/2),

whose halves cancel where the control has Z_c = +1, and add up to exp(-iθP) where it has Z_c = -1.
For example, exp(-iθZ) on qubit q becomes rz(θ) on q, cx(c, q), rz(-θ) on q, cx(c, q): two more
two-qubit gates. A constant term in H has P = 1, and becomes a rotation of the control alone.

On a device the control's Z is first copied to free qubits near the modes, and uncopied at the end.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.encodings.paulis import Z
from fermicirc.evolution.compiled import Compiled, Piece
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.program import angles_of
from fermicirc.fermions.placements import OURS
from fermicirc.support.checks import NotApplicableError
from fermicirc.synthesis.devices.bridges import bridged
from fermicirc.synthesis.devices.spreading import nearest_control, spread_control
from fermicirc.synthesis.gates.lowering import Gate, lowered
from fermicirc.synthesis.gates.ops import CLIFFORD, FIRST, SECOND, Op, inverse
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.trotter.schedule import PassKind

# Turns a rotation that involves the control into ops that the hardware can run.
_Router = Callable[[Op], list[Op]]


def control_wire(compiled: Compiled, beside: bool) -> int | None:
    """Return the control qubit, or None if the device has none to spare.

    All-to-all it is one added qubit. On a device with couplers it is the device's last qubit, or
    with `beside` a free one next to the modes.
    """
    if (device := compiled.hardware.coupled_device) is None:
        return compiled.hardware.width
    if beside:
        return nearest_control(device, compiled.active_wires)
    last = compiled.hardware.width - 1
    return last if last in device.neighbours and last not in compiled.active_wires else None


def controlled_circuit(compiled: Compiled, beside: bool) -> QuantumCircuit:
    """Return the preparation and then the controlled steps; see `Evolution.controlled`."""
    if compiled.origin:
        raise NotApplicableError(
            "an evolution that starts from another's last state cannot be controlled; give that "
            "one's circuit as initial, or use response, which needs no control"
        )
    control, device = control_wire(compiled, beside), compiled.hardware.coupled_device
    if control is None:
        problem = "the control is the last qubit, and on this device that is dead or in use"
        raise NotApplicableError(
            f"{problem}; call controlled(beside=True) for a free qubit beside the modes"
            if control_wire(compiled, True) is not None
            else "every qubit beside the modes is dead or in use, so none can be the control; "
            "compile for a larger device, or without a backend"
        )
    copies: list[Op] = []
    route: _Router = _directly
    if device:
        copies, route = spread_control(device, control, compiled.active_wires, nearby=beside)
    width, target = max(compiled.hardware.width, control + 1), compiled.hardware.device
    metadata = {"control": control, **compiled.expectations()}
    metadata[OURS] = {
        "model": compiled.name,
        "encoding": compiled.code.name,
        "backend": target and target.name,
        "notes": compiled.notes,
    }
    circuit = QuantumCircuit(width, name=f"controlled_{compiled.code.name}", metadata=metadata)
    if compiled.prepares:
        initialization = compiled.initialization.circuit
        for register in initialization.cregs:
            circuit.add_register(register)
        circuit.compose(initialization, range(initialization.num_qubits), inplace=True)
    wide = replace(compiled.hardware, width=width)
    circuit.compose(wide.circuit_of(copies), inplace=True)
    for piece in compiled.pieces:
        for one in _circuits(piece, replace(piece.program.hardware, width=width), control, route):
            circuit.compose(one, inplace=True)
    return circuit.compose(wide.circuit_of(inverse(copies)))


def _circuits(
    piece: Piece, hardware: Hardware, control: int, route: _Router
) -> Iterator[QuantumCircuit]:
    """Yield the controlled circuits of one piece, in order."""
    plan, timetable = piece.program.plan, piece.timetable
    terms = plan.problem.terms

    @cache
    def gates(kind: PassKind) -> list[Gate]:
        ops = polished(plan.traversal.pass_ops(plan.formula, kind))
        ops = list(_with_control(ops, terms.fixed.tolist(), control, route))
        return lowered(polished(ops, rzz=hardware.gate_set.rzz), hardware.gate_set)

    for one_pass in timetable.passes():
        halved = np.array(one_pass.clocks) / 2
        yield hardware.circuit(gates(one_pass.kind), angles_of(terms, halved, timetable.time))
    if piece.restoration:
        yield hardware.circuit_of(piece.restoration.ops)


def _with_control(
    ops: Sequence[Op], fixed: Sequence[float], control: int, route: _Router
) -> Iterator[Op]:
    """Yield `ops`, following each rotation that depends on time with its partner about Z_c P."""
    for op in ops:
        yield op
        a, p, _, _, turns, ref = op
        # Fixed angles come in pairs that cancel once the rotations between them do.
        if ref != CLIFFORD and not fixed[ref % len(fixed)]:
            yield from (
                route((control, Z, a, p, -turns, ref))
                if a >= 0
                else [(control, Z, -1, 0, -turns, ref)]
            )


def _directly(op: Op) -> list[Op]:
    return bridged(op, [op[FIRST], op[SECOND]])
