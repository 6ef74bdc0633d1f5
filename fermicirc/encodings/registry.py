"""Encodings by name."""

import inspect
import re
from collections.abc import Callable

from fermicirc.encodings.code import Code
from fermicirc.encodings.constructions import fenwick
from fermicirc.encodings.constructions.auxiliary import auxiliary_fermions
from fermicirc.encodings.constructions.compact import compact
from fermicirc.encodings.constructions.compact_shared import compact_shared
from fermicirc.encodings.constructions.lsfs import loop_stabilized
from fermicirc.encodings.constructions.parity import parity
from fermicirc.encodings.constructions.ternary import ternary
from fermicirc.encodings.core import Encoding
from fermicirc.encodings.orderings import ORDERINGS, Ordering
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial
from fermicirc.reference.ground_states import resolved_state
from fermicirc.support import defaults
from fermicirc.support.checks import one_of

Builder = Callable[..., Encoding]

_BUILDERS: dict[str, Callable[..., Encoding | Code]] = {
    "jw": fenwick.jordan_wigner,
    "bk": fenwick.bravyi_kitaev,
    "sbk": fenwick.segmented,
    "lsfs": loop_stabilized,
    "af": auxiliary_fermions,
    "compact": compact,
    "parity": parity,
    "ternary": ternary,
    "bk-seeley": fenwick.seeley,
    "compact-shared": compact_shared,
}
_RESERVED = ("all", "auto", *_BUILDERS)


def encoding_names() -> list[str]:
    """Return the names that `get_encoding` knows: the built-in ones, then any registered."""
    return list(_BUILDERS)


def register_encoding(name: str, builder: Builder) -> None:
    """Make an encoding of your own available by name, wherever a built-in one is.

    Args:
        name: Its name, in lower-case letters, digits, - and _.
        builder: A function that takes a model and returns an `Encoding`. If it has a parameter
            `occupations` (the initial pattern, by mode) or `ordering`, it is given that too.

    Raises:
        ValueError: If the name has other characters, or is built in.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_-]*", name) or name in _RESERVED:
        raise ValueError(
            f"cannot register {name!r}: use lower-case letters, digits, - and _, "
            "and no built-in name"
        )
    _BUILDERS[name] = builder


def takes(name: str, option: str) -> bool:
    """Return whether the named encoding has that option."""
    return option in inspect.signature(_BUILDERS[one_of("encoding", name, _BUILDERS)]).parameters


def get_encoding(
    name: str,
    model: Model,
    *,
    initial: Initial = None,
    ordering: Ordering = defaults.ORDERING,
    **options: object,
) -> Encoding:
    """Return a named encoding of a model's modes in qubits.

    Args:
        name: One of `encoding_names`, such as "jw", "bk", "lsfs", "af" or "compact".
        model: The model. A local encoding keeps the images of its hops short.
        initial: The initial state, as for `trotterize`. If the encoding holds only one
            particle-number parity, it holds that of this state.
        ordering: The order of the modes: "cheapest" (fewest gates), "paper" (row by row), "snake",
            or a list of all modes.
        **options: Options of the encoding. `sbk` takes `segments`, which is the size of its trees
            or a list of sizes to repeat.

    Returns:
        The map from fermionic operators to Pauli strings, with its stabilizers.

    Raises:
        NotApplicableError: If the encoding cannot serve this model, as `compact` cannot serve a
            triangular lattice.
        ValueError: If the name, the ordering or an option is unknown.
    """
    for option in options:
        if not takes(name, option):
            raise ValueError(f"the encoding {name} has no option {option!r}")
    if isinstance(ordering, str):
        one_of("ordering", ordering, ORDERINGS)
    elif not takes(name, "ordering"):
        raise ValueError(f"the encoding {name} takes no list of modes as its ordering")
    if takes(name, "ordering"):
        options["ordering"] = ordering
    if takes(name, "occupations"):
        options["occupations"] = resolved_state(model, initial).occupations
    elif initial is not None:
        resolved_state(model, initial)
    built = _BUILDERS[name](model, **options)
    return Encoding(built) if isinstance(built, Code) else built
