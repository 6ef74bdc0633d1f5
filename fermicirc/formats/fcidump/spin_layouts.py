"""Whether the indices of an FCIDUMP file are spatial or spin orbitals, and in which order.

Programs write unrestricted integrals in three ways: with the spins interleaved, with all of spin up
first, or, as Molpro does, in five blocks of rows. Each is converted here to our order of modes,
which has spin up first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermicirc.fermions.interop import modes_of
from fermicirc.formats.fcidump.header import Header
from fermicirc.formats.fcidump.rows import Rows, index_error
from fermicirc.support.arrays import Array

# The spins of the four indices in each block of Molpro's unrestricted files.
_BLOCK_SPINS = np.array([[0] * 4, [1] * 4, [0, 0, 1, 1], [0] * 4, [1] * 4, [0] * 4])
_BLOCK_RANKS = np.array([4, 4, 4, 2, 2, 0])


@dataclass(frozen=True)
class SpinLayout:
    """The rows of a file, together with what their indices were taken to mean.

    Attributes:
        rows: The rows. Indices of spin orbitals are already in our order of modes.
        count: The number of values that an index can take.
        spins: How the file orders its spin orbitals, or None if its indices are spatial orbitals.
        in_blocks: Whether the file has Molpro's five spin blocks.
    """

    rows: Rows
    count: int
    spins: str | None = None
    in_blocks: bool = False

    @property
    def sites(self) -> int:
        """The number of sites of the model."""
        return self.count if self.spins in (None, "none") else self.count // 2

    @property
    def conserves_spin(self) -> bool:
        """Whether the orbitals have spins, and every significant integral conserves them."""
        down = self.rows.indices[self.rows.significant & (self.rows.ranks > 1)] > self.sites
        return self.spins != "none" and bool((down[:, ::2] == down[:, 1::2]).all())

    def labels(self, header: Header, key: str) -> Array | None:
        """Return a list of the header with one entry for each index, or None if it is too short."""
        count = header.integer("NORB")
        if len(values := np.array(header.integers(key))) < count:
            return None
        if count < self.count:
            return np.tile(values[:count], 2)
        return values[modes_of(count, self.spins).argsort()]


def detect_spin_layout(rows: Rows, header: Header, spins: str | None) -> SpinLayout:
    """Decide the layout from `spins`, from the header, and from which layout conserves spin."""
    count = header.integer("NORB")
    past = (rows.indices > count).any(axis=1)
    if (rows.ranks == 0).sum() > 1 or (header.flag("IUHF") and not past.any() and not spins):
        if spins:
            raise ValueError("the file gives its spins in blocks; leave spins out")
        return SpinLayout(_from_blocks(rows, count), 2 * count, "blocked", in_blocks=True)
    if past.any():
        found = _conserving(rows, 2 * count, (spins,) if spins else ("blocked", "interleaved"))
        if not (found and (rows.of_rank(2).indices > count).any()):
            raise index_error(rows.lines[past][0], rows.indices[past][0].max(), count)
        return found
    spins = spins or ("none" if header.flag("TREL") else None)
    if not (spins or header.flag("UHF")):
        return SpinLayout(rows, count)
    if spins != "none" and count % 2:
        raise ValueError(f"NORB={count} spin orbitals do not pair into up and down; correct it")
    return _read_as(rows, count, spins) if spins else as_spin_orbitals(rows, count)


def as_spin_orbitals(rows: Rows, count: int) -> SpinLayout:
    """Return the layout that conserves spin. If neither does, the orbitals have no spin."""
    return _conserving(rows, count, ("interleaved", "blocked")) or SpinLayout(rows, count, "none")


def _conserving(rows: Rows, count: int, layouts: Sequence[str]) -> SpinLayout | None:
    readings = (_read_as(rows, count, layout) for layout in layouts)
    return next((reading for reading in readings if reading.conserves_spin), None)


def _read_as(rows: Rows, count: int, layout: str) -> SpinLayout:
    indices = np.r_[0, modes_of(count, layout) + 1][rows.indices]
    return SpinLayout(replace(rows, indices=indices), count, layout)


def _from_blocks(rows: Rows, count: int) -> Rows:
    """Convert Molpro's five spin blocks to spin orbitals, with spin down from count + 1.

    Each block ends in a row of zeros, and the core energy comes last.
    """
    ranks = rows.ranks
    ends = np.flatnonzero(ranks == 0)
    if len(ends) != len(_BLOCK_RANKS):
        raise ValueError(
            f"an unrestricted file in spin blocks has 6 rows of indices 0 0 0 0, and any other "
            f"file one; this has {len(ends)}, so it is cut short or has a row too many"
        )
    block = np.searchsorted(ends, np.arange(len(ranks))).clip(max=len(ends) - 1)
    misplaced = (ranks > 1) & (ranks != _BLOCK_RANKS[block]) | (rows.indices > count).any(axis=1)
    misplaced[ends[:-1]] = rows.values[ends[:-1]] != 0
    if misplaced.any():
        raise ValueError(
            f"line {rows.lines[misplaced][0]}: the row does not suit its spin block; the order is "
            "up-up, down-down, up-down, one-electron up and down, each ended by 0.0 0 0 0 0"
        )
    indices = np.where(rows.indices, rows.indices + count * _BLOCK_SPINS[block], 0)
    # Only in a one-electron block does an orbital energy have a known spin.
    return replace(rows, indices=indices).where((ranks != 1) | (_BLOCK_RANKS[block] == 2))
