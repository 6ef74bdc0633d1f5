import fock
import numpy as np
import pytest

import fermicirc as fc
from fermicirc.fermions.models import hamiltonian_at

FREE, BOUND = (fc.hubbard(fc.grid(2), u=u) for u in (0, 8))


@pytest.mark.parametrize(("options", "u"), [({}, 4), ({"profile": lambda s: s**2}, 2)])
def test_a_ramp_halfway(options, u):
    halfway = hamiltonian_at(fc.ramp(FREE, BOUND, **options), 0.5)
    expected = fc.hubbard(fc.grid(2), u=u).hamiltonian
    np.testing.assert_allclose(fock.matrix(halfway, 4), fock.matrix(expected, 4), atol=1e-14)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fc.Model(fc.number(2), 2, spinful=False), "modes 0 to 1"),
        (lambda: fc.Model("0^ 0", 1), "as_operator"),
        (lambda: fc.Model(fc.number(0), 0), "num_sites"),
        (lambda: fc.Model(fc.number(0), 2, lattice=fc.grid(3)), "lattice has 3 sites"),
        (lambda: fc.ramp(FREE, fc.hubbard(fc.grid(3))), "same sites"),
        (lambda: fc.ramp(fc.ramp(FREE, BOUND), BOUND), "a ramp already"),
        (lambda: hamiltonian_at(fc.ramp(FREE, BOUND, profile=lambda s: np.nan), 0), "finite"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
