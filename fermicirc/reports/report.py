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


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, then tables and plots."""

    heading: str
    text: str = ""
    tables: Sequence[Table] = ()
    panels: Sequence[Panel] = ()


@dataclass(frozen=True)
class Report:
    """`lead` is the conclusion. The callables do extra work that only some formats need.

    One that `has_record` is reproduced by that, and by no fixed seed.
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
