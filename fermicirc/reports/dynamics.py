"""Plots of the quantities of a simulation or a run over time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fermicirc.fermions.quantities import ENERGY, NAMES
from fermicirc.reports.maps import Scale, colour_scale, lattice_frames, time_map
from fermicirc.reports.plots import curves
from fermicirc.reports.report import Panel, sentence
from fermicirc.support.arrays import Array
from fermicirc.support.series import Document, Series, as_array, series_in

_CURVES = {
    "double_occupancy": "Double occupancy",
    "neighbour_spin": "⟨Sz Sz⟩ on bonds",
    ENERGY: "Energy",
}
_MAPS = {"charge": ("Charge", False), "spin": ("Spin ⟨Sz⟩", True)}
_MOST_OBSERVABLE_CURVES = 8
_DECIMALS = 11
# A difference that does not show in two decimals.
_UNSEEN = 0.005
# A pull is a difference in units of its standard error.
_MOST_PULL = 4
_MOST_MEAN_SQUARED_PULL = 2


@dataclass(frozen=True)
class Trace:
    """The `series` of one source, such as an encoding or the filtered shots, at its `times`."""

    label: str
    times: Sequence[float]
    series: Sequence[Series]

    @property
    def clock(self) -> Array:
        """The positions of the times on a plot's axis.

        These are the times themselves, unless the evolution turns back or stands still. They are
        then spaced evenly from 0 to 1.
        """
        is_steady = abs(np.sign(np.diff(self.times)).sum()) == len(self.times) - 1
        return np.array(self.times) if is_steady else np.linspace(0, 1, len(self.times))

    @property
    def clock_name(self) -> str:
        """The label of the axis that `clock` gives."""
        return "time" if np.array_equal(self.clock, self.times) else "share of the steps"

    def find(self, name: str, is_observable: bool = False) -> Series | None:
        """Return the series of that name, or None if it has no value at any time."""
        found = (s for s in self.series if (s.name, s.is_observable) == (name, is_observable))
        return next((s for s in found if any(v is not None for v in s.values or ())), None)

    def reference(self, label: str) -> "Trace":
        """Return the exact or noiseless values of these series, as a trace of their own."""
        known = [replace(s, values=s.reference, errors=None) for s in self.series]
        return Trace(label, self.times, known)


def reference_traces(result: Document) -> list[Trace]:
    """Return the trace of a result's reference, if it has one."""
    own = result.get("reference")
    return [Trace("reference", own["times"], series_in(own, NAMES))] if own else []


def site_panels(trace: Trace, positions: Array | None, bonds: Array) -> list[Panel]:
    """Map charge and spin by site against time, and on the lattice if it spans a plane."""
    sentences, maps, frames = [], [], []
    plane = None if positions is None else positions[:, np.ptp(positions, axis=0) > 0]
    for name, (title, signed) in _MAPS.items():
        if not (series := trace.find(name)):
            continue
        heading = f"{title} by site, {trace.label}"
        if constant := _as_constant(heading, [series], "on every site"):
            sentences.append(constant)
            continue
        values, scale = as_array(series.values), _scale([series], signed)
        maps.append(time_map(heading, trace.clock_name, trace.clock, values, scale))
        if plane is not None and plane.shape[1] == 2 and len(bonds):
            heading = f"{title} on the lattice"
            frames.append(lattice_frames(heading, trace.times, values, scale, plane, bonds))
    return [*sentences, *maps, *frames]


def curve_panels(
    traces: Sequence[Trace], main: Trace, untrusted_from: float | None = None
) -> list[Panel]:
    """Plot mode 0, each scalar quantity and each observable over time, for all `traces`.

    Observables that differ only in their site numbers, or that are too many for a plot each, are
    drawn as one map of the `main` trace.
    """

    def panel(title: str, name: str, is_observable: bool = False) -> list[Panel]:
        lines = {}
        for trace in traces:
            if series := trace.find(name, is_observable):
                parts = [as_array(p) for p in (series.values, series.errors) if p is not None]
                # Rounded, or a conserved value would be drawn as its round-off.
                columns = ((p if p.ndim == 1 else p[:, 0]).round(_DECIMALS) for p in parts)
                lines[trace.label] = [trace.clock, *columns]
        dots = bool(lines.keys() & {"exact", "noiseless", "reference"})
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
            _as_constant(title, found, f"for all {len(found)}")
            or time_map(title, main.clock_name, main.clock, values, _scale(found, True), labels)
        )
    return panels


def _scale(every: Sequence[Series], signed: bool) -> Scale:
    errors = [as_array(series.errors) for series in every if series.errors is not None]
    values = np.array([as_array(series.values) for series in every])
    return colour_scale(values, signed, np.array(errors) if errors else None)


def _as_constant(title: str, every: Sequence[Series], where: str) -> Panel | None:
    """Return a sentence in place of a map, if the values are all the same.

    Exact values must agree to two decimals. Sampled ones must scatter about one value by no more
    than their standard errors explain.
    """
    values = np.array([as_array(series.values) for series in every])
    is_sampled = all(series.errors is not None for series in every)
    errors = np.array([as_array(series.errors) for series in every]) if is_sampled else 0 * values
    if np.isnan(values).all():
        return None
    level = round(float(np.nanmedian(values)), 2) + 0.0
    pulls = (values - level) / np.fmax(errors, _UNSEEN / _MOST_PULL)
    is_scatter = not is_sampled or np.nanmean(pulls**2) <= _MOST_MEAN_SQUARED_PULL
    if np.nanmax(abs(pulls)) > _MOST_PULL or not is_scatter:
        return None
    when = "at every time" + (" that has a value" if np.isnan(values).any() else "")
    within = f", within errors of up to {np.nanmax(errors):.2g}" if is_sampled else ""
    return sentence(f"{title}: {level:.2f} {where} {when}{within}.")
