import tracemalloc
from dataclasses import replace

import ffsim
import fock
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference import actions, exact, propagation, sectors
from fermicirc.reference.exact import Interval, evolve, solvable_sector
from fermicirc.support import memory
from fermicirc.support.checks import TooLargeError

# These occupations, at t = 1, were computed with ffsim and rounded to nine places.
QUENCHES = {
    ((2, 2), "", 4, "uddu", 1.0): (
        "0.605782566 0.394217434 0.394217434 0.605782566 0.394217434 0.605782566 "
        "0.605782566 0.394217434 "
    ),
    ((3, 2), "", 4, "ududud", 1.0): (
        "0.615366218 0.450009651 0.615366218 0.384633782 0.549990349 0.384633782 "
        "0.384633782 0.549990349 0.384633782 0.615366218 0.450009651 0.615366218 "
    ),
    ((3, 2), "x", 2, "2u00d0", 0.7): (
        "0.463464816 0.383946335 0.396708960 0.251482686 0.240821782 0.263575421 "
        "0.382785972 0.289530762 0.328334744 0.336473148 0.330219847 0.332655526 "
    ),
    ((3, 3), "", 4, "ududududu", 1.0): (
        "0.626160464 0.472438512 0.626160464 0.472438512 0.605604093 0.472438512 "
        "0.626160464 0.472438512 0.626160464 0.373839536 0.527561488 0.373839536 "
        "0.527561488 0.394395907 0.527561488 0.373839536 0.527561488 0.373839536 "
    ),
}


def evolved(model, initial, times):
    state = initial_state(model, initial)
    intervals = [Interval(model, times[-1], [time / times[-1] for time in times[1:]])]
    sector = solvable_sector(intervals, state)
    return sector, list(evolve(intervals, sector, state))


@pytest.mark.parametrize("quench", QUENCHES)
def test_quenches(quench):
    shape, periodic, u, initial, time = quench
    model = fc.hubbard(fc.grid(*shape, periodic=periodic), u=u)
    sector, vectors = evolved(model, initial, [0, time / 3, time])
    expected = np.array(QUENCHES[quench].split(), dtype=float)
    np.testing.assert_allclose(sector.occupations(vectors[-1]), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("initial", ["ud2", "u0d"])
@pytest.mark.parametrize(
    ("term", "dimension"),
    [
        (((0, 1), (2, 0)), 9),
        (((0, 1), (4, 0)), 15),
        (((0, 1), (4, 1)), 32),
        (((3, 1),), 64),
    ],
    ids=["each spin", "total number", "parity", "nothing"],
)
def test_sectors_by_what_is_conserved(term, dimension, initial):
    extra = fc.FermionOperator({term: 0.4 + 0.7j})
    model = fc.Model(fc.hubbard(fc.grid(3), epsilon=-1).hamiltonian + extra + extra.adjoint(), 3)
    sector, vectors = evolved(model, initial, [0, 0.8])
    start = fock.basis_state(initial_state(model, initial).occupations)
    expected = expm(-0.8j * fock.matrix(model.hamiltonian, 6)) @ start
    assert sector.dimension == len(sector.states) == dimension
    np.testing.assert_allclose(vectors[-1], expected[sector.states], atol=1e-12)


def test_a_ramp_follows_its_profile():
    start, end = fc.hubbard(fc.grid(2), u=0), fc.hubbard(fc.grid(2), t=0.5j, pairing=0.3)
    sector, vectors = evolved(fc.ramp(start, end, profile=lambda s: s**2), "ud", [0, 0.4, 1.5])
    first, last = (fock.matrix(model.hamiltonian, 4) for model in (start, end))
    expected, steps = fock.basis_state([1, 0, 0, 1]), 2000
    for fraction in (np.arange(steps) + 0.5) / steps:
        expected = expm(-1.5j / steps * (first + fraction**2 * (last - first))) @ expected
    # The midpoint rule above has an error of order 1/steps².
    np.testing.assert_allclose(vectors[-1], expected[sector.states], atol=1e-6)


def test_a_slow_ramp_reaches_the_interacting_ground_state():
    start, end = (fc.hubbard(fc.grid(2), u=u) for u in (0, 4))
    sector, (_, final) = evolved(fc.ramp(start, end), "slater", [0, 30])
    energy = np.vdot(final, sector.matrix(end.hamiltonian) @ final).real
    assert energy == pytest.approx(2 - np.sqrt(8), abs=1e-3)


@pytest.fixture
def as_if_large(monkeypatch):
    """Factors, many blocks, threads and one reading at a time, at sizes that can be checked."""
    monkeypatch.setattr(sectors, "_SMALL_DIMENSION", 0)
    monkeypatch.setattr(actions, "block_height", lambda width: 1)
    monkeypatch.setattr("fermicirc.support.parallel.thread_count", lambda: 2)
    monkeypatch.setattr(actions, "STORED_DIAGONAL", 0)
    monkeypatch.setattr(propagation, "AHEAD_BYTES", 0)


def random_operator(rng, count, terms=60):
    """Products in any order, with repeated modes, of which some leave every sector."""
    products = {}
    for _ in range(terms):
        spins = np.repeat(rng.integers(2, size=rng.integers(4)), 2)
        modes = rng.integers(count // 2, size=len(spins)) + count // 2 * spins
        factors = [(int(modes[k]), int(k % 2)) for k in rng.permutation(len(spins))]
        products[tuple(factors)] = complex(*rng.normal(size=2))
    return fc.FermionOperator(products)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("is_real", [True, False])
def test_factored_operators_match_fock_matrices(is_real):
    rng = np.random.default_rng(1)
    half = random_operator(rng, 8)
    half = fc.FermionOperator({t: v.real for t, v in half.terms.items()}) if is_real else half
    model = fc.Model(half + half.adjoint(), 4)
    sector, vectors = evolved(model, "2ud0" if is_real else "2u0u", [0, -0.1, -0.3])
    assert sector.is_factored
    inside = np.ix_(sector.states, sector.states)
    expected = expm(0.3j * fock.matrix(model.hamiltonian, 8)[inside]) @ vectors[0]
    np.testing.assert_allclose(vectors[-1], expected, rtol=0, atol=1e-12)
    observable = random_operator(rng, 8) + fc.creation(0) * fc.annihilation(5) + fc.creation(2)
    matrix = fock.matrix(observable, 8)[inside]
    np.testing.assert_allclose(sector.matrix(observable).toarray(), matrix, atol=1e-13)
    value = np.vdot(expected, matrix @ expected).real
    assert sector.expectation(observable, expected) == pytest.approx(value, abs=1e-12)


def test_a_molecule_evolves_as_in_ffsim():
    theirs = ffsim.random.random_molecular_hamiltonian(8, seed=2, dtype=float)
    model = fc.molecule(theirs.one_body_tensor, theirs.two_body_tensor, constant=theirs.constant)
    sector, (_, vector) = evolved(model, "222u0000", [0, 0.01])
    generator = -0.01j * ffsim.linear_operator(theirs, norb=8, nelec=(4, 3))
    expected = expm_multiply(generator, ffsim.hartree_fock_state(8, (4, 3)), traceA=0)
    assert sector.is_factored and abs(vector[0]) < 0.999
    np.testing.assert_allclose(vector.reshape(56, 70).T.ravel(), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("shape", "spinless"), [((9, 8), False), ((10, 7), True)])
def test_more_modes_than_an_integer_has_bits(shape, spinless):
    model = fc.hubbard(fc.grid(*shape, periodic="x"), u=0, flux=0.1, spinless=spinless)
    initial = np.zeros(model.num_modes, dtype=int)
    initial[[0, 68, model.num_modes - 1]] = 1
    sector, (_, vector) = evolved(model, initial, [0, 0.3])
    hops = np.zeros((model.num_modes,) * 2, dtype=complex)
    for ((row, _), (column, _)), value in model.hamiltonian.terms.items():
        hops[row, column] = value
    expected = abs(expm(-0.3j * hops)) ** 2 @ initial
    np.testing.assert_allclose(sector.occupations(vector), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("electrons", [(1, 2), (3, 4), (5, 0)])
def test_slater_determinants_on_each_spin(electrons):
    model = fc.hubbard(fc.grid(5), t=[1, 0.7j, 1.2, 0.9], u=0)
    state = fc.slater(model, electrons=electrons)
    sector = solvable_sector([Interval(model)], state)
    vector = sector.vector(state)
    matrix = fock.sparse_matrix(model.hamiltonian, 10)[sector.states][:, sector.states]
    lowest = np.linalg.eigh(matrix.toarray())[1][:, 0]
    assert abs(np.vdot(lowest, vector)) == pytest.approx(1, abs=1e-12)


def test_a_long_time_and_a_large_constant():
    model = fc.hubbard(fc.grid(3), u=40)
    sector, vectors = evolved(replace(model, hamiltonian=model.hamiltonian + 64), "ud2", [0, 32])
    matrix = fock.matrix(model.hamiltonian, 6)[np.ix_(sector.states, sector.states)]
    levels, basis = np.linalg.eigh(matrix)
    expected = basis @ (np.exp(-32j * (levels + 64)) * (basis.conj().T @ vectors[0]))
    np.testing.assert_allclose(vectors[-1], expected, rtol=0, atol=5e-12)


def test_a_spectrum_wider_than_estimated_is_noticed(monkeypatch):
    model = fc.hubbard(fc.grid(2, 2))
    _, (_, expected) = evolved(model, "uddu", [0, 2])
    monkeypatch.setattr(
        propagation, "estimated_spectrum", lambda action: propagation.Spectrum(1.0, 2.0)
    )
    np.testing.assert_allclose(evolved(model, "uddu", [0, 2])[1][1], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("profile", "breaks"),
    [
        (float, []),
        (lambda s: np.sin(5 * s) ** 2, []),
        (np.sqrt, []),
        (lambda s: float(0.31 < s < 0.32) + abs(s - 0.7), [0.31, 0.32, 0.7]),
    ],
    ids=["linear", "smooth", "root", "pulse and kink"],
)
def test_ramps_to_full_precision(profile, breaks):
    start, end = fc.hubbard(fc.grid(2), u=1), fc.hubbard(fc.grid(2), t=0.5j, u=6, epsilon=3)
    sector, vectors = evolved(fc.ramp(start, end, profile=profile), "ud", [0, -0.5, -2])
    inside = np.ix_(sector.states, sector.states)
    first, last = (fock.matrix(model.hamiltonian, 4)[inside] for model in (start, end))
    expected = vectors[0]
    for span in zip([0, *breaks], [*breaks, 1], strict=True):
        expected = solve_ivp(
            lambda s, v: 2j * (first + profile(s) * (last - first)) @ v,
            np.nextafter(span, span[::-1]),
            expected,
            method="DOP853",
            rtol=3e-14,
            atol=1e-15,
        ).y[:, -1]
    np.testing.assert_allclose(vectors[-1], expected, rtol=0, atol=2e-12)


def test_legs_follow_one_another_and_report_progress():
    one, other = fc.hubbard(fc.grid(3)), fc.hubbard(fc.grid(3), t=1j, u=-2)
    intervals = [
        Interval(one, 0.5),
        Interval(other, 0.0, [1.0]),
        Interval(other, 1.0, [0.25]),
        Interval(one, -1, [0, 1]),
    ]
    state, heard = initial_state(one, "ud0"), []
    sector = solvable_sector(intervals, state)
    vectors = list(evolve(intervals, sector, state, lambda *news: heard.append(news[1])))
    a, b = (fock.matrix(m.hamiltonian, 6)[sector.states][:, sector.states] for m in (one, other))
    expected = [vectors[0]]
    for generator in (0.5 * a, 0.25 * b, 0.75 * b, -a):
        expected.append(expm(-1j * generator) @ expected[-1])
    np.testing.assert_allclose(vectors, expected, rtol=0, atol=1e-12)
    assert heard == sorted(heard) and heard[-1] == 100 and len(set(heard)) > 20


def test_three_vectors_are_all_the_memory_needed(monkeypatch):
    monkeypatch.setattr(actions, "STORED_DIAGONAL", 0)
    monkeypatch.setattr(propagation, "AHEAD_BYTES", 0)
    monkeypatch.setattr("fermicirc.support.parallel.thread_count", lambda: 1)
    model = fc.hubbard(fc.grid(11))
    state, intervals = (
        fc.dimers(model),
        [Interval(model, 1e-3, [0.5, 1]), Interval(model, 1e-3, [1])],
    )
    sector = solvable_sector(intervals, state)
    tracemalloc.start()
    for vector in evolve(intervals, sector, state):
        sector.occupations(vector)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.6 * vector.nbytes


@pytest.mark.parametrize("initial", ["000", "222", "uuu", "ud2"])
@pytest.mark.parametrize("time", [1e-300, 2.0])
def test_hamiltonians_that_only_turn_the_phase(initial, time):
    nothing = fc.Model(fc.FermionOperator(), 3)
    constant = fc.Model(fc.FermionOperator({(): 1.5}), 3)
    for model, energy in [
        (nothing, 0),
        (constant, 1.5),
        (fc.ramp(constant, constant), 1.5),
        (fc.ramp(nothing, constant), 0.75),
    ]:
        _, (start, end) = evolved(model, initial, [0, time])
        np.testing.assert_allclose(end, np.exp(-1j * energy * time) * start, rtol=0, atol=1e-13)


def test_refusals(monkeypatch):
    def solve(model, initial=None, time=1.0):
        solvable_sector([Interval(model, time, [1.0])], initial_state(model, initial))

    with pytest.raises(TooLargeError, match="4,096 modes"):
        solve(fc.hubbard(fc.grid(2049)))
    with pytest.raises(TooLargeError, match="32 modes at this filling, or 2 particles of each"):
        solve(fc.hubbard(fc.grid(8, 8)))
    with pytest.raises(TooLargeError, match="too long to reach time 1e"):
        solve(fc.hubbard(fc.grid(2)), time=1e9)
    with pytest.raises(TooLargeError, match="too long"):
        solve(fc.Model(fc.number(0) + 1e100, 1))
    with pytest.raises(ValueError, match="not Hermitian"):
        evolved(fc.Model(fc.creation(0) * fc.annihilation(1), 2), None, [0, 1])
    for module in (memory, exact):
        monkeypatch.setattr(module, "available_bytes", lambda: 9 * 2**30)
    solve(fc.hubbard(fc.grid(4, 4)))
    with pytest.raises(TooLargeError, match=r"needs 10\.\d GiB.* 30 modes .* 7 particles"):
        solve(fc.hubbard(fc.grid(4, 4), flux=0.1))
