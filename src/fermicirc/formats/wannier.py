"""Wannier90's `_hr.dat`: the hops H_mn(R) = <m, 0|H|n, R> of a crystal, laid on a supercell."""

import math
import re

import numpy as np

from fermicirc.fermions.interop import SPIN_LAYOUTS
from fermicirc.fermions.lattices import Lattice, Tiling, graph, grid_of, require_sites
from fermicirc.fermions.models import NO_FILLING, Model
from fermicirc.fermions.operators import products
from fermicirc.formats.text import fortran_real, quoted
from fermicirc.support.arrays import Array, group_sums, without_round_off
from fermicirc.support.checks import TooLargeError, finite, one_of

MAX_HOPS = 5_000_000
# The file has six decimals, so H(R) and H(-R)† may differ in the last.
_AGREEMENT = 1e-5
_WHOLE = re.compile(r"[+-]?\d{1,9}")

_Line = tuple[int, list[str]]


def parse_wannier(
    text: str,
    name: str,
    *,
    lattice: Lattice | None = None,
    u: float | None = None,
    spinless: bool = False,
    spins: str | None = None,
) -> Model:
    """Σ H_mn(R)/weight(R) a†_m,c a_n,c+R + U Σ n↑n↓; site = orbital + orbitals·cell."""
    offsets, hops = _hops(text)
    tiling = grid_of(lattice) if isinstance(lattice, Lattice) else None
    if lattice is None or tiling is None or len(tiling.shape) > 3:
        raise ValueError(
            "a Wannier90 file needs the cells of a supercell along up to three axes; give "
            "--lattice 3x2, or lattice=grid(3, 2) in Python"
        )
    if spins is not None:
        one_of("spins", spins, SPIN_LAYOUTS)
    if spinless and spins not in (None, "none"):
        raise ValueError(f"spinless contradicts spins={spins!r}; give one of them")
    spinful = not spinless and spins != "none"
    if finite("u", u or 0) and not spinful:
        raise ValueError("a spinless model has no on-site U; leave u out")
    orbital, spin = _roles(hops.shape[1], spins)
    per_cell = int(orbital.max()) + 1
    count = require_sites(per_cell * math.prod(tiling.shape))
    if (size := np.count_nonzero(hops) * math.prod(tiling.shape)) > MAX_HOPS:
        raise TooLargeError(f"{size:,} hops is past the limit of {MAX_HOPS:,}; use fewer cells")

    modes, values = _tiled(tiling, offsets, hops, orbital + count * spin, per_cell)
    hamiltonian = products(list(modes), (1, 0), values)
    if spinful and not spins:
        hamiltonian += products(list(modes + count), (1, 0), values)
    if u:
        up, down = np.arange(2 * count).reshape(2, count)
        hamiltonian += products([up, up, down, down], (1, 0, 1, 0), u)
    ends = modes % count
    bonds = lattice if per_cell == 1 else graph(ends[:, ends[0] < ends[1]].T.tolist(), sites=count)

    notes = [
        "Energies are in the file's unit (eV from Wannier90), so time is in ħ over that unit.",
        "Each hop stays at its listed cell: a _wsvec.dat file is not read.",
        NO_FILLING,
    ]
    if spinful and not spins:
        notes.append("Each Wannier function holds both spins; for spinors give spins or spinless.")
    if spinful and u is None:
        notes.append("The file gives no interaction, so U = 0; give u to add one.")
    if lost := abs(hops[offsets[:, len(tiling.shape) :].any(axis=1)]).max(initial=0):
        notes.append(
            f"Hops of up to {lost:.3g} along the axes that the lattice lacks were left out; give "
            "three sides to keep them."
        )
    title = f"{name} on {lattice}, {per_cell} a cell{f', U={u:g}' if u else ''}"
    return Model(hamiltonian, count, spinful=spinful, lattice=bonds, name=title, notes=tuple(notes))


def _roles(count: int, spins: str | None) -> tuple[Array, Array]:
    """The orbital and spin of each Wannier function."""
    index = np.arange(count)
    if spins in (None, "none"):
        return index, 0 * index
    if count % 2:
        raise ValueError(f"{count} Wannier functions do not pair into spins; leave spins out")
    return np.divmod(index, 2) if spins == "interleaved" else np.divmod(index, count // 2)[::-1]


def _tiled(
    tiling: Tiling, offsets: Array, hops: Array, mode: Array, per_cell: int
) -> tuple[Array, Array]:
    """The two modes and the value of each hop. Those that wrap onto one pair add up."""
    axes, pairs, values = len(tiling.shape), [np.empty((2, 0), dtype=int)], [np.empty(0)]
    for offset, matrix in zip(offsets, hops, strict=True):
        if matrix.any() and not offset[axes:].any():
            cells = np.array(tiling.steps(offset[:axes])[:2])
            ends = np.array(np.nonzero(matrix))
            pairs.append((per_cell * cells[:, :, None] + mode[ends][:, None]).reshape(2, -1))
            values.append(np.tile(matrix[tuple(ends)], cells.shape[1]))
    (first, second), value = np.hstack(pairs), np.concatenate(values)
    span = int(first.max(initial=0)) + 1
    keys, group = np.unique(first * span + second, return_inverse=True)
    sums = without_round_off(group_sums(group, value, len(keys)), np.bincount(group, abs(value)))
    return np.array(np.divmod(keys[sums != 0], span)), sums[sums != 0]


def _hops(text: str) -> tuple[Array, Array]:
    """Each R, and its Hermitian-checked matrix divided by its weight."""
    split = (line.partition("#")[0].split() for line in text.split("\n"))
    lines = [(number, fields) for number, fields in enumerate(split, 1) if fields]
    count, weights, rows = _header(lines)
    if len(rows) != (wanted := len(weights) * count**2):
        fault = "so the file is cut short" if len(rows) < wanted else "so it is not one _hr.dat"
        raise ValueError(
            f"the header promises {wanted:,} rows and {len(rows):,} follow, {fault}; write it again"
        )
    table = np.array([_row(line, count) for line in rows])
    decimals = [len(fields[-1].partition(".")[2]) for _, fields in rows]
    if not text[-1].isspace() and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        raise ValueError(f"line {rows[-1][0]}: the last number is cut short; write the file again")

    place: dict[tuple[int, ...], int] = {}
    indices = table[:, :5].astype(int)
    point = [place.setdefault(tuple(offset), len(place)) for offset in indices[:, :3].tolist()]
    hops = np.full((len(weights), count, count), np.nan, dtype=complex)
    if len(place) == len(weights):
        hops[point, indices[:, 3] - 1, indices[:, 4] - 1] = table[:, 5] + 1j * table[:, 6]
    if np.isnan(hops).any():
        raise ValueError(
            f"the rows do not give each pair of orbitals once for each of {len(weights)} lattice "
            "vectors; write the file again"
        )
    hops /= np.array(weights)[:, None, None]
    mirrored = np.zeros_like(hops)
    tolerance = _AGREEMENT * abs(hops).max() + 1.5e-6
    for offset, index in place.items():
        if (opposite := place.get(tuple(-step for step in offset))) is not None:
            mirrored[index] = hops[opposite].conj().T
        if abs(hops[index] - mirrored[index]).max() > tolerance:
            raise ValueError(
                f"H(R) at R = {offset} is not the conjugate transpose of H(-R), so the Hamiltonian "
                "is not Hermitian; list both, with equal weights"
            )
        if opposite is None:
            hops[index] = 0
    return np.array(list(place)), (hops + mirrored) / 2


def _header(lines: list[_Line]) -> tuple[int, list[int], list[_Line]]:
    """The number of Wannier functions, the weights, and the lines that follow them."""
    sizes = [fields[0] if len(fields) == 1 else "" for _, fields in lines[:200]]
    counts = [int(size) if _WHOLE.fullmatch(size) else 0 for size in sizes]
    start = next((k for k in range(len(counts) - 1) if min(counts[k : k + 2]) > 0), None)
    if start is None:
        raise ValueError(
            "the numbers of Wannier functions and of lattice vectors are missing; an _hr.dat file "
            "has them on its second and third lines"
        )
    count, points = counts[start : start + 2]
    weights: list[int] = []
    for end, (line, fields) in enumerate(lines[start + 2 :], start + 3):
        weights += [int(field) if _WHOLE.fullmatch(field) else 0 for field in fields]
        if len(weights) > points or min(weights[-len(fields) :]) < 1:
            raise ValueError(
                f"line {line}: expected {points} degeneracy weights, each a positive whole number"
            )
        if len(weights) == points:
            return count, weights, lines[end:]
    raise ValueError("the file is cut short among its degeneracy weights; write it again")


def _row(line: _Line, count: int) -> list[float]:
    number, fields = line
    try:
        row = [*map(int, fields[:5]), *map(fortran_real, fields[5:])]
    except ValueError:
        row = []
    if len(row) != 7 or not all(abs(x) < 1e9 for x in row) or not 0 < row[3] <= count >= row[4] > 0:
        raise ValueError(
            f"line {number}: {quoted(' '.join(fields))} is not a hop; write three cell offsets, "
            f"two orbitals from 1 to {count}, and a real and an imaginary part"
        )
    return row
