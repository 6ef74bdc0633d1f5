"""Counts of measured circuits under Pauli noise, at a cost set by the modes and not the qubits.

Every shot has its own errors and its own trajectory, so shots are independent.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.choice import chosen_trajectories
from fermicirc.simulation.noise.pauli_channels import Noise, PauliErrors, timed_instructions
from fermicirc.support.arrays import Array
from fermicirc.support.checks import finite, whole
from fermicirc.support.memory import collection_paused
from fermicirc.support.progress import Progress, silent

# The largest average infidelity that a two-qubit gate can have.
MAX_ERROR_RATE = 0.8
# Shots are drawn in batches of about this time or memory, so that progress shows.
_BATCH_SECONDS, _BATCH_BYTES = 5.0, 2**26


def sample_counts(
    compiled: Compiled,
    circuits: Sequence[QuantumCircuit],
    noise: Noise,
    shots: int,
    seed: int | None = None,
    progress: Progress = silent,
) -> list[dict[str, int]]:
    """Return the counts of each circuit's register of results, with bit 0 on the right as in
    Qiskit.

    The circuits act on the qubits of `compiled`. `noise` is a device's `Target`, or the error of
    every two-qubit gate.
    """
    if not isinstance(noise, Target) and not 0 <= finite("error rate", noise) <= MAX_ERROR_RATE:
        raise ValueError(f"the error rate must lie between 0 and {MAX_ERROR_RATE}, got {noise}")
    plans = chosen_trajectories(compiled, circuits, whole("shots", shots))
    generators = np.random.default_rng(seed).spawn(len(circuits))
    results = []
    for index, (circuit, plan, rng) in enumerate(zip(circuits, plans, generators, strict=True)):
        with collection_paused():
            errors, counts = PauliErrors(timed_instructions(circuit, noise), noise), Counter[str]()
        batch = max(256, min(int(_BATCH_SECONDS / plan.seconds), _BATCH_BYTES // errors.records))
        for done in range(0, shots, batch):
            progress("sampling with Pauli noise", index * shots + done, len(circuits) * shots)
            reversals, flips = errors.draw(min(batch, shots - done), rng)
            counts.update(_counted(plan.results(reversals, rng) ^ flips))
        results.append(dict(counts))
    progress("sampling with Pauli noise", len(circuits) * shots, len(circuits) * shots)
    return results


def _counted(bits: Array) -> dict[str, int]:
    """Return the counts of `bits`, which has a row for each bit and a column for each shot."""
    if len(bits) < 63:
        values, counts = np.unique((1 << np.arange(len(bits))) @ bits, return_counts=True)
        labels = [f"{value:0{len(bits)}b}" for value in values.tolist()]
        return dict(zip(labels, counts.tolist(), strict=True))
    text = np.ascontiguousarray(bits[::-1].T + ord("0"))
    return Counter(row.tobytes().decode() for row in text)
