import fock
import networkx as nx
import numpy as np
import openfermion as of
import pytest

import fermicirc as fc


def one_body_matrix(model):
    matrix = np.zeros((model.num_modes,) * 2, dtype=complex)
    for ((row, _), (column, _)), value in model.hamiltonian.terms.items():
        matrix[row, column] = value
    return matrix


def hops(lattice, **values):
    return one_body_matrix(fc.hubbard(lattice, spinless=True, **values))


def test_every_spinful_term():
    rng = np.random.default_rng(0)
    t, t2, gaps = (rng.normal(size=n) + 1j * rng.normal(size=n) for n in (2, 1, 3))
    u, epsilon, v = (rng.normal(size=n) for n in (3, 3, 2))
    model = fc.hubbard(fc.grid(3), t=t, t2=t2, u=u, epsilon=epsilon, v=v, pairing=gaps)
    a = [fock.lowering(mode, 6).toarray() for mode in range(6)]
    n = [x.T @ x for x in a]
    density = [n[i] + n[i + 3] for i in range(3)]
    one_way = sum(gaps[i] * a[i].T @ a[i + 3].T for i in range(3))
    for (i, j), value in {(0, 1): t[0], (1, 2): t[1], (0, 2): t2[0]}.items():
        one_way -= value * (a[i].T @ a[j] + a[i + 3].T @ a[j + 3])
    expected = one_way + one_way.conj().T
    expected += sum(u[i] * n[i] @ n[i + 3] + epsilon[i] * density[i] for i in range(3))
    expected += sum(v[i] * density[i] @ density[i + 1] for i in range(2))
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 6), expected, atol=1e-12)


def test_spinless_model_matches_openfermion():
    theirs = of.fermi_hubbard(3, 2, 0.7, 1.3, 0.2, periodic=True, spinless=True)
    model = fc.hubbard(fc.grid(3, 2, periodic=True), t=0.7, v=1.3, epsilon=-0.2, spinless=True)
    expected = fock.matrix(fc.FermionOperator(theirs.terms), 6)
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 6), expected, atol=1e-12)


def test_a_mapping_follows_the_direction_of_its_keys():
    lattice = fc.graph([("a", "b"), ("b", "c")])
    model = fc.hubbard(
        lattice, spinless=True, t={("b", "a"): 2j}, pairing={("c", "b"): 3j}, epsilon={"c": 5}
    )
    one_way = fc.FermionOperator({((1, 1), (0, 0)): -2j, ((2, 1), (1, 1)): 3j})
    expected = one_way + one_way.adjoint() + 5 * fc.number(2)
    np.testing.assert_allclose(fock.matrix(model.hamiltonian, 3), fock.matrix(expected, 3))


def test_a_list_follows_the_order_in_which_bonds_were_given():
    matrix = hops([(1, 2), (0, 1)], t=[5, 7])
    assert (matrix[1, 2], matrix[0, 1]) == (-5, -7)


def test_next_nearest_band():
    kx, ky = np.cos(2 * np.pi * np.indices((5, 5)) / 5)
    band = np.sort(-2 * (kx + ky) + 4 * 0.3 * kx * ky, axis=None)
    levels = np.linalg.eigvalsh(hops(fc.grid(5, 5, periodic=True), t2=-0.3))
    np.testing.assert_allclose(levels, band, atol=1e-12)


@pytest.mark.parametrize("periodic", ["", "x", "y", "xy"])
@pytest.mark.parametrize("t2", [0, 1])
@pytest.mark.parametrize(
    ("build", "basis"),
    [
        (fc.grid, [(0, 0)]),
        (fc.triangular, [(0, 0)]),
        (fc.honeycomb, [(0, 0), (1 / 3, 1 / 3)]),
        (fc.kagome, [(0, 0), (0.5, 0), (0, 0.5)]),
    ],
)
def test_each_loop_encloses_flux_in_proportion_to_its_area(build, basis, t2, periodic):
    size = np.array([6, 5])
    flux = 7 / 30 if periodic == "xy" else 0.1234
    matrix = -hops(build(*size.tolist(), periodic=periodic), flux=flux, t2=t2)
    places = np.array([(x + a, y + b) for y in range(5) for x in range(6) for a, b in basis])
    longest = 6 if len(basis) > 1 and not t2 else 3 if t2 else 4
    checked = wrapped = 0
    for loop in nx.simple_cycles(nx.Graph(matrix != 0), length_bound=longest):
        onward = np.roll(loop, -1)
        jumps = places[onward] - places[loop]
        steps = jumps - size * np.round(jumps / size)
        x, y = np.cumsum(steps, axis=0).T
        if np.hypot(x[-1], y[-1]) > 1e-9:
            continue
        area = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2
        assert abs(matrix[onward, loop].prod() - np.exp(2j * np.pi * flux * area)) < 1e-12
        checked += 1
        wrapped += (steps != jumps).any()
    assert checked >= 20
    assert bool(wrapped) == bool(periodic)


def test_both_spins_feel_the_same_flux():
    matrix = one_body_matrix(fc.hubbard(fc.grid(2, 2), u=0, flux=0.2))
    np.testing.assert_allclose(matrix, np.kron(np.eye(2), hops(fc.grid(2, 2), flux=0.2)))


@pytest.mark.parametrize(
    ("lattice", "values", "message"),
    [
        (fc.grid(3), {"spinless": True, "u": 1}, "no on-site U"),
        (fc.grid(3), {"u": 1j}, "u must be real"),
        (fc.grid(3), {"t": float("inf")}, "t must be a finite number"),
        (fc.grid(3), {"t": [1, 2, 3]}, r"one per bond \(2\)"),
        (fc.grid(3), {"epsilon": {3: 1}}, "site 3"),
        (fc.grid(3), {"t": {(0, 2): 1}}, "not one of its bonds"),
        (fc.grid(3), {"t": {(0, 1): 1, (1, 0): 1}}, "both directions"),
        (fc.grid(3), {"flux": 0.1}, "x and y axes"),
        (fc.grid(3, 3, periodic=True), {"flux": 0.1}, "multiple of 1/9"),
    ],
)
def test_refusals(lattice, values, message):
    with pytest.raises(ValueError, match=message):
        fc.hubbard(lattice, **values)
