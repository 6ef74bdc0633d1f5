"""The result of `trotterize`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.counts import Counts, occupations_in
from fermicirc.encodings.paulis import as_operators
from fermicirc.evolution.accuracy import UNASKED, TrotterError, trotter_error
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.control import controlled_circuit
from fermicirc.evolution.echoes import with_echoes_retraced
from fermicirc.evolution.hardware import measured
from fermicirc.evolution.kicks import kicked
from fermicirc.evolution.measuring import before_measuring
from fermicirc.evolution.pieces import Request, continued, inherited_model, restored
from fermicirc.evolution.step_counts import with_enough_steps, with_inherited_steps
from fermicirc.evolution.verification import Verification, verify_circuit
from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.models import Model
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import finite
from fermicirc.support.faces import record_of
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import plain
from fermicirc.support.tables import counted
from fermicirc.trotter.schedule import FITTED, Schedule, Time


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """A Trotter circuit, the schedule that it implements, and how to read its output.

    `encoding` describes the register as the first step begins. Modes and qubits may have changed
    places by the end; `observable`, `parities`, `stabilizers` and `decode` allow for that.
    """

    __record__: Compiled

    @property
    def model(self) -> Model:
        """The model of the last piece."""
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
        """The number of Trotter steps, without those of kicks and of the preparation."""
        return record_of(self).timed_steps

    @property
    def order(self) -> int:
        """The order of the product formula; of several pieces, the lowest."""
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
        return record_of(self).preparation

    @property
    def two_qubit_gates(self) -> int:
        """The number of two-qubit gates in `circuit`, preparation included."""
        return record_of(self).cost.gates

    @property
    def two_qubit_depth(self) -> int:
        """The depth of `circuit`, counting only its two-qubit gates."""
        return record_of(self).cost.depth

    @property
    def notes(self) -> list[str]:
        """What was assumed about the input, and what a fit achieved. Results repeat these."""
        return record_of(self).notes

    @property
    def parities(self) -> list[SparsePauliOp]:
        """The image of 1 - 2n for each mode, on the circuit's output qubits."""
        return as_operators(record_of(self).end.parities)

    @property
    def stabilizers(self) -> list[SparsePauliOp]:
        """The stabilizers on the circuit's output qubits."""
        return as_operators(record_of(self).end.stabilizers)

    def then(
        self,
        model: Model | None = None,
        *,
        time: Time | None = None,
        steps: int | None = None,
        order: int | None = None,
        formula: str | None = None,
        restore: bool | None = None,
        progress: Progress = silent,
    ) -> Evolution:
        """This evolution, then exp(-iH·time) on the same register and the same qubits.

        Whatever is left out stays as in the last piece. If that is driven, a time of the opposite
        sign retraces it, as in an echo, and one of the same sign runs it again.

        Args:
            model: Gives H, on the same sites and spins.
            time: A number, negative too, or a Qiskit `Parameter`.
            steps: Trotter steps of the new piece. By default those that you last gave, or more if
                this piece is much longer or faster; if you gave none, as in `trotterize`.
            order: 1, or an even number up to 10.
            formula: "suzuki", "fitted", or at order 4 "blanes-moan".
            restore: End with every mode where the first piece began.
            progress: Hears of a fit.

        Returns:
            All the pieces as one evolution, whose `time` and `steps` are their sums.
        """
        before = record_of(self).timed[-1].timetable
        time = before.time if time is None else time
        order = before.formula.order if order is None else order
        inherits_formula = order == before.formula.order or before.formula_name == FITTED
        request = Request(
            inherited_model(record_of(self), time) if model is None else model,
            time,
            steps,
            order,
            formula or (before.formula_name if inherits_formula else defaults.FORMULA),
            progress=progress,
        )
        if steps is None:
            request = with_inherited_steps(record_of(self), request)
        compiled = continued(record_of(self), request)
        if restore is None:
            restore = record_of(self).timed[-1].restoration is not None
        return Evolution(restored(compiled) if restore else compiled)

    def kick(self, operator: OperatorLike, angle: Time, *, steps: int | None = None) -> Evolution:
        """This evolution, then exp(-i·angle·operator), which takes no time.

        Results read the time of a kick after it.

        Args:
            operator: A Hermitian operator, such as `number(3)`. In the t-J model it acts only
                among the states with no doubly occupied site.
            angle: A number or a Qiskit `Parameter`.
            steps: If the operator's terms do not commute, the second-order steps to take. By
                default they bound the error by 0.001, and a `Parameter` needs them given.
        """
        operator = operator_for(self.model, operator)
        return Evolution(kicked(record_of(self), operator, angle, steps))

    def bind(self, values: Mapping[Parameter, float] | Mapping[str, float]) -> Evolution:
        """The same evolution with numbers for its parameters. Nothing is compiled again.

        A piece whose steps were left to the default gets as many as its time needs.

        Args:
            values: A number for some or all of the parameters, or for their names.
        """
        if not isinstance(values, Mapping):
            raise ValueError(
                "bind takes a mapping from parameters to numbers, such as {theta: 0.3}"
            )
        known = {key: p for p in record_of(self).parameters for key in (p, p.name)}
        if unknown := [key for key in values if key not in known]:
            raise ValueError(f"this evolution has no parameter {unknown[0]}")
        numbers = {known[key]: finite(f"the value of {key}", v) for key, v in values.items()}
        compiled = with_enough_steps(record_of(self).bound(numbers))
        return Evolution(replace(compiled, pieces=with_echoes_retraced(compiled.pieces)))

    def controlled(self, *, beside: bool = False) -> QuantumCircuit:
        """The preparation, then |0⟩⟨0| ⊗ 1 + |1⟩⟨1| ⊗ U with the last qubit as the control.

        U includes its global phase. Each rotation costs two more two-qubit gates, and on a device
        whatever it takes to reach it. The modes end in the same places in both branches: those
        that `observable` reads, or with `restore` those where they began.

        Args:
            beside: On a device, take as the control a free qubit beside the modes instead.

        Returns:
            A circuit whose `metadata["control"]` is the number of the control qubit.
        """
        return controlled_circuit(record_of(self), beside)

    def observable(
        self, operator: OperatorLike, *, sparse: bool = False, spins: str | None = None
    ) -> SparsePauliOp | SparseObservable:
        """A fermionic operator on the circuit's output qubits.

        Args:
            operator: Ours, or another library's as `as_operator` reads it.
            sparse: Return a `SparseObservable`, whose size follows the Pauli weights.
            spins: The spin layout of another library's operator.
        """
        image = record_of(self).end.observable(operator_for(self.model, operator, spins))
        return image.to_sparse_observable() if sparse else image.to_sparse_pauli_op()

    def measured_circuit(self) -> QuantumCircuit:
        """`circuit`, then the encoding's qubits measured in ascending order into `meas`.

        Gates at the end that cannot change the outcome are left out.
        """
        compiled = record_of(self)
        shows_occupations = compiled.code.parities.is_diagonal
        circuit = before_measuring(compiled, then=[]) if shows_occupations else self.circuit
        with_measurements = measured(circuit, compiled.end.wires)
        with_measurements.metadata = dict(circuit.metadata)
        return with_measurements

    def decode(self, counts: Counts) -> Array:
        """Occupations by mode, from the bits of `measured_circuit` or of `measure_all`.

        Args:
            counts: One bit string; counts, to average over; or a list of bit strings, for a row
                of occupations a shot.
        """
        end = record_of(self).end
        return occupations_in(counts, end.parities, end.wires)

    def verify(self, circuit: QuantumCircuit | None = None) -> Verification:
        """Prove without a statevector that the gates follow the schedule.

        Args:
            circuit: By default `circuit`. It may be one that you reloaded, or `controlled()`.

        Raises:
            ValueError: Naming the first difference.
        """
        return verify_circuit(self.circuit if circuit is None else circuit, record_of(self))

    def trotter_error(
        self, accuracy: float | None = None, *, progress: Progress = silent
    ) -> TrotterError:
        """The bound on ‖(U - exp(-iHt))ψ‖ and its value on the initial state.

        The value is None where one simulation would take more than about two minutes.

        Args:
            accuracy: Also find the fewest steps, of the last piece, whose measured error is
                within this.
            progress: Called with what is being done, the parts finished and their total.
        """
        return trotter_error(record_of(self), accuracy, progress)

    def __repr__(self) -> str:
        compiled = record_of(self)
        pieces = ", then ".join(
            f"a kick by {piece.time}"
            if piece.is_kick
            else f"time {piece.time}, {counted(piece.steps, 'step')} of order "
            f"{piece.timetable.formula.order}"
            for piece in compiled.pieces[compiled.origin :]
        )
        return f"<Evolution of {compiled.name} in {compiled.code.name}: {pieces}>"


def compiled_of(evolution: Evolution) -> Compiled:
    """Return the record behind what a user passed as an evolution, refusing anything else."""
    if not isinstance(evolution, Evolution):
        raise ValueError(f"expected an Evolution from trotterize, got {type(evolution).__name__}")
    return record_of(evolution)


def accuracy_report(
    evolution: Evolution, accuracy: float, accuracy_by: str | None
) -> dict[str, Any]:
    """Return the steps and the errors that an `accuracy` led to, as plain JSON."""
    compiled = record_of(evolution)
    if accuracy_by == "measured":
        error = replace(trotter_error(compiled, None), fewest_steps=compiled.pieces[-1].steps)
    else:
        error = trotter_error(compiled, accuracy, budget=UNASKED)
    return {
        "target": accuracy,
        "accuracy_by": accuracy_by or defaults.ACCURACY_BY,
        "steps": evolution.steps,
        **plain(error),
    }
