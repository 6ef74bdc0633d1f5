"""Reading a circuit's state on the modes, by the sector or the free method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference import free
from fermicirc.simulation.free import free_correlations
from fermicirc.simulation.methods import FREE, SECTOR, Task, estimated_seconds
from fermicirc.simulation.reading.dictionary import StrayError
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.progress import Progress, silent
from fermicirc.support.resources import require_share

QUICK_SECONDS = 20
Operators = Sequence[Sequence[FermionOperator]]


class Reading(NamedTuple):
    """What was read at one time. `infidelity` takes the exact state, and lasts until the next."""

    occupations: Array
    values: Array
    stabilizers: Array
    infidelity: Callable[[Any], float] | None


@dataclass(frozen=True)
class Noiseless:
    """`occupations` and the operators' `values`, both by time; or the `reason` for having none."""

    occupations: Array | None = None
    values: list[Array] | None = None
    reason: str = ""


def noiseless_values(
    compiled: Compiled, steps: Sequence[int], operators: Operators, progress: Progress = silent
) -> Noiseless:
    """After each of `steps`, which start with 0, the occupations and that step's `operators`."""
    task = Task.of(compiled)
    method = next((one for one in (FREE, SECTOR) if task.fits(one)), None)
    if method is None:
        return Noiseless(reason="the model is too large to simulate exactly")
    if estimated_seconds(compiled, task, method, len(steps)) > QUICK_SECONDS:
        return Noiseless(reason=f"they would take long; simulate with the {method} method for them")
    try:
        found = [
            one[:2] for one in mode_readings(compiled, task, method, steps, operators, progress)
        ]
    except NotApplicableError as error:
        return Noiseless(reason=str(error))
    return Noiseless(np.array([one[0] for one in found]), [one[1] for one in found])


def mode_readings(
    compiled: Compiled,
    task: Task,
    method: str,
    steps: Sequence[int],
    operators: Operators,
    progress: Progress,
) -> Iterator[Reading]:
    """One for each of `steps`. Reading the gates proves the stabilizers to be 1, or refuses."""

    def report(step: int) -> None:
        progress(f"{task.name} by the {method} method", step, steps[-1])

    require_share(task.memory(method))
    report(0)
    ones = np.ones(len(compiled.code.stabilizers))
    try:
        if method == FREE:
            states = free_correlations(compiled, steps)
        else:
            # Numba is loaded only now.
            from fermicirc.simulation.sectors.states import sector_states

            states = sector_states(compiled, steps, task.sector, report)
        for step, wanted, state in zip(steps, operators, states, strict=True):
            report(step)
            if method == FREE:
                values = [free.wick(operator, state) for operator in wanted]
                occupations = np.diagonal(state, -1)[::2].real.copy()
            else:
                values = [task.sector.expectation(operator, state) for operator in wanted]
                occupations = task.sector.occupations(state)
            yield Reading(occupations, np.array(values), ones, partial(_infidelity, state))
    except NotApplicableError as error:
        raise StrayError(
            f"the {method} method cannot follow this circuit: {error}; use the statevector method"
        ) from None


def _infidelity(state: Array, exact: Array | free.Gaussian) -> float:
    if isinstance(exact, free.Gaussian):
        return max(0.0, 1 - exact.fidelity(state))
    return max(0.0, 1 - float(abs(np.vdot(exact, state))) ** 2)
