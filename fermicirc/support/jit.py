"""Compiling loops with Numba. It is slow to load, so import this only where a loop is to run."""

from collections.abc import Callable
from typing import Any

from numba import njit


def jit(**options: Any) -> Any:
    """Numba's `njit` with these options, caching its machine code if there is a place for it."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:
            # Neither the package's folder nor the user's home can be written to.
            return njit(**options)(function)

    return decorate


def without_reference_counts() -> dict[str, bool]:
    """The option that stops Numba counting references to arrays, for loops that allocate none.

    It is not public. Where Numba no longer knows it, loops give the same results more slowly.
    """
    option: dict[str, Any] = {"_nrt": False}
    try:
        njit("void()", **option)(lambda: None)
    except (KeyError, NameError, TypeError):
        return {}
    return option
