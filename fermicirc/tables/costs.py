"""Tables of comparisons, built from their plain form and narrow enough for 80 columns."""

from collections.abc import Sequence

from fermicirc.evolution.accuracy import ERROR_MEANT
from fermicirc.support.series import Document
from fermicirc.support.tables import Table, counted


def is_noisy(rows: Sequence[Document]) -> bool:
    """Return whether these rows of a comparison were simulated under noise."""
    return any(row.get("kept_share") is not None for row in rows)


def cost_tables(comparison: Document) -> list[Table]:
    """Return the cost of a step, and the figures of the whole run. A verdict quotes only these."""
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
        for row in {row["encoding"]: row for row in rows}.values()
    ]
    notes = [
        "Gates and depth count two-qubit gates. Locality is the worst Pauli weight of a density "
        "term / horizontal hop / vertical hop (off a grid: any hop), in the paper's ordering.",
        *dict.fromkeys(f"{row['encoding']}: {row['note']}" for row in rows if row["note"]),
        *comparison.get("notes", ()),
    ]
    title = f"{comparison['model']}: one step of order {comparison['order']} on {where}"
    columns = ("encoding", "qubits", "locality", "gates", "depth", "preparation")
    tables = [Table(title, columns, lines, notes)]

    if is_noisy(rows):
        return [*tables, _noise_table(rows)]
    usable = [row for row in rows if not row["note"]]
    return [*tables, _totals_table(usable)] if usable else tables


def shown_figure(row: Document, key: str) -> str:
    """Return a count or a chance of success, written alike in a table and in a verdict."""
    return format(row[key], "#.3g" if key == "success_probability" else ",")


def _totals_table(rows: Sequence[Document]) -> Table:
    keys = {"encoding": "encoding", "steps": "steps", "gates": "total_two_qubit_gates"}
    optional = {"error bound": "error_bound", "steps measured": "fewest_steps"}
    optional |= {"seconds": "duration", "success": "success_probability"}
    keys |= {name: key for name, key in optional.items() if any(row[key] for row in rows)}
    lines = [
        [shown_figure(row, key) if name == "success" else row[key] for name, key in keys.items()]
        for row in rows
    ]
    notes = []
    if any(row["total_two_qubit_gates"] < _sum_of_steps(row) for row in rows):
        notes.append(
            "A run can take fewer gates than its steps alone: steps share some, and those that do "
            "nothing to the initial state are left out."
        )
    if "error bound" in keys:
        notes.append(ERROR_MEANT)
    if "steps measured" in keys:
        notes.append("Steps measured: the fewest that reach the accuracy from this state.")
    notes += [_saving(row) for row in rows if row.get("fitted_steps")]
    if "success" in keys:
        notes.append("Success: the chance that no gate or readout fails, by the calibration.")
    return Table("The whole run, preparation included", list(keys), lines, notes)


def _sum_of_steps(row: Document) -> int:
    return int(row["preparation_two_qubit_gates"] + row["steps"] * row["two_qubit_gates"])


def _saving(row: Document) -> str:
    plain, fitted = row["fewest_two_qubit_gates"], row["fitted_two_qubit_gates"]
    return (
        f"{row['encoding']}: for that measured error, fitted angles (--formula fitted) take "
        f"{fitted:,} gates in {counted(row['fitted_steps'], 'step')}, and save {plain - fitted:,} "
        f"of {plain:,}."
    )


def ranked_keys(rows: Sequence[Document]) -> tuple[str, str]:
    """Return the keys of the error that ranks noisy rows, and of its uncertainty.

    Rows that an earlier release stored have only the error at the last time.
    """
    if all(row["note"] or row.get("rms_error_over_time") is not None for row in rows):
        return "rms_error_over_time", "rms_uncertainty_over_time"
    return "rms_error", "rms_uncertainty"


def _noise_table(rows: Sequence[Document]) -> Table:
    key, uncertainty = ranked_keys(rows)
    tried = [row for row in rows if row["kept_share"] is not None]
    lines = [
        (
            row["encoding"],
            row["steps"],
            row["total_two_qubit_gates"],
            f"{row['kept_share']:.1%}",
            None if row["note"] else f"{row[key]:.3f} ± {row[uncertainty]:.3f}",
            f"{row['noiseless_rms_error']:.3f}",
            row.get("checks") or ("all" if row["checks_stabilizers"] else None),
        )
        for row in tried
    ]
    columns = ("encoding", "steps", "gates", "kept", "RMS error", "noiseless", "checks")
    meaning = (
        f"RMS error: of the occupations {'at the last time' if key == 'rms_error' else 'over time'}"
        ", against exact evolution, with the checks of stabilizers that make it least. The other "
        "figures are for the last time. "
        f"Random shots would score {tried[0]['scrambled_rms_error']:.3f}."
    )
    return Table("The whole run under noise", columns, lines, [meaning])


def _locality(locality: Document | None) -> str | None:
    if locality is None:
        return None
    on_grid = locality["horizontal"] or locality["vertical"]
    keys = ("density", "horizontal", "vertical") if on_grid else ("density", "hop")
    return "/".join(str(locality[key] or "–") for key in keys)
