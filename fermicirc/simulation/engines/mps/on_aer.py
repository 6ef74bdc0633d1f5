"""A matrix product state of the circuit's qubits on Aer, which follows any circuit."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.simulation.aer.recording import AerRecording, aer_result
from fermicirc.simulation.engine import Expectations, ReferenceStates, SimulationJob
from fermicirc.support.arrays import Array

_SMALLEST_CUT = 1e-15
_LOG_ENTRY = r"discarded_value=([^,]+)|(internal_swap)|I\d+:"


def run(
    job: SimulationJob, reference: ReferenceStates | None, most_amplitudes: int
) -> tuple[Iterator[Expectations], list[str], Array]:
    """Return the values by time, notes, and the weight that had been discarded by each time."""
    recording = AerRecording(job, reference, most_amplitudes)
    data, weights = _run_with_cuts(recording.circuit, job.task.bond_dimension, recording.ends)
    return recording.expectations(data), recording.notes, weights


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
