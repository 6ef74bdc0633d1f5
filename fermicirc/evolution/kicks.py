"""Kicks: rotations exp(-iθA) that take no time."""

from dataclasses import replace

from qiskit.circuit import ParameterExpression

from fermicirc.evolution.compiled import Compiled, Piece
from fermicirc.evolution.doublons import within_space_of
from fermicirc.evolution.pieces import Request, continued, problem_for
from fermicirc.evolution.program import Program
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.checks import finite
from fermicirc.synthesis.continuing import plan_from
from fermicirc.trotter.bounds import error_bound
from fermicirc.trotter.schedule import Time, Timetable
from fermicirc.trotter.terms import monomial_term

ACCURACY = 1e-3
# A symmetric step leaves every mode where it found it, and for commuting terms costs no more.
_ORDER = 2


def kicked(
    compiled: Compiled, operator: FermionOperator, angle: Time, steps: int | None
) -> Compiled:
    """Return `compiled`, then exp(-i·angle·operator); see `Evolution.kick`."""
    hermitian_majoranas(operator, "the operator of a kick")
    model = _model_of(compiled, within_space_of(compiled.model, operator))
    if not isinstance(angle, ParameterExpression):
        accuracy = ACCURACY if steps is None else None
        request = Request(model, finite("angle", angle), steps, _ORDER, accuracy=accuracy)
        return continued(compiled, request, is_kick=True)
    request = Request(model, angle, 1 if steps is None else steps, _ORDER)
    longer = continued(compiled, request, is_kick=True)
    if steps is None and error_bound(longer.pieces[-1].timetable.formula, 1.0, 1):
        raise ValueError(
            "the terms of this kick do not commute, so the steps that it needs depend on its "
            "angle; give steps, or a number as the angle"
        )
    return longer


def kicked_at_start(
    compiled: Compiled,
    monomial: list[int],
    angle: float,
    operator: FermionOperator,
    is_factor: bool,
) -> Compiled:
    """Return `compiled` with exp(-i·angle·Γ) as the last part of its preparation.

    Γ is the product of the Majoranas in `monomial`. `operator` is Γ itself, or if it `is_factor`
    an operator that has the same effect on the state as the whole kick.
    """
    pieces, origin, hardware = compiled.pieces, compiled.origin, compiled.hardware
    problem = problem_for(compiled, monomial_term(monomial), _ORDER, hardware)
    plan = plan_from(pieces[origin].start, problem, 1, [], hardware.coupled_device)
    timetable, model = Timetable(plan.formula, angle, 1, 1), _model_of(compiled, operator)
    kick = Piece(model, Program(plan, hardware), timetable, is_kick=True, is_factor=is_factor)
    pieces = (*pieces[:origin], kick, *pieces[origin:])
    return replace(compiled, pieces=pieces, origin=origin + 1, is_probed=True)


def _model_of(compiled: Compiled, operator: FermionOperator) -> Model:
    return replace(
        compiled.models[0],
        hamiltonian=operator,
        name="a kick",
        excludes_doublons=compiled.model.excludes_doublons,
        __record__=None,
    )
