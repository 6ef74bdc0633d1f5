"""The report of a sampling run."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from fermicirc.fermions.quantities import NAMES
from fermicirc.reports.dynamics import Trace, curve_panels, reference_traces, site_panels
from fermicirc.reports.maps import Scale, lattice_frames, time_map
from fermicirc.reports.plots import curves
from fermicirc.reports.report import Panel, Report, Section
from fermicirc.sampling.analysis.firing import firing_by_site
from fermicirc.sampling.analysis.results import Samples
from fermicirc.support.faces import record_of
from fermicirc.support.results import tables_of
from fermicirc.support.series import Document, series_in
from fermicirc.tables.flat import sample_rows
from fermicirc.tables.samples import error_parts, list_table, trusted_times

_MOST_CURVES = 8
_FIRING = (
    "Each site shows the mean over the stabilizers near it. A spot that stands out points to a bad "
    "qubit or coupler. A site with no check nearby is left blank."
)


def samples_report(samples: Samples) -> Report:
    """Report raw, filtered and mitigated values with error bars, beside any noiseless ones."""
    content, tables = samples.to_dict(), tables_of(samples)
    own = record_of(samples).description
    sources = {"raw": content["raw"], "filtered": content, "mitigated": content.get("mitigated")}
    traces = {
        label: Trace(label, samples.times, series_in(source, NAMES, "ideal_"))
        for label, source in sources.items()
        if source
    }
    best = mapped = traces.get("mitigated", traces["filtered"])
    if samples.mitigated:
        times, label = trusted_times(content)
        mapped = Trace(label, times, [series.until(len(times)) for series in best.series])
    traces = {"noiseless": traces["filtered"].reference("noiseless"), **traces}
    positions = None if own.positions is None else np.array(own.positions, dtype=float)

    def by_site() -> list[Panel]:
        shown = mapped if mapped.find("charge") else traces["raw"]
        return site_panels(shown, positions, np.array(own.bonds, dtype=int))

    def over_time() -> list[Panel]:
        every = [*reference_traces(content), *traces.values()]
        errors = {label: (best.clock, values) for label, values in error_parts(content).items()}
        kept = {"filtered": (best.clock, samples.kept_share)}
        return [
            *curve_panels(every, mapped, _first_untrusted(content, best)),
            *(
                [curves("RMS error of the occupations", best.clock_name, "", errors)]
                if errors
                else []
            ),
            curves("Share of shots kept", best.clock_name, "", kept),
        ]

    @cache
    def checks() -> list[Panel]:
        firing = firing_by_site(record_of(samples)) if samples.realisations == 1 else None
        if firing is None or not np.isfinite(firing).any():
            return []
        title, scale = (
            "Share of shots in which a check fires",
            Scale("Reds", 0, np.nanmax(firing) or 1),
        )
        plane = None if positions is None else positions[:, np.ptp(positions, axis=0) > 0]
        if plane is None or plane.shape[1] != 2:
            return [time_map(title, best.clock_name, best.clock, firing, scale)]
        return [lattice_frames(title, samples.times, firing, scale, plane, np.array(own.bonds))]

    bars = "Bars are one standard error."
    bars += "" if content.get("mitigated") else " They count shot noise, and not the bias of noise."
    return Report(
        "samples",
        f"{samples.model}: {samples.encoding} on {samples.backend}",
        [],
        content,
        tables,
        lambda: sample_rows(content),
        lambda: [*by_site(), *over_time(), *checks()],
        lambda: [
            Section("Charge and spin", panels=by_site()),
            Section("Over time", bars, panels=over_time()),
            *([Section("Where the checks fire", _FIRING, panels=checks())] if checks() else []),
            Section("Results", tables=tables),
        ],
        has_record=True,
    )


def _first_untrusted(content: Document, trace: Trace) -> float | None:
    """Return where a plot starts to be shaded: halfway from the last trusted time to the next."""
    trusted = (content.get("mitigated") or {}).get("trusted", ())
    if all(trusted):
        return None
    index = trusted.index(False)
    return float(trace.clock[max(index - 1, 0) : index + 1].mean())


def list_report(results: Sequence[Samples | None]) -> Report:
    """Report the results of several evolutions, with a row or a curve for each."""
    contents = [result.to_dict() if result else None for result in results]
    present = [content for content in contents if content]
    table = list_table(contents)

    def panels() -> list[Panel]:
        shown = present[:_MOST_CURVES]
        title = "Occupation of mode 0" + f", first {len(shown)}" * (len(shown) < len(present))
        lines = {
            one["model"]: (one["times"], [row[0] if row else np.nan for row in one["occupations"]])
            for one in shown
        }
        return [curves(title, "time", "", lines)]

    return Report(
        "samples-list",
        table.title,
        [],
        {"results": contents},
        [table],
        lambda: sample_rows(*present),
        panels,
        lambda: [Section("Over time", panels=panels()), Section("Results", tables=[table])],
        has_record=True,
    )
