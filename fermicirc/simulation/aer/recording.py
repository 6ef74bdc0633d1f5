"""One Aer run that saves expectation values at several step boundaries on its way."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveExpectationValue

from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import PauliSum, each
from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference.sectors import MAX_STATE_BITS
from fermicirc.simulation.aer.fock_amplitudes import Decoder, decoder
from fermicirc.simulation.costs import DECODING_BYTES
from fermicirc.simulation.engine import Expectations, ReferenceStates, SimulationJob
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory
from fermicirc.support.resources import core_count
from fermicirc.synthesis.gates.emission import append_gates, extend
from fermicirc.synthesis.gates.lowering import GateSet, lowered
from fermicirc.synthesis.gates.ops import inverse, moved
from fermicirc.synthesis.preparation.stabilizers import pattern_ops

NO_INFIDELITY = "No infidelity: the state has too many amplitudes or qubits to read."


def aer_result(circuits: list[QuantumCircuit], **options: Any) -> Any:
    """Run each circuit once on an `AerSimulator` with these options, and return its result."""
    # Aer's dropping of idle qubits can silently misplace an observable.
    simulator = AerSimulator(
        enable_truncation=False, seed_simulator=0, max_parallel_threads=core_count(), **options
    )
    result = simulator.run(circuits, shots=1).result()
    if not result.success:
        raise TooLargeError(f"Aer could not run the circuit: {result.status}")
    return result


class AerRecording:
    """A job's circuit on its active qubits alone, with a save instruction for each wanted value.

    The amplitudes of the sector's Fock states are saved too, for the infidelity, if the reference
    has them and they are no more than `most_amplitudes`.

    Attributes:
        circuit: What Aer is to run.
        ends: For each time, the number of instructions up to the last that saves a value.
        notes: Why there is no infidelity, if a reference was given and there is none.
    """

    def __init__(
        self,
        job: SimulationJob,
        reference: ReferenceStates | None,
        most_amplitudes: float = math.inf,
    ) -> None:
        compiled, task, steps = job.compiled, job.task, job.steps
        self._compiled, self.notes, self.ends = compiled, list[str](), list[int]()
        self._states: Array | None = None
        fits_integers = max(task.qubits, compiled.model.num_modes) <= MAX_STATE_BITS
        if (
            reference
            and reference.in_sector
            and fits_integers
            and task.sector.dimension <= most_amplitudes
        ):
            self._states = task.sector.states
            size = DECODING_BYTES * len(self._states) * len(steps)
            require_memory(size, f"comparing {len(steps)} states", "take fewer samples")
        elif reference:
            self.notes = [NO_INFIDELITY]
        self._bit = np.full(compiled.hardware.width, -1)
        self._bit[compiled.active_wires] = np.arange(task.qubits)
        self.circuit = QuantumCircuit(task.qubits)
        for register in compiled.initialization.circuit.cregs:
            self.circuit.add_register(register)
        self._labels, self._known_decoding = map(str, itertools.count()), cache(self._decoding)

        self._add(compiled.initialization.circuit)
        self._saved = [self._save(0, job.operators[0])]
        for step, part, wanted in zip(
            steps[1:], compiled.slices(steps), job.operators[1:], strict=True
        ):
            # Gates that two steps share reach past the boundary, so undo them for the reading.
            ahead = [] if part.overshoot is None else [part.overshoot]
            self._add(*part.circuits, *(circuit.inverse() for circuit in ahead))
            self._saved.append(self._save(step, wanted))
            self._add(*ahead)
        job.progress(f"{task.encoding} on Aer, {task.qubits} qubits", 0, 0)

    def expectations(self, data: Mapping[str, Any]) -> Iterator[Expectations]:
        """Yield the values at each time, given the data that Aer saved as it ran `circuit`."""

        def values(labels: Iterable[tuple[str, float]]) -> Array:
            return np.array([data[label] * scale for label, scale in labels], dtype=float)

        for parities, stabilizers, others, reader, label in self._saved:
            infidelity = reader and partial(reader.infidelity, np.asarray(data[label]))
            occupations = (1 - values(parities)) / 2
            yield Expectations(occupations, values(others), values(stabilizers), infidelity)

    def _add(self, *pieces: QuantumCircuit) -> None:
        for piece in pieces:
            place = dict(zip(piece.qubits, self._bit.tolist(), strict=True))
            qubits = self.circuit.qubits
            moved_gates = (
                g.replace(qubits=[qubits[place[q]] for q in g.qubits]) for g in piece.data
            )
            extend(self.circuit, moved_gates)

    def _save(self, step: int, operators: Sequence[FermionOperator]) -> tuple[Any, ...]:
        """Add the instructions that read the state after `step`, and return their labels."""
        now = self._compiled.after(step).end
        singles = [
            [self._expect(each(table[row : row + 1])) for row in range(len(table))]
            for table in (now.parities, now.stabilizers)
        ]
        others = [self._expect(now.observable(operator)) for operator in operators]
        if self._states is None:
            self.ends.append(len(self.circuit))
            return *singles, others, None, ""
        reader, undo = self._known_decoding(now.layout)
        self.circuit.compose(undo, inplace=True)
        label = next(self._labels)
        save = SaveAmplitudes(self.circuit.num_qubits, reader.indices.tolist(), label=label)
        self.circuit.append(save, self.circuit.qubits)
        self.ends.append(len(self.circuit))
        self.circuit.compose(undo.inverse(), inplace=True)
        return *singles, others, reader, label

    def _expect(self, image: PauliSum) -> tuple[str, float]:
        """Save ⟨image⟩ and return its label and scale. Aer takes tiny coefficients for zero."""
        label, scale = next(self._labels), float(abs(image.coefficients).max(initial=0)) or 1.0
        paulis = image.paulis.placed(self._bit, self.circuit.num_qubits)
        operator = PauliSum(paulis, image.coefficients / scale).to_sparse_pauli_op()
        self.circuit.append(SaveExpectationValue(operator, label=label), self.circuit.qubits)
        return label, scale

    def _decoding(self, layout: Layout) -> tuple[Decoder, QuantumCircuit]:
        """Return where the Fock amplitudes lie, and the Clifford gates that put them there."""
        assert self._states is not None
        code, pattern = self._compiled.code, self._compiled.initialization.preparation.pattern
        bits = self._bit[layout.wires]
        ops, gate_set = inverse(pattern_ops(code, pattern)), GateSet("cx")
        undo = QuantumCircuit(self.circuit.num_qubits)
        append_gates(undo, lowered(moved(ops, bits.tolist()), gate_set), (), gate_set)
        return decoder(code, layout, pattern, ops, self._states, bits), undo
