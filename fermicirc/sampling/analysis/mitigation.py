"""From the counts of a run and its folded copies to values without noise, and how far they hold.

Filtered values are extrapolated in the ratio of rejected to kept shots. That measures the noise
that each circuit really had, and is exactly linear if an error scrambles the whole state. Raw
values are extrapolated in the share of the occupations' signal that is lost. That suits large
lattices, where errors stay local and filtering costs most of the shots.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermicirc.fermions.quantities import QUANTITIES
from fermicirc.sampling.analysis.extrapolation import Axis, Blend, Points
from fermicirc.sampling.analysis.outcomes import Reading, estimated, of_occupations, symmetrised
from fermicirc.sampling.record import FOLDS, ONES, ZEROS, Record
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series

FILTERED, RAW = "filtered", "raw"
# How many times each fold has the noise of the circuit itself.
SCALES = np.array([1.0 + len(layers) for layers in FOLDS.values()])
FEWEST_SHOTS = 30
MOST_SCRAMBLED = 0.75
LARGEST_ERROR = 0.05
# The signal that extrapolation may miss is a factor times a power of the scrambling.
UNSEEN = {FILTERED: (0.13, 3), RAW: (1.5, 5)}
# Occupations fade about this much faster than modes are flipped, since phase errors count too.
_FADING = 2.5
_FAINTEST = 0.02
# A signal counts as seen at this many standard errors.
_SIGNIFICANT = 3


def mitigated(record: Record, readings: Sequence[Reading]) -> tuple[list[Series], list[str | None]]:
    """Every series, the last of a name being the best; and by time any reason not to trust it."""
    raw = _by_fold(readings)
    sets = {FILTERED: [[r.filtered(record["conserved"]) for r in fold] for fold in raw], RAW: raw}
    # Symmetry can fix an occupation outright, so the fits are guided by the plain ones.
    series = {
        name: [[*estimated(record, fold), *symmetrised(record, fold)] for fold in folds]
        for name, folds in sets.items()
    }
    shots = {
        name: np.array([[r.weights.sum() for r in of_occupations(record, f)] for f in folds]).T
        for name, folds in sets.items()
    }
    found, reasons, reason = [], [], None
    for index, reading in enumerate(of_occupations(record, raw[0])):
        points = [
            {
                name: stacked
                for name, folds in series.items()
                if (stacked := _points([fold[place] for fold in folds], index))
            }
            for place in range(len(series[RAW][0]))
        ]
        flipped = _scrambled(reading, record["conserved"])
        estimates, doubt = _at_one_time(points, shots[FILTERED][index], shots[RAW][index], flipped)
        reason = reason or (doubt and f"At time {record['times'][index]:g}, {doubt}.")
        found.append(estimates)
        reasons.append(reason)
    return [
        replace(one, values=[value for value, _ in by_time], errors=[e for _, e in by_time])
        for one, by_time in zip(series[RAW][0], zip(*found, strict=True), strict=True)
    ], reasons


def _at_one_time(
    points: Sequence[dict[str, Points]], kept: Array, taken: Array, flipped: float | None
) -> tuple[list[tuple[Any, Any]], str | None]:
    """Each series' value and error, and any doubt about them. The occupations come first."""
    rate = _fading_rate(points[0][RAW], flipped or 0.0)
    scrambled = 1 - np.exp(-2 * rate / _FADING) if flipped is None else flipped
    unseen = {name: factor * scrambled**power for name, (factor, power) in UNSEEN.items()}
    axes = {RAW: Axis(-np.expm1(-rate * SCALES), np.zeros(len(SCALES)), taken, unseen[RAW])}
    if min(*kept, *(taken - kept)) >= FEWEST_SHOTS and np.ptp(kept / taken):
        errors = np.sqrt((1 - kept / taken) / kept) * taken / kept
        axes = {FILTERED: Axis(taken / kept - 1, errors, kept, unseen[FILTERED]), **axes}
    blend = Blend(axes, [one for one in points[: len(QUANTITIES)] if one], scrambled)
    estimates: list[tuple[Any, Any]] = [
        blend.at_zero(one) if one else (None, None) for one in points
    ]
    error, doubt = np.sqrt(np.mean(np.square(estimates[0][1]))), None
    if scrambled > MOST_SCRAMBLED:
        doubt = "noise has left too little signal; take fewer steps, or use a better device"
    elif error > LARGEST_ERROR or taken.min() < FEWEST_SHOTS:
        doubt = "too few shots remain for the signal that is left; take more, or fewer steps"
    return estimates, doubt


def _by_fold(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Folding leaves the readout alone, so its errors are added here to grow with the others."""
    calibrations = [
        next(r for r in readings if r.setting["basis"] == basis) for basis in (ZEROS, ONES)
    ]
    chances = np.zeros((2, max(calibrations[0].setting["wires"]) + 1))
    for bit, reading in enumerate(calibrations):
        misread = reading.weights @ (reading.bits != bit) / reading.weights.sum()
        chances[bit, reading.setting["wires"]] = misread
    # Seeded, so that a record always gives the same result.
    rng = np.random.default_rng(0)
    return [
        [
            _misread(reading, chances, len(layers), rng)
            for reading in readings
            if reading not in calibrations and reading.setting.get("fold", "none") == fold
        ]
        for fold, layers in FOLDS.items()
    ]


def _misread(reading: Reading, chances: Array, times: int, rng: np.random.Generator) -> Reading:
    """After so many more readouts, in which wire w reads bit b wrongly with chances[b, w]."""
    own = chances[:, reading.setting["wires"]]
    channels = np.array([[1 - own[0], own[0]], [own[1], 1 - own[1]]]).transpose(2, 0, 1)
    bits, weights = reading.bits, reading.weights.round().astype(int)
    for place, channel in enumerate(np.linalg.matrix_power(channels, times) if times else ()):
        changed = rng.binomial(weights, channel[bits[:, place], 1 - bits[:, place]])
        copies = bits[changed > 0]
        copies[:, place] ^= 1
        bits, weights = np.vstack([bits, copies]), np.r_[weights - changed, changed[changed > 0]]
    return replace(reading, bits=bits[weights > 0], weights=weights[weights > 0].astype(float))


def _points(by_fold: Sequence[Series], index: int) -> Points | None:
    if any(series.values[index] is None for series in by_fold):
        return None
    return Points(
        np.array([series.values[index] for series in by_fold]),
        np.array([series.errors[index] for series in by_fold]),
    )


def _scrambled(reading: Reading, conserved: Sequence[dict[str, Any]]) -> float | None:
    """The variance of the conserved numbers as a share of that of random bits, if there are any.

    If each mode is flipped with chance p, this is 4p(1 - p), whatever the state and the size.
    """
    runs = [slice(*rule["modes"]) for rule in conserved if not rule["parity_only"]]
    if not runs:
        return None
    occupied, shares = reading.occupied, reading.weights / reading.weights.sum()
    numbers = np.array([occupied[:, run].sum(axis=1) for run in runs])
    variance = (numbers - (numbers @ shares)[:, None]) ** 2 @ shares
    return min(float(4 * variance.sum() / occupied.shape[1]), 1.0)


def _fading_rate(occupations: Points, scrambled: float) -> float:
    """The γ of n - 1/2 ∝ exp(-γ·scale). Where there is no signal, the flips of modes give it."""
    least = -np.log(max(1 - scrambled, _FAINTEST)) / 2
    signal, noise = occupations.values - 0.5, np.sum(occupations.errors[0] ** 2)
    assumed = _SIGNIFICANT**2 * noise + 1e-24
    doubled = signal[0] @ signal[SCALES == 2].mean(axis=0) + assumed * np.exp(-_FADING * least)
    ratio = doubled / (signal[0] @ signal[0] - noise + assumed)
    return float(max(-np.log(max(ratio, _FAINTEST)), least, 1e-6))
