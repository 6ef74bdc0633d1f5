"""Choosing a simulator's model of noise, and sampling circuits with it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import REGISTER
from fermicirc.sampling.executing.executor import Circuits
from fermicirc.sampling.executing.jobs import Sampling
from fermicirc.sampling.record import Counts, Setting
from fermicirc.simulation.choice import aer_can_sample, chosen_trajectories, prefers_pauli_noise
from fermicirc.simulation.costs import AER_SAMPLING_BYTES
from fermicirc.simulation.device_noise import noisy_simulator, used_qubits
from fermicirc.simulation.pauli_noise import sample_counts, with_coherent_error
from fermicirc.support.backends import distinct_circuits, is_from_ibm, is_remote
from fermicirc.support.checks import TooLargeError, one_of
from fermicirc.support.ibm_client import ibm_runtime
from fermicirc.support.memory import require_memory, shortage
from fermicirc.support.progress import Progress
from fermicirc.synthesis.devices.calibration import Device

DEVICE, PAULI = "device", "pauli"


def named_noise(device: Device, noise: str | None, sampling: Sampling) -> str | None:
    """Return the noise model that the options call for. Refuse one that the backend cannot have."""
    has_rate = sampling.error_rate is not None
    if noise is None and not (has_rate or sampling.coherent_error):
        return None
    option = "error_rate" if has_rate else "coherent_error" if sampling.coherent_error else "noise"
    one_of("noise", PAULI if noise is None else noise, (DEVICE, PAULI))
    if is_remote(device.backend):
        raise ValueError(f"{option} chooses how a device is simulated, and {device.name} is real")
    if option == "noise":
        if not (device.is_calibrated or (noise == DEVICE and device.has_noise_model)):
            raise ValueError(
                f"{device.name} has no calibrated errors; use a snapshot such as fake_fez, or "
                "give an error rate"
            )
        return noise
    if device.has_noise_model or (has_rate and device.is_calibrated):
        raise ValueError(f"{device.name} has noise of its own; leave out {option}, or the backend")
    if noise == DEVICE:
        raise ValueError(f'{option} needs the noise "{PAULI}"; leave out noise')
    return PAULI


def notes_on_noise(sampling: Sampling, noise: str | None) -> Iterator[str]:
    """Yield a sentence on each option that changes the simulated noise, or that it ignores."""
    if sampling.error_rate is not None:
        yield f"The only random error is one of {sampling.error_rate:g} on each two-qubit gate."
    if sampling.coherent_error:
        yield f"Each two-qubit gate is followed by a coherent RZZ({sampling.coherent_error:g})."
    if noise == PAULI and sampling.dynamical_decoupling:
        yield "Dynamical decoupling changes nothing under Pauli noise."


def chosen_noise(
    compiled: Compiled, device: Device, circuits: Sequence[QuantumCircuit], shots: int, copies: int
) -> str | None:
    """Return the noise model to simulate where the user named none, or None for no model.

    The run has about `copies` times these circuits.
    """
    if not device.is_noisy:
        return None
    # Only Aer can apply a noise model that the user gave it.
    is_pauli = not device.has_noise_model and prefers_pauli_noise(compiled, circuits, shots, copies)
    return PAULI if is_pauli else DEVICE


def require_simulable(
    compiled: Compiled,
    device: Device,
    circuits: Sequence[QuantumCircuit],
    sampling: Sampling,
    noise: str | None,
) -> None:
    """Refuse a simulation that would not finish, before anything is recorded."""
    shots, (distinct, repeats) = sampling.shots, distinct_circuits(circuits)
    if _is_on_modes(device, circuits, shots, noise):
        if sampling.coherent_error:
            distinct = [with_coherent_error(one, sampling.coherent_error) for one in distinct]
        chosen_trajectories(compiled, distinct, [shots * count for count in repeats])
        return
    widest = max(len(used_qubits(circuit)) for circuit in distinct)
    task = f"a {'noisy ' if noise else ''}simulation of {widest} qubits on {device.name}"
    remedy = "use a smaller lattice, or fewer shots, steps or samples"
    remedy += f', or the noise "{PAULI}"' if device.is_calibrated else ""
    if not aer_can_sample(circuits, shots, device.is_noisy):
        raise TooLargeError(f"{task} would take too long to finish; {remedy}")
    require_memory(AER_SAMPLING_BYTES << widest, task, remedy)


def sampled_counts(
    compiled: Compiled,
    device: Device,
    circuits: Circuits,
    settings: Sequence[Setting],
    sampling: Sampling,
    noise: str | None,
    progress: Progress,
) -> Sequence[Counts]:
    """Simulate each circuit, and return its counts."""
    backend, shots, count = device.backend, sampling.shots, len(settings)
    errors = device if noise and device.is_calibrated else sampling.error_rate or 0.0
    is_on_modes = _is_on_modes(device, circuits.typical, shots, noise)
    if is_on_modes and not sampling.coherent_error:
        return _by_typical_copies(compiled, circuits, settings, errors, sampling, progress)
    simulator = backend
    if is_from_ibm(backend) and not is_on_modes:
        simulator = noisy_simulator(device, distinct_circuits(circuits.typical)[0])
    # Aer seeds shot k with seed + k, so neighbouring seeds would share almost all their shots.
    seeds = np.random.SeedSequence(sampling.seed).generate_state(count).tolist()
    counts: list[Counts] = []
    for circuit, seed in zip(circuits, seeds, strict=True):
        progress("simulating circuits", len(counts), count)
        if is_on_modes:
            erring = with_coherent_error(circuit, sampling.coherent_error)
            counts += sample_counts(compiled, [erring], errors, shots, seed)
            continue
        try:
            counts.append(_simulated(simulator, circuit, sampling, seed))
        except QiskitError as error:
            reason = " ".join(str(error.message).split())
            raise ValueError(f"the simulation on {backend.name} failed: {reason}") from None
    return counts


def _by_typical_copies(
    compiled: Compiled,
    circuits: Circuits,
    settings: Sequence[Setting],
    errors: Device | float,
    sampling: Sampling,
    progress: Progress,
) -> list[Counts]:
    """Return the counts under Pauli noise, for which one twirled copy stands for its fellows."""
    fellows = defaultdict(list)
    for index, circuit in enumerate(circuits.typical):
        fellows[id(circuit)].append(index)
    groups = list(fellows.values())
    flips = [[[*set(settings[k].flips) ^ set(settings[g[0]].flips)] for k in g] for g in groups]
    typical = [circuits.typical[group[0]] for group in groups]
    found = sample_counts(compiled, typical, errors, sampling.shots, sampling.seed, progress, flips)
    return [found[place] for place in np.argsort(np.concatenate(groups))]


def counts_of(result: Iterable[Any]) -> list[Counts]:
    """Return the counts of each circuit in a Sampler's result."""
    return [dict(one.data[REGISTER].get_counts()) for one in result]


def _simulated(simulator: Any, circuit: QuantumCircuit, sampling: Sampling, seed: int) -> Counts:
    if sampling.dynamical_decoupling:
        options = sampling.options | {"simulator": {"seed_simulator": seed}}
        sampler = ibm_runtime().SamplerV2(mode=simulator, options=options)
        return counts_of(sampler.run([circuit], shots=sampling.shots).result())[0]
    # A Sampler would list every shot, which takes longer than a small simulation.
    result = simulator.run(circuit, shots=sampling.shots, seed_simulator=seed).result()
    counts = Counter[str]()
    for registers, count in result.get_counts().items():
        counts[registers.partition(" ")[0]] += count
    return dict(counts)


def _is_on_modes(
    device: Device, circuits: Sequence[QuantumCircuit], shots: int, noise: str | None
) -> bool:
    """Return whether trajectories take Aer's place.

    Without noise they do where it cannot run, and for twirled copies, which they sample together.
    """
    if noise is None:
        if len(distinct := distinct_circuits(circuits)[0]) < len(circuits):
            return True
        size = AER_SAMPLING_BYTES << max(map(len, map(used_qubits, distinct)))
        return bool(shortage(size, "")) or not aer_can_sample(circuits, shots, device.is_noisy)
    return noise == PAULI
