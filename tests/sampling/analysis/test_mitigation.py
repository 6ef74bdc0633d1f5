import json
from collections import Counter, defaultdict
from pathlib import Path

import fock
import numpy as np
import oracle
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error
from sampling.outside import identifying_counts

import fermicirc as fc
from fermicirc.sampling.analysis import mitigation
from fermicirc.sampling.analysis.extrapolation import FOLDED, RAW
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes, outcomes_of
from fermicirc.sampling.record import ParityTerm, Setting
from fermicirc.support.faces import record_of

HOP = fc.FermionOperator({((0, 1), (1, 0)): 1j})
OBSERVABLES = {"current": HOP + HOP.adjoint()}
DIMER = fc.hubbard(fc.grid(2))


def misses(found, ideal):
    return np.array(found) - ideal


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def quench(tmp_path_factory, fez):
    model, path = fc.hubbard(fc.grid(3)), tmp_path_factory.mktemp("run") / "r.json"
    evolution = fc.trotterize(model, time=2, steps=8, initial="2u0", backend=fez)
    options = {"samples": 2, "energy": "all", "observables": OBSERVABLES, "record": path}
    samples = fc.run(evolution, shots=150_000, noise="pauli", mitigate=True, seed=2, **options)
    return samples, fc.simulate(evolution, samples=2, observables=OBSERVABLES, method="statevector")


def test_every_quantity_comes_closer_and_within_its_errors(quench):
    samples, ideal = quench
    best = samples.mitigated
    assert best.trusted == [True] * 3
    for pick, errors in [
        (lambda found: found.occupations, best.errors),
        (lambda found: found.energy, best.energy_errors),
        (lambda found: found.observables["current"], best.observable_errors["current"]),
    ]:
        after, before = (misses(pick(found), pick(ideal)) for found in (best, samples))
        assert rms(after) < 0.5 * rms(before)
        assert (abs(after) < 3.5 * np.array(errors)).all()
    assert rms(best.errors) < 0.03


def test_a_simulated_run_has_its_noiseless_values(quench):
    samples, ideal = quench
    for name in ("occupations", "charge", "spin", "double_occupancy", "energy"):
        assert np.allclose(getattr(samples, f"ideal_{name}"), getattr(ideal, name))
    assert np.allclose(samples.ideal_observables["current"], ideal.observables["current"])
    assert np.allclose(samples.ideal_spin_correlations[0], np.diag([0, 0.25, 0]))
    bonds = samples.ideal_spin_correlations[:, [0, 1], [1, 2]]
    assert np.allclose(samples.ideal_neighbour_spin, bonds.mean(axis=1))


def test_fetch_redoes_the_analysis_from_the_counts_alone(quench, tmp_path):
    samples, _ = quench
    assert fc.fetch(samples.record).to_dict() == samples.to_dict()
    with open(samples.record) as file:
        blind = json.load(file) | {"ideal": None, "noise": None, "backend": "ibm_x", "seed": None}
    (tmp_path / "r.json").write_text(json.dumps(blind))
    assert fc.fetch(tmp_path / "r.json").to_dict()["mitigated"] == samples.to_dict()["mitigated"]


def noisy(kind):
    noise = NoiseModel()
    if kind == "readout":
        noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.08, 0.92]]))
    if kind == "dephasing":
        noise.add_all_qubit_quantum_error(pauli_error([("II", 0.99), ("ZI", 0.01)]), "cx")
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("kind", ["readout", "dephasing", "none"])
def test_noise_of_one_kind(kind):
    evolution = fc.trotterize(DIMER, time=0.8, steps=3, initial="20", backend=noisy(kind))
    samples = fc.run(evolution, shots=50000, samples=1, energy="none", mitigate=True, seed=2)
    after = misses(samples.mitigated.occupations, samples.ideal_occupations)
    assert (abs(after) <= 3.5 * np.array(samples.mitigated.errors) + 1e-12).all()
    assert abs(after).max() < 0.008


def test_trust_ends_with_the_signal_and_no_value_runs_wild():
    evolution = fc.trotterize(DIMER, time=6, steps=24, initial="20", backend="fake_melbourne")
    for shots, reason in [(2000, "too little signal"), (5, "too few shots")]:
        options = {"shots": shots, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
        samples = fc.run(evolution, mitigate=True, **options)
        best = samples.mitigated
        assert best.trusted == [shots > 5, False]
        assert reason in best.reasons[-1] and reason in " ".join(str(samples).split())
        assert abs(np.array(best.occupations) - 0.5).max() < 0.8
        json.dumps(samples.to_dict(), allow_nan=False)


def test_values_that_symmetry_makes_equal_are_averaged():
    """From ↑↓ on two sites particle-hole symmetry gives n↑ = 1 - n↓, which noise upsets."""
    evolution = fc.trotterize(DIMER, time=0.8, steps=3, initial="ud", backend="fake_manila")
    options = {"shots": 4000, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
    samples = fc.run(evolution, mitigate=True, **options)
    best = samples.mitigated
    assert np.allclose(samples.ideal_charge, 1)
    assert abs(np.array(samples.charge[-1]) - 1).min() > 1e-3
    up, down = np.reshape(best.occupations[-1], (2, 2))
    assert np.allclose([up + down, best.charge[-1]], 1, rtol=0, atol=1e-12)
    assert np.allclose(best.spin[-1], (up - down) / 2, rtol=0, atol=1e-12)
    after = misses(best.occupations, samples.ideal_occupations)
    assert (abs(after) < 3.5 * np.array(best.errors)).all()


@pytest.mark.slow
def test_the_errors_cover_signal_that_is_gone_from_every_fold():
    """With strong noise and many shots, the fits alone would claim a precision that they lack."""
    model = fc.hubbard(fc.grid(3))
    evolution = fc.trotterize(model, time=2, steps=8, initial="2u0", backend="fake_guadalupe")
    options = {"shots": 200_000, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
    samples = fc.run(evolution, mitigate=True, **options)
    after = misses(samples.mitigated.occupations, samples.ideal_occupations)[-1]
    assert samples.kept_share[-1] < 0.3
    assert (abs(after) < 3.5 * np.array(samples.mitigated.errors[-1])).all()


def test_coherent_errors_end_within_the_bars():
    evolution = fc.trotterize(DIMER, time=1.2, steps=4, initial="20")
    options = {"shots": 40_000, "samples": 2, "error_rate": 0.002, "coherent_error": 0.08}
    plain, samples = (fc.run(evolution, mitigate=on, seed=3, **options) for on in (False, True))
    best, ideal = samples.mitigated, samples.ideal_occupations
    assert all(best.trusted)
    assert (abs(misses(best.occupations, ideal)) <= 2.5 * np.array(best.errors) + 1e-9).all()
    assert rms(misses(best.occupations, ideal)) < 0.5 * rms(misses(plain.occupations, ideal))


def test_without_noise_the_result_is_the_filtered_one_within_shot_noise():
    evolution = fc.trotterize(fc.hubbard(fc.grid(3), epsilon=[1, 0, 0]), steps=2, initial="2u0")
    samples = fc.run(evolution, mitigate=True, samples=1, seed=1)
    best, errors = samples.mitigated, samples.errors[-1]
    assert best.occupations[0] == pytest.approx(samples.occupations[0], abs=1e-4)
    assert (abs(best.occupations[-1] - samples.occupations[-1]) < errors).all()
    assert rms(best.errors[-1]) == pytest.approx(rms(errors), rel=0.25)


def test_gates_that_cannot_be_twirled_end_the_trust():
    evolution = fc.trotterize(DIMER, steps=2, basis="rzz", initial="20")
    best = fc.run(evolution, mitigate=True, samples=1, error_rate=0.001, seed=1).mitigated
    assert best.trusted == [True, False] and "cannot be twirled" in best.reasons[-1]


@pytest.fixture(scope="module")
def exported():
    model = fc.hubbard(fc.grid(5), spinless=True, v=1, epsilon=[0.6, 0, 0.2, 0, 0])
    evolution = fc.trotterize(model, time=0.5, steps=2, initial="10010")
    options = {"shots": 40_000, "samples": 1, "energy": "none", "mitigate": True, "seed": 1}
    samples = fc.run(evolution, error_rate=0.004, **options)
    return fc.experiment(evolution, **options), record_of(samples), samples


def changed(plan, record, change):
    pairs = zip(record.settings, record.counts, strict=True)
    return [change(setting, counts) or counts for setting, counts in pairs] + identifying_counts(
        plan
    )


def exchanging(share):
    """A fault that no filter sees and folding does not amplify: two bits change places."""

    def change(setting, counts):
        if not setting.time_index:
            return None
        result, is_odd = Counter(), (0 in setting.flips) != (1 in setting.flips)
        for bits, count in counts.items():
            last = bits[-2:][::-1].translate(str.maketrans("01", "10") if is_odd else {})
            result[bits[:-2] + last] += round(share * count)
            result[bits] += count - round(share * count)
        return +result

    return change


def test_a_fault_that_the_echo_shows_widens_the_bars_and_then_ends_the_trust(exported):
    plan, record, samples = exported
    slight, grave = (plan.analyse(changed(plan, record, exchanging(share))) for share in (0.1, 0.3))
    assert samples.mitigated.trusted == [True, True]
    assert rms(slight.mitigated.errors[-1]) > 2 * rms(samples.mitigated.errors[-1])
    after = misses(slight.mitigated.occupations, samples.ideal_occupations)[-1]
    assert (abs(after) < 2.5 * slight.mitigated.errors[-1]).all()
    assert grave.mitigated.trusted == [True, False]
    assert "fails on the echo" in grave.mitigated.reasons[-1]


def test_one_qubit_that_is_read_badly_is_mitigated_like_the_rest():
    """Without more readout error in the folded circuits, nothing would show its loss."""
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.96, 0.04], [0.12, 0.88]]), [0])
    model = fc.hubbard(fc.grid(3), spinless=True, pairing=0.4, epsilon=[0.5, 0, 0])
    evolution = fc.trotterize(model, time=0.4, steps=1, backend=AerSimulator(noise_model=noise))
    pair = fc.creation(0) * fc.creation(1)
    observables = {"pair": 1j * (pair - pair.adjoint())}
    options = {"shots": 400_000, "energy": "none", "seed": 1, "observables": observables}
    samples = fc.run(evolution, mitigate=True, **options)
    after, before = (
        abs(found.observables["pair"][-1] - samples.ideal_observables["pair"][-1])
        for found in (samples.mitigated, samples)
    )
    assert after < 0.25 * before


def test_charge_and_spin_stay_sums_of_the_occupations(quench):
    best = quench[0].mitigated
    up, down = np.reshape(best.occupations[-1], (2, 3))
    assert np.allclose([up + down, (up - down) / 2], [best.charge[-1], best.spin[-1]], atol=1e-12)


def test_the_axis_is_the_share_of_the_echo_that_is_not_scrambled():
    setting = Setting("occupations", 4, (0, 1, 2, 3), 0, [ParityTerm((k,), 1) for k in range(4)])
    one_particle = {"0001": 25, "0010": 25, "0100": 25, "1000": 25}
    anything = {f"{bits:04b}": 10 for bits in range(16)}
    points = [{"0001": 100}, one_particle | {"0001": 125}, one_particle]
    points += [anything | {"0001": 490}, anything | {"0001": 170}, anything]
    echo = [CircuitOutcomes.of(setting, counts) for counts in points]
    survival, errors = mitigation._survival(echo, np.array([1, 0, 0, 0]))
    assert survival == pytest.approx([1, 0.5, 0, 0.75, 0.5, 0])
    # No error among 100 shots still allows a share of about 1% of them.
    assert errors[0] == pytest.approx(0.013, abs=0.001)


@pytest.mark.parametrize(
    ("sites", "shots", "rate", "reason"),
    [(2, 80, 0, "to measure the noise"), (9, 120, 0.02, "too few shots remain")],
)
def test_too_few_shots_end_the_trust(sites, shots, rate, reason):
    model = fc.hubbard(fc.grid(sites), spinless=True, epsilon=np.arange(sites) / 9)
    evolution = fc.trotterize(
        model, time=0.6, steps=2, initial="10" * (sites // 2) + "1" * (sites % 2)
    )
    options = {"samples": 1, "energy": "none", "seed": 1}
    best = fc.run(evolution, shots=shots, error_rate=rate, mitigate=True, **options).mitigated
    assert reason in best.reasons[-1]


def test_a_handful_of_post_selected_shots_is_not_extrapolated():
    """They may agree by chance, and would then seem exact."""
    model = fc.hubbard(fc.grid(2, 2), epsilon=[0.5, 0, 0, 0])
    evolution = fc.trotterize(model, "af", time=0.5, steps=2, initial="2u0d")
    options = {"shots": 400, "samples": 1, "energy": "none", "check_stabilizers": True}
    samples = fc.run(evolution, error_rate=0.015, mitigate=True, seed=1, **options)
    record = record_of(samples)
    _, (_, last) = mitigation._by_time(record.description, outcomes_of(record))
    assert np.isinf(last.points[0].errors[FOLDED]).all()
    assert np.isinf(mitigation._mean([last]).levels.errors[FOLDED])
    assert np.isfinite(last.points[0].errors[RAW:]).all()


@pytest.mark.parametrize("kind", ["folds", "echoes"])
def test_gates_that_a_compiler_cancelled_end_the_trust(exported, kind):
    plan, record, _ = exported
    plain = next(
        (one, counts)
        for one, counts in zip(record.settings, record.counts, strict=True)
        if one.time_index == (kind == "folds") and not one.is_for_mitigation
    )

    def change(setting, _):
        if setting.time_index and (setting.is_echo if kind == "echoes" else setting.fold == "all"):
            mask = sum(1 << bit for bit in {*setting.flips} ^ {*plain[0].flips})
            return {f"{int(bits, 2) ^ mask:05b}": count for bits, count in plain[1].items()}

    best = plan.analyse(changed(plan, record, change)).mitigated
    assert not any(best.trusted) and "cancelled" in best.reasons[0]


def test_twirled_copies_out_of_order_are_refused(exported):
    plan, record, _ = exported
    counts = [*record.counts, *identifying_counts(plan)]
    for misplaced in (
        counts[::-1],
        [*counts[:50], *counts[51:], counts[50]],
        counts[1::-1] + counts[2:],
    ):
        with pytest.raises(ValueError, match=r"out of order|inverted"):
            plan.analyse(misplaced)


def test_the_folded_circuits_and_echoes_are_spread_among_the_plain_ones(exported):
    """A device drifts, and a drift between the two would be extrapolated like noise."""
    _, record, _ = exported
    places = defaultdict(list)
    for place, one in enumerate(one for one in record.settings if one.time_index):
        places[one.fold, one.is_echo].append(place)
    assert [len(own) for own in places.values()] == [40, 8, 2, 2]
    assert np.ptp([np.mean(own) for own in places.values()]) < 3


def test_a_record_of_0_2_0_loses_its_false_symmetry_and_is_not_trusted():
    """That release wrote this run on fake_manila, and trusted 0.775 ± 0.020 for 0.630."""
    tilt = fc.hubbard(fc.grid(2), t=0, u=0, epsilon=[2, 0])
    dimer = fc.hubbard(fc.grid(2))
    evolution = fc.trotterize(dimer, time=0.4, steps=1).then(tilt, time=0.6).then(dimer, time=0.4)
    state = oracle.product_formula(evolution, fock.basis_state([1, 0, 0, 1]))
    wanted = abs(state) ** 2 @ (np.arange(16)[:, None] >> np.arange(4) & 1)
    best = fc.fetch(Path(__file__).parent / "tilted-by-0.2.0.json").mitigated
    assert (abs(best.occupations[-1] - wanted) < 2 * best.errors[-1]).all()
    assert best.errors[-1].max() < 0.05
    assert not any(best.trusted) and "no echoes" in best.reasons[0]


def test_the_noise_model_follows_the_size(fez):
    small, large = (
        fc.run(fc.trotterize(fc.hubbard(fc.grid(n)), steps=1, backend=fez), shots=4000, samples=1)
        for n in (2, 6)
    )
    assert (small.noise, large.noise, small.mitigated) == ("device", "pauli", None)
    assert fc.run(fc.trotterize(DIMER, steps=1), shots=2).noise is None


def test_the_flags(cli):
    run = "run --lattice 2 --steps 1 --backend fake_manila --noise pauli --mitigate"
    result = cli(run, "--json", "-o", "report.csv")
    assert (result["noise"], result["mitigated"]["trusted"]) == ("pauli", [True, True])
    assert result["raw"].keys() <= result["mitigated"].keys()
