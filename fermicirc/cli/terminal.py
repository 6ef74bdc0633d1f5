"""Output to the terminal. Tables go to standard output, and progress to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Display
from rich.table import Table as Grid

from fermicirc.support.progress import Progress
from fermicirc.support.spelling import spelled
from fermicirc.support.tables import Table

# In a log, a line of progress at most this often.
_QUIET_SECONDS = 5


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(*lines: str, stderr: bool = False) -> None:
    """Print wrapped text, without any control characters that it holds."""
    console = _console(stderr=stderr)
    for line in lines:
        console.print(_printable(line, console))


def show(tables: Iterable[Table]) -> None:
    """Print each table with its title and notes."""
    console = _console()
    for table in tables:
        console.print(_printable(table.title, console), style="bold")
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, column in enumerate(table.columns):
            heading = _printable(column, console)
            grid.add_column(heading, justify="right" if index else "left", overflow="fold")
        for row in table.cells():
            grid.add_row(*(_printable(cell, console) for cell in row))
        if table.columns:
            console.print(grid)
        say(*table.notes, "")


def _printable(text: str, console: Console) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return spelled(text, console.encoding)


def progress_lines(*, announcing: bool = False) -> Progress:
    """Return a progress callback that prints a line every few seconds of long work.

    With `announcing`, a task that has no count of parts is printed as soon as it starts.
    """
    last = time.monotonic()

    def log(task: str, done: int, total: int) -> None:
        nonlocal last
        if announcing and not total:
            say(f"{task[0].upper()}{task[1:]}.", stderr=True)
        elif time.monotonic() - last > _QUIET_SECONDS and (done < total or not total):
            print(f"{task}: {done} of {total} done" if total else task, file=sys.stderr)
            last = time.monotonic()

    return log


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Show progress as a live bar on a terminal, and as occasional lines in a log."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield progress_lines()
        return
    text = TextColumn("{task.description}", markup=False)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    display = Display(
        spinner, text, BarColumn(), TimeElapsedColumn(), console=console, transient=True
    )
    bar = display.add_task("", total=None)

    def update(task: str, done: int, total: int) -> None:
        label = f"{task} ({done}/{total})" if total else task
        display.update(bar, description=label, completed=done, total=total or 1)
        display.start()

    try:
        yield update
    finally:
        display.stop()


def confirmed(question: str) -> bool:
    """Ask a question, and return true only for a typed yes."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return (sys.stdin.readline() if sys.stdin else "").strip().lower() in ("y", "yes")
