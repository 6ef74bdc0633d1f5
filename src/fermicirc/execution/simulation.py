"""The gate-level circuit on Aer, beside exact evolution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fermicirc import exact
from fermicirc.evolution.core import Evolution
from fermicirc.execution.results import Result, plain
from fermicirc.execution.snapshots import METHODS, require_simulable, take_snapshots
from fermicirc.execution.tables import occupation_table, summary_table
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Model, hamiltonian_at
from fermicirc.fermions.operators import FermionOperator, products
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, one_of, whole
from fermicirc.support.progress import Progress, silent
from fermicirc.support.tables import Table

DEFAULT_SAMPLES = 200
DEFAULT_BOND_DIMENSION = 128
_MOST_MPS_AMPLITUDES = 200_000


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """Values by time, each beside its `exact_` twin. Those are None where `notes` says why.

    `occupations` is time by mode, `stabilizers` time by stabilizer, and `double_occupancy` the
    mean over sites (None without spin). `infidelity` is 1 - |⟨exact|circuit⟩|².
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
    double_occupancy: Array | None
    energy: Array
    observables: dict[str, Array]
    stabilizers: Array
    exact_occupations: Array | None
    exact_double_occupancy: Array | None
    exact_energy: Array | None
    exact_observables: dict[str, Array] | None
    infidelity: Array | None
    notes: list[str]
    _evolution: Evolution = field(repr=False)

    def _tables(self) -> list[Table]:
        return [occupation_table([plain(self)]), summary_table([plain(self)])]


def simulate(
    evolution: Evolution,
    *,
    observables: Mapping[str, Any] | None = None,
    method: str = "statevector",
    bond_dimension: int = DEFAULT_BOND_DIMENSION,
    samples: int = DEFAULT_SAMPLES,
    progress: Progress = silent,
) -> Simulation:
    """Run the circuit once without noise, reading it after each step, or `samples` of them.

    `observables` maps names to Hermitian fermionic operators. `method` is "statevector", or
    "mps" for a matrix product state cut at `bond_dimension`.
    """
    one_of("method", method, METHODS)
    bond_dimension = whole("bond_dimension", bond_dimension)
    require_simulable(evolution, method, bond_dimension)
    model, steps = evolution.model, sampled_steps(evolution, samples)
    if not isinstance(observables, Mapping | None):
        raise ValueError('observables must map names to operators, such as {"n0": number(0)}')
    own = {name: evolution.encoding._own(op, None) for name, op in (observables or {}).items()}
    for name, operator in own.items():
        hermitian_majoranas(operator, f"the observable {name!r}")
    fixed = [*own.values(), *([_double_occupancy(model)] if model.spinful else [])]
    energies = [hamiltonian_at(model, step / evolution.steps) for step in steps]
    times = np.array(steps) * evolution.time / evolution.steps

    notes, sector = [], None
    try:
        sector = exact.solvable_sector(model, evolution._state, evolution.time)
    except TooLargeError as error:
        notes.append(f"No exact values: {error}.")
    states = sector.states if sector else None
    if method == "mps":
        notes.append(f"Bond dimension at most {bond_dimension}: raise it to check convergence.")
        if sector and (
            sector.dimension > _MOST_MPS_AMPLITUDES or evolution.encoding.num_qubits > 62
        ):
            notes.append("No infidelity: the state has too many amplitudes or qubits to read.")
            states = None
    operators = [[energy, *fixed] for energy in energies]
    snapshots = take_snapshots(
        evolution, steps, operators, states, method, bond_dimension, progress
    )

    exact_occupations, exact_values, infidelity = [], [], []
    if sector:
        matrices = [sector.matrix(operator) for operator in fixed]
        energy = sector.matrix(energies[0])
        vectors = exact.evolve(model, sector, evolution._state, times.tolist())
        for index, (vector, snapshot) in enumerate(zip(vectors, snapshots, strict=True)):
            progress("exact evolution", index + 1, len(steps))
            energy = sector.matrix(energies[index]) if model._drive else energy
            exact_occupations.append(sector.occupations(vector))
            exact_values.append([np.vdot(vector, m @ vector).real for m in (energy, *matrices)])
            if snapshot.decoder:
                infidelity.append(snapshot.decoder.infidelity(snapshot.amplitudes, vector))

    values = np.array([snapshot.values for snapshot in snapshots]).T
    reference = np.array(exact_values).T
    return Simulation(
        model=model.name,
        encoding=evolution.encoding.name,
        method=method,
        qubits=evolution.encoding.num_qubits,
        steps=evolution.steps,
        order=evolution.order,
        two_qubit_gates=evolution.two_qubit_gates,
        two_qubit_depth=evolution.two_qubit_depth,
        times=times,
        occupations=np.array([snapshot.occupations for snapshot in snapshots]),
        double_occupancy=values[-1] if model.spinful else None,
        energy=values[0],
        observables=dict(zip(own, values[1:], strict=False)),
        stabilizers=np.array([snapshot.stabilizers for snapshot in snapshots]),
        exact_occupations=np.array(exact_occupations) if sector else None,
        exact_double_occupancy=reference[-1] if sector and model.spinful else None,
        exact_energy=reference[0] if sector else None,
        exact_observables=dict(zip(own, reference[1:], strict=False)) if sector else None,
        infidelity=np.array(infidelity) if infidelity else None,
        notes=notes,
        _evolution=evolution,
    )


def sampled_steps(evolution: Evolution, samples: int) -> Sequence[int]:
    """Step 0, and at most `samples` evenly spaced steps that end with the last."""
    count = min(whole("samples", samples), evolution.steps)
    return [round(index * evolution.steps / count) for index in range(count + 1)]


def _double_occupancy(model: Model) -> FermionOperator:
    up = np.arange(model.num_sites)
    down = up + model.num_sites
    return products([up, up, down, down], (1, 0, 1, 0), 1 / model.num_sites)
