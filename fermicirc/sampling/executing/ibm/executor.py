"""Executing on one of IBM's devices."""

from dataclasses import replace
from typing import Any

from fermicirc.sampling.executing.executor import Executor
from fermicirc.sampling.executing.ibm import readiness, splitting
from fermicirc.sampling.executing.ibm.tracking import JobTracker
from fermicirc.sampling.executing.jobs import Job, checked_job, combined, shares_of_limits
from fermicirc.sampling.record import JobEntry, Record
from fermicirc.sampling.record_file import RecordFile
from fermicirc.support.backends import distinct_circuits, is_from_ibm


class IbmExecutor(Executor):
    """Sends tagged jobs, which `fetch` can find again whatever happens to this process."""

    @staticmethod
    def accepts(backend: Any) -> bool:
        return is_from_ibm(backend)

    def prepare(self, record: Record) -> tuple[Record, Job]:
        device, circuits, sampling = self.device, self.circuits.typical, self.sampling
        loads = shares_of_limits(device, circuits, sampling)
        sizes = [splitting.request_bytes(c, sampling.dynamical_decoupling) for c in circuits]
        shares = splitting.split(sizes, record.settings, loads)
        parts = [checked_job(device, [circuits[k] for k in s], sampling) for s in shares]
        self._time_limits = [part.max_seconds for part in parts]
        job = combined(parts)
        distinct = distinct_circuits(circuits)[0]
        outlook = readiness.checked_afresh(device.backend, distinct, job.seconds)
        tag = f"fermicirc-{record.execution.job_id}"
        jobs = tuple(JobEntry(None, f"{tag}-{k}", tuple(s)) for k, s in enumerate(shares, 1))
        record = record.with_execution(
            job_id=None,
            job_tag=tag,
            instance=outlook.instance,
            is_at_ibm=True,
            jobs=jobs if len(jobs) > 1 else (),
        )
        return record, replace(
            job, warnings=outlook.delays, resource_units_left=outlook.resource_units_left
        )

    def execute(self, file: RecordFile) -> None:
        backend = self.device.backend
        tracker = JobTracker(file, getattr(backend, "service", None), self.progress)
        tracker.run(backend, self.circuits, self.sampling, self._time_limits)
        tracker.require_complete()
