"""From raw counts to values with standard errors, before and after post-selection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fermicirc.encodings.counts import read_counts
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity
from fermicirc.sampling.tables import samples_tables
from fermicirc.support.arrays import Array
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.series import Series, flattened
from fermicirc.support.tables import Table

_ByTime = list[Any]


@dataclass(frozen=True, eq=False)
class Estimates:
    """Means and standard errors, one entry a time; None where too few shots give none.

    `occupations` has a value for each mode and `spin_correlations` ⟨Sz_i Sz_j⟩ for each pair of
    sites. `double_occupancy` is the mean over sites and `neighbour_spin` that over bonds.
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
    energy: _ByTime
    energy_errors: _ByTime
    raw: Estimates
    notes: list[str]


@tables_of.register
def _tables(result: Samples) -> list[Table]:
    return samples_tables(plain(result))


def analyse(record: Mapping[str, Any], path: str | None) -> Samples:
    """Decode a record that has its counts."""
    times = record["times"]
    raw, filtered, notes = [], [], []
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
        raw.append((occupied, weights))
        filtered.append((occupied[passes], weights[passes]))
        if (kept := weights[passes].sum()) < 2:
            notes.append(
                f"{'Only one' if kept else 'No'} shot passed post-selection at time "
                f"{times[index]:g}, so there are raw values only; take more shots or fewer steps."
            )
    by_time = [energy.get(index) for index in range(len(times))]
    energies = _series(
        ENERGY, [(None, None) if e is None else (e[0], e[1] ** 0.5) for e in by_time]
    )
    return Samples(
        **flattened([*_quantities(record, filtered), energies], errors=True),
        **{
            key: record[key] for key in ("model", "encoding", "backend", "job_id", "times", "shots")
        },
        record=path,
        kept_shots=int(filtered[-1][1].sum()),
        kept_share=[a[1].sum() / b[1].sum() for a, b in zip(filtered, raw, strict=True)],
        raw=Estimates(**flattened(_quantities(record, raw), errors=True)),
        notes=notes,
    )


def _series(name: str, by_time: Sequence[tuple[Any, Any]]) -> Series:
    return Series(name, [value for value, _ in by_time], [error for _, error in by_time])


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


def _quantities(record: Mapping[str, Any], shots: Sequence[tuple[Array, Array]]) -> list[Series]:
    """From the distinct occupations seen at each time, and how often."""
    spinful, bonds = record["spinful"], np.array(record["bonds"], dtype=int).reshape(-1, 2)

    def estimate(quantity: Quantity, occupied: Array, weights: Array) -> tuple[Any, Any]:
        if weights.sum() < 2 or not quantity.applies(spinful, bonds):
            return None, None
        values = quantity.values(occupied, spinful, bonds)
        if not quantity.is_correlation:
            return _mean(values, weights)
        first, second = ((power.T * weights) @ power for power in (values, values**2))
        return _with_error(first, second, weights.sum())

    return [_series(q.name, [estimate(q, *seen) for seen in shots]) for q in QUANTITIES]
