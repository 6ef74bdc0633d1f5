"""The reports of responses and of spectra."""

from collections.abc import Callable

import numpy as np

from fermicirc.reports.maps import colour_scale, time_map
from fermicirc.reports.plots import curves
from fermicirc.reports.report import Panel, Report, Section
from fermicirc.studies.spectra import Spectrum
from fermicirc.support.responses import Responses
from fermicirc.support.results import tables_of
from fermicirc.tables.responses import response_rows, wave_label

_MOST_PLOTS = 4


def responses_report(result: Responses) -> Report:
    """Report the two parts of each response over time, beside any exact or noiseless values."""
    sources = {"exact": result.exact, "reference": result.reference, "noiseless": result.ideal}
    sources |= {"raw": result.raw, "filtered" if result.raw else result.encoding: result}
    sources["mitigated"] = result.mitigated
    trusted = (result.mitigated or result).trusted
    end = None if all(trusted) else float(result.times[max(trusted.index(False) - 1, 0)])

    def panels() -> list[Panel]:
        drawn = []
        for name in list(result.responses)[:_MOST_PLOTS]:
            for title, part in (("Re", np.real), ("Im", np.imag)):
                lines = {
                    label: (
                        result.times,
                        part(own.responses[name]),
                        part(own.response_errors[name]),
                    )
                    for label, own in sources.items()
                    if own
                }
                drawn.append(curves(f"{title} {name}", "time", "", lines, untrusted_from=end))
        return drawn

    return _report("responses", f"Responses of {result.model}", result, panels)


def spectrum_report(result: Spectrum) -> Report:
    """Report each spectrum over frequency, and map those by wave vector."""
    label = result.source.replace("simulated", "circuit")
    sources = {"exact": result.exact, "noiseless": result.ideal, label: result}

    def panels() -> list[Panel]:
        drawn, omegas = [], result.frequencies
        if result.by_wave_vector is not None and result.wave_vectors is not None:
            title = f"{result.symbol}({'k' if result.symbol == 'A' else 'q'}, ω), {label}"
            names, values = list(map(wave_label, result.wave_vectors)), result.by_wave_vector
            scale = colour_scale(values, result.symbol == "S", result.wave_vector_errors)
            drawn.append(time_map(title, "ω", omegas, values, scale, names))
        for name in list(result.values)[: 1 if drawn else _MOST_PLOTS]:
            lines = {
                key: (omegas, own.values[name], own.errors[name])
                for key, own in sources.items()
                if own
            }
            title = f"{result.symbol}(ω) of {name}, at a resolution of {result.resolution:.2g}"
            drawn.append(curves(title, "ω", "", lines, bands=True))
        return drawn

    return _report("spectrum", f"Spectrum of {result.model}", result, panels)


def _report(
    kind: str, title: str, result: Responses | Spectrum, panels: Callable[[], list[Panel]]
) -> Report:
    content, tables = result.to_dict(), tables_of(result)
    return Report(
        kind,
        title,
        [],
        content,
        tables,
        lambda: response_rows(content),
        panels,
        lambda: [Section("Plots", panels=panels()), Section("Results", tables=tables)],
        has_record=True,
    )
