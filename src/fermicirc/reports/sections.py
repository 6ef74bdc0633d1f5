"""The extra measurements that a page shows round its main result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermicirc.encodings.registry import get_encoding
from fermicirc.evolution.accuracy import ERROR_MEANT
from fermicirc.evolution.compiler import trotterize
from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.lattices import Lattice, resized, tiling_of
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import initial_state
from fermicirc.reference import exact
from fermicirc.reports.drawings import drawing
from fermicirc.reports.plots import curves
from fermicirc.reports.report import Panel, Section
from fermicirc.simulation.simulate import simulate
from fermicirc.studies.comparison import compare
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.faces import record_of

_Rows = Sequence[Mapping[str, Any]]
_SIDES = {1: (4, 8, 16, 32), 2: (2, 3, 4, 6, 8), 3: (2, 3)}
_STEP_COUNTS = (1, 2, 4, 8, 16, 32)
_QUICK_MODES = 18
_DRAWN_SITES = 30
_EXACT_POINTS = 60


def size_panels(rows: _Rows) -> list[Panel]:
    """Gates and depth against sites, from rows of comparisons on several lattices."""
    usable = [row for row in rows if not row["note"]]
    panels = []
    for key, label in (("two_qubit_gates", "gates"), ("two_qubit_depth", "depth")):
        points: dict[str, dict[int, int]] = {}
        for row in sorted(usable, key=lambda row: row["sites"]):
            points.setdefault(row["encoding"], {}).setdefault(row["sites"], row[key])
        lines = {name: (list(found), list(found.values())) for name, found in points.items()}
        panels.append(curves(f"Two-qubit {label} of one step", "sites", label, lines, log="xy"))
    return panels


def size_section(model: Model, names: Sequence[str], settings: Mapping[str, Any]) -> Section:
    """The plain Hubbard model on lattices of the same kind."""
    heading, tiling = "Cost against lattice size", tiling_of(model.lattice)
    if not tiling:
        return Section(heading, "This model is not on a regular lattice, so it has no other sizes.")
    options = {key: settings[key] for key in ("order", "objective", "basis") if key in settings}
    rows = []
    for side in _SIDES.get(sum(length > 1 for length in tiling.shape), (2,)):
        plain = hubbard(resized(tiling, side), spinless=not model.spinful)
        rows += record_of(compare(plain, names, **options)).rows
    text = "The plain Hubbard model on lattices of this kind, with all-to-all gates."
    return Section(heading, text, panels=size_panels(rows))


def dynamics_panels(results: _Rows, reference: Mapping[str, Any] | None = None) -> list[Panel]:
    """Simulated values as dots on the exact curve, and the infidelity."""
    first = results[0]
    repeated = len({result["encoding"] for result in results}) < len(results)
    labelled = {r["encoding"] + (f" ({r['steps']} steps)" if repeated else ""): r for r in results}
    lines = {}
    if first["exact_occupations"]:
        curve = reference or {"times": first["times"], "occupations": first["exact_occupations"]}
        lines["exact"] = (curve["times"], [row[0] for row in curve["occupations"]])
    lines |= {k: (r["times"], [row[0] for row in r["occupations"]]) for k, r in labelled.items()}
    panels = [curves("Occupation of mode 0", "time", "⟨n⟩", lines, dots="exact" in lines)]
    errors = {
        k: (r["times"][1:], r["infidelity"][1:]) for k, r in labelled.items() if r["infidelity"]
    }
    if errors:
        panels.append(curves("Infidelity against the exact state", "time", "", errors, log="y"))
    return panels


def dynamics_sections(
    model: Model, names: Sequence[str], settings: Mapping[str, Any], results: _Rows = ()
) -> list[Section]:
    """Dynamics and error against steps. `results` are simulations already made."""
    options = {key: settings[key] for key in ("time", "order", "initial") if key in settings}
    text, small = "", model.num_modes <= _QUICK_MODES
    if not small and not results:
        lattice = _smaller(model, _QUICK_MODES // (1 + model.spinful))
        if lattice is None:
            return [
                Section("Dynamics", "This model is too large to check against exact evolution.")
            ]
        model, small = hubbard(lattice, spinless=not model.spinful), True
        options.pop("initial", None)
        text = f"The model is too large for a quick exact check, so this shows {model.name}. "
    quick = next((name for name in names if _qubits(name, model) <= _QUICK_MODES), "jw")
    results = results or [simulate(trotterize(model, quick, **options)).to_dict()]
    text += f"Circuits of order {results[0]['order']} on Aer, without noise."
    is_known = small and results[0]["exact_occupations"]
    reference = (
        _exact_curve(model, options.get("initial"), results[0]["times"][-1]) if is_known else None
    )
    sections = [Section("Dynamics", text, panels=dynamics_panels(results, reference))]
    if small:
        panel = _error_panel(model, quick, {**options, "order": results[0]["order"]})
        sections.append(Section("Error against steps", ERROR_MEANT, panels=[panel]))
    return sections


def drawings_section(model: Model, names: Sequence[str]) -> Section:
    """One spin on a small open piece of the lattice, in the paper's ordering."""
    heading, lattice = "The encodings on the lattice", model.lattice
    if tiling := tiling_of(lattice):
        tiling = replace(tiling, periodic=(False,) * len(tiling.shape))
        pieces = (resized(tiling, side) for side in (4, 3, 2))
        lattice = next((piece for piece in pieces if piece.num_sites <= _DRAWN_SITES), None)
    if lattice is None or lattice.num_sites > _DRAWN_SITES or not len(lattice.edges):
        return Section(heading, "This model has no lattice that is small enough to draw.")
    plain = hubbard(lattice, spinless=True)
    drawn = [name for name in names if _qubits(name, plain) < np.inf]
    panels = [
        drawing(record_of(get_encoding(name, plain, ordering="paper")), lattice) for name in drawn
    ]
    text = (
        f"One spin on a {lattice} lattice, in the paper's ordering. Circles are qubits. Orange is "
        "one Pauli string of the hop along the marked bond; blue is one stabilizer."
    )
    return Section(heading, text, panels=panels)


def _smaller(model: Model, sites: int) -> Lattice | None:
    tiling = tiling_of(model.lattice)
    lattices = [resized(tiling, side) for side in (8, 6, 4, 3, 2)] if tiling else []
    return next((lattice for lattice in lattices if lattice.num_sites <= sites), None)


def _qubits(name: str, model: Model) -> float:
    try:
        encoding = get_encoding(name, model)
        record_of(encoding).encode(model.hamiltonian)
    except NotApplicableError:
        return np.inf
    return encoding.num_qubits


def _exact_curve(model: Model, initial: Any, time: float) -> dict[str, Any]:
    state, times = initial_state(model, initial), np.linspace(0, time, _EXACT_POINTS).tolist()
    legs = [exact.Leg(model, time, np.linspace(0, 1, _EXACT_POINTS)[1:].tolist())]
    sector = exact.solvable_sector([exact.Leg(model)], state)
    vectors = exact.evolve(legs, sector, state)
    return {"times": times, "occupations": [sector.occupations(vector) for vector in vectors]}


def _error_panel(model: Model, name: str, options: Mapping[str, Any]) -> Panel:
    errors = [trotterize(model, name, steps=n, **options).trotter_error() for n in _STEP_COUNTS]
    lines = {}
    for label, values in (
        ("bound", [error.bound for error in errors]),
        (f"{name} measured", [error.measured for error in errors]),
    ):
        if known := {n: v for n, v in zip(_STEP_COUNTS, values, strict=True) if v is not None}:
            lines[label] = (list(known), list(known.values()))
    return curves(
        f"Error at the final time, order {options['order']}", "steps", "", lines, log="xy"
    )
