"""The comparison of encodings: what each costs for a model, and which to choose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from fermicirc.encodings.locality import measure_locality
from fermicirc.encodings.registry import encoding_names, get_encoding, takes
from fermicirc.evolution.accuracy import UNASKED, measured_steps, trotter_error
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.core import Evolution
from fermicirc.evolution.pieces import Request
from fermicirc.fermions.models import Model
from fermicirc.reference.ground_states import resolved_state
from fermicirc.reference.sectors import conserved_sector
from fermicirc.studies.gate_counts import counts_after_evolution, counts_by_repeating
from fermicirc.studies.recommendation import recommend
from fermicirc.studies.rehearsal import Rehearsal
from fermicirc.studies.study import CircuitSettings, Row, Study, notes_on_model
from fermicirc.support import defaults
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import NotApplicableError, TooLargeError, one_of, whole
from fermicirc.support.faces import record_of
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.tables import Table
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.tables.costs import cost_tables
from fermicirc.trotter.bounds import error_bound, steps_for
from fermicirc.trotter.schedule import FITTED
from fermicirc.trotter.terms import require_schedulable

# The steps times the states up to which a fit is tried unasked. That takes up to half a minute.
_QUICK_FIT = 400_000


@dataclass(frozen=True)
class Cost:
    """What one encoding costs, as a row of a `Comparison`.

    `two_qubit_gates` and `two_qubit_depth` are those of one Trotter step alone. `locality` is the
    largest Pauli weight of each kind of term.

    `total_two_qubit_gates`, `duration` (seconds) and `success_probability` cover the preparation
    and all `steps`, without the gates that do nothing to the initial state. For an accuracy,
    `fewest_steps` is what suffices by measurement on that state, if it is cheap to find. Where the
    encoding cannot be used, or its mitigation is not trusted, `note` says why and the figures that
    would rank it are None.

    Under noise, `rms_error` is that of the filtered occupations at the last time against exact
    evolution, with the standard error `rms_uncertainty`, and `kept_share` of the shots pass the
    filters. `rms_error_over_time` and `rms_uncertainty_over_time` are over up to four times, and
    rank the encodings. All are for the use of stabilizers that does best: `checks` is None, "free",
    "local" or "all", and `checks_stabilizers` says if there are any. Without noise the last error
    would be `noiseless_rms_error`, and with nothing but noise `scrambled_rms_error`.

    Where a fit was tried for an accuracy, `fitted_steps` and `fitted_two_qubit_gates` reach the
    same measured error as Trotter's angles do with `fewest_steps` and `fewest_two_qubit_gates`.
    """

    encoding: str
    qubits: int | None = None
    locality: dict[str, int | None] | None = None
    two_qubit_gates: int | None = None
    two_qubit_depth: int | None = None
    preparation_two_qubit_gates: int | None = None
    steps: int | None = None
    total_two_qubit_gates: int | None = None
    error_bound: float | None = None
    fewest_steps: int | None = None
    duration: float | None = None
    success_probability: float | None = None
    note: str | None = None
    rms_error: float | None = None
    rms_uncertainty: float | None = None
    kept_share: float | None = None
    checks_stabilizers: bool | None = None
    noiseless_rms_error: float | None = None
    scrambled_rms_error: float | None = None
    fewest_two_qubit_gates: int | None = None
    fitted_steps: int | None = None
    fitted_two_qubit_gates: int | None = None
    rms_error_over_time: float | None = None
    rms_uncertainty_over_time: float | None = None
    checks: str | None = None


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """The result of `compare`: a `Cost` for each encoding in `rows`, and a recommendation.

    `recommended` names the best encoding, or is None if none can be used. `reason` explains the
    choice.
    """

    model: str
    order: int
    objective: str
    backend: str | None
    recommended: str | None
    reason: str
    rows: list[Cost]
    __record__: Study = field(repr=False)
    notes: list[str]


@tables_of.register
def _tables(result: Comparison) -> list[Table]:
    return [*cost_tables(plain(result)), Table(result.reason, (), ())]


def compare(
    model: Model,
    encodings: Sequence[str] | str | None = None,
    *,
    steps: int | None = None,
    accuracy: float | None = None,
    order: int | None = None,
    noisy: bool = False,
    error_rate: float | None = None,
    mitigate: bool = False,
    shots: int = defaults.SHOTS,
    seed: int = 0,
    fit: bool = True,
    progress: Progress = silent,
    **settings: Unpack[CircuitSettings],
) -> Comparison:
    """Build and count a circuit in each encoding, and recommend one.

    Args:
        model: What to evolve.
        encodings: Their names; by default all, or that of an evolution given as `initial`.
        steps: By default one step of order 1, or under noise the default of `trotterize`.
        accuracy: Instead of `steps`, as in `trotterize`; the order then defaults to 2.
        order: Of the product formula.
        noisy: Also sample each circuit under the backend's noise, as Pauli channels, and recommend
            the one that stays nearest to exact evolution.
        error_rate: Do that with this error on each two-qubit gate, on qubits that have no noise.
        mitigate: Under noise, rank by the error after mitigation, where `run` would trust it.
        shots: For each noisy circuit.
        seed: For the noise.
        fit: With an accuracy whose error is quick to measure, also find the gates that fitted
            angles would save in the recommended encoding.
        progress: Called with what is being done, the parts finished and their number.
        **settings: For `trotterize`, such as `time`, `initial` and `backend`.

    Returns:
        A `Cost` for each encoding. Locality is for the paper's ordering.
    """
    noisy = noisy or mitigate or error_rate is not None
    earlier = _earlier_evolution(settings)
    names = [earlier.code.name] if earlier and encodings is None else chosen_encodings(encodings)
    if order is None:
        order = defaults.ORDER if noisy or accuracy is not None else defaults.COMPARED_ORDER
    if steps is None and accuracy is None and not noisy:
        steps = defaults.COMPARED_STEPS
    request = Request(
        model,
        settings.get("time", defaults.TIME),
        steps,
        order,
        settings.get("formula", defaults.FORMULA),
        accuracy,
        settings.get("accuracy_by", defaults.ACCURACY_BY),
    )
    model = request.checked().model
    steps = None if steps is None else whole("steps", steps)
    backend = load_backend(settings.get("backend"))
    given = {**settings, "order": order, "backend": backend}
    require_schedulable(model)
    device = None if backend is None else Device.of(backend)
    objective = settings.get("objective", defaults.OBJECTIVE)
    if earlier:
        device = device or earlier.hardware.device
        objective = earlier.pieces[0].program.plan.problem.objective
    rehearsal = Rehearsal(shots, seed, error_rate, mitigate).checked(device) if noisy else None
    rows = []
    for index, name in enumerate(names):
        progress(f"compiling {name}", index, len(names))
        row = _cost(model, name, steps, accuracy, given, progress)
        if rehearsal and not row.note:
            row = _rehearsed(row, model, given, rehearsal, progress)
        rows.append(row)
    label = device.name if device else None
    verdict = recommend(plain(rows), objective)
    if fit and accuracy is not None:
        rows = [
            _with_fit(row, model, accuracy, given, progress)
            if row.encoding == verdict[0]
            and not row.fitted_steps
            and _is_quick_to_fit(row, model, given)
            else row
            for row in rows
        ]
    kept = {**given, "steps": steps, "accuracy": accuracy}
    shared: Row = {"model": model.name, "order": order, "objective": objective, "backend": label}
    notes = notes_on_model(model, settings)
    if rehearsal:
        notes.append(rehearsal.note)
    shared |= {"notes": notes} if notes else {}
    study = Study([model], kept, [[{**shared, "sites": model.num_sites, **plain(r)} for r in rows]])
    return Comparison(model.name, order, objective, label, *verdict, rows, study, notes)


def chosen_encodings(encodings: Sequence[str] | str | None) -> list[str]:
    """Check the names of encodings and drop repeats. None or "all" means every encoding."""
    names = [encodings] if isinstance(encodings, str) else encodings
    if names is None or list(names) == ["all"]:
        return encoding_names()
    if not names:
        raise ValueError("give at least one encoding")
    return [one_of("encoding", name, encoding_names()) for name in dict.fromkeys(names)]


def settings_for(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that an encoding takes. Only some take the sizes of segments."""
    return {key: v for key, v in settings.items() if key != "segments" or takes(name, key)}


def _earlier_evolution(settings: Mapping[str, Any]) -> Compiled | None:
    """Return the evolution that is the initial state, if one is."""
    initial = settings.get("initial")
    return record_of(initial) if isinstance(initial, Evolution) else None


def _rehearsed(
    row: Cost, model: Model, settings: Mapping[str, Any], rehearsal: Rehearsal, progress: Progress
) -> Cost:
    def report(task: str, done: int, total: int) -> None:
        progress(f"rehearsing {row.encoding}", done, total)

    settings = settings_for(row.encoding, settings)
    settings.pop("accuracy_by", None)
    compiled = record_of(trotterize(model, row.encoding, steps=row.steps, **settings))
    try:
        return replace(row, **rehearsal.figures(compiled, report))
    except NotApplicableError as error:
        return replace(row, note=f"cannot be rehearsed: {error}")


def _is_quick_to_fit(row: Cost, model: Model, settings: Mapping[str, Any]) -> bool:
    if earlier := _earlier_evolution(settings):
        sector = conserved_sector([*earlier.models, model], earlier.state)
    else:
        sector = conserved_sector([model], resolved_state(model, settings.get("initial")))
    is_plain = settings.get("formula", defaults.FORMULA) == defaults.FORMULA
    return is_plain and 0 < (row.fewest_steps or 0) * (sector.dimension + 5000) <= _QUICK_FIT


def _with_fit(
    row: Cost, model: Model, accuracy: float, settings: Mapping[str, Any], progress: Progress
) -> Cost:
    """Add the gates that reach the measured `accuracy` with Trotter's and fitted angles."""
    options = settings_for(row.encoding, settings)
    options |= {"accuracy": accuracy, "accuracy_by": "measured", "progress": progress}
    options.pop("formula", None)
    plain, fitted = (
        trotterize(model, row.encoding, formula=name, **options)
        for name in (defaults.FORMULA, FITTED)
    )
    return replace(
        row,
        fewest_steps=plain.steps,
        fewest_two_qubit_gates=plain.two_qubit_gates,
        fitted_steps=fitted.steps,
        fitted_two_qubit_gates=fitted.two_qubit_gates,
    )


def _cost(
    model: Model,
    name: str,
    steps: int | None,
    accuracy: float | None,
    settings: Mapping[str, Any],
    progress: Progress,
) -> Cost:
    """Return an encoding's row. With neither `steps` nor `accuracy` it has a circuit's default."""
    row, settings = Cost(name), settings_for(name, settings)
    earlier = _earlier_evolution(settings)
    if earlier and earlier.code.name != name:
        reason = f"the initial state is an evolution in {earlier.code.name}, and keeps its qubits"
        return replace(row, note=f"not applicable: {reason}; make that evolution in {name}")
    try:
        row = _with_locality(row, model, settings)
        if settings.get("formula") == FITTED and accuracy is not None:
            row = _with_fit(row, model, accuracy, settings, progress)
            steps, accuracy = row.fitted_steps, None
            settings.pop("accuracy_by", None)
        counted = _counted_after_evolution if earlier else _counted
        return counted(row, model, steps, accuracy, {**settings, "progress": progress})
    except NotApplicableError as error:
        return replace(row, note=f"not applicable: {error}")
    except TooLargeError as error:
        return replace(row, note=f"does not fit: {error}")


def _with_locality(row: Cost, model: Model, settings: Mapping[str, Any]) -> Cost:
    """Add the qubits and the Pauli weights in the paper's ordering, which needs a known name."""
    if row.encoding not in encoding_names():
        return row
    options = {key: settings[key] for key in ("initial", "segments") if key in settings}
    if earlier := _earlier_evolution(settings):
        options["initial"] = earlier.state
    paper = get_encoding(row.encoding, model, ordering="paper", **options)
    return replace(row, qubits=paper.num_qubits, locality=measure_locality(record_of(paper)))


def _counted(
    row: Cost, model: Model, steps: int | None, accuracy: float | None, settings: dict[str, Any]
) -> Cost:
    """Add the steps and the gates, from a circuit of the first step."""
    is_measured = settings.pop("accuracy_by", None) == "measured"
    restore = settings.pop("restore", False)
    # Which gates a fit uses depends on its steps. Any other formula repeats those of one step.
    is_default = steps is None and accuracy is None
    needs_all = is_default or settings.get("formula") == FITTED
    built = trotterize(model, row.encoding, steps=steps if needs_all else 1, **settings)
    first_step = record_of(built).after(1)
    if accuracy is None:
        steps = steps or built.steps
    elif is_measured:
        steps = measured_steps(first_step, accuracy)
        row = replace(row, fewest_steps=steps)
    else:
        formula = first_step.pieces[0].timetable.formula
        steps = steps_for(formula, first_step.time, accuracy)
        bound = error_bound(formula, first_step.time, steps)
        fewest = trotter_error(first_step, accuracy, budget=UNASKED).fewest_steps
        row = replace(row, error_bound=bound, fewest_steps=fewest)
    return replace(row, **counts_by_repeating(first_step, steps, restore))


def _counted_after_evolution(
    row: Cost, model: Model, steps: int | None, accuracy: float | None, settings: dict[str, Any]
) -> Cost:
    """Add the steps and the gates, from the whole circuit. Its plan depends on its steps."""
    built = trotterize(model, row.encoding, steps=steps, accuracy=accuracy, **settings)
    row = replace(row, **counts_after_evolution(record_of(built)))
    if accuracy is None:
        return row
    if settings.get("accuracy_by") == "measured":
        return replace(row, fewest_steps=row.steps)
    error = trotter_error(record_of(built), accuracy, budget=UNASKED)
    return replace(row, error_bound=error.bound, fewest_steps=error.fewest_steps)
