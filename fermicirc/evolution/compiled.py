"""The record behind an `Evolution`: a state preparation, then one or more pieces.

A piece is the product formula of one model. The record holds plans and angles, and makes Qiskit
circuits from them only when asked.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
from qiskit.circuit import Parameter, ParameterExpression, QuantumCircuit

from fermicirc.encodings.code import Code
from fermicirc.encodings.layout import Layout, Register
from fermicirc.encodings.paulis import each
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.program import Initialization, Program, Start
from fermicirc.evolution.ramp_reversal import ramp_note, time_ratio
from fermicirc.fermions.models import Model, hamiltonian_at
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.placements import IN_ORDER, OURS, checksum, is_plain
from fermicirc.fermions.states import State, model_notes, pattern_of, state_notes
from fermicirc.reference.exact import Interval
from fermicirc.support.checks import finite, whole
from fermicirc.support.tables import counted
from fermicirc.synthesis.gates.emission import circuit_cost
from fermicirc.synthesis.gates.ops import FIRST, SECOND, GateCount, Op
from fermicirc.trotter.bounds import error_bound
from fermicirc.trotter.default_steps import FEWEST_STEPS
from fermicirc.trotter.layers import earliest_layers, favours_a_spin
from fermicirc.trotter.omissions import IdleTerms
from fermicirc.trotter.schedule import Time, Timetable

# The user's number of steps is inherited as it is, until a piece needs this many times as many.
TOLERATED_GROWTH = 2
_BORROWED = " Exact evolution starts from the state that they make, with its Trotter error."
_UNEQUAL_SPINS = (
    "To save gates, the order of the terms treats the two spins differently. A charge wave that "
    "symmetry forbids, as at half filling, is therefore Trotter error, and shrinks with more steps."
)


class StepChoice(Enum):
    """Where the number of a piece's steps came from. An accuracy counts as `GIVEN`."""

    GIVEN = auto()
    DEFAULT = auto()
    INHERITED = auto()


@dataclass(frozen=True, eq=False)
class Restoration:
    """The Clifford `ops` that `restore=True` adds after the last step, ending in `layout`."""

    ops: list[Op]
    layout: Layout


@dataclass(frozen=True, eq=False)
class Piece:
    """One model's product formula: `trotterize` makes the first piece, and each `then` one more.

    The `timetable` says which term acts when and for how long, and the `program` turns that into
    gates.

    In a piece that `is_kick`, the time is an angle, and the evolution's clock stands still. If a
    kick `is_factor`, its effect on the state is that of multiplying by the model's operator.
    """

    model: Model
    program: Program
    timetable: Timetable
    restoration: Restoration | None = None
    step_choice: StepChoice = StepChoice.GIVEN
    is_kick: bool = False
    is_factor: bool = False

    @property
    def steps(self) -> int:
        """The number of steps that the circuit takes."""
        return self.timetable.steps_taken

    @property
    def time(self) -> Time:
        """The time that those steps cover."""
        time, steps = self.timetable.time, self.timetable.steps
        return time if self.steps == steps else time * self.steps / steps

    @property
    def is_symbolic(self) -> bool:
        """Whether the time has parameters."""
        return isinstance(self.timetable.time, ParameterExpression)

    @property
    def start(self) -> Layout:
        """The layout before the first step."""
        return self.program.plan.traversal.start

    @property
    def end(self) -> Layout:
        """The layout after the last gate."""
        return self.restoration.layout if self.restoration else self.end_of_steps

    @property
    def end_of_steps(self) -> Layout:
        """The layout after the last step."""
        is_away = self.timetable.formula.order == 1 and self.steps % 2
        return self.program.plan.traversal.end if is_away else self.start

    def after(self, steps: int) -> Piece:
        """Return this piece, stopped after that many steps."""
        return replace(self, timetable=replace(self.timetable, steps_taken=steps), restoration=None)

    def step_circuits(self, step: int, idle: IdleTerms) -> list[QuantumCircuit]:
        """Return the circuits that make up one step, counted from 0."""
        time, passes = self.timetable.time, self.timetable.step(step)
        circuits = [
            self.program.pass_circuit(one, time, idle.at(index))
            for index, one in enumerate(passes, step * len(passes))
        ]
        if self.restoration and step + 1 == self.steps:
            circuits.append(self.program.hardware.circuit_of(self.restoration.ops))
        return circuits

    def overshoot(self, step: int) -> QuantumCircuit | None:
        """Return the gates by which that step runs into the next one, or None if it does not.

        Second-order steps A/2 B A/2 merge into A/2 B A B A/2, so the gates of the first step end
        with a whole A. Its second half is the overshoot.
        """
        if self.timetable.formula.order == 1 or step + 1 == self.steps:
            return None
        return self.program.overshoot_circuit(self.timetable.step(step)[-1], self.timetable.time)

    def layers(self) -> Iterator[Interval]:
        """Yield the product formula itself, as exact evolutions under layers of commuting terms."""
        formula, terms = self.timetable.formula, self.timetable.formula.terms
        for one_pass in self.timetable.passes():
            for half in formula.halves(one_pass.kind):
                for layer in earliest_layers(terms, list(half)):
                    parts = (terms.operator(k, one_pass.span(half[k], k)) for k in layer)
                    # Collecting the terms cancels those that would hide a conservation law.
                    operator = FermionOperator(sum(parts, FermionOperator()).terms)
                    model = replace(self.model, hamiltonian=operator, __record__=None)
                    yield Interval(model, self.timetable.time)


@dataclass(frozen=True)
class CircuitSlice:
    """The `circuits` between two sampled times.

    They may end inside the next step. Undoing `overshoot` then gives the state at the sampled time.
    """

    circuits: list[QuantumCircuit]
    overshoot: QuantumCircuit | None


@dataclass(frozen=True, eq=False)
class Compiled:
    """An initial `state` in the encoding `code`, followed by the `pieces`.

    `initialization` holds the gates that make the state, which the circuit includes only if it
    `prepares`. `starts_in_default` is true if the user named no initial state.

    The first `origin` pieces belong to the preparation too, so the clock starts after them. Steps
    are numbered through all the pieces, these and the kicks included. If it `is_probed`, the last
    of them is the kick of a response, which has the notes.
    """

    code: Code
    state: State
    initialization: Initialization
    prepares: bool
    pieces: tuple[Piece, ...]
    starts_in_default: bool = False
    origin: int = 0
    is_probed: bool = False

    @property
    def timed(self) -> list[Piece]:
        """The pieces during which the clock runs."""
        return [piece for piece in self.pieces[self.origin :] if not piece.is_kick]

    @property
    def model(self) -> Model:
        """The model of the last piece that takes time."""
        return (self.timed or self.pieces)[-1].model

    @property
    def models(self) -> list[Model]:
        """The model of each piece."""
        return [piece.model for piece in self.pieces]

    @property
    def timed_models(self) -> list[Model]:
        """The model of each piece that takes time."""
        return [piece.model for piece in self.timed]

    @property
    def name(self) -> str:
        """The models' names in one phrase, for titles."""
        return _joined_names(self.pieces[self.origin :])

    @property
    def initial_label(self) -> str:
        """The name of the state at time 0."""
        earlier = _joined_names(self.pieces[: self.origin])
        return f"{self.state.label}, then {earlier}" if earlier else self.state.label

    @property
    def initial_pattern(self) -> tuple[int, ...] | None:
        """The occupations at time 0, if they are known to be definite."""
        return None if self.origin else pattern_of(self.state)

    @property
    def notes(self) -> list[str]:
        """What was assumed about the user's input."""
        if self.is_probed:
            return []
        first, *later = self.models
        notes = model_notes(first, None if self.starts_in_default else self.state)
        notes += [note for model in later for note in model_notes(model, self.state)]
        notes += state_notes(self.state) if self.prepares else ()
        is_borrowed = any(not piece.is_kick for piece in self.pieces[: self.origin])
        if is_borrowed or self.state.is_costly:
            gates = counted(self.after(self.first_step).cost.gates, "two-qubit gate")
            notes.append(f"Preparing the initial state takes {gates}.{_BORROWED * is_borrowed}")
        notes += filter(None, (_kick_note(piece) for piece in self.pieces if piece.is_kick))
        for number, piece in enumerate(self.timed, 1):
            if fit := piece.timetable.fit:
                notes.append(f"Piece {number}: " * (len(self.timed) > 1) + fit.note)
            formula, model = piece.timetable.formula, piece.model
            is_lattice = model.spinful and model.lattice is not None
            if is_lattice and favours_a_spin(formula.terms, formula.forward, model.num_sites):
                notes.append(_UNEQUAL_SPINS)
        return [*dict.fromkeys(notes), *self._notes_on_defaults()]

    def _notes_on_defaults(self) -> Iterator[str]:
        """Yield a note on each setting that the user left out, and that is not the obvious one."""
        for index, piece in enumerate(self.timed):
            subject = f"Piece {index + 1}" if len(self.timed) > 1 else "The evolution"
            if index and (note := ramp_note(self.timed[index - 1].model, piece.model)):
                yield f"{subject} {note}."
            if piece.step_choice != StepChoice.INHERITED:
                chosen = piece
            if note := _steps_note(piece, chosen):
                yield f"{subject} {note}."

    @property
    def hardware(self) -> Hardware:
        """The qubits and the gate set that the circuit is written for."""
        return self.initialization.hardware

    @property
    def steps(self) -> int:
        """The number of steps in all the pieces."""
        return sum(piece.steps for piece in self.pieces)

    @property
    def timed_steps(self) -> int:
        """The number of steps that take time, which is what users count."""
        return sum(piece.steps for piece in self.timed)

    @property
    def first_step(self) -> int:
        """The number of steps before time 0."""
        return sum(piece.steps for piece in self.pieces[: self.origin])

    @property
    def order(self) -> int:
        """The lowest order of any product formula that takes time."""
        return min(piece.timetable.formula.order for piece in self.timed)

    @property
    def time(self) -> Time:
        """The sum of the pieces' times, signs included."""
        return reduce(add, [piece.time for piece in self.timed] or [0.0])

    @property
    def start(self) -> Register:
        """The register as the first step begins."""
        return Register(self.code, self.pieces[0].start, self.hardware.width)

    @property
    def end(self) -> Register:
        """The register after the last gate."""
        return Register(self.code, self.pieces[-1].end, self.hardware.width)

    @property
    def hamiltonian(self) -> FermionOperator:
        """The Hamiltonian in force as the last step ends."""
        last = (self.timed or self.pieces)[-1]
        return hamiltonian_at(last.model, last.steps / last.timetable.steps)

    @cached_property
    def known_start(self) -> Start:
        """What the circuit saves because it prepares a basis state, and so knows how it starts."""
        return self.start_of(self.pieces[0].timetable.steps)

    def start_of(self, steps: int) -> Start:
        """Return what `known_start` would be if the first piece had that many steps."""
        if not (self.prepares and (pattern := pattern_of(self.state))):
            return Start()
        first, preparation = self.pieces[0], self.initialization.preparation
        if not self.initialization.circuit.data:
            # Nothing tells such a circuit from the steps alone, which may follow any state.
            return Start()
        return first.program.start(pattern, preparation, steps * len(first.timetable.shares))

    def idle_in(self, piece: Piece) -> IdleTerms:
        """Return the terms that the gates of a piece leave out."""
        return self.known_start.idle if piece is self.pieces[0] else IdleTerms()

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The preparation, then every step."""
        return self.joined(self.parts())

    def opening_circuit(self, ops: list[Op]) -> QuantumCircuit:
        """Return ops from the first pass as a circuit, with the angles of that pass."""
        program, timetable = self.pieces[0].program, self.pieces[0].timetable
        return self.hardware.circuit_of(ops, program.angles(timetable.step(0)[0], timetable.time))

    def parts(self) -> list[QuantumCircuit]:
        """Return the preparation, then the circuit of each pass and of each restoration."""
        if self.prepares:
            parts = [self.initialization.circuit]
        else:
            parts = [QuantumCircuit(self.hardware.width)]
        for piece in self.pieces:
            idle = self.idle_in(piece)
            parts += [part for k in range(piece.steps) for part in piece.step_circuits(k, idle)]
        if self.steps and (opening := self.known_start.opening):
            parts[:2] = map(self.opening_circuit, (opening.ops, opening.rest))
        return parts

    def joined(self, parts: Sequence[QuantumCircuit]) -> QuantumCircuit:
        """Return the parts as one circuit, with metadata that says where the modes end."""
        circuit = parts[0].copy()
        for part in parts[1:]:
            circuit.compose(part, inplace=True, copy=False)
        entry = self._placement(circuit, self.end.layout)
        # The name outlives the metadata when the circuit is appended to another.
        circuit.name = f"{OURS}_{self.code.name}{IN_ORDER if is_plain(entry) else ''}"
        circuit.metadata = {**self.expectations(), OURS: entry}
        return circuit

    @cached_property
    def preparation(self) -> QuantumCircuit:
        """The gates that make the initial state, with metadata like that of `circuit`."""
        if self.origin:
            return self.after(self.first_step).circuit
        circuit = self.initialization.circuit.copy()
        entry = self._placement(circuit, self.start.layout)
        if pattern := pattern_of(self.state):
            entry["occupations"] = list(pattern)
        if not is_plain(entry):
            circuit.name = f"{OURS}_{self.code.name}_preparation"
        circuit.metadata = {"parities": _plain_terms(self.start), OURS: entry}
        return circuit

    def _placement(self, circuit: QuantumCircuit, layout: Layout) -> dict[str, Any]:
        """Return where `circuit` leaves the modes, as plain JSON that `placement_of` reads."""
        entry: dict[str, Any] = {
            "encoding": self.code.name,
            "backend": self.hardware.device and self.hardware.device.name,
            "num_modes": len(layout.roles),
            "checksum": checksum(circuit),
        }
        if line := self.code.line:
            order = np.argsort(layout.roles)[line.order]
            entry["order"] = order.tolist()
            entry["qubits"] = layout.wires[np.argsort(order)].tolist()
            entry["cx"] = [layout.wires[list(gate)].tolist() for gate in line.gates]
        return entry

    @cached_property
    def cost(self) -> GateCount:
        """The two-qubit gates and depth of `circuit`."""
        return circuit_cost(self.circuit)

    @cached_property
    def active_wires(self) -> list[int]:
        """The qubits that hold the code or that any gate touches."""
        preparation = self.initialization.preparation
        traversals = [piece.program.plan.traversal for piece in self.pieces]
        ops = itertools.chain(
            preparation.ops, preparation.rotation_ops, *(found.ops for found in traversals)
        )
        wires = {qubit for op in ops for qubit in (op[FIRST], op[SECOND])} - {-1}
        return sorted(wires | {*self.start.wires, *preparation.wires.tolist()})

    @property
    def parameters(self) -> list[Parameter]:
        """The Qiskit parameters in the pieces' times."""
        times = (piece.timetable.time for piece in self.pieces)
        return list(dict.fromkeys(p for time in times for p in getattr(time, "parameters", ())))

    def expectations(self) -> dict[str, Any]:
        """Return where the steps expect and leave the modes, and their parities, as plain JSON."""
        occupations = self.state.occupations
        return {
            "initial_parities": _plain_terms(self.start),
            "parities": _plain_terms(self.end),
            "parity_sectors": [
                {
                    "modes": modes.tolist(),
                    "parity": "odd" if occupations[modes].sum() % 2 else "even",
                }
                for modes in self.code.fixed_parity_sets
            ],
        }

    def bound(self, values: Mapping[Parameter, float]) -> Compiled:
        """Return a copy with numbers for some or all of the parameters."""
        pieces = []
        for piece in self.pieces:
            if isinstance(time := piece.timetable.time, ParameterExpression):
                time = time.bind({key: values[key] for key in time.parameters if key in values})
                time = time if time.parameters else finite("time", time.numeric())
            pieces.append(replace(piece, timetable=replace(piece.timetable, time=time)))
        return replace(self, pieces=tuple(pieces))

    def after(self, steps: int) -> Compiled:
        """Return this evolution, stopped after that many steps."""
        pieces = []
        for piece in self.pieces:
            pieces.append(piece if steps >= piece.steps else piece.after(steps))
            # At time 0 the first model is in force already, although it has taken no step.
            if (steps := steps - piece.steps) < 0 or (not steps and len(pieces) != self.origin):
                break
        return replace(self, pieces=tuple(pieces))

    def sampled_steps(self, samples: int) -> list[int]:
        """Return the step at time 0, and at most `samples` evenly spaced ones up to the last.

        A time at which there is a kick is read after it.
        """
        ends = [self.first_step]
        for piece in self.pieces[self.origin :]:
            if piece.is_kick:
                ends[-1] += piece.steps
            else:
                ends += range(ends[-1] + 1, ends[-1] + 1 + piece.steps)
        count = min(whole("samples", samples), total := len(ends) - 1)
        return [ends[round(index * total / count)] for index in range(count + 1)]

    def slices(self, steps: Sequence[int]) -> Iterator[CircuitSlice]:
        """Yield the gates between each two consecutive `steps`, which start with 0."""
        every = [(piece, step) for piece in self.pieces for step in range(piece.steps)]
        for start, end in itertools.pairwise(steps):
            circuits = [
                c for one, k in every[start:end] for c in one.step_circuits(k, self.idle_in(one))
            ]
            piece, step = every[end - 1]
            yield CircuitSlice(circuits, piece.overshoot(step))

    def intervals(self, steps: Sequence[int]) -> list[Interval]:
        """Return each piece as an interval of exact evolution, read after the given `steps`.

        The initial state is what the gates prepare, so the pieces before it follow their formulas.
        """
        intervals, done = list[Interval](), 0
        for index, piece in enumerate(self.pieces):
            own = [(step - done) / piece.steps for step in steps if 0 < step - done <= piece.steps]
            follows_formula = index < self.origin and not piece.is_factor
            intervals += piece.layers() if follows_formula else ()
            time = 0.0 if follows_formula else piece.time
            intervals.append(Interval(piece.model, time, own, piece.is_factor))
            done += piece.steps
        return intervals

    def require_runnable(self) -> None:
        """Refuse a circuit that has no definite output."""
        if self.parameters:
            raise ValueError("running needs a numeric time; give its parameters values with bind")
        if not self.prepares:
            raise ValueError('running needs the initial state; do not pass prepare="none"')


def _plain_terms(register: Register) -> list[list[object]]:
    """Return each mode's 1 - 2n as [letters, qubits, sign], which JSON gives back unchanged."""
    return list(map(list, each(register.parities).to_sparse_list()))


def _joined_names(pieces: Sequence[Piece]) -> str:
    return ", then ".join(name for name, _ in itertools.groupby(p.model.name for p in pieces))


def _steps_note(piece: Piece, chosen: Piece) -> str | None:
    """Return a phrase on steps that the user left out. The last to be `chosen` may be its own."""
    own, given = piece.timetable, chosen.timetable
    is_default = piece.step_choice == StepChoice.DEFAULT
    if is_default and piece.is_symbolic:
        return f"takes {own.steps} steps, as for a time of 1; bind adds any that it needs"
    if own.steps > (FEWEST_STEPS if is_default else given.steps):
        return f"takes {own.steps:,} steps, chosen for its time and its energies"
    if abs(time_ratio(own.time, given.time) or 0) > TOLERATED_GROWTH:
        # A layer of an ansatz keeps its steps, whatever time it is bound to.
        steps = counted(own.steps, "step")
        return f"inherits {steps}, chosen for time {given.time}, for time {own.time}"
    return None


def _kick_note(kick: Piece) -> str | None:
    """Return a sentence on the error of a kick whose terms do not commute."""
    formula, is_symbolic = kick.timetable.formula, kick.is_symbolic
    if not (bound := error_bound(formula, 1.0 if is_symbolic else kick.time, kick.steps)):
        return None
    return (
        f"The terms of a kick do not commute, so it takes {counted(kick.steps, 'step')} of second "
        f"order. Its error is at most {bound:.2g}{' times the cube of its angle' * is_symbolic}."
    )
