"""A state vector in a sector, to which groups of rotations are applied in place.

A group flips fixed modes, so it mixes each basis state with one partner. A hop of one spin mixes
whole rows or columns of the amplitudes, which is much quicker than treating each on its own.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from fermicirc.reference.exact import Sector
from fermicirc.simulation.rotations.grouping import commuting_groups
from fermicirc.simulation.rotations.mode_map import LeakageError
from fermicirc.simulation.rotations.paulis import Rotation
from fermicirc.simulation.simd import aligned_rows, in_threads
from fermicirc.simulation.vectors import kernels
from fermicirc.simulation.vectors.basis import TERMS_A_TABLE, StringBasis, axes_of
from fermicirc.support.arrays import Array

# A weight that leaves the sector by round-off alone is below this.
MOST_LOST = 1e-22
_KEPT_BYTES = 2**27
_MOST_PAIRS = 2**21
_Group = tuple[Rotation, ...]
# Pairs of strings as `turn_strings` takes them, and the angles that they refer to.
_Pairs = tuple[Array, Array]


class SectorVector:
    """A sector's matrix of `amplitudes`, which starts with `values` on Fock `states`."""

    def __init__(self, sector: Sector, states: Sequence[int], values: Array) -> None:
        self._axes = axes_of(sector)
        rows, columns = (axis.places(states) for axis in self._axes)
        is_inside = (rows >= 0) & (columns >= 0)
        _require_kept(float(np.sum(abs(values[~is_inside]) ** 2)))
        self.amplitudes = np.zeros(sector.shape, dtype=complex)
        self.amplitudes[rows[is_inside], columns[is_inside]] = values[is_inside]
        kept = lru_cache(1 + _KEPT_BYTES // (4 * max(sector.shape) + 4096))
        self._partners: Callable[[StringBasis, int], Array] = kept(StringBasis.partners)
        self._codes: Callable[[StringBasis, tuple[int, ...]], Array] = kept(StringBasis.codes)
        self._pairs: Callable[[StringBasis, _Group], _Pairs | None] = kept(self._listed_pairs)
        # Most steps repeat the one before.
        self._latest: tuple[Sequence[Rotation], list[_Group]] = [], []

    def apply(self, rotations: Sequence[Rotation], report: Callable[[float], None]) -> None:
        """Apply the rotations in order, and tell `report` the share that is done.

        Those on one spin commute with those on the other, so they are gathered and applied
        together.
        """
        waiting: tuple[list[_Pairs], list[_Pairs]] = [], []
        counts = [0, 0]
        if rotations != self._latest[0]:
            counted = [axis.modes for axis in self._axes if axis.particles is not None]
            places = commuting_groups(rotations, counted)
            self._latest = rotations, [tuple(rotations[k] for k in own) for own in places]
        groups = self._latest[1]
        for done, group in enumerate(groups):
            if not any(counts):
                report(done / len(groups))
            side = self._side(group)
            if side is None or (pairs := self._pairs(self._axes[side], group)) is None:
                self._turn_strings(waiting)
                self._turn_amplitudes(group)
                counts = [0, 0]
                continue
            waiting[side].append(pairs)
            counts[side] += len(pairs[0])
            if counts[side] > _MOST_PAIRS:
                self._turn_strings(waiting)
                counts = [0, 0]
        self._turn_strings(waiting)

    def _side(self, group: _Group) -> int | None:
        """Return 0 if the group just mixes whole rows, 1 if whole columns, and otherwise None."""
        flips = touched = group[0].pauli.x
        for pauli, _ in group:
            touched |= pauli.z
        for side, axis in enumerate(self._axes):
            if flips and not touched & ~axis.modes and self._axes[1 - side].count > 1:
                return side
        return None

    def _listed_pairs(self, axis: StringBasis, group: _Group) -> _Pairs | None:
        """Return the pairs of strings that the group mixes, or None if it leaves the basis."""
        partners = self._partners(axis, group[0].pauli.x)
        codes = self._codes(axis, tuple(pauli.z for pauli, _ in group))
        angles = np.take_along_axis(_angle_tables(group), codes, axis=1).sum(axis=0)
        if (angles[partners < 0] ** 2 > MOST_LOST).any():
            return None
        first = np.flatnonzero((partners > np.arange(axis.count)) & (angles != 0))
        distinct, places = np.unique(angles[first], return_inverse=True)
        is_real = np.full(len(first), group[0].pauli.power % 2)
        return np.stack([first, partners[first], 2 * places, is_real], 1, dtype=np.int32), distinct

    def _turn_strings(self, waiting: Sequence[list[_Pairs]]) -> None:
        for state, lists in zip((self.amplitudes, self.amplitudes.T), waiting, strict=True):
            if lists:
                _turn_rows(state, lists)
                lists.clear()

    def _turn_amplitudes(self, group: _Group) -> None:
        flips, _, power = group[0].pauli
        letters = tuple(pauli.z for pauli, _ in group)
        partners = tuple(self._partners(axis, flips) for axis in self._axes)
        codes = tuple(self._codes(axis, letters) for axis in self._axes)
        tables = partners, codes, np.exp(1j * _angle_tables(group)), 1 + 0j if power % 2 else -1j
        state = self.amplitudes
        lost = in_threads(
            lambda *rows: kernels.turn_amplitudes(state, *rows, *tables), len(state), state.size
        )
        _require_kept(sum(lost))


def _turn_rows(state: Array, lists: Sequence[_Pairs]) -> None:
    pairs, angles = (np.concatenate(parts) for parts in zip(*lists, strict=True))
    offsets = np.cumsum([0, *(2 * len(own) for _, own in lists[:-1])], dtype=np.int32)
    pairs[:, 2] += offsets.repeat([len(own) for own, _ in lists])
    table = aligned_rows(2 * len(angles), float)
    table[::2], table[1::2] = np.cos(angles)[:, None], np.sin(angles)[:, None]

    def work(first: int, last: int) -> None:
        kernels.turn_strings(state, first, last, pairs, table, aligned_rows(2 * len(state), float))

    in_threads(work, -(-state.shape[1] // kernels.LANES), state.size)


def _angle_tables(group: _Group) -> Array:
    """Return, for each `TERMS_A_TABLE` terms, their summed angle under every choice of signs."""
    width = min(len(group), TERMS_A_TABLE)
    angles = np.zeros(-(-len(group) // width) * width)
    angles[: len(group)] = [angle * (1 - (pauli.power & 2)) for pauli, angle in group]
    tables = np.zeros((len(angles) // width, 1))
    for column in angles.reshape(-1, width).T:
        tables = np.hstack([tables + column[:, None], tables - column[:, None]])
    return tables


def _require_kept(lost: float) -> None:
    if lost > MOST_LOST:
        raise LeakageError("its gates change a particle number or parity that the model conserves")
