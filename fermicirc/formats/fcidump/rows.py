"""The rows of an FCIDUMP file, each of the form `value p q r s`."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fermicirc.formats.text import fortran_real, quoted
from fermicirc.support.arrays import Array

# A difference below this share of the largest integral counts as rounding, and gets no note.
ROUNDING = 1e-6
_TWO_PARTS = re.compile(r"\s*(\([^()]*\)|\S*\.\S*?[\s,]+\S*\.|[^\s,]+\s+(\S*[.eEdD]|-?0\s))")


@dataclass(frozen=True)
class Rows:
    """The line number, value and four indices of each row. Indices count from 1; 0 is unused."""

    lines: Array
    values: Array
    indices: Array

    @property
    def ranks(self) -> Array:
        """The number of indices used: 4 in (pq|rs), 2 in h_pq, 1 in an orbital energy, or 0."""
        return np.count_nonzero(self.indices, axis=1)

    @property
    def significant(self) -> Array:
        """Whether each row's value is larger than rounding error."""
        return abs(self.values) > ROUNDING * abs(self.values).max(initial=0)

    def where(self, chosen: Array) -> "Rows":
        """Return the rows that a mask selects."""
        return Rows(self.lines[chosen], self.values[chosen], self.indices[chosen])

    def of_rank(self, rank: int) -> "Rows":
        """Return the rows that use `rank` indices. Rank 0 is the core energy."""
        return self.where(self.ranks == rank)


def parse_rows(body: str, first_line: int, count: int) -> Rows:
    """Parse the rows. All values are complex if any is written with an imaginary part."""
    lines, reals, indices = array("i"), array("d"), array("h")
    imaginary: dict[int, float] = {}
    for line, row, fields in _unwrapped(body, first_line):
        try:
            part = 0.0
            if len(fields) > 5 and _TWO_PARTS.match(row):
                fields = re.sub(r"[(),]", " ", row).split()
                part = imaginary[len(lines)] = fortran_real(fields.pop(1))
            value, orbitals = fortran_real(fields[0]), list(map(int, fields[1:]))
        except (ValueError, IndexError):
            value, orbitals = math.nan, []
        if len(orbitals) != 4 or not math.isfinite(value + part) or min(orbitals) < 0:
            raise ValueError(
                f"line {line}: {quoted(row)} is not an integral; write a finite number with a "
                "decimal point, or (real, imaginary), then four orbital numbers"
            )
        if max(orbitals) > 2 * count:
            raise index_error(line, max(orbitals), count)
        lines.append(line)
        reals.append(value)
        indices.extend(orbitals)
    values = np.array(reals, dtype=complex if imaginary else float)
    if imaginary:
        values.imag[list(imaginary)] = list(imaginary.values())
    rows = Rows(np.array(lines), values, np.array(indices, dtype=np.int32).reshape(-1, 4))
    used = rows.indices > 0
    if (misplaced := (used[:, 1:] > used[:, :-1]).any(axis=1) | (used[:, 2] > used[:, 3])).any():
        raise ValueError(
            f"line {rows.lines[misplaced][0]}: the indices {rows.indices[misplaced][0].tolist()} "
            "name no integral; orbitals count from 1, and a one-electron row is 'value p q 0 0'"
        )
    return rows


def _unwrapped(body: str, first_line: int) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the line number, text and fields of each row, which Fortran may wrap at 80 columns.

    A line continues the row above if that has an open bracket, or if the line holds nothing but
    indices that the row lacks.
    """
    start, row, fields = first_line, "", list[str]()
    for line, text in enumerate(body.split("\n"), first_line):
        if not (more := text.replace(",", " ").split()):
            continue
        is_open = len(fields) < 4 and "(" in row and ")" not in row
        if is_open or (len(more) < 5 and _completes_indices(fields, more)):
            row, fields = f"{row} {text}", fields + more
            continue
        if fields:
            yield start, row, fields
        start, row, fields = line, text, more
    if fields:
        yield start, row, fields


def _completes_indices(fields: list[str], more: list[str]) -> bool:
    indices = sum(map(str.isdecimal, fields[1:]))
    return bool(fields) and all(map(str.isdecimal, more)) and indices + len(more) <= 4


def index_error(line: int, orbital: int, count: int) -> ValueError:
    """Return the error for an index above NORB that no spin layout explains."""
    return ValueError(
        f"line {line}: orbital {orbital} is past NORB={count}, and the rows are not those of a "
        "whole unrestricted file; correct the header or this row"
    )
