"""The gates of one step and of a whole run, and what a device's calibration says of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import measured
from fermicirc.evolution.pieces import restored
from fermicirc.studies.study import Row
from fermicirc.synthesis.gates.emission import circuit_cost
from fermicirc.trotter.omissions import IdleTerms

# A circuit, and how often a run applies it.
_Part = tuple[QuantumCircuit, int]


def counts_by_repeating(first_step: Compiled, steps: int, restore: bool) -> Row:
    """Return the fields of a `Cost` for so many `steps`, given an evolution of only the first.

    Passes of one kind have the same gates, so a long run is counted without being built.
    """
    step = replace(first_step, prepares=False).cost
    single = restored(first_step) if restore and steps % 2 else first_step
    return {
        "two_qubit_gates": step.gates,
        "two_qubit_depth": step.depth,
        "preparation_two_qubit_gates": circuit_cost(single.initialization.circuit).gates,
        "steps": steps,
        **_totals(single, _repeated_parts(single, steps)),
    }


def counts_after_evolution(whole: Compiled) -> Row:
    """Return the fields of a `Cost` for an evolution whose preparation is another evolution."""
    piece = replace(whole.pieces[-1], restoration=None)
    step = circuit_cost(whole.joined(piece.step_circuits(0, IdleTerms())))
    return {
        "two_qubit_gates": step.gates,
        "two_qubit_depth": step.depth,
        "preparation_two_qubit_gates": circuit_cost(whole.preparation).gates,
        "steps": piece.steps,
        **_totals(whole, [(whole.circuit, 1)]),
    }


def _repeated_parts(single: Compiled, steps: int) -> list[_Part]:
    (piece,) = single.pieces
    known, one_step = single.start_of(steps), piece.timetable.step(0)
    total, listed = steps * len(one_step), len(known.idle.passes)
    # After the passes that are listed, they repeat with a period of two.
    repeats = [1] * min(listed, total) + [(total - listed + 1) // 2, (total - listed) // 2]
    parts = [(single.initialization.circuit, int(single.prepares))]
    for index, count in enumerate(repeats[:total]):
        one_pass = replace(one_step[0], kind=piece.timetable.formula.kind(index))
        circuit = piece.program.pass_circuit(one_pass, piece.time, known.idle.at(index))
        parts.append((circuit, count))
    if opening := known.opening:
        parts[:2] = [(single.opening_circuit(ops), 1) for ops in (opening.ops, opening.rest)]
    restoration = piece.restoration.ops if piece.restoration else []
    return [*parts, (single.hardware.circuit_of(restoration), 1)]


def _totals(compiled: Compiled, parts: Sequence[_Part]) -> Row:
    """Return the gates of the parts and, on a device, their duration and chance of success."""
    hardware = compiled.hardware
    gates = sum(count * circuit_cost(circuit).gates for circuit, count in parts)
    totals: Row = {"qubits": compiled.code.num_qubits, "total_two_qubit_gates": gates}
    if hardware.device is None:
        return totals
    readout = measured(hardware.circuit_of([]), compiled.end.wires)
    estimates = [(*hardware.device.estimate(part), count) for part, count in [*parts, (readout, 1)]]
    totals["duration"] = sum(seconds * count for seconds, _, count in estimates) or None
    if hardware.device.is_calibrated:
        totals["success_probability"] = math.prod(chance**count for _, chance, count in estimates)
    return totals
