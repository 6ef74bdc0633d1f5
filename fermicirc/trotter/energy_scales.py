"""The energies that set how fast a model changes near any one mode, whatever the size of the model.

H is split into a diagonal part and *moves*, which are the terms that change occupations. With
s = 2n - 1, the diagonal part is Σ level·s/2 plus interactions between two or more s. In the Hubbard
model a move is a hop of strength t, a level is ε + U/2, and the other spin shifts it by ±U/2.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from fermicirc.fermions.majoranas import flipped_modes, hermitian_majoranas
from fermicirc.fermions.models import Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.support.arrays import Array, distinct_rows, stacked

_DRIVE_POINTS = 1025


@dataclass(frozen=True, eq=False)
class EnergyScales:
    """The energies of a Hamiltonian at one time. Each array has an entry for every mode.

    Attributes:
        levels: The energy of a particle in the mode, if all others are half filled.
        shifts: The RMS change of that energy over the occupations of the other modes.
        strongest_move: The largest amplitude of any move.
        move_sums: The sum of the amplitudes of the moves that fill or empty the mode.
        move_squares: The sum of their squares.
    """

    levels: Array
    shifts: Array
    strongest_move: float
    move_sums: Array
    move_squares: Array

    @property
    def half_widths(self) -> Array:
        """How far moves and interactions spread each level: U/2 + 2t in a Hubbard chain."""
        return self.shifts + np.sqrt(2 * self.move_squares)

    def level_change(self, operators: Iterable[FermionOperator]) -> float:
        """Return the most that any term of the operators changes the sum of the filled levels."""
        changes = (
            abs((gain * self.levels[modes]).sum(axis=1)) for modes, gain in _gains(operators)
        )
        return max((float(change.max(initial=0)) for change in changes), default=0.0)

    def energy_change(self, operators: Iterable[FermionOperator]) -> float:
        """Return about the most that any term changes the diagonal energy: U for a Hubbard hop."""
        largest = 0.0
        for modes, gain in _gains(operators):
            of_levels = abs((gain * self.levels[modes]).sum(axis=1))
            of_interactions = np.sqrt(2 * ((gain * self.shifts[modes]) ** 2).sum(axis=1))
            largest = max(largest, float((of_levels + of_interactions).max(initial=0)))
        return largest


# The default steps, each later piece, every binding and a response all ask for the same scales.
_SCALES: WeakKeyDictionary[Model, tuple[EnergyScales, ...]] = WeakKeyDictionary()


def energy_scales(model: Model) -> tuple[EnergyScales, ...]:
    """Return the scales at time 0, and wherever a part of the drive is at its least or greatest."""
    if model not in _SCALES:
        _SCALES[model] = tuple(_scales_over_time(model))
    return _SCALES[model]


def _scales_over_time(model: Model) -> list[EnergyScales]:
    parts = [hermitian_majoranas(part) for part in parts_of(model)]
    monomials, rows = distinct_rows(stacked([part.monomials for part in parts]))
    flips = flipped_modes(monomials)
    lengths, flip_counts = (monomials >= 0).sum(axis=1), (flips >= 0).sum(axis=1)
    is_move = flip_counts > 0
    is_level = ~is_move & (lengths == 2)
    is_interaction = ~is_move & (lengths > 2)
    moves, move_of = distinct_rows(flips[is_move])
    # The Majoranas d on the flipped modes tell the real part of an amplitude from the imaginary.
    d_counts = ((monomials >= 0) & (monomials % 2 == 1)).sum(axis=1) - (lengths - flip_counts) // 2
    component_of = 2 * move_of + d_counts[is_move] % 2

    def by_mode(modes: Array, values: Array) -> Array:
        row, column = np.nonzero(modes >= 0)
        return np.bincount(modes[row, column], values[row], minlength=model.num_modes)

    # A diagonal monomial has both Majoranas of each of its modes.
    diagonal_modes = monomials[:, ::2] >> 1
    scales = []
    for strengths in _extreme_strengths(model):
        scaled = [f * part.coefficients for f, part in zip(strengths, parts, strict=True)]
        values = np.bincount(rows, np.concatenate(scaled), minlength=len(monomials))
        components = np.bincount(component_of, abs(values[is_move]), minlength=2 * len(moves))
        amplitudes = np.hypot(components[::2], components[1::2])
        squared_shifts = by_mode(diagonal_modes[is_interaction], (2 * values[is_interaction]) ** 2)
        scales.append(
            EnergyScales(
                levels=by_mode(diagonal_modes[is_level], 2 * values[is_level]),
                shifts=np.sqrt(squared_shifts),
                strongest_move=float(amplitudes.max(initial=0)),
                move_sums=by_mode(moves, amplitudes),
                move_squares=by_mode(moves, amplitudes**2),
            )
        )
    return scales


def _extreme_strengths(model: Model) -> Array:
    """Return rows with the factor of each part of H, at the times when a factor is extreme."""
    drive = drive_of(model)
    if drive is None:
        return np.ones((1, 1))
    strengths = drive.profile(np.linspace(0, 1, _DRIVE_POINTS))
    times = np.unique([0, *strengths.argmin(axis=0), *strengths.argmax(axis=0)])
    return np.column_stack([np.ones(len(times)), strengths[times]])


def _gains(operators: Iterable[FermionOperator]) -> Iterator[tuple[Array, Array]]:
    """Yield the modes of terms, and at each mode's first place the particles that it gains."""
    for operator in operators:
        for codes, _ in blocks_of(operator):
            modes, signs = codes >> 1, 2 * (codes & 1) - 1
            gains = np.zeros(codes.shape, dtype=int)
            for place in range(codes.shape[1]):
                is_same = modes == modes[:, [place]]
                is_first = ~is_same[:, :place].any(axis=1)
                gains[:, place] = np.where(is_first, (signs * is_same).sum(axis=1), 0)
            yield modes, gains
