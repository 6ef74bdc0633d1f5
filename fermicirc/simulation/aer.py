"""One Aer run of a circuit that is read at several step boundaries."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveExpectationValue

from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import PauliSum, each
from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.operators import FermionOperator
from fermicirc.simulation.overlap import Decoder, decoder
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import format_bytes, require_memory
from fermicirc.support.progress import Progress
from fermicirc.support.resources import available_bytes, core_count, require_share
from fermicirc.synthesis.gates.emission import append_gates, extend
from fermicirc.synthesis.gates.lowering import GateSet, lowered
from fermicirc.synthesis.gates.ops import inverse, moved
from fermicirc.synthesis.preparation.stabilizers import pattern_ops

# At this size a thousand two-qubit gates already take a quarter of an hour or so.
MAX_STATEVECTOR_QUBITS = 28
MAX_MPS_QUBITS = 400
_AMPLITUDE_BYTES = 24
_SMALLEST_CUT = 1e-15
_LOG_ENTRY = r"discarded_value=([^,]+)|(internal_swap)|I\d+:"


@dataclass(frozen=True)
class Snapshot:
    """What was read at one time."""

    occupations: Array
    stabilizers: Array
    values: Array
    decoder: Decoder | None
    amplitudes: Array


def obstacle(name: str, qubits: int, method: str, bond_dimension: int) -> str | None:
    """Why a state of `qubits` qubits is past the limit or this machine's memory, if it is."""
    work = f"{name} on {qubits} qubits"
    if method == "mps":
        if qubits > MAX_MPS_QUBITS:
            return f"{work} is past the mps limit of {MAX_MPS_QUBITS}"
        if (size := _mps_bytes(qubits, bond_dimension)) > available_bytes():
            return f"{work} needs {format_bytes(size)} at this bond dimension, more than is free"
        return None
    most = min(MAX_STATEVECTOR_QUBITS, (available_bytes() // _AMPLITUDE_BYTES).bit_length() - 1)
    if qubits > most:
        return f"{work} is too large for a statevector, which here holds at most {most}"
    return None


def _mps_bytes(qubits: int, bond_dimension: int) -> int:
    return 32 * (qubits + 16) * min(bond_dimension, 1 << qubits // 2) ** 2


def take_snapshots(
    compiled: Compiled,
    steps: Sequence[int],
    operators: Sequence[Sequence[FermionOperator]],
    states: Array | None,
    method: str,
    bond_dimension: int,
    progress: Progress,
) -> tuple[list[Snapshot], Array | None]:
    """After each of `steps`, read its `operators` and the amplitudes of the Fock `states`.

    A matrix product state also gives the weight that it had discarded by each of them.
    """
    width = len(compiled.active_wires)
    require_share(
        _mps_bytes(width, bond_dimension) if method == "mps" else _AMPLITUDE_BYTES << width
    )
    if states is not None:
        size = 64 * len(states) * len(steps)
        require_memory(size, f"comparing {len(steps)} states", "take fewer samples")
    recorder = _Recorder(compiled, states)
    recorder.add(compiled.initialization.circuit)
    readings = [recorder.read(0, operators[0])]
    for end, one_slice, wanted in zip(
        steps[1:], compiled.slices(steps), operators[1:], strict=True
    ):
        ahead = [] if one_slice.overshoot is None else [one_slice.overshoot]
        recorder.add(*one_slice.circuits, *(circuit.inverse() for circuit in ahead))
        readings.append(recorder.read(end, wanted))
        recorder.add(*ahead)
    task = f"{compiled.code.name} on Aer, {recorder.circuit.num_qubits} qubits"
    progress(task, 0, 0)
    if method == "mps":
        data, discarded = _run_with_cuts(recorder.circuit, bond_dimension, recorder.ends)
    else:
        data, discarded = dict(_result([recorder.circuit], method=method).data()), None

    def values(labels: Iterable[tuple[str, float]]) -> Array:
        return np.array([data[label] * scale for label, scale in labels], dtype=float)

    return [
        Snapshot(
            (1 - values(parities)) / 2,
            values(stabilizers),
            values(others),
            reader,
            np.asarray(data.get(label, ())),
        )
        for parities, stabilizers, others, reader, label in readings
    ], discarded


def _run_with_cuts(
    circuit: QuantumCircuit, bond_dimension: int, ends: Sequence[int]
) -> tuple[dict[str, Any], Array]:
    """Run a matrix product state, and sum what it cuts within the first `ends` instructions."""
    # Only Aer's log tells what was cut. The whole process shares it and it is never cleared, so
    # a probe reads it beforehand, in the same job so that no other thread's run comes between.
    probe = QuantumCircuit(1)
    probe.save_probabilities()
    result = _result(
        [probe, circuit.decompose("ecr")],
        method="matrix_product_state",
        matrix_product_state_max_bond_dimension=bond_dimension,
        mps_log_data=True,
        # The log leaves out cuts below this.
        chop_threshold=_SMALLEST_CUT,
    )
    old, log = (one.metadata["MPS_log_data"].rstrip("} ") for one in result.results)
    # Each two-qubit gate has an entry, after those of the swaps that bring its qubits together.
    # Reading the state can swap too, so the swaps before a gate count as earlier than it.
    total, before_gate, after_swaps = 0.0, [], 0.0
    for cut, swap in re.findall(_LOG_ENTRY, log.removeprefix(old)):
        if cut:
            total += float(cut)
            continue
        if not swap:
            before_gate.append(after_swaps)
        after_swaps = total
    gates = np.cumsum([len(g.qubits) == 2 and g.is_standard_gate() for g in circuit.data])
    if len(before_gate) != gates[-1]:
        # The cuts cannot be placed in time, so every reading answers for all of them.
        return dict(result.data(1)), np.full(len(ends), total)
    return dict(result.data(1)), np.array([*before_gate, total])[gates[np.array(ends) - 1]]


def _result(circuits: list[QuantumCircuit], **options: Any) -> Any:
    # Aer's dropping of idle qubits can silently misplace an observable.
    simulator = AerSimulator(
        enable_truncation=False, seed_simulator=0, max_parallel_threads=core_count(), **options
    )
    result = simulator.run(circuits, shots=1).result()
    if not result.success:
        raise TooLargeError(f"Aer could not run the circuit: {result.status}")
    return result


class _Recorder:
    """Builds the circuit on its active qubits alone, with Aer's save instructions."""

    def __init__(self, compiled: Compiled, states: Array | None) -> None:
        self.compiled, self.states = compiled, states
        active = compiled.active_wires
        self.bit = np.full(compiled.hardware.width, -1)
        self.bit[active] = np.arange(len(active))
        self.circuit = QuantumCircuit(len(active))
        for register in compiled.initialization.circuit.cregs:
            self.circuit.add_register(register)
        self.labels = map(str, itertools.count())
        self.decoding = cache(self._decoding)
        # How many instructions there are once each reading has been made.
        self.ends: list[int] = []

    def add(self, *pieces: QuantumCircuit) -> None:
        for piece in pieces:
            place = dict(zip(piece.qubits, self.bit.tolist(), strict=True))
            qubits = self.circuit.qubits
            moved_gates = (
                g.replace(qubits=[qubits[place[q]] for q in g.qubits]) for g in piece.data
            )
            extend(self.circuit, moved_gates)

    def read(self, step: int, operators: Sequence[FermionOperator]) -> tuple[Any, ...]:
        now = self.compiled.after(step).end
        singles = [
            [self._expect(each(table[row : row + 1])) for row in range(len(table))]
            for table in (now.parities, now.stabilizers)
        ]
        others = [self._expect(now.observable(operator)) for operator in operators]
        if self.states is None:
            self.ends.append(len(self.circuit))
            return *singles, others, None, ""
        reader, undo = self.decoding(now.layout)
        self.circuit.compose(undo, inplace=True)
        label = next(self.labels)
        save = SaveAmplitudes(self.circuit.num_qubits, reader.indices.tolist(), label=label)
        self.circuit.append(save, self.circuit.qubits)
        self.ends.append(len(self.circuit))
        self.circuit.compose(undo.inverse(), inplace=True)
        return *singles, others, reader, label

    def _expect(self, image: PauliSum) -> tuple[str, float]:
        """Scaled to order 1, since Aer takes tiny coefficients for zero."""
        label, scale = next(self.labels), float(abs(image.coefficients).max(initial=0)) or 1.0
        paulis = image.paulis.placed(self.bit, self.circuit.num_qubits)
        operator = PauliSum(paulis, image.coefficients / scale).to_sparse_pauli_op()
        self.circuit.append(SaveExpectationValue(operator, label=label), self.circuit.qubits)
        return label, scale

    def _decoding(self, layout: Layout) -> tuple[Decoder, QuantumCircuit]:
        assert self.states is not None
        code, pattern = self.compiled.code, self.compiled.initialization.preparation.pattern
        bits = self.bit[layout.wires]
        ops, gate_set = inverse(pattern_ops(code, pattern)), GateSet("cx")
        undo = QuantumCircuit(self.circuit.num_qubits)
        append_gates(undo, lowered(moved(ops, bits.tolist()), gate_set), (), gate_set)
        return decoder(code, layout, pattern, ops, self.states, bits), undo
