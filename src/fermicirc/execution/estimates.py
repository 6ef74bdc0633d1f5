"""From raw counts to values with standard errors, before and after post-selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fermicirc.encodings.core import read_counts
from fermicirc.execution.results import Result, plain
from fermicirc.execution.tables import samples_tables
from fermicirc.support.arrays import Array
from fermicirc.support.tables import Table

_Series = list[Any]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Means and standard errors, one entry a time; None where too few shots give none.

    `occupations` has a value for each mode and `spin_correlations` ⟨Sz_i Sz_j⟩ for each pair of
    sites. `double_occupancy` is the mean over sites and `neighbour_spin` that over bonds.
    """

    occupations: _Series
    errors: _Series
    double_occupancy: _Series
    double_occupancy_errors: _Series
    spin_correlations: _Series
    spin_correlation_errors: _Series
    neighbour_spin: _Series
    neighbour_spin_errors: _Series


@dataclass(frozen=True, eq=False)
class Samples(Estimates, Result):
    """Post-selected `Estimates`, with those from every shot under `raw`.

    `kept_shots` counts the shots kept at the last time, and `kept_share` their share at each.
    The `energy` is None at times where it was not measured, and is never post-selected.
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
    energy: _Series
    energy_errors: _Series
    raw: Estimates
    notes: list[str]

    def _tables(self) -> list[Table]:
        return samples_tables(plain(self))


def analyse(record: Mapping[str, Any], path: str | None) -> Samples:
    """Decode a record that has its counts."""
    times = record["times"]
    raw, filtered, kept, shares, notes = [], [], 0, [], []
    energy: dict[int, Array] = {}
    for setting, counts in zip(record["settings"], record["counts"], strict=True):
        bits, weights = read_counts(counts, [setting["bits"]])
        index = setting["time_index"]
        if index in record["energy_times"]:
            mean, error = _mean(_values(setting["energy"], bits).sum(axis=1), weights)
            energy[index] = energy.get(index, np.zeros(2)) + np.array([mean, error**2])
        if not setting["parities"]:
            continue
        occupied = (1 - _values(setting["parities"], bits)) / 2
        passes = (_values(setting["stabilizers"], bits) > 0).all(axis=1)
        for rule in record["conserved"]:
            surplus = occupied[:, slice(*rule["modes"])].sum(axis=1) - rule["particles"]
            passes &= (surplus % 2 if rule["parity_only"] else surplus) == 0
        kept = int(weights[passes].sum())
        shares.append(kept / weights.sum())
        raw.append(_estimates(record, occupied, weights))
        filtered.append(_estimates(record, occupied[passes], weights[passes]))
        if kept < 2:
            notes.append(
                f"{'Only one' if kept else 'No'} shot passed post-selection at time "
                f"{times[index]:g}, so there are raw values only; take more shots or fewer steps."
            )
    by_time = [energy.get(index) for index in range(len(times))]
    return Samples(
        **_by_field(filtered),
        **{
            key: record[key] for key in ("model", "encoding", "backend", "job_id", "times", "shots")
        },
        record=path,
        kept_shots=kept,
        kept_share=shares,
        energy=[None if sums is None else sums[0] for sums in by_time],
        energy_errors=[None if sums is None else np.sqrt(sums[1]) for sums in by_time],
        raw=Estimates(**_by_field(raw)),
        notes=notes,
    )


def _by_field(by_time: Sequence[tuple[Any, ...]]) -> dict[str, Any]:
    return {f.name: [entry[k] for entry in by_time] for k, f in enumerate(fields(Estimates))}


def _values(terms: Sequence[Sequence[Any]], bits: Array) -> Array:
    """Each term (bits, weight) on each outcome: the weight, negated for odd parity."""
    result = np.empty((len(bits), len(terms)))
    for column, (places, weight) in enumerate(terms):
        result[:, column] = weight * (1 - 2.0 * (bits[:, places].sum(axis=1) % 2))
    return result


def _mean(values: Array, weights: Array) -> tuple[Any, Any]:
    return _with_error(weights @ values, weights @ values**2, weights.sum())


def _with_error(total: Any, total_of_squares: Any, shots: float) -> tuple[Any, Any]:
    mean = total / shots
    return mean, np.sqrt(np.maximum(total_of_squares / shots - mean**2, 0) / (shots - 1))


def _estimates(record: Mapping[str, Any], occupied: Array, weights: Array) -> tuple[Any, ...]:
    """One time's entries, in the order of the fields of `Estimates`."""
    if weights.sum() < 2:
        return (None,) * 8
    if not record["spinful"]:
        return *_mean(occupied, weights), *(None,) * 6
    up, down = np.split(occupied, 2, axis=1)
    spin = (up - down) / 2
    sums = ((power.T * weights) @ power for power in (spin, spin**2))
    first, second = np.array(record["bonds"], dtype=int).reshape(-1, 2).T
    on_bonds = spin[:, first] * spin[:, second]
    return (
        *_mean(occupied, weights),
        *_mean((up * down).mean(axis=1), weights),
        *_with_error(next(sums), next(sums), weights.sum()),
        *(_mean(on_bonds.mean(axis=1), weights) if len(first) else (None, None)),
    )
