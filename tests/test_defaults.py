"""Random models of every kind, with the defaults left as they are, held against dense matrices."""

from dataclasses import dataclass, replace

import fock
import numpy as np
import pytest
from qiskit.circuit import Parameter
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

import fermicirc as fc

GRAPHS = (
    [(0, 1), (0, 2), (0, 3)],
    [(0, 1), (0, 2)],
    [(0, 1), (1, 2), (2, 0), (2, 3)],
    [(0, 1), (2, 3)],
)
KINDS = ("graph", "field", "spinless pairing", "pairing", "t-J", "orbitals")
ENCODINGS = ("jw", "bk", "parity", "ternary")


@dataclass
class Problem:
    """A model, a pattern that it allows, and the dense matrices to check it by."""

    model: fc.Model
    pattern: str
    has_pairing: bool
    excludes_doublons: bool

    def __post_init__(self):
        modes, sites = self.model.num_modes, self.model.num_sites
        self.bits = np.arange(2**modes)[:, None] >> np.arange(modes) & 1
        self.allowed = np.ones(2**modes, dtype=bool)
        if self.excludes_doublons:
            self.allowed = ~(self.bits[:, :sites] & self.bits[:, sites:]).any(axis=1)
        self.hamiltonian = self.dense(self.model.hamiltonian)
        holders = ("u2", "d2") if self.model.spinful else ("1",)
        self.start = fock.basis_state([site in spin for spin in holders for site in self.pattern])

    def dense(self, operator):
        return fock.matrix(operator, self.model.num_modes) * np.outer(self.allowed, self.allowed)

    def lowest_among(self, states):
        return np.linalg.eigvalsh(self.hamiltonian[np.ix_(states, states)])[0]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    kind, edges = KINDS[seed % len(KINDS)], GRAPHS[seed // len(KINDS) % len(GRAPHS)]
    lattice = fc.graph(edges)
    sites = lattice.num_sites
    t, u = rng.uniform(0.4, 2), rng.uniform(0, 9, sites) * (rng.random(sites) < 0.7)
    levels, letters = rng.normal(scale=2, size=sites), "ud20"
    if kind == "spinless pairing":
        model = fc.hubbard(lattice, t=t, v=u[0], epsilon=levels, pairing=0.6, spinless=True)
        letters = "10"
    elif kind == "pairing":
        model = fc.hubbard(lattice, t=t, u=u, epsilon=levels, pairing=0.4)
    elif kind == "t-J":
        model, letters = fc.t_j(lattice, t=t, j=rng.uniform(0.3, 3), epsilon=levels), "ud0"
    elif kind == "orbitals":
        model = fc.kanamori(fc.grid(2), t=[t, 0.3], u=3 + u[0], j=0.7, epsilon=levels[:2] / 4)
    else:
        model = fc.hubbard(lattice, t=t, u=u, epsilon=levels)
    if kind == "field":
        field = rng.normal(scale=3) * sum(map(fc.number, range(sites)))
        model = replace(model, hamiltonian=model.hamiltonian + field)
    # The first two sites differ, so that something moves.
    pattern = letters[0] + letters[-1] + "".join(rng.choice(list(letters), model.num_sites - 2))
    return Problem(model, pattern, "pairing" in kind, kind == "t-J"), rng


def seeds(count):
    """Every kind of model is among the quick tests once."""
    return [
        pytest.param(seed, marks=() if seed < len(KINDS) else pytest.mark.slow)
        for seed in range(count)
    ]


def energy_at_start(model, initial):
    """The energy of that initial state, or None if it is rightly refused as one of several."""
    try:
        evolution = fc.trotterize(model, time=0.1, steps=1, initial=initial)
    except ValueError as refusal:
        assert "degenerate" in str(refusal)
        return None
    return fc.simulate(evolution, method="sector").energy[0]


@pytest.mark.parametrize("seed", seeds(24))
def test_the_ground_state_is_the_lowest_that_the_user_allows(seed):
    problem, _ = random_problem(seed)
    model, electrons = problem.model, problem.bits.sum(axis=1)
    searched = problem.allowed & (problem.has_pairing | (electrons == model.num_sites))
    lowest = problem.lowest_among(searched)
    assert fc.ground_energy(model) == pytest.approx(lowest, abs=1e-8)
    found = energy_at_start(model, "ground")
    if found is None:
        levels = np.linalg.eigvalsh(problem.hamiltonian[np.ix_(searched, searched)])
        assert levels[1] == pytest.approx(levels[0], abs=1e-8)
    else:
        assert found == pytest.approx(lowest, abs=1e-8)

    _, component = connected_components(abs(problem.hamiltonian) > 1e-12)
    reachable = problem.lowest_among(component == component[abs(problem.start).argmax()])
    assert fc.ground_energy(model, initial=problem.pattern) == pytest.approx(reachable, abs=1e-8)
    confined = energy_at_start(replace(model, initial=problem.pattern), "ground")
    assert confined is None or confined == pytest.approx(reachable, abs=1e-8)


@pytest.mark.parametrize("seed", seeds(24))
def test_default_steps_reach_the_exact_answer(seed):
    problem, rng = random_problem(seed)
    time, encoding = rng.uniform(0.5, 3), ENCODINGS[seed % len(ENCODINGS)]
    hop = fc.creation(0) * fc.annihilation(1) + fc.creation(0) * fc.annihilation(2)
    kick, angle = hop + hop.adjoint() + fc.number(1), rng.normal()
    free = Parameter("time")
    first = fc.trotterize(problem.model, encoding, time=0.3, initial=problem.pattern)
    evolution = first.kick(kick, angle).then(time=free).bind({free: time})
    state = expm(-0.3j * problem.hamiltonian) @ problem.start
    state = expm(-1j * time * problem.hamiltonian) @ expm(-1j * angle * problem.dense(kick)) @ state
    result = fc.simulate(evolution, method="sector", samples=1)
    assert result.exact_occupations[-1] == pytest.approx(abs(state) ** 2 @ problem.bits, abs=1e-8)
    assert result.occupations[-1] == pytest.approx(abs(state) ** 2 @ problem.bits, abs=0.01)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_fitted_echo_undoes_all_but_its_kick(seed):
    problem, _ = random_problem(seed)
    angle = Parameter("angle")
    there = fc.trotterize(
        problem.model, time=0.6, steps=2, formula="fitted", initial=problem.pattern
    )
    echo = there.kick(fc.number(0), angle).then(time=-0.6)
    returned = fc.simulate(echo.bind({angle: 0}), method="sector", samples=1).occupations
    assert returned[-1] == pytest.approx(returned[0], abs=1e-10)
    bound, direct = (
        fc.simulate(evolution, method="sector", samples=1).occupations[-1]
        for evolution in (echo.bind({angle: 2}), there.kick(fc.number(0), 2).then(time=-0.6))
    )
    assert bound == pytest.approx(direct, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_sampled_spectrum_has_its_peaks_in_place(seed):
    problem, _ = random_problem(seed)
    evolution = fc.trotterize(problem.model, time=1.5, initial=problem.pattern)
    green = fc.response(evolution, fc.creation(1), {"g": fc.annihilation(1)})
    spectrum = fc.spectrum(fc.run(green, shots=100, seed=seed))
    frequencies = spectrum.frequencies

    # The same transform, of the exact response at times so close that nothing folds back.
    times = np.linspace(0, 1.5, 601)
    levels, vectors = np.linalg.eigh(problem.hamiltonian)
    lower = vectors.conj().T @ problem.dense(fc.annihilation(1)) @ vectors
    start, phases = vectors.conj().T @ problem.start, np.exp(-1j * np.outer(times, levels))
    plain, added, removed = (
        phases * (m @ start) for m in (np.eye(len(start)), lower.conj().T, lower)
    )
    exact = -1j * (plain.conj() * (added @ lower.T) + removed.conj() * (plain @ lower.T)).sum(
        axis=1
    )
    windowed = exact * np.cos(np.pi * times / 3) ** 2 * np.exp(1j * np.outer(frequencies, times))
    wanted = -np.trapezoid(windowed, times).imag / np.pi
    assert spectrum.ideal.values["g"] == pytest.approx(wanted, abs=0.02 * wanted.max())
