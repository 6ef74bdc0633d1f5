"""Tables of simulations, built from their plain form and narrow enough for 80 columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fermicirc.evolution.accuracy import ERROR_MEANT, accuracy_note
from fermicirc.fermions.quantities import NAMES
from fermicirc.support.series import Document, beside_reference, series_in, spread
from fermicirc.support.tables import Table
from fermicirc.tables.series import series_tables
from fermicirc.tables.trust import most_trusted

_UNTRUSTED = "untrusted"


def summary_table(results: Sequence[Document]) -> Table:
    """Tabulate each encoding's cost and its error at the last time."""
    lines = [
        (
            result["encoding"],
            result["qubits"],
            result["steps"],
            result["two_qubit_gates"],
            result["two_qubit_depth"],
            *(_at_the_end(result) if result["trusted"][-1] else (_UNTRUSTED, None, None)),
        )
        for result in results
    ]
    first = results[0]
    if first["exact_energy"]:
        lines.append(
            ("exact", None, None, None, None, _rounded(first["exact_energy"][-1]), None, None)
        )
    notes = [f"{r['encoding']}: {_own_error(r)}" for r in results if r.get("error")]
    if reference := first.get("reference"):
        lines.append(("reference", None, None, None, None, reference["energy"][-1], None, None))
        notes += [f"Reference: {_own_error(reference)}", *filter(None, [reference["reason"]])]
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
        "Gates and depth count two-qubit gates, with the preparation. Infidelity is the distance "
        "from the exact state, 1 - |⟨exact|circuit⟩|². Stabilizer is the lowest value seen.",
        _methods(results),
        *notes,
        *dict.fromkeys(note for result in results for note in result["notes"]),
        *(f"{r['encoding']}: {accuracy_note(r['accuracy'])}" for r in results if "accuracy" in r),
    ]
    notes += [ERROR_MEANT] if "accuracy" in first else []
    title = f"{first['model']}: order {first['order']}, at time {first['times'][-1]:g}"
    return Table(title, columns, lines, notes)


def _own_error(result: Document) -> str:
    last = max(sum(result["trusted"]) - 1, 0)
    time, error = result["times"][last], result["error"][last]
    return f"up to time {time:g}, the method moves a value of size 1 by at most about {error:.1g}."


def _at_the_end(result: Document) -> tuple[float, float | None, float | None]:
    return (
        _rounded(result["energy"][-1]),
        result["infidelity"] and result["infidelity"][-1],
        min(np.ravel(result["stabilizers"]).tolist(), default=None),
    )


def physics_tables(results: Sequence[Document]) -> list[Table]:
    """Tabulate one encoding's trusted values, and the occupation of one mode in all of them."""
    first = most_trusted(results)
    count, source = sum(first["trusted"]), f"in {first['encoding']}"
    source += "" if all(first["trusted"]) else ", while trusted"
    name = "reference" if first.get("reference") else "exact"
    every = [
        series.until(count) for series in series_in(beside_reference(first), NAMES, f"{name}_")
    ]
    shown = series_tables(first["times"][:count], every, source, name) if count else []
    return [*shown, *([_occupation_table(results)] if len(results) > 1 else [])]


def _occupation_table(results: Sequence[Document]) -> Table:
    """Tabulate the occupation of mode 0 over time, exactly and in each encoding."""
    first = results[0]
    alike = [result for result in results if result["times"] == first["times"]][:7]
    series = {"exact": first["exact_occupations"]} | {
        r["encoding"]: r["occupations"] for r in alike
    }

    def cell(by_time: Any, k: int) -> Any:
        return by_time and (_UNTRUSTED if by_time[k] is None else round(by_time[k][0], 4) + 0.0)

    lines = [
        [f"{first['times'][k]:.4g}", *(cell(by_time, k) for by_time in series.values())]
        for k in spread(len(first["times"]))
    ]
    return Table("Occupation of mode 0 (site 0, spin up if spinful)", ["time", *series], lines)


def _methods(results: Sequence[Document]) -> str:
    users: dict[str, list[str]] = {}
    for result in results:
        users.setdefault(result["method"], []).append(result["encoding"])
    parts = [
        method + (f" ({', '.join(names)})" if len(users) > 1 else "")
        for method, names in users.items()
    ]
    return f"Method: {'; '.join(parts)}."


def _rounded(value: float) -> float:
    """Round a value, so that round-off about zero is not shown as a figure."""
    return round(value, 12) + 0.0
