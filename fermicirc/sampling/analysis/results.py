"""The result of a run: its values from every shot, after post-selection and after mitigation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fermicirc.encodings.counts import read_counts
from fermicirc.fermions.quantities import NAMES
from fermicirc.sampling.analysis.mitigation import mitigated
from fermicirc.sampling.analysis.outcomes import (
    Reading,
    estimated,
    observable_series,
    of_occupations,
    terms_of,
)
from fermicirc.sampling.record import OCCUPATIONS, ONES, PAULIS, ZEROS, Record
from fermicirc.support.arrays import Array
from fermicirc.support.results import HoldsSeries, Result, plain, tables_of, with_series
from fermicirc.support.series import flattened
from fermicirc.support.tables import Table
from fermicirc.tables.samples import samples_tables

_ByTime = list[Any]
_AS_RECORDED = ("model", "encoding", "backend", "job_id", "times", "shots", "noise")


@dataclass(frozen=True, eq=False)
class Estimates(HoldsSeries):
    """Means and standard errors, one entry a time; None where too few shots give none.

    `occupations` has a value for each mode, `charge` (n↑ + n↓) and `spin` (Sz) one for each site,
    and `spin_correlations` ⟨Sz_i Sz_j⟩ one for each pair of sites. `double_occupancy` is the mean
    over sites and `neighbour_spin` that over bonds. The `energy` is None at times where it was not
    measured. `observables` and `observable_errors` go by the names given to `run`.
    """

    occupations: _ByTime
    errors: _ByTime
    charge: _ByTime
    charge_errors: _ByTime
    spin: _ByTime
    spin_errors: _ByTime
    double_occupancy: _ByTime
    double_occupancy_errors: _ByTime
    spin_correlations: _ByTime
    spin_correlation_errors: _ByTime
    neighbour_spin: _ByTime
    neighbour_spin_errors: _ByTime
    energy: _ByTime
    energy_errors: _ByTime
    observables: dict[str, _ByTime]
    observable_errors: dict[str, _ByTime]


@dataclass(frozen=True, eq=False)
class Mitigated(Estimates):
    """`Estimates` extrapolated to no noise, with errors that include the extrapolation's.

    `trusted` is false from the first time at which too little signal or too few shots remain.
    `reasons` then says why, and is None before.
    """

    trusted: list[bool]
    reasons: list[str | None]


@dataclass(frozen=True, eq=False)
class Samples(Estimates, Result):
    """Post-selected `Estimates`, with those from every shot under `raw`.

    `shots` is the number really taken of each circuit. Of the circuits that read the occupations,
    `kept_shots` counts the shots kept at the last time, and `kept_share` is their share at each.
    `notes` names any observable with terms that could not be post-selected.

    `noise` is the model that a simulator used: "device", "pauli" or None. A simulator also gives
    the `ideal_` values, those of the same circuits without noise, where they are quick to compute.
    `mitigated` is None unless it was asked for.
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


@tables_of.register
def _tables(result: Samples) -> list[Table]:
    return samples_tables(plain(result))


def analyse(record: Record, path: str | None) -> Samples:
    """Decode a record that has its counts."""
    every = [
        Reading(setting, *read_counts(counts, [setting["bits"]]))
        for setting, counts in zip(record["settings"], record["counts"], strict=True)
    ]
    raw = [r for r in every if r.setting["basis"] not in (ZEROS, ONES) and "fold" not in r.setting]
    filtered = [reading.filtered(record["conserved"]) for reading in raw]
    everything, selected = (flattened(estimated(record, r), errors=True) for r in (raw, filtered))
    if not record["filters_energy"]:
        selected |= flattened(observable_series(record, raw), errors=True)
    taken, kept = ([r.weights.sum() for r in of_occupations(record, rs)] for rs in (raw, filtered))
    return with_series(
        Samples,
        **selected,
        **{key: record[key] for key in _AS_RECORDED},
        record=path,
        kept_shots=int(kept[-1]),
        kept_share=[a / b for a, b in zip(kept, taken, strict=True)],
        raw=with_series(Estimates, **everything),
        mitigated=_mitigated(record, every) if len(every) > len(raw) else None,
        **_ideal(record["ideal"] or {}),
        notes=[*record["notes"], *_notes(record, filtered), *_notes_on_jobs(record)],
        __record__=record,
    )


def _mitigated(record: Record, readings: Sequence[Reading]) -> Mitigated:
    """It is shown only what a real device would give."""
    series, reasons = mitigated(record | {"noise": None, "ideal": None}, readings)
    trusted = [reason is None for reason in reasons]
    return with_series(
        Mitigated, **flattened(series, errors=True), trusted=trusted, reasons=reasons
    )


def _ideal(stored: dict[str, Any]) -> dict[str, Any]:
    observables = {name: np.array(values) for name, values in stored.get("observables", {}).items()}
    return {
        **{f"ideal_{name}": np.array(stored[name]) if name in stored else None for name in NAMES},
        "ideal_observables": observables if stored else None,
    }


def _notes_on_jobs(record: Record) -> list[str]:
    if "jobs" not in record:
        return []
    names = ", ".join(job["job_id"] for job in record["jobs"] if job["job_id"])
    return [
        f"The run was split into {len(record['jobs'])} jobs ({names}). The errors do not cover "
        "any drift of the device between them."
    ]


def _notes(record: Record, filtered: Sequence[Reading]) -> list[str]:
    notes: dict[int, str] = {}
    for reading in filtered:
        index, kept = reading.setting["time_index"], reading.weights.sum()
        if kept < 2 and index not in notes:
            is_main = reading.setting["basis"] == OCCUPATIONS
            outcome = ", so there are" if is_main else " in a basis of hops, so these have"
            notes[index] = (
                f"{'Only one' if kept else 'No'} shot passed post-selection at time "
                f"{record['times'][index]:g}{outcome} raw values only; take more shots or fewer "
                "steps."
            )
    blind = [reading for reading in filtered if reading.setting["basis"] == PAULIS]
    names = [
        "the energy" if name is None else repr(name)
        for name in (None, *record["observables"])
        if any(terms_of(reading, name) for reading in blind)
    ]
    if not record["filters_energy"]:
        return [*notes.values(), *(["The energy is not filtered."] * bool(record["energy_times"]))]
    unfiltered = (
        f"Some terms of {' and '.join(names)} hide the particle number and are not filtered."
    )
    return [*notes.values(), *([unfiltered] if names else [])]
