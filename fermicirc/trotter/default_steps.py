"""How many steps to take when the user names neither steps nor an accuracy.

After n steps of order p to the time T, the error of a local quantity goes as t·T·(E·T/n)^p. Here t
is the strength of the moves, and E the energy that one of them changes. Ten steps serve the Hubbard
model at t = 1 and U = 4 up to T = 1, and the same error is kept for any other model and time:

    n = 10·(E·T/4)·(t·T)^(1/p),    with E at least 4t

A drive is read once a step, and so needs steps within which it is nearly linear. The count is a
multiple of ten, so that ten samples are evenly spaced.
"""

import math
from typing import NamedTuple

import numpy as np

from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Drive, Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array
from fermicirc.trotter.energy_scales import energy_scales

FEWEST_STEPS = 10
# The energy E, in units of t, that ten steps serve up to the time 1/t.
_SERVED_ENERGY = 4.0
# Up to this many neighbours, as on a cubic or triangular lattice, only the strongest move counts.
_USUAL_NEIGHBOURS = 6
# The angle, summed over the steps, by which reading a drive at their centres may be off.
_DRIVE_ERROR = 0.005
_DRIVE_POINTS = 2048
_MOST_DRIVE_STEPS = 100_000
# Far past what any circuit may have, and still a number.
_MOST_STEPS = 1e18


class Rates(NamedTuple):
    """The `strength` t of a model's moves, and the `energy` E that one of them changes."""

    strength: float
    energy: float


def rates_of(model: Model) -> Rates:
    """Return t and E, each the largest over time. Both are 0 if nothing moves."""
    strength = energy = 0.0
    for scales in energy_scales(model):
        crowded = float(scales.move_sums.max()) / _USUAL_NEIGHBOURS
        strength = max(strength, scales.strongest_move, crowded)
        energy = max(energy, scales.energy_change(parts_of(model)))
    return Rates(strength, max(energy, _SERVED_ENERGY * strength))


def default_steps(model: Model, time: float, order: int) -> int:
    """Return the steps that leave about the error of ten at t = 1, U = 4 and time 1."""
    strength, energy = rates_of(model)
    duration = abs(time)
    tens = energy * duration / _SERVED_ENERGY * (strength * duration) ** (1 / order)
    steps = FEWEST_STEPS * max(1, round(min(tens, _MOST_STEPS)))
    drive = drive_of(model)
    if drive is None:
        return steps
    sizes = [_largest_coefficient(operator) for operator in drive.operators]
    while steps < _MOST_DRIVE_STEPS:
        if duration * float(_reading_errors(drive, steps) @ sizes) <= _DRIVE_ERROR:
            break
        steps = FEWEST_STEPS * math.ceil(1.2 * steps / FEWEST_STEPS)
    return steps


def _reading_errors(drive: Drive, steps: int) -> Array:
    """Return by how much each strength at the centre of a step differs from its mean there."""
    points_a_step = 2 * max(2, _DRIVE_POINTS // steps) + 1
    points = steps * points_a_step
    strengths = drive.profile((np.arange(points) + 0.5) / points)
    by_step = strengths.reshape(steps, points_a_step, len(drive.operators))
    return np.asarray(abs(by_step.mean(axis=1) - by_step[:, points_a_step // 2]).mean(axis=0))


def _largest_coefficient(operator: FermionOperator) -> float:
    """Return the largest hop or potential. A constant is only a phase, and does not count."""
    expansion = hermitian_majoranas(operator)
    is_constant = (expansion.monomials < 0).all(axis=1)
    return 2 * float(abs(expansion.coefficients[~is_constant]).max(initial=0))
