"""The mps and local engines, their references and their estimates, against exact answers."""

import csv
import json
from unittest.mock import patch

import numpy as np
import pytest

import fermicirc as fc
from fermicirc.simulation.engines import all_engines, local
from fermicirc.support.checks import NotApplicableError, TooLargeError

pytestmark = pytest.mark.filterwarnings("ignore:the (bond dimension|error of the sum)")
RANDOM = np.random.default_rng(3)


def doubles(model):
    sites = range(model.num_sites * model.spinful)
    return {f"d{i}": fc.number(i) * fc.number(i + model.num_sites) for i in sites}


def past_exact(evolution, method, **options):
    """As the method runs where the exact answer does not fit."""
    with patch.object(all_engines()[method], "reference", side_effect=TooLargeError):
        return fc.simulate(evolution, method=method, **options)


def assert_within_errors(found, true, prefix):
    good = np.array(found.trusted)
    for name, key in (
        ("occupations", "errors"),
        ("spin", "spin_errors"),
        ("energy", "energy_errors"),
    ):
        if (values := getattr(found, name)) is not None:
            misses = abs(values - getattr(true, prefix + name))
            assert (misses <= getattr(found, key) + 1e-9)[good].all()
    for name, values in found.observables.items():
        misses = abs(values - getattr(true, prefix + "observables")[name])
        assert (misses <= found.observable_errors[name] + 1e-9)[good].all()


def assert_close_to_errors(found, true, prefix):
    """An estimate that is far too large would be of no use."""
    assert_within_errors(found, true, prefix)
    good = np.array(found.trusted)
    miss = max(
        abs(getattr(found, name) - getattr(true, prefix + name))[good][-1].max()
        for name in ("occupations", "double_occupancy")
        if getattr(found, name) is not None
    )
    assert miss > 1e-6 and found.error[good][-1] < 50 * miss


@pytest.mark.parametrize(
    ("model", "encoding", "options"),
    [
        (fc.hubbard(fc.grid(3, 2), t=np.exp(0.3j), v=0.5), "lsfs", {"initial": "singlets"}),
        (fc.hubbard(fc.grid(2, 2)), "compact", {"initial": "u2d0", "order": 1}),
        (fc.hubbard(fc.grid(5, periodic=True), flux=0, t2=0.3), "bk", {"initial": "triplets"}),
        (fc.hubbard(fc.grid(4)), "jw", {"initial": "slater", "backend": "fake_guadalupe"}),
        (fc.hubbard(fc.grid(3), pairing=0.4), "parity", {"initial": "u0d"}),
        (fc.hubbard(fc.grid(6), spinless=True, v=2, pairing=0.3j), "af", {}),
        (fc.kanamori(fc.grid(2)), "jw", {"initial": "2ud0"}),
        # Each interaction is then a Clifford gate.
        (fc.hubbard(fc.grid(4), u=2 * np.pi), "jw", {"order": 1}),
    ],
)
def test_an_uncut_chain_is_exact(model, encoding, options):
    evolution = fc.trotterize(model, encoding, steps=2, **options)
    string = np.prod([1 - 2 * fc.number(mode) for mode in range(model.num_modes - 1)])
    names = ["density_matrix", {"string": string}]
    true, found = (fc.simulate(evolution, method=m, observables=names) for m in ("sector", "mps"))
    assert not any("Aer" in note for note in found.notes)
    for name in ("occupations", "energy", "infidelity"):
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=1e-7)
    for name, values in true.observables.items():
        assert found.observables[name] == pytest.approx(values, abs=1e-7)
    assert found.reference is None


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (fc.hubbard(fc.grid(8), u=-2), "u20d0ud0"),
        (fc.hubbard(fc.grid(7), epsilon=RANDOM.uniform(-3, 3, 7)), None),
        (fc.driven(lambda time: fc.hubbard(fc.grid(6), t=np.exp(1j * np.sin(4 * time)))), None),
    ],
)
def test_the_errors_of_a_cut_chain(model, initial):
    evolution = fc.trotterize(model, time=1.2, steps=4, initial=initial)
    true = fc.simulate(evolution, observables=doubles(model), method="sector")
    found = past_exact(evolution, "mps", observables=doubles(model), bond_dimension=12)
    assert_close_to_errors(found, true, "")
    assert_close_to_errors(found.reference, true, "exact_")
    assert found.reference.method == "mps"


def test_without_tenpy_aer_runs_and_a_note_names_it(without_tenpy):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3)), steps=2)
    result = past_exact(evolution, "mps")
    assert result.occupations == pytest.approx(fc.simulate(evolution).occupations, abs=1e-7)
    assert result.reference is None and any("fermicirc[mps]" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "encoding", "initial", "time", "sites"),
    [
        (fc.hubbard(fc.grid(3, 3), u=6, v=1), "compact", "ud0d2u0ud", 0.4, 8),
        (fc.hubbard(fc.grid(4, 2), epsilon=RANDOM.uniform(-3, 3, 8)), "jw", None, 0.6, 6),
        (
            fc.hubbard(fc.grid(8, periodic=True), t2=0.3, epsilon=[1, 0] * 4),
            "bk",
            "singlets",
            0.8,
            6,
        ),
        (fc.hubbard(fc.grid(5, 5), spinless=True, t=1j), "af", None, 0.6, 9),
    ],
)
def test_the_errors_of_linked_clusters(model, encoding, initial, time, sites, monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", sites)
    evolution = fc.trotterize(model, encoding, time=time, steps=4, initial=initial)
    names = [doubles(model), "structure_factors", "bond_currents"]
    true, found = (
        fc.simulate(evolution, observables=names),
        past_exact(evolution, "local", observables=names),
    )
    assert sum(found.trusted) > 2
    assert_within_errors(found, true, "")
    assert_within_errors(found.reference, true, "exact_")
    on_sites = past_exact(evolution, "local", observables=doubles(model))
    assert_close_to_errors(on_sites, true, "")
    assert_close_to_errors(on_sites.reference, true, "exact_")


def between(model, origin):
    """Currents, hops and correlations of every kind, from one site to each other."""
    up, count = fc.creation(origin), model.num_sites
    found = {}
    for site in set(range(count)) - {origin}:
        hop = up * fc.annihilation(site)
        products = {"hop": hop, "current": 1j * hop, "density": fc.number(origin) * fc.number(site)}
        if model.spinful:
            down = fc.creation(origin + count) * fc.annihilation(site + count)
            products |= {"pair": hop * down, "exchange": hop * down.adjoint()}
        found |= {f"{name} {site}": term + term.adjoint() for name, term in products.items()}
    return found


def worst_miss_in_bars(found, true):
    assert sum(found.trusted) > 1
    misses = {name: abs(values - true[name]) for name, values in found.observables.items()}
    assert np.nanmax(list(misses.values())) > 1e-6
    return max(np.nanmax(misses[n] / (found.observable_errors[n] + 1e-9)) for n in misses)


def test_clusters_grow_where_symmetry_fixes_every_occupation():
    evolution = fc.trotterize(fc.t_j(fc.grid(3, 2), j=1), time=2, steps=8, initial="singlets")
    spins = {"zz": (fc.number(2) - fc.number(8)) * (fc.number(3) - fc.number(9)) / 4}
    result = fc.simulate(evolution, method="local", observables=spins, samples=1)
    assert result.observables["zz"][-1] == pytest.approx(-0.115812, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "initial", "time", "sites"),
    [
        (fc.t_j(fc.grid(8), j=1), "singlets", 2, 6),
        (fc.hubbard(fc.grid(7), u=-4), "2020202", 0.8, 5),
        (fc.hubbard(fc.grid(14), spinless=True), "1" * 7 + "0" * 7, 2, 6),
        (fc.hubbard(fc.grid(14), spinless=True, t=0, t2=1), "11001100110011", 1, 9),
    ],
)
def test_clusters_watch_every_observable(model, initial, time, sites, monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", sites)
    evolution = fc.trotterize(model, time=time, steps=8, initial=initial)
    names = between(model, 0) | {
        f"{k}'": v for k, v in between(model, model.num_sites // 2).items()
    }
    true = fc.simulate(evolution, observables=names, method="sector")
    found = past_exact(evolution, "local", observables=names)
    assert worst_miss_in_bars(found, true.observables) < 1.5 and not found.trusted[-1]
    assert worst_miss_in_bars(found.reference, true.exact_observables) < 1.5


@pytest.mark.parametrize("is_on_aer", [False, True])
def test_a_cut_moves_a_current_far_more_than_an_occupation(is_on_aer, request):
    if is_on_aer:
        request.getfixturevalue("without_tenpy")
    model = fc.hubbard(fc.grid(8), spinless=True, v=1)
    evolution, names = fc.trotterize(model, time=0.6, steps=4), between(model, 2)
    true = fc.simulate(evolution, observables=names)
    found = past_exact(evolution, "mps", observables=names, bond_dimension=4)
    assert 0.05 < worst_miss_in_bars(found, true.observables) < 1
    misses = [abs(found.observables[name] - true.observables[name]) / 2 for name in names]
    assert not (np.max(misses, axis=0) > found.error + 1e-9).any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mps", "local"])
def test_a_response_has_the_errors_of_its_method(method, monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 7)
    evolution = fc.trotterize(fc.hubbard(fc.grid(10), spinless=True, v=1), time=1.6, steps=8)
    current = 1j * fc.creation(4) * fc.annihilation(5)
    asked = fc.response(evolution, current + current.adjoint(), between(evolution.model, 4))
    true, found = fc.simulate(asked), past_exact(asked, method, bond_dimension=4)
    assert found.trusted[1] and not found.trusted[-1]
    for name, values in found.responses.items():
        assert np.isnan(values).tolist() == [not is_trusted for is_trusted in found.trusted]
        misses, bars = abs(values - true.responses[name]), abs(found.response_errors[name])
        assert not (misses > 1.5 * bars + 1e-9).any()


@pytest.mark.slow
def test_a_run_takes_no_reference_that_has_not_converged(monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 4)
    evolution = fc.trotterize(fc.t_j(fc.grid(6), j=1), time=3, steps=3, initial="singlets")
    options = {"observables": "structure_factors", "shots": 10, "energy": "none"}
    with patch.object(all_engines()["local"], "reference", side_effect=TooLargeError):
        reference = fc.run(evolution, reference="local", **options).reference
    assert reference.trusted[0] and not reference.trusted[-1]
    assert all(np.isnan(values[-1]) for values in reference.observables.values())


def test_past_convergence_there_is_no_value(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 6)
    evolution = fc.trotterize(fc.hubbard(fc.grid(5, 5)), time=1.0, steps=8)
    with pytest.warns(UserWarning, match="keeps growing.*no answer"):
        result = fc.simulate(evolution, method="local", observables="staggered_magnetisation")
    for own in (result, result.reference):
        assert own.trusted[1] and not own.trusted[-1]
        assert np.isnan(own.occupations).all(axis=1).tolist() == [not one for one in own.trusted]
    assert "no reference from time" in result.reference.reason in str(result)
    for suffix in ("json", "csv", "svg"):
        fc.write_report(result, tmp_path / f"r.{suffix}")
    (stored,) = json.loads((tmp_path / "r.json").read_text())["results"]
    assert stored["occupations"][-1] is None is stored["reference"]["energy"][-1]
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert float(rows[1]["reference_n0"]) == result.reference.occupations[1, 0]
    assert not rows[-1]["n0"] and not rows[-1]["reference_n0"]


def test_a_result_that_is_never_trusted_has_an_entry_for_each_time():
    evolution = fc.trotterize(fc.hubbard(fc.grid(4)), initial="slater", time=0.1, steps=1)
    options = {"bond_dimension": 1, "observables": "bond_currents"}
    results = [past_exact(evolution, "mps", **options) for _ in range(2)]
    for result in (results[0], fc.average(results)):
        content = result.to_dict()
        assert content["energy"] == content["reference"]["energy"] == [None, None]
        assert "no reference from time 0" in str(result)


def test_a_mean_keeps_the_errors_of_the_method(monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 4)
    evolution = fc.trotterize(fc.hubbard(fc.grid(20)), time=0.5, steps=2)
    results = [fc.simulate(evolution, method="local") for _ in range(2)]
    mean = fc.average(results)
    assert mean.errors == pytest.approx(results[0].errors) and mean.errors.max() > 1e-5
    assert mean.reference.occupations == pytest.approx(results[0].reference.occupations)


@pytest.mark.parametrize(("shape", "name"), [((40,), "mps"), ((20, 2), "mps"), ((6, 6), "local")])
def test_a_refusal_names_the_method_that_fits(shape, name):
    with pytest.raises(TooLargeError, match=f"the approximate {name} method$"):
        fc.simulate(fc.trotterize(fc.hubbard(fc.grid(*shape)), steps=1))


def test_what_clusters_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(local, "MOST_SITES", 4)
    model = fc.hubbard(fc.grid(10))
    with pytest.raises(NotApplicableError, match="a pattern or dimers"):
        fc.simulate(fc.trotterize(model, initial="slater", steps=1), method="local")
    with pytest.raises(NotApplicableError, match="a regular lattice"):
        fc.simulate(fc.trotterize(fc.kanamori(fc.grid(2)), steps=1), method="local")
    spread = {"three": fc.number(0) * fc.number(4) * fc.number(9)}
    with pytest.raises(NotApplicableError, match="cannot hold every term"):
        past_exact(fc.trotterize(model, steps=1), "local", observables=spread)
