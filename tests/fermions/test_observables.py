import fock
import numpy as np
import pytest
from cases import observables_of
from sampling.outside import measuring_circuits

import fermicirc as fc

RING = fc.hubbard(fc.grid(3, periodic=True), t=np.exp(0.4j), v=0.7)


def matrices(model, name):
    found = observables_of(model, name)
    return {key: fock.matrix(operator, model.num_modes) for key, operator in found.items()}


def test_currents_obey_the_continuity_equation():
    currents, energy = matrices(RING, "bond_currents"), fock.matrix(RING.hamiltonian, 6)
    charge = fock.matrix(fc.number(1) + fc.number(4), 6)
    rate = 1j * (energy @ charge - charge @ energy)
    assert abs(rate - (currents["current_0_1"] - currents["current_1_2"])).max() < 1e-14
    assert abs(rate).max() > 0.5


def test_the_values_of_a_neel_state_and_a_charge_density_wave():
    model = fc.hubbard(fc.grid(2, 2))
    names = ["staggered-magnetization", "structure_factors"]
    for initial, expected in (("neel", (0.5, 1, 0)), ("2002", (0, 0, 4))):
        result = fc.simulate(fc.trotterize(model, steps=1, initial=initial), observables=names)
        assert [values[0] for values in result.observables.values()] == pytest.approx(expected)


def test_pair_correlations_are_those_of_an_eta_pair():
    (matrix,) = matrices(fc.hubbard(fc.grid(2)), "pair_correlations").values()
    pair = fock.matrix(sum(fc.creation(site) * fc.creation(2 + site) for site in (0, 1)), 4)
    state = pair @ fock.basis_state([0] * 4) / np.sqrt(2)
    assert state.conj() @ matrix @ state == pytest.approx(0.5)


def test_a_honeycomb_is_staggered_by_its_sublattices():
    model = fc.hubbard(fc.honeycomb(2, 1))
    result = fc.simulate(
        fc.trotterize(model, steps=1, initial="udud"), observables="staggered_magnetisation"
    )
    assert result.observables["staggered_magnetisation"][0] == pytest.approx(0.5)


CHAIN = fc.hubbard(fc.grid(3))


@pytest.mark.parametrize(
    ("models", "name", "message"),
    [
        ([fc.hubbard(fc.triangular(2, 2))], "structure_factors", "two sublattices"),
        ([fc.hubbard(fc.grid(3), spinless=True)], "pair_correlations", "spinless"),
        ([CHAIN], "structure_factors(pi, 0)", "lattice's 1 axes"),
        ([CHAIN], "structure_factors(2pie)", "cannot read '2pie'"),
        ([fc.kanamori([(0, 1)])], "momentum_distribution", "needs a regular lattice"),
        ([CHAIN], "curents", "bond_currents"),
        ([CHAIN], [fc.number(0)], "map names to operators"),
    ],
)
def test_what_has_no_one_meaning_is_refused(models, name, message):
    with pytest.raises(ValueError, match=message):
        observables_of(models[0], name)


def test_currents_follow_the_hops_of_each_piece():
    first = fc.trotterize(CHAIN, steps=1, initial="2u0")
    same, doubled = (first.then(fc.hubbard(fc.grid(3), t=t), time=0.0) for t in (1, 2))
    before, after = (
        fc.simulate(one, observables="bond_currents").observables["current_0_1"]
        for one in (same, doubled)
    )
    assert after == pytest.approx(before * [1, 1, 2]) and abs(after[-1]) > 0.01


def test_all_pairs_take_few_circuits_and_are_filtered():
    evolution = fc.trotterize(fc.hubbard(fc.grid(7), t=1j, u=0), time=0.5, steps=1)
    names = ["density_matrix", "momentum_distribution", "return_probability"]
    options = {"observables": names, "energy": "none", "shots": 2000}
    assert len(measuring_circuits(fc.experiment(evolution, **options))) <= 2 * (1 + 2 * 7)
    samples, true = (
        fc.run(evolution, error_rate=0.0, seed=1, **options),
        fc.simulate(evolution, observables=names),
    )
    assert not any("not filtered" in note for note in samples.notes)
    for name in names:
        miss = samples.observables[name] - true.observables[name]
        bars = np.array(samples.observable_errors[name])
        assert (abs(miss.real) <= 5 * bars.real + 1e-9).all()
        assert (abs(miss.imag) <= 5 * bars.imag + 1e-9).all()


def test_the_return_probability_of_a_dimer(cli):
    command = "simulate --lattice 2 --u 0 -e jw --steps 4 --json --observe"
    (result,) = cli(f"{command} return_probability,structure_factors(pi/2)")["results"]
    assert result["observables"]["return_probability"] == pytest.approx(
        np.cos(result["times"]) ** 4
    )
    assert result["observables"]["spin_structure_factor(pi/2)"][0] == pytest.approx(0.25)
    with pytest.raises(ValueError, match="a pattern of occupations"):
        fc.simulate(fc.trotterize(CHAIN, initial="singlets"), observables="return_probability")


def test_names_and_operators_share_a_list():
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), "jw", steps=1)
    result = fc.simulate(evolution, observables=["bond_currents", {"n": fc.number(0)}])
    assert list(result.observables) == ["current_0_1", "n"]
    assert result.observables["n"] == pytest.approx(result.occupations[:, 0])
    with pytest.raises(ValueError, match="two different observables are named 'current_0_1'"):
        fc.simulate(evolution, observables=["bond_currents", {"current_0_1": fc.number(0)}])
