"""The decomposition of a user's gates into Pauli rotations, by following their definitions.

It reads the circuit's attributes, and does not import Qiskit.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fermicirc.fermions.gate_lists import GateRotation, applied, controlled_pauli
from fermicirc.support.checks import finite

_MOST_QUBITS_COMPARED = 10
# Qiskit's synthesis of a unitary may give up 1e-9 of fidelity, which is about this in distance.
_SYNTHESIS_ERROR = 1e-4
_ROUND_OFF = 1e-9
# The syntheses of a PauliEvolutionGate that are exact when its terms commute.
_PRODUCT_FORMULAS = ("LieTrotter", "SuzukiTrotter")


def unrolled(circuit: Any) -> tuple[list[GateRotation], list[str]]:
    """Return the circuit's rotations, and a note if Qiskit's synthesis of a gate is inexact."""
    walk, rotations = _GateUnroller(), []
    for rotation in walk.circuit(circuit, range(circuit.num_qubits)):
        if finite("an angle of the initial circuit", rotation.angle):
            rotations.append(rotation)
            walk.used.update(rotation.qubits)
    note = f"Qiskit's synthesis of its gates moves the initial state by about {walk.error:.0e}."
    return rotations, [note] if walk.error else []


class _GateUnroller:
    """A recursive walk through the definitions of gates.

    It keeps the qubits `used` so far, and the summed `error` of the definitions that it followed.
    """

    def __init__(self) -> None:
        self.used: set[int] = set()
        self.error = 0.0

    def circuit(self, circuit: Any, wires: Sequence[int]) -> Iterator[GateRotation]:
        yield GateRotation("", (), -float(circuit.global_phase))
        for instruction in circuit.data:
            operation = instruction.operation
            qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
            # A user's own gate may borrow a standard name.
            standard = instruction.name if instruction.is_standard_gate() else None
            if standard in ("rx", "ry", "rz"):
                yield GateRotation(standard[1].upper(), qubits, float(operation.params[0]) / 2)
            elif standard == "u":
                theta, phi, lam = (float(angle) / 2 for angle in operation.params)
                yield GateRotation("", (), -phi - lam)
                for letter, angle in (("Z", lam), ("Y", theta), ("Z", phi)):
                    yield GateRotation(letter, qubits, angle)
            elif standard == "cx":
                yield from controlled_pauli("X", *qubits)
            else:
                if not standard:
                    self._check(operation)
                yield from self._defined(operation, qubits)

    def _defined(self, operation: Any, qubits: Sequence[int]) -> Iterator[GateRotation]:
        name = operation.name
        if (definition := getattr(operation, "definition", None)) is not None:
            yield from self.circuit(definition, qubits)
        elif name in ("annotated", "clifford", "permutation"):
            raise ValueError(
                f"the initial circuit has an operation {name!r} with no definition; give "
                'transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)'
            )
        # `initialize` starts with resets, which do nothing to a fresh qubit.
        elif name not in ("barrier", "delay", "id") and (name != "reset" or qubits[0] in self.used):
            raise ValueError(
                f"the initial circuit has the instruction {name!r}; it must be made of gates with "
                "a definition, and measure nothing"
            )

    def _check(self, gate: Any) -> None:
        """Refuse a gate whose definition only approximates it."""
        # The definition of a controlled gate no longer shows what it was made of.
        if (base := getattr(gate, "base_gate", getattr(gate, "base_op", None))) is not None:
            self._check(base)
            if getattr(base, "definition", None) is not None:
                list(self.circuit(base.definition, range(base.num_qubits)))
        if (error := _error_of_definition(gate)) > _SYNTHESIS_ERROR:
            raise ValueError(
                f"the initial circuit has a gate {gate.name!r} whose definition only approximates "
                "it, as with terms that do not commute; put UnitaryGate(gate.to_matrix()) in its "
                "place for the exact gate, or gate.definition for the approximation"
            )
        self.error += error if error > _ROUND_OFF else 0.0


def _error_of_definition(gate: Any) -> float:
    """Return the distance, up to a phase, between a gate and its definition on a test state.

    It is 0 for a gate that has no meaning other than its definition.
    """
    count, is_evolution = gate.num_qubits, hasattr(gate, "synthesis") and hasattr(gate, "operator")
    if getattr(gate, "definition", None) is None or (is_evolution and _is_exact_product(gate)):
        return 0.0
    if count > _MOST_QUBITS_COMPARED:
        return np.inf if is_evolution else 0.0
    if gate.name == "state_preparation" and len(gate.params) == 2**count:
        start, wanted = np.eye(1, 2**count)[0], np.array(gate.params, dtype=complex)
    elif is_evolution or hasattr(gate, "__array__"):
        start = np.exp(1j * np.arange(2**count) ** 2) / 2 ** (count / 2)
        wanted = gate.to_matrix() @ start
    else:
        return 0.0
    made = applied(
        _GateUnroller().circuit(gate.definition, range(count)), list(range(count)), start
    )
    return float(np.linalg.norm(made - np.exp(1j * np.angle(np.vdot(wanted, made))) * wanted))


def _is_exact_product(evolution: Any) -> bool:
    """Return whether a PauliEvolutionGate is a product formula of terms that all commute."""
    parts = evolution.operator if isinstance(evolution.operator, list) else [evolution.operator]
    # A SparseObservable may hold projectors.
    parts = [part.as_paulis() if hasattr(part, "as_paulis") else part for part in parts]
    terms = [term for part in parts for term in part.to_sparse_list() if term[2] * evolution.time]
    x, z = np.zeros((2, len(terms), evolution.num_qubits))
    for row, (letters, qubits, _) in enumerate(terms):
        x[row, qubits], z[row, qubits] = ([p in pair for p in letters] for pair in ("XY", "YZ"))
    is_product = type(evolution.synthesis).__name__ in _PRODUCT_FORMULAS
    return is_product and not ((x @ z.T + z @ x.T) % 2).any()
