"""Sampling a circuit on a backend, with a record that outlives the process."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Unpack, overload

from fermicirc.evolution.core import Evolution
from fermicirc.evolution.responses import Response
from fermicirc.fermions.observables import Observables
from fermicirc.sampling.analysis.results import Samples, analyse
from fermicirc.sampling.executing import jobs, samplers
from fermicirc.sampling.executing.choice import executor_for
from fermicirc.sampling.executing.ibm.tracking import JobTracker
from fermicirc.sampling.executing.jobs import Job, Sampling
from fermicirc.sampling.executing.noiseless import reference_method, with_references
from fermicirc.sampling.experiments import PlanOptions, with_bit_order, with_outside_counts
from fermicirc.sampling.forecasts import forecasts, worst_of
from fermicirc.sampling.plans import Measurements
from fermicirc.sampling.record import Record
from fermicirc.sampling.record_file import RecordFile, require_free
from fermicirc.simulation.pauli_noise import checked_error_rate
from fermicirc.support import defaults
from fermicirc.support.backends import is_remote
from fermicirc.support.checks import NotApplicableError, finite, whole
from fermicirc.support.files import require_writable
from fermicirc.support.progress import Progress, silent
from fermicirc.support.responses import Responses


class _RunOptions(PlanOptions, total=False):
    dynamical_decoupling: bool
    noise: str | None
    error_rate: float | None
    coherent_error: float
    confirm: bool | Callable[[Job], bool]


@overload
def run(evolution: Evolution, **options: Unpack[_RunOptions]) -> Samples: ...
@overload
def run(evolution: Sequence[Evolution], **options: Unpack[_RunOptions]) -> list[Samples]: ...
@overload
def run(evolution: Response, **options: Unpack[_RunOptions]) -> Responses: ...
def run(
    evolution: Evolution | Sequence[Evolution] | Response,
    *,
    shots: int = defaults.SHOTS,
    samples: int | None = None,
    energy: str = defaults.ENERGY_TIMES,
    observables: Observables = None,
    check_stabilizers: bool | str = False,
    dynamical_decoupling: bool = False,
    twirling: bool = False,
    noise: str | None = None,
    error_rate: float | None = None,
    coherent_error: float = 0.0,
    mitigate: bool = False,
    reference: str | None = None,
    seed: int | None = None,
    record: str | os.PathLike[str] | bool = False,
    confirm: bool | Callable[[Job], bool] = False,
    progress: Progress = silent,
) -> Any:
    """Sample on the evolution's backend, or on Aer, and drop shots with wrong particle numbers.

    Args:
        evolution: From `trotterize`, with a numeric time and its preparation. A list of them, all
            for one backend, is run as one job with one record and one calibration of the readout.
            So is a `response`, which gives `Responses`.
        shots: For each circuit. Its twirled copies share them, which may round them up.
        samples: At most this many evenly spaced steps are measured, and time 0. By default ten,
            and for a response as many as its energies need.
        energy: When to measure it: at the "final" time, at "all" or at "none".
        observables: Hermitian fermionic operators by name, or a list of the names that
            `--observe` takes. They are measured at every sampled time.
        check_stabilizers: Also drop shots outside the codespace. True checks every stabilizer, and
            "free" those that cost no gates. With "local", each of those drops a shot only for the
            quantities near it, and particle numbers are not filtered on.
        dynamical_decoupling: Pulse idle qubits, on an IBM device or snapshot.
        twirling: Twirl gates and measurements, which turns coherent errors into random ones.
        noise: How a snapshot is simulated: "device" for Aer's full model, or "pauli" for Pauli
            channels, which reach larger models. By default the first wherever it is quick.
        error_rate: Simulate this error on each two-qubit gate, on a backend that has no noise.
        coherent_error: Simulate an RZZ by this angle after each two-qubit gate, beside other noise.
        mitigate: Twirl, also run each circuit with more noise, and extrapolate every value to no
            noise. Circuits with a known answer test the result. It takes 1.3 times the shots.
        reference: Also find the values without noise, and those without Trotter error, by this
            method: "exact", "mps" or "local". The record keeps them, and reports draw them.
        seed: Makes the twirls and a simulation repeatable.
        record: A new file for the run's record, or True for a name made from the job's id. A real
            device always gets one, which is written before the job is sent. It may replace the
            record of a simulation that never finished, and no other file.
        confirm: A real device needs True, or a function that is shown the job, with its forecast,
            and approves it.
        progress: Called with what is being done, the parts finished and their number.

    Returns:
        Filtered, raw and any mitigated values over time, with standard errors; for a list of
        evolutions, a list of those.
    """
    wanted = Measurements.of(evolution, samples, energy, observables, check_stabilizers)
    method = reference_method(reference)
    seed = None if seed is None else whole("seed", seed, 0)
    sampling = Sampling(
        whole("shots", shots, 2),
        seed,
        dynamical_decoupling,
        None if error_rate is None else checked_error_rate(error_rate),
        finite("coherent error", coherent_error),
    )
    device = wanted.device
    if device.backend is None:
        raise ValueError(
            "a Target cannot run circuits; give trotterize a backend, or use experiment"
        )
    if dynamical_decoupling:
        if any(one.compiled.initialization.preparation.checks for one in wanted.sources):
            raise ValueError(
                "measured preparation is a dynamic circuit, which rules out dynamical decoupling; "
                "drop one of them"
            )
        jobs.require_decoupling(device)
    noise, remote = samplers.named_noise(device, noise, sampling), is_remote(device.backend)
    require_free(destination := record or remote)

    circuits, content = wanted.planned(mitigate, twirling, sampling.shots, seed, progress)
    sampling = replace(sampling, shots=content.shots_a_copy)
    content, name = content.with_execution(is_remote=remote, noise=noise), content.execution.job_id
    executor = executor_for(device.backend)(device, circuits, sampling, progress, wanted.sources)
    content, job = executor.prepare(content)
    content = with_references(content, wanted.sources, method, progress)
    if remote and (callable(confirm) or not confirm):
        try:
            forecast = str(worst_of(forecasts(wanted, circuits, content, None, progress)))
        except NotApplicableError as reason:
            forecast = f"There is no forecast: {reason}."
        job = replace(job, forecast=forecast)
        if not (callable(confirm) and confirm(job)):
            # Whoever was asked has seen the forecast already.
            unseen = "" if callable(confirm) else f"\n\n{job.forecast}"
            raise ValueError(f"not submitted, since it was not confirmed: {job}{unseen}")
    if job.warnings and not callable(confirm):
        warnings.warn("; and ".join(job.warnings), stacklevel=2)

    content = content.with_execution(submitted=datetime.now(UTC).isoformat(timespec="seconds"))
    file = RecordFile.create(content, destination, str(name))
    executor.execute(file)
    return analyse(file.record, file.path)


def fetch(
    record: str | os.PathLike[str],
    *,
    wait: bool = False,
    account: Any = None,
    partial: bool = False,
    counts: Any = None,
    shots: int | Sequence[int] | None = None,
    bit_order: str | None = None,
    check: bool = True,
    progress: Progress = silent,
) -> Samples | Any:
    """Return the result of a recorded run. IBM is asked only once, as the record keeps the counts.

    Args:
        record: The file that `run` or `export` wrote. If the reply to its submission was lost, the
            job is found by the tag in it.
        wait: Wait for a job that has not finished, instead of saying so.
        account: The name of a saved IBM account, or a `QiskitRuntimeService`, which is left as it
            was. By default the default account.
        partial: If the run was split and some of its jobs have no counts, give the times that the
            others cover. In a list, an evolution that has none gives None.
        counts: For an exported experiment, its counts, or a file or a folder of them.
            The record keeps them.
        shots: As for `Experiment.analyse`.
        bit_order: As for `Experiment.analyse`. Without `counts` it corrects a record whose counts
            were read in the other order.
        check: As for `Experiment.analyse`.
        progress: Called with what is being waited for.

    Returns:
        What `run` would have returned.
    """
    file, path = RecordFile.open(record), os.fspath(record)
    if counts is not None:
        return with_outside_counts(file, counts, shots, bit_order, check)
    if bit_order is not None and shots is None:
        return with_bit_order(file, bit_order, check)
    if shots is not None or not check:
        raise ValueError("shots and check say how to read counts, and none were given")
    content = (
        file.record
        if file.record.has_counts()
        else _fetched(file, wait, account, partial, progress)
    )
    try:
        return analyse(content, path)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its counts and settings disagree ({error})") from None


def _fetched(
    file: RecordFile, wait: bool, account: Any, partial: bool, progress: Progress
) -> Record:
    """Return the record once it has all its counts, or if `partial` enough for one time."""
    execution, tracker = file.record.execution, JobTracker(file, account, progress)
    if execution.is_exported:
        raise ValueError(f"{file.path} is an exported experiment; give its counts with --counts")
    if execution.is_at_ibm:
        require_writable(str(file.path))
        tracker.fetch(wait)
    content = file.record
    if content.has_counts():
        return content
    # A response is a sum over all its evolutions, so a part of them gives nothing.
    has_part = not content.response and any(part.finished_part() for part in content.by_evolution())
    if partial and has_part:
        return content.with_notes(*(f"Missing: {problem}." for problem in tracker.problems))
    tracker.require_complete()
    remedy = "there is nothing to fetch, so run it again"
    if has_part:
        remedy = "--partial gives what it has"
    elif execution.is_remote:
        remedy += ", with another name for its record"
    raise ValueError(
        f"{file.path} records a run on {execution.backend} that was interrupted; {remedy}"
    )
