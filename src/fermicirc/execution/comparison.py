"""What each encoding costs, and which to choose."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fermicirc.encodings.locality import measure_locality
from fermicirc.encodings.registry import encoding_names, get_encoding, takes
from fermicirc.evolution.compiler import require_boundable, trotterize
from fermicirc.evolution.core import Evolution
from fermicirc.evolution.program import measured
from fermicirc.execution.results import Result, plain
from fermicirc.execution.tables import cost_tables
from fermicirc.fermions.models import Model
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import NotApplicableError, TooLargeError, one_of, whole
from fermicirc.support.progress import Progress, silent
from fermicirc.support.tables import Table, counted
from fermicirc.synthesis.device import Device
from fermicirc.synthesis.emission import circuit_cost
from fermicirc.trotter.bounds import error_bound, steps_for
from fermicirc.trotter.terms import require_schedulable


@dataclass(frozen=True)
class Cost:
    """One encoding. `two_qubit_gates` and `two_qubit_depth` are those of one step alone.

    `total_two_qubit_gates`, `duration` (seconds) and `success_probability` cover the preparation
    and all `steps`. For an accuracy, `fewest_steps` is what suffices by measurement on the initial
    state, if that is cheap to find. Where the encoding cannot be used, `note` says why and the
    figures are None.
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


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """A `Cost` for each encoding, and the `recommended` one with the `reason`."""

    model: str
    order: int
    objective: str
    backend: str | None
    recommended: str | None
    reason: str
    rows: list[Cost]
    _model: Model = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    def _records(self) -> list[dict[str, Any]]:
        """The rows in plain form, each saying what it is a row of, as in a sweep."""
        shared = {key: getattr(self, key) for key in ("model", "order", "objective", "backend")}
        return [{**shared, "sites": self._model.num_sites, **plain(row)} for row in self.rows]

    def _tables(self) -> list[Table]:
        return cost_tables(plain(self))


def compare(
    model: Model,
    encodings: Sequence[str] | str | None = None,
    *,
    steps: int | None = None,
    accuracy: float | None = None,
    order: int | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Build and count a circuit in each encoding, all of them by default.

    The work is one first-order step unless `steps`, `order` or `accuracy` (which defaults to
    order 2) say otherwise. `settings` go to `trotterize`. Locality is for the paper's ordering.
    """
    names = chosen_encodings(encodings)
    order = (1 if accuracy is None else 2) if order is None else order
    if accuracy is not None:
        require_boundable(model, accuracy, steps, order, settings.get("time", 1.0))
    steps = whole("steps", 1 if steps is None else steps)
    settings = {**settings, "order": order, "backend": load_backend(settings.get("backend"))}
    require_schedulable(model)
    rows = []
    for index, name in enumerate(names):
        progress(f"compiling {name}", index, len(names))
        rows.append(_cost(model, name, steps, accuracy, settings))
    objective, backend = settings.get("objective", "count"), settings["backend"]
    label = None if backend is None else Device.of(backend).name
    verdict = recommend(plain(rows), objective)
    kept = {**settings, "steps": steps, "accuracy": accuracy}
    return Comparison(model.name, order, objective, label, *verdict, rows, model, kept)


def chosen_encodings(encodings: Sequence[str] | str | None) -> list[str]:
    """The checked names, each once; None or "all" means every one."""
    names = [encodings] if isinstance(encodings, str) else encodings
    if names is None or list(names) == ["all"]:
        return encoding_names()
    if not names:
        raise ValueError("give at least one encoding")
    return [one_of("encoding", name, encoding_names()) for name in dict.fromkeys(names)]


def settings_for(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` without the segment sizes, for an encoding that has no segments."""
    return {key: v for key, v in settings.items() if key != "segments" or takes(name, key)}


def recommend(
    rows: Sequence[Mapping[str, Any]], objective: str, total: str = "total_two_qubit_gates"
) -> tuple[str | None, str]:
    """The best row's encoding, and why. `total` names the gate count. Ties go to fewer qubits."""
    usable = [row for row in rows if not row.get("note")]
    if not usable:
        return None, "No encoding can be used; see the notes."
    by_success = len({row.get("success_probability") for row in usable}) > 1
    if by_success:
        key, text = "success_probability", "the best estimated chance of a run without error"
    elif objective == "depth":
        key, text = "two_qubit_depth", "the least two-qubit depth a step"
    else:
        key, text = total, "the fewest two-qubit gates in all"
    best, *others = sorted(usable, key=lambda r: (-r[key] if by_success else r[key], r["qubits"]))
    if not others:
        why = "the only one tried" if len(rows) == 1 else "the only one of these that can be used"
        return best["encoding"], f"Use {best['encoding']}: it is {why}."
    first, second = (format(row[key], ".2g" if by_success else ",") for row in (best, others[0]))
    rival = "level with" if best[key] == others[0][key] else f"against {second} for"
    return best["encoding"], (
        f"Use {best['encoding']}: it has {text} ({first}, {rival} {others[0]['encoding']}), "
        f"on {counted(best['qubits'], 'qubit')}."
    )


def _cost(
    model: Model, name: str, steps: int, accuracy: float | None, settings: Mapping[str, Any]
) -> Cost:
    row, settings = Cost(name), settings_for(name, settings)
    try:
        options = {key: settings[key] for key in ("initial", "segments") if key in settings}
        paper = get_encoding(name, model, ordering="paper", **options)
        row = replace(row, qubits=paper.num_qubits, locality=measure_locality(paper))
        single = trotterize(model, name, steps=1, **settings)
        if accuracy is not None:
            steps = steps_for(single.schedule._formula, single.time, accuracy)
            bound = error_bound(single.schedule._formula, single.time, steps)
            fewest = single.trotter_error(accuracy).fewest_steps
            row = replace(row, error_bound=bound, fewest_steps=fewest)
    except NotApplicableError as error:
        return replace(row, note=f"not applicable: {error}")
    except TooLargeError as error:
        return replace(row, note=f"does not fit: {error}")
    step = replace(single, _prepares=False)
    return replace(
        _with_totals(row, single, steps),
        qubits=single.encoding.num_qubits,
        two_qubit_gates=step.two_qubit_gates,
        two_qubit_depth=step.two_qubit_depth,
    )


def _with_totals(row: Cost, single: Evolution, steps: int) -> Cost:
    """Passes of one kind have the same gates, so a long run is counted without being built."""
    program = single._program
    schedule = replace(single.schedule, _steps=steps, _steps_taken=steps, _drive=None)
    # After the first step, steps repeat with a period of two at most.
    repeats: Counter[int] = Counter()
    examples = {}
    for step, count in enumerate((1, steps // 2, (steps - 1) // 2)[:steps]):
        for one_pass in schedule._step(step):
            repeats[one_pass.kind] += count
            examples[one_pass.kind] = one_pass
    pieces = [(program.pass_circuit(examples[kind]), count) for kind, count in repeats.items()]
    pieces.append((single.preparation, int(single._prepares)))
    row = replace(
        row,
        preparation_two_qubit_gates=circuit_cost(single.preparation).gates,
        steps=steps,
        total_two_qubit_gates=sum(count * circuit_cost(piece).gates for piece, count in pieces),
    )
    if program.device is None:
        return row
    readout = measured(program.clifford_circuit([]), single._output_wires.tolist())
    estimates = [(*program.device.estimate(piece), n) for piece, n in [*pieces, (readout, 1)]]
    return replace(
        row,
        duration=sum(seconds * count for seconds, _, count in estimates),
        success_probability=math.prod(chance**count for _, chance, count in estimates),
    )
