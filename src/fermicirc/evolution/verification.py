"""Checking an emitted circuit against its schedule and its initial state, at any size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import stim
from qiskit.circuit import CircuitInstruction, ParameterExpression, QuantumCircuit
from scipy.linalg import expm

from fermicirc.encodings.layout import Layout, Register
from fermicirc.encodings.stabilizer_group import strings
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.frames import FrameCheck, VerificationError, actions
from fermicirc.fermions.operators import relabelled
from fermicirc.fermions.states import State, one_body_matrix
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.synthesis.preparation.states import pattern_stabilizers
from fermicirc.trotter.schedule import Formula, Schedule, Timetable

MAX_VERIFIED_QUBITS = 20_000
# A time given as a Parameter is checked at this value, which makes no angle special.
_GENERIC_TIME = 0.7390851332


@dataclass(frozen=True)
class Verification:
    """A circuit passed: this many of its `gates` were read, and this many `rotations` matched."""

    gates: int
    rotations: int


def verify_circuit(circuit: QuantumCircuit, compiled: Compiled) -> Verification:
    """Check up to a global phase."""
    width, prelude, (piece,) = compiled.hardware.width, compiled.prelude, compiled.pieces
    if width > MAX_VERIFIED_QUBITS:
        raise TooLargeError(f"verification is limited to {MAX_VERIFIED_QUBITS:,} qubits")
    if circuit.num_qubits != width:
        raise VerificationError(f"the circuit has {circuit.num_qubits} qubits, not {width}")
    timetable = piece.timetable
    if isinstance(time := timetable.time, ParameterExpression):
        time = float(time.bind(dict.fromkeys(time.parameters, _GENERIC_TIME)))
        circuit = circuit.assign_parameters([_GENERIC_TIME] * circuit.num_parameters)
    checker, start, done = _Checker(circuit), compiled.start, 0
    if compiled.prepares:
        preparation, split = prelude.preparation, len(prelude.pattern_circuit)
        done = len(prelude.circuit)
        middle = replace(start, layout=Layout(preparation.wires, start.layout.roles))
        checker.pattern(circuit.data[:split], preparation.pattern, middle)
        if compiled.state.orbitals:
            terms = preparation.rotations
            rotations = Timetable(Formula(terms, 1, range(len(terms.items))), 1.0, 1, 1)
            checker.steps(circuit.data[split:done], rotations, 1.0, middle, start)
            _check_orbitals(compiled.state, preparation.pattern, Schedule((rotations,)))
    checker.steps(circuit.data[done:], timetable, time, start, compiled.end)
    return Verification(len(circuit), checker.matched)


class _Checker:
    def __init__(self, circuit: QuantumCircuit) -> None:
        self.width, self.matched = circuit.num_qubits, 0
        self.index = {qubit: place for place, qubit in enumerate(circuit.qubits)}

    def pattern(
        self, gates: Iterable[CircuitInstruction], pattern: Array, register: Register
    ) -> None:
        """Feed-forward is run as controlled gates, which covers every outcome at once."""
        simulator, source = stim.TableauSimulator(seed=0), {}
        simulator.set_num_qubits(self.width)
        cleared = []
        for gate in gates:
            qubits = self._qubits(gate)
            if gate.name == "measure":
                source[gate.clbits[0]] = qubits[0]
            elif gate.name == "if_else":
                ancilla = self._source(gate, source.get(gate.clbits[0]))
                if qubits == [ancilla]:
                    cleared.append(ancilla)
                else:
                    simulator.cz(ancilla, qubits[0])
            else:
                for what, targets, _ in actions(gate.operation, qubits):
                    if isinstance(what, str):
                        raise VerificationError("the preparation has a gate that is not Clifford")
                    simulator.do_tableau(what, list(targets))
        expected = pattern_stabilizers(register.code, pattern)
        wanted = strings(register.with_idle_wires(register.placed(expected)))
        holds = [simulator.peek_observable_expectation(s) for s in wanted[: len(expected)]]
        # A reset picks one outcome, so it has to wait until the code has been checked for all.
        simulator.reset(*cleared)
        holds += [simulator.peek_observable_expectation(s) for s in wanted[len(expected) :]]
        if set(holds) != {1}:
            raise VerificationError("the preparation does not make the initial state")

    def _source(self, gate: CircuitInstruction, ancilla: int | None) -> int:
        """The ancilla of a correction, which must be X on that ancilla or Z on another qubit."""
        body, qubits = gate.operation.blocks[0], self._qubits(gate)
        applied = [what for inner in body.data for what, _, _ in actions(inner.operation, qubits)]
        expected = [stim.Tableau.from_named_gate("X" if qubits == [ancilla] else "Z")]
        if ancilla is None or gate.operation.condition[1] != 1 or applied != expected:
            raise VerificationError("a feed-forward correction is not the expected Pauli gate")
        return ancilla

    def steps(
        self,
        gates: Sequence[CircuitInstruction],
        timetable: Timetable,
        time: float,
        start: Register,
        end: Register,
    ) -> None:
        paulis = start.images(timetable.formula.terms.generators)
        stabilizers = start.with_idle_wires(start.stabilizers)
        check = FrameCheck(paulis, timetable.rotations(time), stabilizers)
        for number, gate in enumerate(gates):
            try:
                for action in actions(gate.operation, self._qubits(gate)):
                    check.apply(action)
            except VerificationError as error:
                raise VerificationError(f"at gate {number} ({gate.name}), {error}") from None
        generators, after = start.code.images.generators(), end.with_idle_wires(end.stabilizers)
        check.finish(start.images(generators), end.images(generators), after)
        self.matched += check.matched

    def _qubits(self, gate: CircuitInstruction) -> list[int]:
        return [self.index[qubit] for qubit in gate.qubits]


def _check_orbitals(state: State, pattern: Array, rotations: Schedule) -> None:
    """The scheduled hops must turn the pattern's orbitals into those of the determinant."""
    orbitals = np.eye(len(pattern), dtype=complex)[:, pattern == 1]
    for operator, duration in rotations:
        modes = sorted({mode for term in operator.terms for mode, _ in term})
        matrix = one_body_matrix(relabelled(operator, (np.arange(len(pattern)) == modes[1]) * 1))
        orbitals[modes] = expm(-1j * duration * matrix) @ orbitals[modes]
    for block in state.orbitals:
        overlap = block.amplitudes.conj() @ orbitals[block.modes]
        if abs(np.linalg.norm(overlap, axis=1) - 1).max(initial=0) > 1e-10:
            raise VerificationError("the Givens rotations do not make the Slater determinant")
