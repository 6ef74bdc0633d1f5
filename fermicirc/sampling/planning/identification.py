"""The identifying circuits, whose counts show which experiment was run and the order of its bits.

Each only flips some qubits and measures. The flips come from a hash of the experiment's gates, so
the same inputs always give the same ones, and any other experiment gives others. They also read
very differently backwards. A register of four qubits could tell only a few experiments apart, so a
small one gets several such circuits.
"""

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence

from qiskit.circuit import CircuitInstruction, QuantumCircuit

from fermicirc.encodings.paulis import X
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import Hardware, measured
from fermicirc.sampling.record import OCCUPATIONS, Setting
from fermicirc.synthesis.gates.ops import turn

# The outcomes have at least this many bits together. With few shots a majority can be wrong, and
# twice as many bits leave room for that.
_BITS, _FEW_SHOTS = 16, 100
# The gates that change the basis of a measurement are among the last so many for each qubit.
_ENDING = 20
# Angles are rounded, since their last digits differ from one computer to another.
_DIGITS = 6


def fingerprint(
    evolutions: Sequence[Compiled], circuits: Sequence[QuantumCircuit], settings: Sequence[Setting]
) -> bytes:
    """Return a hash of the gates of each evolution, and of how each circuit measures it."""
    digest = hashlib.sha256()
    for compiled in evolutions:
        # Most steps are the very same circuit, which is read only once.
        parts = compiled.parts()
        distinct = {id(part): part for part in parts}
        hashes = {key: _hashed(part, part.data) for key, part in distinct.items()}
        for part in parts:
            digest.update(hashes[id(part)])
    for circuit, setting in zip(circuits, settings, strict=True):
        kind = setting.wires, setting.fold, setting.is_echo, setting.flips
        digest.update(repr((len(circuit), *kind)).encode())
        if setting.basis != OCCUPATIONS and not (setting.twirl or setting.is_for_mitigation):
            start = max(len(circuit) - _ENDING * setting.bits, 0)
            digest.update(_hashed(circuit, circuit.data[start:]))
    return digest.digest()


def _hashed(circuit: QuantumCircuit, gates: Iterable[CircuitInstruction]) -> bytes:
    index_of = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    listed = [
        (
            gate.name,
            [index_of[qubit] for qubit in gate.qubits],
            [round(angle * 10**_DIGITS) for angle in gate.params if isinstance(angle, float)],
        )
        for gate in gates
    ]
    return hashlib.sha256(repr(listed).encode()).digest()


def identifying_outcomes(fingerprint: bytes, width: int, shots: int) -> tuple[str, ...]:
    """Return what each identifying circuit must give, as a string of `width` bits."""
    wanted = _BITS if shots >= _FEW_SHOTS else 2 * _BITS
    total = width * math.ceil(wanted / width)
    for attempt in itertools.count():
        drawn = hashlib.shake_256(fingerprint + str(attempt).encode()).digest(total)
        bits = "".join(str(byte % 2) for byte in drawn)
        outcomes = tuple(bits[start : start + width] for start in range(0, total, width))
        backwards = "".join(outcome[::-1] for outcome in outcomes)
        differences = sum(a != b for a, b in zip(bits, backwards, strict=True))
        if 3 * differences >= total or width == 1:
            break
    return outcomes


def identifying_circuit(hardware: Hardware, wires: Sequence[int], outcome: str) -> QuantumCircuit:
    """Return the circuit that gives this outcome, whose bit 0 is last, on the qubits `wires`."""
    flipped = [wire for wire, bit in zip(wires, reversed(outcome), strict=True) if bit == "1"]
    return measured(hardware.circuit_of([turn(wire, X, 2) for wire in flipped]), wires)
