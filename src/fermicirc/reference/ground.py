"""The lowest energy in a sector."""

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, initial_state
from fermicirc.reference import exact, free
from fermicirc.reference.lanczos import lowest_eigenvalue
from fermicirc.reference.propagation import Leg
from fermicirc.reference.sectors import conserved_sector
from fermicirc.support.progress import Progress, silent

_DENSE_DIMENSION = 400


def ground_energy(model: Model, *, initial: Initial = None, progress: Progress = silent) -> float:
    """The lowest energy among states with the conserved quantities of `initial`.

    Those are the particles of each spin, their total, or only its parity. A quadratic model is
    solved from its one-particle levels, at any filling. Any other takes Lanczos's method.

    Args:
        model: For a ramp, its Hamiltonian at the start is meant.
        initial: By default the model's own initial state.
        progress: Called with a line of text, the steps done and 0, while Lanczos's method runs.

    Raises:
        TooLargeError: If the sector is past the limit or the free memory.
    """
    state = initial_state(model, initial)
    exact.require_known(state)
    if free.is_quadratic(model.hamiltonian):
        return free.lowest_energy(model.hamiltonian, conserved_sector([model], state))
    sector = exact.listable_sector([Leg(model)], state)
    load = exact.load_of(sector, model.hamiltonian)
    exact.require_room(sector, 16 if load.is_real else 32, [load])
    action = exact.hermitian_action(sector, model.hamiltonian)
    if sector.dimension <= _DENSE_DIMENSION:
        return float(np.linalg.eigvalsh(sector.matrix(model.hamiltonian).toarray())[0])
    return lowest_eigenvalue(action, progress)
