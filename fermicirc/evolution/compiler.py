"""`trotterize`: encode a model, plan one step, prepare the state, and repeat the step."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fermicirc.encodings.code import Code
from fermicirc.encodings.core import Encoding
from fermicirc.encodings.orderings import Ordering, is_named
from fermicirc.encodings.registry import get_encoding, takes
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.pieces import Candidate, Request, continued, restored, with_piece
from fermicirc.evolution.program import Initialization, Program
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, State
from fermicirc.reference.ground_states import resolved_state
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.backends import BackendLike, load_backend
from fermicirc.support.checks import NotApplicableError, one_of
from fermicirc.support.faces import record_of
from fermicirc.support.memory import collection_paused
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.device_planner import plan_on_device, preparation_on_device, require_fit
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.gates.lowering import BASES, GateSet
from fermicirc.synthesis.methods.problem import OBJECTIVES, Problem
from fermicirc.synthesis.planner import plan_all_to_all
from fermicirc.synthesis.preparation.stabilizers import WrongParityError
from fermicirc.synthesis.preparation.states import prepare_state
from fermicirc.trotter.schedule import Time
from fermicirc.trotter.terms import model_terms

PREPARATIONS = ("unitary", "measured", "none")


class _Default(str):
    """A default value that can be told from the same value given by the user."""


_UNSAID = _Default(defaults.ENCODING)


@collection_paused()
def trotterize(
    model: Model,
    encoding: str | Encoding = _UNSAID,
    *,
    time: Time = defaults.TIME,
    steps: int | None = None,
    accuracy: float | None = None,
    order: int = defaults.ORDER,
    initial: Initial | Evolution = None,
    objective: str = defaults.OBJECTIVE,
    basis: str | None = None,
    backend: BackendLike | None = None,
    prepare: str | bool = defaults.PREPARATION,
    ordering: Ordering = defaults.ORDERING,
    formula: str = defaults.FORMULA,
    accuracy_by: str = defaults.ACCURACY_BY,
    restore: bool = False,
    progress: Progress = silent,
    **options: object,
) -> Evolution:
    """A circuit that prepares `initial` and applies exp(-iH·time) by a product formula.

    Args:
        model: Gives H, which may be `driven` or a `ramp`.
        encoding: A name from `encoding_names`, or an `Encoding`.
        time: A number, negative too, or a Qiskit `Parameter` to `bind` later.
        steps: Trotter steps. By default ten for t = 1, U = 4 and time 1, and more for a longer
            time, larger energies or a fast drive.
        accuracy: Take the fewest steps with ‖(U - exp(-iH·time))ψ‖ within this.
        order: 1, or an even number up to 10.
        initial: A name ("neel", "alternating", "empty", "slater", "singlets", "triplets",
            "ground"), a pattern such as "ud20", a 0 or 1 for each mode, a `State`, a `Statevector`
            with qubit k as mode k, or a `QuantumCircuit`: an evolution's own, one with a Qiskit
            Nature mapper, or else one in Jordan-Wigner. An `Evolution` gives its last state, and
            also its encoding and its qubits. By default the model's own, or Néel.
        objective: Minimise the two-qubit "count" or "depth".
        basis: The two-qubit gate on all-to-all qubits: "cx", "cz", "ecr" or "rzz".
        backend: Instead of `basis`, a name such as "fake_fez", a `BackendV2` or a `Target`.
        prepare: "unitary", "measured" (constant depth, with feed-forward) or "none". Without a
            preparation, `circuit.metadata` says where each mode is expected.
        ordering: The order of the modes, as in `get_encoding`.
        formula: "suzuki"; at order 4 "blanes-moan", which is far more accurate for its gates; or
            "fitted", whose angles are chosen for this initial state and this time.
        accuracy_by: "bound", rigorous for every state, or "measured" on this initial state where
            it can be simulated, which takes far fewer steps.
        restore: Add the gates that bring every mode back to where it began.
        progress: Hears of a fit, and of a search for the steps by the measured error.
        **options: For the encoding, such as `segments`.

    Returns:
        The circuit, with what is needed to prove it, read it and continue it.
    """
    request = Request(model, time, steps, order, formula, accuracy, accuracy_by, progress)
    request = request.checked()
    if isinstance(initial, Evolution):
        given = dict.fromkeys(options, True)
        given["objective"] = objective != defaults.OBJECTIVE
        given["ordering"] = not is_named(ordering, defaults.ORDERING)
        given["prepare"] = prepare not in (defaults.PREPARATION, True)
        compiled = _from_last_state(record_of(initial), request, encoding, basis, backend, given)
        return Evolution(restored(compiled) if restore else compiled)
    model = request.model
    state = resolved_state(model, initial)
    one_of("objective", objective, OBJECTIVES)
    if isinstance(prepare, bool):
        prepare = "unitary" if prepare else "none"
    one_of("preparation", prepare, PREPARATIONS)
    device = None if backend is None else Device.of(load_backend(backend))
    gate_set = _gate_set(basis, device, request.is_symbolic)
    if prepare == "measured" and device and not device.has_feed_forward:
        raise NotApplicableError(
            f"{device.name} has no dynamic circuits, which measured preparation needs; "
            "use the unitary one"
        )

    request.require_size(request.steps or 1)
    code, reorder = _encoding(model, encoding, state, ordering, options)
    problem = Problem(code, model_terms(model), request.order, objective, gate_set.rzz)
    routed = device if device and device.links is not None else None

    def planned(problem: Problem) -> Candidate:
        plan = plan_on_device(problem, routed, reorder) if routed else plan_all_to_all(problem)
        code, is_measured = plan.problem.code, prepare == "measured"
        try:
            preparation = prepare_state(code, state, measured=is_measured, rzz=gate_set.rzz)
        except WrongParityError as error:
            raise ValueError(f"{error}; {_parity_remedy(encoding)}") from None
        width = code.num_qubits + len(preparation.checks)
        if routed:
            require_fit(routed, code, len(preparation.checks))
            preparation = preparation_on_device(preparation, routed, plan.traversal.start.wires)
            width = routed.target.num_qubits
        initialization = Initialization(preparation, hardware := Hardware(width, gate_set, device))
        empty = Compiled(code, state, initialization, prepare != "none", (), initial is None)
        return Candidate(empty, Program(plan, hardware))

    compiled = with_piece(request, problem, planned)
    if prepare == "none" and initial is None and code.fixed_parity_sets:
        warnings.warn(
            f"{code.name} holds one parity of particle number, here that of the state "
            f"{state.label!r}, and evolves a state of the other parity wrongly; "
            "give initial a pattern with the parities of yours",
            stacklevel=3,
        )
    return Evolution(restored(compiled) if restore else compiled)


def _from_last_state(
    first: Compiled,
    request: Request,
    encoding: str | Encoding,
    basis: str | None,
    backend: BackendLike | None,
    is_given: dict[str, bool],
) -> Compiled:
    """Return the request after `first`, whose register it keeps, with the clock set back to 0.

    Compiling `first` again for other qubits could reorder its terms, and so change its state.
    """
    hardware = first.hardware
    device = None if backend is None else Device.of(load_backend(backend)).name
    name = encoding.name if isinstance(encoding, Encoding) else encoding
    differs = is_given | {
        "encoding": encoding is not _UNSAID and name != first.code.name,
        "basis": basis not in (None, hardware.gate_set.entangler),
        "backend": device not in (None, hardware.device and hardware.device.name),
    }
    if wrong := [option for option, is_wrong in differs.items() if is_wrong]:
        raise ValueError(
            f"an evolution that starts from another keeps that one's qubits ({first.code.name}); "
            f"give {wrong[0]} to the first, and leave it out here"
        )
    return continued(replace(first, origin=len(first.pieces)), request)


def _parity_remedy(encoding: str | Encoding) -> str:
    if isinstance(encoding, Encoding):
        return "pass the same initial state to get_encoding"
    if takes(encoding, "occupations"):
        return "its builder must pick the parity from its parameter `occupations`"
    return "give its builder a parameter `occupations`, and pick the parity from that pattern"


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
    """Return the encoding, and a way to rebuild it if a device may reorder its modes."""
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
