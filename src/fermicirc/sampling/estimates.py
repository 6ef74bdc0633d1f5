"""From raw counts to values with standard errors, before and after post-selection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fermicirc.encodings.counts import read_counts
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity
from fermicirc.sampling.records import OCCUPATIONS, PAULIS, Record, Setting
from fermicirc.sampling.tables import samples_tables
from fermicirc.support.arrays import Array
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.series import Series, flattened
from fermicirc.support.tables import Table

_ByTime = list[Any]
# A mean and its standard error, or None twice.
_Estimate = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class Estimates:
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
class Samples(Estimates, Result):
    """Post-selected `Estimates`, with those from every shot under `raw`.

    `shots` is the number really taken of each circuit. Of the circuits that read the occupations,
    `kept_shots` counts the shots kept at the last time, and `kept_share` is their share at each.
    `notes` names any observable with terms that could not be post-selected.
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
    notes: list[str]
    __record__: Record = field(repr=False)


@tables_of.register
def _tables(result: Samples) -> list[Table]:
    return samples_tables(plain(result))


@dataclass(frozen=True, eq=False)
class Reading:
    """The distinct outcomes of one circuit, as rows of `bits`, and how often each was seen."""

    setting: Setting
    bits: Array
    weights: Array

    @property
    def occupied(self) -> Array:
        """By outcome and mode."""
        return (1 - self.values(self.setting["parities"])) / 2

    def values(self, terms: Sequence[Sequence[Any]]) -> Array:
        """Each term (bits, weight) on each outcome: the weight, negated for odd parity."""
        result = np.empty((len(self.bits), len(terms)))
        for column, (places, weight) in enumerate(terms):
            result[:, column] = weight * (1 - 2.0 * (self.bits[:, places].sum(axis=1) % 2))
        return result

    def filtered(self, conserved: Sequence[dict[str, Any]]) -> Reading:
        """The outcomes that break no rule which this circuit can see."""
        if self.setting["basis"] == PAULIS:
            return self
        passes, occupied = (self.values(self.setting["stabilizers"]) > 0).all(axis=1), self.occupied
        for rule in conserved:
            surplus = occupied[:, slice(*rule["modes"])].sum(axis=1) - rule["particles"]
            passes &= (surplus % 2 if rule["parity_only"] else surplus) == 0
        return replace(self, bits=self.bits[passes], weights=self.weights[passes])


def analyse(record: Record, path: str | None) -> Samples:
    """Decode a record that has its counts."""
    raw = [
        Reading(setting, *read_counts(counts, [setting["bits"]]))
        for setting, counts in zip(record["settings"], record["counts"], strict=True)
    ]
    filtered = [reading.filtered(record["conserved"]) for reading in raw]
    everything, selected = (flattened(estimated(record, r), errors=True) for r in (raw, filtered))
    if not record["filters_energy"]:
        selected |= flattened(_observables(record, raw), errors=True)
    taken, kept = ([r.weights.sum() for r in _occupations(record, rs)] for rs in (raw, filtered))
    return Samples(
        **selected,
        **{
            key: record[key] for key in ("model", "encoding", "backend", "job_id", "times", "shots")
        },
        record=path,
        kept_shots=int(kept[-1]),
        kept_share=[a / b for a, b in zip(kept, taken, strict=True)],
        raw=Estimates(**everything),
        notes=[*record["notes"], *_notes(record, filtered)],
        __record__=record,
    )


def estimated(record: Record, readings: Sequence[Reading]) -> list[Series]:
    """Every quantity, from one reading for each of the record's bases and times."""
    return [*_quantities(record, _occupations(record, readings)), *_observables(record, readings)]


def _occupations(record: Record, readings: Sequence[Reading]) -> list[Reading]:
    found = {r.setting["time_index"]: r for r in readings if r.setting["basis"] == OCCUPATIONS}
    return [found[index] for index in range(len(record["times"]))]


def _quantities(record: Record, readings: Sequence[Reading]) -> list[Series]:
    spinful, bonds = record["spinful"], np.array(record["bonds"], dtype=int).reshape(-1, 2)

    def estimate(quantity: Quantity, occupied: Array, weights: Array) -> _Estimate:
        if weights.sum() < 2 or not quantity.applies(spinful, bonds):
            return None, None
        values = quantity.values(occupied, spinful, bonds)
        if not quantity.is_correlation:
            return _mean(values, weights)
        first, second = ((power.T * weights) @ power for power in (values, values**2))
        return _with_error(first, second, weights.sum())

    shots = [(reading.occupied, reading.weights) for reading in readings]
    return [_series(q.name, [estimate(q, *seen) for seen in shots]) for q in QUANTITIES]


def _observables(record: Record, readings: Sequence[Reading]) -> list[Series]:
    """The energy, which has no name, and the user's observables: each a sum over circuits."""

    def estimate(name: str | None, index: int) -> _Estimate:
        parts = [r for r in readings if r.setting["time_index"] == index and _terms(r, name)]
        is_measured = name is not None or index in record["energy_times"]
        if not is_measured or any(part.weights.sum() < 2 for part in parts):
            return None, None
        means = [_mean(part.values(_terms(part, name)).sum(axis=1), part.weights) for part in parts]
        return sum((mean for mean, _ in means), 0.0), sum(error**2 for _, error in means) ** 0.5

    indices = range(len(record["times"]))
    return [
        _series(name, [estimate(name, index) for index in indices], name is not None)
        for name in (None, *record["observables"])
    ]


def _terms(reading: Reading, name: str | None) -> Any:
    return reading.setting["energy"] if name is None else reading.setting["observables"].get(name)


def _series(name: str | None, by_time: Sequence[_Estimate], is_observable: bool = False) -> Series:
    values, errors = [value for value, _ in by_time], [error for _, error in by_time]
    return Series(ENERGY if name is None else name, values, errors, None, is_observable)


def _mean(values: Array, weights: Array) -> _Estimate:
    # About the mean, so that a large constant does not swamp the spread.
    mean = weights @ values / weights.sum()
    return mean, _with_error(0, weights @ (values - mean) ** 2, weights.sum())[1]


def _with_error(total: Any, total_of_squares: Any, shots: float) -> _Estimate:
    mean = total / shots
    return mean, np.sqrt(np.maximum(total_of_squares / shots - mean**2, 0) / (shots - 1))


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
        if any(_terms(reading, name) for reading in blind)
    ]
    if not record["filters_energy"]:
        return [*notes.values(), *(["The energy is not filtered."] * bool(record["energy_times"]))]
    unfiltered = (
        f"Some terms of {' and '.join(names)} hide the particle number and are not filtered."
    )
    return [*notes.values(), *([unfiltered] if names else [])]
