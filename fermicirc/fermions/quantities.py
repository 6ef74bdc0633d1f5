"""The quantities that every result reports, each defined once as a function of occupations.

The same function is given the 0 and 1 of shots, mean occupations, or number operators.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fermicirc.fermions.lattices import atoms_of
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, number
from fermicirc.support.arrays import Array

ENERGY = "energy"


@dataclass(frozen=True)
class Quantity:
    """A quantity that is a function of the occupations.

    Attributes:
        name: Its field in results, and its key in JSON.
        label: Its heading in tables and plots.
        of: The function. It takes occupations with the axes (row, spin, site) and the bonds, and
            returns a value for each row.
        column: The start of its column names, if it has a value for each mode or site.
        needs_spin: Whether only a spinful model has it.
        needs_bonds: Whether only a model with bonds has it.
        is_linear: Whether it follows from the mean occupations.
        is_correlation: Whether the quantity is the product of every pair of values of `of`.
        shots_only: Whether it comes only from shots, so that simulations leave it out.
    """

    name: str
    label: str
    of: Callable[[Array, Array], Array]
    column: str = ""
    needs_spin: bool = True
    needs_bonds: bool = False
    is_linear: bool = False
    is_correlation: bool = False
    shots_only: bool = False

    def applies(self, spinful: bool, bonds: Array) -> bool:
        """Return whether a model with these spins and bonds has the quantity."""
        return (spinful or not self.needs_spin) and (len(bonds) > 0 or not self.needs_bonds)

    def values(self, occupations: Array, spinful: bool, bonds: Array) -> Array:
        """Return its value for each row of occupations by mode."""
        spins = 1 + spinful
        shape = (len(occupations), spins, occupations.shape[1] // spins)
        return self.of(occupations.reshape(shape), bonds)

    def operator(self, model: Model) -> FermionOperator:
        """Return it as an operator. It must be a quantity with a single value."""
        numbers = np.array([[number(mode) for mode in range(model.num_modes)]], dtype=object)
        return self.values(numbers, model.spinful, bonds_of(model))[0]

    def products(self, modes: int, spinful: bool, bonds: Array) -> list[tuple[list[int], float]]:
        """Return a quantity with a single value as products of occupations, with their weights."""
        numbers = np.array([[number(mode) for mode in range(modes)]], dtype=object)
        terms = self.values(numbers, spinful, bonds)[0].terms
        return [(sorted({mode for mode, _ in term}), value.real) for term, value in terms.items()]


def bonds_of(model: Model) -> Array:
    """Return the bonds between the model's atoms, or none if it has no lattice."""
    if model.lattice is None:
        return np.empty((0, 2), dtype=int)
    bonds, orbitals = model.lattice.edges, atoms_of(model.lattice)[1]
    return bonds if orbitals == 1 else bonds[bonds[:, 0] // orbitals != bonds[:, 1] // orbitals]


def _by_mode(n: Array, bonds: Array) -> Array:
    return n.reshape(len(n), n.shape[1] * n.shape[2])


def _charge(n: Array, bonds: Array) -> Array:
    return n.sum(axis=1)


def _spin(n: Array, bonds: Array) -> Array:
    return (n[:, 0] - n[:, 1]) / 2


def _double_occupancy(n: Array, bonds: Array) -> Array:
    return (n[:, 0] * n[:, 1]).sum(axis=1) / n.shape[2]


def _neighbour_spin(n: Array, bonds: Array) -> Array:
    return _spin(n, bonds)[:, bonds].prod(axis=2).sum(axis=1) / len(bonds)


# The occupations stay first, since mitigation measures the noise by them.
QUANTITIES = (
    Quantity("occupations", "occupation", _by_mode, "n", needs_spin=False, is_linear=True),
    Quantity("charge", "charge", _charge, "charge", needs_spin=False, is_linear=True),
    Quantity("spin", "⟨Sz⟩", _spin, "spin", is_linear=True),
    Quantity("double_occupancy", "double occ.", _double_occupancy),
    Quantity("spin_correlations", "⟨Sz Sz⟩", _spin, is_correlation=True, shots_only=True),
    Quantity("neighbour_spin", "spin corr.", _neighbour_spin, needs_bonds=True, shots_only=True),
)
NAMES = (ENERGY, *(quantity.name for quantity in QUANTITIES))
