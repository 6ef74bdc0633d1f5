"""Tables of a sampling run, built from its plain form and narrow enough for 80 columns."""

from fermicirc.fermions.quantities import ENERGY, NAMES
from fermicirc.support.series import Document, Series, series_in
from fermicirc.support.tables import Table


def samples_tables(samples: Document) -> list[Table]:
    """Filtered and raw values over time, then each observable, then the last occupations."""
    both = [series_in(document, NAMES) for document in (samples, samples["raw"])]
    filtered, raw = ({s.name: s for s in every if not s.is_observable} for every in both)
    observables = [
        Table(
            f"Observable {pair[0].name}",
            ("time", "filtered", "raw"),
            [
                (f"{time:.3g}", *(_shown(series, k) for series in pair))
                for k, time in enumerate(samples["times"])
            ],
        )
        for pair in zip(*([s for s in every if s.is_observable] for every in both), strict=True)
    ]
    columns = {
        "double occ.": filtered["double_occupancy"],
        "raw": raw["double_occupancy"],
        "spin corr.": filtered["neighbour_spin"],
        "energy": filtered[ENERGY],
    }
    lines = [
        [f"{time:.3g}", f"{share:.1%}", *(_shown(series, k) for series in columns.values())]
        for k, (time, share) in enumerate(zip(samples["times"], samples["kept_share"], strict=True))
    ]
    title = (
        f"{samples['model']}: {samples['encoding']} on {samples['backend']}, "
        f"{samples['shots']:,} shots a circuit"
    )
    notes = ["Spin corr. is ⟨Sz Sz⟩ averaged over bonds."]
    by_mode = [
        (mode, *(_shown(source["occupations"], -1, mode) for source in (filtered, raw)))
        for mode in range(len(raw["occupations"].values[-1]))
    ]
    return [
        Table(title, ["time", "kept", *columns], lines, [*notes, *samples["notes"]]),
        *observables,
        Table(
            f"Occupations at time {samples['times'][-1]:g}", ("mode", "filtered", "raw"), by_mode
        ),
    ]


def _shown(series: Series, *index: int) -> str | None:
    value, error = series.values, series.errors
    for place in index:
        value, error = (None, None) if value is None else (value[place], error[place])
    return None if value is None else f"{value:.3f} ± {error:.3f}"
