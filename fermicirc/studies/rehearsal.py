"""How far a noisy run of one circuit ends from exact evolution."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes, outcomes_of
from fermicirc.sampling.analysis.results import mitigated_mean
from fermicirc.sampling.executing.jobs import Sampling
from fermicirc.sampling.executing.samplers import DEVICE, PAULI, require_simulable, sampled_counts
from fermicirc.sampling.planning.readout import FREE, cheapest_checks
from fermicirc.sampling.plans import Measurements
from fermicirc.sampling.record import CheckUse, Record
from fermicirc.simulation.pauli_noise import checked_error_rate
from fermicirc.simulation.simulate import simulate
from fermicirc.studies.study import Row
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, whole
from fermicirc.support.progress import Progress
from fermicirc.synthesis.devices.calibration import Device

# With fewer, the spread of the shots says too little of the error of their mean.
FEWEST_KEPT = 20
# The error is taken after at most so many evenly spaced steps.
_SAMPLES = 4


@dataclass(frozen=True)
class Rehearsal:
    """The settings of a noisy comparison.

    Attributes:
        shots: The shots of each circuit.
        seed: Makes the sampling repeatable.
        error_rate: The error of every two-qubit gate, or None for the device's own noise.
        mitigate: Whether the errors are those after mitigation.
        noise: How it is simulated. Only Aer can apply a noise model that the user gave it.
    """

    shots: int
    seed: int
    error_rate: float | None
    mitigate: bool
    noise: str = PAULI

    def checked(self, device: Device | None) -> "Rehearsal":
        """Return the settings as plain numbers. Refuse them unless just one source has noise."""
        rate = self.error_rate
        has_noise = device is not None and device.is_noisy
        if has_noise == (rate is not None):
            cause = "no noise is given"
            if device is not None:
                cause = f"{device.name} has {'noise of its own' if has_noise else 'no noise'}"
            raise ValueError(
                f"{cause}; a noisy comparison needs either a backend with noise, such as fake_fez, "
                "or an error rate for qubits without, such as 0.002"
            )
        return Rehearsal(
            whole("shots", self.shots, FEWEST_KEPT),
            whole("seed", self.seed, 0),
            None if rate is None else checked_error_rate(rate),
            self.mitigate,
            DEVICE if device is not None and has_noise and not device.is_calibrated else PAULI,
        )

    @property
    def note(self) -> str:
        """A sentence that says what the noise is."""
        if self.noise == DEVICE:
            noise = "the backend's own model"
        elif self.error_rate is None:
            noise = "the calibrated gate, idle and readout errors, as Pauli channels"
        else:
            noise = (
                f"an error of {self.error_rate:g} on each two-qubit gate and no other, "
                "as Pauli channels"
            )
        note = f"Noise: {noise}; {self.shots:,} shots a circuit."
        return f"{note} The errors are those after mitigation." if self.mitigate else note

    def figures(self, compiled: Compiled, progress: Progress) -> Row:
        """Return the noisy fields of a `Cost`, with the use of stabilizers that does best."""
        records = list(self._records(compiled, progress))
        noiseless = simulate(Evolution(compiled), samples=_SAMPLES, progress=progress)
        if noiseless.exact_occupations is None:
            raise TooLargeError("there is no exact answer to compare with; use a smaller model")
        exact, scrambled = noiseless.exact_occupations[1:], np.full(compiled.model.num_modes, 0.5)
        for rule in (rule for rule in records[0][1].description.conserved if not rule.parity_only):
            scrambled[slice(*rule.modes)] = exact[-1, slice(*rule.modes)].mean()
        tried = [
            {**self._distances(record, exact), "checks_stabilizers": bool(name), "checks": name}
            for name, record in records
        ]
        return min(tried, key=lambda row: row.get("rms_error_over_time", math.inf)) | {
            "noiseless_rms_error": _rms(noiseless.occupations[-1] - exact[-1]),
            "scrambled_rms_error": _rms(scrambled - exact[-1]),
        }

    def _records(self, compiled: Compiled, progress: Progress) -> Iterator[tuple[Any, Record]]:
        """Yield the name of each use of the stabilizers, and a run with it."""
        cheapest = cheapest_checks(compiled.code) if len(compiled.code.stabilizers) else None
        if cheapest != FREE:
            yield None, self._run(compiled, False, progress)
        if cheapest is None:
            return
        record = self._run(compiled, FREE, progress)
        yield FREE, record
        if self.mitigate:
            # Mitigation chooses between whole shots and local checks by itself.
            return
        uses: dict[str | None, CheckUse] = {"local": "local"}
        if cheapest == FREE:
            uses[None] = "unused"
        for name, use in uses.items():
            yield name, replace(record, descriptions=(replace(record.description, checks=use),))
        yield "all", self._run(compiled, True, progress)

    def _run(self, compiled: Compiled, checks: bool | str, progress: Progress) -> Record:
        # Rows are compared as independent samples, so each has its own stream.
        key = [self.seed, compiled.steps, zlib.crc32(f"{compiled.code.name} {checks}".encode())]
        seed = int(np.random.SeedSequence(key).generate_state(1)[0])
        wanted = Measurements.of(Evolution(compiled), _SAMPLES, "none", None, checks)
        circuits, record = wanted.planned(self.mitigate, False, self.shots, seed, progress)
        sampling = Sampling(record.shots_a_copy, seed, error_rate=self.error_rate)
        if self.noise == DEVICE:
            require_simulable(compiled, wanted.device, circuits.typical, sampling, DEVICE)
        arguments = wanted.device, circuits, record.settings, sampling, self.noise, progress
        return record.with_counts(sampled_counts(compiled, *arguments))

    def _distances(self, record: Record, exact: Array) -> Row:
        """Return the RMS errors of the occupations, and their spread over repeated runs."""
        description = record.description
        plain = [one for one in outcomes_of(record) if not one.setting.is_for_mitigation]
        kept = [one.filtered(description.conserved, description.checks) for one in plain[1:]]
        share = {"kept_share": kept[-1].shots / record.execution.shots}
        if self.mitigate:
            best = mitigated_mean([record])
            if not all(best.trusted):
                reason = best.reasons[best.trusted.index(False)]
                return share | {"note": f"its mitigation is not trusted. {reason}"}
            misses = np.array(best.occupations[1:]) - exact
            variances = ((misses * np.array(best.errors[1:])) ** 2).sum(axis=1)
        elif (fewest := min((one.weights @ one.kept_modes).min() for one in kept)) < FEWEST_KEPT:
            note = f"only {fewest:.0f} shots passed the filters; take more, or fewer steps"
            return share | {"note": note}
        else:
            misses, variances = map(np.array, zip(*map(_miss, kept, exact), strict=True))
        for suffix, times in (("", slice(-1, None)), ("_over_time", slice(None))):
            error = _rms(misses[times])
            spread = math.sqrt(variances[times].sum()) / (misses[times].size * (error or 1))
            share |= {f"rms_error{suffix}": error, f"rms_uncertainty{suffix}": spread}
        return share


def _miss(outcomes: CircuitOutcomes, exact: Array) -> tuple[Array, float]:
    """Return the error of the mean occupations, and the variance of their projection on it.

    Modes err together, so the spread is taken along the error itself and not mode by mode.
    """
    occupied, shots = outcomes.levelled_occupations, outcomes.weights.sum()
    mean = outcomes.weights @ occupied / shots
    along = (occupied - mean) @ (mean - exact)
    return mean - exact, outcomes.weights @ along**2 / (shots * (shots - 1))


def _rms(differences: Array) -> float:
    return float(np.sqrt(np.mean(differences**2)))
