"""Product formulas applied term by term to the states of the exact reference, with no gates."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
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
Marked: TypeAlias = tuple[Array, complex]
Distance: TypeAlias = Callable[[Marked], float]
Entry: TypeAlias = tuple[int, Span]


class Product(NamedTuple):
    """`applied` gives a state after a timetable of one formula; a step takes about `seconds`."""

    applied: Callable[[Marked, Timetable, Progress], Marked]
    seconds: float


@dataclass(frozen=True)
class Trial:
    """One of the `products` for each piece, on so many `states` (none, for orbitals).

    `solve` takes about `seconds`, and gives the initial state and the distance from the exact end.
    """

    products: list[Product]
    states: int
    seconds: float
    solve: Callable[[Progress], tuple[Marked, Distance]]


class _Place(Enum):
    """What a term acts on: the strings of one spin, whole states, or only their phases."""

    UP = auto()
    DOWN = auto()
    WHOLE = auto()
    PHASES = auto()


def vector_trial(
    intervals: Sequence[Interval], state: State, timetables: Sequence[Timetable]
) -> Trial:
    """On the conserved sector."""
    sector = exact.solvable_sector(intervals, state, beside=80)

    def solve(progress: Progress) -> tuple[Marked, Distance]:
        start, target = exact.evolve(intervals, sector, state, progress)
        return (start, 1), lambda found: float(np.linalg.norm(found[0] - target))

    products = [_vector_product(timetable, sector) for timetable in timetables]
    return Trial(products, sector.dimension, exact.estimated_seconds(intervals, sector), solve)


def orbital_trial(
    intervals: Sequence[Interval], state: State, timetables: Sequence[Timetable]
) -> Trial:
    """For free fermions."""
    free.require_solvable(intervals, state)
    is_paired, count = free.needs_pairing(intervals, state), len(state.occupations)
    height, width = (2 * count, count) if is_paired else (count, int(state.occupations.sum()))
    require_memory(128 * height * width, "comparing the orbitals", "use a smaller lattice")

    def solve(progress: Progress) -> tuple[Marked, Distance]:
        start, target = free.evolve(intervals, state, progress)
        phase = free.constant_phase(intervals, state)
        return (start.orbitals, 1), lambda found: target.distance(
            Gaussian(found[0], is_paired), found[1] / phase
        )

    products = [_orbital_product(t, count, is_paired, width) for t in timetables]
    comparing = height * width**2 * (1.5e-9 if is_paired else 6e-10)
    return Trial(products, 0, free.estimated_seconds(intervals, state) + comparing, solve)


def _vector_product(timetable: Timetable, sector: Sector) -> Product:
    terms, time, size = timetable.formula.terms, timetable.time, sector.sizes[0]
    places = [_place(term.flips, term.modes, sector) for term in terms.items]
    whole, dimension = places.count(_Place.WHOLE), sector.dimension
    spins = [Sector((size,), (particles,), True, True) for particles in sector.particles]
    work = f"applying {whole:,} terms to {dimension:,} states"
    require_memory(24 * whole * dimension + 3 * _CACHE_BYTES, work, "use a smaller model")

    @cache
    def moves(term: int) -> tuple[Array, Array, Array]:
        """A term sends each string to at most one other: targets, sources, both amplitudes."""
        space, operators = sector, _operators(terms, [term])
        if places[term] != _Place.WHOLE:
            space = spins[places[term] == _Place.DOWN]
            operators = [relabelled(part, np.arange(2 * size) % size) for part in operators]
        partner, amplitudes = (
            np.zeros(space.dimension, int),
            np.zeros((2, space.dimension), complex),
        )
        for part, operator in zip(amplitudes, operators, strict=False):
            matrix = space.matrix(operator).tocoo()
            matrix.eliminate_zeros()
            partner[matrix.row], part[matrix.row] = matrix.col, matrix.data
        targets = np.flatnonzero(amplitudes.any(axis=0))
        return targets, partner[targets], amplitudes[:, targets, None]

    @lru_cache(_CACHE_BYTES // (16 * (dimension if whole else max(sector.shape)) + 500))
    def rotation(term: int, clock: Span) -> tuple[Array, Array, Array, Array]:
        targets, sources, (fixed, driven) = moves(term)
        angles = time * (clock[0] * fixed + clock[1] * driven)
        return targets, sources, np.cos(abs(angles)), -1j * angles * np.sinc(abs(angles) / np.pi)

    @lru_cache(_CACHE_BYTES // (16 * dimension) + 2)
    def energies(group: tuple[int, ...]) -> list[Array]:
        return [sector.diagonal(operator) for operator in _operators(terms, group)]

    @lru_cache(_CACHE_BYTES // (16 * dimension + 500) + 2)
    def phases(group: tuple[int, ...], clock: Span) -> Array:
        return np.exp(-1j * time * sum(map(np.multiply, clock, energies(group))))

    def applied(start: Marked, timetable: Timetable, progress: Progress) -> Marked:
        vector = start[0].copy()
        for place, entries in _stages(_entries(timetable, progress), places):
            if place == _Place.PHASES:
                groups = defaultdict(list)
                for term, clock in entries:
                    groups[clock].append(term)
                for clock, group in groups.items():
                    vector *= phases(tuple(sorted(group)), clock)
                continue
            matrix = vector.reshape((-1, 1) if place == _Place.WHOLE else sector.shape)
            matrix = matrix.T if place == _Place.UP else matrix
            rotate = partial(_rotate, matrix, [rotation(*entry) for entry in entries])
            in_parallel(rotate, row_spans(matrix.T.shape))
        return vector, 1

    stages = list(_stages(_sample(timetable), places))
    passes = sum(1 + (place != _Place.PHASES) * len(entries) for place, entries in stages)
    if timetable.drive:
        passes += 8 * sum(place == _Place.PHASES for place, _ in stages)
    return Product(applied, (1 + passes / 2) * (_TERM_SECONDS + dimension * _AMPLITUDE_SECONDS))


def _place(flips: Sequence[int], modes: Sequence[int], sector: Sector) -> _Place:
    if not flips:
        return _Place.PHASES
    if not sector.is_factored or min(modes) < sector.sizes[0] <= max(modes):
        return _Place.WHOLE
    return _Place.UP if modes[0] < sector.sizes[0] else _Place.DOWN


def _stages(
    entries: Iterable[Entry], places: Sequence[_Place]
) -> Iterator[tuple[_Place, list[Entry]]]:
    """Runs of terms with one place. The two spins commute, so their terms are sorted apart."""
    spins = (_Place.UP, _Place.DOWN)
    for _, run in itertools.groupby(entries, lambda e: places[e[0]] in spins or places[e[0]]):
        by_place = defaultdict(list)
        for entry in run:
            by_place[places[entry[0]]].append(entry)
        yield from by_place.items()


def _rotate(matrix: Array, rotations: Sequence[tuple[Array, ...]], columns: slice) -> None:
    """Mix the rows of some columns, in a copy that stays in the processor's cache."""
    part = np.ascontiguousarray(matrix[:, columns])
    for targets, sources, stay, move in rotations:
        part[targets] = stay * part.take(targets, axis=0) + move * part.take(sources, axis=0)
    matrix[:, columns] = part


def _operators(terms: Terms, indices: Sequence[int]) -> list[FermionOperator]:
    """The fixed part of the sum of these terms, then the driven part if there is one."""
    members = [member for index in indices for member in terms.items[index].members]
    fixed, driven = terms.weights[:, members]
    parts = [fixed, driven] if driven.any() else [fixed]
    return [from_majoranas(terms.monomials[members], weights) for weights in parts]


def _orbital_product(timetable: Timetable, count: int, is_paired: bool, width: int) -> Product:
    terms, time = timetable.formula.terms, timetable.time

    @cache
    def generators(term: int) -> tuple[Array, Array, Array]:
        """The rows that it mixes, and both parts of the h and the c of `free.one_particle`."""
        modes, members = terms.items[term].modes, terms.items[term].members
        size, constants = len(modes), np.zeros(2)
        couplings = np.zeros((2, 2 * size, 2 * size))
        for member in members:
            row = [2 * modes.index(m >> 1) + m % 2 for m in terms.monomials[member] if m >= 0]
            if row:
                couplings[:, row[0], row[1]] = terms.weights[:, member]
            else:
                constants += terms.weights[:, member]
        # Each Majorana in terms of the annihilators, then the creators.
        lowering = np.kron(np.eye(size), [[1], [-1j]])
        basis = np.hstack([lowering, lowering.conj()]) if is_paired else lowering
        matrices = basis.conj().T @ (1j * (couplings - couplings.mT)) @ basis
        rows = np.array([*modes, *(count + mode for mode in modes if is_paired)], dtype=int)
        return rows, matrices, constants - np.trace(matrices, axis1=1, axis2=2).real / 2

    @lru_cache(8 * len(terms.items))
    def rotation(term: int, clock: Span) -> tuple[Array, Array, float]:
        rows, (fixed, driven), constants = generators(term)
        angles, vectors = np.linalg.eigh(time * (clock[0] * fixed + clock[1] * driven))
        unitary = vectors * np.exp(-1j * angles) @ vectors.conj().T
        return rows, unitary, time * float(constants @ clock)

    def applied(start: Marked, timetable: Timetable, progress: Progress) -> Marked:
        orbitals, phase = start[0].copy(), start[1]
        for entry in _entries(timetable, progress):
            rows, unitary, angle = rotation(*entry)
            orbitals[rows] = unitary @ orbitals[rows]
            phase *= np.exp(-1j * angle)
        return orbitals, phase

    entries = 1 + len(_sample(timetable)) / 2
    each = _TERM_SECONDS * (2 if timetable.drive else 0.5)
    return Product(applied, entries * (each + (8 if is_paired else 2) * width * _AMPLITUDE_SECONDS))


def _sample(timetable: Timetable) -> list[Entry]:
    """The entries of two steps, by which the cost of any number is judged."""
    return list(replace(timetable, steps=2, steps_taken=2).entries())


def _entries(timetable: Timetable, progress: Progress) -> Iterator[Entry]:
    """`Timetable.entries`, with word of about each step."""
    steps, per_step = timetable.steps_taken, len(_sample(timetable)) // 2 + 1
    for index, entry in enumerate(timetable.entries()):
        if index % per_step == 0:
            progress(f"measuring the error of {counted(steps, 'step')}", index // per_step, steps)
        yield entry
