"""What a job will take, whether a device can run it, and how to split one that is too large."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import QuantumCircuit, Qubit

from fermicirc.sampling.record import Setting
from fermicirc.support.backends import distinct_circuits, is_from_ibm, is_remote
from fermicirc.support.checks import TooLargeError
from fermicirc.synthesis.devices.calibration import Device

# From IBM's guides "Job limits" and "Maximum execution time".
MAX_EXECUTIONS = 10_000_000
MAX_SECONDS = 3 * 3600
MAX_GATES = {"rz": 30_000_000, "sx": 20_000_000, "two-qubit": 5_000_000}
MAX_INSTRUCTIONS_A_QUBIT = 26_800_000
# From its guide "Execute dynamic circuits": for a whole job, and for conditions on one bit each.
MAX_BROADCASTS = 2400
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_INSTRUCTIONS_OF_OTHER_GATES, _INSTRUCTIONS_TO_START = 5, 50
_DEFAULT_REPETITION_DELAY = 250e-6
_LOADING_SECONDS = 2
# A whole limit, with room for the round-off of adding up shares.
_FULL = 1 + 1e-12


@dataclass(frozen=True)
class Sampling:
    """How circuits are sampled.

    Attributes:
        shots: The shots of each circuit, or of each twirled copy.
        seed: A simulator's seed.
        dynamical_decoupling: Whether IBM's Sampler pulses idle qubits.
        error_rate: In a simulation, the error of each two-qubit gate in place of a calibration.
        coherent_error: In a simulation, the angle of an RZZ after each two-qubit gate.
    """

    shots: int
    seed: int | None = None
    dynamical_decoupling: bool = False
    error_rate: float | None = None
    coherent_error: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        """These settings as the options of IBM's Sampler, which gets circuits already twirled."""
        return {
            "dynamical_decoupling": {"enable": self.dynamical_decoupling},
            "twirling": {"enable_gates": False, "enable_measure": False},
        }


@dataclass(frozen=True)
class Job:
    """What is about to be submitted. `seconds` estimates the time on the device.

    A run that is too large for one request is sent as several `jobs`, and the other numbers are
    then for them all. `warnings` says why it may have to wait, such as a device that is offline.
    `forecast` is the text of `Experiment.forecast`, for a user who is asked to confirm.
    `resource_units_left` is what the user's instance at IBM may still spend, if it has a limit.
    """

    backend: str
    circuits: int
    shots: int
    two_qubit_gates: int
    seconds: float
    jobs: int = 1
    warnings: tuple[str, ...] = ()
    forecast: str = ""
    resource_units_left: float | None = None

    @property
    def max_seconds(self) -> int:
        """The device time after which IBM cancels it: generous, as a cancelled job is paid for."""
        return min(self.jobs * MAX_SECONDS, self.jobs * 300 + math.ceil(3 * self.seconds))

    def __str__(self) -> str:
        summary = (
            f"{self.circuits} circuits of up to {self.two_qubit_gates:,} two-qubit gates, "
            f"{self.shots:,} shots each, on {self.backend}: about {self.seconds:,.0f} s of device "
            f"time (limit {self.max_seconds:,} s)"
        )
        if self.jobs > 1:
            summary += f", in {self.jobs} jobs"
        if self.resource_units_left is not None:
            summary += f". Resource units left: {self.resource_units_left:,.6g}"
        return ". But ".join(filter(None, [summary, "; and ".join(self.warnings)]))


class _Limit(NamedTuple):
    """The `amount` of something in a job, and the `most` that a device takes, if it says."""

    name: str
    amount: int
    most: int | None


def require_decoupling(device: Device) -> None:
    """Refuse dynamical decoupling without IBM's client, or without the gates that it needs."""
    if not is_from_ibm(device.backend):
        raise ValueError("dynamical decoupling needs an ibm_* or fake_* backend")
    if missing := {"x", "delay"} - set(device.target.operation_names):
        raise ValueError(
            f"dynamical decoupling needs {' and '.join(sorted(missing))}, which {device.name} "
            "lacks; leave it out, or use a newer device such as fake_fez"
        )


def checked_job(device: Device, circuits: Sequence[QuantumCircuit], sampling: Sampling) -> Job:
    """Return the job of these circuits. Refuse gates that the device lacks, or too large a job."""
    distinct, shots = distinct_circuits(circuits)[0], sampling.shots
    for circuit in distinct:
        device.require_native(circuit)
    seconds = device_seconds(device, circuits, shots)
    limits = [_Limit("executions", len(circuits) * shots, MAX_EXECUTIONS)]
    if is_from_ibm(device.backend):
        limits.append(_Limit("seconds", math.ceil(seconds), MAX_SECONDS))
        limits += [limit for circuit in distinct for limit in _circuit_limits(circuit)]
        limits += _controller_limits(circuits)
    elif is_remote(device.backend):
        limits.append(_Limit("circuits", len(circuits), device.backend.max_circuits))
    for name, amount, most in limits:
        if most and amount > most:
            raise TooLargeError(
                f"{amount:,} {name} is past the limit of {most:,} for a job on {device.name}; "
                "take fewer shots, steps or samples"
            )
    gates = max(circuit.num_nonlocal_gates() for circuit in distinct)
    return Job(device.name, len(circuits), shots, gates, seconds)


def device_seconds(device: Device, circuits: Sequence[QuantumCircuit], shots: int) -> float:
    """Return the estimated time that a job of these circuits takes on the device."""
    distinct, repeats = distinct_circuits(circuits)
    each = [_seconds(device, circuit, shots) for circuit in distinct]
    return _LOADING_SECONDS + float(np.dot(each, repeats))


def combined(parts: Sequence[Job]) -> Job:
    """Return the summary of a run that is sent as these jobs."""
    return replace(
        parts[0],
        circuits=sum(part.circuits for part in parts),
        two_qubit_gates=max(part.two_qubit_gates for part in parts),
        seconds=sum(part.seconds for part in parts),
        jobs=len(parts),
    )


def shares_of_limits(
    device: Device, circuits: Sequence[QuantumCircuit], sampling: Sampling
) -> list[list[float]]:
    """Return the share that each circuit takes of each limit that a job's circuits add up to."""
    known = {id(c): _shares(device, c, sampling.shots) for c in distinct_circuits(circuits)[0]}
    return [known[id(circuit)] for circuit in circuits]


def _shares(device: Device, circuit: QuantumCircuit, shots: int) -> list[float]:
    if not is_from_ibm(device.backend):
        return [shots / MAX_EXECUTIONS, 1 / (device.backend.max_circuits or math.inf)]
    in_controller = [
        limit.amount / (limit.most or math.inf) for limit in _controller_limits([circuit])
    ]
    # The time is only an estimate, so half of it is left as a margin.
    seconds = 2 * _seconds(device, circuit, shots)
    return [shots / MAX_EXECUTIONS, seconds / MAX_SECONDS, *in_controller]


def packed(shares: ArrayLike, settings: Sequence[Setting]) -> list[list[int]]:
    """Return the indices of each job's circuits, given each circuit's share of each limit.

    The circuits of one time stay together where they can. Mitigation compares them with each other,
    and a device's noise drifts from one job to the next.
    """
    table, by_time = np.array(shares), defaultdict(list)
    for index, setting in enumerate(settings):
        # The calibration of the readout has no time, and goes with the first.
        by_time[setting.evolution, setting.time_index or 0].append(index)
    jobs: list[list[int]] = []
    load = np.full(table.shape[1], np.inf)
    for together in by_time.values():
        fits = table[together].sum(axis=0).max() <= _FULL
        for group in [together] if fits else [[index] for index in together]:
            load += (own := table[group].sum(axis=0))
            if load.max() > _FULL:
                jobs.append([])
                load = own
            jobs[-1] += group
    return [sorted(job) for job in jobs]


def _seconds(device: Device, circuit: QuantumCircuit, shots: int) -> float:
    configuration = getattr(device.backend, "configuration", lambda: None)()
    delay = getattr(configuration, "default_rep_delay", None) or _DEFAULT_REPETITION_DELAY
    return shots * (device.estimate(circuit)[0] + delay)


def _circuit_limits(circuit: QuantumCircuit) -> list[_Limit]:
    """Return the counts of gates that IBM restricts in each circuit."""
    gates = {**circuit.count_ops(), "two-qubit": circuit.num_nonlocal_gates()}
    return [
        _Limit(f"{name} gates in a circuit", gates.get(name, 0), most)
        for name, most in MAX_GATES.items()
    ]


def _controller_limits(circuits: Sequence[QuantumCircuit]) -> list[_Limit]:
    """Return what must fit in the memory of IBM's control system, for all a job's circuits.

    Decoupling adds gates later, so IBM may still refuse a job that passes here.
    """
    instructions, broadcasts = Counter[Qubit](), 0
    for circuit, count in zip(*distinct_circuits(circuits), strict=True):
        for gate in circuit.data:
            each = _INSTRUCTIONS.get(gate.name, _INSTRUCTIONS_OF_OTHER_GATES)
            for qubit in gate.qubits:
                instructions[qubit] += count * each
        broadcasts += count * _broadcasts(circuit)
    busiest = max(instructions.values()) + _INSTRUCTIONS_TO_START * len(circuits)
    return [
        _Limit("control instructions on one qubit", busiest, MAX_INSTRUCTIONS_A_QUBIT),
        _Limit("broadcasts of a measured bit", broadcasts, MAX_BROADCASTS),
    ]


def _broadcasts(circuit: QuantumCircuit) -> int:
    """Return how many measured bits steer gates. Each is sent once, however many it steers."""
    if not circuit.has_control_flow_op():
        return 0
    return len({gate.operation.condition[0] for gate in circuit.data if gate.name == "if_else"})
