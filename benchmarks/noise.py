"""Whether stabilizers pay for their gates: each encoding's error under noise, after filtering."""

from matplotlib.figure import Figure

import fermicirc as fc
from fermicirc.reports.plots import style

ENCODINGS = ("jw", "compact", "af", "lsfs")
RATES = (0.0003, 0.001, 0.003, 0.01)
SHOTS = 40_000
RUN = {"time": 0.5, "steps": 4, "order": 2, "shots": SHOTS}
MODELS = {
    "3x2, U = 4": fc.hubbard(fc.grid(3, 2)),
    "4x4, U = 0": fc.hubbard(fc.grid(4, 4), u=0),
    "4x4 torus, U = 0": fc.hubbard(fc.grid(4, 4, periodic=True), u=0),
}


def cell(row):
    if row.note:
        return "too few kept"
    error = f"{1000 * row.rms_error:.1f} ± {1000 * row.rms_uncertainty:.1f}"
    return f"{error}{'*' * row.checks_stabilizers} ({row.kept_share:.0%})"


def stabilizers():
    """RMS error in thousandths (shots kept); * with stabilizers checked. Draws stabilizers.png"""
    yield ["model", "noise", *ENCODINGS]
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    panels = figure.subplots(1, len(MODELS), sharey=True)
    for (title, model), axes in zip(MODELS.items(), panels, strict=True):
        by_rate = []
        for rate in RATES:
            by_rate.append(fc.compare(model, ENCODINGS, error_rate=rate, **RUN).rows)
            yield [title, f"{rate:g}", *map(cell, by_rate[-1])]
        for name, rows in zip(ENCODINGS, zip(*by_rate, strict=True), strict=True):
            known = [(r, row) for r, row in zip(RATES, rows, strict=True) if not row.note]
            points = [(rate, row.rms_error, row.rms_uncertainty) for rate, row in known]
            label = f"{name}, {rows[0].total_two_qubit_gates:,} gates"
            axes.errorbar(*zip(*points, strict=True), label=label, **style(name))
        axes.set(title=title, xscale="log", yscale="log", xlabel="two-qubit gate error")
        axes.legend(fontsize=8, frameon=False)
    panels[0].set_ylabel("RMS error after filtering")
    figure.savefig("stabilizers.png", dpi=110)


def stabilizers_on_devices():
    """The same under the calibrated gate, idle and readout errors of two snapshots"""
    yield ["model", "snapshot", *ENCODINGS]
    for backend in ("fake_fez", "fake_miami"):
        for title in list(MODELS)[:2]:
            rows = fc.compare(MODELS[title], ENCODINGS, noisy=True, backend=backend, **RUN).rows
            yield [title, backend, *map(cell, rows)]


TABLES = (stabilizers, stabilizers_on_devices)
