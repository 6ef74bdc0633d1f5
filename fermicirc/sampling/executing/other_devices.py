"""Executing on a real device that is not IBM's, through its Qiskit backend."""

from typing import Any

from qiskit.primitives import BackendSamplerV2

from fermicirc.sampling.executing.executor import Executor
from fermicirc.sampling.executing.jobs import Job, checked_job
from fermicirc.sampling.executing.samplers import counts_of
from fermicirc.sampling.record import Record
from fermicirc.sampling.record_file import RecordFile


class OtherDeviceExecutor(Executor):
    """Waits for the counts, since such a job cannot be found again after an interrupt."""

    @staticmethod
    def accepts(backend: Any) -> bool:
        return True

    def prepare(self, record: Record) -> tuple[Record, Job]:
        return record, checked_job(self.device, self.circuits, self.sampling)

    def execute(self, file: RecordFile) -> None:
        self.progress(file.waiting_line(file.record.execution.job_id), 0, 0)
        sampler = BackendSamplerV2(backend=self.device.backend)
        result = sampler.run(self.circuits, shots=self.sampling.shots_taken).result()
        file.update(file.record.with_counts(counts_of(result)))
