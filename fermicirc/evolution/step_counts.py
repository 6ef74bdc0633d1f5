"""The steps of a piece for which the user named none: after `then`, and once its time is bound."""

import math
from dataclasses import replace

from fermicirc.evolution.compiled import TOLERATED_GROWTH, Compiled, StepChoice
from fermicirc.evolution.pieces import Request, require_rotations, rotations_in
from fermicirc.evolution.ramp_reversal import time_ratio
from fermicirc.trotter.default_steps import FEWEST_STEPS, default_steps


def with_inherited_steps(compiled: Compiled, request: Request) -> Request:
    """Return the request for a next piece with the steps that the user last gave, if any.

    A much longer or faster piece gets enough for the same error, up to its default steps.
    """
    chosen = next(
        piece for piece in reversed(compiled.timed) if piece.step_choice != StepChoice.INHERITED
    )
    if chosen.step_choice == StepChoice.DEFAULT:
        return request
    inherited = replace(request, steps=chosen.steps, step_choice=StepChoice.INHERITED)
    if request.is_symbolic or chosen.is_symbolic:
        # Such pieces are the layers of an ansatz, whose steps are the user's design.
        return inherited
    by_default = request.checked()
    assert by_default.steps
    longer = abs(time_ratio(by_default.time, chosen.time) or 0)
    harder = by_default.steps / default_steps(chosen.model, chosen.time, by_default.order)
    if max(longer, harder) <= TOLERATED_GROWTH:
        return inherited
    # At a fixed length of a step the error grows with the time, so the steps must shorten too.
    growth = max(longer * longer ** (1 / by_default.order), harder)
    steps = math.ceil(min(chosen.steps * growth, by_default.steps))
    return replace(inherited, steps=max(steps, chosen.steps))


def with_enough_steps(compiled: Compiled, longest_step: float = math.inf) -> Compiled:
    """Return `compiled` with more steps in any piece whose default ones are too few for its time.

    After time 0, such steps also become no longer than `longest_step`. Default steps are even in
    number, so the modes end where they did, and the same gates serve.
    """
    pieces = list(compiled.pieces)
    for index, piece in enumerate(compiled.pieces):
        if piece.step_choice != StepChoice.DEFAULT or piece.is_symbolic:
            continue
        steps = default_steps(piece.model, piece.time, piece.timetable.formula.order)
        if index >= compiled.origin:
            tens = math.ceil(abs(piece.time) / longest_step / FEWEST_STEPS)
            steps = max(steps, FEWEST_STEPS * tens)
        if steps > piece.steps:
            pieces[index] = replace(piece, timetable=piece.timetable.with_steps(steps))
            require_rotations(rotations_in(pieces), steps)
    return replace(compiled, pieces=tuple(pieces))
