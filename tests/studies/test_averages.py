"""Means over realisations, against NumPy on the single results."""

import csv

import numpy as np
import pytest

import fermicirc as fc
from fermicirc.support.backends import load_backend


def realisations(count, width=3.0, **options):
    energies = np.random.default_rng(0).uniform(-width, width, (count, 3))
    models = [fc.hubbard(fc.grid(3), epsilon=one) for one in energies]
    return [fc.trotterize(model, time=0.8, steps=2, **options) for model in models]


def test_the_mean_of_simulations_has_the_error_of_their_scatter(tmp_path):
    results = [fc.simulate(one, observables={"n": fc.number(0)}) for one in realisations(5)]
    mean = fc.average(results)
    for name, errors in (("occupations", mean.errors), ("energy", mean.energy_errors)):
        single = np.array([getattr(result, name) for result in results])
        assert getattr(mean, name) == pytest.approx(single.mean(axis=0))
        assert errors == pytest.approx(single.std(axis=0, ddof=1) / 5**0.5)
    assert mean.exact_spin == pytest.approx(np.mean([r.exact_spin for r in results], axis=0))
    assert mean.observable_errors["n"] == pytest.approx(mean.errors[:, 0])
    assert "Mean of 5" in str(mean) and "±" in str(mean)
    for suffix in ("csv", "json", "html"):
        fc.write_report(mean, tmp_path / f"mean.{suffix}")
    *_, last = csv.DictReader((tmp_path / "mean.csv").read_text().splitlines())
    assert float(last["energy_error"]) == pytest.approx(mean.energy_errors[-1])


def test_the_error_of_sampled_means_is_the_scatter_or_else_the_shot_noise():
    results = fc.run(realisations(6), shots=2000, seed=1)
    mean, single = fc.average(results), np.array([result.spin[-1] for result in results])
    assert mean.spin[-1] == pytest.approx(single.mean(axis=0))
    assert mean.spin_errors[-1] == pytest.approx(single.std(axis=0, ddof=1) / 6**0.5)
    assert (mean.energy[0], mean.realisations, mean.kept_shots) == (None, 6, 12000)
    assert mean.ideal_spin == pytest.approx(np.mean([r.ideal_spin for r in results], axis=0))
    alike = fc.run(realisations(1) * 2, shots=2000, seed=1)
    shot_noise = np.hypot(*(result.errors[-1] for result in alike)) / 2
    assert (fc.average(alike).errors[-1] >= shot_noise - 1e-12).all()


def test_the_same_shots_are_refused(tmp_path):
    (evolution,), options = realisations(1), {"shots": 200, "samples": 1, "energy": "none"}
    run, other = (
        fc.run(evolution, seed=n, record=tmp_path / f"{n}.json", **options) for n in (1, 2)
    )
    for results in (
        [run] * 16,
        [fc.simulate(evolution)] * 2,
        [fc.fetch(tmp_path / "1.json"), other, fc.fetch(tmp_path / "1.json")],
        [run, fc.run(evolution, seed=1, **options)],
    ):
        with pytest.raises(ValueError, match="no more precise"):
            fc.average(results)
    assert fc.average([run, other]).realisations == 2


def test_runs_that_agree_by_chance_are_averaged():
    evolution = fc.trotterize(fc.hubbard(fc.grid(2), spinless=True), steps=1)
    results = fc.run([evolution] * 12, shots=4, samples=1, energy="none", seed=1)
    assert len({result.occupations[-1][0] for result in results}) < 6
    assert fc.average(results).realisations == 12


def test_the_shot_noise_of_one_seed_does_not_average_out():
    options = {"shots": 500, "samples": 1, "energy": "none", "seed": 1}
    results = [fc.run(evolution, **options) for evolution in realisations(4, width=0.3)]
    single = np.mean([result.errors[-1] for result in results], axis=0)
    assert fc.average(results).errors[-1] == pytest.approx(single, rel=0.2)


@pytest.mark.slow
def test_many_short_runs_are_mitigated_as_well_as_one_long_one():
    """With few shots each result holds back its correction, and their plain mean stays biased."""
    evolutions = realisations(1, backend=load_backend("fake_guadalupe")) * 60
    results = fc.run(
        evolutions, shots=100, mitigate=True, noise="pauli", energy="none", samples=1, seed=1
    )
    mean = fc.average(results)
    misses = mean.mitigated.occupations[-1] - mean.ideal_occupations[-1]
    plain = np.mean([one.mitigated.occupations[-1] for one in results], axis=0)
    assert np.linalg.norm(misses) < np.linalg.norm(plain - mean.ideal_occupations[-1])
    assert (abs(misses) < 2 * mean.mitigated.errors[-1]).all() and all(mean.mitigated.trusted)


def test_results_that_do_not_match_are_refused():
    first, second = map(fc.simulate, realisations(2))
    model = fc.hubbard(fc.grid(3))
    for results, cause in (
        ([first], "at least two"),
        ([first, fc.simulate(fc.trotterize(model, steps=2))], "result 1 has other times"),
        (
            [first, fc.simulate(realisations(1)[0], observables="bond_currents")],
            "other observables",
        ),
        (
            [
                first,
                fc.simulate(
                    fc.trotterize(fc.hubbard(fc.grid(6), spinless=True), time=0.8, steps=2)
                ),
            ],
            "other sites",
        ),
        ([first, fc.run(realisations(1)[0])], "cannot be averaged together"),
        ([fc.average([first, second]), first], "already an average"),
    ):
        with pytest.raises(ValueError, match=cause):
            fc.average(results)
