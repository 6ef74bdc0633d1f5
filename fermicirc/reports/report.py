"""A report, before it is given a file format."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fermicirc.support.tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Panel:
    """One plot. A page shows each on its own, so that they can stack on a narrow screen."""

    title: str
    draw: Callable[[Axes], None]
    inches: tuple[float, float] = (4.9, 3.3)
    is_sentence: bool = False


def sentence(text: str) -> Panel:
    """Return a panel that is one line of text, for when a plot would have nothing to show."""
    return Panel(text, lambda axes: None, is_sentence=True)


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, then tables and plots."""

    heading: str
    text: str = ""
    tables: Sequence[Table] = ()
    panels: Sequence[Panel] = ()


@dataclass(frozen=True)
class Report:
    """Everything that a report can show, in any format.

    `lead` is the conclusion, `content` the JSON, and `tables` what a terminal prints. The rest are
    functions, since only some formats need their work: `data` gives the CSV, `panels` the picture
    and `sections` the page. A report that `has_record` is reproduced from its run record, and not
    from a seed.
    """

    kind: str
    title: str
    lead: Sequence[str]
    content: dict[str, Any]
    tables: Sequence[Table]
    data: Callable[[], Table]
    panels: Callable[[], Sequence[Panel]]
    sections: Callable[[], Sequence[Section]]
    has_record: bool = False
