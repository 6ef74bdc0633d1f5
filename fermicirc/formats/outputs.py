"""Which files a report or a circuit may replace: never a record, a stored case or an input.

A file is known by what it holds. So it is safe under any name, through any link, and whichever
process wrote it or is going to read it.
"""

import os
import re
from pathlib import Path

from fermicirc.formats.models import looks_like_model
from fermicirc.formats.text import read_text
from fermicirc.support.files import require_writable, write_atomically

# No input may be larger.
_MAX_INPUT_BYTES = 2**30
_OUR_DATA = {"fermicirc-run": "a run's record", "fermicirc-case": "a case of a sweep's store"}
_DOCUMENT_KIND = re.compile(r'"format"\s*:\s*"(fermicirc-[a-z-]+)"')
# How OpenQASM, HTML, SVG and PDF start, and then the header of each kind of CSV report.
_OUTPUT_START = re.compile(
    r"OPENQASM |<!doctype html|<\?xml|%PDF|"
    r"model,(encoding|order),|response,(time|frequency),|part,\w+,"
)
_MARKDOWN_END = re.compile(r"Made with fermicirc \S+, python .*\s*\Z")
# JSON or what Python prints, such as Counter({...}), perhaps after a circuit's name.
_NESTED_DATA = re.compile(r"\s*(.*\{|(\S+[ \t]+)?[\w.(]*\[)")


def require_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse an output's path if it cannot be written, or holds something that would be lost."""
    if held := _irreplaceable_content(require_writable(path)):
        raise ValueError(f"writing {path} would replace {held}; give the output another name")


def write_output(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a report or a circuit. The path is checked again, as work may have filled it."""
    require_replaceable(path)
    write_atomically(path, content)


def _irreplaceable_content(file: Path) -> str | None:
    """Return what the file holds, in words, or None if it is no input of ours."""
    try:
        text, _ = read_text(file, _MAX_INPUT_BYTES)
    except ValueError:
        # It is absent, empty or binary, as a picture is.
        return None
    if _OUTPUT_START.match(text) or _MARKDOWN_END.search(text):
        return None
    if kinds := _DOCUMENT_KIND.findall(text):
        return next((words for kind, words in _OUR_DATA.items() if kind in kinds), None)
    if looks_like_model(text):
        return "what looks like a model"
    return "counts or other data" if _NESTED_DATA.match(text) else None
