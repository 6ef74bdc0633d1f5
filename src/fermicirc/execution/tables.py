"""Tables of results, built from their plain form and narrow enough for 80 columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fermicirc.support.tables import Table, counted

Document = Mapping[str, Any]
_MOST_ROWS = 11
ERROR_MEANT = "Error is the distance between the Trotter and exact states; infidelity ≤ error²."


def cost_tables(comparison: Document) -> list[Table]:
    """Cost per step, and where the run is longer or on a device, its totals."""
    rows = comparison["rows"]
    where = comparison["backend"] or "all-to-all qubits"
    lines = [
        (
            row["encoding"],
            row["qubits"],
            _locality(row["locality"]),
            row["two_qubit_gates"],
            row["two_qubit_depth"],
            row["preparation_two_qubit_gates"],
        )
        for row in rows
    ]
    notes = [
        "Gates and depth count two-qubit gates. Locality is the worst Pauli weight of a density "
        "term / horizontal hop / vertical hop (off a grid: any hop), in the paper's ordering.",
        *(f"{row['encoding']}: {row['note']}" for row in rows if row["note"]),
    ]
    title = f"{comparison['model']}: one step of order {comparison['order']} on {where}"
    columns = ("encoding", "qubits", "locality", "gates", "depth", "preparation")
    tables = [Table(title, columns, lines, notes)]

    usable = [row for row in rows if not row["note"]]
    totals = {"encoding": "encoding", "steps": "steps", "gates": "total_two_qubit_gates"}
    optional = {"error bound": "error_bound", "steps measured": "fewest_steps"}
    optional |= {"seconds": "duration", "success": "success_probability"}
    totals |= {name: key for name, key in optional.items() if any(row[key] for row in usable)}
    if len(totals) > 3 or any(row["steps"] > 1 for row in usable):
        lines_in_total = [[row[key] for key in totals.values()] for row in usable]
        notes = [ERROR_MEANT] if "error bound" in totals else []
        if "steps measured" in totals:
            notes.append("Steps measured: the fewest that reach the accuracy from this state.")
        if "success" in totals:
            notes.append("Success: the chance that no gate or readout fails, by the calibration.")
        tables.append(
            Table("The whole run, preparation included", list(totals), lines_in_total, notes)
        )
    return tables


def accuracy_note(error: Document) -> str:
    """What the bound guarantees, and what was measured."""
    parts = [f"With {counted(error['steps'], 'step')} the error is at most {error['bound']:.2g}."]
    if error["measured"] is not None:
        parts.append(f"Measured on this initial state it is {error['measured']:.2g}.")
    if error["fewest_steps"] is not None:
        parts.append(f"For this state {counted(error['fewest_steps'], 'step')} would do.")
    return " ".join(parts)


def summary_table(results: Sequence[Document]) -> Table:
    """Each encoding's cost and its error at the last time."""
    lines = [
        (
            result["encoding"],
            result["qubits"],
            result["steps"],
            result["two_qubit_gates"],
            result["two_qubit_depth"],
            _rounded(result["energy"][-1]),
            result["infidelity"] and result["infidelity"][-1],
            min(np.ravel(result["stabilizers"]).tolist(), default=None),
        )
        for result in results
    ]
    first = results[0]
    if first["exact_energy"]:
        lines.append(
            ("exact", None, None, None, None, _rounded(first["exact_energy"][-1]), None, None)
        )
    columns = (
        "encoding",
        "qubits",
        "steps",
        "gates",
        "depth",
        "energy",
        "infidelity",
        "stabilizer",
    )
    notes = [
        "Two-qubit gates and depth include the preparation. Stabilizer is the lowest value seen.",
        *dict.fromkeys(note for result in results for note in result["notes"]),
        *(f"{r['encoding']}: {accuracy_note(r['accuracy'])}" for r in results if "accuracy" in r),
    ]
    notes += [ERROR_MEANT] if "accuracy" in first else []
    title = f"{first['model']}: order {first['order']}, at time {first['times'][-1]:g}"
    return Table(title, columns, lines, notes)


def occupation_table(results: Sequence[Document]) -> Table:
    """The occupation of mode 0 over time: exact, then each encoding."""
    first = results[0]
    alike = [result for result in results if result["times"] == first["times"]][:7]
    series = {"exact": first["exact_occupations"]} | {
        r["encoding"]: r["occupations"] for r in alike
    }
    lines = [
        [f"{first['times'][k]:.4g}", *(v and round(v[k][0], 4) + 0.0 for v in series.values())]
        for k in _spread(len(first["times"]))
    ]
    return Table("Occupation of mode 0 (site 0, spin up if spinful)", ["time", *series], lines)


def dynamics_table(results: Sequence[Document]) -> Table:
    """Every value at every time, one row for each encoding and time."""
    lines: list[dict[str, Any]] = []
    for result in results:
        for index, time in enumerate(result["times"]):
            line = {key: result[key] for key in ("model", "encoding", "steps")} | {"time": time}
            line["infidelity"] = result["infidelity"] and result["infidelity"][index]
            for prefix in ("", "exact_"):
                series = {name: result[prefix + name] for name in ("energy", "double_occupancy")}
                series |= result[prefix + "observables"] or {}
                line |= {prefix + name: values[index] for name, values in series.items() if values}
                occupations = (result[prefix + "occupations"] or {index: []})[index]
                line |= {f"{prefix}n{mode}": value for mode, value in enumerate(occupations)}
            lines.append(line)
    return records_table("Values over time", lines)


def records_table(title: str, records: Sequence[Document]) -> Table:
    """One column for each key that any record has."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    return Table(title, columns, [[record.get(key) for key in columns] for record in records])


def samples_tables(samples: Document) -> list[Table]:
    """Filtered and raw values over time, then the occupations at the last time."""
    raw = samples["raw"]

    def shown(source: Document, name: str, errors: str, *index: int) -> str | None:
        value, error = source[name], source[errors]
        for place in index:
            value, error = (None, None) if value is None else (value[place], error[place])
        return None if value is None else f"{value:.3f} ± {error:.3f}"

    pair = ("double_occupancy", "double_occupancy_errors")
    columns = {
        "kept": lambda k: f"{samples['kept_share'][k]:.1%}",
        "double occ.": lambda k: shown(samples, *pair, k),
        "raw": lambda k: shown(raw, *pair, k),
        "spin corr.": lambda k: shown(samples, "neighbour_spin", "neighbour_spin_errors", k),
        "energy": lambda k: shown(samples, "energy", "energy_errors", k),
    }
    lines = [
        [f"{time:.3g}", *(column(k) for column in columns.values())]
        for k, time in enumerate(samples["times"])
    ]
    title = (
        f"{samples['model']}: {samples['encoding']} on {samples['backend']}, "
        f"{samples['shots']:,} shots a circuit"
    )
    notes = ["Spin corr. is ⟨Sz Sz⟩ averaged over bonds. The energy is not filtered."]
    by_mode = [
        (mode, *(shown(source, "occupations", "errors", -1, mode) for source in (samples, raw)))
        for mode in range(len(raw["occupations"][-1]))
    ]
    return [
        Table(title, ["time", *columns], lines, [*notes, *samples["notes"]]),
        Table(
            f"Occupations at time {samples['times'][-1]:g}", ("mode", "filtered", "raw"), by_mode
        ),
    ]


def _locality(locality: Document | None) -> str | None:
    if locality is None:
        return None
    on_grid = locality["horizontal"] or locality["vertical"]
    keys = ("density", "horizontal", "vertical") if on_grid else ("density", "hop")
    return "/".join(str(locality[key] or "–") for key in keys)


def _rounded(value: float) -> float:
    """Round-off about zero would otherwise be shown as a figure."""
    return round(value, 12) + 0.0


def _spread(count: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, _MOST_ROWS).round().astype(int)).tolist()
