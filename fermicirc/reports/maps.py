"""Values by site as pictures: against time, and on the lattice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fermicirc.reports.report import Panel
from fermicirc.support.arrays import Array
from fermicirc.tables.series import spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FRAMES = 4
_MOST_LABELS = 12


class Scale(NamedTuple):
    """The colours of a map, and the values at their two ends."""

    colours: str
    low: float
    high: float


def colour_scale(values: Array, signed: bool, errors: Array | None = None) -> Scale:
    """Choose a colour scale wide enough that round-off or shot noise does not show a pattern."""
    least = 0.05 if errors is None else max(0.05, 5 * np.nanmax(errors))
    if signed:
        reach = max(np.nanmax(abs(values)), least)
        return Scale("RdBu_r", -reach, reach)
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(least - (high - low) / 2, 0)
    return Scale("viridis", low - margin, high + margin)


def time_map(
    title: str, clock: str, times: Array, values: Array, scale: Scale, names: Sequence[str] = ()
) -> Panel:
    """Draw `values` as colours, with time across and sites, or the given `names`, upward."""

    def draw(axes: Axes) -> None:
        rows = np.arange(values.shape[1])
        mesh = axes.pcolormesh(times, rows, values.T, shading="nearest", rasterized=True)
        mesh.set(cmap=scale.colours, clim=(scale.low, scale.high))
        ticks = range(0, len(rows), -(-len(rows) // _MOST_LABELS))
        axes.set_yticks(ticks, [names[k] if names else str(k) for k in ticks], parse_math=False)
        axes.set(xlabel=clock, ylabel="" if names else "site")
        axes.figure.colorbar(mesh, ax=axes)

    return Panel(title, draw)


def lattice_frames(
    title: str, times: Sequence[float], values: Array, scale: Scale, sites: Array, bonds: Array
) -> Panel:
    """Draw values on the lattice at four times. `sites` holds the positions in the plane."""

    def draw(axes: Axes) -> None:
        from matplotlib.collections import EllipseCollection, LineCollection

        lengths = np.linalg.norm(sites[bonds[:, 0]] - sites[bonds[:, 1]], axis=1)
        # A bond that wraps round would cross the whole picture.
        direct, places = bonds[lengths < 1.5 * lengths.min()], sites - sites.min(axis=0)
        size = 0.8 * lengths.min()
        pitch = places.max(axis=0) * (1.12, 1.2) + 2.2 * size
        # Times that are not trusted have no values, and come last.
        known = int(np.flatnonzero(np.isfinite(values).any(axis=1))[-1]) + 1
        for frame, index in enumerate(spread(known, _FRAMES)):
            moved = places + pitch * (frame % 2, -(frame // 2))
            axes.add_collection(LineCollection(list(moved[direct]), colors="#b8bec8", zorder=0))
            discs = EllipseCollection(
                size, size, 0, units="xy", offsets=moved, offset_transform=axes.transData
            )
            discs.set(array=values[index], edgecolor="#555555", linewidth=0.4)
            discs.set(cmap=scale.colours, clim=(scale.low, scale.high))
            axes.add_collection(discs)
            corner = (moved[:, 0].mean(), moved[:, 1].max() + 0.6 * size)
            axes.text(*corner, f"time {times[index]:.3g}", ha="center", va="bottom", fontsize=8)
            axes.update_datalim([moved.min(axis=0) - size, moved.max(axis=0) + 1.5 * size])
        axes.autoscale_view()
        axes.set_aspect("equal")
        axes.axis("off")
        axes.figure.colorbar(discs, ax=axes)

    return Panel(title, draw)
