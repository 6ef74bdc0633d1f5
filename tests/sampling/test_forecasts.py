"""Forecasts against runs, and the references that runs keep."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit_aer import AerSimulator
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.reports.findings import report_of
from fermicirc.simulation import stand_ins
from fermicirc.simulation.engines import local

LADDER = fc.hubbard(fc.grid(3, 2), u=6)
STAND_INS = {
    "itself": {},
    "mean-field": {"MOST_EXACT_BITS": -1},
    "only to flip": {"MOST_EXACT_BITS": -1, "_FEWEST_SHOTS": 10**6},
}


@pytest.fixture(autouse=True)
def few_shots(monkeypatch):
    monkeypatch.setattr(stand_ins, "_MOST_SHOTS", 6000)


def real_errors(runs):
    misses = [np.array((run.mitigated or run).occupations) - run.ideal_occupations for run in runs]
    return np.sqrt(np.mean(np.square(misses), axis=(0, 2)))


@pytest.mark.parametrize("kind", STAND_INS)
@pytest.mark.parametrize(
    ("encoding", "backend", "rate", "checks"),
    [("jw", "fake_fez", None, False), ("compact", None, 0.006, "local"), ("af", None, 0.006, True)],
)
def test_shares_and_errors_are_those_of_a_run(encoding, backend, rate, checks, kind, monkeypatch):
    for name, value in STAND_INS[kind].items():
        monkeypatch.setattr(stand_ins, name, value)
    evolution = fc.trotterize(LADDER, encoding, time=0.4, steps=2, backend=backend)
    options = {"shots": 6000, "energy": "none", "check_stabilizers": checks}
    runs = [fc.run(evolution, noise="pauli", error_rate=rate, seed=s, **options) for s in (1, 2)]
    forecast = fc.experiment(evolution, **options).forecast(error_rate=rate)
    assert kind in forecast.notes[-1] and forecast.times == runs[0].times
    assert forecast.kept_share == pytest.approx(runs[0].kept_share, abs=0.05)
    assert abs(np.log2(forecast.errors[1:] / real_errors(runs)[1:])).max() < 1
    bars = np.sqrt(np.mean(np.square(runs[0].errors[-1])))
    assert forecast.shot_errors[-1] == pytest.approx(bars, rel=0.2)
    assert (forecast.seconds is None) == (backend is None)


@pytest.mark.parametrize("kind", ["itself", "mean-field"])
def test_where_trust_will_end(kind, monkeypatch):
    for name, value in STAND_INS[kind].items():
        monkeypatch.setattr(stand_ins, name, value)
    evolution = fc.trotterize(fc.hubbard(fc.grid(4)), time=1.0, steps=12)
    options = {"shots": 8000, "samples": 4, "energy": "none", "mitigate": True, "seed": 1}
    run = fc.run(evolution, error_rate=0.012, **options)
    forecast = fc.experiment(evolution, **options).forecast(error_rate=0.012)
    assert 1 < sum(run.mitigated.trusted) < 5
    assert abs(sum(forecast.trusted) - sum(run.mitigated.trusted)) <= 1


def test_the_mean_field_sees_the_interaction(monkeypatch):
    # Strong repulsion keeps the Néel order, and with it the signal that noise can bias.
    monkeypatch.setattr(stand_ins, "MOST_EXACT_BITS", -1)
    evolutions = [fc.trotterize(fc.hubbard(fc.grid(6), u=u), time=0.6, steps=8) for u in (0.1, 16)]
    weak, strong = fc.experiment(evolutions, samples=1, shots=10**6).forecast(error_rate=0.005)
    assert strong.raw_errors[-1] > 2 * weak.raw_errors[-1]


def test_the_mean_field_is_time_dependent_hartree(monkeypatch):
    hop, orbitals = -np.eye(4, k=1) - np.eye(4, k=-1), [np.eye(4)[:, s::2] for s in (0, 1)]
    for _ in range(1000):
        densities = [(abs(filled) ** 2).sum(axis=1) for filled in orbitals]
        orbitals = [
            expm(-0.001j * (hop + np.diag(4 * other))) @ filled
            for filled, other in zip(orbitals, densities[::-1], strict=True)
        ]
    means, mean = {}, stand_ins.MeanField.mean

    def spy(field, measured, bits):
        means[tuple(bits)] = mean(field, measured, bits)
        return means[tuple(bits)]

    monkeypatch.setattr(stand_ins.MeanField, "mean", spy)
    for name, value in STAND_INS["only to flip"].items():
        monkeypatch.setattr(stand_ins, name, value)
    evolution = fc.trotterize(fc.hubbard(fc.grid(4), u=4), time=1.0, steps=40)
    fc.experiment(evolution, samples=1, energy="none").forecast(error_rate=0.001)
    found = sorted((1 - z) / 2 for z in means.values())
    assert found == pytest.approx(sorted(np.ravel(densities)), abs=0.005)


def test_a_lattice_that_cannot_be_simulated(monkeypatch):
    monkeypatch.setattr(stand_ins, "_MOST_SHOTS", 300)
    evolution = fc.trotterize(fc.hubbard(fc.grid(5, 4)), "lsfs", steps=1, initial="singlets")
    forecast = fc.experiment(evolution, energy="none").forecast(error_rate=0.001)
    assert 1 > forecast.kept_share[0] > forecast.kept_share[1] > 0.1
    assert forecast.errors[1] == pytest.approx(
        0.5 / (4000 * forecast.kept_share[1]) ** 0.5, rel=0.5
    )


def test_the_command_runs_nothing(cli):
    command = "run --lattice 2 --steps 2 --backend fake_guadalupe --forecast"
    assert len(cli(f"{command} --json")["kept_share"]) == 3
    assert "s of device time" in cli(command) and not list(Path().iterdir())
    assert "noise of its own" in cli(f"{command} --error-rate 0.1", status=2)
    assert "only shot noise" in " ".join(cli("run --lattice 2 --forecast").split())


def test_a_real_job_shows_its_forecast_first(ibm):
    evolution, seen = fc.trotterize(fc.hubbard(fc.grid(2)), steps=1, backend="ibm_test"), []
    with pytest.raises(ValueError, match="not confirmed"):
        fc.run(evolution, confirm=seen.append)
    assert seen[0].forecast == str(fc.experiment(evolution).forecast())
    with pytest.raises(ValueError, match=r"(?s)not confirmed.*Forecast for"):
        fc.run(evolution)


def test_a_reference_separates_trotter_error_from_noise():
    evolution = fc.trotterize(fc.hubbard(fc.grid(3)), steps=2)
    samples, true = (
        fc.run(evolution, error_rate=0.02, reference="exact", seed=1),
        fc.simulate(evolution),
    )
    assert samples.reference.occupations == pytest.approx(true.exact_occupations)
    report = report_of(samples)
    table = report.tables[-1]
    trotter = np.sqrt(np.mean((true.occupations - true.exact_occupations) ** 2, axis=1))
    assert [row[1] for row in table.rows] == pytest.approx(trotter, abs=1e-9)
    assert [row[3] for row in table.rows] == pytest.approx(real_errors([samples]))
    assert table.title in [panel.title for panel in report.panels()]


@pytest.mark.filterwarnings("ignore:the error of the sum")
def test_an_export_keeps_its_reference_for_fetch(cli, monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 4)
    cli(
        "run --lattice 16 --time 1.5 --steps 3 --energy none --shots 50",
        *("--reference", "local", "--export", "x"),
    )
    simulator = AerSimulator(
        method="matrix_product_state", matrix_product_state_max_bond_dimension=4
    )
    counts = {
        path.stem: simulator.run(qasm2.load(path), shots=50).result().get_counts()
        for path in Path("x").glob("*.qasm")
    }
    Path("c.json").write_text(json.dumps(counts))
    found = cli("fetch x/record.json --counts c.json -o r.svg --json")
    assert found["reference"]["trusted"][:2] == [True, True] and found["reference"]["reason"]
    assert found["ideal_occupations"][-1] is None is found["reference"]["occupations"][-1]
    short = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(8)), time=0.5, steps=1))
    assert found["ideal_occupations"][1][0] == pytest.approx(short.occupations[1, 0], abs=0.005)
    assert found["reference"]["occupations"][1][0] == pytest.approx(
        short.exact_occupations[1, 0], abs=0.005
    )
    assert "Trotter error" in cli("fetch x/record.json -o r.csv")
    assert "reference_n0_error" in Path("r.csv").read_text()


def test_made_up_shots_follow_a_twirled_circuit_on_a_device(fez, monkeypatch):
    evolution = fc.trotterize(fc.hubbard(fc.grid(10)), time=0.5, steps=3, backend=fez)
    plan = fc.experiment(evolution, samples=1, energy="none", twirling=True, seed=1)
    sampled = plan.forecast()
    monkeypatch.setattr(stand_ins, "_FEWEST_SHOTS", 10**9)
    made_up = plan.forecast()
    assert "mean-field" in sampled.notes[-1] and "only to flip" in made_up.notes[-1]
    assert made_up.kept_share == pytest.approx(sampled.kept_share, abs=0.05)
    assert 0.5 < made_up.raw_errors[-1] / sampled.raw_errors[-1] < 2
