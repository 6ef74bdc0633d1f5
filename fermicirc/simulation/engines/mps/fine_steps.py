"""Product formulas that are so fine that they stand for exact evolution.

Let Λ be the largest sum of the sizes of the terms on one mode, plus the rate at which a drive
changes. Over a time t, steps of length τ and order p then move a local quantity by less than about

    c_p·Λt·(Λτ)^p.

The factors c_p are fitted from above to exact solutions, as docs/simulation.md describes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fermicirc.evolution.ramp_reversal import PartOfProfile
from fermicirc.fermions.models import Drive, drive_of
from fermicirc.reference.propagation import Interval
from fermicirc.simulation.rotations.mode_terms import ModeTerm
from fermicirc.support.arrays import unpadded
from fermicirc.trotter.layers import earliest_layers, moving_layers
from fermicirc.trotter.schedule import Formula, Timetable
from fermicirc.trotter.terms import Terms, model_terms

_TOLERANCE = 4e-4
# The order, the name, the passes in a step, and c_p.
_FORMULAS = ((2, "suzuki", 1, 0.07), (4, "blanes-moan", 6, 3.5e-5))
# Beyond this Λτ the error no longer follows a power. A drive shortens the steps at most so much.
_LONGEST_STEP, _MOST_REFINEMENT = 2.5, 30
_DRIVE_POINTS = 2001


def fine_steps(intervals: Sequence[Interval]) -> Iterator[tuple[list[ModeTerm], float]]:
    """Yield the terms that lead to each sampled time, and the estimated error that they leave."""
    waiting, error = list[ModeTerm](), 0.0
    total = sum(abs(interval.time) for interval in intervals)
    for interval in intervals:
        terms, drive, time = model_terms(interval.model), drive_of(interval.model), interval.time
        order = [*itertools.chain(*moving_layers(terms)), *terms.diagonal]
        strength, rate = _scales(terms, drive, time)
        is_exact = not drive and len(earliest_layers(terms, order)) <= 1
        for index, (start, end) in enumerate(itertools.pairwise([0, *interval.fractions, 1])):
            if duration := (end - start) * time:
                scale = 0 if is_exact else strength + rate
                power, name, steps, added = _cheapest(scale, strength, abs(duration), total)
                own = drive and replace(drive, profile=PartOfProfile(drive.profile, start, end))
                formula = Formula(terms, power, order)
                waiting += _terms_of(Timetable(formula, duration, steps, steps, own, name))
                error += added
            if index < len(interval.fractions):
                yield waiting, error
                waiting = []


def _scales(terms: Terms, drive: Drive | None, time: float) -> tuple[float, float]:
    """Return the two parts of Λ: the terms on one mode, and the rate of the drive."""
    strengths = np.ones((_DRIVE_POINTS, 1))
    if drive:
        strengths = np.c_[strengths, drive.profile(np.linspace(0, 1, _DRIVE_POINTS))]
    sizes = [abs(strengths).max(axis=0), abs(np.diff(strengths, axis=0)).max(axis=0)]
    by_mode = np.zeros((2, terms.monomials.max(initial=0) // 2 + 1))
    for term in terms.items:
        own = abs(terms.weights[:, list(term.members)]).sum(axis=1)
        by_mode[:, list(term.modes)] += (sizes @ own)[:, None]
    strength, change = by_mode.max(axis=1).tolist()
    return strength, 2 * change * _DRIVE_POINTS / (abs(time) * strength) if time and change else 0


def _cheapest(
    scale: float, strength: float, duration: float, total: float
) -> tuple[int, str, int, float]:
    """Return the order, name, steps and error of the shortest formula that will do."""
    options = []
    for order, name, passes, factor in _FORMULAS:
        longest = min((_TOLERANCE / (factor * scale * total or 1)) ** (1 / order), _LONGEST_STEP)
        steps = math.ceil(duration * min(scale, _MOST_REFINEMENT * strength) / longest) or 1
        error = factor * scale * duration * (scale * duration / steps) ** order
        options.append((steps * passes, (order, name, steps, error)))
    return min(options)[1]


def _terms_of(timetable: Timetable) -> Iterator[ModeTerm]:
    terms = timetable.formula.terms
    rows, rotations = unpadded(terms.generators), timetable.rotations(timetable.time)
    for index, _ in timetable.entries():
        own = itertools.islice(rotations, len(terms.items[index].rotations))
        term = ModeTerm(terms.items[index].modes, tuple((rows[row], angle) for row, angle in own))
        if term.modes:
            yield term
