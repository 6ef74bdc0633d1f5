"""Checking an emitted circuit against its schedule and its initial state, at any size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from scipy.linalg import expm

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.paulis import Paulis, Z
from fermicirc.encodings.stabilizer_group import strings
from fermicirc.evolution.program import Program
from fermicirc.fermions.operators import relabelled
from fermicirc.fermions.states import State, one_body_matrix
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.synthesis.frames import FrameCheck, VerificationError, actions
from fermicirc.synthesis.preparation import Preparation, pattern_stabilizers
from fermicirc.synthesis.sweep import Layout
from fermicirc.trotter.schedule import Formula, Schedule

MAX_VERIFIED_QUBITS = 20_000
# A time given as a Parameter is checked at this value, which makes no angle special.
_GENERIC_TIME = 0.7390851332


@dataclass(frozen=True)
class Verification:
    """A circuit passed: this many of its `gates` were read, and this many `rotations` matched."""

    gates: int
    rotations: int


def verify_circuit(
    circuit: QuantumCircuit, program: Program, schedule: Schedule, state: State | None, end: Layout
) -> Verification:
    """Check up to a global phase. `state` is None for a circuit without preparation."""
    if program.width > MAX_VERIFIED_QUBITS:
        raise TooLargeError(f"verification is limited to {MAX_VERIFIED_QUBITS:,} qubits")
    if circuit.num_qubits != program.width:
        raise VerificationError(f"the circuit has {circuit.num_qubits} qubits, not {program.width}")
    time = schedule._time
    if symbols := getattr(time, "parameters", None):
        time = float(time.bind(dict.fromkeys(symbols, _GENERIC_TIME)))
        circuit = circuit.assign_parameters([_GENERIC_TIME] * circuit.num_parameters)
    checker = _Checker(circuit, program.plan.problem.encoding)
    start, done = program.plan.sweep.start, 0
    if state:
        preparation, split = program.preparation, len(program.pattern_circuit)
        done = len(program.preparation_circuit)
        checker.pattern(circuit.data[:split], preparation)
        if state.orbitals:
            terms = preparation.rotations
            rotations = Schedule(Formula(terms, 1, range(len(terms.items))), 1.0, 1, 1)
            middle = Layout(preparation.wires, start.roles)
            checker.steps(circuit.data[split:done], rotations, 1.0, middle, start)
            _check_orbitals(state, preparation.pattern, rotations)
    checker.steps(circuit.data[done:], schedule, time, start, end)
    return Verification(len(circuit), checker.matched)


class _Checker:
    def __init__(self, circuit: QuantumCircuit, encoding: Encoding) -> None:
        self.encoding, self.width, self.matched = encoding, circuit.num_qubits, 0
        self.index = {qubit: place for place, qubit in enumerate(circuit.qubits)}

    def pattern(self, gates: Iterable[CircuitInstruction], preparation: Preparation) -> None:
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
        expected = pattern_stabilizers(self.encoding, preparation.pattern)
        wanted = strings(self._with_idle_qubits(expected, preparation.wires))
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
        schedule: Schedule,
        time: float,
        start: Layout,
        end: Layout,
    ) -> None:
        encoding = self.encoding
        stabilizers = self._with_idle_qubits(encoding._stabilizers, start.wires)
        paulis = self._images(schedule._formula.terms.generators, start)
        check = FrameCheck(paulis, schedule._rotations(time), stabilizers)
        for number, gate in enumerate(gates):
            try:
                for action in actions(gate.operation, self._qubits(gate)):
                    check.apply(action)
            except VerificationError as error:
                raise VerificationError(f"at gate {number} ({gate.name}), {error}") from None
        generators = encoding._images.generators()
        after = self._with_idle_qubits(encoding._stabilizers, end.wires)
        check.finish(self._images(generators, start), self._images(generators, end), after)
        self.matched += check.matched

    def _qubits(self, gate: CircuitInstruction) -> list[int]:
        return [self.index[qubit] for qubit in gate.qubits]

    def _images(self, monomials: Array, layout: Layout) -> Paulis:
        return layout.images(self.encoding, monomials).placed(layout.wires, self.width)

    def _with_idle_qubits(self, stabilizers: Paulis, wires: Array) -> Paulis:
        """Qubits outside the encoding stay in |0⟩."""
        idle = np.setdiff1d(np.arange(self.width), wires)
        zeros = Paulis.from_entries((len(idle), self.width), np.arange(len(idle)), idle, Z)
        return Paulis.stack([stabilizers.placed(wires, self.width), zeros])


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
