"""Keeping a record in step with its jobs at IBM, through lost replies, failures and interrupts."""

import shlex
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qiskit.circuit import QuantumCircuit

from fermicirc.sampling.executing.executor import Circuits
from fermicirc.sampling.executing.ibm import readiness, service
from fermicirc.sampling.executing.ibm.pacing import MOST_ATTEMPTS, Pace
from fermicirc.sampling.executing.ibm.service import NoResultError
from fermicirc.sampling.executing.jobs import Sampling
from fermicirc.sampling.record_file import RecordFile
from fermicirc.support.backends import account_name, open_account
from fermicirc.support.ibm_client import IbmError, RequestLog, ibm_runtime, talking_to_ibm
from fermicirc.support.progress import Progress, silent

POLL_SECONDS = 2
# A long wait says what it waits for again after this many polls, which is five minutes.
_POLLS_A_REMINDER = 150


@dataclass
class JobTracker:
    """Sends a record's jobs and collects their counts. A job that goes wrong stops no other.

    Attributes:
        file: The record, which is updated with each job's id and counts as they arrive.
        account: IBM's service, or the name of a saved account.
        progress: Is told what is being waited for.
        problems: Why some jobs have no counts.
        is_pending: Whether any of those may still give counts, so that it is worth coming back.
    """

    file: RecordFile
    account: Any
    progress: Progress
    problems: list[str] = field(default_factory=list)
    is_pending: bool = False

    def run(
        self,
        backend: Any,
        circuits: Circuits,
        sampling: Sampling,
        limits: Sequence[int],
    ) -> None:
        """Have IBM take each job once, with its limit in seconds, and then wait for them all.

        The record's file is removed only if it is certain that no job reached IBM.
        """
        entries, sent = self.file.record.jobs, []
        pace, attempts = Pace(self.progress), list[RequestLog]()
        try:
            for index, (entry, limit) in enumerate(zip(entries, limits, strict=True)):
                name = f"job {index + 1} of {len(entries)}" if len(entries) > 1 else "the job"
                built = self._built(circuits.part(entry.circuits))
                submit = partial(
                    service.submit, backend, built, sampling, limit, str(entry.job_tag)
                )
                try:
                    job = self._submitted(submit, f"{name} to {backend.name}", pace, attempts)
                except Exception as error:
                    if not any(attempt.may_have_posted for attempt in attempts):
                        raise
                    job = self._recovered(index, error, attempts[-1], name)
                # The circuits of one job may fill the memory, so they go before the next are built.
                del built, submit
                if job is not None:
                    self.file.update(self.file.record.with_job_id(index, job.job_id()))
                    sent.append((index, job))
        except BaseException:
            if not any(attempt.may_have_posted for attempt in attempts):
                self.file.discard()
                raise
            with self._saying_on_interrupt():
                raise
        with self._saying_on_interrupt():
            self._collect(sent, True)

    def fetch(self, wait: bool) -> None:
        """Find each job that has no counts yet, by its id or its tag, and add them."""
        record, found = self.file.record, []
        with self._saying_on_interrupt(), self._noting_problems():
            self.account = open_account(self.account, record.execution.instance)
            for index, entry in enumerate(record.jobs):
                if not record.has_counts(entry):
                    with self._noting_problems():
                        found.append((index, self._found(index)))
            self._collect(found, wait)

    def require_complete(self) -> None:
        """Raise an error that says what went wrong, if anything did, and what to do next."""
        if not self.problems:
            return
        parts, entries = self.problems[:3], self.file.record.jobs
        parts += [f"{len(self.problems) - 3} more jobs have no counts"] * (len(self.problems) > 3)
        if done := sum(map(self.file.record.has_counts, entries)):
            parts.append(
                f"{self.file.path} holds the counts of {done} of the {len(entries)} jobs, and "
                "fetch with --partial gives the times that they cover"
            )
        if self.is_pending:
            parts.append(f"do not submit it again, but {self._later()}")
        raise ValueError("; ".join(parts))

    def _built(self, circuits: Circuits) -> list[QuantumCircuit]:
        built: list[QuantumCircuit] = []
        for circuit in circuits:
            self.progress("preparing circuits", len(built), len(circuits.builders))
            built.append(circuit)
        return built

    def _submitted(
        self, submit: Callable[[RequestLog], Any], name: str, pace: Pace, attempts: list[RequestLog]
    ) -> Any:
        """Return the job that IBM makes, and add the log of each attempt to `attempts`.

        It is offered again only if IBM was busy, and has certainly made no job of it.
        """
        attempts_left = MOST_ATTEMPTS
        while True:
            traffic = RequestLog()
            attempts.append(traffic)
            pace.wait_for_turn(name)
            self.progress(f"submitting {name}", 0, 0)
            try:
                return submit(traffic)
            except IbmError:
                attempts_left -= 1
                if traffic.may_have_posted or not traffic.is_busy or not attempts_left:
                    raise
            finally:
                pace.count_sent()
                # Each reply holds its request, which may be hundreds of megabytes.
                traffic.replies.clear()
            pace.back_off(name, traffic.retry_after_seconds)

    def _recovered(self, index: int, error: Exception, traffic: RequestLog, name: str) -> Any:
        """Return the job of a submission that failed, if it reached IBM all the same."""
        reason = error.reason if isinstance(error, IbmError) else type(error).__name__
        if not traffic.may_have_posted:
            self.problems.append(f"{name} was not submitted: {reason}")
            return None
        if self.account:
            with suppress(ValueError):
                return self._found(index)
        self.problems.append(
            f"no clear reply came to the submission ({reason}), so {name} may exist"
        )
        self.is_pending = True
        return None

    def _found(self, index: int) -> Any:
        record = self.file.record
        job_id, tag = record.jobs[index].job_id, record.jobs[index].job_tag
        job = service.find_job(self.account, job_id, tag, record.execution.instance)
        if job is None and job_id:
            raise NoResultError(
                f"cannot fetch job {job_id}: the account has no such job; give the one that "
                "submitted it, with --account"
            )
        if job is None:
            is_alone = not record.execution.jobs
            raise NoResultError(
                f"the account has no such job tagged {tag}, so the submission did not arrive"
                + "; if that still holds in a few minutes, it is safe to run it again" * is_alone
            )
        if job_id is None:
            self.file.update(record.with_job_id(index, job.job_id()))
        return job

    def _collect(self, jobs: Sequence[tuple[int, Any]], wait: bool) -> None:
        for index, job in jobs:
            with self._noting_problems():
                status = self._awaited(job) if wait else service.status_of(job, self.account)
                if status == "DONE":
                    record, entry = self.file.record, self.file.record.jobs[index]
                    widths = [record.settings[place].bits for place in entry.circuits]
                    counts = service.job_counts(job, self.account, widths)
                    self.file.update(record.with_counts(counts, entry))
                    continue
                state = f"is still {status.lower()}"
                if status not in service.PENDING:
                    state = f"has the status {status[:40]!r}, which IBM's client does not know"
                self.problems.append(f"job {job.job_id()} {state}{self._delays(job, status)}")
                self.is_pending = True

    def _awaited(self, job: Any) -> str:
        """Wait until the job is neither queued nor running, and return its status then."""
        self.progress(self.file.waiting_line(job.job_id()), 0, 0)
        told, polls = None, 0
        while (status := service.status_of(job, self.account)) in service.PENDING:
            if status != told or polls % _POLLS_A_REMINDER == 0:
                delays = self._delays(job, status)
                self.progress(state := f"job {job.job_id()} is {status.lower()}{delays}", 0, 0)
                if delays and self.progress is silent:
                    warnings.warn(state, stacklevel=1)
            told, polls = status, polls + 1
            time.sleep(POLL_SECONDS)
        return status

    def _delays(self, job: Any, status: str) -> str:
        """Return what holds a job up besides the queue, as words that follow its status."""
        with suppress(ValueError), talking_to_ibm("get the job's device", self.account):
            if status == "QUEUED" and type(job.backend(0)) is ibm_runtime().IBMBackend:
                return "".join(f"; {reason}" for reason in readiness.outlook(job.backend()).delays)
        return ""

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except (NoResultError, IbmError) as error:
            self.problems.append(str(error))
            self.is_pending |= isinstance(error, IbmError)

    @contextmanager
    def _saying_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            record = self.file.record
            names = [job.job_id for job in record.jobs if job.job_id and not record.has_counts(job)]
            state = f"job {' and job '.join(names)} {'are' if names[1:] else 'is'} still live"
            state = state if names else "the job may be live"
            raise KeyboardInterrupt(f"{state} at IBM; {self._later()}") from None

    def _later(self) -> str:
        words = ["fermicirc", "fetch", str(self.file.path)]
        words += ["--account", name] if (name := account_name(self.account)) else []
        return f"come back with: {shlex.join(words)}"
