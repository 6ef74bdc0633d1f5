"""Sampling a circuit on a backend, with a record that outlives the process."""

import os
import shlex
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.sampling import jobs, service
from fermicirc.sampling.estimates import Samples, analyse
from fermicirc.sampling.jobs import Counts, Job, Sampling
from fermicirc.sampling.readout import readouts
from fermicirc.sampling.records import Logbook, description_of, read_record
from fermicirc.sampling.samplers import backend_counts
from fermicirc.support import defaults
from fermicirc.support.backends import is_from_ibm, is_remote, load_backend
from fermicirc.support.checks import one_of, whole
from fermicirc.support.files import require_writable
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.devices.calibration import Device

ENERGY_TIMES = ("final", "all", "none")
_NO_SUCH_JOB = "the saved account has no such job"


def run(
    evolution: Evolution,
    *,
    shots: int = defaults.SHOTS,
    samples: int = defaults.MEASURED_SAMPLES,
    energy: str = defaults.ENERGY_TIMES,
    observables: Observables = None,
    check_stabilizers: bool = False,
    dynamical_decoupling: bool = False,
    twirling: bool = False,
    seed: int | None = None,
    record: str | os.PathLike[str] | bool = False,
    confirm: bool | Callable[[Job], bool] = False,
    progress: Progress = silent,
) -> Samples:
    """Sample on the evolution's backend, or on Aer, and drop shots with wrong particle numbers.

    Args:
        evolution: From `trotterize`, with a numeric time and its preparation.
        shots: For each circuit. Twirling rounds them up.
        samples: At most this many evenly spaced steps are measured, and time 0.
        energy: When to measure it: at the "final" time, at "all" or at "none".
        observables: Hermitian fermionic operators by name, or a list of the names that
            `--observe` takes. They are measured at every sampled time.
        check_stabilizers: Also drop shots outside the codespace.
        dynamical_decoupling: Pulse idle qubits, on an IBM device or snapshot.
        twirling: Twirl gates and measurements, on an IBM device or snapshot.
        seed: Makes a simulation repeatable.
        record: A new file for the run's record, or True for a name made from the job's id. A real
            device always gets one, which is written before the job is sent.
        confirm: A real device needs True, or a function that is shown the job and approves it.
        progress: Called with what is being done, the parts finished and their number.

    Returns:
        Filtered and raw values over time, with standard errors.
    """
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    seed = None if seed is None else whole("seed", seed, 0)
    sampling = Sampling(whole("shots", shots, 2), seed, dynamical_decoupling, twirling)
    steps = compiled.sampled_steps(samples)
    energy_steps = {"final": steps[-1:], "all": steps, "none": []}[
        one_of("energy", energy, ENERGY_TIMES)
    ]
    own = observables_for(compiled.models, observables)
    device = compiled.hardware.device or Device.of(load_backend("aer"))
    if device.backend is None:
        raise ValueError("a Target cannot run circuits; give trotterize a backend")
    _require_compatible(compiled, sampling)
    jobs.require_supported(device, sampling)
    remote = is_remote(device.backend)
    logbook = Logbook.new(record or remote)

    content = description_of(compiled)
    circuits, settings = zip(
        *readouts(compiled, steps, energy_steps, own, content["conserved"], check_stabilizers),
        strict=True,
    )
    job = jobs.checked_job(device, circuits, sampling)
    if not remote:
        jobs.require_simulable(device, circuits, job.shots)
    elif not (confirm(job) if callable(confirm) else confirm):
        raise ValueError(f"not submitted, since it was not confirmed: {job}")

    at_ibm, name = remote and is_from_ibm(device.backend), str(uuid.uuid4())
    content |= {
        "job_id": None if at_ibm else name,
        "job_tag": f"fermicirc-{name}" if at_ibm else None,
        "instance": service.instance_of(device.backend) if at_ibm else None,
        "backend": device.name,
        "is_remote": remote,
        "is_at_ibm": at_ibm,
        "submitted": datetime.now(UTC).isoformat(timespec="seconds"),
        "shots": job.shots,
        "seed": seed,
        "times": [compiled.after(step).time for step in steps],
        "energy_times": [steps.index(step) for step in energy_steps],
        "filters_energy": True,
        "observables": list(own),
        "settings": list(settings),
        "counts": None,
    }
    if job.shots != shots:
        content["notes"].append(f"Twirling rounded {shots:,} shots up to {job.shots:,}.")
    logbook.start(content, name)
    if at_ibm:
        counts = _at_ibm(device.backend, circuits, sampling, job, logbook, progress)
    else:
        progress(_waiting(logbook), 0, 0)
        counts = backend_counts(device.backend, circuits, sampling, progress)
    _keep(logbook, counts)
    return analyse(logbook.content, logbook.path)


def fetch(record: str | os.PathLike[str], *, wait: bool = False) -> Samples:
    """The result of a recorded run. Counts are kept in the record, so IBM is asked only once.

    Args:
        record: The file that `run` wrote. If the reply to its submission was lost, the job is
            found by the tag in it.
        wait: Wait for a job that has not finished, instead of saying so.

    Returns:
        What `run` would have returned.
    """
    path, content = os.fspath(record), read_record(record)
    logbook = Logbook(path, content)
    if content["counts"] is None:
        if not content["is_at_ibm"]:
            raise ValueError(
                f"{path} records a run on {content['backend']} that was interrupted; "
                "there is nothing to fetch, so run it again"
            )
        require_writable(path)
        with _saying_on_interrupt(logbook):
            account = service.open_account(content["instance"])
            found = service.find_job(account, content["job_id"], content["job_tag"])
            if found is None and content["job_id"]:
                raise ValueError(f"cannot fetch job {content['job_id']}: {_NO_SUCH_JOB}")
            if found is None:
                raise ValueError(
                    f"{_NO_SUCH_JOB} tagged {content['job_tag']}, so the submission did not "
                    "arrive; if that still holds in a few minutes, it is safe to run it again"
                )
            if content["job_id"] is None:
                logbook.update(job_id=found.job_id(), instance=service.instance_of(found))
            _keep(logbook, _collected(found, account, logbook, wait))
    try:
        return analyse(content, path)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its counts and settings disagree ({error})") from None


def _at_ibm(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    sampling: Sampling,
    job: Job,
    logbook: Logbook,
    progress: Progress,
) -> list[Counts]:
    """The record stays for as long as a job may exist, and a lost reply never leads to a second."""
    account = getattr(backend, "service", None)
    submission = service.Submission(logbook.content["job_tag"])
    try:
        sent = service.submit(backend, circuits, sampling, job.max_seconds, submission, progress)
    except BaseException as error:
        if not submission.may_have_arrived:
            logbook.discard()
            raise
        with _saying_on_interrupt(logbook):
            if not isinstance(error, Exception):
                raise
            sent = None
            with suppress(ValueError):
                sent = account and service.find_job(account, None, submission.tag)
        if sent is None:
            raise ValueError(
                f"no clear reply to the submission came from {backend.name}, so the job may exist; "
                f"do not submit it again, but {_later(logbook)}"
            ) from None
    with _saying_on_interrupt(logbook):
        logbook.update(job_id=sent.job_id(), instance=service.instance_of(sent))
        progress(_waiting(logbook), 0, 0)
        return _collected(sent, account, logbook, True)


def _collected(job: Any, account: Any, logbook: Logbook, wait: bool) -> list[Counts]:
    circuits = len(logbook.content["settings"])
    return service.job_counts(job, account, circuits, wait=wait, later=_later(logbook))


def _keep(logbook: Logbook, counts: list[Counts]) -> None:
    logbook.update(counts=counts, shots=min(sum(one.values()) for one in counts))


@contextmanager
def _saying_on_interrupt(logbook: Logbook) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        name = logbook.content["job_id"]
        state = f"job {name} is still live" if name else "the job may be live"
        raise KeyboardInterrupt(f"{state} at IBM; {_later(logbook)}") from None


def _waiting(logbook: Logbook) -> str:
    where = f", recorded in {logbook.path}" if logbook.path else ""
    return f"waiting for job {logbook.content['job_id']}{where}"


def _later(logbook: Logbook) -> str:
    return f"come back with: fermicirc fetch {shlex.quote(str(logbook.path))}"


def _require_compatible(compiled: Compiled, sampling: Sampling) -> None:
    if compiled.prelude.preparation.checks and (sampling.dynamical_decoupling or sampling.twirling):
        raise ValueError(
            "measured preparation is a dynamic circuit, which rules out dynamical decoupling and "
            "twirling; drop one of them"
        )
    if sampling.twirling and compiled.hardware.gate_set.rzz:
        raise ValueError("twirling needs Clifford two-qubit gates; do not use fractional gates")
