"""Reading a model from a file of any supported format."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fermicirc.fermions.lattices import Lattice
from fermicirc.fermions.models import Model
from fermicirc.formats.description import parse_description
from fermicirc.formats.edge_list import parse_edge_list
from fermicirc.formats.fcidump import parse_fcidump
from fermicirc.formats.operator_text import parse_operator_text
from fermicirc.formats.text import located, read_text, require_size

_MIB = 2**20


@dataclass(frozen=True)
class _Format:
    title: str
    parse: Callable[..., Model]
    suffixes: tuple[str, ...]
    signature: str
    max_bytes: int
    options: tuple[str, ...] = ()


# A signature is the start of a line. The first format to find its own takes the file.
_FORMATS = (
    _Format("an FCIDUMP file", parse_fcidump, (".fcidump",), r"[&$] ?FCI", 256 * _MIB),
    _Format(
        "a TOML model description",
        parse_description,
        (".toml",),
        r"version *=|\[ *(lattice|hubbard) *\]",
        16 * _MIB,
    ),
    _Format(
        "OpenFermion operator text",
        parse_operator_text,
        (),
        r"\w+Operator *:|[-+\d.ej() ]{0,80}\[[\dXYZ^ ]*\]|[^#\n]{0,200}\[\d+\^",
        64 * _MIB,
        ("spins",),
    ),
    _Format(
        "a CSV edge list",
        parse_edge_list,
        (".csv", ".tsv"),
        r"",
        32 * _MIB,
        ("t", "u", "epsilon", "spinless"),
    ),
)


def read_model(
    path: str | os.PathLike[str],
    *,
    t: complex | None = None,
    u: float | None = None,
    epsilon: float | None = None,
    spinless: bool | None = None,
    spins: str | None = None,
    lattice: Lattice | None = None,
) -> Model:
    """Read a TOML model description, a CSV edge list, an FCIDUMP file or OpenFermion text.

    `t`, `u`, `epsilon` and `spinless` supply what an edge list does not say. `spins` is the layout
    of OpenFermion text, as in `as_operator`; without it each mode is a spinless site. An option
    that the file cannot use is an error.
    """
    if lattice:
        raise ValueError("give the model as a lattice or as a file, not both")
    given = {"t": t, "u": u, "epsilon": epsilon, "spinless": spinless, "spins": spins}
    options = {name: value for name, value in given.items() if value is not None}
    file = Path(path)
    with located(file):
        text = read_text(file, max(kind.max_bytes for kind in _FORMATS))
        kind = _format_of(file, text)
        require_size(len(text), kind.max_bytes)
        for option in options:
            if option not in kind.options:
                owner = next(other for other in _FORMATS if option in other.options)
                raise ValueError(
                    f"{option} applies to {owner.title}, and this is {kind.title}; leave it out"
                )
        return kind.parse(text, file.name, **options)


def _format_of(file: Path, text: str) -> _Format:
    for kind in _FORMATS:
        if file.suffix.lower() in kind.suffixes:
            return kind
    start, flags = text[:_MIB], re.MULTILINE | re.IGNORECASE
    return next(k for k in _FORMATS if re.search(rf"^[ \t]*+(?:{k.signature})", start, flags))
