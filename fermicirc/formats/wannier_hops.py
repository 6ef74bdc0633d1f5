"""The hops H_mn(R) = ⟨m, 0|H|n, R⟩ in Wannier90's `_hr.dat` or `_tb.dat`, and their shifts.

A calculation on a grid of k-points fixes H_mn(R) only up to translations T of R by the supercell of
that grid. For each hop, `_wsvec.dat` lists the N shifts T that bring function n nearest to function
m. Wannier90 interpolates its bands with the hop shared equally among them:

    H_mn(k) = Σ_R H_mn(R)/weight(R) · (1/N) Σ_T exp(ik·(R + T))

For example, take a chain with 4 k-points. A hop of 0.2 listed at R = 2 with the shifts 0 and -4
becomes 0.1 at R = 2 and 0.1 at R = -2. That leaves the bands as they were at those four k-points,
and changes them in between.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fermicirc.formats.text import fortran_real, located, quoted, read_text
from fermicirc.support.arrays import Array, group_sums

MAX_SHIFT_BYTES = 128 * 2**20
# The file has six decimals, so H(R) and H(-R)† may differ in the last.
_AGREEMENT = 1e-5
_WHOLE = re.compile(r"[+-]?\d{1,9}")

_Line = tuple[int, list[str]]


class WannierHops(NamedTuple):
    """The hopping amplitudes of a crystal.

    Attributes:
        functions: The number of Wannier functions in a cell.
        keys: A row (R1, R2, R3, m, n) for each hop, with the functions counted from 0.
        values: Each H_mn(R), already divided by the degeneracy weight of R.
        notes: What was assumed in reading them.
    """

    functions: int
    keys: Array
    values: Array
    notes: list[str]


def read_hops(text: str, file: Path) -> WannierHops:
    """Return the nonzero hops in the `text` of a Wannier90 `file`, with any shifts beside it."""
    hops = _listed(text)
    # Where the file is seedname_hr.dat or seedname_tb.dat, the shifts are in seedname_wsvec.dat.
    seed = re.fullmatch(r"(?i)((?:.*[^a-z])?)(?:hr(?![a-z])|tb(?=\.))(.*)", file.name)
    start, end = seed.groups() if seed else (f"{file.stem}_", ".dat")
    names = [f"{start}wsvec{end}", f"{start}wsvec.dat"]
    folders = dict.fromkeys([file.parent, file.resolve().parent])
    beside = [path for folder in folders for path in sorted(folder.glob("*[wW][sS][vV][eE][cC]*"))]
    found = [path for name in names for path in beside if path.name.lower() == name.lower()]
    if not found:
        other = f" {beside[0].name} was not read, because of its name." if beside else ""
        note = (
            f"There is no {names[0]} beside the file, so each hop stays at its listed cell. If "
            f"Wannier90 wrote one, put it there: the bands differ without it.{other}"
        )
        return hops._replace(notes=[*hops.notes, note])
    with located(found[0].name):
        return _shifted(hops, read_text(found[0], MAX_SHIFT_BYTES)[0], found[0].name)


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(re.sub(r"[!#].*", "", text).split("\n"), 1):
        if fields := line.replace(",", " ").split():
            yield number, fields


def _listed(text: str) -> WannierHops:
    count, points, weights, rows = _header(list(_lines(text)))
    if len(rows[0][1]) == 3:
        rows = _rows_of_blocks(rows)
    wanted = points * count**2
    if not 0 < len(rows) <= wanted:
        fault = "so it is not one _hr.dat or _tb.dat" if rows else "so the file is cut short"
        raise ValueError(
            f"the header promises {wanted:,} rows and {len(rows):,} follow, {fault}; write it again"
        )
    table = np.array([_row(line, count) for line in rows])
    decimals = [len(fields[-1].partition(".")[2]) for _, fields in rows]
    if not text[-1].isspace() and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]:
        raise ValueError(f"line {rows[-1][0]}: the last number is cut short; write the file again")

    keys, values = table[:, :5].astype(int) - (0, 0, 0, 1, 1), table[:, 5] + 1j * table[:, 6]
    place: dict[tuple[int, ...], int] = {}
    point = np.array([place.setdefault(tuple(at), len(place)) for at in keys[:, :3].tolist()])
    if len(place) > points or len(np.unique(keys, axis=0)) < len(keys):
        raise ValueError(
            f"the rows do not give each pair of orbitals once for each of {points} lattice "
            "vectors; write the file again"
        )
    notes, fix = [], "list both, with equal weights"
    if len(weights) > points:
        notes.append(f"Of the file's {len(weights)} weights, the first {points} were used.")
    if len(rows) < wanted:
        _require_sparse(np.array(list(place)), np.bincount(point), values, count, weights[:points])
        notes.append(
            f"The file lists {len(rows):,} of {wanted:,} rows, and the others were taken as zero; "
            "check that it is not cut short."
        )
        fix += ", and check that the file is not cut short"
    return _hermitian(WannierHops(count, keys, values / np.array(weights)[point], notes), fix)


def _rows_of_blocks(lines: list[_Line]) -> list[_Line]:
    """Return the hops of a _tb.dat file as the rows of an _hr.dat file.

    Each lattice vector has a line of its own, over rows `m n real imaginary`. Then come the same
    blocks for the position operator, with six numbers after m and n, which no model needs.
    """
    rows: list[_Line] = []
    offset: list[str] = []
    for index, (number, fields) in enumerate(lines):
        if len(fields) == 3 and all(map(_WHOLE.fullmatch, fields)):
            offset = fields
        elif len(fields) == 4:
            rows.append((number, offset + fields))
        elif len(fields) == 8:
            _require_no_more_hops(lines[index:-1])
            break
        else:
            raise ValueError(
                f"line {number}: {quoted(' '.join(fields))} is no row of a _tb.dat file; write "
                "three cell offsets, or two orbitals and a real and an imaginary part"
            )
    return rows


def _require_no_more_hops(positions: list[_Line]) -> None:
    for number, fields in positions:
        if len(fields) == 4:
            raise ValueError(
                f"line {number}: a hop follows the position operator; keep one whole _tb.dat file"
            )


def _require_sparse(
    offsets: Array, sizes: Array, values: Array, count: int, weights: list[int]
) -> None:
    """Refuse missing rows unless they can be zeros that the writer left out.

    `sizes` counts the rows of each lattice vector. Where all the vectors are there, a cut that
    loses a hop leaves the Hamiltonian not Hermitian, which is checked afterwards.
    """
    absent = len(weights) - len(offsets)
    starts_whole = (sizes[:-1] == count**2).all()
    # Wannier90 lists R and -R equally far from the two ends, which a cut would spoil.
    is_mirrored = len(offsets) > 1 and (offsets == -offsets[::-1]).all()
    lacks_only_origin = absent == 1 and offsets.any(axis=1).all()
    if starts_whole and not (values.all() and (not absent or is_mirrored or lacks_only_origin)):
        raise ValueError(
            f"the header promises {len(weights) * count**2:,} rows and {len(values):,} follow, so "
            "the file looks cut short; write it again, or add the missing rows as zeros"
        )
    if absent and len(set(weights)) > 1:
        raise ValueError(
            f"this sparse file has rows for {len(offsets)} of its {len(weights)} lattice vectors, "
            "so it is unclear which weight belongs to which; list a row for each vector"
        )


def _header(lines: list[_Line]) -> tuple[int, int, list[int], list[_Line]]:
    """Return the numbers of Wannier functions and lattice vectors, the weights, and the rows."""
    sizes = [fields[0] if len(fields) == 1 else "" for _, fields in lines[:200]]
    counts = [int(size) if _WHOLE.fullmatch(size) else 0 for size in sizes]
    start = next((k for k in range(len(counts) - 1) if min(counts[k : k + 2]) > 0), None)
    if start is None:
        raise ValueError(
            "the numbers of Wannier functions and of lattice vectors are missing; an _hr.dat file "
            "has them on its second and third lines"
        )
    count, points, third = [*counts, 0][start : start + 3]
    if third and _has_three_counts(count, points, [fields for _, fields in lines[start + 3 :]]):
        raise ValueError(
            "this is the sparse format of WannierTools, whose first count is that of its rows, and "
            "that is not read; write the dense _hr.dat format"
        )
    weights: list[int] = []
    has_decimals = "." in "".join(lines[-1][1])
    for end, (line, fields) in enumerate(lines[start + 2 :], start + 2):
        numbers = [int(field) if _WHOLE.fullmatch(field) else -1 for field in fields]
        # Seven positive whole numbers may be a row, unless the rows have decimal points.
        is_spare = min(numbers) > 0 and (len(numbers) != 7 or has_decimals)
        if len(weights) >= points and not is_spare:
            return count, points, weights, lines[end:]
        weights += numbers
        if min(numbers) < 0 or 0 in numbers[: max(points - len(weights) + len(numbers), 0)]:
            raise ValueError(
                f"line {line}: expected {points} degeneracy weights, each a positive whole number"
            )
    raise ValueError("the file is cut short before its first hop; write it again")


def _has_three_counts(first: int, second: int, lines: list[list[str]]) -> bool:
    """Return whether the first count is that of the rows, and the second that of the orbitals."""
    rows = [fields for fields in lines if len(fields) == 7 and not "".join(fields).isdecimal()]
    highest = max((int(k) for row in rows for k in row[3:5] if _WHOLE.fullmatch(k)), default=0)
    is_dense = 0 <= len(lines) - second * first**2 < second
    return not is_dense and 0 < highest <= second and (len(rows) == first or highest < first)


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


def _hermitian(hops: WannierHops, fix: str) -> WannierHops:
    """Return the mean of H(R) and H(-R)†, which must agree. Hops with one key add up."""
    mirrors = hops.keys[:, [0, 1, 2, 4, 3]] * (-1, -1, -1, 1, 1)
    keys, group = np.unique(np.vstack([hops.keys, mirrors]), axis=0, return_inverse=True)
    own, opposite = (group_sums(half, hops.values, len(keys)) for half in group.reshape(2, -1))
    gaps = abs(own - opposite.conj())
    if gaps.max(initial=0) > _AGREEMENT * abs(own).max(initial=0) + 1.5e-6:
        raise ValueError(
            f"H(R) at R = {tuple(keys[gaps.argmax(), :3].tolist())} is not the conjugate transpose "
            f"of H(-R), so the Hamiltonian is not Hermitian; {fix}"
        )
    mean = (own + opposite.conj()) / 2
    return hops._replace(keys=keys[mean != 0], values=mean[mean != 0])


def _shifted(hops: WannierHops, text: str, name: str) -> WannierHops:
    """Share each hop equally among the cells R + T, for the shifts T that `text` lists for it."""
    if re.search(r"(?i)write_ndegen_applied *= *\.?t", text[:1000]):
        note = f"{name} says that its shifts are already in the hops, so they were not applied."
        return hops._replace(notes=[*hops.notes, note])
    shifts, fix = _shifts(text), "use the file of the same run, or move this one away"
    if (highest := max((max(key[3:]) for key in shifts), default=0) + 1) > hops.functions:
        raise ValueError(f"it has {highest} Wannier functions and the hops {hops.functions}; {fix}")
    chosen = []
    for key in map(tuple, hops.keys.tolist()):
        if key not in shifts:
            raise ValueError(
                f"it has no shifts for R = {key[:3]} between the functions {key[3] + 1} and "
                f"{key[4] + 1}, so it is cut short or from another run; {fix}"
            )
        chosen.append(shifts[key])
    sizes = np.array([len(images) for images in chosen], dtype=int)
    keys, values = np.repeat(hops.keys, sizes, axis=0), np.repeat(hops.values / sizes, sizes)
    keys[:, :3] += np.array([shift for images in chosen for shift in images], int).reshape(-1, 3)
    notes = [*hops.notes, f"The hops were moved by the shifts in {name}, as for Wannier90's bands."]
    return _hermitian(WannierHops(hops.functions, keys, values, notes), fix)


def _shifts(text: str) -> dict[tuple[int, ...], list[list[int]]]:
    """Return the shifts of each hop (R1, R2, R3, m, n), with the functions counted from 0.

    An entry is a line `R1 R2 R3 m n`, a line with the number of shifts, and a line for each shift.
    """
    lines = _lines(text)

    def numbers(line: _Line | None, size: int, kind: str) -> list[int]:
        if line is None:
            raise ValueError("the file is cut short; write it again")
        if len(line[1]) != size or not all(map(_WHOLE.fullmatch, line[1])):
            raise ValueError(f"line {line[0]}: expected {kind}, got {quoted(' '.join(line[1]))}")
        return list(map(int, line[1]))

    shifts: dict[tuple[int, ...], list[list[int]]] = {}
    for line in lines:
        if not shifts and not _WHOLE.fullmatch(line[1][0]):
            continue
        *offset, m, n = numbers(line, 5, "three cell offsets and two orbitals")
        (size,) = numbers(next(lines, None), 1, "the number of shifts")
        if size < 1 or (key := (*offset, m - 1, n - 1)) in shifts:
            raise ValueError(f"line {line[0]}: each hop needs one entry, with at least one shift")
        shifts[key] = [numbers(next(lines, None), 3, "a shift") for _ in range(size)]
    return shifts
