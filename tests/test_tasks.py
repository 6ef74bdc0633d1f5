"""Ten experiments that must each take about ten lines, written as the manual tells.

Five of them are how-to pages, which `test_manual` runs: the laser pulse, Krylov diagonalization,
another vendor's machine, an average over disorder, and the 6x6 lattice. These are the others.
"""

import math

import numpy as np
import pytest
from qiskit.circuit import Parameter

import fermicirc as fc

pytestmark = pytest.mark.slow
NOISY = {"error_rate": 0.002, "mitigate": True, "seed": 1}


def share_within_two_bars(values, errors, wanted):
    return np.mean(abs(np.array(values) - wanted) <= 2 * np.array(errors) + 1e-9)


def test_the_spectral_function_of_a_chain_under_noise():
    model = fc.hubbard(fc.grid(4, periodic=True), epsilon=-2.0)
    evolution = fc.trotterize(model, time=1.5, steps=6, initial="ground")
    result = fc.run(fc.response(evolution, fc.creation(0)), **NOISY)
    spectrum = fc.spectrum(result)

    assert all(result.mitigated.trusted) and spectrum.by_wave_vector.shape[1] == 4
    found = spectrum.by_wave_vector, spectrum.wave_vector_errors
    assert share_within_two_bars(*found, spectrum.ideal.by_wave_vector) > 0.85


def test_a_kick_in_mid_flight_and_the_dynamical_structure_factor():
    model = fc.hubbard(fc.grid(4, periodic=True))
    kicked = fc.trotterize(model, time=0.5, steps=2).kick(fc.number(3), 0.4).then()
    samples = fc.run(kicked, **NOISY)
    later = fc.trotterize(model, time=1.5, steps=6, initial="ground")
    spectrum = fc.spectrum(fc.run(fc.response(later, (fc.number(0) - fc.number(4)) / 2), **NOISY))

    best = samples.mitigated
    assert samples.times[-1] == 1.0
    assert share_within_two_bars(best.occupations, best.errors, samples.ideal_occupations) > 0.85
    assert np.unravel_index(spectrum.by_wave_vector.argmax(), spectrum.by_wave_vector.shape)[1] == 2


def test_an_ansatz_at_many_values_in_one_job():
    ansatz = fc.trotterize(fc.hubbard(fc.grid(3)), time=Parameter("t"), steps=2)
    ansatz = ansatz.kick(fc.number(0), Parameter("θ")).then(time=0.2)
    results = fc.run(
        [ansatz.bind({"t": t, "θ": 2 * t}) for t in (0.2, 0.4, 0.6)], samples=1, **NOISY
    )

    assert len({result.job_id for result in results}) == 1
    for one in results:
        assert (
            abs(one.mitigated.energy[-1] - one.ideal_energy[-1])
            < 4 * one.mitigated.energy_errors[-1]
        )


def test_momenta_strings_and_counting_statistics():
    evolution = fc.trotterize(fc.hubbard(fc.grid(10), spinless=True, v=1.0), time=0.6, steps=3)
    string = math.prod(1 - 2 * fc.number(mode) for mode in range(9))
    names = ["momentum_distribution", "return_probability", {"string": string}]
    samples = fc.run(evolution, observables=names, samples=1, **NOISY)
    statistics = np.bincount(samples.configurations(-1)[:, :5].sum(axis=1))

    best = samples.mitigated
    for name in ("momentum_distribution", "return_probability", "string"):
        found = best.observables[name], best.observable_errors[name]
        assert np.all(
            abs(found[0] - samples.ideal_observables[name]) <= 4 * np.array(found[1]) + 0.01
        )
    assert statistics.sum() == samples.kept_shots


def test_the_t_j_and_kanamori_models():
    doped = fc.trotterize(fc.t_j(fc.grid(4), j=0.4), steps=3, initial="udu0")
    hund = fc.trotterize(fc.kanamori(fc.grid(2), j=0.7), steps=3, initial="uudd")
    for samples in fc.run([doped, hund], **NOISY):
        best = samples.mitigated
        assert (abs(best.spin - samples.ideal_spin) <= 4 * np.array(best.spin_errors) + 1e-9).all()
