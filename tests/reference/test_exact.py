import fock
import numpy as np
import pytest
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.reference.exact import Leg, evolve, solvable_sector
from fermicirc.support.checks import TooLargeError

# These energies and occupations, at t = 1, were computed with ffsim and rounded to nine places.
GROUND_ENERGIES = [
    ((2, 1), "", 4, (1, 1), -0.828427125),
    ((4, 1), "", 4, (2, 2), -1.953145309),
    ((6, 1), "x", 4, (3, 3), -3.668706179),
    ((2, 2), "", 4, (2, 2), -2.102748483),
    ((2, 2), "xy", 4, (2, 2), -2.102748483),
    ((3, 2), "", 4, (3, 3), -3.619321324),
    ((3, 2), "", 8, (3, 3), -2.177793552),
    ((4, 2), "", 4, (4, 4), -5.012503153),
    ((3, 3), "", 4, (5, 4), -5.778020229),
    ((3, 3), "xy", 4, (5, 4), -7.824105713),
]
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
    legs = [Leg(model, times[-1], [time / times[-1] for time in times[1:]])]
    sector = solvable_sector(legs, state)
    return sector, list(evolve(legs, sector, state))


@pytest.mark.parametrize(("shape", "periodic", "u", "electrons", "energy"), GROUND_ENERGIES)
def test_ground_energies(shape, periodic, u, electrons, energy):
    model = fc.hubbard(fc.grid(*shape, periodic=periodic), u=u)
    initial = [int(site < amount) for amount in electrons for site in range(model.num_sites)]
    assert fc.ground_energy(model, initial=initial) == pytest.approx(energy, abs=1e-9)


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


@pytest.mark.parametrize(("initial", "parity"), [("1100", 0), ("0100", 1)])
def test_ground_energy_of_each_parity(initial, parity):
    model = fc.hubbard(fc.grid(4), spinless=True, pairing=0.6j, v=0.5, epsilon=0.3)
    inside = np.bitwise_count(np.arange(16)) % 2 == parity
    lowest = np.linalg.eigvalsh(fock.matrix(model.hamiltonian, 4)[np.ix_(inside, inside)])[0]
    assert fc.ground_energy(model, initial=initial) == pytest.approx(lowest, abs=1e-12)


def test_a_large_sector_with_a_ground_energy_of_zero():
    assert fc.ground_energy(fc.hubbard(fc.grid(4, 2), t=0)) == pytest.approx(0, abs=1e-10)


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


def test_refusals():
    with pytest.raises(TooLargeError, match="62 modes"):
        fc.ground_energy(fc.hubbard(fc.grid(8, 8)))
    with pytest.raises(TooLargeError, match="past the limit"):
        fc.ground_energy(fc.hubbard(fc.grid(5, 5)))
    with pytest.raises(ValueError, match="not Hermitian"):
        fc.ground_energy(fc.Model(fc.creation(0) * fc.annihilation(1), 2))
