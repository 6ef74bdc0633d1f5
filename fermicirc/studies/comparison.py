"""The comparison of encodings: what each costs for a model, and which to choose."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from fermicirc.encodings.locality import measure_locality
from fermicirc.encodings.registry import encoding_names, get_encoding, takes
from fermicirc.evolution.accuracy import UNASKED, measured_steps, trotter_error
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.hardware import measured
from fermicirc.evolution.pieces import Request, restored
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import model_notes
from fermicirc.reference.ground_states import resolved_state
from fermicirc.reference.sectors import conserved_sector
from fermicirc.studies.recommendation import recommend
from fermicirc.studies.rehearsal import Rehearsal
from fermicirc.studies.study import CircuitSettings, Row, Study
from fermicirc.support import defaults
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import NotApplicableError, TooLargeError, one_of
from fermicirc.support.faces import record_of
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import Result, plain, tables_of
from fermicirc.support.tables import Table
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.gates.emission import circuit_cost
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
    and all `steps`. For an accuracy, `fewest_steps` is what suffices by measurement on the initial
    state, if that is cheap to find. Where the encoding cannot be used, `note` says why and the
    figures are None.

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
        encodings: Their names; by default all.
        steps: By default one step of order 1, or under noise ten of order 2.
        accuracy: Instead of `steps`, as in `trotterize`; the order then defaults to 2.
        order: Of the product formula.
        noisy: Also sample each circuit under the backend's noise, as Pauli channels, and recommend
            the one that stays nearest to exact evolution.
        error_rate: Do that on all-to-all qubits whose two-qubit gates have this error.
        mitigate: Under noise, rank by the error after mitigation.
        shots: For each noisy circuit.
        seed: For the noise.
        fit: With an accuracy whose error is quick to measure, also find the gates that fitted
            angles would save in the recommended encoding.
        progress: Called with what is being done, the parts finished and their number.
        **settings: For `trotterize`, such as `time`, `initial` and `backend`.

    Returns:
        A `Cost` for each encoding. Locality is for the paper's ordering.
    """
    names, noisy = chosen_encodings(encodings), noisy or mitigate or error_rate is not None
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
    request = request.checked()
    model, steps = request.model, request.steps or 1
    backend = load_backend(settings.get("backend"))
    given = {**settings, "order": order, "backend": backend}
    require_schedulable(model)
    device = None if backend is None else Device.of(backend)
    rehearsal = Rehearsal(shots, seed, error_rate, mitigate).checked(device) if noisy else None
    rows = []
    for index, name in enumerate(names):
        progress(f"compiling {name}", index, len(names))
        row = _cost(model, name, steps, accuracy, given, progress)
        if rehearsal and not row.note:
            row = _rehearsed(row, model, given, rehearsal, progress)
        rows.append(row)
    objective = settings.get("objective", defaults.OBJECTIVE)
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
    notes = [*model_notes(model, settings.get("initial")), *([rehearsal.note] if rehearsal else [])]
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
    steps: int,
    accuracy: float | None,
    settings: Mapping[str, Any],
    progress: Progress,
) -> Cost:
    row, settings = Cost(name), settings_for(name, settings)
    try:
        options = {key: settings[key] for key in ("initial", "segments") if key in settings}
        paper = get_encoding(name, model, ordering="paper", **options)
        row = replace(row, qubits=paper.num_qubits, locality=measure_locality(record_of(paper)))
        if (is_fitted := settings.get("formula") == FITTED) and accuracy is not None:
            row = _with_fit(row, model, accuracy, settings, progress)
            steps, accuracy = row.fitted_steps or 1, None
        is_measured = settings.pop("accuracy_by", None) == "measured"
        restore = settings.pop("restore", False)
        # Which gates a fit uses depends on its steps. Any other formula repeats those of one step.
        built = trotterize(
            model, name, steps=steps if is_fitted else 1, progress=progress, **settings
        )
        compiled = record_of(built).after(1)
        if accuracy is not None and is_measured:
            steps = measured_steps(compiled, accuracy)
            row = replace(row, fewest_steps=steps)
        elif accuracy is not None:
            formula = compiled.pieces[0].timetable.formula
            steps = steps_for(formula, compiled.time, accuracy)
            bound = error_bound(formula, compiled.time, steps)
            fewest = trotter_error(compiled, accuracy, budget=UNASKED).fewest_steps
            row = replace(row, error_bound=bound, fewest_steps=fewest)
    except NotApplicableError as error:
        return replace(row, note=f"not applicable: {error}")
    except TooLargeError as error:
        return replace(row, note=f"does not fit: {error}")
    step = replace(compiled, prepares=False).cost
    return replace(
        _with_totals(row, restored(compiled) if restore and steps % 2 else compiled, steps),
        qubits=compiled.code.num_qubits,
        two_qubit_gates=step.gates,
        two_qubit_depth=step.depth,
    )


def _with_totals(row: Cost, single: Compiled, steps: int) -> Cost:
    """Add the gates, duration and chance of success of the whole run to a row.

    Passes of one kind have the same gates, so a long run is counted without being built.
    """
    (piece,), hardware = single.pieces, single.hardware
    known, one_step = single.start_of(steps), piece.timetable.step(0)
    total, listed = steps * len(one_step), len(known.idle.passes)
    # After the passes that are listed, they repeat with a period of two.
    repeats = [1] * min(listed, total) + [(total - listed + 1) // 2, (total - listed) // 2]
    parts = [(single.initialization.circuit, int(single.prepares))]
    for index, count in enumerate(repeats[:total]):
        one_pass = replace(one_step[0], kind=piece.timetable.formula.kind(index))
        parts.append(
            (piece.program.pass_circuit(one_pass, piece.time, known.idle.at(index)), count)
        )
    if opening := known.opening:
        parts[:2] = [(single.opening_circuit(ops), 1) for ops in (opening.ops, opening.rest)]
    parts.append((hardware.circuit_of(piece.restoration.ops if piece.restoration else []), 1))
    row = replace(
        row,
        preparation_two_qubit_gates=circuit_cost(single.initialization.circuit).gates,
        steps=steps,
        total_two_qubit_gates=sum(count * circuit_cost(part).gates for part, count in parts),
    )
    if hardware.device is None:
        return row
    readout = measured(hardware.circuit_of([]), single.end.wires)
    estimates = [(*hardware.device.estimate(part), n) for part, n in [*parts, (readout, 1)]]
    return replace(
        row,
        duration=sum(seconds * count for seconds, _, count in estimates),
        success_probability=math.prod(chance**count for _, chance, count in estimates),
    )
