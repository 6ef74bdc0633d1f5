"""The gate-level circuit on Aer, beside exact evolution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, bonds_of
from fermicirc.reference import exact
from fermicirc.simulation.aer import METHODS, require_room, take_snapshots
from fermicirc.simulation.tables import physics_tables, summary_table
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, one_of, whole
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.series import Series, flattened
from fermicirc.support.tables import Table

_MOST_MPS_AMPLITUDES = 200_000


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """Values by time, each beside its `exact_` twin. Those are None where `notes` says why.

    `occupations` is time by mode, and `stabilizers` time by stabilizer. `charge` (n↑ + n↓) and
    `spin` ((n↑ - n↓)/2) are time by site, and `double_occupancy` is the mean over sites; the last
    two are None without spin. `infidelity` is 1 - |⟨exact|circuit⟩|².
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
    __record__: Compiled = field(repr=False)


@tables_of.register
def _tables(result: Simulation) -> list[Table]:
    return [*physics_tables([plain(result)]), summary_table([plain(result)])]


def simulate(
    evolution: Evolution,
    *,
    observables: Observables = None,
    method: str = defaults.METHOD,
    bond_dimension: int = defaults.BOND_DIMENSION,
    samples: int = defaults.SIMULATED_SAMPLES,
    progress: Progress = silent,
) -> Simulation:
    """Run the circuit once without noise, reading it after each step, or `samples` of them.

    `observables` maps names to Hermitian fermionic operators. `method` is "statevector", or
    "mps" for a matrix product state cut at `bond_dimension`.
    """
    one_of("method", method, METHODS)
    bond_dimension = whole("bond_dimension", bond_dimension)
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    require_room(compiled.code.name, len(compiled.active_wires), method, bond_dimension)
    model, steps = compiled.model, compiled.sampled_steps(samples)
    own = observables_for(compiled.models, observables)
    quantities = [q for q in QUANTITIES if not q.shots_only]
    measured = [
        q for q in quantities if not q.is_linear and q.applies(model.spinful, bonds_of(model))
    ]
    fixed = [*own.values(), *(quantity.operator(model) for quantity in measured)]
    stops = [compiled.after(step) for step in steps]
    operators = [[stop.hamiltonian, *fixed] for stop in stops]

    notes, sector, legs = compiled.notes, None, compiled.legs(steps)
    try:
        sector = exact.solvable_sector(legs, compiled.state)
    except TooLargeError as error:
        notes.append(f"No exact values: {error}.")
    states = sector.states if sector else None
    if method == "mps":
        notes.append(f"Bond dimension at most {bond_dimension}: raise it to check convergence.")
        if sector and (sector.dimension > _MOST_MPS_AMPLITUDES or compiled.code.num_qubits > 62):
            notes.append("No infidelity: the state has too many amplitudes or qubits to read.")
            states = None
    snapshots = take_snapshots(compiled, steps, operators, states, method, bond_dimension, progress)

    exact_occupations, exact_values, infidelity = [], [], []
    if sector:
        matrix = lru_cache(len(fixed) + 1)(sector.matrix)
        vectors = exact.evolve(legs, sector, compiled.state)
        for index, (vector, snapshot) in enumerate(zip(vectors, snapshots, strict=True)):
            progress("exact evolution", index + 1, len(steps))
            exact_occupations.append(sector.occupations(vector))
            exact_values.append(
                [np.vdot(vector, matrix(o) @ vector).real for o in operators[index]]
            )
            if snapshot.decoder:
                infidelity.append(snapshot.decoder.infidelity(snapshot.amplitudes, vector))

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
    simulated = by_name([s.occupations for s in snapshots], [s.values.tolist() for s in snapshots])
    series = [
        Series(name, values, None, reference, is_observable)
        for (name, is_observable), values, reference in zip(
            names, simulated, by_name(exact_occupations, exact_values), strict=True
        )
    ]
    return Simulation(
        model=compiled.name,
        encoding=compiled.code.name,
        method=method,
        qubits=compiled.code.num_qubits,
        steps=compiled.steps,
        order=compiled.order,
        two_qubit_gates=compiled.cost.gates,
        two_qubit_depth=compiled.cost.depth,
        times=np.array([stop.time for stop in stops]),
        **flattened(series, reference="exact_"),
        stabilizers=np.array([snapshot.stabilizers for snapshot in snapshots]),
        infidelity=np.array(infidelity) if infidelity else None,
        notes=notes,
        __record__=compiled,
    )
