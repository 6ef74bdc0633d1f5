"""Where a command's report goes, and what it says of the command that made it."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fermicirc.cli import terminal
from fermicirc.reports.report import Report
from fermicirc.reports.writers import report_json, report_suffix, save_report

_ROLES = {
    "model": "the model",
    "record": "the run's record",
    "counts": "the counts",
    "store": "the sweep's store",
}
# These name a place or a person, and do not change the result.
_PRIVATE_OPTIONS = ("--account", "--scheduler", "--store")
# An option that is joined to its value, as in --model=FILE and -oFILE.
_JOINED_OPTION = re.compile(r"(--[a-z-]+)=(.*)|(-o)(.+)", re.DOTALL)


@dataclass(frozen=True)
class Presentation:
    """How a result is shown: as tables or `as_json`, and in the file `output` if there is one.

    `command` is the command line as a report quotes it.
    """

    output: Path | None
    as_json: bool
    command: str

    def show(self, report: Report) -> None:
        """Print the report, and write its file."""
        if self.as_json:
            sys.stdout.write(report_json(report, self.command))
        else:
            terminal.show(report.tables)
            terminal.say(*report.lead)
        if self.output:
            with terminal.progress_display() as progress:
                progress(f"writing {self.output}", 0, 0)
                save_report(report, self.output, self.command)
            terminal.say(f"Wrote {self.output}.", stderr=True)


def checked_presentation(
    output: Path | None, as_json: bool, arguments: Sequence[str], **files: Path | None
) -> Presentation:
    """Check a report's place before any work is done. `files` are the command's others, by role."""
    if output:
        require_apart(output, **files)
        report_suffix(output)
    paths = [path for path in (output, *files.values()) if path]
    return Presentation(output, as_json, _shareable_command(arguments, paths))


def require_apart(output: Path, **files: Path | None) -> None:
    """Refuse an output in the place of another file of the command, even one yet to be made."""
    for role, path in files.items():
        if path and os.path.realpath(path) == os.path.realpath(output):
            lost = _ROLES[role]
            raise ValueError(f"writing {output} would replace {lost}; give -o another name")


def _shareable_command(arguments: Sequence[str], paths: Sequence[Path]) -> str:
    """Return the command line with file names for the `paths`, and without private options."""
    words, shared = iter(_separated(arguments)), ["fermicirc"]
    for word in words:
        if word in _PRIVATE_OPTIONS:
            next(words, None)
        else:
            shared.append(Path(word).name if Path(word) in paths else word)
    return shlex.join(shared)


def _separated(arguments: Sequence[str]) -> list[str]:
    """Return the arguments with each option and its value as two words."""
    words: list[str] = []
    for argument in arguments:
        joined = _JOINED_OPTION.fullmatch(argument)
        words += [part for part in joined.groups() if part is not None] if joined else [argument]
    return words
