"""The sections of a report page that take further measurements, such as at other sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermicirc.encodings.registry import get_encoding
from fermicirc.evolution.accuracy import ERROR_MEANT
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.core import Evolution
from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.lattices import Lattice, resized, tiling_of
from fermicirc.fermions.models import Model
from fermicirc.fermions.quantities import NAMES, bonds_of
from fermicirc.reference import exact
from fermicirc.reference.ground_states import resolved_state
from fermicirc.reports.drawings import drawing
from fermicirc.reports.dynamics import Trace, curve_panels, reference_traces, site_panels
from fermicirc.reports.plots import bars, curves
from fermicirc.reports.report import Panel, Section
from fermicirc.simulation.simulate import simulate
from fermicirc.studies.comparison import compare
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.faces import record_of
from fermicirc.support.series import Series, series_in
from fermicirc.tables.costs import ranked_keys
from fermicirc.tables.trust import UNTRUSTED_WEIGHT, most_trusted
from fermicirc.trotter.schedule import FITTED

_Rows = Sequence[Mapping[str, Any]]
_SIDES = {1: (4, 8, 16, 32), 2: (2, 3, 4, 6, 8), 3: (2, 3)}
_STEP_COUNTS = (1, 2, 4, 8, 16, 32)
_UNFITTED = " This plot is for Trotter's angles, and not the fitted ones."
_QUICK_MODES = 18
_DRAWN_SITES = 30
_EXACT_POINTS = 60
# No two states are further apart, so a bound above it says nothing.
_GREATEST_DISTANCE = 2


def cost_panels(rows: _Rows) -> list[Panel]:
    """Plot the costs of one model's encodings, starting with those that a verdict ranks."""
    usable = [row for row in rows if not row["note"]]
    titles = {
        "success_probability": "Chance that no gate or readout fails",
        "total_two_qubit_gates": "Two-qubit gates of the whole run",
        "two_qubit_gates": "Two-qubit gates of one step",
        "two_qubit_depth": "Two-qubit depth of one step",
    }
    if all(row["success_probability"] is None for row in usable):
        del titles["success_probability"]
    return [
        bars(title, {row["encoding"]: row[key] for row in usable}) for key, title in titles.items()
    ]


def size_panels(rows: _Rows) -> list[Panel]:
    """Plot gates and depth against sites, from comparisons on several lattices."""
    usable = [row for row in rows if not row["note"]]
    panels = []
    for key, label in (("two_qubit_gates", "gates"), ("two_qubit_depth", "depth")):
        points: dict[str, dict[int, int]] = {}
        for row in sorted(usable, key=lambda row: row["sites"]):
            points.setdefault(row["encoding"], {}).setdefault(row["sites"], row[key])
        lines = {name: (list(found), list(found.values())) for name, found in points.items()}
        panels.append(curves(f"Two-qubit {label} of one step", "sites", label, lines, log="xy"))
    return panels


def noise_panels(rows: _Rows) -> list[Panel]:
    """Plot the errors and kept shots of one model's comparisons, if they were under noise."""
    usable = [row for row in rows if not row["note"] and row.get("rms_error") is not None]
    usable.sort(key=lambda row: row["steps"])
    error, uncertainty = ranked_keys(usable)
    when = "at the last time" if error == "rms_error" else "over time"
    titles = {error: f"RMS error {when}", "kept_share": "Share of shots kept"}
    if len({row["steps"] for row in usable}) <= 1:
        return [
            bars(title, {row["encoding"]: round(row[key], 3) for row in usable})
            for key, title in titles.items()
            if usable
        ]

    def by_steps(*keys: str) -> dict[str, Any]:
        return {
            name: [[r[key] for r in usable if r["encoding"] == name] for key in ("steps", *keys)]
            for name in dict.fromkeys(row["encoding"] for row in usable)
        }

    noiseless = next(iter(by_steps("noiseless_rms_error").values()))
    errors = by_steps(error, uncertainty) | {"noiseless (last time)": noiseless}
    return [
        curves(titles[error], "steps", "", errors, log="xy"),
        curves(titles["kept_share"], "steps", "", by_steps("kept_share"), log="xy"),
    ]


def without_fit(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with Trotter's angles, for figures that would need many fits."""
    return {key: value for key, value in options.items() if key != "formula" or value != FITTED}


def size_section(model: Model, names: Sequence[str], settings: Mapping[str, Any]) -> Section:
    """Measure and plot the cost of the plain Hubbard model on lattices of the same kind."""
    heading, tiling = "Cost against lattice size", tiling_of(model.lattice)
    if not tiling:
        return Section(heading, "This model is not on a regular lattice, so it has no other sizes.")
    options = {
        key: settings[key] for key in ("order", "formula", "objective", "basis") if key in settings
    }
    options = without_fit(options)
    rows = []
    for side in _SIDES.get(sum(length > 1 for length in tiling.shape), (2,)):
        plain = hubbard(resized(tiling, side), spinless=not model.spinful)
        rows += record_of(compare(plain, names, **options)).rows
    text = "The plain Hubbard model on lattices of this kind, with all-to-all gates."
    return Section(heading, text, panels=size_panels(rows))


def dynamics_panels(results: _Rows, model: Model, fine: Sequence[Trace] = ()) -> list[Panel]:
    """Map one simulation by site, and plot all of them beside the exact values.

    `fine` holds exact values at more times than were simulated. Untrusted times are left out.
    """
    repeated = len({result["encoding"] for result in results}) < len(results)
    traces = []
    for result in results:
        label = result["encoding"] + (f" ({result['steps']} steps)" if repeated else "")
        label += "" if all(result["trusted"]) else " (while trusted)"
        traces.append(Trace(label, result["times"], series_in(result, NAMES)))
    main = traces[[*map(id, results)].index(id(most_trusted(results)))]
    exact_values = max(traces, key=lambda trace: len(trace.times)).reference("exact")
    tiling = tiling_of(model.lattice)
    positions = tiling.positions if tiling else None
    panels = site_panels(main, positions, bonds_of(model))
    panels += curve_panels(
        [exact_values, *reference_traces(most_trusted(results)), *fine, *traces], main
    )
    errors = {
        trace.label: (trace.clock[1:count], result["infidelity"][1:count])
        for trace, result in zip(traces, results, strict=True)
        if result["infidelity"] and (count := sum(result["trusted"])) > 1
    }
    if errors:
        title = "Infidelity against the exact state"
        panels.append(curves(title, traces[0].clock_name, "", errors, log="y"))
    weights = {
        trace.label.removesuffix(" (while trusted)"): (trace.clock, result["discarded_weights"])
        for trace, result in zip(traces, results, strict=True)
        if result["discarded_weights"] and not all(result["trusted"])
    }
    if weights:
        title = f"Discarded weight: no answer from {UNTRUSTED_WEIGHT:g} on"
        panels.append(curves(title, traces[0].clock_name, "", weights, log="y"))
    return panels


def dynamics_sections(
    model: Model, names: Sequence[str], settings: Mapping[str, Any], results: _Rows = ()
) -> list[Section]:
    """Return the sections on the dynamics and on the error against the number of steps.

    `results` are simulations that were already made. If `settings` has "is_chain", they are of
    several pieces, and `model` is only the last.
    """
    keys = ("time", "order", "formula", "initial")
    options = {key: settings[key] for key in keys if settings.get(key) is not None}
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
    earlier = options.get("initial")
    if isinstance(earlier, Evolution):
        quick = earlier.encoding.name
    else:
        quick = next((name for name in names if _qubits(name, model) <= _QUICK_MODES), "jw")
    results = results or [simulate(trotterize(model, quick, **options)).to_dict()]
    first = results[0]
    text += f"Circuits of order {first['order']}, simulated gate by gate without noise."
    if not all(all(result["trusted"]) for result in results):
        text += (
            " Times at which the method's own error is too large are not trusted, and are left out."
        )
    if not small or settings.get("is_chain") or isinstance(earlier, Evolution):
        return [Section("Dynamics", text, panels=dynamics_panels(results, model))]
    meaning = ERROR_MEANT + (_UNFITTED if options.get("formula") == FITTED else "")
    fine = [_exact_trace(model, options.get("initial"), first["times"])]
    panel = _error_panel(model, quick, {**without_fit(options), "order": first["order"]})
    return [
        Section("Dynamics", text, panels=dynamics_panels(results, model, fine)),
        Section("Error against steps", meaning, panels=[panel]),
    ]


def drawings_section(model: Model, names: Sequence[str]) -> Section:
    """Draw each encoding of one spin on a small open piece of the lattice."""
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


def _exact_trace(model: Model, initial: Any, simulated_times: Sequence[float]) -> Trace:
    # With fewer points than were simulated, a long evolution would show false, slow waves.
    fractions = np.linspace(0, 1, max(_EXACT_POINTS, len(simulated_times)))
    state, time = resolved_state(model, initial), simulated_times[-1]
    intervals = [exact.Interval(model, time, fractions[1:].tolist())]
    sector = exact.solvable_sector([exact.Interval(model)], state)
    found = [sector.occupations(vector) for vector in exact.evolve(intervals, sector, state)]
    return Trace("exact", (time * fractions).tolist(), [Series("occupations", found)])


def _error_panel(model: Model, name: str, options: Mapping[str, Any]) -> Panel:
    errors = [trotterize(model, name, steps=n, **options).trotter_error() for n in _STEP_COUNTS]
    lines = {}
    for label, values in (
        ("bound", [e.bound if (e.bound or 0) <= _GREATEST_DISTANCE else None for e in errors]),
        (f"{name} measured", [error.measured for error in errors]),
    ):
        if known := {n: v for n, v in zip(_STEP_COUNTS, values, strict=True) if v is not None}:
            lines[label] = (list(known), list(known.values()))
    return curves(
        f"Error at the final time, order {options['order']}", "steps", "", lines, log="xy"
    )
