"""Trotter error: bounded for any size, and measured where exact simulation is cheap.

The error meant is the distance ‖(U - exp(-iHt))ψ‖ between the Trotter state and the exact one.
The bound holds for every ψ. An error ε means an infidelity of at most ε².
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.majoranas import from_majoranas
from fermicirc.reference import exact
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.support.series import Document
from fermicirc.support.tables import counted
from fermicirc.trotter.bounds import error_bound, has_bound, require_accuracy
from fermicirc.trotter.schedule import Timetable

ERROR_MEANT = "Error is the distance between the Trotter and exact states; infidelity ≤ error²."

_CHEAP_DIMENSION = 20_000
# In sparse matrix-vector entries: a few seconds of work.
_CHEAP_WORK = 4e8
_CALL_OVERHEAD = 4000


@dataclass(frozen=True)
class TrotterError:
    """The rigorous `bound`, the error `measured` on the initial state, and the `fewest_steps`
    that reach the accuracy asked for. Each is None where it is not available."""

    bound: float | None
    measured: float | None
    fewest_steps: int | None


def trotter_error(compiled: Compiled, accuracy: float | None) -> TrotterError:
    """See `Evolution.trotter_error`."""
    timetables = [piece.timetable for piece in compiled.pieces]
    times = [finite("time", timetable.time) for timetable in timetables]
    bound = None
    if all(has_bound(timetable.formula) for timetable in timetables):
        bound = sum(
            error_bound(t.formula, time, t.steps) for t, time in zip(timetables, times, strict=True)
        )
    try:
        error, affordable = _measurement(compiled)
    except TooLargeError:
        return TrotterError(bound, None, None)
    fewest, steps = None, timetables[-1].steps
    if accuracy is not None:
        fewest = _fewest_steps(error, require_accuracy(accuracy), affordable)
    return TrotterError(bound, error(steps) if steps <= affordable else None, fewest)


def measured_steps(compiled: Compiled, accuracy: float) -> int:
    """The fewest steps of the last piece that keep the measured error within `accuracy`."""
    remedy = 'give steps, or use the bound (accuracy_by="bound")'
    try:
        error, affordable = _measurement(compiled)
    except TooLargeError as reason:
        raise TooLargeError(f"the error cannot be measured: {reason}; or {remedy}") from None
    if (steps := _fewest_steps(error, accuracy, affordable)) is None:
        raise TooLargeError(
            f"the measured error is still {error(affordable):.2g} at {affordable:,} steps, the "
            f"most that can be simulated; relax the accuracy, {remedy}"
        )
    return steps


def _measurement(compiled: Compiled) -> tuple[Callable[[int], float], int]:
    """The error by the steps of the last piece, and how many of those can be afforded."""
    legs = compiled.legs([compiled.steps])
    sector = exact.solvable_sector(legs, compiled.state)
    *earlier, last = (piece.timetable for piece in compiled.pieces)
    per_step = [max(len(t.formula.terms.items), 1) * len(t.shares) for t in (*earlier, last)]
    spent = sum(count * t.steps for count, t in zip(per_step, earlier, strict=False))
    affordable = int((_CHEAP_WORK / (sector.dimension + _CALL_OVERHEAD) - spent) / per_step[-1])
    if sector.dimension > _CHEAP_DIMENSION or affordable < 1:
        raise TooLargeError(f"{sector.dimension:,} states are too many; use a smaller model")
    start, target = exact.evolve(legs, sector, compiled.state)
    for timetable in earlier:
        start = _product_formula(timetable, sector)(start, timetable.steps)
    apply = _product_formula(last, sector)
    return cache(lambda steps: float(np.linalg.norm(apply(start, steps) - target))), affordable


def accuracy_note(error: Document) -> str:
    """What the bound guarantees, and what was measured."""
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
    """By doubling and bisection, which takes the error to fall as steps are added."""
    low, high = 0, 1
    while error(high) > accuracy:
        if high >= limit:
            return None
        low, high = high, min(2 * high, limit)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error(middle) > accuracy else (low, middle)
    return high


def _product_formula(timetable: Timetable, sector: exact.Sector) -> Callable[[Array, int], Array]:
    terms, time = timetable.formula.terms, timetable.time

    @cache
    def parts(term: int) -> tuple[Array, Array, Array]:
        """A term sends each basis state to at most one other: that state, and both amplitudes."""
        members = list(terms.items[term].members)
        matrices = [
            sparse.coo_array(sector.matrix(from_majoranas(terms.monomials[members], weights)))
            for weights in terms.weights[:, members]
        ]
        partner, amplitudes = np.arange(sector.dimension), np.zeros((2, sector.dimension), complex)
        for part, matrix in zip(amplitudes, matrices, strict=True):
            matrix.eliminate_zeros()
            partner[matrix.row], part[matrix.row] = matrix.col, matrix.data
        return partner, amplitudes[0], amplitudes[1]

    def apply(vector: Array, steps: int) -> Array:
        factors: dict[object, tuple[Array, Array]] = {}
        for term, clock in replace(timetable, steps=steps, steps_taken=steps).entries():
            partner, fixed, driven = parts(term)
            if (term, clock) not in factors:
                if len(factors) > 8 * len(terms.items):
                    factors.clear()
                angles = time * (clock[0] * fixed + clock[1] * driven)
                size = abs(angles)
                factors[term, clock] = np.cos(size), -1j * angles * np.sinc(size / np.pi)
            stay, move = factors[term, clock]
            vector = stay * vector + move * vector[partner]
        return vector

    return apply
