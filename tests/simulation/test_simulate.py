from functools import partial

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.circuit import Parameter
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.simulation.aer import recording
from fermicirc.simulation.engines import statevector
from fermicirc.support.checks import TooLargeError


@pytest.mark.parametrize("name", cases.ENCODINGS)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_every_reading_matches_fock_space(name, order):
    model, pattern = cases.disordered(fc.grid(2, 2), spinless=False), [1, 0, 0, 0, 1, 1, 0, 1]
    current = 1j * fc.creation(0) * fc.annihilation(3)
    current = 1e-12 * (current + current.adjoint())
    options = {"order": order, "initial": pattern}
    evolution = fc.trotterize(model, name, time=0.9, steps=3, **options)
    result = fc.simulate(evolution, observables={"current": current})
    hamiltonian, start = fock.matrix(model.hamiltonian, 8), fock.basis_state(pattern)
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    assert np.allclose(result.times, [0, 0.3, 0.6, 0.9])
    for step in (1, 2, 3):
        shorter = fc.trotterize(model, name, time=0.3 * step, steps=step, **options)
        state, exact = (
            oracle.product_formula(shorter, start),
            expm(-0.3j * step * hamiltonian) @ start,
        )
        for prefix, vector in (("", state), ("exact_", exact)):
            weights, values = abs(vector) ** 2, result.to_dict()
            assert np.allclose(values[prefix + "occupations"][step], weights @ bits, atol=1e-10)
            double = weights @ (bits[:, :4] * bits[:, 4:]).mean(axis=1)
            assert values[prefix + "double_occupancy"][step] == pytest.approx(double, abs=1e-10)
            energy = np.vdot(vector, hamiltonian @ vector).real
            assert values[prefix + "energy"][step] == pytest.approx(energy, abs=1e-10)
            flow = np.vdot(vector, fock.matrix(current, 8) @ vector).real
            assert values[prefix + "observables"]["current"][step] == pytest.approx(flow, abs=1e-21)
        assert result.infidelity[step] == pytest.approx(
            1 - abs(np.vdot(exact, state)) ** 2, abs=1e-10
        )


@pytest.mark.parametrize("label", ["disconnected", "p-wave", "s-wave", "molecule", "one site"])
@pytest.mark.parametrize("name", ["bk", "lsfs", "af"])
def test_infidelity_in_unusual_sectors(name, label):
    model = cases.MODELS[label]
    evolution = fc.trotterize(
        model, name, steps=3, order=4, time=0.2, initial=cases.patterns(model)[0]
    )
    assert fc.simulate(evolution, samples=1).infidelity.max() < 1e-7


@pytest.mark.parametrize("name", ["jw", "lsfs", "compact"])
def test_neel_quench_on_3x2_reaches_the_reference(name):
    up = [0.615366218, 0.450009651, 0.615366218, 0.384633782, 0.549990349, 0.384633782]
    result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(3, 2)), name, order=4), samples=1)
    assert np.allclose(result.exact_occupations[-1, :6], up, atol=1e-8)
    assert np.allclose(result.occupations[-1, :6], up, atol=1e-4)


def test_idle_qubits_do_not_confuse_aer():
    model = fc.hubbard(fc.graph([(3, 17)], sites=20), spinless=True)
    initial = "0" * 17 + "101"
    result = fc.simulate(fc.trotterize(model, initial=initial, steps=1))
    assert np.allclose(result.occupations[-1, [3, 17, 19]], [np.sin(1) ** 2, np.cos(1) ** 2, 1])


@pytest.mark.parametrize(("name", "basis"), [("jw", "ecr"), ("lsfs", "rzz")])
def test_matrix_product_state_agrees_with_the_statevector(name, basis, without_tenpy):
    evolution = fc.trotterize(cases.MODELS["3x2"], name, steps=3, order=1, basis=basis)
    plain, mps = (fc.simulate(evolution, method=method) for method in ("statevector", "mps"))
    assert np.allclose(mps.occupations, plain.occupations, atol=1e-7)
    assert np.allclose(mps.infidelity, plain.infidelity, atol=1e-7)


def test_past_the_statevector():
    model = fc.hubbard(fc.grid(70), spinless=True)
    evolution = fc.trotterize(model, time=0.3, steps=6)
    with pytest.raises(TooLargeError, match=r"70 qubits .* at most \d+; use the free"):
        fc.simulate(evolution, method="statevector")
    result = fc.simulate(evolution, method="mps", samples=1)
    hopping = -np.eye(70, k=1) - np.eye(70, k=-1)
    assert np.allclose(
        result.occupations[-1], abs(expm(-0.3j * hopping)) ** 2 @ np.tile([1, 0], 35), atol=1e-3
    )
    assert result.infidelity is None
    assert "No infidelity" in result.notes[0]
    assert np.allclose(result.exact_occupations, result.occupations, atol=1e-3)


def test_the_limit_follows_free_memory(monkeypatch):
    monkeypatch.setattr(statevector, "available_bytes", lambda: 24 * 2**10)
    with pytest.raises(TooLargeError, match="at most 10"):
        fc.simulate(fc.trotterize(fc.hubbard(fc.grid(3, 2))), method="statevector")


def test_what_cannot_be_simulated():
    model = cases.MODELS["dimer"]
    with pytest.raises(ValueError, match="numeric time"):
        fc.simulate(fc.trotterize(model, time=Parameter("t")))
    with pytest.raises(ValueError, match="initial state"):
        fc.simulate(fc.trotterize(model, prepare="none"))
    with pytest.raises(ValueError, match="'hop' is not Hermitian"):
        fc.simulate(fc.trotterize(model), observables={"hop": fc.creation(0) * fc.annihilation(1)})


def test_observables_may_have_any_key(tmp_path):
    evolution = fc.trotterize(cases.MODELS["dimer"], steps=2)
    result = fc.simulate(evolution, observables={0: fc.number(0), (1, "up"): fc.number(1)})
    assert np.allclose(result.observables[0], result.occupations[:, 0])
    assert "(1, 'up')" in str(result)
    for suffix in ("csv", "svg"):
        fc.write_report(result, tmp_path / f"r.{suffix}")


def test_an_endless_exact_evolution_is_left_out():
    result = fc.simulate(fc.trotterize(cases.MODELS["dimer"], time=1e9, steps=1))
    assert result.exact_occupations is None
    assert "too long" in result.notes[0]


def test_aer_running_out_of_memory_is_an_error(monkeypatch):
    monkeypatch.setattr(recording, "AerSimulator", partial(recording.AerSimulator, max_memory_mb=1))
    with pytest.raises(TooLargeError, match="Aer could not run"):
        fc.simulate(fc.trotterize(fc.hubbard(fc.grid(3, 3)), steps=1))


@pytest.mark.slow
def test_a_long_response_is_read_as_often_as_its_energies_need():
    model = fc.hubbard(fc.grid(1), epsilon=20, spinless=True)
    asked = fc.response(fc.trotterize(model, time=40, steps=1000), fc.creation(0))
    assert np.diff(fc.simulate(asked).times).max() < np.pi / 20
    assert len(fc.simulate(asked, samples=200).times) == 201
