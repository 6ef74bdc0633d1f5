"""The header of a written circuit, which says where each mode is and which bits measure it.

Qubit k is seldom mode k: encodings spread a mode over several qubits, fermionic swaps move it, and
a device has its own numbers. So a mode is given by the Pauli string of its parity, 1 - 2n:

    mode 2: Z0 Z1 -> -Z4 Z5, n = 1 ^ meas[2] ^ meas[3]

The strings come from the circuit's metadata, under "initial_parities" and "parities".
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.encodings.paulis import SparseTerm
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import REGISTER

# Where QPY, which has no comments, keeps the header in the metadata.
HEADER_KEY = "fermicirc_header"
_START, _END = "initial_parities", "parities"
_MOMENTS = {_START: "as the first step begins", _END: "at the end"}


def evolution_header(title: str, compiled: Compiled, circuit: QuantumCircuit) -> list[str]:
    """Return the header of an evolution's circuit. Names are JSON, so none can end a comment."""
    lines = [json.dumps(text) for text in (title, *compiled.notes)]
    if compiled.model.spinful:
        sites = compiled.model.num_sites
        lines.append(f"Site k has the mode k for spin up, and the mode {sites} + k for spin down.")
    expected, bits = compiled.expectations(), _measured_bits(circuit)
    lines += _bit_lines(bits) + _mode_lines(expected, bits)
    return lines if compiled.prepares else lines + _input_lines(compiled, expected)


def circuit_header(circuit: QuantumCircuit) -> list[str]:
    """Return the header of any circuit, from its metadata and its measurements."""
    metadata, bits = circuit.metadata or {}, _measured_bits(circuit)
    lines = [
        json.dumps({str(key): value}, default=str)
        for key, value in metadata.items()
        if key not in (*_MOMENTS, HEADER_KEY)
    ]
    lines += _bit_lines(bits)
    # A transpiler keeps the metadata, and its layout shows that it has moved the qubits.
    return lines if circuit.layout else lines + _mode_lines(metadata, bits)


def expectation_lines(compiled: Compiled, most_modes: int) -> list[str]:
    """Return lines for a terminal on the state that a circuit without preparation expects."""
    expected = compiled.expectations()
    heading, *modes = _mode_lines(expected, {})
    if len(modes) > most_modes:
        modes[most_modes:] = ["The other modes are in the file's header, and in the JSON."]
    return [heading, *modes, *_input_lines(compiled, expected)]


def _measured_bits(circuit: QuantumCircuit) -> dict[int, str]:
    """Return, for each qubit that is measured into the register `meas`, the name of its bit."""
    unread = {
        bit: f"{REGISTER}[{index}]"
        for register in circuit.cregs
        if register.name == REGISTER
        for index, bit in enumerate(register)
    }
    bits: dict[int, str] = {}
    for gate in reversed(circuit.data):
        if not unread:
            break
        if gate.name == "measure" and gate.clbits[0] in unread:
            bits[circuit.find_bit(gate.qubits[0]).index] = unread.pop(gate.clbits[0])
    return dict(sorted(bits.items()))


def _bit_lines(bits: Mapping[int, str]) -> list[str]:
    pairs = ", ".join(f"{bit} is qubit {qubit}" for qubit, bit in bits.items())
    return [f"Measured bits: {pairs}."] if bits else []


def _mode_lines(metadata: Mapping[str, Any], bits: Mapping[int, str]) -> list[str]:
    """Return a heading and a line for each mode, or nothing if the metadata has no parities."""
    moments = [key for key in _MOMENTS if key in metadata]
    if not moments:
        return []
    when = " -> ".join(_MOMENTS[key] for key in moments)
    lines = [f"Each mode's 1 - 2n on the qubits, {when}:"]
    for mode, parities in enumerate(zip(*(metadata[key] for key in moments), strict=True)):
        line = f"mode {mode}: {' -> '.join(map(_spelled, parities))}"
        if bits and _END in metadata and _is_measured(parities[-1], bits):
            line += f", n = {_occupation(parities[-1], bits)}"
        lines.append(line)
    return lines


def _spelled(parity: SparseTerm) -> str:
    letters, qubits, sign = parity
    factors = " ".join(f"{letter}{qubit}" for letter, qubit in zip(letters, qubits, strict=True))
    return ("-" if sign < 0 else "") + (factors or "I")


def _is_measured(parity: SparseTerm, bits: Mapping[int, str]) -> bool:
    letters, qubits, _ = parity
    return set(letters) <= {"Z"} and all(qubit in bits for qubit in qubits)


def _occupation(parity: SparseTerm, bits: Mapping[int, str]) -> str:
    """Return a mode's occupation as the exclusive or of measured bits."""
    _, qubits, sign = parity
    inversion = ["1"] if sign < 0 else []
    return " ^ ".join([*inversion, *(bits[qubit] for qubit in qubits)]) or "0"


def _input_lines(compiled: Compiled, expected: Mapping[str, Any]) -> list[str]:
    """Return what a circuit without preparation needs of the state that it is given."""
    lines = ["No preparation: give it a state with each mode where the first step needs it."]
    if len(compiled.code.stabilizers):
        lines.append("The state must lie in the codespace, where every stabilizer is +1.")
    sectors = [
        f"modes {_ranges(sector['modes'])} must hold an {sector['parity']} particle number"
        for sector in expected["parity_sectors"]
    ]
    return lines + [f"Parity sector: {sector}." for sector in sectors or ["any"]]


def _ranges(modes: Sequence[int]) -> str:
    """Return ascending numbers as text such as "0-3, 6"."""
    runs = np.split(modes, np.flatnonzero(np.diff(modes) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
