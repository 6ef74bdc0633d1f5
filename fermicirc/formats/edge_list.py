"""The reader of a CSV edge list, in which each row is one bond of a Hubbard model."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.lattices import graph, require_sites
from fermicirc.fermions.models import Model
from fermicirc.formats.text import located, parse_number, quoted
from fermicirc.support.checks import TooLargeError, one_of

MAX_LINES = 1_000_000

_END_COLUMNS = (
    ("source", "target"),
    ("from", "to"),
    ("i", "j"),
    ("site1", "site2"),
    ("sitei", "sitej"),
    ("sitea", "siteb"),
    ("node1", "node2"),
    ("u", "v"),
)
_BOND_VALUES = ("t", "v", "pairing")
_SITE_VALUES = ("u", "epsilon")
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "label", "description")
_SYNONYMS = {"hopping": "t", "weight": "t"} | dict.fromkeys(NOTE_COLUMNS, "note")
DELIMITERS = ",;\t| "
MAX_TITLE_LINES = 200
# Excel's line sep=; counts as a comment, but an error such as #DIV/0! is a bad cell.
_COMMENT_LINE = re.compile(r'\s*(#(?!DIV/0!|N/A\b|(REF|VALUE|NUM|NULL)!|NAME\?)|"?sep=\W*$)')
_NUMERAL = re.compile(r"[+-]?\d{1,15}([.,]\d*([eE][+-]\d\d)?)?")


@dataclass(frozen=True)
class _CsvDialect:
    """How a file is laid out: the meaning of its `columns`, and its `header` as written."""

    delimiter: str
    columns: list[str]
    header: list[str]
    lines_above: int


@dataclass(frozen=True)
class _Row:
    """A bond, or one site's values when both ends are the same."""

    line: int
    ends: tuple[int | str, int | str]
    values: dict[str, complex]


def parse_edge_list(
    text: str,
    name: str,
    *,
    t: complex | None = None,
    u: float | None = None,
    epsilon: float | None = None,
    spinless: bool = False,
) -> Model:
    """Return the Hubbard model on the listed graph. The options fill what the rows leave out."""
    if (count := text.count("\n")) > MAX_LINES:
        raise TooLargeError(f"{count:,} lines is past the limit of {MAX_LINES:,}; use fewer bonds")
    lines = text.split("\n")
    dialect = _dialect(lines)
    listed = list(_rows(lines, dialect))
    notes = []
    if t is not None and t.imag:
        listed = _with_hop(listed, t)
        notes.append(f"t={t:g} runs along each row, as -t a†_source a_target + h.c.")
        t = None
    rows = _without_mirrors(listed)
    if not rows:
        raise ValueError("the edge list has no rows under its header; add one a bond")
    sites = _sites(rows)
    bonds = {row.ends: row for row in rows if row.ends[0] != row.ends[1]}
    site_rows = {row.ends[0]: row for row in rows if row.ends[0] == row.ends[1]}
    if not spinless and (paired := [row for row in rows if "pairing" in row.values]):
        raise ValueError(f"line {paired[0].line}: pairing on a bond needs spinless; give it")
    by_site = {site: site_rows.get(site) for site in sites}
    parameters: dict[str, Any] = {
        "t": _column("t", bonds, t),
        "v": _column("v", bonds, None),
        "pairing": _column("pairing", bonds, None),
        "u": _column("u", by_site, u),
        "epsilon": _column("epsilon", by_site, epsilon),
    }
    given = {key: value for key, value in parameters.items() if value is not None}
    model = hubbard(graph(bonds, sites=sites), spinless=spinless, **given)
    shift = ", the file's site 1 as site 0" if sites[0] == 1 else ""
    if any("t" in row.values for row in rows) and "t" not in map(_key, dialect.header):
        column = "The column of hops" if dialect.header else "With no header, the third column"
        notes.append(f"{column} was read as t in -t a†_source a_target + h.c.; mind the sign.")
    return replace(model, name=f"{name}: {model.name}{shift}", notes=tuple(notes))


def _with_hop(rows: list[_Row], t: complex) -> list[_Row]:
    """Put a complex t in each bond's empty cell, so that it takes the direction of the row."""
    empty = {row.ends for row in rows if row.ends[0] != row.ends[1] and "t" not in row.values}
    if not empty:
        raise ValueError("the file gives every t itself; leave the option t out")
    for row in rows:
        if row.ends in empty and row.ends[::-1] in empty:
            raise ValueError(
                f"line {row.line}: {quoted(row.ends)} is listed both ways, so a complex t has no "
                "direction on it; keep one row"
            )
    return [replace(r, values=r.values | {"t": t}) if r.ends in empty else r for r in rows]


def has_header(lines: list[str]) -> bool:
    """Return whether a header names the two ends of each bond."""
    return any(
        _end_columns(_header_cells(line.lstrip("# "), delimiter), delimiter)
        for line in lines[:MAX_TITLE_LINES]
        for delimiter in DELIMITERS
    )


def _dialect(lines: list[str]) -> _CsvDialect:
    """Find the header, which settles the delimiter. NumPy writes it as a comment."""
    commented, titled = None, False
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        is_comment = bool(_COMMENT_LINE.match(line))
        for delimiter in DELIMITERS:
            cells = _header_cells(line.lstrip("# "), delimiter)
            if ends := _end_columns(cells, delimiter):
                if is_comment:
                    commented = (index, cells, ends, delimiter)
                    break
                return _named_dialect(index, cells, ends, delimiter)
            if not is_comment and [type(site_of(cell)) for cell in cells[:2]] == [int, int]:
                if commented:
                    return _named_dialect(*commented[:3], delimiter)
                # A title over bare numbers might be a header that gives them another meaning.
                if not titled:
                    return _CsvDialect(delimiter, ["source", "target", "t"], [], index)
        titled |= not is_comment and bool(line.strip(DELIMITERS))
    if commented:
        return _named_dialect(*commented)
    index, first = next((k, line) for k, line in enumerate(lines) if line.strip())
    raise ValueError(
        f"line {index + 1}: {quoted(first)} starts no known format; an edge list needs a header "
        "such as source,target,t, also under a title, and a hopping matrix as many rows as "
        "columns, all numbers (TOML, FCIDUMP, Wannier90 and OpenFermion text are also read)"
    )


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = uncommented(line).replace('"', "")
    return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]


def uncommented(line: str) -> str:
    """Return the line without its comment."""
    return "" if _COMMENT_LINE.match(line) else re.sub(r"\s#\s[^\"]*$", "", line)


def _key(cell: str) -> str:
    return re.sub(r"[\s_-]", "", cell.lower())


def _end_columns(cells: list[str], delimiter: str) -> tuple[str, str] | None:
    # Split at spaces, a title could hold "from" and "to" anywhere.
    keys = set(map(_key, cells[:2] if delimiter == " " else cells))
    return next((pair for pair in _END_COLUMNS if keys.issuperset(pair)), None)


def _named_dialect(
    index: int, cells: list[str], ends: tuple[str, str], delimiter: str
) -> _CsvDialect:
    names = _SYNONYMS | dict(zip(ends, ("source", "target"), strict=True))
    columns = [names.get(key, key) for key in map(_key, cells)]
    # Data frames write their row numbers in a first column with no name.
    columns[0] = columns[0] or "note"
    with located(f"line {index + 1}"):
        for column in filter(None, columns):
            one_of("column", column, ("source", "target", *_BOND_VALUES, *_SITE_VALUES, "note"))
            if column != "note" and columns.count(column) > 1:
                raise ValueError(f"two columns give {column}; keep one")
    return _CsvDialect(delimiter, columns, cells, index + 1)


def _records(lines: list[str], dialect: _CsvDialect) -> Iterator[tuple[int, list[str]]]:
    body = (uncommented(line) for line in lines[dialect.lines_above :])
    if dialect.delimiter == " ":
        body = (" ".join(line.split()) for line in body)
    reader = csv.reader(
        (line.rstrip(" ") for line in body),
        delimiter=dialect.delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            is_rule = dialect.delimiter == "|" and not "".join(cells).strip("-:")
            if any(cells) and cells != dialect.header and not is_rule:
                yield dialect.lines_above + reader.line_num, cells
    except csv.Error as error:
        line = dialect.lines_above + reader.line_num
        raise ValueError(f"line {line}: {error}; check the quotation marks") from None


def _rows(lines: list[str], dialect: _CsvDialect) -> Iterator[_Row]:
    decimal_marks: set[str] = set()
    end_headings = {
        heading
        for heading, column in zip(dialect.header, dialect.columns, strict=False)
        if column in ("source", "target")
    }
    for line, record in _records(lines, dialect):
        with located(f"line {line}"):
            cells = {}
            for column, cell in itertools.zip_longest(dialect.columns, record):
                if cell and not column:
                    raise ValueError(
                        f"{quoted(cell)} is under no heading; name its column in a header, or "
                        "separate cells with ; if commas mark decimals (a hopping matrix needs as "
                        "many rows as columns, all numbers)"
                    )
                if cell and column != "note":
                    cells[column] = cell
            source, target = cells.pop("source", ""), cells.pop("target", "")
            if not source or not (target or cells):
                raise ValueError(
                    f"{quoted(dialect.delimiter.join(record))} does not name two sites; complete "
                    "it, or start a comment with #"
                )
            if clash := end_headings & {source, target}:
                raise ValueError(
                    f"{quoted(min(clash))} is both a heading and a site; start the file with "
                    "the header source,target"
                )
            decimal_marks.update(mark for cell in cells.values() for mark in ".," if mark in cell)
            if len(decimal_marks) > 1:
                raise ValueError("the numbers so far use both . and , so keep one decimal mark")
            ends = site_of(source), site_of(target or source)
            values = {key: cell_value(key, cell, dialect.delimiter) for key, cell in cells.items()}
            yield _Row(line, ends, _own_values(ends, values))


def site_of(cell: str) -> int | str:
    """Return a site's number or name. Numerical libraries write site numbers as floats."""
    if _NUMERAL.fullmatch(cell) and (number := float(cell.replace(",", "."))).is_integer():
        return int(number)
    return " ".join(cell.split())


def cell_value(column: str, cell: str, delimiter: str) -> complex:
    """Return the number in a cell of that column, with a decimal point or a decimal comma."""
    if delimiter != ";" and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell):
        raise ValueError(f"the comma in {cell!r} could mark decimals or thousands; use a point")
    if re.fullmatch(r"\([^ij]*\)", cell, re.IGNORECASE):
        raise ValueError(f"spreadsheets bracket negative numbers; write {quoted(cell)} with a sign")
    value = parse_number(cell.replace(",", "."))
    if value.imag and column not in ("t", "pairing"):
        raise ValueError(f"{column} must be real, got {quoted(cell)}")
    return value


def _own_values(ends: tuple[int | str, ...], values: dict[str, complex]) -> dict[str, complex]:
    """Return the values that belong to a site's row or to a bond's. Any others must be zero."""
    own = _SITE_VALUES if ends[0] == ends[1] else _BOND_VALUES
    for column, value in values.items():
        if value and column in _BOND_VALUES and column not in own:
            raise ValueError(
                f"{column} needs two different sites, and this row names only {quoted(ends[0])}; "
                "use epsilon for an on-site energy"
            )
        if value and column not in own:
            raise ValueError(f"{column} belongs to a site; give it in a row with no target")
    return {column: value for column, value in values.items() if column in own}


def _without_mirrors(rows: list[_Row]) -> list[_Row]:
    """Return each bond once. A list may also give it backwards, with the matching values."""
    seen: dict[tuple[int | str, int | str], _Row] = {}
    kept = []
    for row in rows:
        first, second = row.ends
        if row.ends in seen:
            raise ValueError(
                f"line {row.line}: {quoted(row.ends)} repeats line {seen[row.ends].line}; "
                "keep one row"
            )
        mirror = seen.get((second, first))
        seen[row.ends] = row
        if mirror is None:
            kept.append(row)
        elif mirror.values != {
            column: -value if column == "pairing" else value.conjugate()
            for column, value in row.values.items()
        }:
            raise ValueError(
                f"line {row.line}: {quoted(row.ends)} is the bond of line {mirror.line} backwards, "
                "with values that do not match; keep one row"
            )
    return kept


def _sites(rows: list[_Row]) -> list[Any]:
    first_line: dict[int | str, int] = {}
    for row in rows:
        for site in row.ends:
            first_line.setdefault(site, row.line)
    require_sites(len(first_line))
    numbers = [site for site in first_line if isinstance(site, int)]
    names = [site for site in first_line if isinstance(site, str)]
    if numbers and names:
        odd = names[0] if len(names) <= len(numbers) else numbers[0]
        raise ValueError(
            f"line {first_line[odd]}: the site {quoted(odd)} mixes names with numbers; use one kind"
        )
    spellings: dict[str, str] = {}
    for site in names:
        if (other := spellings.setdefault(site.casefold(), site)) != site:
            raise ValueError(
                f"line {first_line[site]}: {quoted(site)} and {quoted(other)} differ only in "
                "case; spell one site one way, and two sites differently"
            )
    numbers.sort()
    for expected, number in enumerate(numbers, 1 if numbers[:1] == [1] else 0):
        if number != expected:
            raise ValueError(
                f"line {first_line[number]}: site {number} comes where site {expected} should; "
                f"count from 0 or 1 without gaps, or list a lone site as {expected},{expected}"
            )
    return numbers or names


def _column(name: str, rows: dict[Any, Any], option: complex | None) -> Any:
    """Return one parameter of `hubbard`: the column's values, with the option in empty cells."""
    values = {key: row.values[name] for key, row in rows.items() if row and name in row.values}
    if not values:
        return option
    missing = [key for key in rows if key not in values]
    if option is not None and not missing:
        raise ValueError(f"the file gives every {name} itself; leave the option {name} out")
    # Only these two default to something other than zero, so an empty cell could mean either.
    if missing and option is None and name in ("t", "u"):
        row = rows[missing[0]]
        raise ValueError(
            f"{f'line {row.line}: ' if row else ''}{quoted(missing[0])} has no {name}, though "
            f"others do; fill it in, or give the option {name} for the rest"
        )
    return values | dict.fromkeys(missing, option or 0)
