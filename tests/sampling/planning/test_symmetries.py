import fock
import numpy as np
import oracle
import pytest

import fermicirc as fc
from fermicirc.sampling.planning.symmetries import orbits_of
from fermicirc.support.faces import record_of

CHAIN, SQUARE = fc.hubbard(fc.grid(4)), fc.hubbard(fc.grid(2, 2))
MODELS = [
    CHAIN,
    SQUARE,
    fc.hubbard(fc.grid(4), u=0, epsilon=[0.3, -1, -1, 0.3]),
    fc.hubbard(fc.grid(4), u=[1, 2, 3, 4], v=0.5),
    fc.hubbard(fc.grid(2, 2), flux=0.2),
    fc.hubbard(fc.grid(4, periodic=True), t=np.exp(0.4j), t2=0.3),
    fc.hubbard(fc.grid(4), pairing=0.5),
    fc.ramp(fc.hubbard(fc.grid(4), u=0), fc.hubbard(fc.grid(4), epsilon=[1, 0, 0, 0])),
    fc.hubbard(fc.grid(4, 2), spinless=True),
    fc.hubbard(fc.grid(8, periodic=True), spinless=True, v=1.3),
]
PATTERNS = ["10100101", "10010110", "11000011", "10011001", "10101010"]


def orbit_sizes(evolution, occupations):
    """After checking that the values of each orbit agree."""
    labels, values = np.array(orbits_of(record_of(evolution))), np.r_[occupations, 1 - occupations]
    assert abs(values - values[labels]).max() < 1e-10
    return set(np.unique(labels, return_counts=True)[1].tolist())


@pytest.mark.parametrize("place", range(len(MODELS)))
def test_orbits_hold_in_fock_space(place):
    rng, bits = np.random.default_rng(place), np.arange(256)[:, None] >> np.arange(8) & 1
    for text in rng.permutation(PATTERNS)[:3]:
        pattern = list(map(int, text))
        options = {"order": int(rng.choice([1, 2])), "steps": 2, "time": 1.1, "initial": pattern}
        evolution = fc.trotterize(MODELS[place], str(rng.choice(["jw", "lsfs"])), **options)
        state = oracle.product_formula(evolution, fock.basis_state(pattern))
        orbit_sizes(evolution, abs(state) ** 2 @ bits)


@pytest.mark.parametrize(
    ("evolution", "sizes"),
    [
        (lambda: fc.trotterize(fc.hubbard(fc.grid(4), u=0), steps=2), {4}),
        (lambda: fc.trotterize(CHAIN, steps=2), {4}),
        (lambda: fc.trotterize(CHAIN, steps=2, initial="u20d"), {2}),
        (lambda: fc.trotterize(CHAIN, steps=2, initial=fc.dimers(CHAIN, [(1, 2)])), {4}),
        (lambda: fc.trotterize(CHAIN, steps=2).then(MODELS[7]), {1}),
        (lambda: fc.trotterize(CHAIN, steps=2, initial="slater"), {1}),
    ],
)
def test_the_symmetries_that_are_found(evolution, sizes):
    evolution = evolution()
    assert orbit_sizes(evolution, fc.simulate(evolution).occupations[-1]) == sizes


def hop(i, j):
    return fc.creation(i) * fc.annihilation(j) + fc.creation(j) * fc.annihilation(i)


N = [fc.number(mode) for mode in range(8)]
KICKS = [
    N[0],
    N[0] + N[4],
    N[0] + N[3] + N[4] + N[7],
    sum(N[:4]),
    sum(N),
    N[0] * N[4],
    N[0] * N[4] + N[3] * N[7],
    hop(1, 2) + hop(5, 6) + N[1] + N[2] + N[5] + N[6],
    hop(0, 4),
]


@pytest.mark.parametrize("initial", ["neel", "singlets", "2002"])
@pytest.mark.parametrize("place", range(len(KICKS)))
def test_a_potential_on_a_few_modes_is_no_phase(place, initial):
    first = fc.trotterize(CHAIN, time=0.5, steps=2, initial=initial)
    kicked = first.kick(KICKS[place], 0.9, steps=1)
    for evolution in (
        kicked.then(),
        first.then(fc.Model(KICKS[place], 4)).then(CHAIN),
        fc.trotterize(CHAIN, time=0.5, steps=2, initial=kicked),
    ):
        orbit_sizes(evolution, fc.simulate(evolution, samples=1, method="sector").occupations[-1])
