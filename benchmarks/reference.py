"""The exact reference: time and memory, each row in a fresh process."""

import itertools
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference import exact, free

TORUS, PARTICLES, U = fc.grid(4, 4, periodic="xy"), 4, 4.0


def _timed(work, arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return result, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measured(work, *arguments):
    """The result, then seconds and peak MiB as text."""
    # A spawned process would inherit this one's peak.
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("forkserver")) as pool:
        result, spent, peak = pool.submit(_timed, work, arguments).result()
    return result, f"{spent:.1f}", f"{peak / 1024:.0f}"


def _ours():
    initial = "2" * PARTICLES + "0" * (TORUS.num_sites - PARTICLES)
    return fc.ground_energy(fc.hubbard(TORUS, u=U), initial=initial)


def _plain_lanczos():
    """What one would write by hand: one spin's hops as a sparse matrix, and `eigsh`."""
    strings = list(itertools.combinations(range(TORUS.num_sites), PARTICLES))
    index, count = {frozenset(string): k for k, string in enumerate(strings)}, len(strings)
    hops, filled = sparse.lil_array((count, count)), np.zeros((count, TORUS.num_sites))
    for string, column in index.items():
        filled[column, list(string)] = 1
        for i, j in np.sort(TORUS.edges).tolist():
            if (i in string) != (j in string):
                hops[index[string ^ {i, j}], column] = -((-1) ** sum(i < k < j for k in string))
    hops, repulsion = hops.tocsr(), U * filled @ filled.T

    def product(vector):
        state = vector.reshape(count, count)
        return (hops @ state + (hops @ state.T).T + repulsion * state).ravel()

    operator = LinearOperator((count**2,) * 2, product, dtype=float)
    return eigsh(operator, k=1, which="SA", tol=1e-10, return_eigenvectors=False)[0]


def ground():
    """The ground energy of the 4x4 torus with four particles of each spin (3.3 million states)"""
    yield ["", "energy", "seconds", "peak MiB"]
    for label, work in (("`ground_energy`", _ours), ("SciPy's `eigsh`", _plain_lanczos)):
        energy, *cost = _measured(work)
        yield [label, f"{energy:.12f}", *cost]


def _read(shape, initial, options):
    model = fc.hubbard(fc.grid(*shape), **options)
    state, intervals = (
        initial_state(model, initial),
        [exact.Interval(model, 1.0, np.arange(1, 11) / 10)],
    )
    if options.get("u") == 0:
        for gaussian in free.evolve(intervals, state):
            _ = gaussian.occupations, gaussian.expectation(model.hamiltonian)
        return ""
    sector = exact.solvable_sector(intervals, state)
    for vector in exact.evolve(intervals, sector, state):
        _ = sector.occupations(vector), sector.expectation(model.hamiltonian, vector)
    return f"{sector.dimension:,}"


def exact_evolution():
    """The exact reference alone, with occupations and energy at 11 times up to 1"""
    yield ["", "states", "seconds", "peak MiB"]
    for label, *case in (
        ("3x3", (3, 3), None, {}),
        ("4x3", (4, 3), None, {}),
        ("8x8, two of each spin", (8, 8), "0" * 27 + "ud000000du" + "0" * 27, {}),
        ("16x16, U = 0", (16, 16), None, {"u": 0}),
        ("16x16, U = 0, with pairing", (16, 16), None, {"u": 0, "pairing": 0.3}),
    ):
        yield [label, *_measured(_read, *case)]


TABLES = (ground, exact_evolution)
