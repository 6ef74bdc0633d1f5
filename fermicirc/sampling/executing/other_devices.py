"""Executing on a real device that is not IBM's, through its Qiskit backend."""

from typing import Any

from qiskit.primitives import BackendSamplerV2

from fermicirc.sampling.executing.executor import Executor
from fermicirc.sampling.executing.jobs import Job, checked_job, combined, packed, shares_of_limits
from fermicirc.sampling.executing.samplers import counts_of
from fermicirc.sampling.record import JobEntry, Record
from fermicirc.sampling.record_file import RecordFile


class OtherDeviceExecutor(Executor):
    """Waits for the counts, since such a job cannot be found again after an interrupt."""

    @staticmethod
    def accepts(backend: Any) -> bool:
        return True

    def prepare(self, record: Record) -> tuple[Record, Job]:
        device, circuits, sampling = self.device, self.circuits.typical, self.sampling
        shares = packed(shares_of_limits(device, circuits, sampling), record.settings)
        parts = [checked_job(device, [circuits[k] for k in s], sampling) for s in shares]
        jobs = tuple(JobEntry(None, None, tuple(share)) for share in shares)
        return record.with_execution(jobs=jobs if len(jobs) > 1 else ()), combined(parts)

    def execute(self, file: RecordFile) -> None:
        self.progress(file.waiting_line(file.record.execution.job_id), 0, 0)
        sampler = BackendSamplerV2(backend=self.device.backend)
        jobs, failures = file.record.jobs, []
        for index, entry in enumerate(jobs):
            circuits = list(self.circuits.part(entry.circuits))
            try:
                result = sampler.run(circuits, shots=self.sampling.shots).result()
            except Exception as error:
                if len(jobs) == 1:
                    raise
                failures.append(f"job {index + 1} of {len(jobs)} failed: {error}")
            else:
                file.update(file.record.with_counts(counts_of(result), entry))
        if failures:
            raise ValueError(
                f"{'; '.join(failures[:3])}; {file.path} holds the counts of the other "
                f"{len(jobs) - len(failures)}, and fetch with --partial gives what they cover"
            )
