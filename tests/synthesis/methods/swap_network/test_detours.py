"""Lattices that are bipartite but for some bonds, which hop after the others."""

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.quantum_info import Statevector

import fermicirc as fc

TORUS = fc.grid(7, 7, periodic=True)
SQUARE = fc.grid(8, 8).edges.tolist()


@pytest.mark.parametrize(
    ("lattice", "options", "ceiling"),
    [
        (fc.grid(7, 4, periodic=True), {"steps": 4, "order": 2, "basis": "rzz"}, 2256),
        (fc.grid(9, 9, periodic=True), {}, 1248),
        (fc.triangular(12, 12), {}, 2344),
        (TORUS, {}, 746),
        (fc.graph(np.random.default_rng(1).permutation(49)[TORUS.edges].tolist()), {}, 834),
        (fc.graph([*SQUARE, (9, 54), (20, 29), (3, 40)]), {}, 920),
    ],
    ids=["one odd side", "two odd sides", "triangular", "torus", "renumbered", "extra bonds"],
)
def test_counts(lattice, options, ceiling):
    options = {"steps": 1, "order": 1, "prepare": "none"} | options
    evolution = fc.trotterize(fc.hubbard(lattice), **options)
    assert evolution.verify().rotations
    assert evolution.two_qubit_gates <= ceiling


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jw", {"order": 1, "steps": 3, "restore": True}),
        ("jw", {"order": 2, "steps": 2, "basis": "rzz"}),
        ("bk", {"order": 2, "steps": 1, "objective": "depth"}),
        ("parity", {"order": 1, "steps": 1}),
    ],
)
def test_a_ramp_of_complex_hops_on_an_odd_torus_matches_fock_space(name, options):
    first, last = (cases.disordered(fc.grid(3, 4, periodic=True), seed) for seed in (1, 2))
    pattern = [1, 0, 0, 1, 1, 0, 1, 0, 0, 0, 1, 0]
    evolution = fc.trotterize(first, name, time=0.3, initial=pattern, **options)
    evolution = evolution.then(fc.ramp(first, last), time=0.2, steps=1, order=options["order"])
    assert evolution.verify().rotations
    oracle.assert_follows_schedule(evolution, fock.basis_state(pattern))


def test_a_seam_keeps_the_global_phase():
    model, pattern = cases.disordered(fc.grid(5, 2, periodic="x")), [1, 0, 0, 1, 1] * 2
    evolution = fc.trotterize(model, time=0.4, steps=1, order=1, initial=pattern, restore=True)
    amplitude = Statevector(evolution.preparation).inner(Statevector(evolution.circuit))
    start = fock.basis_state(pattern)
    assert abs(amplitude - np.vdot(start, oracle.product_formula(evolution, start))) < 1e-10


@pytest.mark.parametrize("options", [{"order": 1, "steps": 2}, {"order": 2, "basis": "rzz"}])
@pytest.mark.parametrize("name", ["jw", "ternary"])
@pytest.mark.slow
def test_crossings_inside_hops_of_every_kind(name, options):
    """Wide enough for running parities, where real hops carry sums and the others must not."""
    lattice, rng = fc.grid(9, 9, periodic=True), np.random.default_rng(0)
    hops = rng.choice([1, 1, 1, 1, -0.5, 1j, 0.6 + 0.8j], len(lattice.edges))
    model = fc.hubbard(lattice, t=hops, v=0.3, spinless=True)
    evolution = fc.trotterize(model, name, **{"steps": 1, "restore": True} | options)
    assert evolution.verify().rotations
    assert evolution.verify(evolution.controlled()).rotations
