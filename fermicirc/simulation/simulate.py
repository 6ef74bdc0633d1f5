"""`simulate`: the emitted gates run without noise, beside exact evolution."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.evolution.responses import Response, response_parts, samples_needed
from fermicirc.fermions.observables import Named, Observables, observables_for
from fermicirc.simulation.choice import (
    chosen_engine,
    engine_for_observables,
    engine_on_modes,
    named_engine,
    require_engine,
)
from fermicirc.simulation.engine import Approximation, Engine, Expectations, SimulationJob, Task
from fermicirc.simulation.engines import all_engines
from fermicirc.simulation.wanted import WantedSeries
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError, whole
from fermicirc.support.progress import Progress, in_turn, silent
from fermicirc.support.references import Reference
from fermicirc.support.responses import Responses, responses_of
from fermicirc.support.results import HoldsSeries, Result, plain, tables_of, with_series
from fermicirc.support.series import flattened
from fermicirc.support.tables import Table
from fermicirc.tables.simulations import physics_tables, summary_table
from fermicirc.tables.trust import UNTRUSTED_ERROR, UNTRUSTED_MPS_ERROR, UNTRUSTED_WEIGHT


@dataclass(frozen=True, eq=False)
class Simulation(HoldsSeries, Result):
    """Values by time, each beside its `exact_` twin. Those are None where `notes` says why.

    `occupations` is time by mode, and `stabilizers` time by stabilizer. `charge` (n↑ + n↓) and
    `spin` ((n↑ - n↓)/2) are time by site, and `double_occupancy` is the mean over sites; the last
    two are None without spin. `infidelity` is 1 - |⟨exact|circuit⟩|². `method` names the one
    used.

    An approximate method estimates its own `error` by time. That is the largest in an occupation,
    a site's double occupancy, the energy or an observable, each relative to its size. Each series
    then has errors too, named as those of `Estimates`. From the first time at which the method
    fails, `trusted` is false and the values are NaN.

    For mps, `discarded_weights` is the sum of the squared Schmidt values that had been cut away by
    each time, and `discarded_weight` is the last of them.
    """

    model: str
    encoding: str
    method: str
    qubits: int
    steps: int
    order: int
    two_qubit_gates: int
    two_qubit_depth: int
    times: Array
    occupations: Array
    charge: Array
    spin: Array | None
    double_occupancy: Array | None
    energy: Array
    observables: dict[str, Array]
    stabilizers: Array
    exact_occupations: Array | None
    exact_charge: Array | None
    exact_spin: Array | None
    exact_double_occupancy: Array | None
    exact_energy: Array | None
    exact_observables: dict[str, Array] | None
    infidelity: Array | None
    notes: list[str]
    discarded_weight: float | None
    __record__: Compiled = field(repr=False)
    discarded_weights: Array | None = None
    trusted: list[bool] = field(default_factory=list)
    error: Array | None = None
    _find_reference: Callable[[], Reference | None] | None = field(default=None, repr=False)

    @cached_property
    def reference(self) -> Reference | None:
        """The same series without Trotter error, by mps or local, where the `exact_` ones are None.

        It is computed when it is first read, which may take several times as long as the circuit.
        """
        return self._find_reference() if self._find_reference else None

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain numbers, lists and dictionaries, with its `reference`."""
        return {**plain(self), "reference": plain(self.reference)}


@tables_of.register
def _tables(result: Simulation) -> list[Table]:
    return [*physics_tables([content := result.to_dict()]), summary_table([content])]


class _Options(TypedDict, total=False):
    method: str | None
    bond_dimension: int
    samples: int | None
    progress: Progress


@overload
def simulate(
    evolution: Evolution, *, observables: Observables = None, **options: Unpack[_Options]
) -> Simulation: ...
@overload
def simulate(evolution: Response, **options: Unpack[_Options]) -> Responses: ...
def simulate(
    evolution: Evolution | Response,
    *,
    observables: Observables = None,
    method: str | None = defaults.METHOD,
    bond_dimension: int = defaults.BOND_DIMENSION,
    samples: int | None = None,
    progress: Progress = silent,
) -> Simulation | Responses:
    """Run the emitted gates once without noise, beside exact evolution.

    Args:
        evolution: From `trotterize`, or from `response`, which gives `Responses`.
        observables: Hermitian fermionic operators by name, to read besides the usual quantities.
        method: "statevector" holds all the qubits, on Aer. "sector" holds only the states of the
            modes that the model and the initial state allow, whatever the encoding. "free" takes
            a quadratic model at any size. These are exact, and by default one that fits is chosen:
            the first wherever it is quick. "mps", a matrix product state for chains, and "local",
            a sum over clusters for short times, are approximate and reach any size.
        bond_dimension: Where "mps" cuts the state. The result gives the weight discarded.
        samples: The state is read at the start and after at most this many steps. By default
            that is 200, or for a response more if its energies need more.
        progress: Called with what is being done, the parts finished, and their number.
    """
    asked, bond_dimension = named_engine(method), whole("bond_dimension", bond_dimension)
    if isinstance(evolution, Response):
        (labels, kicked), parts = response_parts(evolution, observables), []
        if samples is None:
            samples = samples_needed(evolution, fewest=defaults.SIMULATED_SAMPLES)
        for index, report in in_turn("simulating kicked evolutions", len(kicked), progress):
            compiled, own = kicked[index]
            steps = compiled.sampled_steps(samples)
            parts.append(simulated(compiled, steps, own, asked, bond_dimension, report))
        return responses_of(labels, parts)
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    require_engine(Task.of(compiled, bond_dimension), asked)
    own = observables_for(compiled, observables, any_keys=True)
    steps = compiled.sampled_steps(defaults.SIMULATED_SAMPLES if samples is None else samples)
    return simulated(compiled, steps, own, asked, bond_dimension, progress)


def simulated(
    compiled: Compiled,
    steps: Sequence[int],
    observables: Named,
    asked: Engine | None,
    bond_dimension: int,
    progress: Progress,
) -> Simulation:
    """Return the result of `simulate` after these `steps`, given checked arguments."""
    task, wanted = Task.of(compiled, bond_dimension), WantedSeries(compiled, steps, observables)
    engine = chosen_engine(compiled, task, engine_for_observables(task, asked, wanted.last))
    job, notes = SimulationJob.of(compiled, task, steps, wanted.operators, progress), compiled.notes
    try:
        states = engine.reference(job)
    except TooLargeError as error:
        notes.append(f"No exact values: {error}.")
        states = None
    run, readings, exact, infidelity = engine.run(job, states), [], [], []
    for reading, operators in zip(run.by_time, job.operators, strict=True):
        readings.append(reading._replace(infidelity=None))
        if states:
            state = next(states.states)
            values = np.array([states.expectation(operator, state) for operator in operators])
            exact.append(Expectations(states.occupations(state), values, np.zeros(0)))
            infidelity += [reading.infidelity(state)] if reading.infidelity else []
            # The reference can then reuse its memory for the next state.
            del state
    own, last = run.approximation, slice(-len(steps), None)
    weights = None if own is None or own.weights is None else own.weights[last]
    trusted = [True] * len(steps) if own is None else _trusted(own)[last]
    notes += run.notes
    if own and own.cause:
        warnings.warn(text := _warning(own, task, wanted.times, trusted), stacklevel=3)
        notes.append(f"Warning: {text}.")
    series, blank = wanted.series(readings, trusted), np.where(trusted, 0, np.nan)
    if exact:
        series = [
            replace(a, reference=b.values)
            for a, b in zip(series, wanted.series(exact), strict=True)
        ]
    return with_series(
        Simulation,
        model=compiled.name,
        encoding=compiled.code.name,
        method=engine.name,
        qubits=compiled.code.num_qubits,
        steps=compiled.timed_steps,
        order=compiled.order,
        two_qubit_gates=compiled.cost.gates,
        two_qubit_depth=compiled.cost.depth,
        times=wanted.times,
        **flattened(series, errors=own is not None, reference="exact_"),
        stabilizers=np.array([reading.stabilizers for reading in readings[last]]) + blank[:, None],
        infidelity=np.array(infidelity[last]) + blank if infidelity else None,
        notes=notes,
        discarded_weight=None if weights is None else float(weights[-1]),
        discarded_weights=weights,
        trusted=trusted,
        error=own and own.errors[last],
        __record__=compiled,
        _find_reference=None
        if states or not own
        else partial(_reference, engine.name, job, wanted),
    )


def _trusted(own: Approximation) -> list[bool]:
    is_good = own.errors < UNTRUSTED_ERROR
    if own.weights is not None:
        is_good = (own.weights < UNTRUSTED_WEIGHT) & (own.errors < UNTRUSTED_MPS_ERROR)
    return list(np.logical_and.accumulate(is_good).tolist())


def _reference(method: str, job: SimulationJob, wanted: WantedSeries) -> Reference | None:
    try:
        run = all_engines()[method].approximate_reference(job)
    except NotApplicableError:
        return None
    own = run.approximation
    assert own
    trusted, reason = _trusted(own._replace(weights=None))[-len(wanted.times) :], None
    if not all(trusted):
        reason = (
            f"There is no reference from time {wanted.times[trusted.index(False)]:g} on, where its "
            f"error reaches {UNTRUSTED_ERROR:g}: {own.cause or 'the drive is too rough'}."
        )
    return with_series(
        Reference,
        method=method,
        times=wanted.times,
        error=own.errors[-len(trusted) :],
        trusted=trusted,
        reason=reason,
        **flattened(wanted.series(list(run.by_time), trusted), errors=True),
    )


def _warning(approximation: Approximation, task: Task, times: Array, trusted: list[bool]) -> str:
    """Return a sentence that says why and from when the values are approximate."""
    remedy = approximation.remedy
    if exact := engine_on_modes(task):
        remedy += f", or use the {exact.name} method, which is exact"
    verdict = "the values are approximate"
    if not all(trusted):
        end = times[trusted.index(False)]
        verdict = f"the values from time {end:g} on are not trusted and are no answer"
    return f"{approximation.cause}, so {verdict}; {remedy}"
