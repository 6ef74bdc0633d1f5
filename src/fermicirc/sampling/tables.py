"""Tables of a sampling run, built from its plain form and narrow enough for 80 columns."""

from fermicirc.fermions.quantities import ENERGY, NAMES
from fermicirc.simulation.tables import series_tables
from fermicirc.support.maps import entry_of
from fermicirc.support.series import Document, series_in
from fermicirc.support.tables import Table


def samples_tables(samples: Document) -> list[Table]:
    """Charge and spin by site, the observables, then filtered and raw values over time."""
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
    notes = ["Spin corr. is ⟨Sz Sz⟩ averaged over bonds."]
    return [
        *series_tables(samples["times"], both[0], "filtered", "noiseless"),
        Table(title, ["time", "kept", *columns], lines, [*notes, *samples["notes"]]),
    ]
