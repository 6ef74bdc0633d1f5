"""Counts of measured circuits under Pauli noise, at a cost set by the modes and not the qubits.

Every shot has its own errors and its own trajectory, so shots are independent.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.noise.channels import Errors, Noise, timed_steps
from fermicirc.simulation.noise.gaussians import GaussianTrajectories
from fermicirc.simulation.noise.vectors import (
    BYTES_PER_STATE,
    MAX_BITS,
    VectorTrajectories,
    reached_flips,
)
from fermicirc.simulation.reading.dictionary import Dictionary
from fermicirc.simulation.reading.gates import Reader, steps_of
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError, finite, whole
from fermicirc.support.memory import collection_paused, require_memory
from fermicirc.support.progress import Progress, silent

# Of one core's time, as estimated: about two hours on two cores.
MAX_SECONDS = 4 * 3600
# The largest average infidelity that a two-qubit gate can have.
MAX_ERROR_RATE = 0.8
# Up to this many bits a state vector is the quicker, even where a covariance would do.
_FEW_BITS = 10
_BATCH_SECONDS, _BATCH_BYTES = 5.0, 2**26
_Trajectories = VectorTrajectories | GaussianTrajectories


def require_samplable(compiled: Compiled, circuits: Sequence[QuantumCircuit], shots: int) -> float:
    """Refuse what `sample_counts` would; otherwise estimate its seconds on one core."""
    return shots * sum(plan.seconds for plan in _planned(compiled, circuits, shots))


def sample_counts(
    compiled: Compiled,
    circuits: Sequence[QuantumCircuit],
    noise: Noise,
    shots: int,
    seed: int | None = None,
    progress: Progress = silent,
) -> list[dict[str, int]]:
    """The counts of each circuit's register of results, with bit 0 on the right as in Qiskit.

    The circuits act on the wires of `compiled`. `noise` is a device's `Target`, or the error of
    every two-qubit gate.
    """
    if not isinstance(noise, Target) and not 0 <= finite("error rate", noise) <= MAX_ERROR_RATE:
        raise ValueError(f"the error rate must lie between 0 and {MAX_ERROR_RATE}, got {noise}")
    plans = _planned(compiled, circuits, whole("shots", shots))
    generators = np.random.default_rng(seed).spawn(len(circuits))
    results = []
    for index, (circuit, plan, rng) in enumerate(zip(circuits, plans, generators, strict=True)):
        with collection_paused():
            errors, counts = Errors(timed_steps(circuit, noise), noise), Counter[str]()
        batch = max(256, min(int(_BATCH_SECONDS / plan.seconds), _BATCH_BYTES // errors.records))
        for done in range(0, shots, batch):
            progress("sampling with Pauli noise", index * shots + done, len(circuits) * shots)
            reversals, flips = errors.draw(min(batch, shots - done), rng)
            counts.update(_counted(plan.results(reversals, rng) ^ flips))
        results.append(dict(counts))
    progress("sampling with Pauli noise", len(circuits) * shots, len(circuits) * shots)
    return results


@collection_paused()
def _planned(
    compiled: Compiled, circuits: Sequence[QuantumCircuit], shots: int
) -> list[_Trajectories]:
    @cache
    def dictionary() -> Dictionary:
        reader = Reader(compiled.hardware.width)
        reader.follow(steps_of(compiled.initialization.circuit))
        return Dictionary(reader, compiled.start)

    plans, seconds = [], 0.0
    for circuit in circuits:
        plans.append(_trajectories(circuit, dictionary))
        if (seconds := seconds + shots * plans[-1].seconds) > MAX_SECONDS:
            raise TooLargeError(
                f"sampling {compiled.model.num_modes} modes with Pauli noise would take more than "
                f"{MAX_SECONDS // 3600} hours of one core; use a smaller lattice, or fewer shots, "
                "steps or samples"
            )
    return plans


def _trajectories(circuit: QuantumCircuit, dictionary: Callable[[], Dictionary]) -> _Trajectories:
    reader = Reader(circuit.num_qubits)
    rotations = reader.follow(steps_of(circuit))
    if not reader.readouts or max(reader.readouts) >= len(reader.readouts):
        raise ValueError("a circuit to sample must measure into every bit of its register 'meas'")
    measured = [reader.readouts[bit] for bit in sorted(reader.readouts)]
    bits = len(reached_flips(rotations))
    if bits > _FEW_BITS:
        try:
            return GaussianTrajectories(rotations, measured, dictionary())
        except NotApplicableError as error:
            if bits > MAX_BITS:
                raise TooLargeError(
                    f"Pauli noise takes this circuit through 2^{bits} states, past the limit of "
                    f"2^{MAX_BITS}, and it is not free: {error}; use at most 3x3 sites with spin, "
                    "or a quadratic model (u=0), which may have any size"
                ) from None
    work = f"sampling 2^{bits} states with Pauli noise"
    require_memory(2 * BYTES_PER_STATE << bits, work, "use a smaller lattice")
    return VectorTrajectories(rotations, measured)


def _counted(bits: Array) -> dict[str, int]:
    """From a row for each bit, by shot."""
    if len(bits) < 63:
        values, counts = np.unique((1 << np.arange(len(bits))) @ bits, return_counts=True)
        labels = [f"{value:0{len(bits)}b}" for value in values.tolist()]
        return dict(zip(labels, counts.tolist(), strict=True))
    text = np.ascontiguousarray(bits[::-1].T + ord("0"))
    return Counter(row.tobytes().decode() for row in text)
