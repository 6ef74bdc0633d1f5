"""Errors, and the input checks that raise them."""

import difflib
import math
import numbers
from collections.abc import Iterable

# Sums and products of larger numbers could overflow without a trace.
LARGEST_NUMBER = 1e100


class NotApplicableError(ValueError):
    """The request is well formed, but this encoding cannot serve this model."""


class TooLargeError(ValueError):
    """The work would exceed a stated limit, the device's size or this machine's memory."""


def finite(name: str, value: object) -> float:
    """Return `value` as a float, refusing NaN, infinities and anything not real."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, got {value!r}")
    if abs(float(value)) > LARGEST_NUMBER:
        raise ValueError(f"{name} must be at most {LARGEST_NUMBER:g} in size, got {value!r}")
    return float(value)


def whole(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int, refusing fractions and anything under `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def one_of(name: str, value: object, choices: Iterable[str], listed: Iterable[str] = ()) -> str:
    """Return `value` if it is among `choices`, and otherwise refuse it.

    The error suggests the nearest choice, and names all of them, or only those `listed`.
    """
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    options = f"try {', '.join(listed)}" if listed else f"choose from {', '.join(choices)}"
    raise ValueError(f"unknown {name} {value!r}{hint}; {options}")
