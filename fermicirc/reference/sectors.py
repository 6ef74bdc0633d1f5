"""Symmetry sectors: the basis states that share what a Hamiltonian conserves.

The basis ascends as binary numbers, with mode j as bit j. With both spins conserved a vector is
therefore a matrix, with a row for each string of spin down and a column for each of spin up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from fermicirc.fermions.conservation import conserved
from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.models import Model
from fermicirc.fermions.occupation_products import Product, split_off_products, values_of
from fermicirc.fermions.operators import FermionOperator, blocks_of, is_diagonal
from fermicirc.fermions.states import State
from fermicirc.reference.actions import Action, action_of, row_spans
from fermicirc.reference.amplitudes import amplitudes
from fermicirc.reference.occupation_strings import Strings, joined, strings_with
from fermicirc.support.arrays import Array, stacked
from fermicirc.support.checks import TooLargeError
from fermicirc.support.parallel import in_parallel

MAX_STATE_BITS = 62
# Up to here one sparse matrix is quicker than factors.
_SMALL_DIMENSION = 2000
# Actions are remembered until they cover this many states in all.
_KEPT_STATES = 1 << 22
_NO_MODES = strings_with(0, range(1))


@dataclass(frozen=True)
class Sector:
    """The basis states with a given particle number, or parity, in each species of modes.

    The species are spin up and spin down if each is conserved. Otherwise all modes are one species.

    Attributes:
        sizes: The number of modes of each species.
        particles: The number of particles of each species, or a number with the right parity.
        conserves_number: Whether those numbers are fixed.
        conserves_parity: Whether their parity is fixed.
    """

    sizes: tuple[int, ...]
    particles: tuple[int, ...]
    conserves_number: bool
    conserves_parity: bool

    def _allowed(self, size: int, particles: int) -> range:
        if self.conserves_number:
            return range(particles, particles + 1)
        return range(particles % 2, size + 1, 2) if self.conserves_parity else range(size + 1)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of (down, up) strings, or (dimension, 1) if there is one species."""
        if not self.conserves_number:
            return 2 ** (self.sizes[0] - self.conserves_parity), 1
        counts = [*map(math.comb, self.sizes[::-1], self.particles[::-1]), 1]
        return counts[0], counts[1]

    @property
    def dimension(self) -> int:
        """The number of basis states."""
        return math.prod(self.shape)

    @property
    def is_factored(self) -> bool:
        """Whether operators act on each spin separately. Otherwise their matrix is stored."""
        return self.dimension > _SMALL_DIMENSION and min(self.shape) > 1

    @cached_property
    def by_species(self) -> tuple[Strings, ...]:
        """The occupation strings of each species."""
        pairs = zip(self.sizes, self.particles, strict=True)
        return tuple(strings_with(size, self._allowed(size, count)) for size, count in pairs)

    @property
    def axes(self) -> tuple[Strings, Strings]:
        """The strings of the rows and of the columns of `shape`."""
        return self.by_species[-1], self.by_species[0] if len(self.by_species) > 1 else _NO_MODES

    @cached_property
    def acting_axes(self) -> tuple[Strings, Strings]:
        """The strings of the rows and of the columns of the states that an `action` takes."""
        return self.axes if self.is_factored else (self._whole, _NO_MODES)

    @cached_property
    def _whole(self) -> Strings:
        return joined(*self.axes) if len(self.by_species) > 1 else self.by_species[0]

    @cached_property
    def states(self) -> Array:
        """The basis states as integers."""
        if sum(self.sizes) > MAX_STATE_BITS:
            raise TooLargeError(f"states are listed for at most {MAX_STATE_BITS} modes")
        high, low = (
            np.concatenate([bits @ (1 << np.arange(axis.size)) for bits in axis.patterns()])
            for axis in self.axes
        )
        return (high[:, None] << self.axes[1].size | low).ravel()

    def terms(self, operator: FermionOperator) -> tuple[Array, Array]:
        """Return the products that stay in the sector, and their values, as real if all are."""
        blocks = blocks_of(operator)
        codes = stacked([codes for codes, _ in blocks])
        values = np.concatenate([np.zeros(0), *(values for _, values in blocks)])
        stays = np.ones(len(codes), dtype=bool)
        for species, size in enumerate(self.sizes):
            change = (((codes & 1) * 2 - 1) * ((codes >> 1) // size == species)).sum(axis=1)
            if self.conserves_number or self.conserves_parity:
                stays &= (change if self.conserves_number else change % 2) == 0
        return codes[stays], (values if values[stays].imag.any() else values.real)[stays]

    def action(self, operator: FermionOperator) -> Action:
        """Return `operator` projected on the sector. The last few results are cached."""
        action = self._actions.pop(operator, None)
        while len(self._actions) >= max(_KEPT_STATES // max(self.dimension, 10_000), 4):
            del self._actions[next(iter(self._actions))]
        self._actions[operator] = action or action_of(*self.terms(operator), *self.acting_axes)
        return self._actions[operator]

    @cached_property
    def _actions(self) -> WeakKeyDictionary[FermionOperator, Action]:
        return WeakKeyDictionary()

    def matrix(self, operator: FermionOperator) -> sparse.csr_array:
        """Return `operator` projected on the sector as a sparse matrix, for small sectors."""
        return self._whole.matrix(*self.terms(operator))

    def diagonal(self, operator: FermionOperator) -> Array:
        """Return the diagonal of a Hermitian operator that changes no occupation."""
        codes, values = self.terms(operator)
        still = is_diagonal(codes)
        action = action_of(codes[still], values[still].real, *self.acting_axes)
        ones = np.ones(action.shape)
        return np.concatenate(action.each(lambda block: block.of(ones))).ravel()

    def vector(self, state: State) -> Array:
        """Return the amplitudes of an initial state."""
        return amplitudes(state, *self.axes).ravel()

    def expectation(self, operator: FermionOperator, vector: Array) -> float:
        """Return the real part of ⟨vector|operator|vector⟩."""
        short, products = split_off_products(operator)
        action = self.action(short)
        value = action.expectation(np.ascontiguousarray(vector, complex).reshape(action.shape))
        return value + self._mean(products, vector) if products else value

    def _mean(self, products: Sequence[Product], vector: Array) -> float:
        """Return the mean of long products of occupations, summed over the basis states."""
        (rows, columns), matrix = self.axes, vector.reshape(self.shape)

        def part(span: slice) -> float:
            def is_filled(mode: int) -> Array:
                if mode < columns.size:
                    return columns.filled(mode)
                return rows.filled(mode - columns.size)[span, None]

            return float((abs(matrix[span]) ** 2 * values_of(products, is_filled)).sum())

        return sum(in_parallel(part, row_spans(self.shape)))

    def occupations(self, vector: Array) -> Array:
        """Return the mean occupation ⟨n⟩ of each mode."""
        (rows, columns), matrix = self.axes, vector.reshape(self.shape)

        def sums(span: slice) -> tuple[Array, Array]:
            weights = matrix[span].real ** 2 + matrix[span].imag ** 2
            return weights.sum(axis=1), weights.sum(axis=0)

        by_row, by_column = zip(*in_parallel(sums, row_spans(self.shape)), strict=True)
        weighted = (columns, sum(by_column)), (rows, np.concatenate(by_row))
        return np.array([(w * on.filled(m)).sum() for on, w in weighted for m in range(on.size)])


def conserved_sector(models: Sequence[Model], state: State) -> Sector:
    """Return the smallest sector of particle number or parity that holds `state` at all times."""
    total, *spins = conserved(models, state)
    by_species = state.occupations.reshape(2 if min(spins) == Definite.NUMBER else 1, -1)
    sizes, particles = (by_species.shape[1],) * len(by_species), by_species.sum(axis=1).tolist()
    return Sector(sizes, tuple(particles), total == Definite.NUMBER, total >= Definite.PARITY)
