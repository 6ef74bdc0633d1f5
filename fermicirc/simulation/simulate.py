"""The gate-level circuit beside exact evolution."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, bonds_of
from fermicirc.reference import exact, free
from fermicirc.simulation.aer import Snapshot, take_snapshots
from fermicirc.simulation.methods import FREE, MPS, SECTOR, Task, chosen_method, named_method
from fermicirc.simulation.noiseless import Reading, mode_readings
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, whole
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import HoldsSeries, Result, plain, tables_of, with_series
from fermicirc.support.series import Series, flattened
from fermicirc.support.tables import Table
from fermicirc.tables.simulations import physics_tables, summary_table
from fermicirc.tables.trust import UNTRUSTED_WEIGHT

_MOST_MPS_AMPLITUDES = 200_000
# The Fock states, and their indices and phases among the qubits.
_AER_BYTES_A_STATE = 64
_HARMLESS_CUT = 1e-10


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
    method, bond_dimension = named_method(method), whole("bond_dimension", bond_dimension)
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    task = Task.of(compiled, bond_dimension)
    method = chosen_method(compiled, task, method)
    model, steps = compiled.model, compiled.sampled_steps(samples)
    own = observables_for(compiled.models, observables, any_keys=True)
    quantities = [q for q in QUANTITIES if not q.shots_only]
    measured = [
        q for q in quantities if not q.is_linear and q.applies(model.spinful, bonds_of(model))
    ]
    fixed = [*own.values(), *(quantity.operator(model) for quantity in measured)]
    stops = [compiled.after(step) for step in steps]
    operators = [[stop.hamiltonian, *fixed] for stop in stops]

    notes, discarded = compiled.notes, None
    try:
        reference = _reference(compiled, task, method, steps, progress)
    except TooLargeError as error:
        notes.append(f"No exact values: {error}.")
        reference = None
    if method in (SECTOR, FREE):
        readings = mode_readings(compiled, task, method, steps, operators, progress)
    else:
        states = _readable_states(compiled, task, method, reference, notes)
        snapshots, discarded = take_snapshots(
            compiled, steps, operators, states, method, bond_dimension, progress
        )
        readings = map(_reading, snapshots)
    times = np.array([stop.time for stop in stops])
    trusted = [True] * len(times) if discarded is None else (discarded < UNTRUSTED_WEIGHT).tolist()
    if discarded is not None:
        notes.append(_cut_note(task, discarded[-1], times, trusted))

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
        """The energy, each observable and each quantity."""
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
        method=method,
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
        discarded_weight=None if discarded is None else float(discarded[-1]),
        discarded_weights=discarded,
        trusted=trusted,
        __record__=compiled,
    )


class _Reference(NamedTuple):
    """The exact `states`, and how to read one. They are vectors if `in_sector`."""

    states: Iterator[Any]
    occupations: Callable[[Any], Array]
    expectation: Callable[[FermionOperator, Any], float]
    in_sector: bool


def _reference(
    compiled: Compiled, task: Task, method: str, steps: Sequence[int], progress: Progress
) -> _Reference:
    """In the sector, unless the model is free and that is either unwanted or too large."""
    intervals, state = compiled.intervals(steps), compiled.state
    if method != FREE:
        try:
            beside = task.bytes_a_state if method == SECTOR else _AER_BYTES_A_STATE
            sector = exact.solvable_sector(intervals, state, beside)
        except TooLargeError:
            if method == SECTOR or not task.fits(FREE):
                raise
        else:
            if method != MPS or sector.dimension <= _MOST_MPS_AMPLITUDES or not task.fits(FREE):
                vectors = exact.evolve(intervals, task.sector, state, progress)
                return _Reference(vectors, task.sector.occupations, task.sector.expectation, True)
    free.require_solvable(intervals, state)
    return _Reference(
        free.evolve(intervals, state, progress),
        lambda gaussian: gaussian.occupations,
        lambda operator, gaussian: gaussian.expectation(operator),
        False,
    )


def _readable_states(
    compiled: Compiled, task: Task, method: str, reference: _Reference | None, notes: list[str]
) -> Array | None:
    """The Fock states whose amplitudes Aer is to give, for the infidelity."""
    if reference is None:
        return None
    is_long = method == MPS and task.sector.dimension > _MOST_MPS_AMPLITUDES
    if is_long or not reference.in_sector or max(task.qubits, compiled.model.num_modes) > 62:
        notes.append("No infidelity: the state has too many amplitudes or qubits to read.")
        return None
    return task.sector.states


def _reading(snapshot: Snapshot) -> Reading:
    decoder = snapshot.decoder
    infidelity = partial(decoder.infidelity, snapshot.amplitudes) if decoder else None
    return Reading(snapshot.occupations, snapshot.values, snapshot.stabilizers, infidelity)


def _cut_note(task: Task, discarded: float, times: Array, trusted: list[bool]) -> str:
    if discarded <= _HARMLESS_CUT:
        return f"The bond dimension of {task.bond_dimension} cut nothing away in {task.name}."
    remedy = "raise it until they settle"
    if exact_one := next((one for one in (FREE, SECTOR) if task.fits(one)), None):
        remedy += f", or use the {exact_one} method, which is exact"
    verdict = "the values are approximate"
    if not all(trusted):
        verdict = (
            f"the values from time {times[trusted.index(False)]:g} on, when it had reached "
            f"{UNTRUSTED_WEIGHT:g}, are not trusted and are no answer"
        )
    text = (
        f"the bond dimension of {task.bond_dimension} discarded a weight of {discarded:.2g} in "
        f"{task.name}, so {verdict}; {remedy}"
    )
    warnings.warn(text, stacklevel=3)
    return f"Warning: {text}."
