"""The operators that a simulation reads at each time, and the series that their values make."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.observables import Named, under
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity, bonds_of
from fermicirc.simulation.engine import Expectations
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series


class WantedSeries:
    """The energy, the user's `observables` and the usual quantities, after each of `steps`.

    Attributes:
        times: The time of each of the steps.
        operators: For each time, those that do not follow from the mean occupations.
        last: The user's observables at the last time.
    """

    def __init__(self, compiled: Compiled, steps: Sequence[int], observables: Named) -> None:
        self._model, self._names = compiled.model, [ENERGY, *observables]
        self._quantities = [q for q in QUANTITIES if not q.shots_only]
        self._measured = [q for q in self._quantities if not q.is_linear and self._applies(q)]
        fixed = [quantity.operator(self._model) for quantity in self._measured]
        stops = [compiled.after(step) for step in steps]
        self.times, self.operators = np.array([stop.time for stop in stops]), []
        for hamiltonian in (stop.hamiltonian for stop in stops):
            self.last = under(observables, hamiltonian)
            self.operators.append([hamiltonian, *self.last.values(), *fixed])

    def _applies(self, quantity: Quantity) -> bool:
        return quantity.applies(self._model.spinful, bonds_of(self._model))

    def series(
        self,
        readings: Sequence[Expectations],
        trusted: Sequence[bool] | None = None,
    ) -> list[Series]:
        """Return the series from the last readings, with NaN at any time that is not `trusted`."""
        readings = readings[-len(self.times) :]
        blank = np.where(trusted or [True] * len(readings), 0, np.nan)[:, None]
        occupations, values = (np.array([one[k] for one in readings]) + blank for k in (0, 1))
        every = self._by_name(occupations, values)
        errors: list[Any] = [None] * len(every)
        if readings[0].errors is not None:
            on_site = np.array([[reading.occupation_error] for reading in readings])
            errors = self._by_name(
                np.broadcast_to(on_site + blank, occupations.shape),
                np.array([reading.errors for reading in readings]) + blank,
                as_errors=True,
            )
        names = [*self._names, *(quantity.name for quantity in self._quantities)]
        return [
            Series(*parts, None, 0 < index < len(self._names))
            for index, parts in enumerate(zip(names, every, errors, strict=True))
        ]

    def _by_name(self, occupations: Array, values: Array, as_errors: bool = False) -> list[Any]:
        count, model = len(self._names), self._model
        found = dict(zip(self._measured, values.T[count:], strict=True))
        # The errors of the two spins may add up in their difference too.
        signs = np.repeat([[1, 1], [1, -1]], model.num_sites, axis=1)[
            : 1 + as_errors, : model.num_modes
        ]
        for quantity in (q for q in self._quantities if q.is_linear and self._applies(q)):
            each = [quantity.values(occupations * s, model.spinful, bonds_of(model)) for s in signs]
            found[quantity] = np.abs(each).max(axis=0) if as_errors else each[0]
        return [*values.T[:count], *map(found.get, self._quantities)]
