"""Drives, kicks, borrowed states and responses, mixed at random and held against dense matrices."""

import fock
import numpy as np
import oracle
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import fermicirc as fc

SITES, MODES = 3, 6
BITS = np.arange(2**MODES)[:, None] >> np.arange(MODES) & 1
ENCODINGS = ("jw", "bk", "parity", "ternary", "af", "lsfs", "sbk")
RING = fc.grid(SITES, periodic=True)
WITHOUT_DOUBLONS = np.diag(~(BITS[:, :SITES] & BITS[:, SITES:]).any(axis=1)).astype(float)


def dense(operator, excludes_doublons=False):
    matrix = fock.matrix(operator, MODES)
    return WITHOUT_DOUBLONS @ matrix @ WITHOUT_DOUBLONS if excludes_doublons else matrix


def random_model(rng, excludes_doublons):
    """A model, and its dense Hamiltonian as a function of time."""
    u, tilt, rate = rng.uniform(1, 5), rng.normal(size=SITES), rng.uniform(2, 4)

    def at(time):
        return fc.hubbard(RING, t=np.exp(1j * np.sin(rate * time)), u=u, epsilon=tilt * time)

    if excludes_doublons or rng.random() < 0.35:
        model = fc.t_j(RING, t=0.8, j=0.5) if excludes_doublons else at(0.4)
        matrix = dense(model.hamiltonian)
        return model, lambda time: matrix
    still, real, imaginary, tilted = (
        dense(fc.hubbard(RING, **values).hamiltonian)
        for values in (
            {"t": 0, "u": u},
            {"t": 1, "u": 0},
            {"t": 1j, "u": 0},
            {"t": 0, "u": 0, "epsilon": tilt},
        )
    )

    def matrix_at(time):
        phase = np.sin(rate * time)
        return still + np.cos(phase) * real + np.sin(phase) * imaginary + time * tilted

    return fc.driven(at), matrix_at


def evolved(matrix_at, time, vectors):
    def slope(now, flat):
        return (-1j * matrix_at(now) @ flat.reshape(vectors.shape)).ravel()

    found = solve_ivp(slope, (0, time), vectors.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
    return found.y[:, -1].reshape(vectors.shape)


def random_kick(rng):
    first, second = rng.choice(SITES, 2, replace=False)
    hop = np.exp(1j * rng.normal()) * fc.creation(first) * fc.annihilation(second)
    return [fc.number(first), hop + hop.adjoint(), fc.number(first) * fc.number(3 + second)][
        rng.integers(3)
    ]


def is_t_j(seed):
    return seed % 4 == 2


def random_experiment(seed, fez):
    """An evolution, its state at time 0, and its exact effect on any vectors at that time."""
    rng = np.random.default_rng(seed)
    options = {"backend": fez} if seed % 3 == 0 else {}
    options |= {"encoding": ENCODINGS[seed % len(ENCODINGS)], "initial": "ud0"}
    start = fock.basis_state([1, 0, 0, 0, 1, 0])
    if rng.random() < 0.6:
        preparing = (fc.t_j if is_t_j(seed) else fc.hubbard)(RING, t=0.7j)
        first = fc.trotterize(preparing, time=0.6, steps=1, order=1, **options)
        first = first.kick(random_kick(rng), 0.3)
        options, start = {"initial": first}, oracle.product_formula(first, start)
    model, matrix_at = random_model(rng, is_t_j(seed))
    order = int(rng.choice([1, 2, 4]))
    evolution = fc.trotterize(model, time=0.4, steps=3, order=order, **options)
    kick, angle = random_kick(rng), rng.normal()
    later, later_at = random_model(rng, is_t_j(seed) and rng.random() < 0.5)
    evolution = evolution.kick(kick, angle).then(later, time=0.3, steps=2)

    def exactly(vectors):
        kicked = expm(-1j * angle * dense(kick, is_t_j(seed))) @ evolved(matrix_at, 0.4, vectors)
        return evolved(later_at, 0.3, kicked)

    return evolution, start, exactly, later_at(0.3)


def seeds(first):
    return [pytest.param(first + k, marks=[pytest.mark.slow] * (k > 3)) for k in range(10)]


@pytest.mark.parametrize("seed", seeds(0))
def test_circuits_and_exact_values(seed, fez):
    evolution, start, exactly, last = random_experiment(seed, fez)
    assert (evolution.time, evolution.steps) == (pytest.approx(0.7), 5)
    evolution.verify()
    circuit = oracle.product_formula(evolution, fock.basis_state([1, 0, 0, 0, 1, 0]))
    method = ["sector", "mps", "local"][seed % 3]
    names = ["density_matrix", "momentum_distribution", "bond_currents", "structure_factors(2pi/3)"]
    result = fc.simulate(evolution, observables=names, method=method)
    assert result.times == pytest.approx([0, 0.4 / 3, 0.8 / 3, 0.4, 0.55, 0.7])
    assert result.occupations[0] == pytest.approx(abs(start) ** 2 @ BITS, abs=1e-9)
    assert result.exact_occupations[0] == pytest.approx(result.occupations[0], abs=1e-9)
    lowered = np.array([fock.lowering(mode, MODES).toarray() for mode in range(MODES)])
    waves = np.kron(np.eye(2), np.fft.fft(np.eye(SITES), norm="ortho"))
    for state, values, energy in (
        (circuit, result.observables, result.energy),
        (exactly(start), result.exact_observables, result.exact_energy),
    ):
        removed = lowered @ state
        assert values["density_matrix"][-1] == pytest.approx(removed.conj() @ removed.T, abs=1e-8)
        by_wave = np.linalg.norm(waves @ removed, axis=1) ** 2
        assert values["momentum_distribution"][-1] == pytest.approx(by_wave, abs=1e-8)
        spin = (BITS[:, :3] - BITS[:, 3:]) / 2 @ np.exp(2j * np.pi / 3 * np.arange(3))
        factor = values["spin_structure_factor(2pi/3)"][-1]
        assert factor == pytest.approx(abs(state * spin) @ abs(state * spin) / 3, abs=1e-8)
        assert energy[-1] == pytest.approx(np.vdot(state, last @ state).real, abs=1e-8)
        # The continuity equation: what flows out of site 0 is -i⟨[H, n]⟩.
        outflow = 2 * np.vdot(state, last @ ((BITS[:, 0] + BITS[:, 3]) * state)).imag
        currents = values["current_0_1"][-1] + values["current_0_2"][-1]
        assert currents == pytest.approx(outflow, abs=1e-8)
    error = np.linalg.norm(circuit - exactly(start))
    assert evolution.trotter_error().measured == pytest.approx(error, abs=1e-8)


@pytest.mark.parametrize("seed", seeds(20))
@pytest.mark.parametrize("is_odd", [True, False])
def test_responses(seed, is_odd, fez):
    evolution, start, exactly, _ = random_experiment(seed, fez)
    mode = seed % MODES
    if is_odd:
        source = fc.creation(mode) + 0.5j * (seed % 2) * fc.annihilation(1) * fc.number(4)
        probe = fc.annihilation(mode // 3 * 3 + 2) + 0.3 * (seed % 4 == 1) * fc.creation(0)
    else:
        source = fc.number(mode) + 0.5j * (seed % 2) * fc.creation(0) * fc.annihilation(1)
        probe = fc.creation(1) * fc.annihilation(2) + fc.number(3)
    if is_odd and evolution.encoding.name == "lsfs":
        with pytest.raises(ValueError, match=r"lsfs cannot map.*parity"):
            fc.response(evolution, source, {"a": probe})
        return
    asked = fc.response(evolution, source, {"a": probe})
    b, a = dense(source, is_t_j(seed)), dense(probe)
    plain, ahead, behind = exactly(np.c_[start, b @ start, b.conj().T @ start]).T
    wanted = -1j * (np.vdot(plain, a @ ahead) - (-1) ** is_odd * np.vdot(behind, a @ plain))
    result = fc.simulate(asked, samples=1, method="sector" if seed % 2 else None)
    assert result.exact_responses["a"][-1] == pytest.approx(wanted, abs=1e-8)
    assert result.responses["a"][0] == pytest.approx(result.exact_responses["a"][0], abs=1e-9)
    assert result.responses["a"][-1] == pytest.approx(wanted, abs=0.15)
    # The same gates, sampled with next to no noise.
    if seed % 3:
        shots = fc.run(asked, samples=1, shots=20_000, seed=seed, error_rate=0.0)
        miss, bar = shots.responses["a"] - result.responses["a"], shots.response_errors["a"]
        assert (abs(miss.real) <= 5 * bar.real + 1e-9).all()
        assert (abs(miss.imag) <= 5 * bar.imag + 1e-9).all()
        assert shots.ideal_responses["a"] == pytest.approx(result.responses["a"], abs=1e-9)
