"""From a model to an `Evolution`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit.circuit import ParameterExpression

from fermicirc.encodings.code import Code
from fermicirc.encodings.core import Encoding
from fermicirc.encodings.orderings import Ordering, is_named
from fermicirc.encodings.registry import get_encoding, takes
from fermicirc.evolution.compiled import Compiled, Piece
from fermicirc.evolution.core import Evolution
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.program import Prelude, Program
from fermicirc.fermions.models import Model, drive_of
from fermicirc.fermions.states import Initial, State, initial_state
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.backends import BackendLike, load_backend
from fermicirc.support.checks import NotApplicableError, TooLargeError, finite, one_of, whole
from fermicirc.support.faces import record_of
from fermicirc.support.memory import collection_paused, require_memory
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.fitting import plan_on_device, preparation_on_device, require_fit
from fermicirc.synthesis.gates.lowering import BASES, GateSet
from fermicirc.synthesis.methods.problem import OBJECTIVES, Problem
from fermicirc.synthesis.planner import plan_all_to_all
from fermicirc.synthesis.preparation.states import prepare_state
from fermicirc.trotter.bounds import require_accuracy, steps_for
from fermicirc.trotter.schedule import Time, Timetable, require_order, suzuki_shares
from fermicirc.trotter.terms import model_terms, require_schedulable

MAX_ROTATIONS = 20_000_000
PREPARATIONS = ("unitary", "measured", "none")


@collection_paused()
def trotterize(
    model: Model,
    encoding: str | Encoding = defaults.ENCODING,
    *,
    time: Time = defaults.TIME,
    steps: int | None = None,
    accuracy: float | None = None,
    order: int = defaults.ORDER,
    initial: Initial = None,
    objective: str = defaults.OBJECTIVE,
    basis: str | None = None,
    backend: BackendLike | None = None,
    prepare: str | bool = defaults.PREPARATION,
    ordering: Ordering = defaults.ORDERING,
    **options: object,
) -> Evolution:
    """A circuit that prepares `initial` and applies exp(-iH·time) by a product formula.

    Give `steps` (10 by default), or an `accuracy` for the error bound to pick them. `objective` is
    "count" or "depth". Two-qubit gates are those of `basis` ("cx", "cz", "ecr" or "rzz") or of
    `backend`: a name, a `BackendV2` or a `Target`. `prepare` is "unitary", "measured" (constant
    depth, with feed-forward) or "none". `ordering` and `options` go to `get_encoding`.
    """
    if not isinstance(model, Model):
        raise ValueError(f"expected a Model, such as from hubbard(), got {type(model).__name__}")
    is_symbolic = isinstance(time, ParameterExpression)
    time = time if is_symbolic else finite("time", time)
    order, state = require_order(order), initial_state(model, initial)
    one_of("objective", objective, OBJECTIVES)
    if isinstance(prepare, bool):
        prepare = "unitary" if prepare else "none"
    one_of("preparation", prepare, PREPARATIONS)
    if accuracy is None:
        steps = whole("steps", defaults.STEPS if steps is None else steps)
    else:
        require_boundable(model, accuracy, steps, order, time)
    device = None if backend is None else Device.of(load_backend(backend))
    gate_set = _gate_set(basis, device, is_symbolic)
    if prepare == "measured" and device and not device.has_feed_forward:
        raise NotApplicableError(
            f"{device.name} has no dynamic circuits, which measured preparation needs; "
            "use the unitary one"
        )
    _require_size(
        sum(len(part.coefficients) for part in require_schedulable(model)), steps or 1, order
    )
    chosen, reorder = _encoding(model, encoding, state, ordering, options)

    terms = model_terms(model)
    problem = Problem(chosen, terms, order, objective, gate_set.rzz)
    routed = device if device and device.links is not None else None
    plan = plan_on_device(problem, routed, reorder) if routed else plan_all_to_all(problem)
    chosen = plan.problem.code
    if steps is None:
        steps = steps_for(plan.formula, time, require_accuracy(accuracy))
        _require_size(len(terms.fixed), steps, order)

    preparation = prepare_state(chosen, state, measured=prepare == "measured", rzz=gate_set.rzz)
    width = chosen.num_qubits + len(preparation.checks)
    if routed:
        require_fit(routed, chosen, len(preparation.checks))
        preparation = preparation_on_device(preparation, routed, plan.traversal.start.wires)
        width = routed.target.num_qubits
    hardware = Hardware(width, gate_set, device)
    timetable = Timetable(plan.formula, time, steps, steps, drive_of(model))
    piece = Piece(model, Program(plan, hardware), timetable)
    prelude = Prelude(preparation, hardware)
    return Evolution(Compiled(chosen, state, prelude, prepare != "none", (piece,)))


def require_boundable(
    model: Model, accuracy: float, steps: int | None, order: int, time: Time
) -> None:
    """Refuse an `accuracy` for which there is no error bound."""
    require_accuracy(accuracy)
    if steps is not None:
        raise ValueError("give steps or accuracy, not both")
    if order > 2:
        raise ValueError(f"accuracy has a bound for orders 1 and 2, not {order}; give steps")
    if isinstance(time, ParameterExpression) or drive_of(model):
        raise ValueError("accuracy needs a numeric time and a fixed Hamiltonian; give steps")


def _require_size(rotations: int, steps: int, order: int) -> None:
    total = max(rotations, 1) * steps * len(suzuki_shares(order)) * min(order, 2)
    remedy = "use fewer steps, a lower order or a smaller model"
    if total > MAX_ROTATIONS:
        raise TooLargeError(
            f"{steps:,} steps make {total:,} rotations, past the limit of {MAX_ROTATIONS:,}; "
            + remedy
        )
    require_memory(400 * total, f"a circuit of {total:,} rotations", remedy)


def _gate_set(basis: str | None, device: Device | None, is_symbolic: bool) -> GateSet:
    if device and basis:
        raise ValueError("give basis or backend, not both: a backend has its own gates")
    if device:
        return device.gate_set(fixed_angles=not is_symbolic)
    return GateSet(one_of("basis", basis or defaults.BASIS, BASES), basis == "rzz")


def _encoding(
    model: Model,
    encoding: str | Encoding,
    state: State,
    ordering: Ordering,
    options: dict[str, Any],
) -> tuple[Code, Callable[[Array], Code] | None]:
    """The encoding, and if a device may choose the order of its modes, a way to rebuild it."""
    is_default = is_named(ordering, "cheapest")
    if isinstance(encoding, Encoding):
        if options or not is_default:
            raise ValueError("this encoding is built already; give its options to get_encoding")
        if record_of(encoding).model.num_modes != model.num_modes:
            raise ValueError(f"{encoding!r} does not fit a model of {model.num_modes} modes")
        return record_of(encoding), None

    def build(order: Ordering) -> Code:
        return record_of(get_encoding(encoding, model, initial=state, ordering=order, **options))

    may_reorder = is_default and takes(encoding, "ordering")
    return build(ordering), build if may_reorder else None
