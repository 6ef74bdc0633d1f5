"""Several evolutions in one job, and the single shots of a result."""

import json
import math
from pathlib import Path

import fock
import numpy as np
import oracle
import pytest
from qiskit.circuit import Parameter
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

import fermicirc as fc
from fermicirc.sampling.executing import jobs
from fermicirc.support.backends import load_backend
from fermicirc.support.faces import record_of


def probabilities(evolution, pattern):
    return abs(oracle.product_formula(evolution, fock.basis_state(pattern))) ** 2


def occupations(evolution, pattern):
    modes = np.arange(len(pattern))
    return probabilities(evolution, pattern) @ (np.arange(2 ** len(modes))[:, None] >> modes & 1)


def dimers(backend, count=3):
    ansatz = fc.trotterize(fc.hubbard(fc.grid(2)), time=Parameter("t"), steps=2, backend=backend)
    return [ansatz.bind({"t": 0.3 * (k + 1)}) for k in range(count)]


def test_each_result_belongs_to_its_evolution_and_the_readout_is_calibrated_once(cli):
    backend, patterns = (
        load_backend("fake_guadalupe"),
        ([1, 0, 0, 1], [1, 0, 1, 0, 1, 0], [1, 1, 0, 0]),
    )
    evolutions = [
        fc.trotterize(fc.hubbard(fc.grid(2)), "bk", time=0.5, steps=2, backend=backend),
        fc.trotterize(fc.hubbard(fc.grid(3)), time=0.7, steps=1, backend=backend),
        fc.trotterize(
            fc.hubbard(fc.grid(4), spinless=True), initial="1100", steps=1, backend=backend
        ),
    ]
    options = {"shots": 3000, "mitigate": True, "noise": "pauli", "energy": "none", "seed": 2}
    results = fc.run(evolutions, record="r.json", **options)
    for result, evolution, pattern in zip(results, evolutions, patterns, strict=True):
        wanted, best = occupations(evolution, pattern), result.mitigated
        assert result.ideal_occupations[-1] == pytest.approx(wanted)
        assert (abs(best.occupations[-1] - wanted) < 4 * best.errors[-1]).all()
    stored = json.loads(Path("r.json").read_text())
    assert [one.get("basis") for one in stored["settings"]].count("zeros") == 1
    assert (stored["version"], len({result.job_id for result in results})) == (4, 1)
    fetched = cli("fetch r.json --json -o r.csv")["results"]
    assert fetched == [result.to_dict() for result in results]
    assert len(Path("r.csv").read_text().splitlines()) == 1 + 3 + 2 + 2
    assert "3 evolutions on fake_guadalupe" in cli("fetch r.json -o r.html")


def test_a_list_of_one_is_the_single_run_and_copies_have_their_own_shots():
    (evolution,) = dimers(None, 1)
    single, (first, second) = fc.run(evolution, seed=5), fc.run([evolution] * 2, seed=5)
    assert record_of(single).counts == record_of(first).counts != record_of(second).counts
    assert (first.model, second.model) == (f"{single.model} [0]", f"{single.model} [1]")


def test_what_cannot_be_one_job_is_refused():
    plain, on_device = dimers(None, 1) + dimers("fake_manila", 1)
    unbound = fc.trotterize(plain.model, time=Parameter("t"))
    for evolutions, cause in (
        ([], "empty"),
        ([plain, on_device], "one job runs on one backend"),
        ([plain, unbound], "evolution 1 of the list: running needs a numeric time"),
        ([plain, "x"], "evolution 1 of the list: expected an Evolution"),
    ):
        with pytest.raises(ValueError, match=cause):
            fc.run(evolutions)


def test_too_many_executions_are_split_and_a_failed_part_loses_no_other(cli, mock, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_EXECUTIONS", 3 * 64)
    mock.states["job1"] = {"status": "Failed", "reason": "No time is left"}
    with pytest.raises(ValueError, match="counts of 2 of the 3 jobs"):
        fc.run(dimers("ibm_test"), shots=64, energy="none", confirm=True, record="r.json")
    first, lost, last = fc.fetch("r.json", partial=True)
    assert (first.times[-1], lost, last.times[-1]) == (0.3, None, pytest.approx(0.9))
    assert mock.submissions == 3 and "No time is left" in " ".join(first.notes)
    assert "no counts" in cli("fetch r.json --partial")
    with pytest.raises(ValueError, match="result 1 is NoneType"):
        fc.average([first, lost])


class SmallJobs(BackendV2):
    """Another vendor's device, which takes three circuits at a time and fails its second job."""

    target, max_circuits, calls = load_backend("fake_manila").target, 3, 0

    @classmethod
    def _default_options(cls):
        return AerSimulator._default_options()

    def run(self, circuits, **options):
        self.calls += 1
        if self.calls == 2:
            raise RuntimeError("the fridge is warm")
        return AerSimulator().run(circuits, **options | {"seed_simulator": 1})


def test_another_vendors_limit_splits_a_run_too(cli):
    evolutions = dimers(SmallJobs(name="small"))
    with pytest.raises(ValueError, match="job 2 of 3 failed: the fridge is warm"):
        fc.run(evolutions, energy="none", confirm=True, record="r.json")
    with pytest.raises(ValueError, match="--partial gives what it has"):
        fc.fetch("r.json")
    _, lost, last = fc.fetch("r.json", partial=True)
    assert lost is None
    assert last.occupations[-1] == pytest.approx(occupations(evolutions[2], [1, 0, 0, 1]), abs=0.03)


@pytest.mark.parametrize("encoding", ["jw", "bk", "ternary", "lsfs", "af", "compact"])
def test_configurations_follow_the_probabilities_of_fock_states_at_every_time(encoding):
    model = fc.hubbard(fc.grid(3, 2), spinless=True, v=1.5, epsilon=np.linspace(0, 1, 6))
    options = {"order": 1, "initial": "110100"}
    evolution = fc.trotterize(model, encoding, time=0.9, steps=3, **options)
    samples = fc.run(evolution, shots=4000, energy="none", seed=1)
    for steps in (1, 2, 3):
        shorter = fc.trotterize(model, encoding, time=0.3 * steps, steps=steps, **options)
        found = np.bincount(samples.configurations(steps) @ 2 ** np.arange(6), minlength=64) / 4000
        assert found == pytest.approx(probabilities(shorter, [1, 1, 0, 1, 0, 0]), abs=0.03)
    first_tenth = samples.configurations()[:400].mean(axis=0)
    assert first_tenth == pytest.approx(samples.occupations[-1], abs=0.1)


def test_kept_and_raw_configurations():
    samples = fc.run(dimers("fake_manila", 1)[0], shots=500, mitigate=True, seed=1, energy="none")
    kept, raw = samples.configurations(-1), samples.raw.configurations(-1)
    assert len(kept) == samples.kept_shots < len(raw) == 500
    assert (kept.reshape(-1, 2, 2).sum(axis=2) == 1).all()
    assert raw.mean(axis=0) == pytest.approx(samples.raw.occupations[-1])
    with pytest.raises(ValueError, match="one of the 3 times"):
        samples.configurations(3)
    with pytest.raises(ValueError, match="no shots of their own"):
        samples.mitigated.configurations(0)


def test_a_long_product_is_measured_with_the_other_terms_of_its_observable(tmp_path):
    model = fc.hubbard(fc.grid(14), spinless=True, v=1)
    evolution = fc.trotterize(model, "bk", time=0.5, steps=1)
    string = math.prod(1 - 2 * fc.number(mode) for mode in range(13))
    hop = fc.creation(0) * fc.annihilation(1) * 1j
    observables = {"string": string, "sum": 2 * string + fc.number(13) + hop + hop.adjoint()}
    samples = fc.run(
        evolution, observables=observables, energy="none", seed=1, record=tmp_path / "r"
    )
    signs = 1 - 2.0 * (np.bitwise_count(np.arange(2**14) % 2**13) % 2)
    wanted = probabilities(evolution, [1, 0] * 7) @ signs
    assert samples.ideal_observables["string"][-1] == pytest.approx(wanted)
    by_shot = (1 - 2 * samples.configurations(-1)[:, :13]).prod(axis=1)
    assert samples.observables["string"][-1] == pytest.approx(by_shot.mean())
    assert samples.observable_errors["string"][-1] == pytest.approx(
        by_shot.std(ddof=1) / len(by_shot) ** 0.5
    )
    for name in observables:
        error = 4 * samples.observable_errors[name][-1]
        assert samples.observables[name][-1] == pytest.approx(
            samples.ideal_observables[name][-1], abs=error
        )
    assert json.loads((tmp_path / "r").read_text())["version"] == 4
    assert fc.fetch(tmp_path / "r").to_dict() == samples.to_dict()
