"""One job at IBM: sent at most once, and found again by its id or its tag."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from qiskit.circuit import QuantumCircuit

from fermicirc.sampling.jobs import Counts, Sampling
from fermicirc.sampling.samplers import counts_of
from fermicirc.support.backends import ibm_runtime, quoted_safely, talking_to_ibm
from fermicirc.support.progress import Progress

_POLL_SECONDS = 2


@dataclass
class Submission:
    """Follows one attempt. While it `may_have_arrived`, a job may exist and be charged for."""

    tag: str
    may_have_arrived: bool = False


_UNDER_WAY: ContextVar[Submission | None] = ContextVar("submission", default=None)


def submit(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    sampling: Sampling,
    max_seconds: int,
    submission: Submission,
    progress: Progress,
) -> Any:
    """IBM's job. If this fails, `submission` says whether there may be one all the same."""
    runtime = ibm_runtime()
    options = sampling.options | {
        "environment": {"job_tags": [submission.tag]},
        "max_execution_time": max_seconds,
    }
    _send_submissions_once()
    # Only the client's own backends are sure to send by the way that is watched.
    submission.may_have_arrived = not isinstance(backend, runtime.IBMBackend)
    mark = _UNDER_WAY.set(submission)
    try:
        with (
            talking_to_ibm(f"submit to {backend.name}", getattr(backend, "service", None)),
            _twirling_reported(progress),
        ):
            progress(f"submitting to {backend.name}", 0, 0)
            return runtime.SamplerV2(mode=backend, options=options).run(
                circuits, shots=sampling.shots
            )
    finally:
        _UNDER_WAY.reset(mark)


@cache
def _send_submissions_once() -> None:
    """Stop the client from repeating our POST, and no other request.

    It retries up to five times after a 5xx reply, and has no option against that. But a gateway
    gives such a reply when it has lost the service's, by which time the job may exist.
    """
    import requests
    from qiskit_ibm_runtime.api.session import RetrySession

    retrying: Callable[..., Any] = RetrySession.send

    def send(session: Any, request: Any, **options: Any) -> Any:
        if (submission := _UNDER_WAY.get()) is None or request.method != "POST":
            return retrying(session, request, **options)
        submission.may_have_arrived = True
        with requests.Session() as plain:
            response = plain.send(request, **options)
        # 408 and 499 are how some gateways report a time-out.
        submission.may_have_arrived = response.status_code not in set(range(400, 499)) - {408}
        return response

    RetrySession.send = send


@contextmanager
def _twirling_reported(progress: Progress) -> Iterator[None]:
    """The client twirls on this machine, for seconds a circuit, and tells only its log."""
    logger = logging.getLogger("qiskit_ibm_runtime.executor_sampler.prepare")
    level, usual = logger.level, logger.getEffectiveLevel()

    def listen(entry: logging.LogRecord) -> bool:
        match entry.args:
            case (int(number), int(total)) if "Processing pub" in entry.msg:
                progress("preparing circuits", number - 1, total)
        return entry.levelno >= usual

    logger.setLevel(min(logging.INFO, usual))
    logger.addFilter(listen)
    try:
        yield
    finally:
        logger.removeFilter(listen)
        logger.setLevel(level)


def instance_of(holder: Any) -> str | None:
    """The instance that a job ran under, or that a backend's service has open."""
    service = getattr(holder, "service", None)
    instance = service.active_instance() if service else getattr(holder, "instance", None)
    return instance if isinstance(instance, str) else None


def open_account(instance: str | None) -> Any:
    """The saved account, at `instance` if one is given."""
    with talking_to_ibm("open the saved account"):
        return ibm_runtime().QiskitRuntimeService(instance=instance)


def find_job(account: Any, job_id: str | None, tag: str | None) -> Any:
    """The job with that id, or else that tag, under any instance; None if there is none."""
    runtime = ibm_runtime()

    def under(instance: str | None) -> Any:
        if job_id is None:
            found = account.jobs(job_tags=[tag], instance=instance, limit=1, descending=False)
            return next((job for job in found if tag in (job.tags or ())), None)
        try:
            return (open_account(instance) if instance else account).job(job_id)
        except runtime.exceptions.RuntimeJobNotFound:
            return None

    with talking_to_ibm(f"look for job {job_id or tag}", account):
        if (job := under(None)) is not None:
            return job
        tried = account.active_instance()
        others = [entry["crn"] for entry in account.instances() if entry["crn"] != tried]
        return next((job for job in map(under, others) if job is not None), None)


def job_counts(job: Any, account: Any, circuits: int, *, wait: bool, later: str) -> list[Counts]:
    """The counts of a job of so many `circuits`. `later` tells how to come back for them."""
    name = f"job {job.job_id()}"
    with talking_to_ibm(f"get the result of {name} ({later})", account):
        if wait:
            job.wait_for_final_state(poll_interval=_POLL_SECONDS)
        status = job.status()
        if status == "ERROR":
            reason = quoted_safely(job.error_message() or "no reason was given", account)
            raise ValueError(f"{name} failed on the device: {reason}")
        try:
            counts = counts_of(job.result() or ()) if status == "DONE" else []
        except (ValueError, LookupError, TypeError, AttributeError):
            counts = []
    if status == "CANCELLED":
        raise ValueError(f"{name} was cancelled, so it has no result; submit it again")
    if status != "DONE":
        raise ValueError(f"{name} is still {status.lower()}; {later}")
    if len(counts) != circuits or not all(counts):
        raise ValueError(f"{name} is done, but IBM sent an empty or incomplete result; {later}")
    return counts
