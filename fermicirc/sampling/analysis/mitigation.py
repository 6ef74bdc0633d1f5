"""The mitigation estimator: from a run and its folded copies to the values without noise.

Each circuit is run in four folds, with λ = 1, 2, 2 and 3 times its gate noise. At each time:

1. Readout errors are added to the folded circuits' bits, so that they also grow with λ.
2. Post-selected values are extrapolated in x = rejected shots / kept shots. That measures the noise
   which each fold really had. If an error scrambles the whole state, a share r of the scrambled
   shots passes the filter, and the value is y = y₀ + (y_scrambled - y₀)·x·r/(1 - r): a line in x.
3. Raw values are extrapolated in x = 1 - exp(-γ·λ), the share of the occupations' signal n - 1/2
   that is lost. That suits large lattices, where errors stay local and few shots pass the filter.
4. The two results are combined by their errors (see `extrapolation`).

For example, let y₀ = 1, y_scrambled = 1/2 and r = 1/4, and let 80%, 64% and 51.2% of the shots be
free of errors at λ = 1, 2 and 3. Then 85%, 73% and 63.4% are kept, so x = 0.176, 0.370 and 0.577.
The post-selected values 0.971, 0.938 and 0.904 lie on the line 1 - x/6, which gives y₀ at x = 0.

docs/explanation/mitigation.md has every equation and constant, and a drawing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermicirc.fermions.quantities import QUANTITIES
from fermicirc.sampling.analysis.extrapolation import CombinedExtrapolation, FoldedValues, NoiseAxis
from fermicirc.sampling.analysis.outcomes import (
    CircuitOutcomes,
    estimated,
    of_occupations,
    symmetrised,
)
from fermicirc.sampling.record import FOLDS, ONES, ZEROS, ConservedNumber, Description
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series

FILTERED, RAW = "filtered", "raw"
# How many times each fold has the noise of the circuit itself.
SCALES = np.array([1.0 + len(layers) for layers in FOLDS.values()])
# A time is trusted only with this many shots in each fold, and within the two limits after it.
FEWEST_SHOTS = 30
MOST_SCRAMBLED = 0.75
LARGEST_ERROR = 0.05
# The signal that may be gone from all folds alike: a factor times a power of `_scrambled`.
LOST_SIGNAL = {FILTERED: (0.13, 3), RAW: (1.5, 5)}
# Occupations fade about this much faster than modes are flipped, since phase errors count too.
_FADING = 2.5
# The least share of the signal that is taken to survive one more fold.
_FAINTEST = 0.02
# A signal counts as seen at this many standard errors.
_SIGNIFICANT = 3
# Scrambled shots pass the filter too, so folding may lose only this share of the shots it spoils.
_LEAST_EXTRA_LOSS = 0.2
_UNFOLDED = (
    "The folded circuits show no more noise than the plain ones, so a compiler has probably "
    "cancelled their extra gates; run them again with its optimisation turned off."
)


@dataclass(frozen=True)
class FoldsAtOneTime:
    """All that the estimator takes from the shots of one time.

    Attributes:
        points: For each series, the occupations first, its filtered and raw values in each fold.
        kept: The shots of each fold that passed the filter.
        taken: All shots of each fold.
        flipped: What `_scrambled` gives for the circuit itself.
    """

    points: Sequence[dict[str, FoldedValues]]
    kept: Array
    taken: Array
    flipped: float | None


def mitigated(
    runs: Sequence[tuple[Description, Sequence[CircuitOutcomes]]], is_exported: bool = False
) -> tuple[list[Series], list[str | None]]:
    """Return the mitigated series, and for each time any reason not to trust them.

    The folds of several runs are averaged first and extrapolated once, so that all their shots
    decide how large a correction to believe. Series that symmetry improves come twice. The later
    one is averaged over the symmetries.
    """
    names, by_run = zip(*(_folds_by_time(*run) for run in runs), strict=True)
    found, reasons = [], []
    reason = _UNFOLDED if is_exported and any(_lost_folds(*run) for run in runs) else None
    for time, folds in zip(runs[0][0].times, zip(*by_run, strict=True), strict=True):
        estimates, doubt = _at_one_time(_averaged(folds) if len(folds) > 1 else folds[0])
        reason = reason or (doubt and f"At time {time:g}, {doubt}.")
        found.append(estimates)
        reasons.append(reason)
    return [
        replace(one, values=[value for value, _ in by_time], errors=[e for _, e in by_time])
        for one, by_time in zip(names[0], zip(*found, strict=True), strict=True)
    ], reasons


def _folds_by_time(
    description: Description, circuits: Sequence[CircuitOutcomes]
) -> tuple[list[Series], list[FoldsAtOneTime]]:
    """Return the series of the circuit itself, which name the points, and the folds by time."""
    raw = _by_fold(circuits)
    sets = {FILTERED: [[r.filtered(description.conserved) for r in fold] for fold in raw], RAW: raw}
    # Symmetry can fix an occupation outright, so the fits are guided by the plain ones.
    series = {
        name: [[*estimated(description, fold), *symmetrised(description, fold)] for fold in folds]
        for name, folds in sets.items()
    }
    shots = {
        name: np.array([[r.weights.sum() for r in of_occupations(description, f)] for f in folds]).T
        for name, folds in sets.items()
    }
    by_time = []
    for index, outcomes in enumerate(of_occupations(description, raw[0])):
        points = [
            {
                name: stacked
                for name, folds in series.items()
                if (stacked := _points([fold[place] for fold in folds], index))
            }
            for place in range(len(series[RAW][0]))
        ]
        flipped = _scrambled(outcomes, description.conserved)
        by_time.append(FoldsAtOneTime(points, shots[FILTERED][index], shots[RAW][index], flipped))
    return series[RAW][0], by_time


def _averaged(runs: Sequence[FoldsAtOneTime]) -> FoldsAtOneTime:
    def mean(folds: Sequence[FoldedValues]) -> FoldedValues:
        values, errors = map(np.array, zip(*folds, strict=True))
        return FoldedValues(values.mean(axis=0), np.sqrt((errors**2).sum(axis=0)) / len(folds))

    points = [
        {
            name: mean([one[name] for one in every])
            for name in every[0]
            if all(name in one for one in every)
        }
        for every in zip(*(run.points for run in runs), strict=True)
    ]
    kept, taken = np.sum([(run.kept, run.taken) for run in runs], axis=0)
    flipped = [run.flipped for run in runs if run.flipped is not None]
    # Without filtered values in every run, only the raw ones can be extrapolated.
    kept *= FILTERED in points[0]
    return FoldsAtOneTime(points, kept, taken, float(np.mean(flipped)) if flipped else None)


def _lost_folds(description: Description, circuits: Sequence[CircuitOutcomes]) -> bool:
    """Return whether the gates spoil many shots, and yet three times as many spoil no more.

    Another compiler simplifies G·G†·G to G unless it is told not to.
    """
    kept = []
    for fold in ("none", "all"):
        own = of_occupations(description, [r for r in circuits if r.setting.fold == fold])
        kept.append(
            [r.filtered(description.conserved).weights.sum() / r.weights.sum() for r in own]
        )
    plain, folded = np.array(kept)
    # Were each error fatal, folding would lose plain·(1 - s²) more, where s = plain/plain[0].
    least = _LEAST_EXTRA_LOSS * plain * (1 - (plain / (plain[0] or 1)) ** 2)
    shots = min(r.weights.sum() for r in own)
    variance = (plain * (1 - plain) + folded * (1 - folded)) / shots
    return bool(
        (least - (plain - folded))[1:].sum() > _SIGNIFICANT * np.sqrt(variance[1:].sum()) + 1e-9
    )


def _at_one_time(folds: FoldsAtOneTime) -> tuple[list[tuple[Any, Any]], str | None]:
    """Return the value and error of each series at one time, and any reason to doubt them."""
    points, kept, taken, flipped = folds.points, folds.kept, folds.taken, folds.flipped
    rate = _fading_rate(points[0][RAW], flipped or 0.0)
    scrambled = 1 - np.exp(-2 * rate / _FADING) if flipped is None else flipped
    lost = {name: factor * scrambled**power for name, (factor, power) in LOST_SIGNAL.items()}
    axes = {RAW: NoiseAxis(-np.expm1(-rate * SCALES), np.zeros(len(SCALES)), taken, lost[RAW])}
    if min(*kept, *(taken - kept)) >= FEWEST_SHOTS and np.ptp(kept / taken):
        errors = np.sqrt((1 - kept / taken) / kept) * taken / kept
        axes = {FILTERED: NoiseAxis(taken / kept - 1, errors, kept, lost[FILTERED]), **axes}
    combined = CombinedExtrapolation(
        axes, [one for one in points[: len(QUANTITIES)] if one], scrambled
    )
    estimates: list[tuple[Any, Any]] = [
        combined.at_zero(one) if one else (None, None) for one in points
    ]
    error, doubt = np.sqrt(np.mean(np.square(estimates[0][1]))), None
    if scrambled > MOST_SCRAMBLED:
        doubt = "noise has left too little signal; take fewer steps, or use a better device"
    elif error > LARGEST_ERROR or taken.min() < FEWEST_SHOTS:
        doubt = "too few shots remain for the signal that is left; take more, or fewer steps"
    return estimates, doubt


def _by_fold(circuits: Sequence[CircuitOutcomes]) -> list[list[CircuitOutcomes]]:
    """Sort the circuits by fold, and give each fold λ times the readout error.

    Folding repeats gates but not measurements, so the bits pass λ - 1 more times through the
    calibrated readout channel here.
    """
    calibrations = [
        next(r for r in circuits if r.setting.basis == basis) for basis in (ZEROS, ONES)
    ]
    chances = np.zeros((2, max(calibrations[0].setting.wires or ()) + 1))
    for bit, outcomes in enumerate(calibrations):
        misread = outcomes.weights @ (outcomes.bits != bit) / outcomes.weights.sum()
        chances[bit, np.array(outcomes.setting.wires)] = misread
    # Seeded, so that a record always gives the same result.
    rng = np.random.default_rng(0)
    return [
        [
            _misread(outcomes, chances, len(layers), rng)
            for outcomes in circuits
            if outcomes not in calibrations and outcomes.setting.fold == fold
        ]
        for fold, layers in FOLDS.items()
    ]


def _misread(
    outcomes: CircuitOutcomes, chances: Array, times: int, rng: np.random.Generator
) -> CircuitOutcomes:
    """Pass the bits `times` more through a readout that flips b on qubit w with chances[b, w]."""
    own = chances[:, np.array(outcomes.setting.wires)]
    channels = np.array([[1 - own[0], own[0]], [own[1], 1 - own[1]]]).transpose(2, 0, 1)
    bits, weights = outcomes.bits, outcomes.whole_weights
    for place, channel in enumerate(np.linalg.matrix_power(channels, times) if times else ()):
        changed = rng.binomial(weights, channel[bits[:, place], 1 - bits[:, place]])
        copies = bits[changed > 0]
        copies[:, place] ^= 1
        bits, weights = np.vstack([bits, copies]), np.r_[weights - changed, changed[changed > 0]]
    return replace(outcomes, bits=bits[weights > 0], weights=weights[weights > 0].astype(float))


def _points(by_fold: Sequence[Series], index: int) -> FoldedValues | None:
    if any(series.values[index] is None for series in by_fold):
        return None
    return FoldedValues(
        np.array([series.values[index] for series in by_fold]),
        np.array([series.errors[index] for series in by_fold]),
    )


def _scrambled(outcomes: CircuitOutcomes, conserved: Sequence[ConservedNumber]) -> float | None:
    """Return the variance of the conserved numbers over that of random bits, or None without any.

    If each mode is flipped with chance p, this is 4p(1 - p), whatever the state and the size.
    """
    runs = [slice(*rule.modes) for rule in conserved if not rule.parity_only]
    if not runs:
        return None
    occupied, shares = outcomes.occupied, outcomes.weights / outcomes.weights.sum()
    numbers = np.array([occupied[:, run].sum(axis=1) for run in runs])
    variance = (numbers - (numbers @ shares)[:, None]) ** 2 @ shares
    return min(float(4 * variance.sum() / occupied.shape[1]), 1.0)


def _fading_rate(occupations: FoldedValues, scrambled: float) -> float:
    """Return the γ of n - 1/2 ∝ exp(-γ·λ), from the overlap of the signals at λ = 2 and λ = 1.

    Where the signal is lost in shot noise, γ tends to what the variance of the conserved numbers
    implies, which is `scrambled`.
    """
    least = -np.log(max(1 - scrambled, _FAINTEST)) / 2
    signal, noise = occupations.values - 0.5, np.sum(occupations.errors[0] ** 2)
    assumed = _SIGNIFICANT**2 * noise + 1e-24
    doubled = signal[0] @ signal[SCALES == 2].mean(axis=0) + assumed * np.exp(-_FADING * least)
    ratio = doubled / (signal[0] @ signal[0] - noise + assumed)
    return float(max(-np.log(max(ratio, _FAINTEST)), least, 1e-6))
