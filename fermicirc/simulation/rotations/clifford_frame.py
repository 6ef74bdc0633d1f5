"""A circuit on |0...0⟩ as rotations about strings on its input, followed by its Clifford gates."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.frames import Action, Frame, actions, inverse
from fermicirc.evolution.hardware import REGISTER
from fermicirc.simulation.rotations.paulis import Pauli, Rotation, from_stim
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.safe_stim import stim

# A measurement into the register of results, as against one that steers later gates.
READOUT = "readout"
# A ramp never repeats a pass, so only this many readings are kept.
_CIRCUITS_KEPT = 16


class Step(NamedTuple):
    """One instruction. `bit` is what a measurement writes, or what must be 1 for a gate to act."""

    name: str
    qubits: tuple[int, ...]
    actions: tuple[Action, ...] = ()
    bit: int | None = None
    seconds: float = 0.0


def steps_of(circuit: QuantumCircuit) -> list[Step]:
    """The instructions in plain form. Equal gates are one object."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    bits = {bit: place for place, bit in enumerate(circuit.clbits)}
    results = {
        bit: place for r in circuit.cregs if r.name == REGISTER for place, bit in enumerate(r)
    }
    known: dict[Any, Step] = {}
    steps = []
    for gate in circuit.data:
        name = gate.name
        if gate.is_standard_gate():
            key = name, gate.qubits, *gate.params
            if (step := known.get(key)) is None:
                qubits = tuple(index[qubit] for qubit in gate.qubits)
                step = known[key] = Step(name, qubits, tuple(actions(gate.operation, qubits)))
            steps.append(step)
            continue
        qubits = tuple(index[qubit] for qubit in gate.qubits)
        if name == "delay":
            steps.append(Step(name, qubits, seconds=float(gate.params[0])))
        elif name == "measure" and gate.clbits[0] in results:
            steps.append(Step(READOUT, qubits, bit=results[gate.clbits[0]]))
        elif name == "measure":
            steps.append(Step(name, qubits, bit=bits[gate.clbits[0]]))
        elif name == "if_else":
            steps += _conditional(gate.operation, qubits, bits)
        else:
            steps.append(Step(name, qubits, tuple(actions(gate.operation, qubits))))
    return steps


def _undone(steps: Sequence[Step]) -> list[Step]:
    """The inverse of gates."""
    return [
        step._replace(actions=tuple(map(inverse, step.actions[::-1]))) for step in reversed(steps)
    ]


def _conditional(operation: Any, qubits: Sequence[int], bits: dict[Any, int]) -> list[Step]:
    body, *others = operation.blocks
    condition = operation.condition
    if others or not isinstance(condition, tuple) or condition[0] not in bits or not condition[1]:
        raise NotApplicableError("only a gate that depends on one bit being 1 can be simulated")
    steps = []
    for gate in body.data:
        own = tuple(qubits[body.find_bit(qubit).index] for qubit in gate.qubits)
        steps.append(Step(gate.name, own, tuple(actions(gate.operation, own)), bits[condition[0]]))
    return steps


class _Seen(NamedTuple):
    """A circuit, kept so that no other takes its identity, and the frame around its reading."""

    circuit: QuantumCircuit
    before: stim.Tableau
    after: stim.Tableau
    rotations: list[Rotation]


class Reader:
    """Follows circuits from |0...0⟩. Every string that it gives is on their input.

    `readouts` holds the string behind each bit of the results. A measurement that steers later
    gates is followed along one outcome, which serves for all where the gates correct it.
    """

    def __init__(self, width: int) -> None:
        self.readouts: dict[int, Pauli] = {}
        self._frame = Frame(width)
        self._outcomes: dict[int, bool] = {}
        self._has_turned = False
        self._seen: dict[tuple[int, bool], _Seen] = {}

    def follow(self, steps: Iterable[Step]) -> list[Rotation]:
        """The rotations among further steps."""
        rotations: list[Rotation] = []
        for name, qubits, parts, bit, _ in steps:
            if bit is None or (parts and self._outcomes.get(bit)):
                for part in parts:
                    if (string := self._frame.apply(part)) is not None:
                        rotations.append(Rotation(from_stim(string), part[2]))
            elif name == READOUT:
                self.readouts[bit] = from_stim(self._frame.letters_on_input("Z", qubits))
            elif name == "measure":
                if rotations or self._has_turned:
                    raise NotApplicableError(
                        "a measurement that steers gates must come before every rotation"
                    )
                self._outcomes[bit] = self._frame.measure(qubits[0])
        self._has_turned |= bool(rotations)
        return rotations

    def follow_gates(self, circuit: QuantumCircuit, *, backwards: bool = False) -> list[Rotation]:
        """`follow` for a unitary circuit or its inverse. One that comes again, as passes do, is
        read again only if the frame that it meets is another."""
        seen = self._seen.get((id(circuit), backwards))
        if seen and seen.before == self._frame.inverse:
            self._frame.inverse = seen.after.copy()
            return seen.rotations
        if len(self._seen) >= _CIRCUITS_KEPT:
            self._seen.clear()
        before, steps = self._frame.inverse.copy(), steps_of(circuit)
        rotations = self.follow(_undone(steps) if backwards else steps)
        after = self._frame.inverse.copy()
        self._seen[id(circuit), backwards] = _Seen(circuit, before, after, rotations)
        return rotations

    def on_input(self, strings: Iterable[stim.PauliString]) -> list[Pauli]:
        """Strings on the wires as they are now."""
        return [from_stim(self._frame.on_input(string)) for string in strings]
