"""Hamiltonians that change in time, all brought to one form:

    H(t) = H(0) + Σ_k f_k(t)·O_k

A `ramp` has a single operator O. For any other H(t), the coefficients of its terms are sampled at
Chebyshev nodes, on intervals that are halved until the interpolation has converged. Gram-Schmidt
then finds the fewest operators O_k that span the samples. A laser pulse t·exp(iA(time)) has two,
the kinetic energy and the current, whatever the size of the lattice.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Drive, Model, drive_of, notes_beside_state, ramp_start
from fermicirc.fermions.operators import FermionOperator, Term
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.support.memory import require_memory

MAX_OPERATORS = 200
_DEGREE = 32
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_FEWEST_INTERVALS, _MOST_FIRST_INTERVALS, _MOST_HALVINGS = 4, 64, 80
# As shares of the largest coefficient: what is round-off, and an error that is worth a note.
_ROUND_OFF, _NOTED = 1e-13, 1e-8


@dataclass(frozen=True)
class _RampProfile:
    """The user's profile, checked and evaluated at many fractions at once."""

    function: Callable[[float], float]

    def __call__(self, fractions: Array) -> Array:
        values = [
            finite(f"the ramp's profile at {s:g}", self.function(s)) for s in fractions.tolist()
        ]
        return np.array(values, dtype=float)[:, None]


@dataclass(frozen=True, eq=False)
class _Interpolation:
    """Chebyshev series between the `edges`, with `coefficients` by interval, degree and k."""

    edges: Array
    coefficients: Array

    def __call__(self, fractions: Array) -> Array:
        index = np.searchsorted(self.edges[1:-1], fractions, side="right")
        within = 2 * (fractions - self.edges[index]) / np.diff(self.edges)[index] - 1
        powers = np.cos(np.outer(np.arccos(within.clip(-1, 1)), np.arange(_DEGREE + 1)))
        return np.einsum("fd,fdk->fk", powers, self.coefficients[index])


_CONSTANT = _Interpolation(np.array([0.0, 1.0]), np.zeros((1, _DEGREE + 1, 0)))


def ramp(start: Model, end: Model, *, profile: Callable[[float], float] = float) -> Model:
    """Return a model whose Hamiltonian changes from one to another during the evolution.

        H(s) = H_start + profile(s)·(H_end - H_start),    s = elapsed time / total time

    It is the case of `driven` that fits itself to any total time, a Qiskit `Parameter` too.

    Args:
        start: The model at s = 0, whose lattice and initial state are kept. If it was imported and
            its hops form no regular lattice, the lattice of an `end` with more bonds is taken.
        end: A model with the same sites and spins.
        profile: A real function of s, which is s itself by default.

    Returns:
        A model whose `hamiltonian` is H_start, with the notes of both ends.

    Raises:
        ValueError: If the two models differ in sites or spins, or one is a ramp already.
    """
    if (start.num_sites, start.spinful) != (end.num_sites, end.spinful):
        raise ValueError("a ramp needs two models with the same sites and spins")
    if drive_of(start) or drive_of(end):
        raise ValueError("a ramp runs between two fixed models; one of these is a ramp already")
    change = end.hamiltonian - start.hamiltonian
    drive = Drive((change,), _RampProfile(profile), start=start.hamiltonian)
    name = f"ramp from {start.name} to {end.name}"
    return replace(ramp_start(start, end), name=name, __record__=drive)


def driven(model_at: Callable[[float], Model]) -> Model:
    """Return a model with any time-dependent Hamiltonian H(t).

    For example, `driven(lambda time: hubbard(lattice, t=np.exp(1j * A(time))))` is a laser pulse
    with the vector potential A.

    Args:
        model_at: Gives the model at a time, which counts from the start of its piece. It is called
            some hundred times when the piece is compiled, and only with times within the piece.

    Returns:
        A model whose `hamiltonian`, lattice and initial state are those at time 0.

    Raises:
        ValueError: If the function does not return a fixed model.
    """
    if not callable(model_at):
        raise ValueError("driven takes a function from a time to a model, such as lambda time: ...")
    first = _model_at(model_at, 0.0)
    drive = Drive((), _CONSTANT, model_at, first.hamiltonian)
    return replace(first, name=f"driven {first.name}", __record__=drive)


def over_time(model: Model, time: object, steps: int = 1) -> Model:
    """Return a `driven` model with its H(t) sampled up to `time`, and any other model as it is.

    The samples lie several times closer than the `steps`.
    """
    drive = drive_of(model)
    if not (drive and drive.source and isinstance(drive.profile, _Interpolation)):
        return model
    if not isinstance(time, int | float):
        raise ValueError("a driven model needs a numeric time; only a ramp takes a Parameter")
    samples = _Samples(drive.source, model, time)
    count = min(max(steps // 4, _FEWEST_INTERVALS), _MOST_FIRST_INTERVALS)
    intervals = [samples.on(*ends) for ends in itertools.pairwise(np.linspace(0, 1, count + 1))]
    for _ in range(_MOST_HALVINGS):
        worst = max(range(len(intervals)), key=lambda index: intervals[index].error)
        start, end, _, error = intervals[worst]
        if error <= _ROUND_OFF * samples.scale:
            break
        middle = (start + end) / 2
        intervals[worst : worst + 1] = samples.on(start, middle), samples.on(middle, end)
    operators, strengths, notes = samples.spanned(intervals)
    if (error := sum(one.error for one in intervals)) > _NOTED * samples.scale:
        notes.append(
            "H(t) is not smooth, and is followed by an interpolation whose coefficients are off by "
            f"about {error:.1g} in the mean over time. For a jump, use one piece on each side."
        )
    edges = np.array([0.0, *(one.end for one in intervals)])
    profile = _Interpolation(edges, _series(strengths.reshape(len(intervals), len(_NODES), -1)))
    notes = list(dict.fromkeys([*model.notes, *notes]))
    sampled = replace(drive, operators=operators, profile=profile)
    return replace(model, __record__=sampled, notes=tuple(notes))


def frozen(model: Model, time: object) -> Model:
    """Return `over_time` without the user's function, which other processes may lack."""
    if (drive := drive_of(model := over_time(model, time, 4 * _MOST_FIRST_INTERVALS))) is None:
        return model
    return replace(model, __record__=replace(drive, source=None)) if drive.source else model


def _model_at(function: Callable[[float], Model], time: float) -> Model:
    if not isinstance(model := function(time), Model) or drive_of(model):
        kind = "a model that changes" if isinstance(model, Model) else type(model).__name__
        raise ValueError(
            f"at time {time:g} the function gives {kind}; it must give a fixed Model, such as from "
            "hubbard() or Model(operator, sites)"
        )
    return model


def _series(values: Array) -> Array:
    """Return the Chebyshev coefficients of values at `_NODES`, which run along the axis -2."""
    series = dct(values[..., ::-1, :], type=1, axis=-2) / _DEGREE
    series[..., [0, -1], :] /= 2
    return np.asarray(series)


class _Interval(NamedTuple):
    """The `values` of H(t) - H(0) by node and term, and the `error` of their time integral."""

    start: float
    end: float
    values: Array
    error: float


class _Samples:
    """Calls the user's function, and gives each term that it meets a column."""

    def __init__(self, function: Callable[[float], Model], first: Model, time: float) -> None:
        self._function, self._first, self._time = function, first, time
        self._columns: dict[Term, int] = {}
        self._start = first.hamiltonian.terms
        self.scale = max(map(abs, self._start.values()), default=0.0)

    def _at(self, fraction: float) -> Model:
        model, first = _model_at(self._function, fraction * self._time), self._first
        if (model.num_sites, model.spinful) != (first.num_sites, first.spinful):
            raise ValueError(
                f"at time {fraction * self._time:g} the model has other sites or spins"
            )
        return model

    def on(self, start: float, end: float) -> _Interval:
        """Sample between two fractions of the time."""
        changes = []
        for fraction in np.minimum(start + (end - start) * _NODES, end).tolist():
            now, old = self._at(fraction).hamiltonian.terms, self._start
            changed = (term for term in {**old, **now} if now.get(term) != old.get(term))
            changes.append({term: now.get(term, 0) - old.get(term, 0) for term in changed})
            for term in changes[-1]:
                self._columns.setdefault(term, len(self._columns))
        values = np.zeros((len(_NODES), len(self._columns)), dtype=complex)
        for row, change in zip(values, changes, strict=True):
            row[[self._columns[term] for term in change]] = list(change.values())
        self.scale = max(self.scale, abs(values).max(initial=0))
        tail = abs(_series(values)[-4:]).max(initial=0)
        return _Interval(start, end, values, float(tail * (end - start)))

    def spanned(
        self, intervals: list[_Interval]
    ) -> tuple[tuple[FermionOperator, ...], Array, list[str]]:
        """Return orthogonal operators, their strength in each sample, and the models' notes."""
        shape = len(intervals) * len(_NODES), len(self._columns)
        require_memory(48 * shape[0] * shape[1], "sampling H(t)", "use a smaller model")
        left = np.vstack(
            [np.pad(one.values, [(0, 0), (0, shape[1] - one.values.shape[1])]) for one in intervals]
        )
        operators, strengths, notes = (
            list[FermionOperator](),
            [np.zeros((shape[0], 0))],
            list[str](),
        )
        while (sizes := abs(left).max(axis=1, initial=0)).max() > 10 * _ROUND_OFF * self.scale:
            if len(operators) == MAX_OPERATORS:
                raise TooLargeError(
                    f"H(t) changes in more than {MAX_OPERATORS} independent ways; split the "
                    "evolution into shorter pieces"
                )
            index, node = divmod(pivot := int(sizes.argmax()), len(_NODES))
            start, end, *_ = intervals[index]
            model = self._at(fraction := min(start + (end - start) * float(_NODES[node]), end))
            hermitian_majoranas(model.hamiltonian, f"H at time {fraction * self._time:g}")
            notes = notes or notes_beside_state(model)
            direction = left[pivot].copy()
            strengths.append((left @ direction.conj()).real / np.vdot(direction, direction).real)
            left -= np.outer(strengths[-1], direction)
            # Round-off must not leave a small remainder that is not Hermitian.
            half = FermionOperator(dict(zip(self._columns, (direction / 2).tolist(), strict=True)))
            operators.append(half + half.adjoint())
        return tuple(operators), np.column_stack(strengths), notes
