"""The JSON documents that the command line prints and writes."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from fermicirc import __version__
from fermicirc.encodings.code import Code
from fermicirc.encodings.paulis import Paulis, SparseTerm, each
from fermicirc.evolution.compiled import Compiled

VERSION = 1
_PACKAGES = ("qiskit", "qiskit-aer", "numpy", "scipy")


def document(kind: str, content: Mapping[str, Any]) -> str:
    """Return the text of one JSON object, marked with its kind and version."""
    header = {"format": f"fermicirc-{kind}", "version": VERSION}
    return json.dumps({**header, **content}, allow_nan=False) + "\n"


def provenance(command: str | None) -> dict[str, Any]:
    """Return what is needed to reproduce a result. Routing and simulation use the seed 0."""
    versions = {"fermicirc": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in _PACKAGES}
    return {"command": command, "seed": 0, "versions": versions}


def encoding_content(code: Code, penalty: float | None) -> dict[str, Any]:
    """Return the qubit Hamiltonian, the stabilizers and the parities, as sparse terms."""
    model = code.model
    content = {
        "model": model.name,
        "encoding": code.name,
        "num_qubits": code.num_qubits,
        "hamiltonian": code.encode(model.hamiltonian).to_sparse_list(),
        "stabilizers": _terms(code.stabilizers),
        "parities": _terms(code.parities),
        "notes": list(model.notes),
    }
    if penalty is not None:
        content["penalty"] = code.penalty(penalty).to_sparse_list()
        content["shifted_penalty"] = code.penalty(penalty, shifted=True).to_sparse_list()
    return content


def circuit_content(compiled: Compiled) -> dict[str, Any]:
    """Return a circuit's cost, and the operators that read its state at the start and the end."""
    start, end, device = compiled.start, compiled.end, compiled.hardware.device
    return {
        "model": compiled.name,
        "encoding": compiled.code.name,
        "backend": device and device.name,
        "time": compiled.time,
        "steps": compiled.timed_steps,
        "order": compiled.order,
        "num_qubits": compiled.hardware.width,
        "two_qubit_gates": compiled.cost.gates,
        "two_qubit_depth": compiled.cost.depth,
        "preparation_two_qubit_gates": compiled.after(compiled.first_step).cost.gates,
        "output_qubits": end.wires,
        "stabilizers": _terms(end.stabilizers),
        "initial_stabilizers": _terms(start.stabilizers),
        **compiled.expectations(),
        "notes": compiled.notes,
    }


def _terms(paulis: Paulis) -> list[SparseTerm]:
    return each(paulis).to_sparse_list()
