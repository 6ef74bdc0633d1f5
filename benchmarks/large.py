"""Past exact sizes: matrix product states, linked clusters and the forecast."""

import multiprocessing
import re
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import numpy as np
from speed import ENCODINGS, seconds

import fermicirc as fc
from fermicirc.reference import exact
from fermicirc.simulation import stand_ins
from fermicirc.simulation.engines import all_engines, local
from fermicirc.support.checks import TooLargeError

HOW_TO = Path(__file__).parents[1] / "docs" / "how-to"
warnings.filterwarnings("ignore", "the (bond dimension|error of the sum)")


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _fresh(work, *arguments):
    # A spawned process would inherit this one's peak.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


def _timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _tenpy(bond, readings):
    from tenpy import MPS, FermiHubbardChain, TEBDEngine

    model = FermiHubbardChain({"L": 30, "t": 1.0, "U": 4.0, "cons_N": "N", "cons_Sz": "Sz"})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    cuts = {"chi_max": bond, "svd_min": 1e-8}
    steps = {"order": 2, "dt": 0.1, "N_steps": 10 // readings, "trunc_params": cuts}
    engine = TEBDEngine(state, model, steps)
    for _ in range(readings):
        engine.run()
        state.expectation_value("Nu")


def beside_tenpy():
    """Seconds for ten steps of a chain of 30, read at the last time, and in brackets at 11 times"""
    yield ["bond dimension", "TeNPy's TEBD", "jw", "slowest encoding", "largest ratio"]
    model = fc.hubbard(fc.grid(30))
    for bond in (64, 256):
        theirs, ours = [seconds(partial(_tenpy, bond, n)) for n in (1, 10)], {}
        for name in ENCODINGS:
            run = partial(
                fc.simulate, fc.trotterize(model, name), method="mps", bond_dimension=bond
            )
            ours[name] = [seconds(partial(run, samples=n), 2) for n in (1, 10)]
        slowest = np.max(list(ours.values()), axis=0)
        cells = (f"{last:.1f} ({every:.1f})" for last, every in (theirs, ours["jw"], slowest))
        yield [str(bond), *cells, "{:.1f} ({:.1f})".format(*slowest / theirs)]


def _reference(model, method, total, steps, bond=128):
    evolution = fc.trotterize(model, time=total, steps=steps)
    result, circuit = _timed(lambda: fc.simulate(evolution, method=method, bond_dimension=bond))
    reference, spent = _timed(lambda: result.reference)
    return reference, result.error[-1], circuit, spent, _peak()


def chain_of_60():
    """The reference of a chain of 60 at U = -2, after steps of 0.25"""
    yield ["time", "bond dimension", "n↑ at the centre", "its `error`", "seconds", "peak MiB"]
    for total, bond in ((2, 128), (3, 256)):
        model = fc.hubbard(fc.grid(60), u=-2.0)
        reference, _, _, spent, peak = _fresh(_reference, model, "mps", total, 4 * total, bond)
        value, error = reference.occupations[-1, 30], reference.error[-1]
        yield [
            str(total),
            f"2·{bond}",
            "none" if np.isnan(value) else f"{value:.6f}",
            f"{error:.1g}",
            f"{spent:.0f}",
            f"{peak:.0f}",
        ]


def planes():
    """`local` at U = 4 from the Néel state, for five steps to time 0.5"""
    yield ["", "circuit's `error`", "seconds", "reference's `error`", "seconds", "peak MiB"]
    for side, width in ((6, 0), (8, 0), (8, 2)):
        energies = np.random.default_rng(0).uniform(-width, width, side**2)
        model = fc.hubbard(fc.grid(side, side), epsilon=energies)
        reference, error, circuit, spent, peak = _fresh(_reference, model, "local", 0.5, 5)
        label = f"{side}x{side}{', disordered' * bool(width)}"
        yield [
            label,
            f"{error:.4f}",
            f"{circuit:.0f}",
            f"{reference.error[-1]:.4f}",
            f"{spent:.0f}",
            f"{peak:.0f}",
        ]


def _doubles(model):
    sites = range(model.num_sites * model.spinful)
    return {f"d{i}": fc.number(i) * fc.number(i + model.num_sites) for i in sites}


def _local_values(result, prefix=""):
    found = (getattr(result, prefix + name) for name in ("occupations", "observables"))
    return np.column_stack([next(found), *next(found).values()])


def _between_sites(model):
    """Hops, currents and correlations from the middle site to each of the others."""
    count, found = model.num_sites, {}
    origin = count // 2
    for site in set(range(count)) - {origin}:
        hop = fc.creation(origin) * fc.annihilation(site)
        terms = {"hop": hop, "current": 1j * hop, "density": fc.number(origin) * fc.number(site)}
        if model.spinful:
            down = fc.creation(origin + count) * fc.annihilation(site + count)
            terms |= {"pair": hop * down, "exchange": hop * down.adjoint()}
        found |= {f"{name} {site}": (term + term.adjoint()) / 2 for name, term in terms.items()}
    return found


def _without_exact(evolution, method, observables=_doubles, **options):
    """An approximate method as it runs where the exact answer does not fit."""
    with patch.object(all_engines()[method], "reference", side_effect=TooLargeError):
        return fc.simulate(
            evolution, method=method, observables=observables(evolution.model), **options
        )


def four_by_four():
    """`local` beside the exact 4x4 lattice at half filling, by boxes of up to 4x3. Takes 9 GiB"""
    yield ["time", "largest error", "its `error`"]
    model, fractions = fc.hubbard(fc.grid(4, 4)), [1 / 3, 2 / 3, 5 / 6, 1]
    reference = _without_exact(fc.trotterize(model, time=0.6, steps=6), "local").reference
    state = fc.trotterize(model, steps=1).__record__.state
    sector = exact.conserved_sector([model], state)
    vectors = exact.evolve([exact.Interval(model, 0.6, fractions)], sector, state)
    next(vectors)
    for index, vector in zip((2, 4, 5, 6), vectors, strict=True):
        doubles = [sector.expectation(one, vector) for one in _doubles(model).values()]
        miss = abs(np.r_[sector.occupations(vector), doubles] - _local_values(reference)[index])
        yield [f"{index / 10:g}", f"{miss.max():.1e}", f"{reference.error[index]:.1e}"]


def _held_out():
    """Models that no constant of the estimates was chosen on."""
    random, grid = np.random.default_rng(7), fc.grid

    def lit(lattice):
        return fc.driven(lambda now: fc.hubbard(lattice, t=np.exp(0.8j * np.sin(5 * now)), u=5))

    def disordered(lattice, **values):
        return fc.hubbard(lattice, epsilon=random.uniform(-4, 4, lattice.num_sites), **values)

    yield "mps", "chain of 10, doped", fc.hubbard(grid(10), u=6, v=1), "udu0d0udu0", 3
    yield "mps", "chain of 10, disordered", disordered(grid(10), u=2), None, 3
    yield "mps", "chain of 40, U = 0, disordered", disordered(grid(40), u=0), None, 2
    yield "mps", "4x2, t-J", fc.t_j(grid(4, 2)), "ud0ud0ud", 3
    yield "mps", "chain of 8, driven", lit(grid(8)), None, 2
    yield "local", "4x3, doped", fc.hubbard(grid(4, 3), u=8), "udu0dud0u0du", 0.8
    yield "local", "4x3, disordered", disordered(grid(4, 3), v=0.5), None, 0.8
    yield "local", "5x4, six electrons", fc.hubbard(grid(5, 4), u=-3), "0000002u0000d2000000", 0.8
    yield "local", "8x8, U = 0, disordered", disordered(grid(8, 8), u=0, spinless=True), None, 1.2
    yield "local", "3x3, driven", lit(grid(3, 3)), None, 0.6
    yield "local", "triangular 4x3", fc.hubbard(fc.triangular(4, 3), u=6), None, 0.4


def estimates():
    """The real error over the estimate, at the trusted times, for circuits and references"""
    yield ["", "method", "trusted times", "largest error", "error over estimate: median", "worst"]
    for method, label, model, initial, total in _held_out():
        evolution = fc.trotterize(model, time=total, steps=8, initial=initial)
        true, pairs, count = fc.simulate(evolution, observables=_doubles(model)), [], 0
        # No cluster may be the whole lattice, which would be exact.
        with patch.object(local, "MOST_SITES", min(model.num_sites - 1, 12)):
            for bond in (16, 48) if method == "mps" else (1,):
                result = _without_exact(evolution, method, bond_dimension=bond)
                for found, prefix in ((result, ""), (result.reference, "exact_")):
                    misses = abs(_local_values(found) - _local_values(true, prefix)).max(axis=1)
                    pairs += np.c_[misses, found.error][found.trusted][1:].tolist()
                    count += 8
        misses, errors = np.transpose(pairs)
        ratios = (misses / errors)[misses > 1e-7]
        figures = f"{misses.max():.1g}", f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"
        yield [label, method, f"{len(pairs)} of {count}", *figures]


def between_sites():
    """The real error over its bar, for hops, currents and correlations at every distance"""
    yield ["", "method", "trusted times", "largest error", "error over bar: median", "worst"]
    for method, label, model, initial, total in _held_out():
        evolution = fc.trotterize(model, time=total / 2, steps=8, initial=initial)
        true, pairs, trusted = fc.simulate(evolution, observables=_between_sites(model)), [], []
        with patch.object(local, "MOST_SITES", min(model.num_sites - 1, 9)):
            for bond in (16, 48) if method == "mps" else (1,):
                result = _without_exact(evolution, method, _between_sites, bond_dimension=bond)
                known = (result, true.observables), (result.reference, true.exact_observables)
                for found, right in known:
                    trusted += found.trusted[1:]
                    for name, values in found.observables.items():
                        both = np.c_[abs(values - right[name]), found.observable_errors[name]]
                        pairs += both[found.trusted].tolist()
        misses, bars = np.transpose([pair for pair in pairs if pair[0] > 1e-7])
        ratios = misses / bars
        figures = f"{misses.max():.1g}", f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"
        yield [label, method, f"{sum(trusted)} of {len(trusted)}", *figures]


def _forecast_cases():
    grid, hubbard = fc.grid, fc.hubbard
    yield "chain of 5, kingston", hubbard(grid(5), u=3), "jw", {"backend": "fake_kingston"}, {}
    yield (
        "2x2 af, marrakesh",
        hubbard(grid(2, 2)),
        "af",
        {"backend": "fake_marrakesh", "steps": 2},
        {},
    )
    yield "3x2 t-J", fc.t_j(grid(3, 2)), "jw", {"initial": "udu0d0"}, {"error_rate": 0.001}
    yield (
        "chain of 4, ground",
        hubbard(grid(4), epsilon=[2, 0, 0, 0]),
        "jw",
        {"initial": "ground"},
        {"error_rate": 0.003},
    )
    rate, checked = {"error_rate": 0.002}, {"error_rate": 0.002, "check_stabilizers": "local"}
    yield "3x3 compact, local checks", hubbard(grid(3, 3)), "compact", {"time": 0.6}, checked
    yield (
        "3x3 bk, doped, U = 8",
        hubbard(grid(3, 3), u=8),
        "bk",
        {"initial": "udud0dud0", "steps": 2},
        rate,
    )
    yield "6x6 jw, U = 0", hubbard(grid(6, 6), u=0), "jw", {"time": 0.4, "steps": 2}, rate
    yield "chain of 30, U = 0, fez", hubbard(grid(30), u=0), "jw", {"backend": "fake_fez"}, {}


def forecasts():
    """Forecast over real RMS error, as a range over the times, beside two runs of 4,000 shots"""
    yield [
        "",
        "state",
        "kept share, off by",
        "filtered",
        "with a mean field",
        "mitigated",
        "trusted times",
    ]
    for label, model, encoding, circuit, options in _forecast_cases():
        evolution = fc.trotterize(model, encoding, **{"time": 1.0, "steps": 4} | circuit)
        rate, off, cells = options.get("error_rate"), 0, []
        options = {k: v for k, v in options.items() if k != "error_rate"} | {"energy": "none"}
        for mitigate in (False, True):
            runs = [
                fc.run(
                    evolution,
                    mitigate=mitigate,
                    noise="pauli",
                    error_rate=rate,
                    seed=seed,
                    **options,
                )
                for seed in (1, 2)
            ]
            misses = [np.array((r.mitigated or r).occupations) - r.ideal_occupations for r in runs]
            real = np.sqrt(np.mean(np.square(misses), axis=(0, 2)))
            plan = fc.experiment(evolution, mitigate=mitigate, seed=1, **options)
            every = [forecast := plan.forecast(error_rate=rate)]
            if not mitigate and "itself" in forecast.notes[-1] and "ground" not in label:
                with patch.object(stand_ins, "MOST_EXACT_BITS", -1):
                    every.append(plan.forecast(error_rate=rate))
            for one in every:
                off = max(off, abs(np.subtract(one.kept_share, runs[0].kept_share)).max())
                ratios = np.array(one.errors[1:], dtype=float) / real[1:]
                cells.append(f"{ratios.min():.1f}–{ratios.max():.1f}")
        state = "exact" if "itself" in forecast.notes[-1] else "mean field"
        trusted = f"{sum(forecast.trusted)} for {sum(runs[0].mitigated.trusted)}"
        yield [
            label,
            state,
            f"{off:.3f}",
            cells[0],
            cells[1] * (len(cells) > 2),
            cells[-1],
            trusted,
        ]


def _page(name, changes):
    """The seconds that a how-to spends in each step, and its peak memory."""
    text, spent = (HOW_TO / name).read_text(), {}
    for old, new in changes:
        text = text.replace(old, new)
    from fermicirc.sampling import experiments

    def clocked(owner, key):
        def call(*arguments, work=getattr(owner, key), **options):  # noqa: B008
            result, own = _timed(lambda: work(*arguments, **options))
            spent[key] = spent.get(key, 0) + own
            return result

        setattr(owner, key, call)

    steps = (fc, "trotterize"), (fc.Experiment, "forecast"), (fc.Experiment, "export")
    for step in (steps := (*steps, (experiments, "with_references"))):
        clocked(*step)
    code = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[:2])
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(StringIO()):
        total = _timed(lambda: exec(code, {}))[1]
    return [*(spent[key] for _, key in steps), total, _peak()]


def whole_way():
    """The two how-tos, in seconds and peak MiB, and at about ten times the sites"""
    yield ["", "fitting", "forecast", "export", "reference", "in all", "peak MiB"]
    # No device holds a chain of 600.
    short = [
        (', backend="fake_fez"', ""),
        ("forecast()", "forecast(error_rate=0.002)"),
        ("time=2.0, steps=8", "time=1.0, steps=4"),
    ]
    for label, name, changes in (
        ("chain of 60, as written", "long-chain.md", []),
        ("6x6, as written", "large-lattice.md", []),
        ("chain of 60, all-to-all, to time 1", "long-chain.md", short),
        ("chain of 600, the same", "long-chain.md", [*short, ("grid(60)", "grid(600)")]),
        ("19x19", "large-lattice.md", [("grid(6, 6)", "grid(19, 19)")]),
    ):
        yield [label, *(f"{figure:,.0f}" for figure in _fresh(_page, name, changes))]


TABLES = (
    beside_tenpy,
    chain_of_60,
    planes,
    four_by_four,
    estimates,
    between_sites,
    forecasts,
    whole_way,
)
