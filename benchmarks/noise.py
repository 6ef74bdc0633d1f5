"""Which encoding gives the best answer under noise, with filters alone and with mitigation."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure

import fermicirc as fc
from fermicirc.reports.plots import style

ENCODINGS = ("jw", "compact", "compact-shared", "af", "lsfs")
RUN = {"time": 0.5, "steps": 4, "order": 2}
# Mitigation takes 1.3 times the shots that it is given, and at two times its calibration 6% more.
MITIGATION = 1.3 * 1.06


def stripes(width, height, u=0):
    """Stripes of spin two sites wide, which keep their signal to the last time."""
    initial = "".join("ud"[x // 2 % 2] for _ in range(height) for x in range(width))
    return fc.hubbard(fc.grid(width, height), u=u), initial


def rms(values):
    return 1000 * np.sqrt(np.mean(np.square(values)))


def local_checks():
    """RMS error of the last occupations in thousandths (shots kept), against the same circuit"""
    yield [
        *("lattice, gate error, shots", "encoding", "checked", "raw", "numbers", "local"),
        *("mitigated", "within 2 bars"),
    ]
    for side, rate, shots in [(6, 0.002, 100_000), (6, 0.005, 100_000), (8, 0.002, 10_000)]:
        model, initial = stripes(side, side)
        for name in ("jw", "compact", "af", "lsfs"):
            evolution = fc.trotterize(model, name, initial=initial, **RUN)
            options = {"samples": 1, "energy": "none", "error_rate": rate, "seed": 1}
            plain = fc.run(evolution, shots=shots, **options)
            ideal, cells, checked = plain.ideal_occupations[-1], [], ""
            runs = [plain]
            if name != "jw":
                runs.append(fc.run(evolution, shots=shots, check_stabilizers="local", **options))
                checked = next(n for n in runs[-1].notes if "are checked" in n).split(" stab")[0]
            for run in runs:
                cells.append(f"{rms(run.occupations[-1] - ideal):.0f} ({run.kept_share[-1]:.0%})")
            fewer = int(shots / MITIGATION) // 40 * 40
            checks = {"check_stabilizers": "local"} if name == "lsfs" else {}
            best = fc.run(evolution, shots=fewer, mitigate=True, **options, **checks).mitigated
            misses = best.occupations[-1] - ideal
            yield [
                *(f"{side}x{side}, {rate}, {shots:,}", name, checked),
                *(f"{rms(plain.raw.occupations[-1] - ideal):.0f}", *[*cells, ""][:2]),
                f"{rms(misses):.1f}" + " (not trusted)" * (not best.trusted[-1]),
                f"{np.mean(abs(misses) <= 2 * best.errors[-1]):.0%}",
            ]


@cache
def rehearsed(shape, u, noise):
    model, initial = stripes(*shape, u)
    source = {"backend": noise} if isinstance(noise, str) else {"error_rate": noise}
    return fc.compare(
        model, ENCODINGS, mitigate=True, shots=4000, initial=initial, **RUN, **source
    ).rows


def cell(row):
    if not row.note:
        return f"{1000 * row.rms_error_over_time:.1f} ± {1000 * row.rms_uncertainty_over_time:.1f}"
    return "cannot run" if row.kept_share is None else "not trusted"


def stabilizers():
    """Mitigated RMS error over time in thousandths, against exact. Draws stabilizers.png"""
    yield ["model", "gate error", *ENCODINGS]
    figure, rates = Figure(figsize=(10, 3.1), layout="constrained"), (0.001, 0.005)
    models = [((3, 2), 4), ((4, 4), 0), ((6, 6), 0), ((8, 8), 0)]
    for (shape, u), axes in zip(models, figure.subplots(1, 4, sharey=True), strict=True):
        title = f"{shape[0]}x{shape[1]}, U = {u}"
        for rate in rates:
            yield [title, f"{rate:g}", *map(cell, rehearsed(shape, u, rate))]
        for index, name in enumerate(ENCODINGS):
            rows = [rehearsed(shape, u, rate)[index] for rate in rates]
            points = [(row.rms_error_over_time, row.rms_uncertainty_over_time) for row in rows]
            # A value that is not trusted is None, and so NaN, which is not drawn.
            axes.errorbar(rates, *np.array(points, dtype=float).T, label=name, **style(name))
        axes.set(title=title, xscale="log", yscale="log", xlabel="two-qubit gate error")
        axes.set_xticks(rates, [f"{rate:g}" for rate in rates])
        axes.set_xticks([], minor=True)
    for rate in rates:
        yield ["3x3, U = 4", f"{rate:g}", *map(cell, rehearsed((3, 3), 4, rate))]
    figure.axes[0].set_ylabel("RMS error after mitigation")
    figure.axes[0].legend(fontsize=8, frameon=False)
    figure.savefig("stabilizers.png", dpi=110)


def stabilizers_on_devices():
    """The same under the calibrated gate, idle and readout errors of two snapshots"""
    yield ["model", "snapshot", *ENCODINGS]
    for backend in ("fake_fez", "fake_miami"):
        for shape, u in [((3, 2), 4), ((4, 4), 0)]:
            title = f"{shape[0]}x{shape[1]}, U = {u}"
            yield [title, backend, *map(cell, rehearsed(shape, u, backend))]


TABLES = (local_checks, stabilizers, stabilizers_on_devices)
