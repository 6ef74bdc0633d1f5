"""Finding the occupations that symmetry makes equal, so that mitigation can average them.

A symmetry of the model is not enough, since a product formula keeps few of them. It must map the
initial state to itself, and each layer of the formula to itself. The candidates are the graph
automorphisms of the lattice, each with or without exchanging the spins, and particles with holes.

For example, the Hubbard dimer from |↑, ↓⟩ has n_0↑ = n_1↓ = 1 - n_0↓ = 1 - n_1↑ at every step.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import rustworkx as rx

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.lattices import as_graph
from fermicirc.fermions.models import Model
from fermicirc.fermions.quantities import bonds_of
from fermicirc.fermions.states import Dimers, State, pattern_of
from fermicirc.reference import exact
from fermicirc.support.arrays import Array, inversions, sorted_rows
from fermicirc.support.faces import record_of
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.terms import Terms

# The search stops here. A symmetry that is missed costs only precision.
_MOST_MAPPINGS, _MOST_TRIALS = 128, 100_000
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class _ModeSymmetry:
    """The map a_m → signs[m]·a_k with k = modes[m], or a_m → signs[m]·a†_k if it `swaps_holes`."""

    modes: Array
    signs: Array
    swaps_holes: bool


def orbits_of(compiled: Compiled) -> list[int]:
    """Return a label for n of each mode, then for 1 - n of each. Equal labels mean equal values."""
    count = compiled.model.num_modes
    conserves_number = exact.conserved_sector(compiled.models, compiled.state).conserves_number
    pattern, timetables = pattern_of(compiled.state), [piece.timetable for piece in compiled.pieces]
    moving = {mode for one in timetables for term in one.formula.terms.items for mode in term.flips}
    layered = [
        _CommutingLayers(
            one.formula.terms,
            order,
            _chemical_potential(one.formula.terms, order, moving) if conserves_number else set(),
            pattern if one.is_fitted else None,
        )
        for one in timetables
        for order in (one.formula.forward, one.formula.back)
        if order
    ]
    links = [np.empty((0, 2), dtype=int)]
    for one in _candidates(compiled.model):
        if _keeps_state(one, compiled.state) and all(each.are_kept_by(one) for each in layered):
            images = np.roll(np.r_[one.modes, one.modes + count], count * one.swaps_holes)
            links.append(np.c_[np.arange(2 * count), images])
    labels = np.zeros(2 * count, dtype=int)
    for orbit in rx.connected_components(as_graph(2 * count, np.vstack(links))):
        labels[list(orbit)] = min(orbit)
    return list(labels.tolist())


def _candidates(model: Model) -> Iterator[_ModeSymmetry]:
    sites, spins = model.num_sites, np.arange(1 + model.spinful)
    graph = as_graph(sites, bonds_of(model))
    colours = rx.two_color(graph)
    mappings = rx.vf2_mapping(graph, graph, id_order=False, call_limit=_MOST_TRIALS)
    for mapping in [None, *itertools.islice(mappings, _MOST_MAPPINGS)]:
        moved = np.array([mapping[site] if mapping else site for site in range(sites)])
        for order in (spins, spins[::-1])[: len(spins)]:
            modes = (sites * order[:, None] + moved).ravel()
            yield _ModeSymmetry(modes, np.ones(len(modes)), False)
            if colours is not None:
                signs = [(-1) ** colours[site] for site in range(sites)]
                yield _ModeSymmetry(modes, np.tile(signs, len(spins)), True)


def _keeps_state(one: _ModeSymmetry, state: State) -> bool:
    recipe, filled = record_of(state), state.occupations
    if isinstance(recipe, Dimers):
        sites = len(filled) // 2
        before, after = (
            set(map(frozenset, pairs.tolist()))
            for pairs in (recipe.pairs, one.modes[recipe.pairs] % sites)
        )
        return before == after and (not one.swaps_holes or recipe.pairs.size == sites)
    is_pattern = pattern_of(state) is not None
    return is_pattern and np.array_equal(filled[one.modes], filled ^ one.swaps_holes)


class _CommutingLayers:
    """The terms of a Trotter step, in layers of commuting terms, as Majorana monomials.

    The `ignored` terms are only a phase. Fitted angles also give each one-mode term a part whose
    sign follows the `pattern`.
    """

    def __init__(
        self,
        terms: Terms,
        order: Sequence[int],
        ignored: set[int],
        pattern: Sequence[int] | None,
    ) -> None:
        layers = earliest_layers(terms, [k for k in order if pattern or k not in ignored])
        members = [
            (level, member)
            for level, layer in enumerate(layers)
            for index in layer
            for member in terms.items[index].members
        ]
        self._levels, rows = np.array(members, dtype=int).reshape(-1, 2).T
        self._monomials, self._weights = terms.monomials[rows], terms.weights[:, rows].T
        if pattern:
            is_single = (self._monomials >= 0).sum(axis=1) == 2
            modes = self._monomials[:, :2] >> 1
            signs = (1 - 2 * np.array(pattern))[modes[:, 0]] * (
                is_single & (modes[:, 0] == modes[:, -1])
            )
            is_kept = ~np.isin(rows, [terms.items[index].members[0] for index in ignored])
            self._weights = np.c_[self._weights * is_kept[:, None], self._weights * signs[:, None]]
        self._table = self._sorted(self._monomials, self._weights)

    def are_kept_by(self, one: _ModeSymmetry) -> bool:
        """Return whether the symmetry maps each layer to itself."""
        modes, is_d, is_there = self._monomials >> 1, self._monomials & 1, self._monomials >= 0
        images = np.where(is_there, 2 * one.modes[modes] + is_d, -1)
        factors = np.where(is_there, one.signs[modes] * (1 - 2 * is_d * one.swaps_holes), 1)
        signs = factors.prod(axis=1) * (1 - 2 * inversions(images))
        keys, weights = self._sorted(images, self._weights * signs[:, None])
        return np.array_equal(keys, self._table[0]) and np.allclose(
            weights, self._table[1], rtol=_ROUND_OFF, atol=0
        )

    def _sorted(self, monomials: Array, weights: Array) -> tuple[Array, Array]:
        keys = np.c_[self._levels, sorted_rows(monomials)]
        order = np.lexsort(keys.T)
        return keys[order], weights[order]


def _chemical_potential(terms: Terms, order: Sequence[int], moving: set[int]) -> set[int]:
    """Return the one-mode terms if together they only give a global phase, and otherwise none.

    Expanding U·n↑·n↓ in Majoranas gives a term on each single mode. Exchanging particles and holes
    flips its sign, which would hide that symmetry. Such terms add up to a multiple of the conserved
    particle number if they are all equal, if every mode that is `moving` in any piece has one, and
    if no hop in the step joins a mode whose term has been applied to one whose term has not.
    """
    singles, done = set[int](), set[int]()
    for index in order:
        term = terms.items[index]
        if len(term.modes) == 1 and not term.flips:
            singles.add(index)
            done.update(term.modes)
        elif len({mode in done for mode in term.flips}) > 1:
            return set()
    weights = terms.weights[:, [terms.items[index].members[0] for index in singles]]
    is_uniform = np.allclose(weights, weights[:, :1], rtol=_ROUND_OFF, atol=0)
    return singles if is_uniform and moving <= done else set()
