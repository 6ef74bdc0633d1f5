"""What a run would give without noise, and without Trotter error, for the user to compare with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.observables import Named, under
from fermicirc.fermions.operators import number
from fermicirc.fermions.quantities import ENERGY, NAMES, QUANTITIES, Quantity, bonds_of
from fermicirc.sampling.executing.executor import Source
from fermicirc.sampling.record import Record
from fermicirc.simulation.choice import named_engine
from fermicirc.simulation.noiseless import noiseless_values
from fermicirc.simulation.simulate import simulated
from fermicirc.support import defaults
from fermicirc.support.checks import NotApplicableError, one_of
from fermicirc.support.progress import Progress, in_turn
from fermicirc.support.results import plain
from fermicirc.support.series import Series, flattened

# A correlation takes an operator for each pair of sites.
_MOST_CORRELATED_SITES = 9


def ideal_series(
    compiled: Compiled,
    steps: Sequence[int],
    observables: Named,
    progress: Progress,
) -> tuple[dict[str, Any] | None, list[str]]:
    """Return each series as plain lists by its key in a result, or None and a note on why not."""
    model, bonds = compiled.model, bonds_of(compiled.model)
    quantities = [q for q in QUANTITIES if q.applies(model.spinful, bonds)]
    numbers = np.array([[number(mode) for mode in range(model.num_modes)]], dtype=object)

    def operators_of(quantity: Quantity) -> Any:
        values = quantity.values(numbers, model.spinful, bonds)[0]
        return np.outer(values, values) if quantity.is_correlation else np.array([values])

    tables = {
        q: operators_of(q)
        for q in quantities
        if not (q.is_linear or (q.is_correlation and model.num_sites > _MOST_CORRELATED_SITES))
    }
    fixed = [one for table in tables.values() for one in table.flat]
    hamiltonians = (compiled.after(step).hamiltonian for step in steps)
    wanted = [[now, *under(observables, now).values(), *fixed] for now in hamiltonians]
    found = noiseless_values(compiled, steps, wanted, progress)
    if found.occupations is None or found.values is None:
        return None, [f"No noiseless values: {found.reason}."]
    columns = iter(np.transpose(found.values))
    series = [Series(ENERGY, next(columns))]
    series += [Series(name, next(columns), is_observable=True) for name in observables]
    for quantity, table in tables.items():
        values = np.transpose([next(columns) for _ in table.flat])
        shape = table.shape if quantity.is_correlation else ()
        series.append(Series(quantity.name, values.reshape(len(steps), *shape)))
    series += [
        Series(q.name, q.values(found.occupations, model.spinful, bonds))
        for q in quantities
        if q.is_linear
    ]
    return plain(flattened(series)), []


def reference_method(reference: object) -> str | None:
    """Return the method that `reference` names, or None for no reference."""
    if reference is None or reference is False:
        return None
    return one_of(
        "reference", "exact" if reference is True else reference, ("exact", "mps", "local")
    )


def with_references(
    record: Record, sources: Sequence[Source], method: str | None, progress: Progress
) -> Record:
    """Return the record with each evolution's reference, and any noiseless values that it lacks."""
    if method is None:
        return record
    engine, descriptions = named_engine(None if method == "exact" else method), []
    for index, report in in_turn("finding references", len(sources), progress):
        result = simulated(*sources[index], engine, defaults.BOND_DIMENSION, report)
        content, old = result.to_dict(), record.descriptions[index]
        reference, notes = content["reference"], list(old.notes)
        keys = [key for key in (*NAMES, "observables") if key in content]
        if result.exact_energy is not None:
            count = len(result.times)
            reference = {"method": "exact", "times": content["times"], "error": [0.0] * count}
            reference |= {"trusted": [True] * count, "reason": None}
            reference |= {key: content[f"exact_{key}"] for key in keys}
        if reference is None:
            of_the_evolution = sources[index].compiled.notes
            causes = [note for note in result.notes if note not in of_the_evolution]
            raise NotApplicableError(f"there is no reference. {' '.join(causes)}")
        if result.error is not None and old.ideal is None:
            if any(result.trusted):
                error = result.error[result.trusted].max()
                notes.append(
                    f"The noiseless values are from the {method} method, to about {error:.1g}."
                )
            if not all(result.trusted):
                end = result.times[result.trusted.index(False)]
                notes.append(f"From time {end:g} on that method is not trusted, and has no answer.")
        ideal = old.ideal or {key: content[key] for key in keys}
        descriptions.append(replace(old, ideal=ideal, reference=reference, notes=tuple(notes)))
    return replace(record, descriptions=tuple(descriptions))
