"""A CSV hopping matrix, and how it is told from an edge list.

A matrix of two or three sites whose entries are small whole numbers can have the very shape of an
edge list. A header, or labels on its rows and columns, settle that. Without them it is a matrix if
its diagonal is zero, since as a list it would then give one bond twice, and else it is refused.
"""

import csv
import functools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermicirc.fermions.hubbard import MATRIX_NOTE, hubbard
from fermicirc.fermions.lattices import Lattice
from fermicirc.fermions.models import Model, with_lattice
from fermicirc.formats import edge_list
from fermicirc.formats.text import located, quoted
from fermicirc.support.arrays import Array

# The two triangles may differ by this share of the largest entry, from rounding when printed.
_AGREEMENT = 1e-6
_AS_MATRIX = "label its rows and columns alike, and leave the corner empty"
# A line that starts with a number or a short label, and has a number in its next filled cell.
_ROW_OF_NUMBERS = re.compile(r'^[ \t|]*+[^\s,;|]++[ \t,;|"]++[-+(.]*+\d', re.MULTILINE)

_Cells = list[str]


@dataclass(frozen=True)
class _Square:
    """A square block of numbers in a CSV file: its `rows` as written, `entries` and any labels."""

    rows: list[_Cells]
    entries: Array
    row_labels: _Cells | None
    column_labels: _Cells | None
    # Whether the same labels stand above and beside it, in a way that no edge list has.
    is_labelled: bool = False

    @property
    def is_hermitian(self) -> bool:
        gaps = abs(self.entries - self.entries.conj().T)
        return bool(gaps.max() <= _AGREEMENT * abs(self.entries).max())

    @property
    def is_triangular(self) -> bool:
        has_both = np.triu(self.entries, 1).any() and np.tril(self.entries, -1).any()
        return len(self.rows) > 2 and not has_both and not self.row_labels

    @property
    def is_unit_dimer(self) -> bool:
        """Whether it is 0,1 over 1,0, which is the same model as a list and as a matrix."""
        is_bare = not (self.row_labels or self.column_labels)
        return is_bare and self.entries.tolist() == [[0, 1], [1, 0]]

    @property
    def is_labelled_pair(self) -> bool:
        """Whether it has two sites, and labels on one side: so the chain 0,1 / 1,2 / 2,3 looks."""
        return len(self.rows) == 2 and bool(self.row_labels or self.column_labels)

    @property
    def bonds(self) -> list[frozenset[int | str]] | None:
        """The two ends that each row would name in an edge list, or None if it cannot be one."""
        for rows in (self.rows, [row[-len(self.rows) :] for row in self.rows]):
            ends = [frozenset(map(edge_list.site_of, row[:2])) for row in rows]
            if len(rows[0]) <= 3 and all(type(s) is int and s >= 0 for e in ends for s in e):
                return ends
        return None


def parse_table(text: str, name: str, *, lattice: Lattice | None = None, **options: Any) -> Model:
    """Return the Hubbard model of a hopping matrix or an edge list, whichever the text holds."""
    lines = text.split("\n")
    square = _square(lines)
    if square and not square.is_labelled and edge_list.has_header(lines):
        square = None
    if square and _is_matrix(square):
        return _of_matrix(square, name, lattice, **options)
    try:
        model = edge_list.parse_edge_list(text, name, **options)
    except ValueError as error:
        if not square:
            raise
        raise ValueError(f"{error}; or if it is a hopping matrix, {_AS_MATRIX}") from None
    if square and (square.is_hermitian or square.is_triangular) and not square.is_unit_dimer:
        if not square.is_labelled_pair:
            raise ValueError(
                "the rows could be an edge list or a hopping matrix; for a list add the header "
                f"source,target,t, and for a matrix {_AS_MATRIX}"
            )
        note = f"The rows were read as an edge list; for a hopping matrix, {_AS_MATRIX}."
        model = replace(model, notes=(*model.notes, note))
    return model if lattice is None else _on_lattice(model, lattice)


def looks_like_table(text: str) -> bool:
    """Return whether the text has the header of an edge list, or a row of numbers."""
    return edge_list.has_header(text.split("\n")) or bool(_ROW_OF_NUMBERS.search(text))


def _is_matrix(square: _Square) -> bool:
    if square.is_labelled:
        return True
    if square.bonds is None:
        # A short table that is far from Hermitian is more likely a list with a mistake.
        return len(square.rows) > 3 or square.is_hermitian or square.is_triangular
    # Two rows under no labels stay a list. The only such matrix, a dimer, is the same model.
    is_short = len(square.rows) == 2 and not square.column_labels and square.entries[0, 1] == 1
    return square.is_hermitian and not square.entries.diagonal().any() and not is_short


def _of_matrix(
    square: _Square, name: str, lattice: Lattice | None, t: complex | None = None, **options: Any
) -> Model:
    entries, count = square.entries, len(square.rows)
    if not square.is_hermitian:
        row, column = divmod(int(abs(entries - entries.conj().T).argmax()), count)
        raise ValueError(
            f"the hopping matrix is not Hermitian: the entry in row {row + 1} and column "
            f"{column + 1} is not the conjugate of its mirror image; fill in both triangles"
        )
    is_bare = not (square.row_labels or square.column_labels)
    if is_bare and count > 3 and _are_consecutive(square.rows[0][1:]):
        raise ValueError(
            f"the first row could be labels or hops; in a hopping matrix, {_AS_MATRIX}"
        )
    if t is not None and t.imag:
        raise ValueError("t multiplies the whole hopping matrix, so it must be real")
    labels, scale = _labels(square), 1 if t is None else t.real
    model = hubbard(t=scale * (entries + entries.conj().T) / 2, **options)
    assert model.lattice is not None
    if not _are_consecutive(labels):
        model = replace(model, lattice=replace(model.lattice, site_names=tuple(labels)))
    note = (
        f"The table was read as a hopping matrix M, in H = -t Σ M_ij a†_i a_j with t={scale:g}, "
        "its diagonal included. If M is the Hamiltonian's own matrix, t must be -1."
    )
    others = [other for other in model.notes if other != MATRIX_NOTE]
    model = replace(model, name=f"{name}: {model.name}", notes=(note, *others))
    return model if lattice is None else _on_lattice(model, lattice)


def _on_lattice(model: Model, lattice: Lattice) -> Model:
    """Return `model` on the user's lattice, keeping the file's names for the sites."""
    names = model.lattice.site_names if model.lattice else None
    if names and not isinstance(names[0], int) and lattice.num_sites == model.num_sites:
        lattice = replace(lattice, site_names=names)
    return with_lattice(model, lattice)


def _labels(square: _Square) -> _Cells:
    """Return each site's name. A data frame numbers its rows whatever its columns are called."""
    rows, columns = square.row_labels, square.column_labels
    labels = columns or rows or [str(site) for site in range(len(square.rows))]
    is_alike = [*map(str.casefold, rows or ())] == [*map(str.casefold, columns or ())]
    if rows and columns and not (is_alike or _are_consecutive(rows) or _are_consecutive(columns)):
        raise ValueError(
            f"the rows of the hopping matrix are {quoted(rows)} and its columns {quoted(columns)}; "
            "give both the same labels, in the same order"
        )
    if rows and _are_consecutive(labels):
        labels = rows
    if len(set(labels)) < len(labels):
        raise ValueError(f"the labels {quoted(labels)} repeat a site; give each its own")
    return labels


def _are_consecutive(cells: _Cells) -> bool:
    """Return whether the cells count up from 0 or from 1."""
    sites = list(map(edge_list.site_of, cells))
    return sites in (list(range(len(sites))), list(range(1, len(sites) + 1)))


def _square(lines: list[str]) -> _Square | None:
    """Return the square block of numbers that ends the text, if only a title stands above it."""
    numbered = [
        (number, line)
        for number, written in enumerate(lines, 1)
        if (line := edge_list.uncommented(written)).strip(edge_list.DELIMITERS + '-:"')
    ]
    if not numbered:
        return None
    delimiter = next((mark for mark in "\t;|," if mark in numbered[-1][1].strip()), " ")
    if len(numbered) > len(_split(numbered[-1][1], delimiter)) + edge_list.MAX_TITLE_LINES:
        return None
    records = _without_remarks([_split(line, delimiter) for _, line in numbered])
    # Spreadsheets pad the rows with empty cells, and Markdown starts them with one.
    start = min(next((k for k, cell in enumerate(row) if cell), 0) for row in records[-2:])
    trimmed = [row[start:] if not any(row[:start]) else row for row in records]
    for row in trimmed:
        while row and not row[-1]:
            row.pop()
    value = functools.cache(lambda cell: edge_list.cell_value("t", cell, delimiter))

    def is_number(cell: str) -> bool:
        try:
            return value(cell) is not None
        except ValueError:
            return False

    def are_names(cells: _Cells) -> bool:
        return all(cell and (cell.isalpha() or not is_number(cell)) for cell in cells)

    def are_labels(cells: _Cells) -> bool:
        return _are_consecutive(cells) or are_names(cells)

    def entries(count: int, skipped: int) -> Array:
        matrix = np.zeros((count, count), dtype=complex)
        for k, ((number, _), row) in enumerate(
            zip(numbered[-count:], trimmed[-count:], strict=True)
        ):
            with located(f"line {number}"):
                if len(row) > count + skipped:
                    raise ValueError(f"the row is longer than the matrix's {count} columns")
                matrix[k, : len(row) - skipped] = [value(cell or "0") for cell in row[skipped:]]
        return matrix

    # Under the same labels as stand beside it, a matrix is certain, and may leave zeros out.
    for top, header in enumerate(trimmed[: min(edge_list.MAX_TITLE_LINES, len(trimmed) - 2)]):
        rows = trimmed[top + 1 :]
        labels, corner = header[-len(rows) :], header[: -len(rows)]
        is_cornered = len(corner) == 1 and not is_number(corner[0])
        is_named = not corner and are_names(labels)
        if labels == [row[0] for row in rows] and are_labels(labels) and (is_cornered or is_named):
            return _Square(rows, entries(len(rows), 1), labels, labels, is_labelled=True)
    for skipped in (0, 1):
        count = len(trimmed[-1]) - skipped
        rows, above = trimmed[-count:], trimmed[:-count]
        if count < 2 or len(rows) < count or any(len(row) != count + skipped for row in rows):
            continue
        sides = [row[0] for row in rows] if skipped else None
        if sides and not are_labels(sides):
            continue
        faults = [cell for row in rows for cell in row[skipped:] if not is_number(cell)]
        # In a table too wide for a list with no header, bad cells are reported as such. Several
        # with letters are more likely labels.
        is_wide = count > 3 and not edge_list.has_header(lines)
        words = [cell for cell in faults if any(map(str.isalpha, cell))]
        if (faults and not is_wide) or len(words) > 1 or not all(map(all, rows)):
            continue
        header = above[-1] if above and count <= len(above[-1]) <= count + skipped else []
        tops = header[-count:] if header and are_labels(header[-count:]) else None
        if len(header) > count and is_number(header[0]):
            continue
        titles = above[:-1] if tops else above
        if not any(len(row) > 1 and all(map(is_number, filter(None, row[1:]))) for row in titles):
            return _Square(rows, entries(count, skipped), sides, tops)
    return None


def _without_remarks(records: list[_Cells]) -> list[_Cells]:
    """Return the rows without a last column that has a heading such as "Remarks"."""
    for top, header in enumerate(records[: edge_list.MAX_TITLE_LINES]):
        last = max((index for index, cell in enumerate(header) if cell), default=0)
        if last > 1 and header[last].lower() in edge_list.NOTE_COLUMNS:
            is_a_site = any(header[last] in row[:2] for row in records[top + 1 :])
            return records if is_a_site else [row[:last] for row in records]
    return records


def _split(line: str, delimiter: str) -> _Cells:
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]
