"""Responses from shots, and their spectra against the Lehmann representation."""

import json
from pathlib import Path

import fock
import numpy as np
import pytest
from qiskit_aer import AerSimulator
from scipy.signal import find_peaks

import fermicirc as fc
from fermicirc.studies.spectra import WINDOWS

DIMER = fc.hubbard(fc.grid(2), u=[4.0, 0.0], epsilon=[-1.5, 0.0])


def lines_of(model, operator):
    """The energies above the half-filled ground state, and the weights that the operator gives."""
    count, matrix = model.num_sites, fock.matrix(model.hamiltonian, model.num_modes)
    states = np.arange(4**count)
    inside = (np.bitwise_count(states % 2**count) == count // 2) & (
        np.bitwise_count(states) == count
    )
    own, ground = np.linalg.eigh(matrix[inside][:, inside])
    levels, vectors = np.linalg.eigh(matrix)
    image = fock.matrix(operator, model.num_modes)[:, inside] @ ground[:, 0]
    return levels - own[0], abs(vectors.conj().T @ image) ** 2


def hann_peak(offsets, duration):
    x = offsets * duration / np.pi
    return duration / (2 * np.pi) * (np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2)


@pytest.mark.parametrize("is_odd", [True, False])
def test_spectra_by_wave_vector(is_odd):
    # The flux makes k and -k differ.
    model = fc.hubbard(fc.grid(4, periodic=True), t=np.exp(0.3j), epsilon=-1.0)
    sites = [fc.creation(j) if is_odd else fc.number(j) - fc.number(j + 4) for j in range(4)]
    evolution = fc.trotterize(model, time=3.0, steps=24, initial="ground")
    result = fc.simulate(fc.response(evolution, sites[1]), method="sector")
    spectrum = fc.spectrum(result, frequencies=np.linspace(-6, 6, 25))
    assert spectrum.wave_vectors.ravel() == pytest.approx(np.arange(4) * np.pi / 2)
    for index, (k,) in enumerate(spectrum.wave_vectors):
        wave = sum(np.exp(1j * k * j) / 2 * one for j, one in enumerate(sites))
        wanted = 0
        for operator, sign in ((wave, 1), (wave.adjoint(), -1)):
            energies, weights = lines_of(model, operator)
            peaks = hann_peak(spectrum.frequencies[:, None] - sign * energies, 3.0)
            wanted += (1 if is_odd else sign) * peaks @ weights
        assert spectrum.exact.by_wave_vector[:, index] == pytest.approx(wanted, abs=1e-3)
        assert spectrum.by_wave_vector[:, index] == pytest.approx(wanted, abs=0.06)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_line_has_its_weight_and_the_stated_width(window):
    level = fc.Model(1.5 * fc.number(0), 1, spinful=False)
    result = fc.simulate(fc.response(fc.trotterize(level, time=6, steps=30), fc.creation(0)))
    whole = fc.spectrum(result, window=window)
    assert np.trapezoid(whole.values["site_0"], whole.frequencies) == pytest.approx(1)
    offsets = np.array([0, -0.5, 0.5]) * whole.resolution
    peak, *sides = fc.spectrum(result, window=window, frequencies=1.5 + offsets).values["site_0"]
    assert sides == pytest.approx([peak / 2] * 2, rel=0.01)


def test_errors_from_shots_are_honest():
    evolution = fc.trotterize(DIMER, time=3.0, steps=6, initial="ground")
    green, pulls = fc.response(evolution, fc.creation(0)), []
    for seed in range(6):
        spectrum = fc.spectrum(fc.run(green, shots=400, seed=seed, error_rate=0.0))
        pulls.append(
            (spectrum.by_wave_vector - spectrum.ideal.by_wave_vector) / spectrum.wave_vector_errors
        )
    assert np.std(pulls) == pytest.approx(1, abs=0.25)


def test_the_other_spin_filters_and_mitigation_helps():
    evolution = fc.trotterize(DIMER, time=1.5, steps=6, initial="ground")
    green = fc.response(evolution, fc.creation(2), {"g": fc.annihilation(2)})
    assert green.notes[-1].endswith(
        "1 kicked evolution. Left to filter shots on: the number of spin up."
    )
    result = fc.run(green, shots=40_000, samples=3, error_rate=0.008, mitigate=True, seed=1)
    raw, filtered, best = (
        np.linalg.norm(own.responses["g"] - result.ideal_responses["g"])
        for own in (result.raw, result, result.mitigated)
    )
    assert best < 0.7 * filtered and filtered < 0.9 * raw
    assert result.kept_share[-1] < 0.95 and not any("not filtered" in note for note in result.notes)
    assert fc.spectrum(result).source == "mitigated"


def test_a_response_goes_through_an_export(cli):
    asked = fc.response(
        fc.trotterize(DIMER, steps=3, initial="u0").kick(fc.number(0), 1), fc.number(1)
    )
    plan = fc.experiment(asked, shots=4000, record="r.json")
    assert plan.forecast(error_rate=0.01).kept_share[-1] < 1
    counts = [AerSimulator().run(one, shots=4000).result().get_counts() for one in plan.circuits]
    Path("c.json").write_text(json.dumps(counts))
    found = cli("fetch r.json --counts c.json -o r.html --json")
    wanted = fc.simulate(asked).responses["site_0"]
    assert np.array(found["responses"]["site_0"]) @ [1, 1j] == pytest.approx(wanted, abs=0.05)
    for result in (fetched := fc.fetch("r.json"), fc.spectrum(fetched)):
        for suffix in ("csv", "svg", "md", "json"):
            fc.write_report(result, f"out.{suffix}")
        assert "site_1" in Path("out.csv").read_text()


def test_what_has_no_response_or_spectrum():
    evolution = fc.trotterize(DIMER, steps=3)
    for source, named, message in (
        (fc.creation(0), {"n": fc.number(0)}, "odd number"),
        (fc.creation(0) + fc.number(0), None, "mixes odd and even"),
        (fc.creation(0) + 1, None, "neither odd nor even"),
        (fc.creation(0), {"g": fc.annihilation(1) + 0.5}, "neither odd nor even"),
        (fc.creation(0) + fc.creation(1), None, "give the observables"),
    ):
        with pytest.raises(ValueError, match=message):
            fc.response(evolution, source, named)
    with pytest.raises(ValueError, match="fitted angles"):
        fc.response(fc.trotterize(fc.hubbard(fc.grid(3)), steps=3, formula="fitted"), fc.number(0))
    with pytest.raises(ValueError, match="parity of the particle number"):
        fc.response(evolution.kick(fc.creation(0) + fc.annihilation(0), 0.3), fc.creation(0))
    asked = fc.response(evolution, fc.creation(0))
    with pytest.raises(ValueError, match="its own observables"):
        fc.run(asked, observables="bond_currents")
    with pytest.raises(ValueError, match="4 or more trusted times"):
        fc.spectrum(fc.simulate(asked, samples=2))
    with pytest.raises(ValueError, match=r"within ±9\.4"):
        fc.spectrum(fc.simulate(asked), frequencies=[20])
    with pytest.raises(ValueError, match="real frequencies"):
        fc.spectrum(fc.simulate(asked), frequencies=1j * np.arange(1, 4))


def peaks_of(spectrum, name="site_0"):
    values = spectrum.values[name]
    return spectrum.frequencies[find_peaks(values, height=0.3 * values.max())[0]]


def test_a_run_samples_a_response_as_often_as_its_energies_need():
    model = fc.hubbard(fc.grid(2), u=8, epsilon=-4)
    evolution = fc.trotterize(model, time=10, steps=50, initial="ground")
    green = fc.response(evolution, fc.creation(0), {"site_0": fc.annihilation(0)})
    spectrum = fc.spectrum(fc.run(green, seed=1, shots=1000))
    assert peaks_of(spectrum) == pytest.approx([-5.38, -3.38, 3.38, 5.38], abs=0.1)
    with pytest.raises(ValueError, match="false peaks"):
        fc.spectrum(fc.simulate(green, samples=10))


@pytest.mark.slow
def test_default_steps_resolve_a_level_that_commutes_with_the_hops():
    model = fc.hubbard(fc.grid(2), spinless=True, epsilon=150.0)
    green = fc.response(fc.trotterize(model, time=4, initial="00"), fc.creation(0))
    assert peaks_of(fc.spectrum(fc.simulate(green), window="rectangular")) == pytest.approx(
        [149, 151], abs=0.2
    )
    coarse = fc.response(fc.trotterize(model, time=4, steps=40, initial="00"), fc.creation(0))
    with pytest.raises(ValueError, match="false peaks"):
        fc.spectrum(fc.simulate(coarse))


def test_wave_vectors_go_by_atom():
    model = fc.kanamori(fc.grid(3, periodic=True), t=[1.0, 0.5], u=0, j=0)
    result = fc.simulate(fc.response(fc.trotterize(model, initial="empty"), fc.creation(1)))
    band = -np.cos(result.wave_vectors.ravel())
    assert result.exact.by_wave_vector[-1] == pytest.approx(-1j * np.exp(-1j * band))


def test_adding_a_particle_to_a_pattern_takes_no_string():
    evolution = fc.trotterize(fc.hubbard(fc.grid(12)), steps=2, prepare="unitary")
    unkicked = fc.trotterize(evolution.model, steps=2, prepare="none").two_qubit_gates
    assert fc.response(evolution, fc.creation(17)).two_qubit_gates <= unkicked
