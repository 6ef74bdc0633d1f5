"""Every quantity of a simulation or a run over time, drawn by one path."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermicirc.fermions.quantities import ENERGY
from fermicirc.reports.maps import Scale, colour_scale, lattice_frames, time_map
from fermicirc.reports.plots import curves
from fermicirc.reports.report import Panel
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series
from fermicirc.tables.series import as_array

_CURVES = {
    "double_occupancy": "Double occupancy",
    "neighbour_spin": "⟨Sz Sz⟩ on bonds",
    ENERGY: "Energy",
}
_MAPS = {"charge": ("Charge", False), "spin": ("Spin ⟨Sz⟩", True)}
_MOST_OBSERVABLE_CURVES = 8
_DECIMALS = 11


@dataclass(frozen=True)
class Trace:
    """The `series` of one source, such as an encoding or the filtered shots, at its `times`."""

    label: str
    times: Sequence[float]
    series: Sequence[Series]

    @property
    def clock(self) -> Array:
        """The times; but where pieces turn back or stand still, the share of the readings."""
        is_steady = abs(np.sign(np.diff(self.times)).sum()) == len(self.times) - 1
        return np.array(self.times) if is_steady else np.linspace(0, 1, len(self.times))

    @property
    def clock_name(self) -> str:
        """For the axis of `clock`."""
        return "time" if np.array_equal(self.clock, self.times) else "share of the steps"

    def find(self, name: str, is_observable: bool = False) -> Series | None:
        """That series, if it has any value."""
        found = (s for s in self.series if (s.name, s.is_observable) == (name, is_observable))
        return next((s for s in found if any(v is not None for v in s.values or ())), None)

    def reference(self, label: str) -> "Trace":
        """What its series are held against."""
        known = [replace(s, values=s.reference, errors=None) for s in self.series]
        return Trace(label, self.times, known)


def site_panels(trace: Trace, positions: Array | None, bonds: Array) -> list[Panel]:
    """Charge and spin against time, and for a lattice that spans a plane, on the lattice."""
    by_site = [
        (title, as_array(series.values), _scale([series], signed))
        for name, (title, signed) in _MAPS.items()
        if (series := trace.find(name))
    ]
    panels = [
        time_map(f"{title} by site, {trace.label}", trace.clock_name, trace.clock, values, scale)
        for title, values, scale in by_site
    ]
    if positions is not None and len(bonds):
        plane = positions[:, np.ptp(positions, axis=0) > 0]
        panels += [
            lattice_frames(f"{title} on the lattice", trace.times, values, scale, plane, bonds)
            for title, values, scale in by_site
            if plane.shape[1] == 2
        ]
    return panels


def curve_panels(
    traces: Sequence[Trace], main: Trace, untrusted_from: float | None = None
) -> list[Panel]:
    """One mode, each quantity that is one number, and the observables, in all of `traces`.

    Observables that differ only in their site numbers, or that are too many, make a map of `main`.
    """

    def panel(title: str, name: str, is_observable: bool = False) -> list[Panel]:
        lines = {}
        for trace in traces:
            if series := trace.find(name, is_observable):
                parts = [as_array(p) for p in (series.values, series.errors) if p is not None]
                # Rounded, or a conserved value would be drawn as its round-off.
                columns = ((p if p.ndim == 1 else p[:, 0]).round(_DECIMALS) for p in parts)
                lines[trace.label] = [trace.clock, *columns]
        dots = bool(lines.keys() & {"exact", "noiseless"})
        drawn = curves(
            title, traces[-1].clock_name, "", lines, dots=dots, untrusted_from=untrusted_from
        )
        return [drawn] if any(np.isfinite(line[1]).sum() > 1 for line in lines.values()) else []

    families: dict[str, list[Series]] = {}
    for series in main.series:
        if series.is_observable and main.find(series.name, True):
            families.setdefault(re.sub(r"(_\d+)+$", "", series.name), []).append(series)
    singles = [found[0] for found in families.values() if len(found) == 1]
    maps = {name: found for name, found in families.items() if len(found) > 1}
    if len(singles) > _MOST_OBSERVABLE_CURVES:
        singles, maps = [], {**maps, "Observables": singles}
    panels = panel("Occupation of mode 0", "occupations")
    panels += [drawn for name, title in _CURVES.items() for drawn in panel(title, name)]
    panels += [drawn for series in singles for drawn in panel(series.name, series.name, True)]
    for name, found in maps.items():
        values = np.stack([as_array(series.values) for series in found], axis=1)
        labels = [series.name.removeprefix(f"{name}_") for series in found]
        title = f"{name}, {main.label}"
        panels.append(
            time_map(title, main.clock_name, main.clock, values, _scale(found, True), labels)
        )
    return panels


def _scale(every: Sequence[Series], signed: bool) -> Scale:
    errors = [as_array(series.errors) for series in every if series.errors is not None]
    values = np.array([as_array(series.values) for series in every])
    return colour_scale(values, signed, np.array(errors) if errors else None)
