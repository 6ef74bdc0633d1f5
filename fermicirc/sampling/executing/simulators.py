"""Executing on this machine: on Aer, or with the noise of a device's snapshot."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermicirc.sampling.executing import samplers
from fermicirc.sampling.executing.executor import Executor, Source
from fermicirc.sampling.executing.jobs import Job, checked_job, combined
from fermicirc.sampling.executing.noiseless import ideal_series
from fermicirc.sampling.record import Counts, Record, indices_by_evolution
from fermicirc.sampling.record_file import RecordFile
from fermicirc.support.backends import distinct_circuits, is_remote
from fermicirc.support.progress import in_turn


class SimulatorExecutor(Executor):
    """Samples with a model of noise, and also records the values that there would be without."""

    @staticmethod
    def accepts(backend: Any) -> bool:
        return not is_remote(backend)

    def prepare(self, record: Record) -> tuple[Record, Job]:
        device, sampling, count = self.device, self.sampling, len(self.sources)
        shares = list(zip(self.sources, indices_by_evolution(record.settings, count), strict=True))
        noise = record.execution.noise or self._chosen_noise(shares)
        distinct = distinct_circuits(self.circuits.typical)[0]
        job = combined([checked_job(device, [circuit], sampling) for circuit in distinct])
        for source, own in shares:
            circuits = self.circuits.part(own).typical
            samplers.require_simulable(source.compiled, device, circuits, sampling, noise)
        descriptions, self._why_no_ideal = [], []
        for index, progress in in_turn("finding noiseless values", count, self.progress):
            ideal, notes = ideal_series(*self.sources[index], progress)
            descriptions.append(replace(record.descriptions[index], ideal=ideal))
            self._why_no_ideal.append(notes)
        record = replace(record, descriptions=tuple(descriptions)).with_execution(noise=noise)
        return record.with_notes(*samplers.notes_on_noise(sampling, noise)), job

    def execute(self, file: RecordFile) -> None:
        record, count = self._with_lacks_noted(file.record), len(self.sources)
        self.progress(file.waiting_line(record.execution.job_id), 0, 0)
        shares, counts = indices_by_evolution(record.settings, count), dict[int, Counts]()
        for index, progress in in_turn("simulating evolutions", count, self.progress):
            circuits, sampling = self.circuits.part(shares[index]), self.sampling
            if index and sampling.seed is not None:
                # With one seed the evolutions would share their shot noise.
                seed = np.random.SeedSequence([sampling.seed, index]).generate_state(1, np.uint64)
                sampling = replace(sampling, seed=seed.item())
            settings = [record.settings[k] for k in shares[index]]
            arguments = self.device, circuits, settings, sampling, record.execution.noise, progress
            found = samplers.sampled_counts(self.sources[index].compiled, *arguments)
            counts.update(zip(shares[index], found, strict=True))
        file.update(record.with_counts([counts[index] for index in sorted(counts)]))

    def _with_lacks_noted(self, record: Record) -> Record:
        """Say why an evolution has no noiseless values, unless a reference has supplied them."""
        descriptions = (
            replace(old, notes=(*old.notes, *notes)) if old.ideal is None else old
            for old, notes in zip(record.descriptions, self._why_no_ideal, strict=True)
        )
        return replace(record, descriptions=tuple(descriptions))

    def _chosen_noise(self, shares: Sequence[tuple[Source, list[int]]]) -> str | None:
        """Return one model of noise for all the evolutions: Pauli noise, if any one needs it."""
        noise, shots = None, self.sampling.shots
        for source, own in shares:
            circuits = self.circuits.part(own).typical
            noise = samplers.chosen_noise(
                source.compiled, self.device, circuits, shots, len(shares)
            )
            if noise != samplers.DEVICE:
                break
        return noise
