"""Tables of a sampling run, built from its plain form and narrow enough for 80 columns."""

from collections.abc import Sequence

import numpy as np

from fermicirc.fermions.quantities import ENERGY, NAMES
from fermicirc.support.arrays import Array
from fermicirc.support.series import Document, Series, as_array, series_in
from fermicirc.support.tables import Table
from fermicirc.tables.series import entry_of, series_tables

_NOISE_NOTES = {
    "device": ["Noise: Aer's full model of the backend."],
    "pauli": ["Noise: Pauli channels, from the calibration or the error rate."],
}


def samples_tables(samples: Document) -> list[Table]:
    """Return tables of charge and spin by site, of the observables, and of values over time."""
    both = [series_in(document, NAMES, "ideal_") for document in (samples, samples["raw"])]
    filtered, raw = ({s.name: s for s in every if not s.is_observable} for every in both)
    columns = {
        "double occ.": filtered["double_occupancy"],
        "raw": raw["double_occupancy"],
        "spin corr.": filtered["neighbour_spin"],
        "energy": filtered[ENERGY],
    }
    lines = [
        [f"{time:.3g}", f"{share:.1%}", *(entry_of(series, k) for series in columns.values())]
        for k, (time, share) in enumerate(zip(samples["times"], samples["kept_share"], strict=True))
    ]
    title = (
        f"{samples['model']}: {samples['encoding']} on {samples['backend']}, "
        f"{samples['shots']:,} shots a circuit"
    )
    notes = ["Spin corr. is ⟨Sz Sz⟩ averaged over bonds.", *_NOISE_NOTES.get(samples["noise"], ())]
    summary = Table(title, ["time", "kept", *columns], lines, [*notes, *samples["notes"]])
    errors = [_error_table(samples)] if samples.get("reference") else []
    if not samples["mitigated"]:
        return [
            *series_tables(samples["times"], both[0], "filtered", "noiseless"),
            summary,
            *errors,
        ]
    # The noiseless values stand at the top level, and belong to these series too.
    best = series_in({**samples, **samples["mitigated"]}, NAMES, "ideal_")
    times, label = trusted_times(samples)
    return [
        *series_tables(times, [one.until(len(times)) for one in best], label, "noiseless"),
        summary,
        _mitigated_table(samples, {s.name: s for s in best if not s.is_observable}),
        *errors,
    ]


def error_parts(samples: Document) -> dict[str, Array]:
    """Return by time the RMS of the Trotter error and of the noise, if the run has a reference."""
    if not samples.get("reference"):
        return {}
    ideal, best = (
        as_array(samples["ideal_occupations"]),
        "mitigated" if samples["mitigated"] else "filtered",
    )
    sources = {"Trotter error": samples["reference"], "raw noise": samples["raw"]}
    sources[f"{best} noise"] = samples["mitigated"] or samples
    return {
        label: np.sqrt(
            np.mean((as_array(own["occupations"]).reshape(len(ideal), -1) - ideal) ** 2, axis=1)
        )
        for label, own in sources.items()
    }


def _error_table(samples: Document) -> Table:
    parts, reference = error_parts(samples), samples["reference"]
    lines = [
        [f"{time:.3g}", *(None if np.isnan(value) else value for value in values), error]
        for time, error, *values in zip(
            samples["times"], reference["error"], *(p.tolist() for p in parts.values()), strict=True
        )
    ]
    note = (
        f"Trotter error lies between the reference ({reference['method']}) and the noiseless "
        "circuit, and noise between that and the shots. Last is the reference's own error."
    )
    notes = [note, *filter(None, [reference["reason"]])]
    return Table("RMS error of the occupations", ["time", *parts, "reference"], lines, notes)


def list_table(results: Sequence[Document | None]) -> Table:
    """Return a row for each evolution of a run, with its filtered values at its last time."""
    lines, notes = [], dict[str, None]()
    for index, samples in enumerate(results):
        if samples is None:
            lines.append([str(index), "no counts", None, None, None])
            continue
        series = {s.name: s for s in series_in(samples, NAMES) if not s.is_observable}
        values = (entry_of(series[name], -1) for name in ("double_occupancy", ENERGY))
        lines.append(
            [str(index), f"{samples['times'][-1]:.3g}", f"{samples['kept_share'][-1]:.1%}", *values]
        )
        notes |= dict.fromkeys(samples["notes"])
    backend = next(samples["backend"] for samples in results if samples)
    return Table(
        f"{len(results)} evolutions on {backend}, filtered, each at its last time",
        ["evolution", "time", "kept", "double occ.", "energy"],
        lines,
        ["The CSV and the JSON have every series, and any mitigated values.", *notes],
    )


def trusted_times(samples: Document) -> tuple[list[float], str]:
    """Return the times to show in a map of mitigated values, and the map's label.

    A map cannot mark the times that are not trusted, so it leaves them out, unless all are.
    """
    count = sum(samples["mitigated"]["trusted"])
    if count in (0, len(samples["times"])):
        return samples["times"], "mitigated" if count else "mitigated, not trusted"
    return samples["times"][:count], "mitigated, while trusted"


def _mitigated_table(samples: Document, series: dict[str, Series]) -> Table:
    names = {"double occ.": "double_occupancy", "spin corr.": "neighbour_spin", "energy": ENERGY}
    shown = [series[name] for name in names.values()]
    trusted, reasons = samples["mitigated"]["trusted"], samples["mitigated"]["reasons"]
    lines = [
        [f"{time:.3g}", "yes" if trusted[k] else "no", *(entry_of(one, k) for one in shown)]
        for k, time in enumerate(samples["times"])
    ]
    notes = ["Errors include the extrapolation's own.", *filter(None, reasons[-1:])]
    return Table("Mitigated", ["time", "trusted", *names], lines, notes)
