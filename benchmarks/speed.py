"""Time and memory, beside other tools. Only ratios within one run mean anything."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import fermicirc as fc

ENCODINGS = ("jw", "bk", "sbk", "lsfs", "af", "compact", "parity", "ternary", "bk-seeley")
LOCAL = ("lsfs", "af", "compact")


def seconds(work, repeats=3):
    """The best of a few runs; one, if it is slow."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
        if best > 2:
            break
    return best


def square(side):
    return fc.hubbard(fc.grid(side, side))


def mapped(build, name, **options):
    model = build()
    return fc.get_encoding(name, model).encode(model.hamiltonian, **options)


def mapping():
    """Seconds to map to a SparsePauliOp, and in brackets how many times faster than ffsim"""
    import ffsim
    import openfermion
    import peers
    from qiskit_nature.second_q.mappers import JordanWignerMapper

    integrals = peers.random_integrals(16)
    builders = [lambda: square(32), lambda: square(64), lambda: fc.molecule(*integrals)]
    yield ["", "32x32", "64x64", "16 dense orbitals"]
    lattices = [ffsim.fermi_hubbard_2d(side, side, 1.0, 4.0) for side in (32, 64)]
    molecule = ffsim.MolecularHamiltonian(*integrals)
    base = [seconds(lambda op=op: ffsim.qiskit.jordan_wigner(op)) for op in lattices]
    base.append(seconds(lambda: ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(molecule))))

    def row(label, times):
        pairs = zip(times, base, strict=True)
        return [label, *("" if t is None else f"{t:.3f} ({b / t:.1f})" for t, b in pairs)]

    for name in ENCODINGS:
        usable = [*builders[:2], None] if name == "compact" else builders
        yield row(name, [b and seconds(lambda b=b, name=name: mapped(b, name)) for b in usable])
    sparse = [seconds(lambda b=b: mapped(b, "bk", sparse=True)) for b in builders]
    yield row("bk, to SparseObservable", sparse)
    yield row("ffsim JW", base)
    theirs = [peers.as_openfermion(build()) for build in builders]
    times = [seconds(lambda op=op: openfermion.bravyi_kitaev(op)) for op in theirs]
    yield row("OpenFermion BK, to its own type", times)
    nature = peers.as_qiskit_nature(square(32))
    yield row(
        "Qiskit Nature JW", [seconds(lambda: JordanWignerMapper().map(nature), 1), None, None]
    )


def building():
    """Seconds from a 16x16 lattice to the finished first-order circuit"""
    import peers

    operator = peers.jordan_wigner(square(16))
    base = seconds(lambda: peers.qiskit_circuit(operator))
    yield ["", "1 step", "times faster than Qiskit", "100 steps", "verifying 1 step"]
    for name in ENCODINGS:
        one, many = (
            seconds(
                lambda n=n, name=name: fc.trotterize(square(16), name, order=1, steps=n).circuit
            )
            for n in (1, 100)
        )
        check = seconds(fc.trotterize(square(16), name, order=1, steps=1).verify, 1)
        yield [name, f"{one:.2f}", f"{base / one:.1f}", f"{many:.2f}", f"{check:.2f}"]
    yield ["Qiskit JW, built and transpiled", f"{base:.2f}", "1", "", ""]
    split = seconds(lambda: peers.ffsim_circuit(16, 16))
    yield ["ffsim, built and transpiled", f"{split:.2f}", f"{base / split:.1f}", "", ""]


def _write_step(name, side):
    with tempfile.TemporaryDirectory() as folder:
        evolution = fc.trotterize(square(side), name, order=1, steps=1)
        fc.write_circuit(evolution, Path(folder) / "step.qasm")


def _map_sparse(name, side):
    mapped(lambda: square(side), name, sparse=True)


def _peer_work(name, side):
    import ffsim
    import openfermion
    import peers
    from qiskit_nature.second_q.mappers import JordanWignerMapper

    if name == "ffsim":
        ffsim.qiskit.jordan_wigner(ffsim.fermi_hubbard_2d(side, side, 1.0, 4.0))
    elif name == "OpenFermion":
        openfermion.bravyi_kitaev(peers.as_openfermion(square(side)))
    elif name == "Qiskit Nature":
        JordanWignerMapper().map(peers.as_qiskit_nature(square(side)))
    else:
        peers.qiskit_circuit(peers.jordan_wigner(square(side)))


def _measured(work, name, side):
    """Seconds, added MiB and peak MiB, in a fresh process whose imports are done."""

    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    work(name, 2)
    before, spent = peak(), seconds(lambda: work(name, side))
    return spent, peak() - before, peak()


def growth():
    """At ten times the sites"""
    yield ["", "lattices", "seconds", "time grows", "peak MiB", "added memory grows"]
    cases = [(f"{name}, step to QASM", _write_step, name, (32, 100)) for name in ("jw", *LOCAL)]
    cases.append(("Qiskit JW, step", _peer_work, "Qiskit", (8, 25)))
    cases += [(f"{name}, to SparseObservable", _map_sparse, name, (64, 200)) for name in LOCAL]
    cases += [(f"{name}, mapping", _peer_work, name, (20, 64)) for name in ("ffsim", "OpenFermion")]
    cases.append(("Qiskit Nature, mapping", _peer_work, "Qiskit Nature", (10, 32)))
    # A spawned process would inherit this one's peak.
    context = multiprocessing.get_context("forkserver")
    for label, work, name, sides in cases:
        with ProcessPoolExecutor(1, mp_context=context, max_tasks_per_child=1) as pool:
            small, large = pool.map(partial(_measured, work, name), sides)
        memory = f"{large[1] / small[1]:.1f}" if small[1] >= 1 else ""
        sizes = " to ".join(f"{side}x{side}" for side in sides)
        yield [
            label,
            sizes,
            f"{large[0]:.1f}",
            f"{large[0] / small[0]:.1f}",
            f"{large[2]:.0f}",
            memory,
        ]


def waiting():
    """Seconds for everyday work"""
    yield ["", "seconds"]
    command = [sys.executable, "-m", "fermicirc", "--help"]
    yield ["`--help`", f"{seconds(lambda: subprocess.run(command, capture_output=True)):.2f}"]
    for shape in ((3, 3), (4, 3)):
        model = fc.hubbard(fc.grid(*shape))
        spent = seconds(lambda model=model: fc.ground_energy(model), 1)
        yield [f"exact ground energy, {model.lattice}", f"{spent:.1f}"]


TABLES = (mapping, building, growth, waiting)
