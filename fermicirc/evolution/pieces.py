"""Adding a piece, which is one model's product formula, to a compiled evolution.

`trotterize` and `Evolution.then` both put the user's choices in a `Request`, and end in
`with_piece`.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from qiskit.circuit import ParameterExpression

from fermicirc.evolution.accuracy import fewest_fitted, measured_steps
from fermicirc.evolution.compiled import Compiled, Piece, Restoration, StepChoice
from fermicirc.evolution.doublons import require_no_doublons
from fermicirc.evolution.echoes import mirror_program, open_fit, retracing
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.program import Program
from fermicirc.evolution.ramp_reversal import retraced, time_ratio
from fermicirc.fermions.drives import over_time
from fermicirc.fermions.models import Model, drive_of
from fermicirc.fitting.angles import fitted, require_fittable
from fermicirc.support import defaults
from fermicirc.support.checks import NotApplicableError, TooLargeError, finite, one_of, whole
from fermicirc.support.memory import collection_paused, require_memory
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.continuing import plan_from
from fermicirc.synthesis.gates.ops import Op
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.trotter.bounds import require_accuracy, steps_for
from fermicirc.trotter.default_steps import default_steps
from fermicirc.trotter.schedule import FITTED, Formula, Time, Timetable, require_order, step_shares
from fermicirc.trotter.terms import Terms, model_terms, require_schedulable

MAX_ROTATIONS = 20_000_000


@dataclass(frozen=True)
class Request:
    """The user's choices for one piece. Once `checked`, it has `steps` or an `accuracy`."""

    model: Model
    time: Time
    steps: int | None
    order: int
    formula: str = defaults.FORMULA
    accuracy: float | None = None
    accuracy_by: str = defaults.ACCURACY_BY
    progress: Progress = silent
    step_choice: StepChoice = StepChoice.GIVEN

    @property
    def is_symbolic(self) -> bool:
        """Whether the time has parameters."""
        return isinstance(self.time, ParameterExpression)

    def checked(self) -> "Request":
        """Return the request with plain numbers and default steps, or raise on a bad choice."""
        if not isinstance(self.model, Model):
            kind = type(self.model).__name__
            raise ValueError(f"expected a Model, such as from hubbard(), got {kind}")
        order, steps, time = require_order(self.order), self.steps, _checked_time(self.time)
        step_shares(order, self.formula)
        one_of("accuracy_by", self.accuracy_by, ("bound", "measured"))
        if self.accuracy is not None:
            self._require_reachable(self.accuracy)
        elif self.accuracy_by != defaults.ACCURACY_BY:
            raise ValueError("choosing the steps by the measured error needs an accuracy")
        elif steps is None:
            return _with_default_steps(replace(self, time=time, order=order))
        else:
            steps = whole("steps", steps)
        model = over_time(self.model, time, steps or 1)
        return replace(self, model=model, time=time, order=order, steps=steps)

    def _require_reachable(self, accuracy: float) -> None:
        require_accuracy(accuracy)
        if self.steps is not None:
            raise ValueError("give steps or accuracy, not both")
        if self.is_symbolic:
            raise ValueError("accuracy needs a numeric time; give steps")
        if self.accuracy_by == "bound" and self.formula == FITTED:
            raise ValueError(
                "the error bound does not hold for fitted angles; give steps, or choose them by "
                'the measured error (accuracy_by="measured")'
            )
        if self.accuracy_by == "bound" and (self.order > 2 or drive_of(self.model)):
            raise ValueError(
                "accuracy has a bound for orders 1 and 2 of a fixed Hamiltonian only; give steps, "
                'or choose them by the measured error (accuracy_by="measured")'
            )

    def require_size(self, steps: int, before: int = 0) -> None:
        """Refuse too many rotations, counting those `before` this piece."""
        rotations = sum(len(part.coefficients) for part in require_schedulable(self.model))
        require_rotations(before + _rotations(rotations, steps, self.order, self.formula), steps)
        if self.formula == FITTED and not self.is_symbolic:
            require_fittable(steps, self.order)


def _with_default_steps(request: Request) -> Request:
    require_schedulable(request.model)
    # Until a free time is bound, the default time stands in for it.
    time = defaults.TIME if request.is_symbolic else request.time
    steps = default_steps(request.model, time, request.order)
    # A drive is sampled more closely than the steps that H(0) takes, and may then ask for more.
    model = over_time(request.model, request.time, steps)
    if model is not request.model:
        steps = default_steps(model, time, request.order)
    return replace(request, model=model, steps=steps, step_choice=StepChoice.DEFAULT)


def require_rotations(total: int, steps: int) -> None:
    """Refuse a circuit whose steps make too many rotations."""
    remedy = "use fewer steps, a lower order or a smaller model"
    if total > MAX_ROTATIONS:
        raise TooLargeError(
            f"{steps:,} steps make {total:,} rotations, past the limit of {MAX_ROTATIONS:,}; "
            + remedy
        )
    require_memory(400 * total, f"a circuit of {total:,} rotations", remedy)


def rotations_in(pieces: Sequence[Piece]) -> int:
    """Return the number of rotations in these pieces."""
    timetables = (piece.timetable for piece in pieces)
    return sum(
        _rotations(len(t.formula.terms.fixed), t.steps, t.formula.order, t.formula_name)
        for t in timetables
    )


class Candidate(NamedTuple):
    """A `program` for the next piece, and the evolution `before` it."""

    before: Compiled
    program: Program

    @property
    def formula(self) -> Formula:
        """The order in which the program applies the terms."""
        return self.program.plan.formula


def with_piece(
    request: Request, problem: Problem, planned: Callable[[Problem], Candidate]
) -> Compiled:
    """Return the evolution with one more piece, of the steps asked for or that the accuracy needs.

    `planned` finds the gates of a problem. A fit first tries them with the diagonal terms at the
    centre of a step, if that takes no more gates.
    """
    plain = planned(problem)

    def built(candidate: Candidate, timetable: Timetable) -> Compiled:
        piece = Piece(request.model, candidate.program, timetable, step_choice=request.step_choice)
        return replace(candidate.before, pieces=(*candidate.before.pieces, piece))

    def trotter(candidate: Candidate, steps: int) -> Compiled:
        formula, drive = candidate.formula, drive_of(request.model)
        return built(
            candidate, Timetable(formula, request.time, steps, steps, drive, request.formula)
        )

    @cache
    def centred() -> Candidate:
        return planned(replace(problem, diagonal_last=True))

    def with_steps(steps: int) -> Compiled:
        compiled, candidates = trotter(plain, steps), [plain]
        if request.formula != FITTED:
            return compiled
        if earlier := open_fit(plain.before.pieces):
            mirror = Candidate(plain.before, mirror_program(earlier, plain.program))
            mirrored = trotter(mirror, steps)
            if echo := retracing(mirrored.pieces[-1].timetable, earlier):
                return built(mirror, echo)
            if request.is_symbolic:
                # Binding its time may yet make it an echo.
                compiled, candidates = mirrored, [mirror]
        if request.order > 1 and not request.is_symbolic:
            is_new = list(centred().formula.forward) != list(plain.formula.forward)
            if is_new and _is_no_dearer(trotter(centred(), steps), compiled, problem.objective):
                candidates.insert(0, centred())
        orders = [candidate.formula for candidate in candidates]
        timetables = [piece.timetable for piece in compiled.pieces]
        start = compiled.state, compiled.origin
        found = fitted(compiled.models, timetables, *start, orders, request.progress)
        return built(candidates[orders.index(found.formula)], found)

    if request.accuracy is None:
        return with_steps(request.steps or 1)
    if request.accuracy_by == "measured":
        steps = measured_steps(trotter(plain, 1), request.accuracy, request.progress)
    else:
        steps = steps_for(plain.formula, request.time, request.accuracy)
    request.require_size(steps)
    if request.formula == FITTED:
        return fewest_fitted(with_steps, trotter(plain, steps), request.accuracy, request.progress)
    return trotter(plain, steps)


def _is_no_dearer(other: Compiled, plain: Compiled, objective: str) -> bool:
    is_shallow = objective != "depth" or other.cost.depth <= plain.cost.depth
    return is_shallow and other.cost.gates <= plain.cost.gates


def inherited_model(compiled: Compiled, time: Time) -> Model:
    """Return the model of one more piece of that `time`, for a user who gives none."""
    # A piece of no duration has no direction to follow or to reverse.
    same = itertools.takewhile(lambda piece: piece.model is compiled.model, compiled.timed[::-1])
    before = next((piece.time for piece in same if piece.time != 0), None)
    ratio = None if before is None else time_ratio(_checked_time(time), before)
    return retraced(compiled.model, ratio) if ratio else compiled.model


@collection_paused()
def continued(compiled: Compiled, request: Request, *, is_kick: bool = False) -> Compiled:
    """Return `compiled` with one more piece, on the same register and the same qubits."""
    request, hardware = request.checked(), compiled.hardware
    model, steps, first = request.model, request.steps or 1, compiled.models[0]
    if (model.num_sites, model.spinful) != (first.num_sites, first.spinful):
        raise ValueError(
            f"the register holds {first.num_modes} modes on {first.num_sites} sites, and "
            f"{model.name} has {model.num_modes} on {model.num_sites}; pieces must share them"
        )
    named = {parameter.name: parameter for parameter in compiled.parameters}
    for parameter in getattr(request.time, "parameters", ()):
        if named.get(parameter.name, parameter) != parameter:
            raise ValueError(
                f"an earlier piece has another Parameter that is also named {parameter.name!r}; "
                "use the same object in both pieces, or give them different names"
            )
    request.require_size(steps, rotations_in(compiled.pieces))
    if not is_kick:
        require_no_doublons(compiled, model)
    if hardware.device and request.is_symbolic:
        hardware = replace(hardware, gate_set=hardware.device.gate_set(fixed_angles=False))
    try:
        problem = problem_for(compiled, model_terms(model), request.order, hardware)
    except NotApplicableError as error:
        raise NotApplicableError(f"cannot continue with {model.name}: {error}") from None
    earlier = [piece.program.plan for piece in compiled.pieces]
    passes = steps * len(step_shares(request.order, request.formula))

    def planned(problem: Problem) -> Candidate:
        layout, device = compiled.end.layout, hardware.coupled_device
        return Candidate(
            compiled, Program(plan_from(layout, problem, passes, earlier, device), hardware)
        )

    piece = with_piece(request, problem, planned).pieces[-1]
    return replace(compiled, pieces=(*compiled.pieces, replace(piece, is_kick=is_kick)))


def problem_for(compiled: Compiled, terms: Terms, order: int, hardware: Hardware) -> Problem:
    """Return the synthesis problem of further terms. Refuse those that the encoding lacks."""
    compiled.code.map(terms.generators)
    objective = compiled.pieces[0].program.plan.problem.objective
    return Problem(compiled.code, terms, order, objective, hardware.gate_set.rzz)


def restored(compiled: Compiled) -> Compiled:
    """Return `compiled` with Clifford gates that put every mode back where it began."""
    *earlier, last = compiled.pieces
    home, layout = compiled.start.layout, last.end_of_steps
    ops: list[Op] = []
    while layout != home:
        plan = next(p for p in compiled.pieces if p.end_of_steps == layout != p.start).program.plan
        ops += plan.traversal.undoing(plan.problem.terms)
        layout = plan.traversal.start
    return replace(
        compiled,
        pieces=(
            *earlier,
            replace(last, restoration=Restoration(polished(ops) if ops else [], home)),
        ),
    )


def _checked_time(time: Time) -> Time:
    if isinstance(time, ParameterExpression) and not time.parameters:
        time = time.numeric()
    return time if isinstance(time, ParameterExpression) else finite("time", time)


def _rotations(per_traversal: int, steps: int, order: int, formula: str) -> int:
    return max(per_traversal, 1) * steps * len(step_shares(order, formula)) * min(order, 2)
