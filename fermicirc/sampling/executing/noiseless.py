"""What a run on a simulator would give without noise, for the user to compare with."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.observables import Named, under
from fermicirc.fermions.operators import number
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity, bonds_of
from fermicirc.simulation.noiseless import noiseless_values
from fermicirc.support.progress import Progress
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
