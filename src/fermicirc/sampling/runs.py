"""Sampling a circuit on a backend, with a record that outlives the process."""

import os
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.quantities import bonds_of
from fermicirc.reference import exact
from fermicirc.sampling import jobs
from fermicirc.sampling.estimates import Samples, analyse
from fermicirc.sampling.readout import readouts
from fermicirc.sampling.records import Record, read_record, write_record
from fermicirc.support import defaults
from fermicirc.support.backends import ibm_runtime, load_backend, talking_to_ibm
from fermicirc.support.checks import one_of, whole
from fermicirc.support.files import require_writable
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.devices.calibration import Device

ENERGY_TIMES = ("final", "all", "none")


def run(
    evolution: Evolution,
    *,
    shots: int = defaults.SHOTS,
    samples: int = defaults.MEASURED_SAMPLES,
    energy: str = defaults.ENERGY_TIMES,
    check_stabilizers: bool = False,
    dynamical_decoupling: bool = False,
    twirling: bool = False,
    seed: int | None = None,
    record: str | os.PathLike[str] | bool = False,
    confirm: bool | Callable[[jobs.Job], bool] = False,
    progress: Progress = silent,
) -> Samples:
    """Sample at time 0 and after each step (or `samples` of them), on the evolution's backend.

    Without a backend that is Aer. The `energy` is measured at the "final" time, "all" or "none".
    Shots with the wrong particle numbers are filtered out, and with `check_stabilizers` those
    outside the codespace too. A real device needs `confirm`: True, or a function that is shown
    the job and approves it. `record` is a path, or True for a name made from the job's id, which
    is the default on a real device.
    """
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    shots, steps = whole("shots", shots, 2), compiled.sampled_steps(samples)
    seed = None if seed is None else whole("seed", seed, 0)
    energy_steps = {"final": steps[-1:], "all": steps, "none": []}[
        one_of("energy", energy, ENERGY_TIMES)
    ]
    device = compiled.hardware.device or Device.of(load_backend("aer"))
    if device.backend is None:
        raise ValueError("a Target cannot run circuits; give trotterize a backend")
    _require_compatible(compiled, dynamical_decoupling, twirling)
    remote = jobs.is_remote(device.backend)
    record = record or remote
    if record:
        require_writable("fermicirc-run.json" if record is True else record)
        if record is not True and os.path.exists(record):
            raise ValueError(f"{record} exists and may hold another run; choose a new name")

    circuits, settings = zip(
        *readouts(compiled, steps, energy_steps, check_stabilizers), strict=True
    )
    summary = jobs.checked_job(device, circuits, shots)
    if remote and not (confirm(summary) if callable(confirm) else confirm):
        raise ValueError(f"not submitted, since it was not confirmed: {summary}")
    job = jobs.submit(device.backend, circuits, shots, seed, dynamical_decoupling, twirling)

    content = _description(compiled) | {
        "job_id": job.job_id(),
        "backend": device.name,
        "is_remote": remote,
        "submitted": datetime.now(UTC).isoformat(timespec="seconds"),
        "shots": shots,
        "seed": seed,
        "times": [compiled.after(step).time for step in steps],
        "energy_times": [steps.index(step) for step in energy_steps],
        "settings": list(settings),
        "counts": None,
    }
    named = f"fermicirc-run-{re.sub(r'[^A-Za-z0-9-]', '_', job.job_id())}.json"
    path = named if record is True else os.fspath(record) if record else None
    _save(path, content)
    progress(f"waiting for job {job.job_id()}" + (f", recorded in {path}" if path else ""), 0, 0)
    if remote:
        content["counts"] = jobs.remote_counts(job, wait=True, later=_later(path))
    else:
        content["counts"] = jobs.counts_of(job)
    _save(path, content)
    return analyse(content, path)


def fetch(record: str | os.PathLike[str], *, wait: bool = False) -> Samples:
    """The result of a recorded run. Counts are kept in the record, so IBM is asked only once."""
    path, content = os.fspath(record), read_record(record)
    if content["counts"] is None:
        if not content["is_remote"]:
            raise ValueError(
                f"{path} records a simulation on {content['backend']} that was interrupted; "
                "there is nothing to fetch, so run it again"
            )
        require_writable(path)
        with talking_to_ibm(f"fetch job {content['job_id']}"):
            job = ibm_runtime().QiskitRuntimeService().job(content["job_id"])
        content["counts"] = jobs.remote_counts(job, wait=wait, later=_later(path))
        _save(path, content)
    try:
        return analyse(content, path)
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: its counts and settings disagree ({error})") from None


def _later(path: str | None) -> str:
    return f"come back with: fermicirc fetch {path}"


def _save(path: str | None, content: Record) -> None:
    try:
        if path:
            write_record(path, content)
    except ValueError as error:
        raise ValueError(f"job {content['job_id']} was submitted, but {error}") from None


def _require_compatible(compiled: Compiled, dynamical_decoupling: bool, twirling: bool) -> None:
    if compiled.prelude.preparation.checks and (dynamical_decoupling or twirling):
        raise ValueError(
            "measured preparation is a dynamic circuit, which rules out dynamical decoupling and "
            "twirling; drop one of them"
        )
    if twirling and compiled.hardware.gate_set.rzz:
        raise ValueError("twirling needs Clifford two-qubit gates; do not use fractional gates")


def _description(compiled: Compiled) -> dict[str, Any]:
    model = compiled.model
    sector = exact.conserved_sector(compiled.models, compiled.state)
    size = sector.sizes[0]
    conserved = [
        {
            "modes": [size * index, size * (index + 1)],
            "particles": particles,
            "parity_only": not sector.conserves_number,
        }
        for index, particles in enumerate(sector.particles)
        if sector.conserves_parity
    ]
    return {
        "model": compiled.name,
        "encoding": compiled.code.name,
        "initial": compiled.state.label,
        "steps": compiled.steps,
        "order": compiled.order,
        "spinful": model.spinful,
        "bonds": bonds_of(model).tolist(),
        "conserved": conserved,
    }
