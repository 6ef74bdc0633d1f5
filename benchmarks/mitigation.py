"""Mitigated runs on device snapshots, against the same circuits without noise.

If FERMICIRC_RECORDS names a folder, the runs' records are kept there and are not sampled again.
"""

import json
import os
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import fermicirc as fc


def model(*shape, **terms):
    return fc.hubbard(fc.grid(*shape), **terms)


def case(model, device, steps, shots, noise, *, dt=0.25, samples=5, energy="none", **circuit):
    checks = circuit.pop("check_stabilizers", False)
    building = {"backend": f"fake_{device}", "steps": steps, "time": steps * dt, **circuit}
    running = {"shots": shots, "noise": noise, "samples": samples, "energy": energy}
    return model, building, running | {"check_stabilizers": checks}


LONG = {"steps": 10, "shots": 100_000, "noise": "device", "samples": 10}
CHECKED = {"check_stabilizers": True}
# The method and its constants were chosen on these.
TUNING = {
    "2x2": case(model(2, 2), "fez", **LONG),
    "chain 4, U=6, u20d": case(model(4, u=6), "torino", initial="u20d", **LONG),
    "2x2, U=6, u20d": case(model(2, 2, u=6), "kingston", initial="u20d", **LONG),
    "2x2, ECR": case(model(2, 2), "brisbane", 8, 20_000, "device", samples=4),
    "chain 3, U=2, 2u0": case(model(3, u=2), "marrakesh", 10, 100_000, "device", initial="2u0"),
    "2x2, 2ud0, lsfs checked": case(
        model(2, 2), "fez", 6, 10_000, "pauli", encoding="lsfs", initial="2ud0", **CHECKED
    ),
    "3x2, U=6, 2ud0ud": case(model(3, 2, u=6), "fez", 6, 10_000, "pauli", initial="2ud0ud"),
    "chain 16, U=0": case(model(16, u=0), "fez", 8, 4000, "pauli", dt=0.15),
    "4x4, U=0": case(model(4, 4, u=0), "miami", 4, 4000, "pauli", dt=0.2),
    "5x4, U=0": case(model(5, 4, u=0), "kingston", 3, 4000, "pauli", dt=0.15),
}
# These were listed before any of them was run.
HELD_OUT = {
    "chain 3, U=8, ud2, parity": case(
        model(3, u=8), "sherbrooke", 8, 50_000, "device", encoding="parity", initial="ud2"
    ),
    "spinless 3x2, V=2, ternary": case(
        model(3, 2, spinless=True, v=2), "torino", 6, 50_000, "device", encoding="ternary"
    ),
    "chain 3, pairing 0.5": case(
        model(3, pairing=0.5), "pittsburgh", 8, 50_000, "device", energy="all"
    ),
    "2x2, U=8, 20ud": case(model(2, 2, u=8), "marrakesh", 6, 50_000, "device", initial="20ud"),
    "2x2, U=2, singlets": case(
        model(2, 2, u=2), "aachen", 8, 20_000, "pauli", initial="singlets", energy="all"
    ),
    "2x2, default shots": case(model(2, 2), "torino", 10, 4000, "pauli", energy="final"),
    "2x2, 2200, bk": case(model(2, 2), "berlin", 6, 20_000, "pauli", encoding="bk", initial="2200"),
    "2x2, compact": case(model(2, 2), "kingston", 6, 20_000, "pauli", encoding="compact"),
    "2x2, af checked": case(model(2, 2), "boston", 6, 20_000, "pauli", encoding="af", **CHECKED),
    "2x2, lsfs": case(model(2, 2), "miami", 4, 20_000, "pauli", encoding="lsfs", energy="final"),
    "chain 4, ramp of U, slater": case(
        fc.ramp(model(4, u=0), model(4, u=8)), "kyiv", 8, 20_000, "pauli", initial="slater"
    ),
    "chain 6, 222000": case(model(6), "marrakesh", 8, 10_000, "pauli", initial="222000"),
    "3x2": case(model(3, 2), "kingston", 6, 20_000, "pauli", energy="final"),
    "3x2, U=8, u2d0ud": case(model(3, 2, u=8), "miami", 5, 10_000, "pauli", initial="u2d0ud"),
    "3x3": case(model(3, 3), "boston", 3, 4000, "pauli", dt=0.15),
    "chain 30, U=0": case(model(30, u=0), "kingston", 6, 4000, "pauli", dt=0.15, samples=3),
    "6x6, U=0": case(model(6, 6, u=0), "miami", 3, 4000, "pauli", dt=0.1),
}
# The other series and their errors.
OTHERS = {
    "double_occupancy": "double_occupancy_errors",
    "neighbour_spin": "neighbour_spin_errors",
    "spin_correlations": "spin_correlation_errors",
    "energy": "energy_errors",
}
SCRATCH = tempfile.TemporaryDirectory()


@cache
def sampled(name):
    """The run's record."""
    folder = Path(os.environ.get("FERMICIRC_RECORDS", SCRATCH.name))
    path = folder / f"{name}.json"
    if not path.exists():
        built, building, running = (TUNING | HELD_OUT)[name]
        fc.run(fc.trotterize(built, **building), mitigate=True, seed=1, record=path, **running)
    return json.loads(path.read_text())


def analysed(record):
    path = Path(SCRATCH.name, "changed")
    path.write_text(json.dumps(record))
    return fc.fetch(path)


def thinned(record):
    """With as many shots in all its circuits as the run would have had without mitigation."""
    rng, circuits = np.random.default_rng(0), len(record["counts"])
    shots = record["shots"] * (circuits - 2) // (4 * circuits)
    counts = []
    for every in record["counts"]:
        drawn = rng.multivariate_hypergeometric(list(every.values()), shots)
        counts.append({bits: int(n) for bits, n in zip(every, drawn, strict=True) if n})
    return record | {"counts": counts}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def error_of(estimates, samples, name="occupations"):
    ideal = getattr(samples, f"ideal_{name}")
    pairs = zip(getattr(estimates, name), ideal, strict=True)
    return rms([value - wanted for value, wanted in pairs if value is not None])


def covered(samples, name, errors):
    """For each trusted value that is not fixed exactly, whether it is within two error bars."""
    best, ideal = samples.mitigated, getattr(samples, f"ideal_{name}")
    if ideal is None:
        return []
    found = zip(best.trusted, getattr(best, name), getattr(best, errors), ideal, strict=True)
    return [
        abs(miss) <= 2 * bar
        for trusted, values, bars, wanted in found
        if trusted and values is not None
        for miss, bar in zip(np.ravel(values - wanted), np.ravel(bars), strict=True)
        if abs(miss) > 1e-9
    ]


def share(flags):
    return f"{np.mean(flags):.0%}" if flags else ""


def rows(cases):
    yield [
        *("run", "snapshot", "noise", "steps", "shots", "raw", "filtered", "mitigated", "ratio"),
        *("equal shots", "no symmetry", "trusted", "within 2 bars", "others within"),
    ]
    ratios, inside, others_inside = [], [], []
    for name, (_, building, running) in cases.items():
        record = sampled(name)
        samples = analysed(record)
        errors = [error_of(one, samples) for one in (samples.raw, samples, samples.mitigated)]
        variants = thinned(record), record | {"orbits": list(range(len(record["orbits"])))}
        varied = [error_of(analysed(one).mitigated, samples) for one in variants]
        ratios.append(np.array([errors[2], *varied]) / errors[1])
        inside += (own := covered(samples, "occupations", "errors"))
        others_inside += (others := [f for pair in OTHERS.items() for f in covered(samples, *pair)])
        yield [
            *(name, samples.backend.removeprefix("fake_"), samples.noise),
            *(str(building["steps"]), f"{running['shots']:,}"),
            *(f"{error:.4f}" for error in errors),
            *(f"{ratio:.2f}" for ratio in ratios[-1]),
            f"{sum(samples.mitigated.trusted)}/{len(samples.times)}",
            *(share(own), share(others)),
        ]
    typical = (f"{ratio:.2f}" for ratio in np.median(ratios, axis=0))
    yield ["median, or all values", *[""] * 7, *typical, "", share(inside), share(others_inside)]


def mitigation_tuning():
    """RMS error of the occupations on the runs that the method was tuned on"""
    yield from rows(TUNING)


def mitigation_held_out():
    """RMS error of the occupations on runs that it was not tuned on"""
    yield from rows(HELD_OUT)


def mitigation_other_series():
    """Mitigated over filtered error on the held-out runs: the median, and the runs it won"""
    every = [analysed(sampled(name)) for name in HELD_OUT]
    yield ["series", "ratio", "won"]
    for name in OTHERS:
        ratios = [
            error_of(one.mitigated, one, name) / error_of(one, one, name)
            for one in every
            if getattr(one, f"ideal_{name}") is not None and getattr(one, name)[-1] is not None
        ]
        won = f"{sum(ratio < 1 for ratio in ratios)} of {len(ratios)}"
        yield [name, f"{np.median(ratios):.2f}", won]


def general_extrapolation(record):
    """IBM's default fit, exponential or else linear, to each Z with its readout corrected."""
    # Its public entry takes only a job that it has planned itself.
    from qiskit_mitigation.zne.extrapolation import _process_extrapolated_expectation_values as fit

    means = {}
    for setting, counts in zip(record["settings"], record["counts"], strict=True):
        signs = 1 - 2 * np.array([list(map(int, bits[::-1])) for bits in counts])
        key = setting["basis"], setting.get("time_index"), setting.get("fold")
        mean = np.average(signs, 0, list(counts.values()))
        means[key] = setting, dict(zip(setting["wires"], mean, strict=True))
    zeros, ones = (means[basis, None, None][1] for basis in ("zeros", "ones"))
    for index in range(len(record["times"])):
        folds = [means["occupations", index, fold] for fold in (None, "even", "odd", "all")]
        setting, row = folds[0][0], []
        for (bit,), sign in setting["parities"]:
            wire = setting["wires"][bit]
            seen, scale = np.array([z[wire] for _, z in folds]), (zeros[wire] - ones[wire]) / 2
            values = (seen - (zeros[wire] + ones[wire]) / 2) / scale
            errors = np.sqrt((1 - seen**2) / record["shots"]) / scale
            at_zero = fit(values, errors, "Z", [1, 2, 2, 3], ["exponential", "linear"])[0]
            row.append((1 - sign * at_zero) / 2)
        yield row


def mitigation_beside_ibm():
    """RMS error of the occupations from the same counts"""
    names = [*list(TUNING)[:3], "3x2", "3x3", "6x6, U=0"]
    every = [analysed(sampled(name)) for name in names]
    general = (list(general_extrapolation(sampled(name))) for name in names)
    misses = (found - one.ideal_occupations for found, one in zip(general, every, strict=True))
    yield ["", *names]
    yield ["fermicirc", *(f"{error_of(one.mitigated, one):.4f}" for one in every)]
    yield ["qiskit-mitigation", *(f"{rms(miss):.4f}" for miss in misses)]


TABLES = [mitigation_tuning, mitigation_held_out, mitigation_other_series, mitigation_beside_ibm]
