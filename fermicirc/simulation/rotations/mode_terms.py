"""A circuit's rotations, gathered into terms that each conserve what the model does.

An approximate engine needs to know where each gate acts. A term such as a hop acts on its own two
modes, although the Jordan-Wigner strings of its rotations cover all the modes between them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.states import Dimers
from fermicirc.reference.sectors import Sector
from fermicirc.simulation.rotations.grouping import commuting_groups
from fermicirc.simulation.rotations.mode_circuit import ModeCircuit
from fermicirc.simulation.rotations.paulis import Pauli, Rotation, majoranas, monomial
from fermicirc.support.arrays import unpadded
from fermicirc.support.faces import record_of

Monomial = tuple[int, ...]


class ModeTerm(NamedTuple):
    """The `rotations` exp(-i·angle·Γ), in order, whose monomials Γ act on just these `modes`."""

    modes: tuple[int, ...]
    rotations: tuple[tuple[Monomial, float], ...]


def mode_terms(rotations: Sequence[Rotation], sector: Sector) -> list[ModeTerm]:
    """Return terms whose product is that of the rotations."""
    size, counted = sector.sizes[0], len(sector.sizes) * sector.conserves_number
    masks, terms = [(1 << size) - 1 << size * k for k in range(counted)], []
    for group in commuting_groups(rotations, masks):
        by_modes = defaultdict(list)
        for pauli, angle in map(rotations.__getitem__, group):
            row = tuple(majoranas(pauli))
            signed = angle if monomial(row) == pauli else -angle
            by_modes[tuple(sorted({index >> 1 for index in row}))].append((row, signed))
        terms += [ModeTerm(modes, tuple(sorted(own))) for modes, own in by_modes.items() if modes]
    return terms


class TermCircuit:
    """A compiled circuit as a `pattern` of occupations, a `preparation`, and slices of terms."""

    def __init__(self, compiled: Compiled, sector: Sector) -> None:
        self._circuit, self._sector = ModeCircuit(compiled), sector
        self.pattern = compiled.state.occupations.tolist()
        for mode in range(len(self.pattern)):
            parity = self._circuit.mode_map.on_input(Pauli(z=1 << mode))
            if parity is not None and not parity.x:
                self.pattern[mode] = parity.power // 2
        recipe, sites = record_of(compiled.state), compiled.model.num_sites
        pairs = recipe.pairs.tolist() if isinstance(recipe, Dimers) else []
        self.preparation = [_dimer(i, j, sites, getattr(recipe, "sign", 0)) for i, j in pairs]
        self.preparation += mode_terms(self._circuit.preparation, sector)

    def slices(self, steps: Sequence[int]) -> Iterator[list[ModeTerm]]:
        """Yield the terms that take the state from each of `steps` to the next."""
        before, terms = None, list[ModeTerm]()
        for rotations in self._circuit.slices(steps):
            if rotations != before:
                before, terms = rotations, mode_terms(rotations, self._sector)
            yield terms


def _dimer(i: int, j: int, sites: int, sign: int) -> ModeTerm:
    """Return the rotation that takes |↑, ↓⟩ halfway to ±|↓, ↑⟩."""
    exchange = FermionOperator({((i + sites, 1), (j, 1), (j + sites, 0), (i, 0)): 1j * sign})
    generator = hermitian_majoranas(exchange + exchange.adjoint())
    angles = (math.pi / 4 * generator.coefficients).tolist()
    modes = tuple(sorted((i, j, i + sites, j + sites)))
    return ModeTerm(modes, tuple(zip(unpadded(generator.monomials), angles, strict=True)))
