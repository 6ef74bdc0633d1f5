"""Checking an emitted circuit against its schedule and its initial state, at any size.

The check reads only the Qiskit gates, and trusts nothing that synthesis says about them:

- The Clifford part of the preparation is run on a stabilizer simulator. Every stabilizer of the
  encoding, and every mode's parity, must come out with the right sign.
- Givens rotations must follow their own schedule, and that must give the state's covariance matrix.
- The steps must be the scheduled product of rotations exp(-iθΓ), where Γ is the Pauli image of a
  Majorana monomial. `frames` has that proof. Terms that the first state makes idle may be missing.
- Where a known first state has shortened the first gates, their state is computed pair by pair.

For example, the hop -(a†₀a₁ + a†₁a₀) for a time τ is scheduled in Jordan-Wigner as the rotations
about X₀X₁ and Y₀Y₁ by the angle -τ/2. Its circuit has two `ry` gates between two `cx`. It passes
because the Clifford gates before them turn those two Y into X₀X₁ and Y₀Y₁, and all cancel in the
end.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit

from fermicirc.encodings.layout import Layout, Register
from fermicirc.encodings.paulis import Paulis, X, Z
from fermicirc.encodings.stabilizer_group import strings
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.control import control_wire, controlled_circuit
from fermicirc.evolution.frames import FrameCheck, VerificationError, actions, pulled_back
from fermicirc.evolution.product_states import factors_of, require_same_angles, require_same_state
from fermicirc.evolution.program import Initialization, Start
from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.states import Dimers, State
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.safe_stim import stim
from fermicirc.synthesis.preparation.stabilizers import pattern_stabilizers
from fermicirc.trotter.givens import covariance, rotate
from fermicirc.trotter.schedule import Formula, Omitted, Timetable

MAX_VERIFIED_QUBITS = 20_000
# Parameters are checked at irrational multiples of this, which makes no angle special.
_GENERIC_TIME = 0.7390851332


@dataclass(frozen=True)
class Verification:
    """A circuit passed: this many of its `gates` were read, and this many `rotations` matched."""

    gates: int
    rotations: int


def verify_circuit(circuit: QuantumCircuit, compiled: Compiled) -> Verification:
    """Prove `circuit` up to a global phase, or raise `VerificationError`.

    In a controlled circuit the evolution's phase is a relative one, and is checked too.
    """
    width, control = compiled.hardware.width, (circuit.metadata or {}).get("control")
    if width > MAX_VERIFIED_QUBITS:
        raise TooLargeError(f"verification is limited to {MAX_VERIFIED_QUBITS:,} qubits")
    if circuit.num_qubits == width + 1 and not compiled.hardware.coupled_device:
        control = width
    elif circuit.num_qubits != width:
        raise VerificationError(f"the circuit has {circuit.num_qubits} qubits, not {width}")
    elif control is None and compiled.hardware.coupled_device:
        control = _reloaded_control(circuit, compiled)
    if compiled.parameters:
        circuit, compiled = _at_generic_values(circuit, compiled)
    known = compiled.known_start
    if control is not None or known == Start():
        return _verified(circuit, compiled, Start(), control)
    try:
        return _verified(circuit, compiled, known, None)
    except VerificationError as error:
        # A circuit that keeps the idle gates, as those of earlier releases do, is right too.
        with suppress(VerificationError):
            return _verified(circuit, compiled, Start(), None)
        raise error from None


def _verified(
    circuit: QuantumCircuit, compiled: Compiled, known: Start, control: int | None
) -> Verification:
    checker, gates = _Checker(circuit), _without_phase_carrier(circuit)
    start, end = (replace(r, width=circuit.num_qubits) for r in (compiled.start, compiled.end))
    done = len(compiled.initialization.circuit) if compiled.prepares else 0
    if known.opening:
        # The gates that were replaced stand in for the short ones, once both make the same state.
        count = len(short := compiled.opening_circuit(known.opening.ops))
        whole = compiled.initialization.circuit.compose(
            compiled.opening_circuit(known.opening.replaces)
        )
        checker.index |= {qubit: place for place, qubit in enumerate(whole.qubits)}
        require_same_state(*(factors_of(own, checker.index) for own in (gates[:count], whole.data)))
        require_same_angles(gates[:count], short.data)
        gates = [*whole.data, *gates[count:]]
    if compiled.prepares:
        checker.preparation(gates[:done], compiled.initialization, compiled.state, start)
    timetables = [piece.timetable for piece in compiled.pieces]
    checker.steps(gates[done:], timetables, start, end, control, known.idle)
    return Verification(len(circuit), checker.matched)


def _reloaded_control(circuit: QuantumCircuit, compiled: Compiled) -> int | None:
    """Recognise the control by the gates, since OpenQASM drops the metadata that names it."""
    if len(circuit) <= len(compiled.circuit) + 2:
        return None
    counts = circuit.count_ops()
    for beside in (False, True):
        if (wire := control_wire(compiled, beside)) is not None and (
            controlled_circuit(compiled, beside).count_ops() == counts
        ):
            return wire
    return None


def _at_generic_values(
    circuit: QuantumCircuit, compiled: Compiled
) -> tuple[QuantumCircuit, Compiled]:
    """Give the parameters of both the same generic values.

    A reloaded circuit has parameters of its own, and OpenQASM may have added to their names.
    """
    ours = {p: _GENERIC_TIME * (2 + k) ** 0.5 / 2 for k, p in enumerate(compiled.parameters)}
    by_name = {re.sub(r"\W", "_", p.name).strip("_"): value for p, value in ours.items()}
    values = {}
    for parameter in circuit.parameters:
        name = re.sub(r"\W", "_", parameter.name).strip("_")
        value = by_name.get(name, by_name.get(re.sub(r"_\d+$", "", name)))
        values[parameter] = ours.get(parameter, value)
    if None in values.values() or len(set(values.values())) < len(values):
        # Our files rename parameters only in ways that keep their order.
        in_order = compiled.circuit.parameters
        if len(in_order) != len(values):
            raise VerificationError(f"the circuit has {len(values)} parameters, not {len(ours)}")
        values = {theirs: ours[own] for theirs, own in zip(values, in_order, strict=True)}
    return circuit.assign_parameters(values), compiled.bound(ours)


def _without_phase_carrier(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    """Drop the gates p(2φ) and rz(-2φ) with which an OpenQASM 3 file stores the phase φ."""
    gates = list(circuit.data)
    if [gate.name for gate in gates[:2]] == ["p", "rz"] and gates[0].qubits == gates[1].qubits:
        there, back = (float(gate.params[0]) for gate in gates[:2])
        return gates[2:] if math.isclose(there, -back, rel_tol=1e-12) else gates
    return gates


class _Checker:
    """Checks the parts of one circuit in turn, and counts the rotations `matched`."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.width, self.matched = circuit.num_qubits, 0
        self.index = {qubit: place for place, qubit in enumerate(circuit.qubits)}

    def preparation(
        self,
        gates: Sequence[CircuitInstruction],
        initialization: Initialization,
        state: State,
        end: Register,
    ) -> None:
        """Check that `gates` make `state` on the register `end`."""
        preparation, recipe = initialization.preparation, record_of(state)
        split = len(initialization.pattern_circuit)
        middle = replace(end, layout=Layout(preparation.wires, end.layout.roles))
        dimers = recipe if isinstance(recipe, Dimers) else None
        self._pattern(
            gates[:split], pattern_stabilizers(end.code, preparation.pattern, dimers), middle
        )
        if isinstance(recipe, GateList):
            self._own_circuit(gates[split:], recipe, middle, end)
        elif terms := preparation.rotations if preparation.rotations.items else None:
            rotations = Timetable(Formula(terms, 1, range(len(terms.items))), 1.0, 1, 1)
            self.steps(gates[split:], [rotations], middle, end)
            _check_gaussian(state, preparation.pattern, rotations)

    def _own_circuit(
        self, gates: Sequence[CircuitInstruction], own: GateList, start: Register, end: Register
    ) -> None:
        """Check that `gates` are the user's circuit, and then take Jordan-Wigner to the code."""
        assert start.code.line
        wires = start.layout.wires[np.argsort(start.code.line.order)].tolist()
        axes, angles, majoranas = pulled_back(own, wires, self.width)
        settled = np.array(list(own.settled), dtype=int)
        zeros = Paulis.from_words([{wires[mode]: Z} for mode in own.settled], self.width)
        check = FrameCheck(axes, enumerate(angles), start.with_idle_wires(zeros))
        self._follow(check, gates)
        free = np.flatnonzero(~np.isin(np.arange(len(majoranas)) // 2, settled))
        values = end.parities[settled].turned(2 * np.array(list(own.settled.values()), dtype=int))
        check.finish(majoranas[free], end.images(free[:, None]), end.with_idle_wires(values))

    def _pattern(
        self, gates: Iterable[CircuitInstruction], expected: Paulis, register: Register
    ) -> None:
        """Check that Clifford `gates` make the state with the stabilizers `expected`.

        Feed-forward is run as controlled gates, which covers every measurement outcome at once.
        """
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
        wanted = strings(register.with_idle_wires(register.placed(expected)))
        holds = [simulator.peek_observable_expectation(s) for s in wanted[: len(expected)]]
        # A reset picks one outcome, so it has to wait until the code has been checked for all.
        simulator.reset(*cleared)
        holds += [simulator.peek_observable_expectation(s) for s in wanted[len(expected) :]]
        if set(holds) != {1}:
            raise VerificationError("the preparation does not make the initial state")

    def _source(self, gate: CircuitInstruction, ancilla: int | None) -> int:
        """Return the ancilla of a correction, which must be X on it or Z on another qubit."""
        body, qubits = gate.operation.blocks[0], self._qubits(gate)
        applied = [what for inner in body.data for what, _, _ in actions(inner.operation, qubits)]
        expected = [stim.Tableau.from_named_gate("X" if qubits == [ancilla] else "Z")]
        if ancilla is None or gate.operation.condition[1] != 1 or applied != expected:
            raise VerificationError("a feed-forward correction is not the expected Pauli gate")
        return ancilla

    def steps(
        self,
        gates: Sequence[CircuitInstruction],
        timetables: Sequence[Timetable],
        start: Register,
        end: Register,
        control: int | None = None,
        omissions: Iterable[Omitted] = (),
    ) -> None:
        """Check that `gates` follow the `timetables` and take the register `start` to `end`.

        Every rotation is read as a string on `start`, so it does not matter where one piece ends.
        The `omissions` are those of the first piece.
        """
        tables = [timetable.formula.terms for timetable in timetables]
        paulis = Paulis.stack(start.images(terms.generators) for terms in tables)
        offsets = np.cumsum([0, *(len(terms.fixed) for terms in tables)]).tolist()
        rotations: Iterable[tuple[int, float]] = (
            (offset + row, angle)
            for index, (offset, timetable) in enumerate(zip(offsets, timetables, strict=False))
            for row, angle in timetable.rotations(timetable.time, () if index else omissions)
        )
        generators = start.code.images.generators()
        frames = [register.images(generators) for register in (start, end)]
        codes = [
            register.with_idle_wires(register.stabilizers, control) for register in (start, end)
        ]
        if control is not None:
            z, x = (Paulis.from_words([{control: letter}], self.width) for letter in (Z, X))
            frames = [Paulis.stack([frame, z, x]) for frame in frames]
            fixed = np.concatenate([terms.fixed for terms in tables])
            paulis = Paulis.stack([paulis, paulis * z[np.zeros(len(paulis), dtype=int)]])
            rotations = _controlled(rotations, fixed)
        check = FrameCheck(paulis, rotations, codes[0])
        self._follow(check, gates)
        check.finish(frames[0], frames[1], codes[1])

    def _follow(self, check: FrameCheck, gates: Sequence[CircuitInstruction]) -> None:
        for number, gate in enumerate(gates):
            try:
                for action in actions(gate.operation, self._qubits(gate)):
                    check.apply(action)
            except VerificationError as error:
                raise VerificationError(f"at gate {number} ({gate.name}), {error}") from None
        self.matched += check.matched

    def _qubits(self, gate: CircuitInstruction) -> list[int]:
        return [self.index[qubit] for qubit in gate.qubits]


def _controlled(
    rotations: Iterable[tuple[int, float]], fixed: Array
) -> Iterator[tuple[int, float]]:
    """Split each rotation as `control` does. Row len(fixed) + r is row r times Z on the control."""
    for row, angle in rotations:
        yield from (
            [(row, angle)] if fixed[row] else [(row, angle / 2), (len(fixed) + row, -angle / 2)]
        )


def _check_gaussian(state: State, pattern: Array, rotations: Timetable) -> None:
    """Check that the scheduled rotations turn the pattern's covariance into that of the state."""
    matrix, generators = covariance(State("", pattern)), rotations.formula.terms.generators.tolist()
    for row, angle in rotations.rotations(1.0):
        rotate(matrix, generators[row][0], generators[row][1], angle)
    if abs(matrix - covariance(state)).max() > 1e-10:
        raise VerificationError("the Givens rotations do not make the initial state")
