"""The result of `trotterize`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from fermicirc.encodings.core import Encoding, outcomes, read_counts
from fermicirc.encodings.paulis import Paulis, PauliSum, as_operators
from fermicirc.evolution.accuracy import TrotterError, trotter_error
from fermicirc.evolution.program import Program, measured
from fermicirc.evolution.verification import Verification, verify_circuit
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, relabelled
from fermicirc.fermions.states import State
from fermicirc.support.arrays import Array
from fermicirc.support.tables import counted
from fermicirc.synthesis.emission import circuit_cost
from fermicirc.synthesis.ops import Cost
from fermicirc.synthesis.sweep import Layout
from fermicirc.trotter.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """A Trotter circuit, the schedule that it implements, and how to read its output.

    `encoding` describes the register as the first step begins. Modes and qubits may have changed
    places by the end; `observable`, `parities`, `stabilizers` and `decode` allow for that.
    """

    model: Model
    encoding: Encoding
    schedule: Schedule
    _state: State
    _program: Program
    _prepares: bool

    @property
    def steps(self) -> int:
        """The number of Trotter steps."""
        return self.schedule._steps_taken

    @property
    def order(self) -> int:
        """The order of the product formula."""
        return self.schedule._formula.order

    @property
    def time(self) -> Any:
        """The total time: a number or a Qiskit `Parameter`."""
        whole, schedule = self.schedule._time, self.schedule
        return whole if self.steps == schedule._steps else whole * self.steps / schedule._steps

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """Standard gates: the preparation, then every step. It measures nothing at the end."""
        program = self._program
        circuit = self.preparation.copy() if self._prepares else QuantumCircuit(program.width)
        circuit.name = f"fermicirc_{self.encoding.name}"
        for one_pass in self.schedule._passes():
            circuit.compose(program.pass_circuit(one_pass), inplace=True, copy=False)
        return circuit

    @property
    def preparation(self) -> QuantumCircuit:
        """The gates from |0...0⟩ to the initial state."""
        return self._program.preparation_circuit

    @property
    def two_qubit_gates(self) -> int:
        """Counted on `circuit`."""
        return self._cost.gates

    @property
    def two_qubit_depth(self) -> int:
        """Counted on `circuit`."""
        return self._cost.depth

    @property
    def parities(self) -> list[SparsePauliOp]:
        """The image of 1 - 2n for each mode, on the circuit's output qubits."""
        return as_operators(self._parities)

    @property
    def stabilizers(self) -> list[SparsePauliOp]:
        """The stabilizers on the circuit's output qubits."""
        return as_operators(self._stabilizers)

    def observable(
        self, operator: Any, *, sparse: bool = False, spins: str | None = None
    ) -> SparsePauliOp | SparseObservable:
        """`Encoding.encode`, on the circuit's output qubits."""
        image = self._observable(self.encoding._own(operator, spins))
        return image.to_sparse_observable() if sparse else image.to_sparse_pauli_op()

    def measured_circuit(self) -> QuantumCircuit:
        """`circuit`, then the encoding's qubits measured in ascending order into `meas`."""
        return measured(self.circuit, self._output_wires.tolist())

    def decode(self, counts: str | Mapping[str, float]) -> Array:
        """Occupations by mode, of one bit string or averaged over counts.

        The bits are those of `measured_circuit`, or of every qubit as after `measure_all`.
        """
        wires, width = self._output_wires, self._program.width
        bits, weights = read_counts(counts, [len(wires), width])
        if bits.shape[1] != width:
            bits, measured = np.zeros((len(bits), width), dtype=np.uint8), bits
            bits[:, wires] = measured
        return weights @ outcomes(self._parities, bits) / weights.sum()

    def verify(self, circuit: QuantumCircuit | None = None) -> Verification:
        """Prove without a statevector that `circuit` (by default our own) follows the schedule.

        Raises `ValueError`, naming the first difference, if it does not.
        """
        circuit = self.circuit if circuit is None else circuit
        state = self._state if self._prepares else None
        return verify_circuit(circuit, self._program, self.schedule, state, self._layout)

    def trotter_error(self, accuracy: float | None = None) -> TrotterError:
        """The bound on the error and, where exact simulation is cheap, its measured value.

        With `accuracy`, it also finds the fewest steps whose measured error is within that.
        """
        return trotter_error(self.model, self._state, self.schedule, accuracy)

    def __repr__(self) -> str:
        return (
            f"<Evolution of {self.model.name} in {self.encoding.name}: time {self.time}, "
            f"{counted(self.steps, 'step')} of order {self.order}>"
        )

    def _after(self, steps: int) -> Evolution:
        """The same run, stopped after that many of its steps (0 for the initial state)."""
        return replace(self, schedule=replace(self.schedule, _steps_taken=steps))

    @cached_property
    def _cost(self) -> Cost:
        return circuit_cost(self.circuit)

    @property
    def _layout(self) -> Layout:
        sweep = self._program.plan.sweep
        return sweep.end if self.order == 1 and self.steps % 2 else sweep.start

    @property
    def _output_wires(self) -> Array:
        return np.sort(self._layout.wires)

    @cached_property
    def _parities(self) -> Paulis:
        return self._placed(self.encoding._parities[self._layout.roles])

    @cached_property
    def _stabilizers(self) -> Paulis:
        return self._placed(self.encoding._stabilizers)

    def _placed(self, paulis: Paulis) -> Paulis:
        return paulis.placed(self._layout.wires, self._program.width)

    def _observable(self, operator: FermionOperator) -> PauliSum:
        image = self.encoding._encode(relabelled(operator, self._layout.roles))
        return PauliSum(self._placed(image.paulis), image.coefficients)
