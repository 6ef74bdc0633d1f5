"""The result of `trotterize`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.counts import outcomes, read_counts
from fermicirc.encodings.paulis import as_operators
from fermicirc.evolution.accuracy import TrotterError, trotter_error
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import measured
from fermicirc.evolution.verification import Verification, verify_circuit
from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of
from fermicirc.support.results import plain
from fermicirc.support.tables import counted
from fermicirc.trotter.schedule import Schedule, Time


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """A Trotter circuit, the schedule that it implements, and how to read its output.

    `encoding` describes the register as the first step begins. Modes and qubits may have changed
    places by the end; `observable`, `parities`, `stabilizers` and `decode` allow for that.
    """

    __record__: Compiled

    @property
    def model(self) -> Model:
        """The model that is evolved."""
        return record_of(self).model

    @cached_property
    def encoding(self) -> Encoding:
        """The register as the first step begins, before it is placed on any device."""
        return Encoding(record_of(self).code)

    @property
    def schedule(self) -> Schedule:
        """Iterates over (Hermitian `FermionOperator`, duration), in the order they are applied."""
        return Schedule(tuple(piece.timetable for piece in record_of(self).pieces))

    @property
    def steps(self) -> int:
        """The number of Trotter steps."""
        return record_of(self).steps

    @property
    def order(self) -> int:
        """The order of the product formula."""
        return record_of(self).order

    @property
    def time(self) -> Time:
        """The total time: a number or a Qiskit `Parameter`."""
        return record_of(self).time

    @property
    def circuit(self) -> QuantumCircuit:
        """Standard gates: the preparation, then every step. It measures nothing at the end."""
        return record_of(self).circuit

    @property
    def preparation(self) -> QuantumCircuit:
        """The gates from |0...0⟩ to the initial state."""
        return record_of(self).prelude.circuit

    @property
    def two_qubit_gates(self) -> int:
        """Counted on `circuit`."""
        return record_of(self).cost.gates

    @property
    def two_qubit_depth(self) -> int:
        """Counted on `circuit`."""
        return record_of(self).cost.depth

    @property
    def parities(self) -> list[SparsePauliOp]:
        """The image of 1 - 2n for each mode, on the circuit's output qubits."""
        return as_operators(record_of(self).end.parities)

    @property
    def stabilizers(self) -> list[SparsePauliOp]:
        """The stabilizers on the circuit's output qubits."""
        return as_operators(record_of(self).end.stabilizers)

    def observable(
        self, operator: OperatorLike, *, sparse: bool = False, spins: str | None = None
    ) -> SparsePauliOp | SparseObservable:
        """`Encoding.encode`, on the circuit's output qubits."""
        image = record_of(self).end.observable(operator_for(self.model, operator, spins))
        return image.to_sparse_observable() if sparse else image.to_sparse_pauli_op()

    def measured_circuit(self) -> QuantumCircuit:
        """`circuit`, then the encoding's qubits measured in ascending order into `meas`."""
        return measured(self.circuit, record_of(self).end.wires)

    def decode(self, counts: str | Mapping[str, float]) -> Array:
        """Occupations by mode, of one bit string or averaged over counts.

        The bits are those of `measured_circuit`, or of every qubit as after `measure_all`.
        """
        end = record_of(self).end
        bits, weights = read_counts(counts, [len(end.wires), end.width])
        if bits.shape[1] != end.width:
            bits, measured = np.zeros((len(bits), end.width), dtype=np.uint8), bits
            bits[:, end.wires] = measured
        return weights @ outcomes(end.parities, bits) / weights.sum()

    def verify(self, circuit: QuantumCircuit | None = None) -> Verification:
        """Prove without a statevector that `circuit` (by default our own) follows the schedule.

        Raises `ValueError`, naming the first difference, if it does not.
        """
        return verify_circuit(self.circuit if circuit is None else circuit, record_of(self))

    def trotter_error(self, accuracy: float | None = None) -> TrotterError:
        """The bound on the error and, where exact simulation is cheap, its measured value.

        With `accuracy`, it also finds the fewest steps whose measured error is within that.
        """
        compiled = record_of(self)
        return trotter_error(self.model, compiled.state, compiled.pieces[0].timetable, accuracy)

    def __repr__(self) -> str:
        return (
            f"<Evolution of {record_of(self).name} in {self.encoding.name}: time {self.time}, "
            f"{counted(self.steps, 'step')} of order {self.order}>"
        )


def compiled_of(evolution: Evolution) -> Compiled:
    """The record behind what a user passed as an evolution."""
    if not isinstance(evolution, Evolution):
        raise ValueError(f"expected an Evolution from trotterize, got {type(evolution).__name__}")
    return record_of(evolution)


def accuracy_report(evolution: Evolution, accuracy: float) -> dict[str, Any]:
    """What an `accuracy` led to, in plain form."""
    return {
        "target": accuracy,
        "steps": evolution.steps,
        **plain(evolution.trotter_error(accuracy)),
    }
