"""Sampling a circuit on a backend, with a record that outlives the process."""

import os
import uuid
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.sampling.analysis.results import Samples, analyse
from fermicirc.sampling.executing import jobs, samplers
from fermicirc.sampling.executing.choice import executor_for
from fermicirc.sampling.executing.ibm.tracking import JobTracker
from fermicirc.sampling.executing.jobs import Job, Sampling
from fermicirc.sampling.planning.description import description_of
from fermicirc.sampling.planning.folding import added_circuits
from fermicirc.sampling.planning.readout import readouts, require_stabilizers
from fermicirc.sampling.planning.symmetries import orbits_of
from fermicirc.sampling.record import Execution, Record
from fermicirc.sampling.record_file import RecordFile, require_free
from fermicirc.support import defaults
from fermicirc.support.backends import is_from_ibm, is_remote, load_backend
from fermicirc.support.checks import one_of, whole
from fermicirc.support.files import require_writable
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.devices.calibration import Device

ENERGY_TIMES = ("final", "all", "none")
_DYNAMIC = (
    "measured preparation is a dynamic circuit, which rules out dynamical decoupling and twirling"
)
_UNTWIRLED = "Not twirled, so coherent errors may escape mitigation and its error bars: {}."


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
    noise: str | None = None,
    mitigate: bool = False,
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
        noise: How a snapshot is simulated: "device" for Aer's full model, or "pauli" for Pauli
            channels, which reach larger models. By default the first wherever it is quick.
        mitigate: Also run each circuit with more noise, calibrate the readout, and extrapolate
            every value to no noise. That takes four times the shots, and on a device twirling.
        seed: Makes a simulation repeatable.
        record: A new file for the run's record, or True for a name made from the job's id. A real
            device always gets one, which is written before the job is sent.
        confirm: A real device needs True, or a function that is shown the job and approves it.
        progress: Called with what is being done, the parts finished and their number.

    Returns:
        Filtered, raw and any mitigated values over time, with standard errors.
    """
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    if check_stabilizers:
        require_stabilizers(compiled.code)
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
    if twirling and (obstacle := _obstacle_to_twirling(compiled)):
        raise ValueError(f"{obstacle}; drop one of them")
    if dynamical_decoupling and compiled.initialization.preparation.checks:
        raise ValueError(f"{_DYNAMIC}; drop one of them")
    jobs.require_supported(device, sampling)
    samplers.require_noise(device, noise)
    remote = is_remote(device.backend)
    at_ibm = remote and is_from_ibm(device.backend)
    require_free(destination := record or remote)

    description, notes = description_of(compiled, steps, energy_steps, own), []
    if mitigate and remote:
        obstacle = _obstacle_to_twirling(compiled) if at_ibm else "twirling needs an IBM device"
        sampling = replace(sampling, twirling=not obstacle)
        notes += [_UNTWIRLED.format(obstacle)] if obstacle else []
    planned = list(
        readouts(compiled, steps, energy_steps, own, description.conserved, check_stabilizers)
    )
    if mitigate:
        progress("folding circuits", 0, 1)
        description = replace(description, orbits=tuple(orbits_of(compiled)))
        planned += list(added_circuits(compiled.hardware, device.target, planned))
    circuits, settings = zip(*planned, strict=True)
    name, taken = str(uuid.uuid4()), sampling.shots_taken
    execution = Execution(name, None, None, device.name, remote, False, None, taken, seed, noise)
    executor = executor_for(device.backend)(
        device, circuits, sampling, progress, compiled, steps, own
    )
    content = Record(description, execution, settings, (None,) * len(settings))
    content, job = executor.prepare(content.with_notes(*notes))
    if remote and not (confirm(job) if callable(confirm) else confirm):
        raise ValueError(f"not submitted, since it was not confirmed: {job}")
    if job.warnings and not callable(confirm):
        warnings.warn("; and ".join(job.warnings), stacklevel=2)

    if taken != shots:
        content = content.with_notes(f"Twirling rounded {shots:,} shots up to {taken:,}.")
    if content.execution.noise == samplers.PAULI and dynamical_decoupling:
        content = content.with_notes("Dynamical decoupling changes nothing under Pauli noise.")
    content = content.with_execution(submitted=datetime.now(UTC).isoformat(timespec="seconds"))
    file = RecordFile.create(content, destination, name)
    executor.execute(file)
    return analyse(file.record, file.path)


def fetch(
    record: str | os.PathLike[str],
    *,
    wait: bool = False,
    account: Any = None,
    partial: bool = False,
    progress: Progress = silent,
) -> Samples:
    """Return the result of a recorded run. IBM is asked only once, as the record keeps the counts.

    Args:
        record: The file that `run` wrote. If the reply to its submission was lost, the job is
            found by the tag in it.
        wait: Wait for a job that has not finished, instead of saying so.
        account: The name of a saved IBM account, or a `QiskitRuntimeService`, which is left as it
            was. By default the default account.
        partial: If the run was split and some of its jobs have no counts, give the times that the
            others cover.
        progress: Called with what is being waited for.

    Returns:
        What `run` would have returned.
    """
    file, path = RecordFile.open(record), os.fspath(record)
    if not (content := file.record).has_counts():
        if not content.execution.is_at_ibm:
            raise ValueError(
                f"{path} records a run on {content.execution.backend} that was interrupted; "
                "there is nothing to fetch, so run it again"
            )
        require_writable(path)
        tracker = JobTracker(file, account, progress)
        tracker.fetch(wait)
        content = file.record
        if tracker.problems and partial and (part := content.finished_part()):
            content = part.with_notes(*(f"Missing: {problem}." for problem in tracker.problems))
        else:
            tracker.require_complete()
    try:
        return analyse(content, path)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its counts and settings disagree ({error})") from None


def _obstacle_to_twirling(compiled: Compiled) -> str | None:
    if compiled.initialization.preparation.checks:
        return _DYNAMIC
    if compiled.hardware.gate_set.rzz:
        return "fractional gates rule out twirling, which needs Clifford two-qubit gates"
    return None
