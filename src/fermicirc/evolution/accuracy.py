"""Trotter error: bounded for any size, and measured where exact simulation is cheap.

The error meant is the distance ‖(U - exp(-iHt))ψ‖ between the Trotter state and the exact one.
The bound holds for every ψ. An error ε means an infidelity of at most ε².
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from fermicirc.fermions.majoranas import from_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import State
from fermicirc.reference import exact
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.support.series import Document
from fermicirc.support.tables import counted
from fermicirc.trotter.bounds import error_bound, has_bound, require_accuracy
from fermicirc.trotter.schedule import Timetable, suzuki_shares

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


def trotter_error(
    model: Model, state: State, timetable: Timetable, accuracy: float | None
) -> TrotterError:
    """See `Evolution.trotter_error`."""
    time, steps, formula = finite("time", timetable.time), timetable.steps, timetable.formula
    bound = error_bound(formula, time, steps) if has_bound(formula) else None
    try:
        sector = exact.solvable_sector([exact.Leg(model, time)], state)
    except TooLargeError:
        return TrotterError(bound, None, None)
    per_step = len(formula.terms.items) * len(suzuki_shares(formula.order))
    affordable = int(_CHEAP_WORK / (max(per_step, 1) * (sector.dimension + _CALL_OVERHEAD)))
    if sector.dimension > _CHEAP_DIMENSION or not affordable:
        return TrotterError(bound, None, None)
    error = _error_by_steps(model, state, timetable, sector)
    fewest = None
    if accuracy is not None:
        fewest = _fewest_steps(error, require_accuracy(accuracy), affordable)
    return TrotterError(bound, error(steps) if steps <= affordable else None, fewest)


def accuracy_note(error: Document) -> str:
    """What the bound guarantees, and what was measured."""
    parts = [f"With {counted(error['steps'], 'step')} the error is at most {error['bound']:.2g}."]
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


def _error_by_steps(
    model: Model, state: State, timetable: Timetable, sector: exact.Sector
) -> Callable[[int], float]:
    terms, time = timetable.formula.terms, timetable.time
    start, target = exact.evolve([exact.Leg(model, time, [1.0])], sector, state)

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

    @cache
    def error(steps: int) -> float:
        vector = start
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
        return float(np.linalg.norm(vector - target))

    return error
