"""The result of a run: its values from every shot, after post-selection and after mitigation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fermicirc.fermions.quantities import ENERGY, NAMES
from fermicirc.sampling.analysis.mitigation import mitigated
from fermicirc.sampling.analysis.outcomes import (
    CircuitOutcomes,
    estimated,
    observable_series,
    of_occupations,
    outcomes_of,
    unfiltered_names,
)
from fermicirc.sampling.record import OCCUPATIONS, Description, Record
from fermicirc.support.arrays import Array
from fermicirc.support.references import Reference, reference_from
from fermicirc.support.responses import Responses, responses_of
from fermicirc.support.results import HoldsSeries, Result, plain, tables_of, with_series
from fermicirc.support.series import ByName, as_array, flattened
from fermicirc.support.tables import Table
from fermicirc.tables.samples import samples_tables

# A series has one entry for each time. It is None where too few shots give no value.
_Numbers = list[float | None]
_Arrays = list[NDArray[np.float64] | None]


@dataclass(frozen=True, eq=False)
class Estimates(HoldsSeries):
    """Means over shots and their standard errors, each as a list with one entry for each time.

    An entry is None where fewer than two shots give it, and where the model has no such quantity.

    Attributes:
        occupations: ⟨n⟩ of each mode. Its standard errors are `errors`; those of each other series
            are in the field after it.
        charge: ⟨n↑ + n↓⟩ of each site.
        spin: ⟨Sz⟩ = ⟨n↑ - n↓⟩/2 of each site.
        double_occupancy: ⟨n↑·n↓⟩, averaged over sites.
        spin_correlations: The matrix ⟨Sz_i Sz_j⟩.
        neighbour_spin: ⟨Sz_i Sz_j⟩, averaged over bonds.
        energy: ⟨H⟩, or None at the times when it was not measured.
        observables: The user's observables, by the names given to `run`.
    """

    occupations: _Arrays
    errors: _Arrays
    charge: _Arrays
    charge_errors: _Arrays
    spin: _Arrays
    spin_errors: _Arrays
    double_occupancy: _Numbers
    double_occupancy_errors: _Numbers
    spin_correlations: _Arrays
    spin_correlation_errors: _Arrays
    neighbour_spin: _Numbers
    neighbour_spin_errors: _Numbers
    energy: _Numbers
    energy_errors: _Numbers
    observables: dict[str, _Numbers]
    observable_errors: dict[str, _Numbers]
    _shots: Sequence[CircuitOutcomes] = field(default=(), repr=False, kw_only=True)

    def configurations(self, index: int = -1) -> NDArray[np.int8]:
        """Return the occupations that each shot found: post-selected, or in `raw` all of them.

        After local filtering, those are the shots that count for every mode.

        Args:
            index: The place of the time in `times`; by default the last.

        Returns:
            A row for each shot, with a 0 or 1 for each mode, whatever the encoding. Counts do not
            keep the order of the shots, so the rows are in a fixed random order.
        """
        if not (count := len(self._shots)):
            raise ValueError("mitigated and averaged values have no shots of their own")
        if not (isinstance(index, int | np.integer) and -count <= index < count):
            raise ValueError(f"give the index of one of the {count} times, got {index!r}")
        outcomes = self._shots[index]
        is_whole = outcomes.kept_modes.all(axis=1)
        rows = np.repeat(np.arange(len(outcomes.bits)), outcomes.whole_weights * is_whole)
        return outcomes.occupied[np.random.default_rng(0).permutation(rows)]


@dataclass(frozen=True, eq=False)
class Mitigated(Estimates):
    """`Estimates` extrapolated to no noise, with errors that include the extrapolation's.

    `trusted` is false from the first time at which too little signal or too few shots remain, the
    echo fails, or a gate cannot be twirled. `reasons` then says why, and is None before.
    """

    trusted: list[bool]
    reasons: list[str | None]


@dataclass(frozen=True, eq=False)
class Samples(Estimates, Result):
    """The result of a run. Its own series are post-selected; `raw` has those from every shot.

    Attributes:
        model: The model's name.
        encoding: The encoding's name.
        backend: The backend's name.
        job_id: The id of the job, or of the first of several.
        record: The file that holds the run's record, if there is one.
        times: The times at which the state was measured.
        shots: The shots really taken of each circuit.
        kept_shots: The shots that passed post-selection at the last time, in the circuit that
            measures the occupations.
        kept_share: The share of shots that passed in that circuit, at each time. With local checks
            both are means over the modes.
        raw: The same series without post-selection.
        mitigated: The same series extrapolated to no noise, if that was asked for.
        noise: The model of noise that a simulator used: "device", "pauli" or None.
        ideal_occupations: On a simulator, what the same circuits give without noise, where that is
            quick to compute. So are the other `ideal_` series.
        notes: What was assumed or left out, such as terms that could not be post-selected.
        reference: The evolution without Trotter error, if a method was named for it. The `ideal_`
            series then come from that method too, on any backend.
        realisations: How many results this is the `average` of.
    """

    model: str
    encoding: str
    backend: str
    job_id: str
    record: str | None
    times: list[float]
    shots: int
    kept_shots: int
    kept_share: list[float]
    raw: Estimates
    mitigated: Mitigated | None
    noise: str | None
    ideal_occupations: Array | None
    ideal_charge: Array | None
    ideal_spin: Array | None
    ideal_double_occupancy: Array | None
    ideal_spin_correlations: Array | None
    ideal_neighbour_spin: Array | None
    ideal_energy: Array | None
    ideal_observables: dict[str, Array] | None
    notes: list[str]
    __record__: Record = field(repr=False)
    realisations: int = 1
    reference: Reference | None = None


@tables_of.register
def _tables(result: Samples) -> list[Table]:
    return samples_tables(plain(result))


def analyse(record: Record, path: str | None) -> Samples | list[Samples | None] | Responses:
    """Return the result of a record, or a list of results. `path` is its file, if it has one.

    Times that lack counts are left out, and an evolution in a list that has none gives None.
    """
    parts = record.with_notes(
        *record.execution.counts_notes, *_notes_on_jobs(record)
    ).by_evolution()
    finished = (part if part.has_counts() else part.finished_part() for part in parts)
    results = [_samples(part, path) if part else None for part in finished]
    if record.response:
        return responses_of(record.response, results)
    return results if record.is_list else cast(Samples, results[0])


def _samples(record: Record, path: str | None) -> Samples:
    description, execution = record.description, record.execution
    every = outcomes_of(record)
    raw = [one for one in every if not one.setting.is_for_mitigation]
    filtered = [one.filtered(description.conserved, description.checks) for one in raw]
    everything, selected = (
        flattened(estimated(description, circuits), errors=True) for circuits in (raw, filtered)
    )
    if not description.filters_energy:
        selected |= flattened(observable_series(description, raw), errors=True)
    all_shots, kept_shots = (of_occupations(description, circuits) for circuits in (raw, filtered))
    taken, kept = ([one.shots for one in shots] for shots in (all_shots, kept_shots))
    is_mitigated = len(every) > len(raw)
    return with_series(
        Samples,
        **selected,
        model=description.model,
        encoding=description.encoding,
        times=list(description.times),
        **{key: getattr(execution, key) for key in ("backend", "job_id", "shots", "noise")},
        record=path,
        kept_shots=round(kept[-1]),
        kept_share=[a / b for a, b in zip(kept, taken, strict=True)],
        raw=with_series(Estimates, **everything, _shots=all_shots),
        mitigated=mitigated_mean([record]) if is_mitigated else None,
        **_ideal(description.ideal or {}),
        notes=[*description.notes, *_notes(description, filtered)],
        reference=reference_from(description.reference) if description.reference else None,
        _shots=kept_shots,
        __record__=record,
    )


def mitigated_mean(records: Sequence[Record]) -> Mitigated:
    """Return the mean of records of one evolution each, extrapolated to no noise."""
    # The estimator must not see the noiseless values, which a real device would not give.
    names = records[0].description.observables
    runs = [
        (replace(r.description, ideal=None, observables=names), outcomes_of(r)) for r in records
    ]
    series, reasons = mitigated(runs)
    trusted = [reason is None for reason in reasons]
    return with_series(
        Mitigated, **flattened(series, errors=True), trusted=trusted, reasons=reasons
    )


def _ideal(stored: Mapping[str, Any]) -> dict[str, Any]:
    observables = {name: as_array(values) for name, values in stored.get("observables", {}).items()}
    return {
        **{f"ideal_{name}": as_array(stored[name]) if stored.get(name) else None for name in NAMES},
        "ideal_observables": ByName(observables) if stored else None,
    }


def _notes_on_jobs(record: Record) -> list[str]:
    if not (execution := record.execution).jobs:
        return []
    names = ", ".join(job.job_id for job in execution.jobs if job.job_id)
    names = names and f" ({names})"
    return [
        f"The run was split into {len(execution.jobs)} jobs{names}. The errors do not cover "
        "any drift of the device between them."
    ]


def _notes(description: Description, filtered: Sequence[CircuitOutcomes]) -> list[str]:
    notes: dict[int, str] = {}
    for outcomes in filtered:
        index, kept = outcomes.setting.time_index or 0, outcomes.weights.sum()
        if kept < 2 and index not in notes:
            is_main = outcomes.setting.basis == OCCUPATIONS
            outcome = ", so there are" if is_main else " in a basis of hops, so these have"
            notes[index] = (
                f"{'Only one' if kept else 'No'} shot passed post-selection at time "
                f"{description.times[index]:g}{outcome} raw values only; take more shots or fewer "
                "steps."
            )
    blind = unfiltered_names(filtered)
    names = ["the energy"] * ((ENERGY, False) in blind)
    names += [repr(name) for name in description.observables if (name, True) in blind]
    if not description.filters_energy:
        return [
            *notes.values(),
            *(["The energy is not filtered."] * bool(description.energy_times)),
        ]
    unfiltered = (
        f"Some terms of {' and '.join(names)} hide the particle number and are not filtered."
    )
    return [*notes.values(), *([unfiltered] if names else [])]
