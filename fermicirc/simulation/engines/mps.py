"""The mps engine: a matrix product state of the circuit's qubits, on Aer. It is approximate.

After each two-qubit gate Aer keeps the largest `bond_dimension` Schmidt values. The squares of the
others, summed over the gates so far, are the discarded weight. While that is small it estimates
the infidelity that the truncation has added; it is not a bound.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.aer.recording import AerRecording, aer_result
from fermicirc.simulation.costs import MATRIX_PRODUCT_SECONDS, MPS_BYTES
from fermicirc.simulation.engine import (
    Approximation,
    Engine,
    EngineRun,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.references import any_reference, gaussian_reference
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import format_bytes
from fermicirc.support.resources import available_bytes

MAX_QUBITS = 400
# Aer finds each amplitude by a contraction of its own, so only this many are read.
_MOST_AMPLITUDES = 200_000
_HARMLESS_WEIGHT = 1e-10
_SMALLEST_CUT = 1e-15
_LOG_ENTRY = r"discarded_value=([^,]+)|(internal_swap)|I\d+:"


class _MatrixProductEngine(Engine):
    name, is_exact, runs_on_qubits = "mps", False, True

    def obstacle(self, task: Task) -> Obstacle:
        work = f"{task.encoding} on {task.qubits} qubits"
        if task.qubits > MAX_QUBITS:
            return TooLargeError(f"{work} is past the mps limit of {MAX_QUBITS}")
        if (size := self.memory(task)) > available_bytes():
            needs = f"needs {format_bytes(size)} at this bond dimension"
            return TooLargeError(f"{work} {needs}, more than is free")
        return None

    def memory(self, task: Task) -> float:
        return MPS_BYTES * (task.qubits + 16) * _widest_bond(task) ** 2

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        # This is only the scaling, one product of full bonds for each gate. No choice rests on it.
        return MATRIX_PRODUCT_SECONDS * compiled.cost.gates * (2 * _widest_bond(task)) ** 3

    def reference(self, job: SimulationJob) -> ReferenceStates:
        # A vector that is too long to give the infidelity has no merit over a Gaussian state.
        if not job.task.why_not_free and job.task.sector.dimension > _MOST_AMPLITUDES:
            return gaussian_reference(job)
        return any_reference(job)

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        recording, task = AerRecording(job, reference, _MOST_AMPLITUDES), job.task
        data, weights = _run_with_cuts(recording.circuit, task.bond_dimension, recording.ends)
        notes, cause, bond = recording.notes, "", f"bond dimension of {task.bond_dimension}"
        if weights[-1] <= _HARMLESS_WEIGHT:
            notes = [*notes, f"The {bond} cut nothing away in {task.encoding}."]
        else:
            cause = f"the {bond} discarded a weight of {weights[-1]:.2g} in {task.encoding}"
        approximation = Approximation(weights, cause, "raise it until they settle")
        return EngineRun(recording.expectations(data), notes, approximation)


ENGINE: Engine = _MatrixProductEngine()


def _widest_bond(task: Task) -> int:
    return min(task.bond_dimension, 1 << task.qubits // 2)


def _run_with_cuts(
    circuit: QuantumCircuit, bond_dimension: int, ends: Sequence[int]
) -> tuple[dict[str, Any], Array]:
    """Return the saved data, and the weight discarded within the first `ends` instructions."""
    # Only Aer's log tells what was cut. The whole process shares it and it is never cleared, so
    # a probe reads it beforehand, in the same job so that no other thread's run comes between.
    probe = QuantumCircuit(1)
    probe.save_probabilities()
    result = aer_result(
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
