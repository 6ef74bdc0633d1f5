"""The JSON documents that the command line prints and writes."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from fermicirc import __version__
from fermicirc.encodings.core import Encoding
from fermicirc.encodings.paulis import Paulis, SparseTerm, each
from fermicirc.evolution.core import Evolution
from fermicirc.synthesis.emission import circuit_cost

VERSION = 1
_PACKAGES = ("qiskit", "qiskit-aer", "numpy", "scipy")


def document(kind: str, content: Mapping[str, Any]) -> str:
    """One JSON object, marked with its kind and version."""
    header = {"format": f"fermicirc-{kind}", "version": VERSION}
    return json.dumps({**header, **content}, allow_nan=False) + "\n"


def provenance(command: str | None) -> dict[str, Any]:
    """What reproduces a result. Routing and simulation always use the seed 0."""
    versions = {"fermicirc": __version__, "python": platform.python_version()}
    versions |= {package: version(package) for package in _PACKAGES}
    return {"command": command, "seed": 0, "versions": versions}


def encoding_content(encoding: Encoding, penalty: float | None) -> dict[str, Any]:
    """The qubit Hamiltonian, the stabilizers and the parities, as sparse terms."""
    model = encoding._model
    content = {
        "model": model.name,
        "encoding": encoding.name,
        "num_qubits": encoding.num_qubits,
        "hamiltonian": encoding._encode(model.hamiltonian).to_sparse_list(),
        "stabilizers": _terms(encoding._stabilizers),
        "parities": _terms(encoding._parities),
    }
    if penalty is not None:
        content["penalty"] = encoding._penalty(penalty).to_sparse_list()
    return content


def circuit_content(evolution: Evolution) -> dict[str, Any]:
    """A circuit's cost, and the operators that read it at its end and as its first step begins."""
    start, device = evolution._after(0), evolution._program.device
    return {
        "model": evolution.model.name,
        "encoding": evolution.encoding.name,
        "backend": device and device.name,
        "time": evolution.time,
        "steps": evolution.steps,
        "order": evolution.order,
        "num_qubits": evolution.circuit.num_qubits,
        "two_qubit_gates": evolution.two_qubit_gates,
        "two_qubit_depth": evolution.two_qubit_depth,
        "preparation_two_qubit_gates": circuit_cost(start.circuit).gates,
        "output_qubits": evolution._output_wires.tolist(),
        "parities": _terms(evolution._parities),
        "stabilizers": _terms(evolution._stabilizers),
        "initial_parities": _terms(start._parities),
        "initial_stabilizers": _terms(start._stabilizers),
    }


def _terms(paulis: Paulis) -> list[SparseTerm]:
    return each(paulis).to_sparse_list()
