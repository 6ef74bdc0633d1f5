"""Simulating emitted gates: ten second-order steps to time 1, at U = 4 from the Néel state."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from speed import ENCODINGS, seconds

import fermicirc as fc
from fermicirc.evolution.core import compiled_of
from fermicirc.simulation.noiseless import noiseless_values


def quench(shape, name="jw", u=4.0, **options):
    return fc.trotterize(fc.hubbard(fc.grid(*shape), u=u), name, **options)


def _warm_up():
    """Numba's kernels are compiled once after installing, and loaded once in each process."""
    fc.simulate(quench((2, 2)), method="sector")


def _ffsim_seconds(width, height):
    """Its product formula and its exact evolution, both to the last time only."""
    import ffsim
    from scipy.sparse.linalg import expm_multiply

    sites = width * height
    operator = ffsim.fermi_hubbard_2d(width, height, 1.0, 4.0)
    hamiltonian = ffsim.DiagonalCoulombHamiltonian.from_fermion_operator(operator)
    filled = [[k for k in range(sites) if (k % width + k // width) % 2 == spin] for spin in (0, 1)]
    start, sector = ffsim.slater_determinant(sites, filled), (sites, tuple(map(len, filled)))
    options = {"norb": sites, "nelec": sector[1], "n_steps": 10, "order": 1}
    formula = partial(ffsim.simulate_trotter_diag_coulomb_split_op, start, hamiltonian, 1.0)
    generator = -1j * ffsim.linear_operator(hamiltonian, *sector)
    trace = -1j * ffsim.trace(hamiltonian, *sector)
    return (
        seconds(lambda: formula(**options)),
        seconds(lambda: expm_multiply(generator, start, traceA=trace)),
    )


def beside_ffsim():
    """Seconds from the lattice on. With the exact answer, fermicirc reads both at 11 times"""
    _warm_up()
    yield ["", "circuit alone", "with the exact answer", "share of ffsim's time"]
    for shape, names in (((3, 3), ("jw",)), ((4, 3), ENCODINGS)):
        formula, exact = _ffsim_seconds(*shape)
        label = "x".join(map(str, shape))
        yield [f"{label}, ffsim", f"{formula:.2f}", f"{formula + exact:.2f}", "1"]
        for name in names:
            build = partial(quench, shape, name)
            alone = seconds(lambda b=build: noiseless_values(compiled_of(b()), [0, 10], [[], []]))
            both = seconds(lambda b=build: fc.simulate(b(), method="sector"))
            share = both / (formula + exact)
            yield [f"{label}, {name}", f"{alone:.2f}", f"{both:.2f}", f"{share:.2f}"]


def _measured(build, method):
    """Seconds, added MiB, peak MiB and the last infidelity."""

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    _warm_up()
    before, results = peak(), []
    spent = seconds(lambda: results.append(fc.simulate(build(), method=method).infidelity), 1)
    return spent, peak() - before, peak(), None if results[0] is None else results[0][-1]


def _in_a_fresh_process(build, method="sector"):
    # A spawned process would inherit this one's peak.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, build, method).result()


def _row(label, spent, added, peak, infidelity):
    shown = "no exact answer" if infidelity is None else f"{infidelity:.2g}"
    return [label, f"{spent:.1f}", f"{peak:.0f}", shown]


def sector_growth():
    """The sector method with its exact answer, for ten times the states"""
    yield ["", "states", "seconds", "added MiB"]
    small = _in_a_fresh_process(partial(quench, (6, 2)))
    yield ["6x2, 6 + 6 particles", f"{924**2:,}", f"{small[0]:.1f}", f"{small[1]:.0f}"]
    large = _in_a_fresh_process(partial(quench, (7, 2), initial="ududud0dududu0"))
    yield ["7x2, 6 + 6 particles", f"{3003**2:,}", f"{large[0]:.1f}", f"{large[1]:.0f}"]
    ratios = 3003**2 / 924**2, large[0] / small[0], large[1] / small[1]
    yield ["grows", *(f"{ratio:.1f}" for ratio in ratios)]


def wide_lattices():
    """Many modes, with the exact answer: few particles by the sector method, and U = 0 by free"""
    yield ["", "seconds", "peak MiB", "infidelity"]
    middle = "0" * 27 + "ud" + "0" * 6 + "du" + "0" * 27
    yield _row(
        "8x8, 2 + 2 particles, jw", *_in_a_fresh_process(partial(quench, (8, 8), initial=middle))
    )
    for name in ENCODINGS:
        found = _in_a_fresh_process(partial(quench, (16, 16), name, 0.0), "free")
        yield _row(f"16x16, U = 0, {name}", *found)


def half_filled_4x4():
    """166 million states by the sector method, with the exact answer if 12 GiB are free"""
    yield ["", "seconds", "peak MiB", "infidelity"]
    yield _row("4x4, 8 + 8 particles, jw", *_in_a_fresh_process(partial(quench, (4, 4))))


def pauli_noise():
    """`run` with Pauli noise: 4,000 shots at each step, and the energy after the last"""
    yield ["", "steps", "qubits", "seconds"]
    rows = [((3, 2), name, 4.0, "fake_fez", 10) for name in ("jw", "compact", "af", "lsfs")]
    rows += [((3, 3), "jw", 4.0, "fake_fez", 10), ((6, 6), "jw", 0.0, "fake_miami", 3)]
    for shape, name, u, backend, steps in rows:
        evolution = quench(shape, name, u, backend=backend, steps=steps)
        spent = seconds(partial(fc.run, evolution, shots=4000, seed=1, noise="pauli"), 1)
        label = f"{shape[0]}x{shape[1]}, U = {u:g}, {name} on {backend}"
        yield [label, str(steps), str(len(compiled_of(evolution).active_wires)), f"{spent:.0f}"]


TABLES = (beside_ffsim, sector_growth, wide_lattices, half_filled_4x4, pauli_noise)
