"""Rewriting a circuit on |0...0⟩ as rotations about Pauli strings on its input.

The Clifford gates are gathered in a frame C, and a rotation about P that follows them is recorded
as one about C†PC. A measurement of Z is likewise recorded as one of C†ZC.
"""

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


class Instruction(NamedTuple):
    """One gate, delay or measurement, with a gate split into Clifford parts and rotations.

    `bit` is the bit that a measurement writes, or the bit that must be 1 for a gate to act.
    """

    name: str
    qubits: tuple[int, ...]
    actions: tuple[Action, ...] = ()
    bit: int | None = None
    seconds: float = 0.0


def instructions_of(circuit: QuantumCircuit) -> list[Instruction]:
    """Return a circuit's instructions. Equal gates share one object, so that it can key a cache."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    bits = {bit: place for place, bit in enumerate(circuit.clbits)}
    results = {
        bit: place for r in circuit.cregs if r.name == REGISTER for place, bit in enumerate(r)
    }
    known: dict[Any, Instruction] = {}
    instructions = []
    for gate in circuit.data:
        name = gate.name
        if gate.is_standard_gate():
            key = name, gate.qubits, *gate.params
            if (instruction := known.get(key)) is None:
                qubits = tuple(index[qubit] for qubit in gate.qubits)
                instruction = known[key] = Instruction(
                    name, qubits, tuple(actions(gate.operation, qubits))
                )
            instructions.append(instruction)
            continue
        qubits = tuple(index[qubit] for qubit in gate.qubits)
        if name == "delay":
            instructions.append(Instruction(name, qubits, seconds=float(gate.params[0])))
        elif name == "measure" and gate.clbits[0] in results:
            instructions.append(Instruction(READOUT, qubits, bit=results[gate.clbits[0]]))
        elif name == "measure":
            instructions.append(Instruction(name, qubits, bit=bits[gate.clbits[0]]))
        elif name == "if_else":
            instructions += _conditional(gate.operation, qubits, bits)
        else:
            instructions.append(Instruction(name, qubits, tuple(actions(gate.operation, qubits))))
    return instructions


def _undone(instructions: Sequence[Instruction]) -> list[Instruction]:
    """Return the instructions of the inverse circuit."""
    return [
        instruction._replace(actions=tuple(map(inverse, instruction.actions[::-1])))
        for instruction in reversed(instructions)
    ]


def _conditional(operation: Any, qubits: Sequence[int], bits: dict[Any, int]) -> list[Instruction]:
    body, *others = operation.blocks
    condition = operation.condition
    if others or not isinstance(condition, tuple) or condition[0] not in bits or not condition[1]:
        raise NotApplicableError("only a gate that depends on one bit being 1 can be simulated")
    instructions = []
    for gate in body.data:
        own = tuple(qubits[body.find_bit(qubit).index] for qubit in gate.qubits)
        instructions.append(
            Instruction(gate.name, own, tuple(actions(gate.operation, own)), bits[condition[0]])
        )
    return instructions


class _KnownCircuit(NamedTuple):
    """A circuit that was read, the frames before and after it, and its rotations.

    The circuit itself is held so that no other object can take its `id`.
    """

    circuit: QuantumCircuit
    before: stim.Tableau
    after: stim.Tableau
    rotations: list[Rotation]


class GateReader:
    """Follows circuits from |0...0⟩, and gives every Pauli string as it acts on their input.

    `readouts` holds the string that each bit of the results measures. A measurement that steers
    later gates is followed along one outcome. That stands for all outcomes, since those gates
    correct it.
    """

    def __init__(self, width: int) -> None:
        self.readouts: dict[int, Pauli] = {}
        self._frame = Frame(width)
        self._outcomes: dict[int, bool] = {}
        self._has_turned = False
        self._seen: dict[tuple[int, bool], _KnownCircuit] = {}

    def follow(self, instructions: Iterable[Instruction]) -> list[Rotation]:
        """Add the Clifford gates among `instructions` to the frame, and return the rotations."""
        rotations: list[Rotation] = []
        for name, qubits, parts, bit, _ in instructions:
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
        """Do as `follow` does, for a unitary circuit or, with `backwards`, for its inverse.

        Trotter steps repeat, so a circuit is read again only if it meets another frame than before.
        """
        seen = self._seen.get((id(circuit), backwards))
        if seen and seen.before == self._frame.inverse:
            self._frame.inverse = seen.after.copy()
            return seen.rotations
        if len(self._seen) >= _CIRCUITS_KEPT:
            self._seen.clear()
        before, instructions = self._frame.inverse.copy(), instructions_of(circuit)
        rotations = self.follow(_undone(instructions) if backwards else instructions)
        after = self._frame.inverse.copy()
        self._seen[id(circuit), backwards] = _KnownCircuit(circuit, before, after, rotations)
        return rotations

    def on_input(self, strings: Iterable[stim.PauliString]) -> list[Pauli]:
        """Return C†PC for each string P, where C is the frame so far."""
        return [from_stim(self._frame.on_input(string)) for string in strings]
