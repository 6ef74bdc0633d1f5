"""From circuits to counts, on a simulator or on a backend that is not IBM's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2

from fermicirc.evolution.hardware import REGISTER
from fermicirc.sampling.jobs import Counts, Sampling
from fermicirc.simulation.device_noise import noisy_simulator
from fermicirc.support.backends import ibm_runtime, is_from_ibm, is_remote
from fermicirc.support.progress import Progress


def backend_counts(
    backend: Any, circuits: Sequence[QuantumCircuit], sampling: Sampling, progress: Progress
) -> list[Counts]:
    """The counts of each circuit. A simulator takes them one by one, each with its own seed."""
    if is_remote(backend):
        return counts_of(
            BackendSamplerV2(backend=backend).run(circuits, shots=sampling.shots).result()
        )
    simulator = noisy_simulator(backend, circuits) if is_from_ibm(backend) else backend
    # Aer seeds shot k with seed + k, so neighbouring seeds would share almost all their shots.
    seeds = np.random.SeedSequence(sampling.seed).generate_state(len(circuits)).tolist()
    counts: list[Counts] = []
    for circuit, seed in zip(circuits, seeds, strict=True):
        progress("simulating circuits", len(counts), len(circuits))
        if sampling.twirling or sampling.dynamical_decoupling:
            options = sampling.options | {"simulator": {"seed_simulator": seed}}
            sampler = ibm_runtime().SamplerV2(mode=simulator, options=options)
        else:
            sampler = BackendSamplerV2(backend=simulator, options={"seed_simulator": seed})
        try:
            counts += counts_of(sampler.run([circuit], shots=sampling.shots).result())
        except QiskitError as error:
            reason = " ".join(str(error.message).split())
            raise ValueError(f"the simulation on {backend.name} failed: {reason}") from None
    return counts


def counts_of(result: Iterable[Any]) -> list[Counts]:
    """Of each circuit in a Sampler's result."""
    return [dict(one.data[REGISTER].get_counts()) for one in result]
