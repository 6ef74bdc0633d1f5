"""The lowest energy in a sector."""

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.states import Initial, initial_state
from fermicirc.reference import exact, free
from fermicirc.reference.lanczos import lowest_eigenvalue
from fermicirc.reference.propagation import Leg
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory
from fermicirc.support.progress import Progress, silent

MAX_LEVELS = 16_384
_DENSE_DIMENSION = 400
_USUAL_STEPS = 100


def ground_energy(model: Model, *, initial: Initial = None, progress: Progress = silent) -> float:
    """The lowest energy among states with the conserved quantities of `initial`.

    Those are the particles of each spin, their total, or only its parity. A quadratic model is
    solved from its one-particle levels, at any filling. Any other takes Lanczos's method.

    Args:
        model: For a ramp, its Hamiltonian at the start is meant.
        initial: By default the model's own initial state.
        progress: Called with a line of text, the steps done and 0, while Lanczos's method runs.

    Raises:
        TooLargeError: If the sector is past the limit or the free memory, or would take hours.
    """
    state = initial_state(model, initial)
    exact.require_known(state)
    if free.is_quadratic(model.hamiltonian):
        return _of_levels(model.hamiltonian, conserved_sector([model], state))
    sector = exact.listable_sector([Leg(model)], state)
    load = exact.load_of(sector, model.hamiltonian)
    exact.require_room(sector, 16 if load.is_real else 32, [load])
    if _USUAL_STEPS * load.seconds > exact.MAX_SECONDS:
        raise TooLargeError(
            f"the ground energy, with {sector.dimension:,} states, would take about "
            f"{_USUAL_STEPS * load.seconds / 3600:.1f} hours; use fewer orbitals or particles"
        )
    action = exact.hermitian_action(sector, model.hamiltonian)
    if sector.dimension <= _DENSE_DIMENSION:
        return float(np.linalg.eigvalsh(sector.matrix(model.hamiltonian).toarray())[0])
    return lowest_eigenvalue(action, progress)


def _of_levels(operator: FermionOperator, sector: Sector) -> float:
    """Of a quadratic operator, from its one-particle levels."""
    count, is_paired = sum(sector.sizes), not sector.conserves_number
    size = sector.sizes[0] * (1 + is_paired)
    work, remedy = f"finding {size:,} one-particle levels", "use a smaller lattice"
    if size > MAX_LEVELS:
        raise TooLargeError(f"{work} is past the limit of {MAX_LEVELS:,}; {remedy}")
    matrix, energy = free.one_particle(operator, count, is_paired)
    require_memory(size**2 * matrix.dtype.itemsize * (5 if is_paired else 2), work, remedy)
    if not is_paired:
        for run, particles in enumerate(sector.particles):
            own = slice(run * size, (run + 1) * size)
            energy += np.linalg.eigvalsh(matrix[own, own].toarray())[:particles].sum()
        return float(energy)
    levels, vectors = np.linalg.eigh(matrix.toarray())
    # The determinant of the Bogoliubov transformation is the parity of its vacuum. A level at
    # zero spoils it, but then both parities have the same energy.
    vectors[:, count:] = np.roll(vectors[:, :count], count, axis=0).conj()
    is_odd = (np.linalg.slogdet(vectors)[0].real < 0) != count % 2
    is_excited = sector.conserves_parity and is_odd != sector.particles[0] % 2
    return float(energy + levels[:count].sum() / 2 + is_excited * levels[count])
