"""Line and bar plots. Each encoding, and each kind of estimate, keeps one colour and marker."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fermicirc.encodings.registry import encoding_names
from fermicirc.reports.report import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By label: x and y, and optionally the errors of y.
Curves = Mapping[str, Sequence[Any]]
_MARKERS = "osD^v<>Ph*"
_REFERENCES = {"exact": "-", "bound": "--", "reference": "--"}
_ESTIMATES = {"raw": ("#8a929e", "x"), "filtered": ("#1f6fb4", "o"), "mitigated": ("#d95f02", "s")}
_ESTIMATES |= {"circuit": _ESTIMATES["filtered"], "Trotter": ("#1b9e77", "^")}
_MOST_TICKS = 8
_MOST_MARKERS = 16


def style(label: str) -> dict[str, Any]:
    """Return the colour and marker of a curve, which the first word of its label decides."""
    name, names = label.split()[0], encoding_names()
    if name in _ESTIMATES:
        return dict(zip(("color", "marker"), _ESTIMATES[name], strict=True), markersize=4)
    if name not in names:
        return {"color": "black", "linestyle": _REFERENCES.get(name, "-"), "linewidth": 1.2}
    index = names.index(name) % len(_MARKERS)
    return {"color": f"C{index}", "marker": _MARKERS[index], "markersize": 4, "linewidth": 1}


def curves(
    title: str,
    x_label: str,
    y_label: str,
    lines: Curves,
    *,
    log: str = "",
    dots: bool = False,
    untrusted_from: float | None = None,
    bands: bool = False,
) -> Panel:
    """Plot labelled curves.

    `log` names the logarithmic axes. With `dots`, curves that have markers are not joined by lines.
    The plot is shaded to the right of `untrusted_from`. With `bands`, errors are shaded too.
    """

    def draw(axes: Axes) -> None:
        from matplotlib.ticker import LogLocator

        dashes: dict[str, Any] = {}
        for label, (x, y, *errors) in lines.items():
            options = style(label)
            if "marker" in options:
                cycle = dashes.setdefault(label.split()[0], itertools.cycle(["-", "--", ":", "-."]))
                options |= {"linestyle": "" if dots else next(cycle), "fillstyle": "none"}
                options["markevery"] = len(x) // _MOST_MARKERS + 1
            elif len(x) <= _MOST_MARKERS and label.split()[0] != "bound":
                # So that nobody takes the straight pieces between few points for values.
                options |= {"marker": ".", "markersize": 4}
            axes.plot(x, y, label=label, **options)
            if errors and bands:
                axes.fill_between(
                    x, y - errors[0], y + errors[0], color=options["color"], alpha=0.2, lw=0
                )
            elif errors:
                axes.errorbar(x, y, errors[0], fmt="none", ecolor=options["color"], elinewidth=1)
        if untrusted_from is not None:
            left, right = axes.get_xlim()
            axes.axvspan(
                untrusted_from, right, color="#000000", alpha=0.08, lw=0, label="untrusted"
            )
            axes.set_xlim(left, right)
        positive = any(value > 0 for line in lines.values() for value in line[1])
        axes.set(
            xlabel=x_label, ylabel=y_label, yscale="log" if "y" in log and positive else "linear"
        )
        low, high = axes.get_ylim()
        if axes.get_yscale() == "log" and high < 1000 * low:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        if "x" in log:
            axes.set_xscale("log", base=2)
            ticks = sorted({value for line in lines.values() for value in line[0]})
            if len(ticks) <= _MOST_TICKS:
                axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
                axes.set_xticks([], minor=True)
        axes.grid(alpha=0.25)
        if lines:
            axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))

    return Panel(title, draw)


def bars(title: str, values: Mapping[str, float]) -> Panel:
    """Plot one labelled bar for each encoding."""

    def draw(axes: Axes) -> None:
        colours = [style(name)["color"] for name in values]
        drawn = axes.barh(list(values), list(values.values()), color=colours)
        labels = [f"{v:,}" if isinstance(v, int) else f"{v:.3g}" for v in values.values()]
        axes.bar_label(drawn, labels, padding=3)
        axes.invert_yaxis()
        axes.margins(x=0.15)

    return Panel(title, draw)
