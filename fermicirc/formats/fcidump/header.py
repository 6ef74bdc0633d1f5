"""The namelist that opens an FCIDUMP file."""

import re
from dataclasses import dataclass

from fermicirc.formats.text import quoted

# Keys that bear on the rows or on the default state.
_READ = {
    *("NORB", "NELEC", "MS2", "ORBSYM", "OCC", "CLOSED", "UHF", "IUHF", "TREL", "COMPLEX"),
    *("IGENERAL", "ITGENERAL", "SYMLZ", "KSYM", "NPROP", "ST"),
}
# Labels and solver settings, which leave the Hamiltonian as it is.
_HARMLESS = {
    *("ISYM", "SYML", "PNTGRP", "PROPBITLEN", "KMOD", "KISYM", "FROZEN"),
    *("MEMORY", "IPRTIM", "MAXIT", "THR", "THRRES", "NROOT"),
}
_MAX_VALUES = 10_000


@dataclass(frozen=True)
class Header:
    """The parsed namelist. `entries` maps each key, in capitals, to the words of its value."""

    entries: dict[str, list[str]]

    def flag(self, key: str) -> bool:
        """Return whether a switch, written as a number or as a Fortran logical, is on."""
        words = self.entries.get(key, ())
        return not all(re.fullmatch(r"[+-]?0+|\.?F\w*\.?", word) for word in words)

    def integer(self, key: str) -> int:
        """Return the value of a required key."""
        if key not in self.entries:
            raise ValueError(f"the header has no {key}; add it")
        value = " ".join(self.entries[key])
        if not re.fullmatch(r"[+-]?\d{1,9}", value):
            raise ValueError(f"{key} must be one whole number, got {quoted(value)}")
        return int(value)

    def integers(self, key: str) -> list[int]:
        """Return a key's list, which is empty if the key is absent. Fortran's 3*1 is 1, 1, 1."""
        values: list[int] = []
        for word in self.entries.get(key, ()):
            if not (match := re.fullmatch(r"(?:(\d{1,4})\*)?([+-]?\d{1,18})", word)):
                raise ValueError(f"{key} must list whole numbers, got {quoted(word)}")
            values += [int(match[2])] * int(match[1] or 1)
            if len(values) > _MAX_VALUES:
                raise ValueError(f"{key} lists over {_MAX_VALUES:,} numbers; give one an orbital")
        return values

    def unknown(self) -> list[str]:
        """Return the keys whose meaning is not known."""
        return [key for key in self.entries if key not in _READ | _HARMLESS]


def parse_header(text: str) -> Header:
    """Parse the text between &FCI and the end of the namelist."""
    pieces = re.split(r"\b([A-Z]\w*+(?:\([\d:, ]*+\))?)\s*+=", text.upper())
    entries: dict[str, list[str]] = {}
    for written, value in zip(pieces[1::2], pieces[2::2], strict=True):
        key = re.sub(r"\(1?(:\d*)?\)", "", written)
        if "(" in key and (whole := key.partition("(")[0]) in _READ - {"ORBSYM"}:
            raise ValueError(f"{written} sets part of a list; give it whole, as {whole}=...")
        words = value.replace(",", " ").split()
        if entries.setdefault(key, words) != words:
            raise ValueError(f"the header gives {key} twice; keep one")
    header = Header(entries)
    if header.flag("ST"):
        raise ValueError(
            "ST marks the integrals as similarity transformed, so the Hamiltonian is not "
            "Hermitian and has no circuit; write the plain integrals"
        )
    return header
