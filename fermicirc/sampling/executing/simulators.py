"""Executing on this machine: on Aer, or with the noise of a device's snapshot."""

from dataclasses import replace
from typing import Any

from fermicirc.sampling.executing import samplers
from fermicirc.sampling.executing.executor import Executor
from fermicirc.sampling.executing.jobs import Job, checked_job
from fermicirc.sampling.executing.noiseless import ideal_series
from fermicirc.sampling.record import Record
from fermicirc.sampling.record_file import RecordFile
from fermicirc.support.backends import is_remote


class SimulatorExecutor(Executor):
    """Samples with a model of noise, and also records the values that there would be without."""

    @staticmethod
    def accepts(backend: Any) -> bool:
        return not is_remote(backend)

    def prepare(self, record: Record) -> tuple[Record, Job]:
        compiled, device, sampling = self.compiled, self.device, self.sampling
        # Only these choose the model of noise, so that mitigating does not change it.
        pairs = zip(self.circuits, record.settings, strict=True)
        plain = [circuit for circuit, setting in pairs if not setting.is_for_mitigation]
        noise = record.execution.noise
        noise = noise or samplers.chosen_noise(compiled, device, plain, sampling.shots)
        job = checked_job(device, self.circuits, sampling)
        samplers.require_simulable(compiled, device, self.circuits, sampling, noise)
        ideal, notes = ideal_series(compiled, self.steps, self.observables, self.progress)
        record = replace(record, description=replace(record.description, ideal=ideal))
        return record.with_notes(*notes).with_execution(noise=noise), job

    def execute(self, file: RecordFile) -> None:
        self.progress(file.waiting_line(file.record.execution.job_id), 0, 0)
        arguments = self.device, self.circuits, self.sampling, file.record.execution.noise
        counts = samplers.sampled_counts(self.compiled, *arguments, self.progress)
        file.update(file.record.with_counts(counts))
