"""FCIDUMP: a Fortran namelist, then one real integral of restricted orbitals a row."""

import math
import re
from array import array

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.molecules import require_electrons, molecule, require_orbitals
from fermicirc.formats.text import line_at, located, quoted
from fermicirc.support.arrays import Array

_START = re.compile(r"^[ \t]*[&$] ?FCI(?:DUMP)?\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"/|[&$] ?END|[&$]", re.IGNORECASE)
_COMMENT = re.compile(r"[!#].*")
# Fortran drops the exponent's letter when the exponent has three digits.
_FORTRAN_EXPONENT = re.compile(r"[dDqQ]|(?<=[\d.])(?=[+-]\d{3}$)")

_RESTRICTED_ONLY = "write the file from real, restricted (RHF or ROHF) orbitals"
_UNSUPPORTED_FLAGS = {
    "UHF": "unrestricted",
    "IUHF": "unrestricted",
    "TREL": "relativistic and complex",
    "COMPLEX": "complex",
    "KSYM": "in complex momentum orbitals",
    "IGENERAL": "without eightfold symmetry",
    "ITGENERAL": "without eightfold symmetry",
    "ST": "similarity transformed",
}
# Copies of one integral may differ by this share of the largest, from rounding when printed.
_AGREEMENT = 1e-6


def parse_fcidump(text: str, name: str) -> Model:
    """The molecule, with NELEC and MS2 as its initial state."""
    text = _COMMENT.sub("", text)
    start = _START.search(text)
    if start is None:
        raise ValueError("no line starts with &FCI; an FCIDUMP file needs that header")
    end = _END.search(text, start.end())
    with located(f"line {line_at(text, start.end())}"):
        if end is None:
            raise ValueError("the &FCI header never ends; close it with &END or /")
        header = _namelist(text[start.end() : end.start()])
        _require_supported(header)
        count = _integer(header, "NORB")
        if count < 1:
            raise ValueError(f"NORB is {count}; a molecule needs at least one orbital")
        require_orbitals(count)
    lines, values, indices = _rows(text[end.end() :], line_at(text, end.end()), count)
    with located(f"line {line_at(text, start.end())}"):
        electrons = _electrons(header, count)
    constant, one_body, two_body = _integrals(lines, values, indices, count)
    return molecule(
        one_body,
        two_body,
        constant=constant,
        electrons=electrons,
        name=f"{name}, {sum(electrons)} electrons in {count} orbitals",
    )


def _namelist(text: str) -> dict[str, list[str]]:
    pieces = re.split(r"\b([A-Z]\w*+)\s*+=", text.upper())
    header: dict[str, list[str]] = {}
    for key, value in zip(pieces[1::2], pieces[2::2], strict=True):
        words = value.replace(",", " ").split()
        if header.setdefault(key, words) != words:
            raise ValueError(f"the header gives {key} twice; keep one")
    return header


def _require_supported(header: dict[str, list[str]]) -> None:
    for key, meaning in _UNSUPPORTED_FLAGS.items():
        if not all(re.fullmatch(r"0|\.?F\w*\.?", word) for word in header.get(key, ())):
            raise ValueError(f"{key} marks the integrals as {meaning}; {_RESTRICTED_ONLY}")


def _integer(header: dict[str, list[str]], key: str) -> int:
    if key not in header:
        raise ValueError(f"the header has no {key}; add it")
    value = " ".join(header[key])
    if not re.fullmatch(r"[+-]?\d{1,9}", value):
        raise ValueError(f"{key} must be one whole number, got {quoted(value)}")
    return int(value)


def _electrons(header: dict[str, list[str]], count: int) -> tuple[int, int]:
    total = _integer(header, "NELEC")
    excess = _integer(header, "MS2") if "MS2" in header else total % 2
    if (total + excess) % 2 or abs(excess) > total:
        raise ValueError(
            f"MS2={excess} contradicts NELEC={total}; MS2 is the electrons of spin up less those "
            "of spin down"
        )
    electrons = (total + excess) // 2, (total - excess) // 2
    require_electrons(count, electrons)
    return electrons


def _rows(body: str, first_line: int, count: int) -> tuple[Array, Array, Array]:
    """The line number, value and four indices of each row."""
    lines, values, indices = array("i"), array("d"), array("b")
    for line, row in enumerate(body.split("\n"), first_line):
        fields = row.replace(",", " ").split()
        if not fields:
            continue
        try:
            value, orbitals = _real(fields[0]), list(map(int, fields[1:]))
        except ValueError:
            value, orbitals = math.nan, []
        if len(orbitals) != 4 or not math.isfinite(value) or min(orbitals) < 0:
            if re.fullmatch(r"\(.*\)( \d+){4}|([-+\d]*\.\S* ){2}\d+( \d+){3}", " ".join(fields)):
                raise ValueError(f"line {line}: the integral is complex; {_RESTRICTED_ONLY}")
            raise ValueError(
                f"line {line}: {quoted(row)} is not an integral; write a finite number with a "
                "decimal point, then four orbital numbers"
            )
        if (highest := max(orbitals)) > count:
            cause = (
                f"which is how unrestricted files number spin down; {_RESTRICTED_ONLY}"
                if highest <= 2 * count
                else "so the header or this row is wrong"
            )
            raise ValueError(f"line {line}: orbital {highest} is past NORB={count}, {cause}")
        lines.append(line)
        values.append(value)
        indices.extend(orbitals)
    return np.array(lines), np.array(values), np.array(indices, dtype=np.int32).reshape(-1, 4)


def _real(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub("e", field))


def _integrals(
    lines: Array, values: Array, indices: Array, count: int
) -> tuple[float, Array, Array]:
    """The core energy, h_pq and (pq|rs), with every symmetric copy filled in."""
    used = indices > 0
    if (misplaced := (used[:, 1:] > used[:, :-1]).any(axis=1) | (used[:, 2] > used[:, 3])).any():
        raise ValueError(
            f"line {lines[misplaced][0]}: the indices {indices[misplaced][0].tolist()} name no "
            "integral; orbitals count from 1, and a one-electron row is 'value p q 0 0'"
        )
    # Rows with one index are orbital energies, which are no part of the Hamiltonian.
    core, one, two = (used.sum(axis=1) == rank for rank in (0, 2, 4))
    if core.sum() > 1:
        raise ValueError(
            f"line {lines[core][1]}: a second row of indices 0 0 0 0, which is how unrestricted "
            f"files separate their spin blocks; {_RESTRICTED_ONLY}"
        )
    if not one.any() and not core.any():
        raise ValueError(
            "there is no one-electron integral and no core energy, so the file looks cut short; "
            "if it is whole, end it with the row '0.0 0 0 0 0'"
        )
    orbital = np.arange(count)
    pair = _pair_index(orbital[:, None], orbital)
    p, q, r, s = (indices - 1).T
    size = pair.max() + 1
    one_body = _packed(lines[one], values[one], pair[p, q][one], size)
    places = _pair_index(pair[p, q], pair[r, s])[two]
    two_body = _packed(lines[two], values[two], places, size * (size + 1) // 2)
    unpack = _pair_index(pair[:, :, None, None], pair)
    return float(values[core].sum()), one_body[pair], two_body[unpack]


def _pair_index(first: Array, second: Array) -> Array:
    high = np.maximum(first, second).astype(np.int32)
    return high * (high + 1) // 2 + np.minimum(first, second).astype(np.int32)


def _packed(lines: Array, values: Array, places: Array, size: int) -> Array:
    """Each integral once, however many of its symmetric copies are listed."""
    listed, first, group = np.unique(places, return_index=True, return_inverse=True)
    earlier = first[group]
    differing = abs(values - values[earlier]) > _AGREEMENT * abs(values).max(initial=0)
    if differing.any():
        row = differing.argmax()
        raise ValueError(
            f"line {lines[row]}: {values[row]:.10g} disagrees with {values[earlier[row]]:.10g} on "
            f"line {lines[earlier[row]]}, the same integral by symmetry; {_RESTRICTED_ONLY}, in "
            "chemists' order"
        )
    packed = np.zeros(size)
    packed[listed] = values[first]
    return packed
