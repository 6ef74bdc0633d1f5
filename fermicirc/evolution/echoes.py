"""Fitted pieces that run an earlier one backwards, and so must take its angles backwards.

Pieces undo each other from the inside out, as in A, B, -B, -A. Kicks between them change nothing:
an out-of-time-order correlator is measured by just such an echo, with a kick at its turn.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fermicirc.evolution.compiled import Piece
from fermicirc.evolution.program import Program
from fermicirc.evolution.ramp_reversal import time_ratio
from fermicirc.trotter.schedule import FITTED, Fit, Timetable
from fermicirc.trotter.terms import Terms

_RETRACED = "The angles retrace those of an earlier piece, as an echo needs."


def open_fit(pieces: Sequence[Piece]) -> Piece | None:
    """Return the last piece that no later one has undone, if a fit chose its angles."""
    waiting: list[Piece] = []
    for piece in pieces:
        if piece.is_kick:
            continue
        if waiting and _undoes(piece.timetable, waiting[-1].timetable):
            waiting.pop()
        else:
            waiting.append(piece)
    return waiting[-1] if waiting and waiting[-1].timetable.formula_name == FITTED else None


def mirror_program(earlier: Piece, planned: Program) -> Program:
    """Return the gates of `earlier`, if they can stand in for those `planned` for the same terms.

    Symmetric steps are undone only by the same order of the terms, even where another is cheaper.
    """
    old, new = earlier.program.plan, planned.plan
    is_alike = (old.problem.order, old.problem.rzz) == (new.problem.order, new.problem.rzz)
    is_in_place = old.problem.order > 1 and old.traversal.start == new.traversal.start
    if is_alike and is_in_place and _are_equal(old.problem.terms, new.problem.terms):
        return Program(old, planned.hardware)
    return planned


def retracing(timetable: Timetable, earlier: Piece | None) -> Timetable | None:
    """Return `timetable` with the angles of `earlier` backwards, or None if it is no echo of it."""
    if earlier is None or earlier.timetable.fit is None:
        return None
    if not _undoes(timetable, earlier.timetable):
        return None
    fit = earlier.timetable.fit
    factors, coefficients = fit.factors, fit.coefficients
    if factors is None or coefficients is None:
        return replace(timetable, fit=fit)
    return replace(timetable, fit=Fit(_RETRACED, factors[::-1, ::-1], coefficients[::-1]))


def with_echoes_retraced(pieces: Sequence[Piece]) -> tuple[Piece, ...]:
    """Return the pieces, with the angles of those that binding their time has made echoes."""
    found: list[Piece] = []
    for piece in pieces:
        if piece.timetable.formula_name == FITTED and not piece.is_kick:
            echo = retracing(piece.timetable, open_fit(found))
            piece = replace(piece, timetable=echo or piece.timetable)
        found.append(piece)
    return tuple(found)


def _undoes(later: Timetable, earlier: Timetable) -> bool:
    """Return whether `later`, with Trotter's angles, is the inverse of `earlier` with them."""
    new, old = later.formula, earlier.formula
    if (later.steps, later.shares, new.order) != (earlier.steps, earlier.shares, old.order):
        return False
    if not np.isclose(time_ratio(later.time, earlier.time) or 0, -1, rtol=1e-12, atol=0):
        return False
    if not _are_equal(new.terms, old.terms):
        return False
    if _traversals(later) != [order[::-1] for order in reversed(_traversals(earlier))]:
        return False
    # Only a drive makes one step differ from the next.
    last = later.steps - 1
    return not later.drive or all(
        np.allclose(later.trotter_spans(step), earlier.trotter_spans(last - step)[::-1, ::-1])
        for step in range(later.steps)
    )


def _are_equal(first: Terms, second: Terms) -> bool:
    has_same_operators = np.array_equal(first.monomials, second.monomials)
    return has_same_operators and np.array_equal(first.weights, second.weights)


def _traversals(timetable: Timetable) -> list[list[int]]:
    """Return the order of the terms in each traversal, less the repeats of the first two."""
    formula = timetable.formula

    def without_constant(order: Sequence[int]) -> list[int]:
        return [term for term in order if formula.terms.items[term].modes]

    out = without_constant(formula.forward)
    if formula.order > 1:
        return [out, out[::-1]]
    back = without_constant(formula.back or out)
    return [out, back, out][: min(timetable.steps, 2 + timetable.steps % 2)]
