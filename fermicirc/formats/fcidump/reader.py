"""An FCIDUMP file as a model: its integrals and its default state."""

import re
from dataclasses import replace

import numpy as np

from fermicirc.fermions import molecules
from fermicirc.fermions.determinants import in_lowest_determinant, starting_in
from fermicirc.fermions.interop import SPIN_LAYOUTS
from fermicirc.fermions.lattices import Lattice
from fermicirc.fermions.models import Model, with_lattice
from fermicirc.formats.fcidump import symmetry
from fermicirc.formats.fcidump.header import Header, parse_header
from fermicirc.formats.fcidump.rows import ROUNDING, parse_rows
from fermicirc.formats.fcidump.spin_layouts import SpinLayout, as_spin_orbitals, detect_spin_layout
from fermicirc.formats.text import line_at, located
from fermicirc.support.arrays import Array
from fermicirc.support.checks import one_of

_START = re.compile(r"^[ \t]*[&$] ?FCI(?:DUMP)?\b", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"/|[&$] ?END|[&$]", re.IGNORECASE)
_COMMENT = re.compile(r"[!#].*")
_LAYOUTS = {
    "interleaved": "spin orbitals, the odd ones up",
    "blocked": "spin orbitals, the first half up",
    "none": "spin orbitals of no definite spin, each a spinless site",
}


def parse_fcidump(
    text: str, name: str, *, spins: str | None = None, lattice: Lattice | None = None
) -> Model:
    """Return the model in an FCIDUMP file, with the electrons that NELEC and MS2 give.

    Args:
        text: The contents of the file.
        name: The start of the model's label.
        spins: The order of the spins, if the indices are spin orbitals. By default it is detected.
        lattice: The lattice of the orbitals, if they are the sites of one.
    """
    text = _COMMENT.sub("", text)
    start = _START.search(text)
    if start is None:
        raise ValueError("no line starts with &FCI; an FCIDUMP file needs that header")
    end = _END.search(text, start.end())
    top = f"line {line_at(text, start.end())}"
    with located(top):
        if end is None:
            raise ValueError("the &FCI header never ends; close it with &END or /")
        header = parse_header(text[start.end() : end.start()])
        count = header.integer("NORB")
        if count < 1:
            raise ValueError(f"NORB is {count}; a molecule needs at least one orbital")
        molecules.require_orbitals(count)
    rows = parse_rows(text[end.end() :], line_at(text, end.end()), count)
    orbitals = detect_spin_layout(rows, header, spins and one_of("spins", spins, SPIN_LAYOUTS))
    molecules.require_orbitals(orbitals.count, "spin orbitals")
    constant, notes = _core_energy(orbitals, header)
    two_body, assumed = _two_body(orbitals, header)
    # No key marks block2's generalized files.
    if not (orbitals.spins or "UHF" in header.entries) and molecules.has_spin_partners(two_body):
        orbitals = as_spin_orbitals(rows, count)
        two_body, assumed = _two_body(orbitals, header)
        notes.append(
            "The integrals pair the orbitals as spin does, so NORB was taken to count spin "
            "orbitals; set UHF=.FALSE. if each holds both spins."
        )
    one_body, noise = symmetry.one_body(orbitals.rows.of_rank(2), header, orbitals.count)
    with located(top):
        electrons, remarks = _electrons(header, orbitals)
    build = molecules.over_spin_orbitals if orbitals.spins else molecules.over_spatial_orbitals
    model = Model(
        build(one_body, two_body, constant),
        orbitals.sites,
        spinful=orbitals.spins != "none",
        name=f"{name}, {sum(electrons)} electrons in {orbitals.sites} orbitals",
        notes=(*_header_notes(header, orbitals), *assumed, *noise, *notes, *remarks),
        from_interleaved=orbitals.spins == "interleaved",
    )
    model = with_lattice(model, lattice) if lattice else molecules.on_own_lattice(model, two_body)
    return _with_default_state(model, header, orbitals, electrons)


def _two_body(orbitals: SpinLayout, header: Header) -> tuple[Array, list[str]]:
    lz = orbitals.labels(header, "SYMLZ")
    if lz is None and any(header.integers("SYMLZ")):
        raise ValueError("SYMLZ is short of NORB numbers; give one an orbital")
    rows, lz = orbitals.rows.of_rank(4), np.zeros(0) if lz is None else lz
    return symmetry.two_body(rows, header, orbitals.count, lz, orbitals.in_blocks)


def _core_energy(orbitals: SpinLayout, header: Header) -> tuple[float, list[str]]:
    """Return the core energy, and notes. It is written last, so its absence may mean truncation."""
    rows = orbitals.rows
    one, two = rows.of_rank(2).indices, rows.of_rank(4).indices
    if orbitals.spins and not len(one):
        raise ValueError(
            "there is no one-electron row, so the file looks cut short; if it is whole, add the "
            "row '0.0 1 1 0 0'"
        )
    if len((core := rows.of_rank(0)).values):
        if abs((value := complex(core.values.sum())).imag) > ROUNDING * max(abs(value), 1):
            raise ValueError(f"line {core.lines[-1]}: the core energy is complex; make it real")
        return value.real, []
    # A lattice model may have any rows, but a molecule has h_pp and (pp|pp) for each orbital.
    is_molecular = (two[:, 0] != two[:, 1]).any()
    lacks_levels = len(set(one[one[:, 0] == one[:, 1], 0])) < orbitals.count
    lacks_repulsions = len(set(two[(two == two[:, :1]).all(axis=1), 0])) < orbitals.count
    # Plain files are also written by hand, where a repulsion may be left out on purpose.
    is_dialect = orbitals.spins or np.iscomplexobj(rows.values) or header.flag("IGENERAL")
    if not len(one) or (is_molecular and (lacks_levels or (is_dialect and lacks_repulsions))):
        raise ValueError(
            "the rows end before the core energy, so the file looks cut short; if it is whole, "
            "end it with the row '0.0 0 0 0 0'"
        )
    return 0.0, ["There is no core energy, so 0 was taken; check that the file is not cut short."]


def _electrons(header: Header, orbitals: SpinLayout) -> tuple[tuple[int, ...], list[str]]:
    """Return the electrons as (up, down), or their total if spin is not conserved, and notes."""
    total, notes = header.integer("NELEC"), []
    if not orbitals.conserves_spin:
        if not 0 <= total <= orbitals.count:
            raise ValueError(
                f"NELEC={total} electrons do not fit in {orbitals.count} spin orbitals"
            )
        return (total,), ["Spin is not conserved, so MS2 is not used."]
    excess = header.integer("MS2") if "MS2" in header.entries else total % 2
    # Qiskit Nature's unrestricted files leave MS2 at 0.
    if orbitals.spins and total % 2 and not excess:
        excess, notes = 1, [f"MS2=0 contradicts NELEC={total}, so MS2=1 was taken."]
    if (total + excess) % 2 or abs(excess) > total:
        raise ValueError(
            f"MS2={excess} contradicts NELEC={total}; MS2 is the electrons of spin up less those "
            "of spin down"
        )
    electrons = (total + excess) // 2, (total - excess) // 2
    return molecules.require_electrons(orbitals.sites, electrons), notes


def _header_notes(header: Header, orbitals: SpinLayout) -> list[str]:
    notes = []
    if unknown := header.unknown():
        notes.append(f"The header's {', '.join(unknown)} was not understood, and was left out.")
    if orbitals.in_blocks:
        notes.append("The file was read as unrestricted, in Molpro's five spin blocks.")
    elif orbitals.spins:
        notes.append(f"The indices were read as {_LAYOUTS[orbitals.spins]}.")
    elif header.flag("IGENERAL") or np.iscomplexobj(orbitals.rows.values):
        notes.append("Each orbital was taken to hold both spins; for spin orbitals give spins.")
    if "ISYM" in header.entries and len(set(header.entries.get("ORBSYM", ()))) > 1:
        notes.append("ISYM is not imposed: the ground energy is the lowest of any symmetry.")
    return notes


def _with_default_state(
    model: Model, header: Header, orbitals: SpinLayout, electrons: tuple[int, ...]
) -> Model:
    """Set the default state from OCC, else the orbital energies, else the lowest determinant."""
    # An MS2 that was overruled, or that is absent, does not confine the ground state.
    has_ms2 = len(electrons) == 2 and "MS2" in header.entries
    is_sz_given = has_ms2 and header.integer("MS2") == electrons[0] - electrons[1]
    listed = orbitals.rows.of_rank(1)
    energies = np.full(orbitals.count, np.nan)
    energies[listed.indices[:, 0] - 1] = listed.values.real
    # One row for each entry of `electrons`.
    levels = np.resize(energies, model.num_modes).reshape(len(electrons), -1)
    if max(header.integers("OCC"), default=0) > 0:
        if (bits := _occupations_by_irrep(header, orbitals, electrons, levels)) is not None:
            return starting_in(model, bits, "as OCC and CLOSED give it", is_sz_given=is_sz_given)
        note = "OCC and CLOSED do not agree with NELEC, MS2 and ORBSYM, and were left out."
        model = replace(model, notes=(*model.notes, note))
    bits = levels.argsort(kind="stable").argsort() < np.array(electrons)[:, None]
    highest = np.where(bits, levels, -np.inf).max(axis=1)
    if np.isfinite(levels).all() and (np.where(bits, np.inf, levels).min(axis=1) > highest).all():
        reason = "filled in the order of the orbital energies"
        return starting_in(model, bits.ravel(), reason, is_sz_given=is_sz_given)
    return in_lowest_determinant(model, electrons, is_sz_given=is_sz_given)


def _occupations_by_irrep(
    header: Header, orbitals: SpinLayout, electrons: tuple[int, ...], levels: Array
) -> Array | None:
    """Return the occupations that OCC and CLOSED give, or None if they contradict `electrons`.

    OCC counts the occupied orbitals of each irrep, and CLOSED those that hold two electrons.
    """
    if len(electrons) != 2 or (labels := orbitals.labels(header, "ORBSYM")) is None:
        return None
    irreps, occupied = np.resize(labels, levels.shape), header.integers("OCC")
    closed = header.integers("CLOSED") if "CLOSED" in header.entries else occupied
    bits = np.zeros(levels.shape, dtype=int)
    by_spin = (occupied, closed) if electrons[0] >= electrons[1] else (closed, occupied)
    for spin, amounts in enumerate(by_spin):
        order = levels[spin].argsort(kind="stable")
        for irrep, amount in enumerate(amounts, 1):
            bits[spin, order[irreps[spin, order] == irrep][: max(amount, 0)]] = 1
    return bits.ravel() if tuple(bits.sum(axis=1)) == electrons else None
