"""The solution of i·dΨ/dt = HΨ to about 1e-12, from products of H with vectors alone.

A fixed H whose spectrum lies within r of E takes the Chebyshev series

    exp(-iHt) = exp(-iEt) Σ_k (2 - δ_k0) (-i)^k J_k(rt) T_k((H - E)/r)

where J_k is a Bessel function, and T_(k+1)(x) = 2x·T_k(x) - T_(k-1)(x) costs one product. The terms
vanish quickly once k passes rt. For example, H = X has E = 0 and r = 1, and T_k(X) is 1 for even k
and X for odd k. At t = 1, six terms give 0.54034 - 0.84147i·X, where the exact result is cos 1 - i
sin 1·X = 0.54030 - 0.84147i·X.

A driven H = H_0 + Σ_k f_k(t)·H_k is cut into pieces on which each f_k is a polynomial to within
round-off. On each piece, the Taylor coefficients of Ψ(t) follow from a recurrence (see `_taylor`).
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.special import jv

from fermicirc.fermions.models import Drive, Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference.actions import Action, Block, real_dot
from fermicirc.reference.lanczos import Spectrum, estimated_spectrum
from fermicirc.support.arrays import POWERS_OF_I, Array
from fermicirc.support.progress import Progress

# One series gives the state at several times, if they fit in this many bytes.
AHEAD_BYTES = 1 << 29
_MOST_AHEAD = 12
_NEGLIGIBLE = 1e-14
# In radians: the reach of one series. A longer Taylor series loses digits to cancellation.
_CHEBYSHEV_REACH = 400
_TAYLOR_REACH = 6
_DEGREE = 8
_MOST_PIECES = 100_000
# Column k holds the Chebyshev polynomial T_k(2x - 1) in powers of x.
_TO_POWERS = np.transpose(
    [
        np.pad(Chebyshev.basis(k, (0, 1)).convert(kind=Polynomial).coef, (0, _DEGREE - k))
        for k in range(_DEGREE + 1)
    ]
)

# Called with the fraction of an interval that is done.
Report = Callable[[float], None]


@dataclass(frozen=True)
class Interval:
    """An evolution under `model` for `time`, whose state is wanted at these `fractions` of it.

    If the model is driven, it runs from its start to its end in that time. An interval that
    `is_factor` only multiplies the state by the model's operator.
    """

    model: Model
    time: float = 0.0
    fractions: Sequence[float] = ()
    is_factor: bool = False


def propagate(
    intervals: Sequence[Interval],
    state: Array,
    action_of: Callable[[FermionOperator], Action],
    progress: Progress,
) -> Iterator[Array]:
    """Yield `state`, then the state at each fraction of each interval. None is later changed."""
    yield state
    shape, left = state.shape, sum(len(interval.fractions) for interval in intervals)
    for index, interval in enumerate(intervals):
        if not left:
            return

        def report(fraction: float, index: int = index) -> None:
            progress("exact evolution", int(100 * (index + fraction) / len(intervals)), 100)

        left -= len(interval.fractions)
        stops = [*interval.fractions, *([1.0] if left else [])]
        actions = [action_of(part) for part in parts_of(interval.model)]
        if interval.is_factor:
            state = _times(actions[0], state)
        if interval.is_factor or not interval.time or not state.size:
            yield from [state] * len(interval.fractions)
            continue
        state = state.reshape(actions[0].shape)
        if len(actions) > 1 and (drive := drive_of(interval.model)):
            states = _evolve_driven(state, actions, drive, interval.time, stops, report)
        else:
            states = _evolve_fixed(state, actions[0], interval.time, stops, report)
        for reading in range(len(stops)):
            state = next(states).reshape(shape)
            if reading < len(interval.fractions):
                yield state
        del states
    progress("exact evolution", 100, 100)


def _times(action: Action, state: Array) -> Array:
    parts = action.each(lambda block: block.of(state.reshape(action.shape)))
    return np.concatenate(parts).reshape(state.shape)


def vectors_held(interval: Interval, is_real: bool) -> int:
    """Return the most complex vectors in memory at once, the last one yielded included."""
    if (drive := drive_of(interval.model)) is None or not drive.operators:
        return 3 if is_real else 4
    profile = _fitted(drive, 0.0, 1.0, np.array([_NEGLIGIBLE]))
    return 6 + (_DEGREE if profile is None else len(profile) - 1)


def _evolve_fixed(
    state: Array, action: Action, time: float, stops: Sequence[float], report: Report
) -> Iterator[Array]:
    """Yield the state at each of `stops`, which are fractions of `time`, under a fixed H.

    One series serves several stops. If the spectrum proves wider than estimated, it is run again.
    """
    spectrum, now, waiting = estimated_spectrum(action), 0.0, deque(stops)
    ahead = min(max(AHEAD_BYTES // state.nbytes, 1), _MOST_AHEAD)
    while waiting:
        if waiting[0] == now:
            waiting.popleft()
            yield state
            continue
        reach = _CHEBYSHEV_REACH / max(abs(time) * spectrum.radius, 1)
        near = itertools.takewhile(lambda stop: abs(stop - now) <= reach, waiting)  # noqa: B023
        readings = list(itertools.islice(near, ahead))
        ends = readings or [now + math.copysign(reach, waiting[0] - now)]
        times = (np.array(ends) - now) * time
        sums = _chebyshev(state, action, spectrum, times, partial(_between, report, now, ends[-1]))
        if sums is None:
            spectrum = Spectrum(spectrum.centre, 1.5 * spectrum.radius)
            continue
        for index, elapsed in enumerate(times):
            state = _assembled(sums[:, index], np.exp(-1j * spectrum.centre * elapsed))
            if index + 1 == len(times):
                sums = sums[:0].copy()
            if readings:
                waiting.popleft()
                yield state
        now = ends[-1]


def _between(report: Report, start: float, end: float, fraction: float) -> None:
    report(start + fraction * (end - start))


def _chebyshev(
    state: Array, action: Action, spectrum: Spectrum, times: Array, report: Report
) -> Array | None:
    """Return exp(-i(H - centre)t)·state for each time, or None if the spectrum proves wider.

    The first axis holds the real and imaginary parts if H is real. The recurrence then runs on each
    part of the state in turn, in half the memory, and skips a part that is zero.
    """
    angles = spectrum.radius * times
    orders = np.arange(int(abs(angles).max() + 12 * abs(angles).max() ** (1 / 3)) + 16)
    weights = jv(orders[:, None], angles) * (POWERS_OF_I[-orders % 4] * 2)[:, None]
    weights[0] /= 2
    weights[abs(weights) < _NEGLIGIBLE] = 0
    weights = weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1]
    parts = [(0, state.real), (1, state.imag)] if action.is_real else [(0, state)]
    sums = np.zeros((len(parts), len(times), *state.shape), parts[0][1].dtype)
    parts = [(turns, part) for turns, part in parts if part.any()]
    for done, (turns, part) in enumerate(parts):
        current, other = np.array(part, order="C"), np.zeros(part.shape, part.dtype)
        size = real_dot(current, current)
        for order, row in enumerate(weights * POWERS_OF_I[turns]):
            plane = (order + turns) % len(sums)
            row = (row.imag if plane else row.real) if action.is_real else row
            action.each(partial(_chebyshev_step, order, current, other, spectrum, sums[plane], row))
            if order:
                current, other = other, current
            report((done + order / len(weights)) / len(parts))
        # Inside the interval no Chebyshev polynomial exceeds 1, and outside they soar.
        if not real_dot(current, current) <= 4 * size:
            return None
        del current, other
    return sums


def _chebyshev_step(
    order: int,
    current: Array,
    other: Array,
    spectrum: Spectrum,
    sums: Array,
    weights: Array,
    block: Block,
) -> None:
    """Replace the Chebyshev term before `current` by the one after it, and add that to `sums`."""
    term = current[block.rows]
    if order:
        image = block.of(current)
        image -= spectrum.centre * term
        image *= min(order, 2) / spectrum.radius
        term = np.subtract(image, other[block.rows], out=other[block.rows])
    for index in weights.nonzero()[0]:
        sums[index, block.rows] += weights[index] * term


def _assembled(planes: Array, phase: complex) -> Array:
    state = planes[0].astype(complex)
    if len(planes) > 1:
        state.imag = planes[1]
    state *= phase
    return state


def _evolve_driven(
    state: Array,
    actions: Sequence[Action],
    drive: Drive,
    time: float,
    stops: Sequence[float],
    report: Report,
) -> Iterator[Array]:
    """Yield the state at each of `stops`, which are fractions of `time`, under a drive."""
    spectra = [estimated_spectrum(action) for action in actions]
    for span in itertools.pairwise([0.0, *stops]):
        for start, end, profile in _pieces(drive, span, time, spectra):
            on_piece = partial(_between, report, start, end)
            state = _taylor(state, actions, spectra, profile, (end - start) * time, on_piece)
        yield state


def _pieces(
    drive: Drive, span: tuple[float, float], time: float, spectra: Sequence[Spectrum]
) -> Iterator[tuple[float, float, Array]]:
    """Yield the start, end and polynomials of each piece that one Taylor series can cover.

    Column k of the polynomials is f_k, in powers of the fraction of the piece that has passed.
    """
    (fixed, *driven), waiting, rough = spectra, [span] if span[0] != span[1] else [], 0
    radii, centres = np.array([(one.radius, abs(one.centre)) for one in driven]).T
    while waiting:
        start, end = waiting.pop()
        duration = abs((end - start) * time)
        slack = 10 * _NEGLIGIBLE / np.maximum(duration * (radii + centres), 1e-100)
        profile = _fitted(drive, start, end, slack)
        if profile is None and end - start < 4 * np.spacing(end):
            profile = drive.profile(np.array([start]))
        if profile is None:
            if (rough := rough + 1) > _MOST_PIECES:
                raise ValueError("the ramp's profile is too rough to follow; make it smoother")
            count = 2
        else:
            angle = duration * (fixed.radius + abs(profile).sum(axis=0) @ radii)
            if (count := math.ceil(angle / _TAYLOR_REACH)) <= 1:
                yield start, end, profile
                continue
        waiting += [*itertools.pairwise(np.linspace(start, end, min(count, 16) + 1))][::-1]


def _fitted(drive: Drive, start: float, end: float, slack: Array) -> Array | None:
    """Return polynomials of low degree within `slack` of the f_k, or None if there are none."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, 17 + int(1000 * abs(end - start))))) / 2
    values = drive.profile(np.clip(start + nodes * (end - start), min(start, end), max(start, end)))
    slack = np.maximum(slack, _NEGLIGIBLE * abs(values).max(axis=0))
    series = chebyshev.chebfit(2 * nodes - 1, values, _DEGREE)
    count = 1 + np.flatnonzero((abs(series) > slack / 4).any(axis=1)).max(initial=0)
    if (abs(chebyshev.chebval(2 * nodes - 1, series[:count]).T - values) > slack).any():
        return None
    return _TO_POWERS[:count, :count] @ series[:count]


def _taylor(
    state: Array,
    actions: Sequence[Action],
    spectra: Sequence[Spectrum],
    profile: Array,
    time: float,
    report: Report,
) -> Array:
    """Return the state at the end of one piece of a drive, as the sum of its Taylor terms c[n].

    (n + 1)·c[n+1] = -i·time·(H_0·c[n] + Σ_k H_k·Σ_j profile[j, k]·c[n-j])
    """
    terms, total, mixed = deque([state], len(profile)), state.copy(), np.empty_like(state)
    floor, quiet = _NEGLIGIBLE**2 * real_dot(state, state), 0

    def mix(weights: Array, block: Block) -> None:
        mixed[block.rows] = sum(f * c[block.rows] for f, c in zip(weights, terms, strict=False))

    def add(term: Array, source: Array, centre: float, block: Block) -> None:
        term[block.rows] += block.of(source) - centre * source[block.rows]

    for order in itertools.count(1):
        term = np.zeros_like(state)
        actions[0].each(partial(add, term, terms[0], spectra[0].centre))
        for action, spectrum, weights in zip(actions[1:], spectra[1:], profile.T, strict=True):
            action.each(partial(mix, weights))
            action.each(partial(add, term, mixed, spectrum.centre))
        term *= -1j * time / order
        total += term
        terms.appendleft(term)
        report(order / (order + 20))
        if (quiet := 0 if real_dot(term, term) > floor else quiet + 1) == len(profile):
            break
    means = np.r_[1, (1 / np.arange(1, len(profile) + 1)) @ profile]
    total *= np.exp(-1j * time * (means @ [spectrum.centre for spectrum in spectra]))
    return total
