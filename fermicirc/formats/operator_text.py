"""The text of an OpenFermion FermionOperator: `0.5 [0^ 1] + ...`, printed or saved."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fermicirc.fermions.interop import as_model, with_both_spins_filled
from fermicirc.fermions.lattices import Lattice
from fermicirc.fermions.majoranas import MAX_MODES_IN_A_TERM, hermitian_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import MAX_MODES, from_blocks
from fermicirc.formats.text import line_at, located, parse_number, quoted
from fermicirc.support.checks import TooLargeError

MAX_FACTORS = 2 * MAX_MODES_IN_A_TERM

_HEADER = re.compile(r"^[ \t]*(\w+Operator) *:", re.IGNORECASE | re.MULTILINE)
_TERM = re.compile(
    r"(?P<signs>[-+\s]*+)"
    r"(?P<coefficient>\([^()\[\]]*+\)|(?:[eE][-+]|[^-+\s\[\]])*+)"
    r"\s*+\[(?P<factors>[^\[\]]*+)\]"
)


def parse_operator_text(
    text: str, name: str, *, spins: str | None = None, lattice: Lattice | None = None
) -> Model:
    """Return the model of the operator. Without `spins`, the file's modes are spinless sites."""
    text = re.sub(r"#.*", "", text)
    header = _HEADER.search(text)
    if header and header[1].lower() != "fermionoperator":
        raise ValueError(f"it holds a {header[1]}; save a FermionOperator instead")
    if header and "[" in text[: header.start()] and _TERM.match(text):
        raise ValueError(
            f"line {line_at(text, header.end())}: terms come before this header; keep one operator"
        )
    by_length: dict[int, tuple[list[list[int]], list[complex]]] = defaultdict(lambda: ([], []))
    for codes, value in _terms(text, header.end() if header else 0):
        by_length[len(codes)][0].append(codes)
        by_length[len(codes)][1].append(value)
    operator = from_blocks((np.array(c), np.array(v)) for c, v in by_length.values())
    if not operator.num_modes:
        raise ValueError("the operator acts on no modes; write terms like 0.5 [0^ 1]")
    hermitian_majoranas(operator, "the sum of the terms", "add the missing terms")
    model = as_model(operator, spins=spins or "none", lattice=lattice, cutoff=0)
    if spins is None:
        model = with_both_spins_filled(model)
    reading = f"{model.num_sites} sites with {spins} spins"
    if not model.spinful:
        reading = f"{model.num_modes} spinless modes{'' if spins else ' (spins not given)'}"
    unstated = "Each mode was read as a spinless site; if the modes carry spin, give spins."
    notes = model.notes if spins else (unstated, *model.notes)
    return replace(model, name=f"{name}, read as {reading}", notes=notes)


def _terms(text: str, start: int) -> Iterator[tuple[list[int], complex]]:
    position = start
    while term := _TERM.match(text, position):
        try:
            if position > start and not set(term["signs"]) & set("+-\n"):
                raise ValueError(f"no + comes before {quoted(term[0])}; add one")
            value = parse_number(term["coefficient"] or "1") * (-1) ** term["signs"].count("-")
            codes = _codes(term["factors"])
        except ValueError:
            # Counting lines takes a pass over the text, so it waits for an error.
            with located(f"line {line_at(text, term.start('coefficient'))}"):
                raise
        yield codes, value
        position = term.end()
    if rest := text[position:].strip():
        unread = rest.lstrip("+ \t\n")
        line = line_at(text, text.index(unread or rest, position))
        if not unread:
            raise ValueError(f"line {line}: no term follows the last +, so the file is cut short")
        shown = quoted(unread.partition("\n")[0])
        raise ValueError(
            f"line {line}: {shown} is not a term; write it like -0.5 [0^ 1] or (1+2j) [0^ 1], "
            "and start a comment with #"
        )


def _codes(factors: str) -> list[int]:
    codes = []
    for factor in factors.split():
        if not re.fullmatch(r"\d{1,18}\^?", factor):
            raise ValueError(
                f"{quoted(factor)} is not a fermionic factor; write 3^ to create in mode 3 and 3 "
                "to annihilate"
            )
        if (mode := int(factor.rstrip("^"))) >= MAX_MODES:
            raise TooLargeError(f"mode {mode} is past the limit of {MAX_MODES - 1:,}")
        codes.append(2 * mode + factor.endswith("^"))
    require_factors(len(codes))
    return codes


def require_factors(count: int) -> None:
    """Refuse a product too long to expand."""
    if count > MAX_FACTORS:
        raise TooLargeError(f"a term of {count:,} factors is past the limit of {MAX_FACTORS}")
