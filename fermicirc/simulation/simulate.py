"""`simulate`: the emitted gates run without noise, beside exact evolution."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, bonds_of
from fermicirc.simulation.choice import (
    chosen_engine,
    engine_for_observables,
    engine_on_modes,
    named_engine,
    require_engine,
)
from fermicirc.simulation.engine import Approximation, SimulationJob, Task
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, whole
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import HoldsSeries, Result, plain, tables_of, with_series
from fermicirc.support.series import Series, flattened
from fermicirc.support.tables import Table
from fermicirc.tables.simulations import physics_tables, summary_table
from fermicirc.tables.trust import UNTRUSTED_WEIGHT


@dataclass(frozen=True, eq=False)
class Simulation(HoldsSeries, Result):
    """Values by time, each beside its `exact_` twin. Those are None where `notes` says why.

    `occupations` is time by mode, and `stabilizers` time by stabilizer. `charge` (n↑ + n↓) and
    `spin` ((n↑ - n↓)/2) are time by site, and `double_occupancy` is the mean over sites; the last
    two are None without spin. `infidelity` is 1 - |⟨exact|circuit⟩|². `method` names the one
    used.

    For mps, `discarded_weights` is the sum of the squared Schmidt values that had been cut away by
    each time, and `discarded_weight` is the last of them. `trusted` is false from the time at which
    that sum reaches 0.01. The values at such a time are no answer, and no table or plot shows them.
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


@tables_of.register
def _tables(result: Simulation) -> list[Table]:
    return [*physics_tables([plain(result)]), summary_table([plain(result)])]


def simulate(
    evolution: Evolution,
    *,
    observables: Observables = None,
    method: str | None = defaults.METHOD,
    bond_dimension: int = defaults.BOND_DIMENSION,
    samples: int = defaults.SIMULATED_SAMPLES,
    progress: Progress = silent,
) -> Simulation:
    """Run the emitted gates once without noise, beside exact evolution.

    Args:
        evolution: From `trotterize`.
        observables: Hermitian fermionic operators by name, to read besides the usual quantities.
        method: "statevector" holds all the qubits, on Aer. "sector" holds only the states of the
            modes that the model and the initial state allow, whatever the encoding. "free" takes
            a quadratic model at any size. These are exact, and by default one that fits is chosen:
            the first wherever it is quick. "mps" is a matrix product state, which is approximate.
        bond_dimension: Where "mps" cuts the state. The result gives the weight discarded.
        samples: The state is read at the start and after at most this many steps.
        progress: Called with what is being done, the parts finished, and their number.
    """
    asked, bond_dimension = named_engine(method), whole("bond_dimension", bond_dimension)
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    task = Task.of(compiled, bond_dimension)
    require_engine(task, asked)
    model, steps = compiled.model, compiled.sampled_steps(samples)
    own = observables_for(compiled.models, observables, any_keys=True)
    engine = chosen_engine(compiled, task, engine_for_observables(task, asked, own))
    quantities = [q for q in QUANTITIES if not q.shots_only]
    measured = [
        q for q in quantities if not q.is_linear and q.applies(model.spinful, bonds_of(model))
    ]
    fixed = [*own.values(), *(quantity.operator(model) for quantity in measured)]
    stops = [compiled.after(step) for step in steps]
    operators = [[stop.hamiltonian, *fixed] for stop in stops]

    job, notes = SimulationJob(compiled, task, steps, operators, progress), compiled.notes
    try:
        reference = engine.reference(job)
    except TooLargeError as error:
        notes.append(f"No exact values: {error}.")
        reference = None
    readings, own_notes, approximation = engine.run(job, reference)
    notes += own_notes
    times, errors = (
        np.array([stop.time for stop in stops]),
        approximation.errors if approximation else None,
    )
    trusted = [True] * len(times) if errors is None else (errors < UNTRUSTED_WEIGHT).tolist()
    if approximation and approximation.cause:
        notes.append(_warned(approximation, task, times, trusted))

    occupations, values, stabilizers = [], [], []
    exact_occupations, exact_values, infidelity = [], [], []
    for reading, wanted in zip(readings, operators, strict=True):
        occupations.append(reading.occupations)
        values.append(reading.values.tolist())
        stabilizers.append(reading.stabilizers)
        if reference:
            state = next(reference.states)
            exact_occupations.append(reference.occupations(state))
            exact_values.append([reference.expectation(operator, state) for operator in wanted])
            if reading.infidelity:
                infidelity.append(reading.infidelity(state))
            # The reference can then reuse its memory for the next state.
            del state

    def by_name(occupations: list[Array], values: Sequence[Sequence[float]]) -> list[Array | None]:
        """Return the series of the energy, then of each observable, then of each quantity."""
        if not occupations:
            return [None] * (1 + len(own) + len(quantities))
        columns, bonds = list(np.array(values).T), bonds_of(model)
        found = dict(zip(measured, columns[1 + len(own) :], strict=True)) | {
            q: q.values(np.array(occupations), model.spinful, bonds)
            for q in quantities
            if q.is_linear and q.applies(model.spinful, bonds)
        }
        return [*columns[: 1 + len(own)], *map(found.get, quantities)]

    names = [
        (ENERGY, False),
        *((name, True) for name in own),
        *((q.name, False) for q in quantities),
    ]
    simulated = by_name(occupations, values)
    series = [
        Series(name, values, None, reference, is_observable)
        for (name, is_observable), values, reference in zip(
            names, simulated, by_name(exact_occupations, exact_values), strict=True
        )
    ]
    return with_series(
        Simulation,
        model=compiled.name,
        encoding=compiled.code.name,
        method=engine.name,
        qubits=compiled.code.num_qubits,
        steps=compiled.steps,
        order=compiled.order,
        two_qubit_gates=compiled.cost.gates,
        two_qubit_depth=compiled.cost.depth,
        times=times,
        **flattened(series, reference="exact_"),
        stabilizers=np.array(stabilizers),
        infidelity=np.array(infidelity) if infidelity else None,
        notes=notes,
        discarded_weight=None if errors is None else float(errors[-1]),
        discarded_weights=errors,
        trusted=trusted,
        __record__=compiled,
    )


def _warned(approximation: Approximation, task: Task, times: Array, trusted: list[bool]) -> str:
    """Warn that the values are approximate, and return the same as a note for the result."""
    remedy = approximation.remedy
    if exact := engine_on_modes(task):
        remedy += f", or use the {exact.name} method, which is exact"
    verdict = "the values are approximate"
    if not all(trusted):
        verdict = (
            f"the values from time {times[trusted.index(False)]:g} on, when it had reached "
            f"{UNTRUSTED_WEIGHT:g}, are not trusted and are no answer"
        )
    text = f"{approximation.cause}, so {verdict}; {remedy}"
    warnings.warn(text, stacklevel=3)
    return f"Warning: {text}."
