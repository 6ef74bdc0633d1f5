"""The errors of a product formula on one patch after every step, and their gradient.

With ψ the formula's state and φ the exact one, the errors are all squares:

    infidelity           1 - |⟨φ|ψ⟩|²
    distance             ‖ψ - φ‖², which also counts the global phase
    occupations          Σ_modes (⟨n⟩_ψ - ⟨n⟩_φ)²
    double occupancies   Σ_sites (⟨n↑n↓⟩_ψ - ⟨n↑n↓⟩_φ)²
    and the square of the error in the mean of ⟨n↑n↓⟩ over the sites

The gradient of a weighted sum of them takes one sweep backwards through the circuit, however many
angles there are (the adjoint method).
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fermicirc.fermions.majoranas import from_majoranas
from fermicirc.fermions.models import Drive, Model
from fermicirc.fitting import kernels
from fermicirc.fitting.features import features_of, strengths_of
from fermicirc.fitting.patches import Patch
from fermicirc.reference import exact
from fermicirc.reference.propagation import Interval
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.trotter.schedule import Timetable
from fermicirc.trotter.terms import Terms

INFIDELITY, DISTANCE, OCCUPATIONS, DOUBLE_OCCUPANCIES, MEAN_DOUBLE_OCCUPANCY = KINDS = range(5)
_MOST_EXACT_SECONDS = 10


@dataclass(frozen=True, eq=False)
class PatchCircuit:
    """A timetable on a patch, as arrays over the exponentials that it applies.

    Exponential k applies term `terms[k]` of the `table` for `durations[k]`, times the factor that
    follows from `features[k]` and the coefficients of traversal `traversals[k]`. Each of `steps` is
    the slice of them that makes one step. Steps are not merged, so that each ends on a state.
    """

    table: kernels.PairTable
    terms: Array
    durations: Array
    features: Array
    traversals: Array
    steps: list[slice]

    def scaled(self, coefficients: Array | None) -> Array:
        """Return the durations for these coefficients, or Trotter's for None."""
        if coefficients is None:
            return self.durations
        rows = coefficients[self.traversals]
        return self.durations * (1 + np.einsum("kf,kf->k", rows, self.features))[:, None]

    def states(self, start: Array, coefficients: Array | None) -> list[Array]:
        """Return the state after each step."""
        durations, states = self.scaled(coefficients), [start]
        for step in self.steps:
            states.append(states[-1].copy())
            kernels.apply(states[-1], self.table, self.terms[step], durations[step])
        return states[1:]


class SolvedPatch:
    """A patch with its exact state after each step of the last of some `timetables`.

    `start` is the state that the circuits of the earlier ones leave, errors included. Exact
    evolution starts from what the first `origin` of them leave.
    """

    def __init__(self, patch: Patch, timetables: Sequence[Timetable], origin: int = 0) -> None:
        self.patch, sites = patch, len(patch.sites)
        cuts = [patch.cut(timetable)[0] for timetable in timetables]
        intervals = [Interval(_model_of(cut, patch), cut.time) for cut in cuts[origin:]]
        fractions = (np.arange(cuts[-1].steps) + 1) / cuts[-1].steps
        intervals[-1] = replace(intervals[-1], fractions=fractions.tolist())
        if exact.estimated_seconds(intervals, patch.sector) > _MOST_EXACT_SECONDS:
            raise NotApplicableError("solving a patch at every step would take too long")
        starts = [patch.sector.vector(patch.state)]
        for earlier, cut in zip(timetables[:-1], cuts, strict=False):
            starts.append(starts[-1])
            # A kick may lie wholly outside the patch.
            if cut.formula.terms.items:
                coefficients = earlier.fit.coefficients if earlier.fit else None
                starts[-1] = self.circuit(earlier).states(starts[-1], coefficients)[-1]
        self.start = starts[-1]
        _, *self._exact = exact.evolve(intervals, patch.sector, starts[origin])
        rows, columns = patch.sector.axes
        filled = [np.tile(columns.filled(mode), rows.count) for mode in range(columns.size)]
        filled += [np.repeat(rows.filled(mode), columns.count) for mode in range(rows.size)]
        doubles = [up & down for up, down in zip(filled, filled[sites:], strict=False)]
        means = [np.mean(doubles, axis=0)] if doubles else []
        self._observables = sparse.csr_array(np.array(filled + doubles + means), dtype=float)
        kinds = OCCUPATIONS, DOUBLE_OCCUPANCIES, MEAN_DOUBLE_OCCUPANCY
        self._kinds = np.repeat(kinds, [len(filled), len(doubles), len(means)])
        self._values = [self._observables @ _weights(state) for state in self._exact]

    def circuit(self, timetable: Timetable) -> PatchCircuit:
        """Return `timetable` cut to this patch."""
        cut, kept = self.patch.cut(timetable)
        formula, strengths = cut.formula, strengths_of(timetable.formula.terms)[kept]
        features = features_of(formula, strengths, self.patch.state)
        back = formula.forward[::-1] if formula.order > 1 else formula.back or formula.forward
        ways = [_grouped(formula.terms, order, features) for order in (formula.forward, back)]
        groups = {group: k for k, group in enumerate(dict.fromkeys(ways[0] + ways[1]))}
        spans = cut.time * np.array([cut.trotter_spans(step) for step in range(cut.steps)])
        spans = spans.sum(axis=2) if formula.order == 1 else spans
        # By traversal, term and part of H.
        spans = spans.reshape(-1, *spans.shape[-2:])
        # Traversals alternate between the two ways, within a pass or from one to the next.
        turns = [ways[turn % 2] for turn in range(len(spans))]
        rows = [(groups[g], g[0], turn) for turn, way in enumerate(turns) for g in way]
        numbers, terms, traversals = np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy()
        ends = np.searchsorted(traversals, len(spans) // cut.steps * np.arange(cut.steps + 1))
        steps = list(itertools.starmap(slice, itertools.pairwise(ends)))
        table = self._table(formula.terms, list(groups))
        durations = spans[traversals, terms % spans.shape[1]]
        return PatchCircuit(table, numbers, durations, features[terms], traversals, steps)

    def errors(self, states: Sequence[Array]) -> Array:
        """Return each kind of error of the state after each step, by step."""
        errors = np.zeros((len(states), len(KINDS)))
        for step, state in enumerate(states):
            across, apart, deviations = self._residuals(step, state)
            errors[step] = np.bincount(self._kinds, deviations**2, minlength=len(KINDS))
            errors[step, :2] = _weights(across).sum(), _weights(apart).sum()
        return errors

    def gradient(
        self, circuit: PatchCircuit, coefficients: Array, states: Sequence[Array], weights: Array
    ) -> Array:
        """Return the gradient of Σ weights·errors(states) with respect to the coefficients."""
        durations, slopes = circuit.scaled(coefficients), np.zeros_like(circuit.durations)
        vector, adjoint = states[-1].copy(), np.zeros_like(states[-1])
        for step, part in reversed(list(enumerate(circuit.steps))):
            across, apart, deviations = self._residuals(step, vector)
            adjoint += weights[step, INFIDELITY] * across + weights[step, DISTANCE] * apart
            adjoint += (2 * weights[step, self._kinds] * deviations) @ self._observables * vector
            kernels.undo(
                vector, adjoint, circuit.table, circuit.terms[part], durations[part], slopes[part]
            )
        gradient = np.zeros_like(coefficients)
        by_factor = (slopes * circuit.durations).sum(axis=1)
        np.add.at(gradient, circuit.traversals, by_factor[:, None] * circuit.features)
        return gradient

    def _residuals(self, step: int, state: Array) -> tuple[Array, Array, Array]:
        """Return the part of ψ that is orthogonal to φ, ψ - φ, and the observables' errors."""
        target = self._exact[step]
        overlap = np.einsum("i,i", target.conj(), state)
        deviations = self._observables @ _weights(state) - self._values[step]
        return state - overlap * target, state - target, deviations

    def _table(self, terms: Terms, groups: Sequence[Sequence[int]]) -> kernels.PairTable:
        """Return the pairs of basis states that each group of terms couples."""
        pairs, elements, lengths = [], [], []
        for group in groups:
            members = [member for index in group for member in terms.items[index].members]
            operators = (
                from_majoranas(terms.monomials[members], w) for w in terms.weights[:, members]
            )
            parts = [
                sparse.triu(self.patch.sector.matrix(each), format="csr") for each in operators
            ]
            rows, columns = sum(map(abs, parts[1:]), abs(parts[0])).nonzero()
            values = np.zeros((len(rows), len(parts)), dtype=complex)
            if len(rows):
                values.T[:] = [part[rows, columns] for part in parts]
            order = np.lexsort(values.T)
            values = values[order]
            firsts = np.flatnonzero(np.r_[len(rows) > 0, (values[1:] != values[:-1]).any(axis=1)])
            pairs.append(np.column_stack([rows, columns])[order])
            elements.append(values[firsts])
            lengths.append(np.diff(firsts, append=len(rows)))
        return kernels.PairTable(
            np.cumsum([0, *map(len, elements)]),
            np.cumsum(np.concatenate([[0], *lengths])),
            np.concatenate(elements, dtype=complex),
            np.concatenate(pairs).astype(np.uint32),
        )


def _grouped(terms: Terms, order: Sequence[int], features: Array) -> list[tuple[int, ...]]:
    """Return a traversal as groups of terms that can be applied as one.

    Diagonal terms commute, so those in a row that will get the same angle make one group.
    """
    groups = []
    for flips, run in itertools.groupby(order, lambda index: terms.items[index].flips):
        alike = defaultdict(list)
        for index in run:
            alike[index if flips else features[index].tobytes()].append(index)
        groups += [tuple(sorted(group)) for group in alike.values()]
    return groups


def _model_of(timetable: Timetable, patch: Patch) -> Model:
    terms, sites = timetable.formula.terms, len(patch.sites)
    fixed, *driven = (from_majoranas(terms.monomials, weights) for weights in terms.weights)
    drive = timetable.drive and Drive(tuple(driven), timetable.drive.profile)
    return Model(fixed, sites, spinful=len(patch.modes) > sites, __record__=drive)


def _weights(vector: Array) -> Array:
    return vector.real**2 + vector.imag**2
