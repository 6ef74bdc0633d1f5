"""Results as flat tables for CSV files, with a column for every number."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fermicirc.fermions.quantities import NAMES, QUANTITIES
from fermicirc.support.series import Document, Series, series_in
from fermicirc.support.tables import Table, records_table

_BY_SITE = ("charge", "spin")
_BY_MODE_OR_SITE = ("occupations", *_BY_SITE)
_COLUMNS = {quantity.name: quantity.column for quantity in QUANTITIES}
# An observable with such a name must not replace one of our columns.
_OUR_COLUMN = re.compile(
    rf"(exact|raw|mitigated|ideal|observable)_.*|.*_error|(n|charge|spin)\d+|{'|'.join(NAMES)}"
    "|model|encoding|backend|steps|time|infidelity|kept_share|trusted|discarded_weight"
)


def simulation_rows(results: Sequence[Document]) -> Table:
    """Return every trusted value of these simulations, with a row for each encoding and time."""
    lines = []
    for result in results:
        every = sorted(
            series_in(result, NAMES),
            key=lambda s: s.name in _BY_MODE_OR_SITE and not s.is_observable,
        )
        for index, time in enumerate(result["times"]):
            line = {key: result[key] for key in ("model", "encoding", "steps")} | {"time": time}
            line["infidelity"] = result["infidelity"] and result["infidelity"][index]
            # Columns by site come last, so that the others keep their places.
            for is_by_site, prefix in itertools.product((False, True), ("", "exact_")):
                for series in every:
                    if is_by_site == (series.name in _BY_SITE and not series.is_observable):
                        part = series.reference if prefix else series.values
                        line |= _cells(series, part, index, prefix)
                        if not prefix:
                            line |= _cells(series, series.errors, index, "", "_error")
            if result.get("error"):
                line |= {"trusted": result["trusted"][index], **_reference_cells(result, index)}
            if result["method"] == "mps" or result["discarded_weights"]:
                weights = result["discarded_weights"]
                line["trusted"] = result["trusted"][index]
                line["discarded_weight"] = weights and weights[index]
            lines.append(line)
    return records_table("Values over time", lines)


def _cells(series: Series, part: Any, index: int, prefix: str, suffix: str = "") -> dict[str, Any]:
    """Return the values, errors or reference of a series at one time. Matrices are left out."""
    if not part or (entry := part[index]) is None or np.ndim(entry) > 1:
        return {}
    if np.ndim(entry):
        start = prefix + _COLUMNS[series.name]
        return {f"{start}{place}{suffix}": value for place, value in enumerate(entry)}
    is_taken = series.is_observable and _OUR_COLUMN.fullmatch(series.name)
    return {f"{prefix}{'observable_' if is_taken else ''}{series.name}{suffix}": entry}


def _reference_cells(result: Document, index: int) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for series in series_in(result.get("reference") or {}, NAMES):
        cells |= _cells(series, series.values, index, "reference_")
        cells |= _cells(series, series.errors, index, "reference_", "_error")
    return cells


def sample_rows(*results: Document) -> Table:
    """Return the filtered, raw, mitigated and noiseless values of runs, with a row a time."""
    return records_table("Values over time", [row for one in results for row in _rows_of(one)])


def _rows_of(samples: Document) -> list[dict[str, Any]]:
    mitigated = samples.get("mitigated") or {}
    filtered = series_in(samples, NAMES, "ideal_")
    by_prefix = {
        "": filtered,
        "raw_": series_in(samples["raw"], NAMES),
        "mitigated_": series_in(mitigated, NAMES),
        "ideal_": [Series(s.name, s.reference, is_observable=s.is_observable) for s in filtered],
    }
    lines = []
    for index, time in enumerate(samples["times"]):
        line = {key: samples[key] for key in ("model", "encoding", "backend")}
        line |= {"time": time, "kept_share": samples["kept_share"][index]}
        if mitigated:
            line["trusted"] = mitigated["trusted"][index]
        for prefix, every in by_prefix.items():
            for series in every:
                line |= _cells(series, series.values, index, prefix)
                line |= _cells(series, series.errors, index, prefix, "_error")
        lines.append(line | _reference_cells(samples, index))
    return lines


def cost_rows(rows: Sequence[Document], last: Sequence[str]) -> Table:
    """Return the rows of a comparison, with a column for each kind of locality.

    Only some comparisons have the keys in `last`. They come last, so that the other columns keep
    their places.
    """
    records = [
        {key: value for key, value in row.items() if key not in last and key != "locality"}
        | {f"locality_{kind}": weight for kind, weight in (row["locality"] or {}).items()}
        | {key: row[key] for key in last if row.get(key) is not None}
        | ({"notes": " ".join(row["notes"])} if "notes" in row else {})
        for row in rows
    ]
    return records_table("Cost", records)
