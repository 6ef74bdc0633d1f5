"""Reading a model from a file of any supported format."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fermicirc.fermions.lattices import Lattice
from fermicirc.fermions.models import Model
from fermicirc.fermions.other_libraries import lattice_of
from fermicirc.fermions.round_off import without_small_integrals
from fermicirc.formats.fcidump.reader import parse_fcidump
from fermicirc.formats.hopping_matrix import looks_like_table, parse_table
from fermicirc.formats.operator_text import parse_operator_text
from fermicirc.formats.text import located, read_text, require_size
from fermicirc.formats.toml_model import parse_description
from fermicirc.formats.wannier import parse_wannier
from fermicirc.support import defaults

_MIB = 2**20


@dataclass(frozen=True)
class _Format:
    """A format of model files, with its reader and the `options` of `read_model` that it takes."""

    title: str
    parse: Callable[..., Model]
    suffixes: tuple[str, ...]
    signature: str
    max_bytes: int
    options: tuple[str, ...] = ()
    # Whether other files in its folder are read with it.
    needs_folder: bool = False


# A signature is the start of a line. The first format to find its own takes the file.
_FORMATS = (
    _Format("an FCIDUMP file", parse_fcidump, (".fcidump",), r"[&$] ?FCI", 256 * _MIB, ("spins",)),
    _Format(
        "a TOML model description",
        parse_description,
        (".toml",),
        r"version *=|\[ *(lattice|hubbard|t_j|kanamori) *\]",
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
        "a Wannier90 file",
        parse_wannier,
        ("_hr.dat",),
        r"(?:\d++[ \t]*+(?:[!#].*+)?\n\s*+){2}\d",
        64 * _MIB,
        ("axes", "electrons", "u", "spinless", "spins"),
        needs_folder=True,
    ),
    _Format(
        "a CSV edge list or matrix",
        parse_table,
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
    axes: Sequence[Sequence[int]] | None = None,
    electrons: int | tuple[int, int] | None = None,
    cutoff: float = defaults.CUTOFF,
) -> Model:
    """Read a model from a file.

    The formats are TOML, a CSV edge list, a CSV hopping matrix, FCIDUMP, Wannier90's `_hr.dat` or
    `_tb.dat`, and OpenFermion's operator text.

    Args:
        path: The file. Its format is known by its name, or else by its content.
        t: The hop on the bonds of an edge list that give none, or a factor on a hopping matrix.
        u: The on-site repulsion, for a CSV or a Wannier90 file.
        epsilon: The energy of the sites of an edge list that give none, or the energy added to
            every site of a hopping matrix.
        spinless: Whether a site has only one mode, for a CSV or a Wannier90 file.
        spins: The spin layout, as in `as_operator`, of OpenFermion text, or of an FCIDUMP or
            Wannier90 file whose orbitals are spin orbitals.
        lattice: The lattice that the file's sites are on, such as `grid(3, 2, periodic=True)`. For
            a Wannier90 file it is the cells of the supercell.
        axes: The direction of each side of a Wannier90 supercell, in whole multiples of the file's
            lattice vectors, such as [(1, 0, 1), (0, 1, 1)]. By default they are those vectors.
        electrons: The total, or (up, down), in the default state of a whole Wannier90 supercell.
        cutoff: As for `molecule`, in an FCIDUMP file or OpenFermion text.

    Returns:
        The model, whose `notes` say what was assumed about the file.

    Raises:
        ValueError: If the file is unreadable, malformed or ambiguous, or cannot use an option that
            was given. The message names the file, and the line where it can.
        TooLargeError: If the file or its model is past a limit on size.
    """
    given: dict[str, object] = {"t": t, "u": u, "epsilon": epsilon, "spinless": spinless}
    given |= {"spins": spins, "lattice": lattice, "axes": axes, "electrons": electrons}
    options = {key: value for key, value in given.items() if value is not None}
    if lattice is not None:
        options["lattice"] = lattice_of(lattice)
    file = Path(path)
    with located(file):
        text, notes = read_text(file, max(kind.max_bytes for kind in _FORMATS))
        kind = _format_of(file, text)
        require_size(len(text), kind.max_bytes)
        for option in options:
            if option not in (*kind.options, "lattice"):
                owners = " or ".join(k.title for k in reversed(_FORMATS) if option in k.options)
                raise ValueError(
                    f"{option} applies to {owners}, and this is {kind.title}; leave it out"
                )
        if kind.needs_folder:
            options["folder"] = file.parent
        model = kind.parse(text, file.name, **options)
    if kind.parse in (parse_fcidump, parse_operator_text):
        model = without_small_integrals(model, cutoff)
    return replace(model, notes=(*notes, *model.notes))


def looks_like_model(text: str) -> bool:
    """Return whether the text has the marks of a model file, even of one with mistakes."""
    return _format_by_content(text).parse is not parse_table or looks_like_table(text[:_MIB])


def _format_of(file: Path, text: str) -> _Format:
    for kind in _FORMATS:
        if file.name.lower().endswith(kind.suffixes):
            return kind
    return _format_by_content(text)


def _format_by_content(text: str) -> _Format:
    start, flags = text[:_MIB], re.MULTILINE | re.IGNORECASE
    return next(k for k in _FORMATS if re.search(rf"^[ \t]*+(?:{k.signature})", start, flags))
