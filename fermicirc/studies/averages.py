"""The mean of several results, such as the realisations of a disordered model.

Let R realisations have the values y_r with the standard errors e_r. Their mean has the variance

    max(s², ⟨e²⟩)/R,    where s² = Σ_r (y_r - ⟨y⟩)²/(R - 1).

The scatter s² already holds the shot noise. ⟨e²⟩ only keeps a few realisations that happen to agree
from giving too small an error. Simulated runs with one seed share their shot noise, which the
scatter then misses. If J_r others had the seed of run r, ⟨J·e²⟩/R is added.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, overload

import numpy as np

from fermicirc.fermions.quantities import NAMES
from fermicirc.sampling.analysis.results import Estimates, Mitigated, Samples, mitigated_mean
from fermicirc.simulation.simulate import Simulation
from fermicirc.studies.shared_shots import require_distinct_shots, runs_with_same_seed
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of
from fermicirc.support.references import Reference, reference_from
from fermicirc.support.results import HoldsSeries, plain, with_series
from fermicirc.support.series import ByName, Series, error_key, flattened

# A note that only some of the results have is repeated up to this many times.
_MOST_SPECIAL_NOTES = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanSimulation(Simulation):
    """The mean of so many `realisations`, with standard errors named as those of `Estimates`."""

    errors: Array
    charge_errors: Array
    spin_errors: Array | None
    double_occupancy_errors: Array | None
    energy_errors: Array
    observable_errors: dict[str, Array]
    realisations: int = 1


@overload
def average(results: Iterable[Samples]) -> Samples: ...
@overload
def average(results: Iterable[Simulation]) -> MeanSimulation: ...
def average(results: Iterable[Samples] | Iterable[Simulation]) -> Samples | Simulation:
    """Return the mean of results with equal weights, and errors that include their scatter.

    Args:
        results: Two or more `Samples`, or two or more `Simulation`s, with the same modes, times and
            observables. They are taken to be independent draws, as realisations of disorder are.

    Returns:
        A result of the same kind, with the same series. A `Simulation` gains `errors`,
        `charge_errors` and the other standard errors that `Samples` have.

    Raises:
        ValueError: If the results cannot be averaged, naming the first that differs, or if two of
            them hold the same shots.
    """
    every: list[Any] = list(results) if isinstance(results, Iterable) else [results]
    _require_alike(every)
    return _of_samples(every) if isinstance(every[0], Samples) else _of_simulations(every)


def _require_alike(results: Sequence[Any]) -> None:
    if len(results) < 2:
        raise ValueError("average needs a list of at least two results, to find their scatter")
    first, places = results[0], dict[int, int]()
    for index, result in enumerate(results):
        if not isinstance(result, Samples | Simulation):
            raise ValueError(
                f"result {index} is {type(result).__name__}, not Samples or a Simulation"
            )
        if (earlier := places.setdefault(id(result), index)) != index:
            raise ValueError(
                f"results {earlier} and {index} are the same one, so their mean is no more precise "
                "than it is; give each result once"
            )
        if getattr(result, "realisations", 1) > 1:
            raise ValueError(f"result {index} is already an average; give all the results at once")
        if isinstance(result, Samples) != isinstance(first, Samples):
            raise ValueError("Samples and Simulations cannot be averaged together")
        has_times = len(result.times) == len(first.times)
        same = {
            "times": has_times and np.allclose(result.times, first.times, rtol=1e-9, atol=0),
            "sites or spins": _sizes(result) == _sizes(first),
            "observables": result.observables.keys() == first.observables.keys(),
        }
        if differing := [name for name, is_same in same.items() if not is_same]:
            raise ValueError(f"result {index} has other {differing[0]} than result 0")


def _sizes(result: Samples | Simulation) -> tuple[Any, ...]:
    values: Any = result.raw if isinstance(result, Samples) else result
    return np.shape(values.occupations[0]), np.shape(values.charge[0])


def _of_samples(results: Sequence[Samples]) -> Samples:
    first, notes, records = results[0], _notes(results), list(map(record_of, results))
    require_distinct_shots(records)
    same_seed = runs_with_same_seed(records)
    if any(same_seed):
        notes.append(
            "Some runs had the same seed, so their shot noise does not average out, and the errors "
            "allow for that. With a seed for each, or as one list, they would be smaller."
        )
    mitigated = None
    if all(result.mitigated and record_of(result).has_echoes for result in results):
        mitigated = _mitigated(results, same_seed)
    elif any(result.mitigated for result in results):
        notes.append(
            "Nothing is mitigated, since not all of the results are mitigated with echoes."
        )
    if any(values is None for result in results for values in result.occupations):
        notes.append(
            "A filtered mean is left out at each time at which any result lacks its value."
        )
    return with_series(
        Samples,
        **vars(first)
        | flattened(_means(results, same_seed), errors=True)
        | _plain_means(results, [key for key in vars(first) if key.startswith("ideal_")])
        | _labels(results, ("encoding", "backend", "job_id"))
        | {
            "record": first.record if len({result.record for result in results}) == 1 else None,
            "shots": min(result.shots for result in results),
            "kept_shots": sum(result.kept_shots for result in results),
            "kept_share": np.mean([result.kept_share for result in results], axis=0).tolist(),
            "raw": with_series(
                Estimates, **flattened(_means([r.raw for r in results], same_seed), errors=True)
            ),
            "mitigated": mitigated,
            "reference": _mean_reference(results),
            "notes": notes,
            "_shots": (),
        },
    )


def _mitigated(results: Sequence[Samples], same_seed: Sequence[int]) -> Mitigated:
    """Extrapolate the mean, and add the scatter to the error of that.

    The mean of the single extrapolations would not do. Each of those holds back a correction that
    its own few shots cannot confirm, and that bias is common to all, so it does not average out.
    """
    pooled = mitigated_mean([record_of(result) for result in results])
    scatters = _means([result.mitigated for result in results], same_seed, with_own_errors=False)
    series = []
    for own, scatter in zip(_series_of(pooled), scatters, strict=True):
        pairs = zip(own.errors, scatter.errors, strict=True)
        errors = [None if a is None or b is None else np.hypot(a, b) for a, b in pairs]
        values = [None if e is None else v for v, e in zip(own.values, errors, strict=True)]
        series.append(Series(own.name, values, errors, None, own.is_observable))
    return with_series(Mitigated, **vars(pooled) | flattened(series, errors=True))


def _of_simulations(results: Sequence[Simulation]) -> MeanSimulation:
    first = results[0]
    series = [
        Series(one.name, _stacked(one.values), _stacked(one.errors), None, one.is_observable)
        for one in _means(results)
    ]
    # What an approximate method gets wrong need not average out.
    for one, *every in zip(
        series, *(_series_of(r, first.observables) for r in results), strict=True
    ):
        if one.errors is not None:
            own = np.mean([0 * one.errors if s.errors is None else s.errors for s in every], axis=0)
            np.hypot(one.errors, own, out=one.errors)
    errors = [one.error for one in results if one.error is not None]
    weights = [one.discarded_weights for one in results if one.discarded_weights is not None]
    most_discarded = np.max(weights, axis=0) if weights else None
    stabilizers = [result.stabilizers for result in results]
    if len({one.shape for one in stabilizers}) > 1:
        stabilizers = [np.hstack(stabilizers)]
    costs = ("qubits", "steps", "two_qubit_gates", "two_qubit_depth")
    references = [key for key in vars(first) if key.startswith("exact_")]
    return with_series(
        MeanSimulation,
        **{key: value for key, value in vars(first).items() if key != "reference"}
        | flattened(series, errors=True)
        | _plain_means(results, [*references, "infidelity"])
        | _labels(results, ("encoding", "method"))
        | {key: max(getattr(result, key) for result in results) for key in costs}
        | {
            "order": min(result.order for result in results),
            "stabilizers": np.min(stabilizers, axis=0),
            "discarded_weights": most_discarded,
            "discarded_weight": None if most_discarded is None else float(most_discarded[-1]),
            "error": np.mean(errors, axis=0) if errors else None,
            "_find_reference": partial(_mean_reference, results),
            "trusted": np.all([result.trusted for result in results], axis=0).tolist(),
            "notes": _notes(results),
        },
    )


def _mean_reference(results: Sequence[Samples | Simulation]) -> Reference | None:
    """Return the mean of the references and of their errors, which leave out the scatter."""
    if len(every := [one.reference for one in results if one.reference]) < len(results):
        return None
    worst = min(every, key=lambda one: sum(one.trusted))
    keys = [
        key
        for key in vars(worst)
        if all(isinstance(vars(one).get(key), np.ndarray | dict) for one in every)
    ]
    return reference_from(plain(worst) | plain(_plain_means(every, keys)))


def _series_of(result: Any, observables: Iterable[str] | None = None) -> list[Series]:
    """Return every series that a result has a field for, with or without values."""
    content = vars(result)
    errors = content.get("observable_errors", {})
    own = [Series(n, content[n], content.get(error_key(n))) for n in NAMES if n in content]
    names = result.observables if observables is None else observables
    return own + [Series(n, result.observables[n], errors.get(n), None, True) for n in names]


def _means(
    results: Sequence[HoldsSeries | None],
    same_seed: Sequence[int] = (),
    with_own_errors: bool = True,
) -> list[Series]:
    """Return each series' mean. For runs, `same_seed` counts the others with the seed of each."""
    names, count, means = vars(results[0])["observables"], len(results), []
    for every in zip(*(_series_of(result, names) for result in results), strict=True):
        if every[0].values is None:
            means.append(every[0])
            continue
        values, errors = list[Any](), list[Any]()
        for index in range(len(every[0].values)):
            found = [series.values[index] for series in every]
            if any(value is None for value in found):
                values.append(None)
                errors.append(None)
                continue
            variance = np.var(found, axis=0, ddof=1)
            if same_seed and every[0].errors is not None:
                shot_noise = np.square([series.errors[index] for series in every])
                if with_own_errors:
                    variance = np.maximum(variance, shot_noise.mean(axis=0))
                variance = variance + np.tensordot(same_seed, shot_noise, 1) / count
            values.append(np.mean(found, axis=0))
            errors.append(np.sqrt(variance / count))
        means.append(Series(every[0].name, values, errors, None, every[0].is_observable))
    return means


def _plain_means(results: Sequence[Any], keys: Sequence[str]) -> dict[str, Any]:
    """Return the means of fields that have no errors, or None where any result lacks one."""

    def mean(found: Sequence[Any]) -> Any:
        if any(value is None for value in found):
            return None
        if isinstance(found[0], dict):
            return ByName({name: mean([value[name] for value in found]) for name in found[0]})
        return np.mean(found, axis=0)

    return {key: mean([getattr(result, key) for result in results]) for key in keys}


def _stacked(by_time: list[Any] | None) -> Array | None:
    return None if by_time is None else np.array(by_time)


def _labels(results: Sequence[Any], keys: Sequence[str]) -> dict[str, Any]:
    """Return the name of the mean, and for each key the values that the results have."""
    names = {re.sub(r" \[\d+\]$", "", result.model) for result in results}
    name = f": {names.pop()}" if len(names) == 1 else " models"
    listed = {key: ", ".join(dict.fromkeys(getattr(r, key) for r in results)) for key in keys}
    return listed | {"model": f"Mean of {len(results)}{name}", "realisations": len(results)}


def _notes(results: Sequence[Samples | Simulation]) -> list[str]:
    holders: dict[str, list[int]] = {}
    for index, result in enumerate(results):
        for note in dict.fromkeys(result.notes):
            holders.setdefault(note, []).append(index)
    common = [note for note, own in holders.items() if len(own) == len(results)]
    special = [
        f"In result {own[0]}{f' and {len(own) - 1} more' * (len(own) > 1)}: {note}"
        for note, own in holders.items()
        if len(own) < len(results)
    ]
    more = len(special) - _MOST_SPECIAL_NOTES
    return [
        f"This is the mean of {len(results)} results, which are taken to be independent. The "
        "errors include their scatter.",
        *common,
        *special[:_MOST_SPECIAL_NOTES],
        *([f"The single results have {more} more notes."] if more > 0 else []),
    ]
