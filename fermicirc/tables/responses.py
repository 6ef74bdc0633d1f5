"""The table of a spectrum, and the CSV rows of that or of responses."""

from typing import Any

import numpy as np

from fermicirc.support.series import Document
from fermicirc.support.tables import Table, records_table

_LISTED_PEAKS = 24
_VARIANTS = ("raw", "mitigated", "ideal", "exact", "reference")


def wave_label(vector: Any) -> str:
    """Return a wave vector in units of π, such as "(0.5π, 0)"."""
    parts = ", ".join(f"{k / np.pi:.3g}π" if k else "0" for k in vector)
    return parts if len(vector) == 1 else f"({parts})"


def _by_label(content: Document, own: Document, named: str, waves: str) -> dict[str, Any]:
    """Return the series of each name and then of each wave vector, by time or frequency."""
    labels = [f"at {wave_label(vector)}" for vector in content["wave_vectors"] or ()]
    return dict(own[named]) | dict(zip(labels, zip(*own[waves] or (), strict=True), strict=True))


def spectrum_table(content: Document) -> Table:
    """Tabulate the highest peak of each spectrum."""
    values = _by_label(content, content, "values", "by_wave_vector")
    errors, lines = _by_label(content, content, "errors", "wave_vector_errors"), []
    for name in list(values)[-len(content["wave_vectors"] or values) :][:_LISTED_PEAKS]:
        peak = int(np.argmax(values[name]))
        lines.append([name, content["frequencies"][peak], values[name][peak], errors[name][peak]])
    title = f"{content['symbol']}(ω) of {content['model']}, {content['source']}"
    return Table(title, ["response", "highest at ω", "height", "error"], lines, content["notes"])


def response_rows(content: Document) -> Table:
    """Return every value of responses or of a spectrum, with a row for each name and point."""
    is_spectrum, records = "frequencies" in content, dict[tuple[str, int], dict[str, Any]]()
    keys = ("values", "errors") if is_spectrum else ("responses", "response_errors")
    axis, points = (
        ("frequency", content["frequencies"]) if is_spectrum else ("time", content["times"])
    )
    for prefix, own in {"": content, **{f"{key}_": content.get(key) for key in _VARIANTS}}.items():
        for named, waves, suffix in zip(
            keys, ("by_wave_vector", "wave_vector_errors"), ("", "_error"), strict=True
        ):
            for name, series in (_by_label(content, own, named, waves) if own else {}).items():
                for index, entry in enumerate(series):
                    record = records.setdefault(
                        (name, index), {"response": name, axis: points[index]}
                    )
                    parts = (
                        {"value": entry}
                        if is_spectrum
                        else dict(zip(("real", "imaginary"), entry or (), strict=False))
                    )
                    record |= {f"{prefix}{part}{suffix}": value for part, value in parts.items()}
                    record |= {} if is_spectrum else {f"{prefix}trusted": own["trusted"][index]}  # type: ignore[index]
    return records_table("Values", list(records.values()))
