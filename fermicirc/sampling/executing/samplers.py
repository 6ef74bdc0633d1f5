"""Choosing a simulator's model of noise, and sampling circuits with it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import REGISTER
from fermicirc.sampling.executing.ibm.splitting import memory_to_prepare, request_bytes
from fermicirc.sampling.executing.jobs import Sampling
from fermicirc.sampling.record import Counts
from fermicirc.simulation.choice import aer_can_sample, chosen_trajectories, prefers_pauli_noise
from fermicirc.simulation.costs import AER_SAMPLING_BYTES
from fermicirc.simulation.device_noise import noisy_simulator, used_qubits
from fermicirc.simulation.pauli_noise import sample_counts
from fermicirc.support.backends import is_from_ibm, is_remote
from fermicirc.support.checks import TooLargeError, one_of
from fermicirc.support.ibm_client import ibm_runtime
from fermicirc.support.memory import require_memory, shortage
from fermicirc.support.progress import Progress
from fermicirc.synthesis.devices.calibration import Device

DEVICE, PAULI = "device", "pauli"


def require_noise(device: Device, noise: str | None) -> None:
    """Refuse a noise model that the user named, if the backend cannot have it."""
    if noise is None:
        return
    one_of("noise", noise, (DEVICE, PAULI))
    if is_remote(device.backend):
        raise ValueError(f"noise chooses how a device is simulated, and {device.name} is real")
    if not (_is_calibrated(device) or (noise == DEVICE and _own_noise(device))):
        raise ValueError(f"{device.name} has no calibrated errors; use a snapshot such as fake_fez")


def chosen_noise(
    compiled: Compiled, device: Device, circuits: Sequence[QuantumCircuit], shots: int, copies: int
) -> str | None:
    """Return the noise model to simulate where the user named none, or None for no model.

    The run has about `copies` times these circuits.
    """
    if not _is_noisy(device):
        return None
    # Only Aer can apply a noise model that the user gave it.
    is_pauli = not _own_noise(device) and prefers_pauli_noise(compiled, circuits, shots, copies)
    return PAULI if is_pauli else DEVICE


def require_simulable(
    compiled: Compiled,
    device: Device,
    circuits: Sequence[QuantumCircuit],
    sampling: Sampling,
    noise: str | None,
) -> None:
    """Refuse a simulation that would not finish, before anything is recorded."""
    shots = sampling.shots_taken
    if _is_on_modes(device, circuits, shots, noise):
        chosen_trajectories(compiled, circuits, shots)
        return
    widest = max(len(used_qubits(circuit)) for circuit in circuits)
    task = f"a {'noisy ' if noise else ''}simulation of {widest} qubits on {device.name}"
    remedy = "use a smaller lattice, or fewer shots, steps or samples"
    remedy += f', or the noise "{PAULI}"' if _is_calibrated(device) else ""
    if not aer_can_sample(circuits, shots, _is_noisy(device)):
        raise TooLargeError(f"{task} would take too long to finish; {remedy}")
    require_memory(AER_SAMPLING_BYTES << widest, task, remedy)
    if sampling.twirling:
        longest = max(request_bytes(circuit, True) for circuit in circuits)
        require_memory(memory_to_prepare([longest]), "twirling", "take fewer steps")


def sampled_counts(
    compiled: Compiled,
    device: Device,
    circuits: Sequence[QuantumCircuit],
    sampling: Sampling,
    noise: str | None,
    progress: Progress,
) -> Sequence[Counts]:
    """Simulate each circuit, and return its counts."""
    backend, shots = device.backend, sampling.shots_taken
    if _is_on_modes(device, circuits, shots, noise):
        errors = device.target if noise else 0.0
        return sample_counts(compiled, circuits, errors, shots, sampling.seed, progress)
    simulator = noisy_simulator(backend, circuits) if is_from_ibm(backend) else backend
    # Aer seeds shot k with seed + k, so neighbouring seeds would share almost all their shots.
    seeds = np.random.SeedSequence(sampling.seed).generate_state(len(circuits)).tolist()
    counts: list[Counts] = []
    for circuit, seed in zip(circuits, seeds, strict=True):
        progress("simulating circuits", len(counts), len(circuits))
        try:
            counts.append(_simulated(simulator, circuit, sampling, seed))
        except QiskitError as error:
            reason = " ".join(str(error.message).split())
            raise ValueError(f"the simulation on {backend.name} failed: {reason}") from None
    return counts


def counts_of(result: Iterable[Any]) -> list[Counts]:
    """Return the counts of each circuit in a Sampler's result."""
    return [dict(one.data[REGISTER].get_counts()) for one in result]


def _simulated(simulator: Any, circuit: QuantumCircuit, sampling: Sampling, seed: int) -> Counts:
    if sampling.twirling or sampling.dynamical_decoupling:
        options = sampling.options | {"simulator": {"seed_simulator": seed}}
        sampler = ibm_runtime().SamplerV2(mode=simulator, options=options)
        return counts_of(sampler.run([circuit], shots=sampling.shots).result())[0]
    # A Sampler would list every shot, which takes longer than a small simulation.
    result = simulator.run(circuit, shots=sampling.shots, seed_simulator=seed).result()
    counts = Counter[str]()
    for registers, count in result.get_counts().items():
        counts[registers.partition(" ")[0]] += count
    return dict(counts)


def _is_calibrated(device: Device) -> bool:
    return any(error for _, error in (device.links or {}).values())


def _own_noise(device: Device) -> bool:
    """Return whether the user gave Aer a noise model, which no calibration need describe."""
    return getattr(device.backend.options, "noise_model", None) is not None


def _is_noisy(device: Device) -> bool:
    return _is_calibrated(device) or _own_noise(device)


def _is_on_modes(
    device: Device, circuits: Sequence[QuantumCircuit], shots: int, noise: str | None
) -> bool:
    """Return whether trajectories take Aer's place. Without noise they do where it cannot run."""
    if noise is None:
        size = AER_SAMPLING_BYTES << max(len(used_qubits(circuit)) for circuit in circuits)
        return bool(shortage(size, "")) or not aer_can_sample(circuits, shots, _is_noisy(device))
    return noise == PAULI
