"""The mitigation estimator: from a run, its folded circuits and its echoes to values without noise.

At each time:

1. Readout errors are added to the folded circuits' bits, so that they grow like the gate errors.
2. The echo, whose answer is known, shows what share of a signal survives: post-selected and raw, as
   run and folded. That is the axis of the extrapolation.
3. Each quantity is averaged over the symmetries and extrapolated along it (see `extrapolation`).
4. The echo is extrapolated in the same way. If its single modes and correlations then miss their
   known values by more than their error bars, all bars grow by that factor.
5. Trust ends where too little signal or too few shots are left, or where the echo fails.

docs/explanation/mitigation.md has every equation and constant.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fermicirc.fermions.quantities import QUANTITIES
from fermicirc.sampling.analysis.cancellation import has_cancelled_gates
from fermicirc.sampling.analysis.extrapolation import (
    FILTERED,
    FOLDED,
    IS_FILTERED,
    RAW,
    SCRAMBLED,
    Extrapolation,
    NoiseLevels,
    Points,
)
from fermicirc.sampling.analysis.noise_levels import scrambled, with_scaled_readout
from fermicirc.sampling.analysis.outcomes import (
    CircuitOutcomes,
    estimated,
    of_occupations,
    quantity_series,
    unfiltered_names,
)
from fermicirc.sampling.decoding import bits_with
from fermicirc.sampling.record import CheckUse, Description
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series

# A time is trusted only within these limits: the share of the echo's signal that survives, the
# factor by which the echo widens the bars, the RMS bar of the occupations, and the shots.
LEAST_SURVIVAL, MOST_WIDENING, LARGEST_ERROR, FEWEST_SHOTS = 0.5, 2.5, 0.05, 100
# A point with fewer shots is left out, since their spread says too little of its error.
_FEWEST_KEPT, _FEWEST_KEPT_IN_ECHO = 10, 5
# Stabilizers are used locally if a smaller share of the shots passes them and the numbers.
_LEAST_WHOLE_SHARE = 0.15
_CANCELLED = (
    "The folded circuits or the echoes show far less noise than their gates must bring, so a "
    "compiler has probably cancelled those; run them again with its optimisation turned off."
)
_UNTWIRLED = (
    "rzz gates cannot be twirled, and neither folding nor the echo shows an error in their angles; "
    "compile without fractional gates"
)
_NO_ECHOES = (
    "The run has no echoes, so nothing measures its noise or tests these values and their error "
    "bars; use the filtered values, or run it again."
)
# The least share of the signal that is taken to survive folding.
_FAINTEST = 0.02
_LINEAR = {quantity.name for quantity in QUANTITIES if quantity.is_linear}
# The echo is tested on the quantities with many entries, since one number can miss by chance.
_TESTED = [QUANTITIES[0], *(quantity for quantity in QUANTITIES if quantity.is_correlation)]
Run = tuple[Description, Sequence[CircuitOutcomes]]


@dataclass(frozen=True)
class AtOneTime:
    """All that the estimator takes from the shots of one time.

    Attributes:
        levels: The strength of the noise at each point.
        points: Those of each series, or None where it has no value.
        echo: Those of the echo's occupations and correlations, less their known values.
        echo_shots: The echo's shots at each point.
        is_twirled: Whether every two-qubit gate is.
    """

    levels: NoiseLevels
    points: Sequence[Points | None]
    echo: Sequence[Points | None]
    echo_shots: Array
    is_twirled: bool


def mitigated(runs: Sequence[Run]) -> tuple[list[Series], list[str | None]]:
    """Return the mitigated series, and for each time any reason not to trust them.

    The points of several runs are averaged first and extrapolated once, so that all their shots
    decide how large a correction to believe.
    """
    series, by_run = zip(*(_by_time(*run, len(runs)) for run in runs), strict=True)
    reason = None
    if not all(_has_echoes(circuits) for _, circuits in runs):
        reason = _NO_ECHOES
    elif any(has_cancelled_gates(*run) for run in runs):
        reason = _CANCELLED
    return _extrapolated(
        runs[0][0].times, series[0], list(map(_mean, zip(*by_run, strict=True))), reason
    )


def _has_echoes(circuits: Sequence[CircuitOutcomes]) -> bool:
    return any(outcomes.setting.is_echo for outcomes in circuits)


def _extrapolated(
    times: Sequence[float], series: Sequence[Series], every: Sequence[AtOneTime], reason: str | None
) -> tuple[list[Series], list[str | None]]:
    mean_signals = [
        np.mean([one.signal for one in points if one] or [0], axis=0)
        for points in zip(*(one.points for one in every), strict=True)
    ]
    found, reasons = [], []
    for time, now in zip(times, every, strict=True):
        estimates, doubt = _at_one_time(now, series, mean_signals)
        reasons.append(reason := reason or (doubt and f"At time {time:g}, {doubt}."))
        found.append(estimates)
    results = []
    for one, by_time in zip(series, zip(*found, strict=True), strict=True):
        shape = next((np.shape(value) for value in one.values if value is not None), ())
        values, errors = (
            [None if pair is None else pair[part].reshape(shape)[()] for pair in by_time]
            for part in (0, 1)
        )
        results.append(replace(one, values=values, errors=errors))
    return results, reasons


def _at_one_time(
    now: AtOneTime, series: Sequence[Series], mean_signals: Sequence[Array]
) -> tuple[list[Any], str | None]:
    """Return the values and errors of each series at one time, and any reason to doubt them."""
    estimates: list[Any] = []
    for one, points, signal in zip(series, now.points, mean_signals, strict=True):
        if points is None:
            estimates.append(None)
            continue
        fit = Extrapolation(now.levels, points, signal)
        if not estimates:
            of_occupations = fit
        # Charge and spin are sums of occupations, and with the same weights they stay so.
        is_linear = one.name in _LINEAR and not one.is_observable
        estimates.append((of_occupations if is_linear else fit).at_zero(points, signal))
    widening = _widening(now)
    estimates = [pair and (pair[0], widening * pair[1]) for pair in estimates]
    levels = now.levels
    survival = levels.survival[FILTERED if of_occupations.used[FILTERED] else RAW]
    doubt = None
    if not now.is_twirled:
        doubt = _UNTWIRLED
    elif levels.shots < FEWEST_SHOTS:
        doubt = "too few shots were taken to measure the noise; take more"
    elif survival < LEAST_SURVIVAL:
        doubt = "noise has left too little signal; take fewer steps, or use a better device"
    elif widening > MOST_WIDENING:
        doubt = "mitigation fails on the echo, whose answer is known; a qubit may be faulty"
    elif np.sqrt(np.mean(estimates[0][1] ** 2)) > LARGEST_ERROR:
        doubt = "too few shots remain for the signal that is left; take more, or fewer steps"
    return estimates, doubt


def _widening(now: AtOneTime) -> float:
    """Return the factor by which the mitigated echo misses its known values, beyond its bars."""
    ratios = [1.0]
    for points in filter(None, now.echo):
        signal = points.signal
        misses, errors = Extrapolation(now.levels, points, signal).at_zero(points, signal)
        ratios.append(float(np.linalg.norm(misses) / (np.linalg.norm(errors) + 1e-9)))
    return max(ratios)


class _Axis(NamedTuple):
    """At one time, how much signal each point keeps, and what `AtOneTime` holds of the echo."""

    survival: Array
    errors: Array
    shots: Array
    misses: Sequence[Points | None]


def _by_time(
    description: Description, circuits: Sequence[CircuitOutcomes], runs: int = 1
) -> tuple[list[Series], list[AtOneTime]]:
    """Return the raw series, which name the points, and each time's part in a mean of `runs`."""
    scaled, rng = with_scaled_readout(circuits), np.random.default_rng(0)
    description = replace(description, checks=best_use(description, scaled))
    real = list(_points_shots(description, [r for r in scaled if not r.setting.is_echo], rng))
    series = [estimated(description, shots, symmetric=True) for shots in real]
    counted = _shots_by_time(description, real)
    usable = ~IS_FILTERED | (counted * runs >= _FEWEST_KEPT)
    if _has_echoes(scaled):
        echo = list(_points_shots(description, [r for r in scaled if r.setting.is_echo], rng))
        axes = _axes_from_echoes(description, echo, usable, runs)
    else:
        axes = _axes_from_folds([occupations for occupations, *_ in series], usable, counted)
    by_time = []
    for index, (shots, axis) in enumerate(zip(counted, axes, strict=True)):
        # The echo's filter says nothing of a quantity that is measured partly without one.
        blind = unfiltered_names([r for r in real[RAW] if r.setting.time_index == index])
        points = []
        for by_point in zip(*series, strict=True):
            is_blind = (by_point[0].name, by_point[0].is_observable) in blind
            points.append(_points(by_point, index, usable[index] & ~(IS_FILTERED & is_blind)))
        shares = shots[[FILTERED, FOLDED]] / shots[[RAW, RAW + FOLDED]]
        levels = NoiseLevels(axis.survival, axis.errors, shares, shots[RAW])
        escapes = any(r.setting.escapes_twirl for r in scaled if r.setting.time_index == index)
        by_time.append(AtOneTime(levels, points, axis.misses, axis.shots, not escapes))
    return series[RAW], by_time


def _shots_by_time(
    description: Description, by_point: Sequence[Sequence[CircuitOutcomes]]
) -> Array:
    """Return the shots that measure the occupations, by time and point."""
    return np.transpose(
        [[r.shots for r in of_occupations(description, circuits)] for circuits in by_point]
    )


def _axes_from_echoes(
    description: Description, echo: Sequence[Sequence[CircuitOutcomes]], usable: Array, runs: int
) -> Iterator[_Axis]:
    """Yield the axis of each time, given the echoes' shots for each point."""
    echoed = [quantity_series(description, shots, _TESTED) for shots in echo]
    pattern, start = np.array([description.echo_pattern] * 2), echo[RAW][0].setting
    bits = bits_with(start, pattern, np.zeros((2, start.bits), dtype=np.uint8))
    exact = [CircuitOutcomes(start, bits, np.ones(2))]
    known = quantity_series(replace(description, times=(0,)), exact, _TESTED)
    for index, shots in enumerate(_shots_by_time(description, echo)):
        misses = [
            _points(by_point, index, usable[index], answer.values[0])
            for *by_point, answer in zip(*echoed, known, strict=True)
        ]
        now = [of_occupations(description, circuits)[index] for circuits in echo]
        yield _Axis(*_survival(now, pattern[0], runs), shots, misses)


def _axes_from_folds(occupations: Sequence[Series], usable: Array, shots: Array) -> Iterator[_Axis]:
    """Yield a rough axis for each time of a run without echoes, given the occupations by point.

    If a share s of their signal survives, s³ survives folding, so the ratio of the two is s².
    """
    for index in range(len(shots)):
        points = _points(occupations, index, usable[index])
        assert points is not None
        survival, errors = np.zeros((2, len(IS_FILTERED)))
        for plain in (FILTERED, RAW):
            pair = [plain, plain + FOLDED]
            signal, folded_signal = points.values[pair] - points.values[plain + SCRAMBLED]
            square = signal @ signal + 1e-12
            ratio = np.clip(folded_signal @ signal / square, _FAINTEST, 1)
            survival[pair] = ratio**0.5, ratio**1.5
            errors[pair] = min(np.sqrt(np.mean(points.errors[pair] ** 2) / square), 1)
        yield _Axis(survival, errors, shots[index], [])


def best_use(description: Description, circuits: Sequence[CircuitOutcomes]) -> CheckUse:
    """Return how mitigation uses the stabilizers: on whole shots, unless that leaves too few."""
    last = of_occupations(description, [r for r in circuits if not r.setting.is_for_mitigation])[-1]
    share = last.filtered(description.conserved).shots / last.shots
    is_local = description.checks == "local" or (last.setting.near and share < _LEAST_WHOLE_SHARE)
    return "local" if is_local else "whole"


def _points_shots(
    description: Description, circuits: Sequence[CircuitOutcomes], rng: np.random.Generator
) -> Iterator[list[CircuitOutcomes]]:
    """Yield the circuits' shots for each point of the extrapolation."""
    plain, folded = ([r for r in circuits if r.setting.fold == fold] for fold in ("none", "all"))
    checks = description.checks
    for conserved in (() if checks == "local" else description.conserved, None):
        for own in (plain, folded):
            yield own if conserved is None else [r.filtered(conserved, checks) for r in own]
        yield [scrambled(r.setting, conserved, _scrambled_shots(r), rng) for r in plain]


def _scrambled_shots(outcomes: CircuitOutcomes) -> int:
    """Return so many that their shot noise is small beside that of the circuit itself."""
    return round(min(4 * outcomes.weights.sum(), outcomes.weights.sum() + 10_000)) + 100


def _points(by_point: Sequence[Series], index: int, usable: Array, less: Any = 0) -> Points | None:
    """Return a series' points at one time, or None if it has no raw value."""
    if (raw := by_point[RAW].values[index]) is None:
        return None
    shape = len(by_point), np.size(raw)
    values, errors = np.zeros(shape), np.full(shape, np.inf)
    for point, series in enumerate(by_point):
        if usable[point] and series.values[index] is not None:
            values[point] = np.ravel(series.values[index] - less)
            errors[point] = np.ravel(series.errors[index])
    return Points(values, errors)


def _survival(
    echo: Sequence[CircuitOutcomes], pattern: Array, runs: int = 1
) -> tuple[Array, Array]:
    """Return the share of its signal that the echo keeps at each point, and its standard error.

    That is 1 less the share of wrong occupations, in units of that share in scrambled shots.
    """
    wrong, errors = np.zeros((2, len(echo)))
    for point, outcomes in enumerate(echo):
        if (shots := outcomes.weights.sum()) > 0:
            found = np.nan_to_num(outcomes.levelled_occupations, nan=0.5)
            each = ((found - pattern) * (1 - 2 * pattern)).mean(axis=1)
            wrong[point] = outcomes.weights @ each / shots
            spread = outcomes.weights @ (each - wrong[point]) ** 2 / max(shots - 1, 1)
            # With no error seen, there may still be about one in the shots of all the runs.
            errors[point] = np.sqrt(spread / shots + (2 / len(pattern) / shots) ** 2 / runs)
    limits = np.repeat([wrong[SCRAMBLED] or 1, wrong[RAW + SCRAMBLED]], RAW)
    survival, errors = 1 - wrong / limits, errors / limits
    survival[SCRAMBLED::RAW] = errors[SCRAMBLED::RAW] = 0
    return survival, errors


def _mean(runs: Sequence[AtOneTime]) -> AtOneTime:
    def mean(every: Sequence[Any]) -> Any:
        if not all(every):
            return None
        values, errors = map(np.array, zip(*every, strict=True))
        return Points(values.mean(axis=0), np.sqrt((errors**2).sum(axis=0)) / len(every))

    levels = [run.levels for run in runs]
    # The echoes are pooled shot by shot, since a short run may have none that passes the filter.
    echo_shots = np.sum(each := np.array([run.echo_shots for run in runs]), axis=0)
    weights = each / np.maximum(echo_shots, 1e-9)
    survival = (weights * [one.survival for one in levels]).sum(axis=0)
    errors = np.linalg.norm(weights * [one.errors for one in levels], axis=0)
    errors[IS_FILTERED & (echo_shots < _FEWEST_KEPT_IN_ECHO)] = np.inf
    shares = np.mean([one.kept_shares for one in levels], axis=0)
    return AtOneTime(
        NoiseLevels(survival, errors, shares, sum(one.shots for one in levels)),
        list(map(mean, zip(*(run.points for run in runs), strict=True))),
        list(map(mean, zip(*(run.echo for run in runs), strict=True))),
        echo_shots,
        all(run.is_twirled for run in runs),
    )
