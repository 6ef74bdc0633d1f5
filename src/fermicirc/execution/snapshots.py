"""One Aer run of a circuit that is read at several step boundaries."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes, SaveExpectationValue

from fermicirc.encodings.paulis import PauliSum, each
from fermicirc.evolution.core import Evolution
from fermicirc.execution.overlap import Decoder, decoder
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import available_bytes, require_memory
from fermicirc.support.progress import Progress
from fermicirc.synthesis.emission import append_gates
from fermicirc.synthesis.lowering import GateSet, lowered
from fermicirc.synthesis.ops import inverse, moved
from fermicirc.synthesis.preparation import pattern_ops

METHODS = ("statevector", "mps")
# At this size a thousand two-qubit gates already take a quarter of an hour or so.
MAX_STATEVECTOR_QUBITS = 28
MAX_MPS_QUBITS = 400


@dataclass(frozen=True)
class Snapshot:
    """What was read at one time."""

    occupations: Array
    stabilizers: Array
    values: Array
    decoder: Decoder | None
    amplitudes: Array


def active_wires(evolution: Evolution) -> list[int]:
    """The qubits that hold the encoding or that any gate touches."""
    program = evolution._program
    preparation, sweep = program.preparation, program.plan.sweep
    ops = itertools.chain(preparation.ops, preparation.rotation_ops, sweep.ops)
    wires = {qubit for op in ops for qubit in (op[0], op[2])} - {-1}
    return sorted(wires | {*sweep.start.wires.tolist(), *preparation.wires.tolist()})


def require_runnable(evolution: Evolution) -> None:
    """Refuse a circuit that has no definite output."""
    if not isinstance(evolution, Evolution):
        raise ValueError(f"expected an Evolution from trotterize, got {type(evolution).__name__}")
    if not isinstance(evolution.time, float):
        raise ValueError("running needs a numeric time; call trotterize with a number")
    if not evolution._prepares:
        raise ValueError('running needs the initial state; do not pass prepare="none"')


def require_simulable(evolution: Evolution, method: str, bond_dimension: int) -> None:
    """Refuse before anything is allocated, and say what would fit."""
    require_runnable(evolution)
    require_room(evolution.encoding.name, len(active_wires(evolution)), method, bond_dimension)


def require_room(name: str, qubits: int, method: str, bond_dimension: int) -> None:
    """Refuse a state of `qubits` qubits that is past the limit or this machine's memory."""
    work = f"{name} on {qubits} qubits"
    if method == "mps":
        if qubits > MAX_MPS_QUBITS:
            raise TooLargeError(
                f"{work} is past the mps limit of {MAX_MPS_QUBITS}; use fewer sites"
            )
        bond = min(bond_dimension, 2 ** (qubits // 2))
        require_memory(32 * (qubits + 16) * bond**2, work, "lower the bond dimension")
        return
    most = min(MAX_STATEVECTOR_QUBITS, (available_bytes() // 24).bit_length() - 1)
    if qubits > most:
        raise TooLargeError(
            f"{work} is too large for a statevector, which here holds at most {most}; use the mps "
            "method, a smaller lattice or an encoding with fewer qubits"
        )


def take_snapshots(
    evolution: Evolution,
    steps: Sequence[int],
    operators: Sequence[Sequence[FermionOperator]],
    states: Array | None,
    method: str,
    bond_dimension: int,
    progress: Progress,
) -> list[Snapshot]:
    """After each of `steps`, read its `operators` and the amplitudes of the Fock `states`."""
    if states is not None:
        size = 64 * len(states) * len(steps)
        require_memory(size, f"comparing {len(steps)} states", "take fewer samples")
    recorder = _Recorder(evolution, states)
    program, schedule = evolution._program, evolution.schedule
    recorder.add(evolution.preparation)
    readings = [recorder.read(0, operators[0])]
    for (start, end), wanted in zip(itertools.pairwise(steps), operators[1:], strict=True):
        passes = [one for step in range(start, end) for one in schedule._step(step)]
        for one_pass in passes:
            recorder.add(program.pass_circuit(one_pass))
        # Merged half steps run ahead of the boundary: step back to it for the reading.
        is_ahead = evolution.order > 1 and end < evolution.steps
        ahead = [program.overshoot_circuit(passes[-1])] if is_ahead else []
        recorder.add(*(piece.inverse() for piece in ahead))
        readings.append(recorder.read(end, wanted))
        recorder.add(*ahead)

    task = f"{evolution.encoding.name} on Aer, {recorder.circuit.num_qubits} qubits"
    progress(task, 0, 0)
    data = _run(recorder.circuit, method, bond_dimension)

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
    ]


def _run(circuit: QuantumCircuit, method: str, bond_dimension: int) -> dict[str, Any]:
    # Aer's dropping of idle qubits can silently misplace an observable.
    options: dict[str, Any] = {"enable_truncation": False, "method": method, "seed_simulator": 0}
    if method == "mps":
        options |= {
            "method": "matrix_product_state",
            "matrix_product_state_max_bond_dimension": bond_dimension,
        }
        circuit = circuit.decompose("ecr")
    result = AerSimulator(**options).run(circuit, shots=1).result()
    if not result.success:
        raise TooLargeError(f"Aer could not run the circuit: {result.status}")
    return dict(result.data())


class _Recorder:
    """Builds the circuit on its active qubits alone, with Aer's save instructions."""

    def __init__(self, evolution: Evolution, states: Array | None) -> None:
        self.evolution, self.states = evolution, states
        active = active_wires(evolution)
        self.bit = np.full(evolution._program.width, -1)
        self.bit[active] = np.arange(len(active))
        self.circuit = QuantumCircuit(len(active))
        for register in evolution.preparation.cregs:
            self.circuit.add_register(register)
        self.labels = map(str, itertools.count())
        self.decoding = cache(self._decoding)

    def add(self, *pieces: QuantumCircuit) -> None:
        for piece in pieces:
            place = dict(zip(piece.qubits, self.bit.tolist(), strict=True))
            for gate in piece.data:
                qubits = [self.circuit.qubits[place[qubit]] for qubit in gate.qubits]
                self.circuit._append(gate.replace(qubits=qubits))

    def read(self, step: int, operators: Sequence[FermionOperator]) -> tuple[Any, ...]:
        now = self.evolution._after(step)
        singles = [
            [self._expect(each(table[row : row + 1])) for row in range(len(table))]
            for table in (now._parities, now._stabilizers)
        ]
        others = [self._expect(now._observable(operator)) for operator in operators]
        if self.states is None:
            return *singles, others, None, ""
        reader, undo = self.decoding(step % 2 if self.evolution.order == 1 else 0)
        self.circuit.compose(undo, inplace=True)
        label = next(self.labels)
        save = SaveAmplitudes(self.circuit.num_qubits, reader.indices.tolist(), label=label)
        self.circuit.append(save, self.circuit.qubits)
        self.circuit.compose(undo.inverse(), inplace=True)
        return *singles, others, reader, label

    def _expect(self, image: PauliSum) -> tuple[str, float]:
        """Scaled to order 1, since Aer takes tiny coefficients for zero."""
        label, scale = next(self.labels), float(abs(image.coefficients).max(initial=0)) or 1.0
        paulis = image.paulis.placed(self.bit, self.circuit.num_qubits)
        operator = PauliSum(paulis, image.coefficients / scale).to_sparse_pauli_op()
        self.circuit.append(SaveExpectationValue(operator, label=label), self.circuit.qubits)
        return label, scale

    def _decoding(self, step: int) -> tuple[Decoder, QuantumCircuit]:
        assert self.states is not None
        encoding, layout = self.evolution.encoding, self.evolution._after(step)._layout
        pattern, bits = self.evolution._program.preparation.pattern, self.bit[layout.wires]
        ops, gate_set = inverse(pattern_ops(encoding, pattern)), GateSet("cx")
        undo = QuantumCircuit(self.circuit.num_qubits)
        append_gates(undo, lowered(moved(ops, bits.tolist()), gate_set), (), gate_set)
        return decoder(encoding, layout, pattern, ops, self.states, bits), undo
