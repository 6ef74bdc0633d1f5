"""What the engines that evolve the fermionic modes, and not the qubits, have in common."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from fermicirc.fermions.operators import FermionOperator
from fermicirc.simulation.engine import Expectations, SimulationJob
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError


def expectations_on_modes(
    job: SimulationJob,
    method: str,
    states: Callable[[Callable[[int], None]], Iterator[Array]],
    occupations: Callable[[Array], Array],
    expectation: Callable[[FermionOperator, Array], float],
    fidelity: Callable[[Any, Array], float],
) -> Iterator[Expectations]:
    """Yield the values in each of `states(report)`, where `report` is told the step reached.

    Every stabilizer is given as 1. Rewriting the gates as rotations of the modes proves that it
    is, and fails otherwise. `fidelity` takes the reference's state and then the engine's.
    """

    def report(step: int) -> None:
        job.progress(f"{job.task.encoding} by the {method} method", step, job.steps[-1])

    def infidelity(state: Array, exact: Any) -> float:
        return max(0.0, 1 - fidelity(exact, state))

    report(0)
    ones = np.ones(len(job.compiled.code.stabilizers))
    try:
        for step, wanted, state in zip(job.steps, job.operators, states(report), strict=True):
            report(step)
            values = np.array([expectation(operator, state) for operator in wanted])
            yield Expectations(occupations(state), values, ones, partial(infidelity, state))
    except NotApplicableError as error:
        raise NotApplicableError(
            f"the {method} method cannot follow this circuit: {error}; use the statevector method"
        ) from None
