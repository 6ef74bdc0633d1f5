"""One table, written as HTML, Markdown or CSV. Text stays text in each."""

import csv
import html
import io
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fermicirc.support.spelling import spelled

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """A table of `rows` under the headings `columns`, with `notes` below. None is an empty cell."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def cells(self) -> list[list[str]]:
        """Return the rows as short text."""
        return [[_shown(value) for value in row] for row in self.rows]

    def to_html(self) -> str:
        """Return an HTML fragment for a page or a notebook."""

        def line(tag: str, texts: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(t)}</{tag}>" for t in texts) + "</tr>"

        body = "".join(line("td", row) for row in self.cells())
        notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.notes)
        grid = f"<table><thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        grid = f'<div class="table">{grid}</div>' if self.columns else ""
        return f'<p class="caption">{html.escape(self.title)}</p>{grid}{notes}'

    def to_markdown(self) -> str:
        """Return the title, a pipe table and the notes."""
        lines = [[markdown_text(text) for text in row] for row in (self.columns, *self.cells())]
        lines.insert(1, ["---", *["---:"] * (len(self.columns) - 1)])
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        parts = [markdown_text(self.title), *([table] if self.columns else [])]
        return "\n\n".join([*parts, *map(markdown_text, self.notes)])

    def to_text(self) -> str:
        """Return the title, aligned columns and the notes, in letters that `print` can write."""
        encoding = getattr(sys.stdout, "encoding", None)
        rows = [self.columns, *self.cells()] if self.columns else []
        lines = [[spelled(text, encoding) for text in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        grid = ["  ".join(map(str.rjust, line, widths)) for line in lines]
        return spelled("\n".join([self.title, *grid, *self.notes]), encoding)

    def to_csv(self) -> str:
        """Return CSV with numbers in full. A quote keeps text from running as a formula."""
        stream = io.StringIO()
        csv.writer(stream).writerows(
            [f"'{v}" if isinstance(v, str) and v.startswith(_FORMULA_STARTS) else v for v in row]
            for row in (self.columns, *self.rows)
        )
        return stream.getvalue()


def records_table(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    """Return a table with a row for each record, and a column for each key that any has."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    return Table(title, columns, [[record.get(key) for key in columns] for record in records])


def counted(amount: int, noun: str) -> str:
    """Return an amount with its noun, such as "1 step" or "1,200 steps"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def markdown_text(text: str) -> str:
    """Return `text` on one line, escaped so that nothing in it is read as markup."""
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", " ".join(text.split()))


def _shown(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, float):
        return f"{value:.4f}" if 1e-3 <= abs(value) < 1e4 or not value else f"{value:.1e}"
    return f"{value:,}" if isinstance(value, int) else str(value)
