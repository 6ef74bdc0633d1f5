import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.observables import observables_for

RING = fc.hubbard(fc.grid(3, periodic=True), t=np.exp(0.4j), v=0.7)


def matrices(model, name):
    found = observables_for([model], name)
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
        ([CHAIN, fc.hubbard(fc.grid(3), t=2)], "bond_currents", "hops change"),
        ([fc.ramp(CHAIN, fc.hubbard(fc.grid(3), t=2))], "bond_currents", "hops change"),
        ([CHAIN], "curents", "bond_currents"),
        ([CHAIN], [fc.number(0)], "map names to operators"),
    ],
)
def test_what_has_no_one_meaning_is_refused(models, name, message):
    with pytest.raises(ValueError, match=message):
        observables_for(models, name)


def test_currents_outlast_a_change_of_repulsion():
    models = [fc.ramp(CHAIN, fc.hubbard(fc.grid(3), u=1)), CHAIN]
    assert list(observables_for(models, "bond_currents")) == ["current_0_1", "current_1_2"]


def test_names_and_operators_share_a_list():
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), "jw", steps=1)
    result = fc.simulate(evolution, observables=["bond_currents", {"n": fc.number(0)}])
    assert list(result.observables) == ["current_0_1", "n"]
    assert result.observables["n"] == pytest.approx(result.occupations[:, 0])
    with pytest.raises(ValueError, match="two different observables are named 'current_0_1'"):
        fc.simulate(evolution, observables=["bond_currents", {"current_0_1": fc.number(0)}])
