"""Circuits as OpenQASM 2, OpenQASM 3 and QPY."""

import io
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from qiskit import qasm3, qpy
from qiskit.circuit import Parameter, ParameterVectorElement, QuantumCircuit
from qiskit.circuit.library import ECRGate

from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.placements import our_metadata
from fermicirc.formats.circuit_headers import HEADER_KEY, circuit_header, evolution_header
from fermicirc.formats.outputs import require_replaceable, write_output
from fermicirc.support.checks import one_of

FORMATS = ("qasm2", "qasm3", "qpy")
_SUFFIXES = {".qasm3": "qasm3", ".qpy": "qpy"}
# The gates we emit that the original qelib1.inc lacks, each up to a global phase.
_DEFINITIONS = {
    "sx": "gate sx a { sdg a; h a; sdg a; }",
    "rzz": "gate rzz(theta) a,b { cx a,b; rz(theta) b; cx a,b; }",
    "ecr": "gate ecr a,b { s a; rx(pi/2) b; cx a,b; x a; }",
    "u": "gate u(theta,phi,lambda) a { u3(theta,phi,lambda) a; }",
}
_LIBRARY = {
    *("h", "s", "sdg", "x", "y", "z", "rx", "ry", "rz"),
    *("cx", "cz", "u1", "u2", "u3", "measure", "barrier", "reset"),
}
_INSTRUCTIONS = ("measure", "barrier", "reset", "delay", "if_else")
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".eps", ".html")


def circuit_format(path: str | os.PathLike[str] | None, name: str | None, dynamic: bool) -> str:
    """Return the format asked for, else that of the suffix, else the oldest QASM that suffices."""
    if (suffix := Path(path or "").suffix.lower()) in _PICTURES:
        raise ValueError(
            f"a circuit is written as .qasm, .qasm3 or .qpy, not as {suffix}; "
            "to draw a small one, use evolution.circuit.draw() in Python"
        )
    if name is not None:
        return one_of("format", name, FORMATS)
    return _SUFFIXES.get(suffix, "qasm3" if dynamic else "qasm2")


def circuit_suffix(circuits: Sequence[QuantumCircuit], name: str | None) -> tuple[str, str]:
    """Return the files' suffix and one format for all the circuits: `name`, or the oldest QASM."""
    needs_qasm3 = any(c.has_control_flow_op() or _not_in_qasm2(c) for c in circuits)
    name = circuit_format(None, name, needs_qasm3)
    return ".qasm" if name == "qasm2" else f".{name}", name


def write_circuit(
    evolution: Evolution | QuantumCircuit,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    measure: bool = False,
) -> None:
    """Write a circuit to a file as OpenQASM or QPY. An interrupt never leaves half a file.

    The header, or in QPY the metadata, lists each mode's qubits and the bits that measure it.

    Args:
        evolution: An evolution from `trotterize`, or a circuit of standard gates such as its
            `controlled()`.
        path: The file to write. It may replace an earlier circuit, but no record or input.
        format: "qasm2", "qasm3" or "qpy". By default it is that of the suffix, or else the oldest
            OpenQASM that can hold the circuit. OpenQASM 2 has no global phase. The others keep it,
            but OpenQASM 3 for a device has it only in a comment, so that every gate is native.
            QPY has the oldest version that can hold the circuit.
        measure: Whether to write `measured_circuit()`, which ends in measurements.

    Raises:
        ValueError: If the file cannot be written, or the format cannot hold the circuit.
    """
    require_replaceable(path)
    write_output(path, circuit_bytes(evolution, path, format, measure))


def circuit_bytes(
    evolution: Evolution | QuantumCircuit,
    path: str | os.PathLike[str] | None,
    name: str | None,
    measure: bool,
) -> bytes:
    """Return the content of the file that `write_circuit` writes."""
    circuit, lines = _described(evolution, measure)
    dynamic = circuit.has_control_flow_op() or bool(circuit.num_parameters)
    name = circuit_format(path, name, dynamic or bool(_not_in_qasm2(circuit)))
    if name == "qpy":
        return _qpy(circuit, lines)
    if name == "qasm2" and dynamic:
        raise ValueError("OpenQASM 2 holds neither parameters nor feed-forward; use qasm3 or qpy")
    # Qiskit would write the definition of any other gate, which may only approximate it.
    for gate in () if isinstance(evolution, Evolution) else circuit.data:
        if not gate.is_standard_gate() and gate.name not in _INSTRUCTIONS:
            raise ValueError(f"{gate.name} is not a standard gate; decompose it, or use qpy")
    header, _, body = (_qasm2 if name == "qasm2" else _qasm3)(circuit).partition("\n")
    return "\n".join([header, *(f"// {line}" for line in lines), body]).encode()


def _described(
    source: Evolution | QuantumCircuit, measure: bool
) -> tuple[QuantumCircuit, list[str]]:
    """Return the circuit and the lines of its header."""
    if isinstance(source, QuantumCircuit):
        if measure:
            raise ValueError("measure=True needs an Evolution; add measurements to the circuit")
        return source, circuit_header(source)
    compiled = compiled_of(source)
    circuit = source.measured_circuit() if measure else source.circuit
    return circuit, evolution_header(repr(source)[1:-1], compiled, circuit)


def _qpy(circuit: QuantumCircuit, header: list[str]) -> bytes:
    """Return QPY with the header in its metadata. Qiskit reads no version newer than its own."""
    described = circuit.copy()
    described.metadata = circuit.metadata | {HEADER_KEY: header}

    def dumped(version: int) -> bytes:
        stream = io.BytesIO()
        qpy.dump(described, stream, version=version)
        return stream.getvalue()

    for version in range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION):
        with suppress(qpy.QpyError):
            content = dumped(version)
            # Qiskit writes some gates that a version lacks, and fails only on reading them.
            qpy.load(io.BytesIO(content))
            return content
    return dumped(qpy.QPY_VERSION)


def _qasm3(circuit: QuantumCircuit) -> str:
    """Return OpenQASM 3 whose parameter names sort in Qiskit's order, since readers sort them."""
    names = [_padded_name(parameter) for parameter in circuit.parameters]
    text = _qasm3_with_names(circuit, names)
    # Qiskit alters a name that OpenQASM reserves or does not allow, which may move it.
    written = re.findall(r"^input float\[64\] (.+);$", text, re.MULTILINE)
    if written == sorted(written):
        return text
    digits = len(str(len(names) - 1))
    return _qasm3_with_names(circuit, [f"p{k:0{digits}}_{n}" for k, n in enumerate(written)])


def _padded_name(parameter: Parameter) -> str:
    if not isinstance(parameter, ParameterVectorElement):
        return str(parameter.name)
    vector = parameter.vector
    return f"{vector.name}[{parameter.index:0{len(str(len(vector) - 1))}}]"


def _qasm3_with_names(circuit: QuantumCircuit, names: list[str]) -> str:
    """Return OpenQASM 3 with these parameter names, and with the global phase.

    Qiskit never writes the phase and other readers refuse a `gphase` line, so two gates carry it.
    """
    is_native = circuit.layout or our_metadata(circuit).get("backend")
    pairs = zip(circuit.parameters, names, strict=True)
    if renamed := {old: Parameter(name) for old, name in pairs if name != old.name}:
        circuit = circuit.assign_parameters(renamed)
    # Its definition of ecr is written without a phase too.
    phase = (
        circuit.global_phase + circuit.count_ops().get("ecr", 0) * ECRGate().definition.global_phase
    )
    carrying, comment = circuit.copy_empty_like(), ""
    if is_native:
        comment = f"// The gates leave out the global phase {json.dumps(str(phase))}.\n"
    elif getattr(phase, "parameters", None) or float(phase):
        qubit = circuit.data[0].qubits[0] if circuit.data and circuit.data[0].qubits else 0
        carrying.p(2 * phase, qubit)
        carrying.rz(-2 * phase, qubit)
    carrying.compose(circuit, inplace=True, copy=False)
    # By default Qiskit rounds tiny angles to 0.
    return str(qasm3.dumps(carrying, disable_constants=True)).replace("\n", "\n" + comment, 1)


def _not_in_qasm2(circuit: QuantumCircuit) -> str | None:
    """Name something in the circuit that our OpenQASM 2 cannot express, or return None."""
    if unknown := set(circuit.count_ops()) - _LIBRARY - _DEFINITIONS.keys():
        return f"{min(unknown)} gate"
    taken = {"q", *_LIBRARY, *_DEFINITIONS}
    for register in circuit.cregs:
        if register.name in taken or not re.fullmatch(r"[a-z]\w*", register.name, re.ASCII):
            return f"classical register named {register.name!r}"
    in_registers = {bit for register in circuit.cregs for bit in register}
    return None if len(in_registers) == circuit.num_clbits else "bits outside a register"


def _qasm2(circuit: QuantumCircuit) -> str:
    """Return OpenQASM 2. Qiskit's writer rounds tiny angles and omits needed gate definitions."""
    used = set(circuit.count_ops())
    if missing := _not_in_qasm2(circuit):
        raise ValueError(f"OpenQASM 2 has no {missing}; use qasm3 or qpy")
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    lines += [text for name, text in _DEFINITIONS.items() if name in used]
    lines += [f"qreg q[{circuit.num_qubits}];"]
    lines += [f"creg {register.name}[{register.size}];" for register in circuit.cregs]
    names = {qubit: f"q[{index}]" for index, qubit in enumerate(circuit.qubits)}
    bits = {bit: f"{r.name}[{index}]" for r in circuit.cregs for index, bit in enumerate(r)}
    for gate in circuit.data:
        angles = f"({','.join(map(_real, gate.params))})" if gate.params else ""
        target = f" -> {bits[gate.clbits[0]]}" if gate.clbits else ""
        lines.append(
            f"{gate.name}{angles} {','.join(map(names.__getitem__, gate.qubits))}{target};"
        )
    return "\n".join(lines) + "\n"


def _real(value: float) -> str:
    """Return a float's exact text, with the decimal point that the grammar requires."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")
