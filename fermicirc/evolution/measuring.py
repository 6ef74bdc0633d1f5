"""An evolution's circuit without the last gates that a measurement of occupations cannot see."""

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.placements import marked_as_shortened
from fermicirc.synthesis.gates.emission import circuit_cost
from fermicirc.synthesis.gates.ends import without_unseen
from fermicirc.synthesis.gates.ops import REF, Op, cost_of
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.trotter.omissions import unseen_rotations


def before_measuring(compiled: Compiled, *, then: list[Op]) -> QuantumCircuit:
    """Return the circuit without its last diagonal terms, if that saves two-qubit gates.

    Clifford gates that the measurement cannot see go too, if the gates that `then` change its basis
    act on single qubits.
    """
    last = compiled.pieces[-1]
    if not last.steps:
        return compiled.circuit
    program, timetable = last.program, last.timetable
    index, one_pass = last.steps * len(timetable.shares) - 1, timetable.step(last.steps - 1)[-1]
    idle, opening = compiled.idle_in(last).at(index), compiled.known_start.opening
    is_first = last is compiled.pieces[0] and not index
    ops = opening.rest if opening and is_first else program.plan.ops(one_pass.kind, idle)
    if unseen := unseen_rotations(timetable.formula, one_pass.kind, idle):
        ops = polished([op for op in ops if op[REF] not in unseen], rzz=program.plan.problem.rzz)
    if not (cost_of(then).gates or last.restoration):
        ops = without_unseen(ops, then)
    shorter = program.hardware.circuit_of(ops, program.angles(one_pass, timetable.time))
    parts, place = compiled.parts(), -2 if last.restoration else -1
    if circuit_cost(shorter).gates >= circuit_cost(parts[place]).gates:
        return compiled.circuit
    parts[place] = shorter
    return marked_as_shortened(compiled.joined(parts))
