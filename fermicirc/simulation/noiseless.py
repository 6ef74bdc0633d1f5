"""A circuit's values without noise, where they can be had quickly, to show beside noisy shots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.choice import engine_on_modes
from fermicirc.simulation.costs import QUICK_NOISELESS_SECONDS
from fermicirc.simulation.engine import OperatorsByTime, SimulationJob, Task
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.progress import Progress, silent
from fermicirc.support.resources import require_share


@dataclass(frozen=True)
class Noiseless:
    """The `occupations` and the operators' `values` by time, or the `reason` for having none."""

    occupations: Array | None = None
    values: list[Array] | None = None
    reason: str = ""


def noiseless_values(
    compiled: Compiled,
    steps: Sequence[int],
    operators: OperatorsByTime,
    progress: Progress = silent,
) -> Noiseless:
    """Return the occupations and the wanted `operators` after each of `steps`.

    Nobody asked for these values, so a circuit that is too large or slow gives a reason and no
    error. No exact reference is computed.
    """
    task = Task.of(compiled)
    if (engine := engine_on_modes(task)) is None:
        return Noiseless(reason="the model is too large to simulate exactly")
    if engine.seconds(compiled, task, len(steps)) > QUICK_NOISELESS_SECONDS:
        remedy = f"simulate with the {engine.name} method for them"
        return Noiseless(reason=f"they would take long; {remedy}")
    require_share(engine.memory(task))
    try:
        run = engine.run(SimulationJob.of(compiled, task, steps, operators, progress), None)
        found = [one[:2] for one in run.by_time][-len(steps) :]
    except NotApplicableError as error:
        return Noiseless(reason=str(error))
    return Noiseless(np.array([one[0] for one in found]), [one[1] for one in found])
