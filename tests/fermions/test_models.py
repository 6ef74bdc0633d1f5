from dataclasses import replace

import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.models import hamiltonian_at

FREE, BOUND = (fc.hubbard(fc.grid(2), u=u) for u in (0, 8))
IDLE = fc.Model(fc.FermionOperator(), 2)


@pytest.mark.parametrize(("options", "u"), [({}, 4), ({"profile": lambda s: s**2}, 2)])
def test_a_ramp_halfway(options, u):
    halfway = hamiltonian_at(fc.ramp(FREE, BOUND, **options), 0.5)
    expected = fc.hubbard(fc.grid(2), u=u).hamiltonian
    np.testing.assert_allclose(fock.matrix(halfway, 4), fock.matrix(expected, 4), atol=1e-14)


def notes_of(model, **options):
    return fc.trotterize(model, steps=1, **options).notes


def test_a_users_note_is_kept_whatever_its_words():
    notes = ("The default state is a guess.", "The lattice was taken from the hops of a paper.")
    model = replace(FREE, notes=notes)
    for variant in (model, fc.ramp(BOUND, model), fc.driven(lambda _: model)):
        assert notes_of(variant, initial="20") == list(notes)


def test_notes_follow_a_replaced_state_or_lattice():
    model = fc.as_model(fc.hubbard(fc.grid(2, 2)).hamiltonian)
    found, state = model.notes
    assert "'neel' (uddu)" in state
    assert replace(model, initial="2200").notes == (found,)
    assert notes_of(model, initial="2200")[0] == found
    assert state not in notes_of(model, initial="2200")
    assert replace(model, lattice=fc.grid(4)).notes == (state.replace("uddu", "udud"),)
    assert replace(model, name="a square").notes == model.notes


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fc.Model(fc.number(2), 2, spinful=False), "modes 0 to 1"),
        (lambda: fc.Model("0^ 0", 1), "as_operator"),
        (lambda: fc.Model(fc.number(0), 0), "num_sites"),
        (lambda: fc.Model(fc.number(0), 2, lattice=fc.grid(3)), "lattice has 3 sites"),
        (lambda: fc.ramp(FREE, fc.hubbard(fc.grid(3))), "same sites"),
        (lambda: fc.ramp(fc.ramp(FREE, BOUND), BOUND), "a ramp already"),
        (lambda: replace(fc.ramp(FREE, BOUND), hamiltonian=BOUND.hamiltonian), "changes in time"),
        (lambda: replace(fc.driven(lambda _: FREE), hamiltonian=fc.number(0)), "changes in time"),
        (lambda: replace(fc.ramp(IDLE, BOUND), spinful=False), "modes 0 to 1"),
        (lambda: hamiltonian_at(fc.ramp(FREE, BOUND, profile=lambda s: np.nan), 0), "finite"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
