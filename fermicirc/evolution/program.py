"""Making Qiskit circuits from a plan and from a state preparation.

Steps repeat the same gates, so each distinct one is lowered and built only once.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterExpression, QuantumCircuit

from fermicirc.evolution.hardware import Hardware
from fermicirc.support.arrays import Array
from fermicirc.support.memory import collection_paused
from fermicirc.synthesis.gates.ends import Opening, shortened_opening
from fermicirc.synthesis.gates.lowering import Gate, lowered
from fermicirc.synthesis.gates.ops import Op, cost_of
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.planner import Plan
from fermicirc.synthesis.preparation.states import Preparation
from fermicirc.trotter.omissions import IdleTerms
from fermicirc.trotter.schedule import NOTHING_OMITTED, Clock, Omitted, Pass, PassKind, Time
from fermicirc.trotter.terms import Terms

# A ramp never repeats a pass, so only this many are kept.
_PASSES_KEPT = 64


class Start(NamedTuple):
    """The terms that a known first state makes `idle`, and any shorter `opening` of the circuit."""

    idle: IdleTerms = IdleTerms()
    opening: Opening | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """Builds the circuit of each first- or second-order step (a `Pass`) of a plan, with a cache."""

    plan: Plan
    hardware: Hardware
    _lowered: dict[tuple[PassKind, Omitted], list[Gate]] = field(default_factory=dict)
    _built: dict[tuple[Pass, Time, Omitted], QuantumCircuit] = field(default_factory=dict)
    _last_overshoot: dict[tuple[bytes, Time], QuantumCircuit] = field(default_factory=dict)
    _starts: dict[tuple[tuple[int, ...], int], Start] = field(default_factory=dict)

    @collection_paused()
    def pass_circuit(
        self, one_pass: Pass, time: Time, omitted: Omitted = NOTHING_OMITTED
    ) -> QuantumCircuit:
        """Return the gates of one pass, in a piece that lasts `time`."""
        if (one_pass, time, omitted) not in self._built:
            if (key := (one_pass.kind, omitted)) not in self._lowered:
                self._lowered[key] = lowered(self.plan.ops(*key), self.hardware.gate_set)
            if len(self._built) == _PASSES_KEPT:
                self._built.clear()
            circuit = self.hardware.circuit(self._lowered[key], self.angles(one_pass, time))
            self._built[one_pass, time, omitted] = circuit
        return self._built[one_pass, time, omitted]

    def angles(self, one_pass: Pass, time: Time) -> list[Time]:
        """Return the angles that the refs in the ops of that pass index."""
        return angles_of(self.plan.problem.terms, np.array(one_pass.clocks), time)

    def overshoot_circuit(self, one_pass: Pass, time: Time) -> QuantumCircuit:
        """Return the part of the next pass that a symmetric pass has merged into its last layer."""
        own, carried = np.array(one_pass.clocks)[[Clock.BACK, Clock.BACK_AND_NEXT_OUT]]
        if (key := ((carried - own).tobytes(), time)) not in self._last_overshoot:
            angles = angles_of(self.plan.problem.terms, (carried - own)[None], time)
            self._last_overshoot.clear()
            self._last_overshoot[key] = self.hardware.circuit(self._carried_gates, angles)
        return self._last_overshoot[key]

    def start(self, pattern: tuple[int, ...], preparation: Preparation, passes: int) -> Start:
        """Return what is saved when so many `passes` follow this preparation of a `pattern`."""
        if (pattern, passes) not in self._starts:
            idle = IdleTerms.of(self.plan.formula, pattern, passes)
            is_clifford = not (preparation.checks or preparation.angles)
            opening = self._opening(preparation.ops, idle.at(0)) if is_clifford else None
            self._starts[pattern, passes] = Start(idle, opening)
        return self._starts[pattern, passes]

    def _opening(self, preparation: list[Op], omitted: Omitted) -> Opening | None:
        ops = self.plan.ops(kind := self.plan.formula.kind(0), omitted)
        if not self.plan.problem.rzz:
            return shortened_opening(preparation, ops)
        # A first hop is cheapest as one entangler, and rzz then serves the rest.
        whole = polished(self.plan.traversal.pass_ops(self.plan.formula, kind, omitted))
        if (opening := shortened_opening(preparation, whole)) is None:
            return None
        opening = opening._replace(rest=polished(opening.rest, rzz=True))
        return opening if cost_of(opening.ops + opening.rest).gates < cost_of(ops).gates else None

    @cached_property
    def _carried_gates(self) -> list[Gate]:
        return lowered(self.plan.carried_ops(), self.hardware.gate_set)


@dataclass(frozen=True, eq=False)
class Initialization:
    """Builds the circuit that prepares the initial state."""

    preparation: Preparation
    hardware: Hardware

    @cached_property
    def pattern_circuit(self) -> QuantumCircuit:
        """The Clifford gates that encode an occupation pattern or dimers, with any feed-forward."""
        circuit = self.hardware.circuit_of(self.preparation.ops)
        if checks := self.preparation.checks:
            syndrome = ClassicalRegister(len(checks), "syndrome")
            circuit.add_register(syndrome)
            circuit.measure([ancilla for ancilla, _ in checks], syndrome)
            # One `if` for each bit and qubit: a condition on a parity would not load from QASM.
            for bit, (ancilla, qubits) in zip(syndrome, checks, strict=True):
                for qubit in qubits:
                    with circuit.if_test((bit, 1)):
                        circuit.rz(np.pi, qubit)
                with circuit.if_test((bit, 1)):
                    circuit.x(ancilla)
        return circuit

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The Clifford gates, then any rotations that turn the pattern into the state."""
        ops, angles = self.preparation.rotation_ops, self.preparation.angles
        if not angles:
            return self.pattern_circuit
        return self.pattern_circuit.compose(self.hardware.circuit_of(ops, angles))


def angles_of(terms: Terms, clocks: Array, time: Time) -> list[Time]:
    """Return the angle of each rotation r for each duration c, at index c·(rotations) + r."""
    fixed, rates = map(np.ravel, terms.angles(clocks))
    if not isinstance(time, ParameterExpression):
        return list((fixed + time * rates).tolist())
    scaled = {rate: rate * time for rate in set(rates.tolist())}
    return [
        angle or scaled[rate] for angle, rate in zip(fixed.tolist(), rates.tolist(), strict=True)
    ]
