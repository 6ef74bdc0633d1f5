"""What every model file shares: bytes to text, text to numbers, and errors that name a line."""

import cmath
import codecs
import itertools
import re
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import format_bytes

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTAINERS = {
    b"\x1f\x8b": "it is compressed; unpack it first",
    b"PK\x03\x04": "it is a spreadsheet or an archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet; save it as CSV",
}
_TYPOGRAPHY = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{MINUS SIGN}": "-",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
}
_FENCE = re.compile(r"^[ \t]*+(?:```|~~~).*", re.MULTILINE)
# Fortran drops the exponent's letter when the exponent has three digits.
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=[\d.])(?=[+-]\d{3}$)")
_CODE_PAGE = "The file is not UTF-8, and was read as Windows-1252."
_CONTROLS = bytes([*range(9), *range(14, 26)])


def read_text(path: Path, limit: int, subject: str = "model") -> tuple[str, list[str]]:
    """Return the file's text with plain newlines, spaces and minus signs, and any notes.

    `subject` says in errors what the file should hold.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
            raise ValueError(f"it is {kind}; give the name of a {subject} file")
        require_size(status.st_size, limit, subject)
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{error.strerror}; give the name of a readable {subject} file") from None
    text, notes = _decoded(data)
    for fancy, plain in _TYPOGRAPHY.items():
        text = text.replace(fancy, plain)
    # DOS programs end a file with Ctrl-Z.
    text = unicodedata.normalize("NFC", text).rstrip("\x1a")
    if "```" in text or "~~~" in text:
        text, skipped = _unfenced(text)
        notes += ["Only the text inside the Markdown fence was read."] * skipped
    if not text or text.isspace():
        raise ValueError(f"the file is empty; give one that describes the {subject}")
    return text, notes


def _unfenced(text: str) -> tuple[str, bool]:
    """Return the text inside a Markdown fence, on the same lines, and whether any lay outside."""
    fences = list(itertools.islice(_FENCE.finditer(text), 3))
    if not fences:
        return text, False
    if len(fences) != 2:
        fault = "never closes, so the file looks cut short" if len(fences) == 1 else "is a second"
        line = line_at(text, fences[-1].start())
        raise ValueError(f"line {line}: this Markdown fence {fault}; keep one whole block")
    start, end = fences
    above, below = text[: start.start()], text[end.end() :]
    return "\n" * above.count("\n") + text[start.end() : end.start()], bool((above + below).strip())


def require_size(size: int, limit: int, subject: str = "model") -> None:
    """Refuse a file of more than `limit` bytes."""
    if size > limit:
        raise TooLargeError(
            f"{format_bytes(size)} is past the limit of {format_bytes(limit)} for such a file; "
            f"use a smaller {subject} file"
        )


def _decoded(data: bytes) -> tuple[str, list[str]]:
    for mark, reason in _CONTAINERS.items():
        if data.startswith(mark):
            raise ValueError(reason)
    encoding = _encoding(data)
    start = data[:4096].decode(encoding, "ignore").encode()
    if start.translate(None, _CONTROLS) != start:
        saved = b"FermionOperator" in data[:32]
        fix = "save the operator with plain_text=True" if saved else "save it as UTF-8 text"
        raise ValueError(f"it is a binary file; {fix}")
    try:
        return data.decode(encoding), []
    except UnicodeDecodeError as error:
        # Any sound UTF-8 beside the bad bytes shows a damaged file and not a code page.
        if encoding == "utf-8" and data.decode(encoding, "ignore").isascii():
            with suppress(UnicodeDecodeError):
                return data.decode("cp1252"), [_CODE_PAGE]
        line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        raise ValueError(
            f"line {line}: the byte {data[error.start]:#04x} is not {encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of Latin text.
    even, odd = data[:512:2], data[1:512:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return "utf-8"


def parse_number(text: str) -> float | complex:
    """Parse a finite real or complex number, such as 1e-3, 1/3, 0.5+0.2j or (1 - 2i)."""
    compact = re.sub(r" ?([-+/]) ?", r"\1", " ".join(text.lower().split()))
    top, slash, bottom = compact.partition("/")
    try:
        value = complex(re.sub(r"i(?=\)?$)", "j", top))
        if slash:
            # 1+2j/3 would divide only its second part in Python, and both here.
            unclear = value.real and value.imag and not top.startswith("(")
            value = cmath.nan if unclear or "n" in bottom else value / float(bottom)
    except (ValueError, ArithmeticError):
        value = cmath.nan
    if "_" in text or not cmath.isfinite(value):
        raise ValueError(
            f"{quoted(text)} is not a finite number; write it like -0.5, 1/3 or 0.5+0.2j"
        )
    return value if value.imag else value.real


def parse_real(text: str) -> float:
    """Parse a number as `parse_number` does, and refuse an imaginary part."""
    if (value := parse_number(text)).imag:
        raise ValueError(f"{quoted(text)} is complex; give a real number")
    return value.real


def fortran_real(field: str) -> float:
    """Parse a number whose exponent may be written with D or Q, or with its sign alone."""
    try:
        return float(field)
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub("e", field))


def quoted(value: object) -> str:
    """Return `value` as text for a message, cut short if it is long."""
    shown = repr(value.strip() if isinstance(value, str) else value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds `position`."""
    return text.count("\n", 0, position) + 1


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any ValueError raised inside."""
    try:
        yield
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{place}: {error}") from None
