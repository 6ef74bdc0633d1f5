"""The command line, which parses its arguments, calls the library and prints the result.

`commands` declares the commands and their options, and `actions` carries them out.
"""

import codecs
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from fermicirc.support.spelling import in_ascii


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


@contextmanager
def _symbols_spelled() -> Iterator[None]:
    """Replace symbols by plain letters on any output stream that cannot encode them."""
    codecs.register_error("fermicirc", _spell)
    streams = {s: s.errors for s in (sys.stdout, sys.stderr) if isinstance(s, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors="fermicirc")
    try:
        yield
    finally:
        for stream, errors in streams.items():
            # This flushes, which fails if the reader has gone.
            with suppress(OSError):
                stream.reconfigure(errors=errors)


@_symbols_spelled()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Bad input gives 2 and a short message."""
    import typer

    from fermicirc.cli.commands import app

    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            words = _completed(arguments)
            return app(words, "fermicirc", standalone_mode=False, obj=arguments) or 0
    except typer.Abort:
        return _fail("interrupted", 130)
    except typer.TyperException as error:
        return _fail(f"{getattr(error, 'format_message', error.__str__)()} (see --help)", 2)
    except ValueError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("out of memory; use a smaller model", 2)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _completed(arguments: list[str]) -> list[str]:
    """Give a bare --periodic its value. Typer has no option whose value may be left out."""
    from fermicirc.cli.options import EVERY_AXIS

    return [
        f"{word}={EVERY_AXIS}" if word == "--periodic" and following.startswith("-") else word
        for word, following in zip(arguments, [*arguments[1:], "-"], strict=True)
    ]


def _show_warning(message: object, *where: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    return status
