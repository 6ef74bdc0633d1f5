"""What the indices of an FCIDUMP file stand for: spatial orbitals, or spin orbitals in a layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermicirc.fermions.interop import modes_of
from fermicirc.formats.fcidump.header import Header
from fermicirc.formats.fcidump.rows import Rows, past_the_orbitals
from fermicirc.support.arrays import Array

# The spins of the four indices in each block of Molpro's unrestricted files.
_BLOCK_SPINS = np.array([[0] * 4, [1] * 4, [0, 0, 1, 1], [0] * 4, [1] * 4, [0] * 4])
_BLOCK_RANKS = np.array([4, 4, 4, 2, 2, 0])


@dataclass(frozen=True)
class Orbitals:
    """The rows, over `count` spatial orbitals or, where there is a layout, over our modes."""

    rows: Rows
    count: int
    spins: str | None = None
    in_blocks: bool = False

    @property
    def sites(self) -> int:
        """The sites of the model."""
        return self.count if self.spins in (None, "none") else self.count // 2

    @property
    def keep_spin(self) -> bool:
        """Whether each electron has a spin, and keeps it."""
        down = self.rows.indices[self.rows.significant & (self.rows.ranks > 1)] > self.sites
        return self.spins != "none" and bool((down[:, ::2] == down[:, 1::2]).all())

    def labels(self, header: Header, key: str) -> Array | None:
        """A list of the header, with one entry for each index of the rows."""
        count = header.integer("NORB")
        if len(values := np.array(header.integers(key))) < count:
            return None
        if count < self.count:
            return np.tile(values[:count], 2)
        return values[modes_of(count, self.spins).argsort()]


def orbitals_of(rows: Rows, header: Header, spins: str | None) -> Orbitals:
    """Tell the layout from `spins`, from the header, and from which one conserves spin."""
    count = header.integer("NORB")
    past = (rows.indices > count).any(axis=1)
    if (rows.ranks == 0).sum() > 1 or (header.flag("IUHF") and not past.any() and not spins):
        if spins:
            raise ValueError("the file gives its spins in blocks; leave spins out")
        return Orbitals(_from_blocks(rows, count), 2 * count, "blocked", in_blocks=True)
    if past.any():
        found = _conserving(rows, 2 * count, (spins,) if spins else ("blocked", "interleaved"))
        if not (found and (rows.of_rank(2).indices > count).any()):
            raise past_the_orbitals(rows.lines[past][0], rows.indices[past][0].max(), count)
        return found
    spins = spins or ("none" if header.flag("TREL") else None)
    if not (spins or header.flag("UHF")):
        return Orbitals(rows, count)
    if spins != "none" and count % 2:
        raise ValueError(f"NORB={count} spin orbitals do not pair into up and down; correct it")
    return _read_as(rows, count, spins) if spins else as_spin_orbitals(rows, count)


def as_spin_orbitals(rows: Rows, count: int) -> Orbitals:
    """The layout that conserves spin; where neither does, the orbitals have none."""
    return _conserving(rows, count, ("interleaved", "blocked")) or Orbitals(rows, count, "none")


def _conserving(rows: Rows, count: int, layouts: Sequence[str]) -> Orbitals | None:
    readings = (_read_as(rows, count, layout) for layout in layouts)
    return next((reading for reading in readings if reading.keep_spin), None)


def _read_as(rows: Rows, count: int, layout: str) -> Orbitals:
    indices = np.r_[0, modes_of(count, layout) + 1][rows.indices]
    return Orbitals(replace(rows, indices=indices), count, layout)


def _from_blocks(rows: Rows, count: int) -> Rows:
    """Molpro's five spin blocks, each ended by a row of zeros, with spin down from count + 1."""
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
