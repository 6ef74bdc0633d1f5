"""The operators that a simulation reads at each time, and the series that their values make."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.majoranas import to_majoranas
from fermicirc.fermions.observables import Named, under
from fermicirc.fermions.occupation_products import split_off_products
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity, bonds_of
from fermicirc.simulation.engine import Approximation, Expectations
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
        approximation: Approximation | None = None,
        trusted: Sequence[bool] | None = None,
    ) -> list[Series]:
        """Return the series from the last readings, with NaN at any time that is not `trusted`."""
        readings = readings[-len(self.times) :]
        blank = np.where(trusted or [True] * len(readings), 0, np.nan)[:, None]
        occupations, values = (np.array([one[k] for one in readings]) + blank for k in (0, 1))
        every = self._by_name(occupations, values)
        errors: list[Any] = [None] * len(every)
        if approximation:
            error = approximation.errors[-len(readings) :, None] + blank
            sizes = np.array([list(map(_sizes, own)) for own in self.operators])
            if readings[0].errors is None:
                own = error * sizes[..., 0]
            else:
                own = np.maximum(np.array([one.errors for one in readings]), error * sizes[..., 1])
            errors = self._by_name(error + 0 * occupations, own, as_errors=True)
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


def _sizes(operator: FermionOperator) -> tuple[float, float]:
    """Return the sizes of the terms, added and added in quadrature. That of n is 1."""
    short, products = split_off_products(operator)
    expansion = to_majoranas(short)
    sizes = 2 * abs(expansion.coefficients[(expansion.monomials >= 0).any(axis=1)])
    return float(sizes.sum()) + 2 * len(products), float(np.linalg.norm(sizes))
