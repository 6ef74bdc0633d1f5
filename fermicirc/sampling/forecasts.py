"""What a run will give, estimated from its gates and the calibration before anything is paid for.

The circuits that measure the occupations are sampled under Pauli noise with a stand-in for the
state (see `simulation/stand_ins.py`), and filtered as real shots are. The error of an occupation
has two parts, the bias b that the filter leaves and the shot noise σ:

    filtered     √(b² + σ²)
    mitigated    √((0.3·b)² + σ² + (1.6·r·σ/s²)²)

In the second, σ is that after averaging over the symmetries, and s is the share of its signal that
the echo keeps. The estimator corrects only a bias that it can resolve, so r rises from 0 to 1 as
the raw bias passes 2σ. The factors are fitted to simulated runs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.states import Dimers, State
from fermicirc.sampling.analysis.mitigation import (
    FEWEST_SHOTS,
    LARGEST_ERROR,
    LEAST_SURVIVAL,
    best_use,
)
from fermicirc.sampling.analysis.noise_levels import scrambled
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes, orbit_means
from fermicirc.sampling.decoding import bits_with
from fermicirc.sampling.executing.executor import Circuits
from fermicirc.sampling.executing.jobs import device_seconds
from fermicirc.sampling.plans import Measurements
from fermicirc.sampling.record import OCCUPATIONS, CheckUse, Description, Record, Setting
from fermicirc.simulation.choice import mode_maps_of
from fermicirc.simulation.pauli_noise import checked_error_rate
from fermicirc.simulation.stand_ins import EXACT, FROZEN, KINDS, MEAN_FIELD, MeanOfBits, StandIns
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of
from fermicirc.support.progress import Progress
from fermicirc.support.results import Result, tables_of
from fermicirc.support.tables import Table

BIAS_LEFT, SHOT_NOISE_ADDED = 0.3, 1.6
# An error bar, which decides on trust, has about these shares of the error over s², and of the raw
# bias.
_BAR_OVER_ERROR, _BAR_OVER_BIAS = 1.4, 0.25
# The time of one core for the shots of a forecast, and for those of one evolution in a long list.
_SECONDS, _LEAST_SECONDS = 32.0, 1.0
# With fewer of the stand-in's shots past the filter, the bias is taken from all of them.
_FEWEST_KEPT = 30
_MADE_UP_SHOTS = 2000
_STATES = {
    EXACT: "The model is small, so the state itself was sampled.",
    MEAN_FIELD: "A mean-field state stands in for the real one, so expect a factor of two.",
    FROZEN: "Errors were taken only to flip bits of a rough state, so these figures are rough too.",
}


@dataclass(frozen=True, eq=False)
class Forecast(Result):
    """What to expect of a run, by time. The errors are RMS over the occupations.

    They are measured from the values of the circuit without noise, so they leave out Trotter error.

    Attributes:
        model: The model's name.
        backend: The backend's name.
        times: The times at which the state will be measured.
        kept_share: The share of the shots that will pass the filter.
        errors: Bias and shot noise together, after filtering and any mitigation. None where no
            shot is expected to pass.
        raw_errors: The same from every shot, unmitigated.
        shot_errors: The shot noise alone, after filtering. More shots reduce only this part.
        trusted: With mitigation, whether the result will be trusted. Without, whether the errors
            stay below 0.05.
        seconds: The time on the device, without its queue; None if it has no calibration.
        notes: What was assumed.
    """

    model: str
    backend: str
    times: list[float]
    kept_share: list[float]
    errors: list[float | None]
    raw_errors: list[float]
    shot_errors: list[float | None]
    trusted: list[bool]
    seconds: float | None
    notes: list[str]


@tables_of.register
def _tables(forecast: Forecast) -> list[Table]:
    parts = forecast.times, forecast.kept_share, forecast.raw_errors, forecast.errors
    rows = [
        [f"{time:.3g}", f"{share:.1%}", *errors, "yes" if is_trusted else "no"]
        for time, share, *errors, is_trusted in zip(
            *parts, forecast.shot_errors, forecast.trusted, strict=True
        )
    ]
    columns = ["time", "kept", "raw error", "error", "shot noise", "trusted"]
    seconds = [f"It takes about {s:,.0f} s of device time." for s in [forecast.seconds] if s]
    title = f"Forecast for {forecast.model} on {forecast.backend}"
    return [Table(title, columns, rows, [*seconds, *forecast.notes])]


class _Sampled(NamedTuple):
    """A stand-in's shots of one circuit: all, those with an error, and noiseless ones."""

    kind: str
    noisy: CircuitOutcomes
    erred: CircuitOutcomes
    clean: CircuitOutcomes


def forecasts(
    wanted: Measurements,
    circuits: Circuits,
    record: Record,
    error_rate: float | None,
    progress: Progress,
) -> list[Forecast]:
    """Return a forecast for each evolution of a planned run."""
    device, rng = wanted.device, np.random.default_rng(0)
    if error_rate is not None and device.is_calibrated:
        raise ValueError(f"{device.name} has noise of its own; leave out error_rate")
    noise = device.target if device.is_calibrated else checked_error_rate(error_rate or 0.0)
    width = max(source.compiled.hardware.width for source in wanted.sources)
    misread = device.misreadings if device.is_calibrated else np.zeros((width, 2))
    if record.settings[0].twirl is not None:
        misread = np.tile(misread.mean(axis=1, keepdims=True), 2)
    needed = [
        index
        for index, one in enumerate(record.settings)
        if one.basis == OCCUPATIONS and one.fold == "none" and not one.twirl
    ]
    seconds = max(_SECONDS, _LEAST_SECONDS * len(wanted.sources)) / len(needed)
    makers = [
        # The gates of a user's circuit need not be those of any mean field.
        StandIns(
            list if isinstance(record_of(one.state), GateList) else mode_maps_of(one),
            noise,
            misread,
            seconds,
            rng,
        )
        for one in (source.compiled for source in wanted.sources)
    ]
    sampled: list[list[_Sampled]] = [[] for _ in makers]
    for done, index in enumerate(needed):
        progress("forecasting", done, len(needed))
        setting = record.settings[index]
        flips = np.isin(np.arange(setting.bits), setting.flips)
        state = wanted.sources[setting.evolution].compiled.state
        frozen = partial(_made_up, record.descriptions[setting.evolution], setting, state, rng)
        shots = makers[setting.evolution].shots(circuits.typical[index], frozen)
        every = (shots.noisy, shots.noisy[shots.erred], shots.clean)
        outcomes = (CircuitOutcomes(setting, bits ^ flips, np.ones(len(bits))) for bits in every)
        sampled[setting.evolution].append(_Sampled(shots.kind, *outcomes))
    note = f"{device.name} has no calibration, so only shot noise is counted; give an error rate."
    if device.is_calibrated:
        note = "The noise is the calibration's, as Pauli channels. A real device has more."
    elif error_rate is not None:
        note = f"The only noise is an error of {error_rate:g} on each two-qubit gate."
    total = (
        device_seconds(device, circuits.typical, record.shots_a_copy)
        if device.is_calibrated
        else None
    )
    if record.response:
        note += " The errors of a response are a few times larger."
    return [
        _forecast(record, description, own, device.name, total, note)
        for description, own in zip(record.descriptions, sampled, strict=True)
    ]


def worst_of(found: Sequence[Forecast]) -> Forecast:
    """Return the forecast with the largest last error, to stand for all the evolutions of a run."""
    return max(found, key=lambda one: np.inf if one.errors[-1] is None else one.errors[-1])


def _made_up(
    description: Description,
    setting: Setting,
    state: State,
    rng: np.random.Generator,
    mean_of: MeanOfBits | None,
) -> Array:
    """Return the bits of shots with the right mean occupations, or else with the initial ones."""
    flips = np.isin(np.arange(setting.bits), setting.flips)
    if setting.is_echo:
        means = np.array(description.echo_pattern)
    elif mean_of:
        signs = [
            sign * (-1) ** flips[list(bits)].sum() * mean_of(bits)
            for bits, sign in setting.parities
        ]
        means = (1 - np.array(signs)) / 2
    else:
        means = state.occupations.astype(float)
        if isinstance(dimers := record_of(state), Dimers):
            means.reshape(2, -1)[:, dimers.pairs] = 0.5
    # Systematic sampling: evenly spaced marks on the running sum give the exact particle number.
    by_spin = np.tile(means.clip(0, 1).reshape(1 + description.spinful, -1), (_MADE_UP_SHOTS, 1, 1))
    order = rng.random(by_spin.shape).argsort()
    start = rng.random((_MADE_UP_SHOTS, 1))
    sums = np.take_along_axis(by_spin, order, 2).reshape(_MADE_UP_SHOTS, -1).cumsum(axis=1)
    np.put_along_axis(
        by_spin, order, np.diff(np.floor(sums + start), prepend=0).reshape(order.shape), 2
    )
    blank = rng.integers(2, size=(_MADE_UP_SHOTS, setting.bits), dtype=np.uint8)
    bits = bits_with(setting, by_spin.reshape(_MADE_UP_SHOTS, -1).astype(np.uint8), blank)
    good = CircuitOutcomes(setting, bits, np.ones(len(bits))).filtered(description.conserved)
    return np.asarray((good.bits if len(good.bits) else bits) ^ flips)


def _forecast(
    record: Record,
    description: Description,
    sampled: Sequence[_Sampled],
    backend: str,
    seconds: float | None,
    note: str,
) -> Forecast:
    shots, is_mitigated = record.execution.shots, description.orbits is not None
    plain, echoes = (
        [one for one in sampled if one.noisy.setting.is_echo == e] for e in (False, True)
    )
    use = (
        best_use(description, [one.noisy for one in plain]) if is_mitigated else description.checks
    )
    raw, filtered = (
        [_errors(one, description, own, shots) for one in plain]
        for own in (None, description.checks)
    )
    errors = np.array([one.total for one in filtered])
    is_good = errors <= LARGEST_ERROR
    if is_mitigated:
        survival = np.array([_survival(echo, description, use) for echo in echoes])
        for index, one in enumerate(plain):
            own, occupied = _errors(one, description, use, shots), one.noisy.occupied
            averaged = np.c_[occupied, 1 - occupied] @ orbit_means(description)
            # Where the filter keeps few shots, mitigation leans on the raw ones.
            noise = min(own.noise, raw[index].noise)
            noise *= np.sqrt(averaged.var(axis=0).sum() / (occupied.var(axis=0).sum() or 1))
            resolved = raw[index].bias / (math.hypot(raw[index].bias, 2 * noise) or 1)
            added = SHOT_NOISE_ADDED * resolved * noise / max(survival[index], 0.3) ** 2
            errors[index] = math.hypot(BIAS_LEFT * own.bias, noise, added)
        widened = _BAR_OVER_ERROR * errors / np.maximum(survival, LEAST_SURVIVAL) ** 2
        bars = np.hypot(widened, [_BAR_OVER_BIAS * one.bias for one in raw])
        is_good = (bars <= LARGEST_ERROR) & (survival >= LEAST_SURVIVAL)
        is_good &= shots >= FEWEST_SHOTS and not any(one.escapes_twirl for one in record.settings)
    kind = max((one.kind for one in plain), key=KINDS.index)
    treated = "filtering and mitigation" if is_mitigated else "filtering"
    notes = [
        f"Errors are RMS over the occupations, after {treated}, without Trotter error.",
        note,
        _STATES[kind],
    ]
    return Forecast(
        description.model,
        backend,
        list(description.times),
        [one.share for one in filtered],
        [error if error < np.inf else None for error in errors.tolist()],
        [one.total for one in raw],
        [one.noise if one.noise < np.inf else None for one in filtered],
        np.logical_and.accumulate(is_good).tolist(),
        seconds,
        notes,
    )


class _Errors(NamedTuple):
    """The `share` of shots kept, and the RMS `bias` and shot `noise` of the occupations."""

    share: float
    bias: float
    noise: float

    @property
    def total(self) -> float:
        return math.hypot(self.bias, self.noise)


def _errors(
    sampled: _Sampled, description: Description, use: CheckUse | None, shots: int
) -> _Errors:
    """Return the errors that so many `shots` will have. A `use` of None filters nothing.

    Only shots in which something erred bring a bias, so the others add no noise to its estimate.
    """
    kept, erred = (
        one.filtered(description.conserved, use) if use else one
        for one in (sampled.noisy, sampled.erred)
    )
    share, counts = kept.shots / sampled.noisy.shots, kept.kept_modes.sum(axis=0)
    if use and counts.min() < _FEWEST_KEPT:
        _, bias, noise = _errors(sampled, description, None, shots)
        return _Errors(share, bias, noise / share**0.5 if share * shots >= 2 else np.inf)
    clean = sampled.clean.occupied
    misses = (erred.occupied - clean.mean(axis=0)) * erred.kept_modes
    unsure = (misses**2).sum(axis=0) + erred.kept_modes.sum(axis=0) ** 2 * clean.var(axis=0) / (
        len(clean) - 1
    )
    bias = max(np.mean((misses.sum(axis=0) ** 2 - unsure) / counts**2), 0) ** 0.5
    means = (kept.occupied * kept.kept_modes).sum(axis=0) / counts
    noise = np.mean(means * (1 - means) / counts) ** 0.5 * (sampled.noisy.shots / shots) ** 0.5
    return _Errors(share, float(bias), float(noise) if share * shots >= 2 else np.inf)


def _survival(echo: _Sampled, description: Description, use: CheckUse) -> float:
    """Return the share of its signal that the echo keeps, as mitigation will measure it."""
    kept, rules = echo.noisy.filtered(description.conserved, use), description.conserved
    if kept.shots < _FEWEST_KEPT or use == "local":
        kept, rules = kept if kept.shots >= _FEWEST_KEPT else echo.noisy, ()
    lost = scrambled(kept.setting, rules, 1000, np.random.default_rng(0))
    wrong = [
        one.weights
        @ ((one.occupied != description.echo_pattern) * one.kept_modes).mean(1)
        / one.shots
        for one in (kept, lost)
    ]
    # Where errors only flip bits, the reversed rotations are missing, which do about as much harm.
    return float(max(1 - wrong[0] / (wrong[1] or 1), 0) ** (1 + (echo.kind == FROZEN)))
