"""Many evolutions in one job."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fermicirc as fc
from fermicirc.support.backends import load_backend


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _stages(count, spinless, backend):
    random, clock = np.random.default_rng(0), [time.perf_counter()]
    interaction = {"v": 1.0, "spinless": True} if spinless else {"u": 4.0}
    models = [
        fc.hubbard(fc.grid(10), epsilon=random.uniform(-2, 2, 10), **interaction)
        for _ in range(count)
    ]
    evolutions = [fc.trotterize(model, steps=4, backend=backend) for model in models]
    clock.append(time.perf_counter())
    noise = {"noise": "pauli", "mitigate": True} if backend else {}
    results = fc.run(evolutions, shots=200, samples=2, energy="none", seed=1, **noise)
    clock.append(time.perf_counter())
    fc.average(results)
    return np.diff([*clock, time.perf_counter()])


def _measured(count, spinless):
    """The seconds of each stage, and the MiB added to a process that has already run once."""
    backend = load_backend("fake_fez") if spinless else None
    _stages(2, spinless, backend)
    before = _peak()
    return _stages(count, spinless, backend), _peak() - before


def realisations():
    """Disordered chains of 10 as one job: seconds and added memory"""
    yield ["", "realisations", "compile", "run", "average", "seconds each", "added MiB"]
    # A spawned process would inherit this one's peak.
    context = multiprocessing.get_context("forkserver")
    for label, spinless in (("with spin, no noise", False), ("spinless, mitigated", True)):
        for count in (10, 30, 100):
            with ProcessPoolExecutor(1, mp_context=context) as pool:
                seconds, memory = pool.submit(_measured, count, spinless).result()
            each = f"{seconds.sum() / count:.2f}"
            yield [label, str(count), *(f"{s:.1f}" for s in seconds), each, f"{memory:.0f}"]


TABLES = [realisations]
