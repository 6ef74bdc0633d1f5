"""The permutational symmetry of integrals, by which one row of a file stands for several.

Any orbitals have (pq|rs) = (rs|pq) = (qp|sr)*, which makes four copies of an integral. Real
orbitals also have (pq|rs) = (qp|rs), which makes eight. Files list one copy, some or all, and
seldom say which symmetry they assume, so it is decided from the header and the rows, and stated in
a note.
"""

import math
from collections.abc import Sequence

import numpy as np

from fermicirc.formats.fcidump.header import Header
from fermicirc.formats.fcidump.rows import ROUNDING, Rows
from fermicirc.support.arrays import Array

# Permutations of the indices. Every second one of a list gives the complex conjugate.
_HERMITIAN = ((0, 1), (1, 0))
_FOURFOLD = ((0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0))
_EIGHTFOLD = (*_FOURFOLD, (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 1, 0), (3, 2, 0, 1))
_NOT_REAL = "if the orbitals are not real, list every nonzero integral and set IGENERAL=1"
# Copies of an integral may differ by this share of the largest, or in the sixth decimal.
_NOISE, _SIXTH_DECIMAL = 1e-4, 2e-6

_Orders = Sequence[tuple[int, ...]]


def one_body(rows: Rows, header: Header, count: int) -> tuple[Array, list[str]]:
    """Return the whole matrix h_pq, and notes on what was assumed to complete it."""
    notes: list[str] = []
    orders = _HERMITIAN[:1] if header.flag("ITGENERAL") else _HERMITIAN
    return _hermitian(_filled(rows, orders, count, notes), (1, 0), notes), notes


def two_body(
    rows: Rows, header: Header, count: int, lz: Array, in_blocks: bool
) -> tuple[Array, list[str]]:
    """Return the whole tensor (pq|rs), and notes on what was assumed to complete it.

    `lz` has the angular momentum of each orbital, and is empty if the header gives none.
    """
    notes: list[str] = []
    if header.flag("IGENERAL"):
        listed = _filled(rows, _FOURFOLD[:1], count, notes)
        if in_blocks:
            # The up-down block stands for the down-up one too.
            up, down = slice(count // 2), slice(count // 2, None)
            listed[up, up, down, down] *= 2
        return _hermitian((listed + listed.transpose(2, 3, 0, 1)) / 2, (1, 0, 3, 2), notes), notes

    has_phases = bool(abs(rows.values.imag).max(initial=0) > 0)
    if lz.any() and not has_phases:
        note = "By SYMLZ the orbitals are complex: a row stands for its copies that conserve Lz."
        return _filled(_conserving(rows, lz), _EIGHTFOLD, count, notes, lz), [note, *notes]
    in_momenta = any(header.integers("KSYM")) or math.prod(header.integers("NPROP")) > 1
    if in_momenta or np.iscomplexobj(rows.values) or any(map(header.flag, ("TREL", "COMPLEX"))):
        integrals = _filled(rows, _FOURFOLD, count, notes)
        # No repulsion has (pq|pq) without (pq|qp), but a list that takes them as equal does.
        hopping, exchange = (abs(np.einsum(f"pq{rs}->pq", integrals)) for rs in ("pq", "qp"))
        if has_phases or not (hopping[exchange == 0] > ROUNDING * hopping.max()).any():
            note = "The orbitals were taken as complex: a row gives (rs|pq) and the conjugates."
            return _hermitian(integrals, (1, 0, 3, 2), notes), [note, *notes]
        if in_momenta:
            raise ValueError(
                "the header gives momenta, but the rows list (pq|pq) without (pq|qp) as for real "
                "orbitals; remove KSYM and NPROP if they are real"
            )

    notes = []
    integrals = _filled(rows, _EIGHTFOLD, count, notes)
    if _lists_all(rows, _EIGHTFOLD, count):
        return integrals, notes
    if _lists_all(rows, _FOURFOLD, count):
        raise ValueError(
            "the rows list all four copies that complex orbitals have, but not the eight of real "
            "ones; set IGENERAL=1 if the others are zero, or else list each integral once"
        )
    note = "The orbitals were taken as real: a row (pq|rs) gives its eight copies."
    return integrals, [note, *notes]


def _conserves(indices: Array, lz: Array) -> Array:
    return lz[indices] @ (1, -1, 1, -1) == 0


def _conserving(rows: Rows, lz: Array) -> Rows:
    allowed = _conserves(rows.indices - 1, lz)
    if (broken := rows.significant & ~allowed).any():
        raise ValueError(
            f"line {rows.lines[broken][0]}: the integral does not conserve the Lz of SYMLZ; remove "
            "SYMLZ if the orbitals are real"
        )
    return rows.where(allowed)


def _flat_indices(rows: Rows, order: tuple[int, ...], count: int) -> Array:
    """Return each row's index in the flattened tensor, after permuting its indices by `order`."""
    return (rows.indices[:, order] - 1) @ count ** np.arange(len(order))[::-1]


def _lists_all(rows: Rows, orders: _Orders, count: int) -> bool:
    """Return whether every significant row is listed in each of the orders."""
    listed = np.zeros(count**4, dtype=bool)
    listed[_flat_indices(rows, orders[0], count)] = True
    large = rows.where(rows.significant)
    return all(listed[_flat_indices(large, order, count)].all() for order in orders[1:])


def _filled(
    rows: Rows, orders: _Orders, count: int, notes: list[str], lz: Array | None = None
) -> Array:
    """Return the tensor in which each integral and its copies come from the first row for it."""
    rank, unset = len(orders[0]), len(rows.values)
    tensor = np.zeros(count**rank, dtype=rows.values.dtype)
    owner = np.full(count**rank, unset, dtype=np.int32)
    number = np.arange(unset, dtype=np.int32)
    for position, order in enumerate(orders):
        places = _flat_indices(rows, order, count)
        exists = number if lz is None else number[_conserves(rows.indices[:, order] - 1, lz)]
        np.minimum.at(owner, places[exists], exists)
        first = exists[owner[places[exists]] == exists]
        tensor[places[first]] = rows.values[first].conj() if position % 2 else rows.values[first]
    places = _flat_indices(rows, orders[0], count)
    gaps = abs(tensor[places] - rows.values)
    if not _agree(gaps, rows.values, notes, "the first of each was used"):
        row = gaps.argmax()
        other = owner[places[row]]
        raise ValueError(
            f"line {rows.lines[row]}: {rows.values[row]:.10g} disagrees with "
            f"{rows.values[other]:.10g} on line {rows.lines[other]}, the same integral by symmetry "
            f"in chemists' order{f'; {_NOT_REAL}' if orders is _EIGHTFOLD else ''}"
        )
    return tensor.reshape((count,) * rank)


def _hermitian(tensor: Array, axes: tuple[int, ...], notes: list[str]) -> Array:
    mirrored = tensor.transpose(axes).conj()
    if not _agree(gap := abs(tensor - mirrored), tensor, notes, "their mean was used"):
        indices = np.add(np.unravel_index(gap.argmax(), gap.shape), 1)
        raise ValueError(
            f"the integral {indices.tolist()} is not the conjugate of "
            f"{indices[list(axes)].tolist()}, so the Hamiltonian is not Hermitian; a general file "
            "must list both"
        )
    return (tensor + mirrored) / 2


def _agree(gaps: Array, values: Array, notes: list[str], choice: str) -> bool:
    """Return whether copies that differ by `gaps` are one integral. Note any gap above rounding."""
    gap, largest = gaps.max(initial=0), abs(values).max(initial=0)
    if gap > ROUNDING * largest:
        notes.append(
            f"Copies of one integral differ by up to {gap:.1e}, where the largest integral of "
            f"their kind is {largest:.3g}; {choice}."
        )
    return bool(gap <= max(_NOISE * largest, min(_SIXTH_DECIMAL, largest / 100)))
