"""Keeping a record in step with its job at IBM, through lost replies and interrupts."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from qiskit.circuit import QuantumCircuit

from fermicirc.sampling import service
from fermicirc.sampling.jobs import Counts, Job, Sampling
from fermicirc.sampling.records import Logbook
from fermicirc.support.progress import Progress

_NO_SUCH_JOB = "the saved account has no such job"


def submit_and_wait(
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
        progress(waiting(logbook), 0, 0)
        return _collected(sent, account, logbook, True)


def collect(logbook: Logbook, wait: bool) -> None:
    """Find the recorded job by its id or its tag, and add its counts to the record."""
    content = logbook.content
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
        logbook.keep(_collected(found, account, logbook, wait))


def _collected(job: Any, account: Any, logbook: Logbook, wait: bool) -> list[Counts]:
    circuits = len(logbook.content["settings"])
    return service.job_counts(job, account, circuits, wait=wait, later=_later(logbook))


@contextmanager
def _saying_on_interrupt(logbook: Logbook) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        name = logbook.content["job_id"]
        state = f"job {name} is still live" if name else "the job may be live"
        raise KeyboardInterrupt(f"{state} at IBM; {_later(logbook)}") from None


def waiting(logbook: Logbook) -> str:
    """The line that tells a user where the job is."""
    where = f", recorded in {logbook.path}" if logbook.path else ""
    return f"waiting for job {logbook.content['job_id']}{where}"


def _later(logbook: Logbook) -> str:
    return f"come back with: fermicirc fetch {shlex.quote(str(logbook.path))}"
