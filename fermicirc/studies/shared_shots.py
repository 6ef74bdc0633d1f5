"""Finding the results of an average whose shot noise is not independent."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from fermicirc.sampling.record import Record

# Runs with few shots can agree by chance. They are taken to be copies if that chance is below the
# first number, or below the second where they also have the same job or the same seed.
_UNLIKELY, _UNLIKELY_IF_RELATED = 1e-6, 0.05

_Counts = tuple[frozenset[tuple[str, float]], ...]


def require_distinct_shots(records: Sequence[Record]) -> None:
    """Refuse records that hold the same shots, whose mean is no better than one of them."""
    holders = defaultdict[_Counts, list[int]](list)
    for index, record in enumerate(records):
        holders[_counts_of(record)].append(index)
    for counts, indices in holders.items():
        if len(indices) == 1:
            continue
        first, second = (records[index] for index in indices[:2])
        has_one_seed = _seed_of(first) is not None and _seed_of(first) == _seed_of(second)
        is_related = has_one_seed or first.execution.job_id == second.execution.job_id
        log_chance = (len(indices) - 1) * _log_chance(counts)
        log_chance += math.log(math.comb(len(records), len(indices)))
        if log_chance < math.log(_UNLIKELY_IF_RELATED if is_related else _UNLIKELY):
            raise ValueError(
                f"results {indices[0]} and {indices[1]} hold the same shots, so their mean is no "
                "more precise than one of them; give each run once, and each simulated run a seed "
                "of its own, or run all the evolutions as one list"
            )


def runs_with_same_seed(records: Sequence[Record]) -> list[int]:
    """Return for each record the number of other simulated runs that had its seed.

    Such runs draw the same random numbers, even for different circuits. The evolutions of one list
    are one run, and each has random numbers of its own.
    """
    runs = {(_seed_of(record), record.execution.job_id) for record in records}
    runs_by_seed = Counter(seed for seed, _ in runs)
    return [0 if seed is None else runs_by_seed[seed] - 1 for seed in map(_seed_of, records)]


def _seed_of(record: Record) -> int | None:
    """Return the seed of the shots. On any other machine, a seed fixes only the twirls."""
    execution = record.execution
    return None if execution.is_remote or execution.is_exported else execution.seed


def _counts_of(record: Record) -> _Counts:
    return tuple(
        frozenset((counts or {}).items())
        for setting, counts in zip(record.settings, record.counts, strict=True)
        if not setting.is_for_mitigation
    )


def _log_chance(counts: _Counts) -> float:
    """Return the logarithm of the highest chance that any state has to give just these counts."""
    total = 0.0
    for circuit in counts:
        numbers = [number for _, number in circuit if number]
        shots = sum(numbers)
        total += math.lgamma(shots + 1)
        total += sum(n * math.log(n / shots) - math.lgamma(n + 1) for n in numbers)
    return total
