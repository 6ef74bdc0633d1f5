"""Trotter error: bounded for any size, and measured where exact simulation is affordable.

The error meant is the distance ‖(U - exp(-iHt))ψ‖ between the Trotter state and the exact one.
The bound holds for every ψ. An error ε means an infidelity of at most ε².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.propagators import Distance, PhasedState, on_orbitals, on_vectors
from fermicirc.reference import exact, free
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.support.progress import Progress, silent
from fermicirc.support.series import Document
from fermicirc.support.tables import counted
from fermicirc.trotter.bounds import error_bound, has_bound, require_accuracy
from fermicirc.trotter.schedule import Timetable

ERROR_MEANT = "Error is the distance between the Trotter and exact states; infidelity ≤ error²."

MAX_MEASURED_STEPS = 20_000
# Up to here a vector serves quadratic models too, since it leaves no doubt about the sign.
_FEW_STATES = 4096
# The share of Trotter's steps that a fit is first tried with.
_FIRST_GUESS = 0.6


class SimulationBudget(NamedTuple):
    """The limits on one simulation: its basis `states`, and its estimated `seconds` on one core."""

    states: int
    seconds: float


ASKED = SimulationBudget(exact.MAX_DIMENSION, 120)
# For a measurement that only accompanies the bound.
UNASKED = SimulationBudget(100_000, 5)


@dataclass(frozen=True)
class TrotterError:
    """The distance of an evolution from exp(-iHt). A field is None where it is not available.

    `bound` is rigorous and holds for every state, `measured` is the distance on the initial state,
    and `fewest_steps` is the number of steps whose measured distance is within the accuracy asked
    for.

    Fitted angles have no bound. `fitted_ratio` is the last piece's infidelity over that with
    Trotter's angles. It is an estimate from patches, unless the model could be solved whole.
    """

    bound: float | None
    measured: float | None
    fewest_steps: int | None
    fitted_ratio: float | None = None


def trotter_error(
    compiled: Compiled,
    accuracy: float | None,
    progress: Progress = silent,
    budget: SimulationBudget = ASKED,
) -> TrotterError:
    """Return the error bound, and the measured error if the `budget` allows a simulation."""
    timetables = [piece.timetable for piece in compiled.pieces[compiled.origin :]]
    times = [finite("time", piece.time) for piece in compiled.pieces][compiled.origin :]
    bound = None
    if all(has_bound(t.formula) and not t.is_fitted for t in timetables):
        bound = sum(
            error_bound(t.formula, time, t.steps) for t, time in zip(timetables, times, strict=True)
        )
    accuracy = None if accuracy is None else require_accuracy(accuracy)
    last = timetables[-1]
    ratio = last.fit.ratio if last.fit else None
    try:
        error, affordable = _measurement(compiled, budget, progress)
    except TooLargeError:
        return TrotterError(bound, None, None, ratio)
    fewest = None
    if accuracy is not None and not (last.is_fitted or compiled.pieces[-1].is_kick):
        fewest = _fewest_steps(lambda steps: error(last.with_steps(steps)), accuracy, affordable)
    return TrotterError(bound, error(last) if last.steps <= affordable else None, fewest, ratio)


def measured_steps(compiled: Compiled, accuracy: float, progress: Progress = silent) -> int:
    """Return the fewest steps of the last piece whose measured error is within `accuracy`."""
    remedy = 'give steps, or use the bound (accuracy_by="bound")'
    try:
        error, affordable = _measurement(compiled, ASKED, progress)
    except TooLargeError as reason:
        raise TooLargeError(f"the error cannot be measured: {reason}; or {remedy}") from None
    retimed = cache(compiled.pieces[-1].timetable.with_steps)
    if (steps := _fewest_steps(lambda steps: error(retimed(steps)), accuracy, affordable)) is None:
        raise TooLargeError(
            f"the measured error is still {error(retimed(affordable)):.2g} at {affordable:,} "
            f"steps, the most that can be simulated; relax the accuracy, {remedy}"
        )
    return steps


def fewest_fitted(
    fitted: Callable[[int], Compiled], plain: Compiled, accuracy: float, progress: Progress
) -> Compiled:
    """Return the shortest of the evolutions `fitted(steps)` whose measured error is within reach.

    `plain` reaches the `accuracy` with Trotter's angles, and is returned if no fit does so in as
    few steps. Each fit takes seconds, so the next steps are guessed from error ∝ steps^-order.
    """
    best, low, high = plain, 0, plain.pieces[-1].steps + 1
    steps = math.ceil(_FIRST_GUESS * plain.pieces[-1].steps)
    while high - low > 1:
        candidate = fitted(steps)
        timetable = candidate.pieces[-1].timetable
        error = _measurement(candidate, ASKED, progress)[0](timetable)
        best, low, high = (best, steps, high) if error > accuracy else (candidate, low, steps)
        guess = math.ceil(steps * (error / accuracy) ** (1 / timetable.formula.order))
        steps = min(max(guess, low + 1), high - 1)
    return best


def _measurement(
    compiled: Compiled, budget: SimulationBudget, progress: Progress
) -> tuple[Callable[[Timetable], float], int]:
    """Return the error as a function of the last timetable, and the most steps affordable."""
    intervals, state = compiled.intervals([compiled.steps]), compiled.state
    dimension = exact.conserved_sector(compiled.models, state).dimension
    timetables = [piece.timetable for piece in compiled.pieces]
    is_free = dimension > _FEW_STATES and not free.obstacle(compiled.models, state)
    measurement = (on_orbitals if is_free else on_vectors)(intervals, state, timetables)
    *earlier, last = zip(measurement.propagators, timetables, strict=True)
    spent = measurement.seconds + sum(each.seconds * table.steps for each, table in earlier)
    affordable = min(int((budget.seconds - spent) / last[0].seconds), MAX_MEASURED_STEPS)
    if measurement.states > budget.states or affordable < 1:
        raise TooLargeError(
            f"one simulation would take more than {budget.seconds:g} s; use a smaller model"
        )

    @cache
    def ends() -> tuple[PhasedState, Distance]:
        start, distance = measurement.solve(progress)
        for propagator, timetable in earlier:
            start = propagator.applied(start, timetable, silent)
        return start, distance

    @cache
    def error(timetable: Timetable) -> float:
        start, distance = ends()
        return distance(last[0].applied(start, timetable, progress))

    return error, affordable


def accuracy_note(error: Document) -> str:
    """Return sentences that say what the bound guarantees and what was measured."""
    steps = counted(error["steps"], "step")
    if error.get("accuracy_by") == "measured":
        return (
            f"With {steps} the error on this initial state is {error['measured']:.2g}. "
            "That is measured, not a bound for other states."
        )
    parts = [f"With {steps} the error is at most {error['bound']:.2g}."]
    if error["measured"] is not None:
        parts.append(f"Measured on this initial state it is {error['measured']:.2g}.")
    if error["fewest_steps"] is not None:
        parts.append(f"For this state {counted(error['fewest_steps'], 'step')} would do.")
    return " ".join(parts)


def _fewest_steps(error: Callable[[int], float], accuracy: float, limit: int) -> int | None:
    """Search by doubling and bisection, assuming that the error falls as steps are added."""
    low, high = 0, 1
    while error(high) > accuracy:
        if high >= limit:
            return None
        low, high = high, min(2 * high, limit)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error(middle) > accuracy else (low, middle)
    return high
