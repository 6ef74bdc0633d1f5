"""Checking, submitting and collecting one Sampler job, on a simulator or a device."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2

from fermicirc.evolution.hardware import REGISTER
from fermicirc.simulation.device_noise import noisy_simulator, used_qubits
from fermicirc.support.backends import ibm_runtime, talking_to_ibm
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory
from fermicirc.synthesis.devices.calibration import Device

MAX_EXECUTIONS = 10_000_000
# Amplitudes times gates. Two cores get through this many in about an hour.
MAX_SIMULATION_WORK = 1e12
_DEFAULT_REPETITION_DELAY = 250e-6


@dataclass(frozen=True)
class Job:
    """What is about to be submitted. `seconds` estimates the time on the device."""

    backend: str
    circuits: int
    shots: int
    two_qubit_gates: int
    seconds: float

    def __str__(self) -> str:
        return (
            f"{self.circuits} circuits of up to {self.two_qubit_gates:,} two-qubit gates, "
            f"{self.shots:,} shots each, on {self.backend}: "
            f"about {self.seconds:.2g} s of device time"
        )


def _made_by(backend: Any, package: str) -> bool:
    return any(kind.__module__.startswith(package) for kind in type(backend).__mro__)


def is_remote(backend: Any) -> bool:
    """Whether a job on it may cost money. Only known simulators are taken to be free."""
    simulators = (
        "qiskit_aer",
        "qiskit_ibm_runtime.fake_provider",
        "qiskit.providers.fake_provider",
    )
    return not any(_made_by(backend, p) for p in (*simulators, "qiskit.providers.basic_provider"))


def checked_job(device: Device, circuits: Sequence[QuantumCircuit], shots: int) -> Job:
    """Refuse what the device would, or what a simulation of it could not finish."""
    configuration = getattr(device.backend, "configuration", lambda: None)()
    limits = (
        ("executions", len(circuits) * shots, MAX_EXECUTIONS),
        ("shots a circuit", shots, getattr(configuration, "max_shots", None)),
        ("circuits", len(circuits), device.backend.max_circuits),
    )
    for name, amount, limit in limits:
        if limit and amount > limit:
            raise TooLargeError(
                f"{amount:,} {name} is past the limit of {limit:,} for a job on {device.name}; "
                "take fewer shots or samples"
            )
    for circuit in circuits:
        device.require_native(circuit)
    if not is_remote(device.backend):
        _require_simulable(device, circuits, shots)
    delay = getattr(configuration, "default_rep_delay", None) or _DEFAULT_REPETITION_DELAY
    seconds = sum(shots * (device.estimate(circuit)[0] + delay) for circuit in circuits)
    gates = max(circuit.num_nonlocal_gates() for circuit in circuits)
    return Job(device.name, len(circuits), shots, gates, seconds)


def _require_simulable(device: Device, circuits: Sequence[QuantumCircuit], shots: int) -> None:
    """With noise or feed-forward, Aer runs each shot on its own, or else a density matrix."""
    noise = getattr(device.backend.options, "noise_model", None)
    is_noisy = device.links is not None or noise is not None
    work, widest = 0, 0
    for circuit in circuits:
        qubits = len(used_qubits(circuit))
        repeats = (
            shots if circuit.has_control_flow_op() else min(shots, 2**qubits) if is_noisy else 1
        )
        work += len(circuit) * repeats * 2**qubits
        widest = max(widest, qubits)
    task = f"a {'noisy ' if is_noisy else ''}simulation of {widest} qubits on {device.name}"
    remedy = "use a smaller lattice, or fewer shots, steps or samples"
    if work > MAX_SIMULATION_WORK:
        raise TooLargeError(f"{task} would take too long to finish; {remedy}")
    require_memory(32 * 2**widest, task, remedy)


def submit(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    shots: int,
    seed: int | None,
    dynamical_decoupling: bool,
    twirling: bool,
) -> Any:
    """IBM's `SamplerV2` for its devices and their snapshots; Qiskit's for any other backend."""
    if not _made_by(backend, "qiskit_ibm_runtime"):
        if dynamical_decoupling or twirling:
            raise ValueError("dynamical decoupling and twirling need an ibm_* or fake_* backend")
        sampler = BackendSamplerV2(backend=backend, options={"seed_simulator": seed})
        return sampler.run(circuits, shots=shots)
    options: dict[str, Any] = {
        "dynamical_decoupling": {"enable": dynamical_decoupling},
        "twirling": {"enable_gates": twirling, "enable_measure": twirling},
    }
    mode = backend
    if not is_remote(backend):
        options["simulator"], mode = {"seed_simulator": seed}, noisy_simulator(backend, circuits)
    with talking_to_ibm(f"submit to {backend.name}"):
        return ibm_runtime().SamplerV2(mode=mode, options=options).run(circuits, shots=shots)


def counts_of(job: Any) -> list[dict[str, int]]:
    """Wait for a job, and return the counts of each circuit."""
    return [dict(result.data[REGISTER].get_counts()) for result in job.result()]


def remote_counts(job: Any, *, wait: bool, later: str) -> list[dict[str, int]]:
    """`counts_of` for a job in IBM's queue. `later` tells how to come back for it."""
    name = f"job {job.job_id()}"
    with talking_to_ibm(f"get the result of {name} ({later})"):
        if wait:
            job.wait_for_final_state()
        status = job.status()
        if status == "DONE":
            return counts_of(job)
        if status == "ERROR":
            raise ValueError(f"{name} failed on the device: {job.error_message()}")
    if status == "CANCELLED":
        raise ValueError(f"{name} was cancelled, so it has no result; submit it again")
    raise ValueError(f"{name} is still {status.lower()}; {later}")
