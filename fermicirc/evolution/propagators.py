"""Product formulas applied term by term to the states of the exact reference, with no gates.

This is how Trotter error is measured. A term h sends each basis state to at most one other, so
exp(-iτh) is a 2x2 rotation on each such pair. For a quadratic model it rotates orbitals instead.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from fermicirc.fermions.majoranas import from_majoranas
from fermicirc.fermions.operators import FermionOperator, relabelled
from fermicirc.fermions.states import State
from fermicirc.reference import exact, free
from fermicirc.reference.actions import row_spans
from fermicirc.reference.gaussians import Gaussian
from fermicirc.reference.propagation import Interval
from fermicirc.reference.sectors import Sector
from fermicirc.support.arrays import Array
from fermicirc.support.memory import require_memory
from fermicirc.support.parallel import in_parallel
from fermicirc.support.progress import Progress
from fermicirc.support.tables import counted
from fermicirc.trotter.schedule import Span, Timetable
from fermicirc.trotter.terms import Terms

_CACHE_BYTES = 1 << 27
# Estimates for one core: a term's overhead, and each amplitude that it meets.
_TERM_SECONDS = 2e-5
_AMPLITUDE_SECONDS = 4e-9

# A vector or orbitals, with a global phase that they leave out.
PhasedState: TypeAlias = tuple[Array, complex]
Distance: TypeAlias = Callable[[PhasedState], float]
Entry: TypeAlias = tuple[int, Span]


class Propagator(NamedTuple):
    """A function that applies a timetable to a state, and the `seconds` that a step takes."""

    applied: Callable[[PhasedState, Timetable, Progress], PhasedState]
    seconds: float


@dataclass(frozen=True)
class ErrorMeasurement:
    """What is needed to measure an evolution's error: a propagator for each piece, and the target.

    `solve` takes about `seconds`. It returns the initial state, and a function that gives any
    state's distance from the exact final one. A vector has `states` amplitudes; for orbitals that
    is 0.
    """

    propagators: list[Propagator]
    states: int
    seconds: float
    solve: Callable[[Progress], tuple[PhasedState, Distance]]


class _Space(Enum):
    """What a term acts on: the strings of one spin, whole states, or only their phases."""

    UP = auto()
    DOWN = auto()
    WHOLE = auto()
    PHASES = auto()


def on_vectors(
    intervals: Sequence[Interval], state: State, timetables: Sequence[Timetable]
) -> ErrorMeasurement:
    """Return the measurement on state vectors in the sector that the models conserve."""
    sector = exact.solvable_sector(intervals, state, beside=80)

    def solve(progress: Progress) -> tuple[PhasedState, Distance]:
        start, target = exact.evolve(intervals, sector, state, progress)
        return (start, 1), lambda found: float(np.linalg.norm(found[0] - target))

    each = [_vector_propagator(timetable, sector) for timetable in timetables]
    seconds = exact.estimated_seconds(intervals, sector)
    return ErrorMeasurement(each, sector.dimension, seconds, solve)


def on_orbitals(
    intervals: Sequence[Interval], state: State, timetables: Sequence[Timetable]
) -> ErrorMeasurement:
    """Return the measurement on the orbitals of a Gaussian state, for quadratic models."""
    free.require_solvable(intervals, state)
    is_paired, count = free.needs_pairing(intervals, state), len(state.occupations)
    height, width = (2 * count, count) if is_paired else (count, int(state.occupations.sum()))
    require_memory(128 * height * width, "comparing the orbitals", "use a smaller lattice")

    def solve(progress: Progress) -> tuple[PhasedState, Distance]:
        start, target = free.evolve(intervals, state, progress)
        phase = free.constant_phase(intervals, state)
        return (start.orbitals, 1), lambda found: target.distance(
            Gaussian(found[0], is_paired), found[1] / phase
        )

    each = [_orbital_propagator(t, count, is_paired, width) for t in timetables]
    comparing = height * width**2 * (1.5e-9 if is_paired else 6e-10)
    return ErrorMeasurement(each, 0, free.estimated_seconds(intervals, state) + comparing, solve)


def _vector_propagator(timetable: Timetable, sector: Sector) -> Propagator:
    terms, time, size = timetable.formula.terms, timetable.time, sector.sizes[0]
    spaces = [_space_of(term.flips, term.modes, sector) for term in terms.items]
    whole, dimension = spaces.count(_Space.WHOLE), sector.dimension
    spins = [Sector((size,), (particles,), True, True) for particles in sector.particles]
    work = f"applying {whole:,} terms to {dimension:,} states"
    require_memory(24 * whole * dimension + 3 * _CACHE_BYTES, work, "use a smaller model")

    @cache
    def moves(term: int) -> tuple[Array, Array, Array]:
        """Return the basis states that a term reaches, their sources, and its amplitudes."""
        basis, operators = sector, _operators(terms, [term])
        if spaces[term] != _Space.WHOLE:
            basis = spins[spaces[term] == _Space.DOWN]
            operators = [relabelled(part, np.arange(2 * size) % size) for part in operators]
        partner, amplitudes = (
            np.zeros(basis.dimension, int),
            np.zeros((len(terms.weights), basis.dimension), complex),
        )
        for part, operator in zip(amplitudes, operators, strict=False):
            matrix = basis.matrix(operator).tocoo()
            matrix.eliminate_zeros()
            partner[matrix.row], part[matrix.row] = matrix.col, matrix.data
        targets = np.flatnonzero(amplitudes.any(axis=0))
        return targets, partner[targets], amplitudes[:, targets, None]

    @lru_cache(_CACHE_BYTES // (16 * (dimension if whole else max(sector.shape)) + 500))
    def rotation(term: int, span: Span) -> tuple[Array, Array, Array, Array]:
        targets, sources, parts = moves(term)
        angles = time * np.tensordot(span, parts, 1)
        return targets, sources, np.cos(abs(angles)), -1j * angles * np.sinc(abs(angles) / np.pi)

    @lru_cache(_CACHE_BYTES // (16 * dimension) + 2)
    def energies(group: tuple[int, ...]) -> list[Array]:
        return [sector.diagonal(operator) for operator in _operators(terms, group)]

    @lru_cache(_CACHE_BYTES // (16 * dimension + 500) + 2)
    def phases(group: tuple[int, ...], span: Span) -> Array:
        return np.exp(-1j * time * sum(map(np.multiply, span, energies(group))))

    def applied(start: PhasedState, timetable: Timetable, progress: Progress) -> PhasedState:
        vector = start[0].copy()
        for space, entries in _stages(_entries(timetable, progress), spaces):
            if space == _Space.PHASES:
                groups = defaultdict(list)
                for term, span in entries:
                    groups[span].append(term)
                for span, group in groups.items():
                    vector *= phases(tuple(sorted(group)), span)
                continue
            matrix = vector.reshape((-1, 1) if space == _Space.WHOLE else sector.shape)
            matrix = matrix.T if space == _Space.UP else matrix
            rotate = partial(_rotate, matrix, [rotation(*entry) for entry in entries])
            in_parallel(rotate, row_spans(matrix.T.shape))
        return vector, 1

    stages = list(_stages(_two_steps(timetable), spaces))
    sweeps = sum(1 + (space != _Space.PHASES) * len(entries) for space, entries in stages)
    if timetable.drive:
        sweeps += 8 * sum(space == _Space.PHASES for space, _ in stages)
    return Propagator(applied, (1 + sweeps / 2) * (_TERM_SECONDS + dimension * _AMPLITUDE_SECONDS))


def _space_of(flips: Sequence[int], modes: Sequence[int], sector: Sector) -> _Space:
    if not flips:
        return _Space.PHASES
    if not sector.is_factored or min(modes) < sector.sizes[0] <= max(modes):
        return _Space.WHOLE
    return _Space.UP if modes[0] < sector.sizes[0] else _Space.DOWN


def _stages(
    entries: Iterable[Entry], spaces: Sequence[_Space]
) -> Iterator[tuple[_Space, list[Entry]]]:
    """Yield runs of terms that act on one space. The two spins commute, so are sorted apart."""
    spins = (_Space.UP, _Space.DOWN)
    for _, run in itertools.groupby(entries, lambda e: spaces[e[0]] in spins or spaces[e[0]]):
        by_space = defaultdict(list)
        for entry in run:
            by_space[spaces[entry[0]]].append(entry)
        yield from by_space.items()


def _rotate(matrix: Array, rotations: Sequence[tuple[Array, ...]], columns: slice) -> None:
    """Mix the rows of some columns, in a copy that stays in the processor's cache."""
    part = np.ascontiguousarray(matrix[:, columns])
    for targets, sources, stay, move in rotations:
        part[targets] = stay * part.take(targets, axis=0) + move * part.take(sources, axis=0)
    matrix[:, columns] = part


def _operators(terms: Terms, indices: Sequence[int]) -> list[FermionOperator]:
    """Return the fixed part of the sum of these terms, then the driven parts if there are any."""
    members = [member for index in indices for member in terms.items[index].members]
    parts = terms.weights[:, members]
    parts = parts if parts[1:].any() else parts[:1]
    return [from_majoranas(terms.monomials[members], weights) for weights in parts]


def _orbital_propagator(timetable: Timetable, count: int, paired: bool, width: int) -> Propagator:
    terms, time = timetable.formula.terms, timetable.time

    @cache
    def generators(term: int) -> tuple[Array, Array, Array]:
        """Return the orbitals' rows that a term mixes, its one-particle matrix and its constant."""
        modes, members = terms.items[term].modes, terms.items[term].members
        size, constants = len(modes), np.zeros(len(terms.weights))
        couplings = np.zeros((len(constants), 2 * size, 2 * size))
        for member in members:
            row = [2 * modes.index(m >> 1) + m % 2 for m in terms.monomials[member] if m >= 0]
            if row:
                couplings[:, row[0], row[1]] = terms.weights[:, member]
            else:
                constants += terms.weights[:, member]
        # Each Majorana in terms of the annihilators, then the creators.
        lowering = np.kron(np.eye(size), [[1], [-1j]])
        basis = np.hstack([lowering, lowering.conj()]) if paired else lowering
        matrices = basis.conj().T @ (1j * (couplings - couplings.mT)) @ basis
        rows = np.array([*modes, *(count + mode for mode in modes if paired)], dtype=int)
        return rows, matrices, constants - np.trace(matrices, axis1=1, axis2=2).real / 2

    @lru_cache(8 * len(terms.items))
    def rotation(term: int, span: Span) -> tuple[Array, Array, float]:
        rows, parts, constants = generators(term)
        angles, vectors = np.linalg.eigh(time * np.tensordot(span, parts, 1))
        unitary = vectors * np.exp(-1j * angles) @ vectors.conj().T
        return rows, unitary, time * float(constants @ span)

    def applied(start: PhasedState, timetable: Timetable, progress: Progress) -> PhasedState:
        orbitals, phase = start[0].copy(), start[1]
        for entry in _entries(timetable, progress):
            rows, unitary, angle = rotation(*entry)
            orbitals[rows] = unitary @ orbitals[rows]
            phase *= np.exp(-1j * angle)
        return orbitals, phase

    entries = 1 + len(_two_steps(timetable)) / 2
    each = _TERM_SECONDS * (2 if timetable.drive else 0.5)
    return Propagator(applied, entries * (each + (8 if paired else 2) * width * _AMPLITUDE_SECONDS))


def _two_steps(timetable: Timetable) -> list[Entry]:
    """Return the entries of two steps, from which the cost of any number is estimated."""
    return list(timetable.with_steps(2).entries())


def _entries(timetable: Timetable, progress: Progress) -> Iterator[Entry]:
    """Yield `Timetable.entries`, reporting progress about once a step."""
    steps, per_step = timetable.steps_taken, len(_two_steps(timetable)) // 2 + 1
    for index, entry in enumerate(timetable.entries()):
        if index % per_step == 0:
            progress(f"measuring the error of {counted(steps, 'step')}", index // per_step, steps)
        yield entry
