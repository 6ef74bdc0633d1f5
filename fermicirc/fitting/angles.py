"""Fitting a timetable's angles on some patches, and keeping them if other patches confirm the gain.

The angles are kept only if the state is closer to the exact one after every step, since any step
may be the last of a measured circuit.
"""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.states import State, pattern_of
from fermicirc.fitting.descent import best_coefficients
from fermicirc.fitting.errors import (
    DOUBLE_OCCUPANCIES,
    INFIDELITY,
    OCCUPATIONS,
    SolvedPatch,
)
from fermicirc.fitting.features import features_of, strengths_of
from fermicirc.fitting.patches import choose_patches
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError
from fermicirc.support.progress import Progress
from fermicirc.trotter.schedule import Fit, Formula, Timetable, step_shares

MAX_PASSES = 10_000
# An infidelity or a squared error below this is round-off.
_EXACT = 1e-20
# On patches, these errors may be at most these shares of the plain formula's, after each step. The
# margins are for the difference between the patches and the model.
_JUDGED, _LARGEST_RATIOS = [INFIDELITY, OCCUPATIONS, DOUBLE_OCCUPANCIES], np.array([0.9, 0.7, 1])
# Angles that suit their own patches too well may still help at half the distance from Trotter's.
_SHARES_OF_THE_CHANGE = (1, 0.5)
_KEPT = "The angles are Trotter's and not fitted: {}."
_FITS: WeakKeyDictionary[Model, dict[object, tuple[int, Fit | None]]] = WeakKeyDictionary()


def require_fittable(steps: int, order: int) -> None:
    """Refuse a fit of so many steps that even trying it would take minutes."""
    most_steps = MAX_PASSES // len(step_shares(order))
    if steps > most_steps:
        raise TooLargeError(
            f"a fit of {steps:,} steps is past the limit of {most_steps:,} at order {order}; "
            'give fewer steps, or use the formula "suzuki"'
        )


def fitted(
    models: Sequence[Model],
    timetables: Sequence[Timetable],
    state: State,
    origin: int,
    orders: Sequence[Formula],
    progress: Progress,
) -> Timetable:
    """Return the last of `timetables` with fitted angles, or as it is with a note on why not.

    Args:
        models: The model of each piece.
        timetables: The pieces in turn. The last has Trotter's angles, and is the one to beat.
        state: The initial state.
        origin: So many of the first pieces only prepare a state, and have no error to make up for.
        orders: The orders of the terms to try, the most promising first.
        progress: Is told how far the fit is.
    """
    plain = timetables[-1]
    if len(timetables) > 1 or pattern_of(state) is None:
        return _fitted(models, timetables, state, origin, orders, progress)
    # Several encodings apply the terms in the same order, and a comparison asks for them all.
    sequences = tuple((*f.forward, -1, *(f.back or ())) for f in (plain.formula, *orders))
    key = (sequences, plain.formula.order, plain.time, plain.steps, state.label, pattern_of(state))
    if key not in (known := _FITS.setdefault(models[0], {})):
        found = _fitted(models, timetables, state, origin, orders, progress)
        known[key] = orders.index(found.formula), found.fit
    return replace(plain, formula=orders[known[key][0]], fit=known[key][1])


def _fitted(
    models: Sequence[Model],
    timetables: Sequence[Timetable],
    state: State,
    origin: int,
    orders: Sequence[Formula],
    progress: Progress,
) -> Timetable:
    plain = timetables[-1]
    try:
        if not all(isinstance(timetable.time, float | int) for timetable in timetables):
            raise NotApplicableError("a fit needs a numeric time")
        if not plain.formula.terms.moving:
            raise NotApplicableError("they are exact here")
        progress("solving patches exactly", 0, 0)
        patches = choose_patches(models, timetables, state)
        training = [SolvedPatch(patch, timetables, origin) for patch in patches[0]]
        checking = (
            training
            if patches[0] == patches[1]
            else [SolvedPatch(one, timetables, origin) for one in patches[1]]
        )
    except NotApplicableError as reason:
        return replace(plain, fit=Fit(_KEPT.format(reason)))
    before = _errors(training, plain, None)
    checked = before if checking is training else _errors(checking, plain, None)
    is_whole = len(checking[0].patch.sites) == models[0].num_sites
    if min(before[:, INFIDELITY].min(), checked[:, INFIDELITY].min()) < _EXACT:
        return replace(plain, fit=Fit(_KEPT.format("they are exact after some step")))
    for timetable in (replace(plain, formula=formula) for formula in orders):
        circuits = [patch.circuit(timetable) for patch in training]
        best = best_coefficients(training, circuits, _floored(before), progress)
        for coefficients in (share * best for share in _SHARES_OF_THE_CHANGE):
            ratios = _errors(checking, timetable, coefficients) / _floored(checked)
            if (ratios[:, _JUDGED] <= (1 if is_whole else _LARGEST_RATIOS)).all():
                note = _note(timetable, state, ratios[-1], [] if is_whole else checking)
                return _with_angles(
                    timetable, state, coefficients, note, ratios[-1, INFIDELITY].item()
                )
    place = "" if is_whole else " on the patches that check it"
    return replace(plain, fit=Fit(_KEPT.format(f"the fit was not better after every step{place}")))


def _errors(
    patches: Sequence[SolvedPatch], timetable: Timetable, coefficients: Array | None
) -> Array:
    each = (p.errors(p.circuit(timetable).states(p.start, coefficients)) for p in patches)
    return np.sum(list(each), axis=0)


def _floored(errors: Array) -> Array:
    """Return the plain formula's errors as a measure to compare with.

    The error of the double occupancy swings through zero, where nothing could match it, so its
    largest value so far stands for it. Errors that vanish by symmetry are raised to round-off.
    """
    measure = np.maximum(errors, _EXACT)
    measure[:, DOUBLE_OCCUPANCIES:] = np.maximum.accumulate(measure[:, DOUBLE_OCCUPANCIES:])
    return measure


def _with_angles(
    timetable: Timetable, state: State, coefficients: Array, note: str, ratio: float
) -> Timetable:
    features = features_of(timetable.formula, strengths_of(timetable.formula.terms), state)
    passes = timetable.steps * len(timetable.shares)
    # Terms with equal features must get equal angles, to the last bit.
    distinct, row = np.unique(features, axis=0, return_inverse=True)
    factors = (1 + coefficients @ distinct.T)[:, row.ravel()].reshape(passes, -1, len(features))
    return replace(timetable, fit=Fit(note, factors, coefficients, ratio))


def _note(timetable: Timetable, state: State, ratios: Array, patches: Sequence[SolvedPatch]) -> str:
    sizes = " and ".join(map(str, sorted({len(one.patch.sites) for one in patches})))
    check = (
        f"An estimate from other patches, of {sizes} sites," if patches else "The exact solution"
    )
    return (
        f"The angles are fitted for the state {state.label!r} and the time {timetable.time:g}, "
        f"and hold for no other. {check} puts the last infidelity at {ratios[INFIDELITY]:.2g} of "
        "that with Trotter's angles. The rigorous bound does not apply."
    )
