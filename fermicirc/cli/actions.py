"""What each command does, once its options are parsed."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from fermicirc.cli import inputs, terminal
from fermicirc.cli.options import CircuitOptions, ModelOptions, SweepOptions
from fermicirc.cli.presentation import checked_presentation, require_apart
from fermicirc.encodings.registry import encoding_names, get_encoding
from fermicirc.evolution.accuracy import ERROR_MEANT, accuracy_note
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.core import Evolution, accuracy_report
from fermicirc.evolution.pieces import Request
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Model
from fermicirc.formats.circuit_headers import expectation_lines
from fermicirc.formats.circuits import circuit_bytes, circuit_format
from fermicirc.formats.documents import circuit_content, document, encoding_content
from fermicirc.formats.outputs import require_replaceable, write_output
from fermicirc.reports.findings import report_of
from fermicirc.reports.paper import locality_report
from fermicirc.sampling import runs
from fermicirc.sampling.executing.jobs import Job
from fermicirc.sampling.experiments import RECORD_NAME, Experiment, experiment
from fermicirc.studies.clusters import dask_executor
from fermicirc.studies.comparison import chosen_encodings, compare, settings_for
from fermicirc.studies.sweeps import Sweep, sweep
from fermicirc.support import defaults
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import one_of
from fermicirc.support.faces import record_of
from fermicirc.support.files import require_new_folder
from fermicirc.support.progress import Progress
from fermicirc.support.results import plain, tables_of

_MOST_LISTED_MODES = 16


def encode(options: ModelOptions, name: str, penalty: float | None, as_json: bool) -> None:
    """Print the qubit Hamiltonian of a model, with its stabilizers and parities."""
    model = inputs.only("--lattice and --u", inputs.models_of(options))
    if options.ramp_from_u is not None:
        raise ValueError("a ramp has no single Hamiltonian to encode; drop --ramp-from-u")
    hermitian_majoranas(model.hamiltonian)
    name, settings = _resolved(name, model, inputs.encoding_settings(options), 1)
    content = encoding_content(record_of(get_encoding(name, model, **settings)), penalty)
    if as_json:
        sys.stdout.write(document("encode", content))
        return
    terminal.say(f"{model.name} in {name}: {content['num_qubits']} qubits")
    terminal.say(*content["notes"])
    if content.get("penalty"):
        terminal.say("Add shifted_penalty to keep the energies: it is zero on the codespace.")
    for part in ("hamiltonian", "penalty", "shifted_penalty", "stabilizers", "parities"):
        if content.get(part):
            print(f"\n{part} ({len(content[part]):,} terms)")
        for letters, qubits, value in content.get(part, ()):
            factors = (f"{letter}{qubit}" for letter, qubit in zip(letters, qubits, strict=True))
            print(f"{value:>+16.10g}  {' '.join(factors) or 'I'}")


def circuit(
    model: ModelOptions,
    options: CircuitOptions,
    name: str,
    output: Path | None,
    format: str | None,
    prepare: bool,
    measure: bool,
    verify: bool,
    as_json: bool,
) -> None:
    """Build a circuit, and verify it before writing it."""
    if output:
        require_apart(output, model=model.model)
        require_replaceable(output)
    circuit_format(output, format, False)
    with terminal.progress_display() as progress:
        evolution = _evolution(model, options, name, progress, prepare=prepare)
        content = circuit_content(record_of(evolution))
        if verify:
            progress("verifying", 0, 0)
            content["verified"] = plain(evolution.verify())
        if options.accuracy is not None:
            progress("measuring the error", 0, 0)
            content["accuracy"] = accuracy_report(evolution, options.accuracy, options.accuracy_by)
        if output:
            progress(f"writing {output}", 0, 0)
            write_output(output, circuit_bytes(evolution, output, format, measure))
    if as_json:
        sys.stdout.write(document("circuit", content))
        return
    where = f" on {content['backend']}" if options.backend else ""
    lines = [
        repr(evolution).removeprefix("<").removesuffix(">"),
        f"{len(content['output_qubits'])} qubits{where}, "
        f"{evolution.two_qubit_gates:,} two-qubit gates at depth {evolution.two_qubit_depth:,}, "
        f"{content['preparation_two_qubit_gates']:,} of them in the preparation.",
    ]
    if verify:
        lines.append(f"Verified: all {content['verified']['gates']:,} gates follow the schedule.")
    if options.accuracy is not None:
        lines += [accuracy_note(content["accuracy"]), ERROR_MEANT]
    lines += content["notes"]
    lines += [] if prepare else expectation_lines(record_of(evolution), _MOST_LISTED_MODES)
    hint = "Its header says which qubits hold which modes."
    terminal.say(*lines, f"Wrote {output}. {hint}" if output else "Give -o FILE to write it.")


def study(
    task: str,
    model: ModelOptions,
    options: CircuitOptions,
    sweeping: SweepOptions,
    encodings: str,
    output: Path | None,
    as_json: bool,
    arguments: Sequence[str],
    recompute: bool,
    **extra: Any,
) -> None:
    """Run `compare` or `simulate`, in this process for one model and as a sweep for several."""
    presentation = checked_presentation(
        output, as_json, arguments, model=model.model, store=sweeping.store
    )
    names = inputs.listed("--encoding", encodings.lower(), str)
    is_auto = names == ["auto"]
    names = chosen_encodings(None if is_auto else names)
    counts, models = inputs.step_counts(options), inputs.models_of(model)
    settings, steps = inputs.circuit_settings(model, options), counts[0] if counts else None
    if is_auto and task == "simulate":
        names = [_resolved("auto", inputs.only("--lattice", models), _ordered(settings), steps)[0]]
    is_sweep = len(models) > 1 or len(counts or ()) > 1 or sweeping != SweepOptions()
    with terminal.progress_display() as progress:
        result: Any
        if task == "compare" and not is_sweep:
            result = compare(models[0], names, steps=steps, progress=progress, **settings, **extra)
        else:
            address = sweeping.scheduler
            with dask_executor(address) if address else nullcontext() as executor:
                result = sweep(
                    task,
                    models,
                    names,
                    steps=counts,
                    executor=executor,
                    workers=sweeping.workers if is_sweep else 0,
                    store=sweeping.store or defaults.STORE if is_sweep else None,
                    recompute=recompute,
                    progress=progress,
                    **settings,
                    **extra,
                )
    if as_json and isinstance(result, Sweep):
        terminal.say(*result.notes, stderr=True)
    presentation.show(report_of(result))


def locality(
    lattice: str, side: int, output: Path | None, as_json: bool, arguments: Sequence[str]
) -> None:
    """Measure and print the locality tables of arXiv:1701.07072."""
    presentation = checked_presentation(output, as_json, arguments)
    if len(shape := inputs.shape_of(lattice)) != 2:
        raise ValueError(f"Table I is for a rectangle, such as 8x8; got {lattice!r}")
    presentation.show(locality_report(shape[0], shape[1], side))


def run(
    model: ModelOptions,
    options: CircuitOptions,
    name: str,
    record: Path | None,
    export: Path | None,
    forecast: bool,
    yes: bool,
    account: str | None,
    output: Path | None,
    as_json: bool,
    arguments: Sequence[str],
    **settings: Any,
) -> None:
    """Sample an evolution, and ask for confirmation first if that may cost money."""

    def confirm(job: Job) -> bool:
        terminal.say(*job.forecast.splitlines(), f"{job}.", stderr=True)
        return yes or terminal.confirmed("Submit?")

    presentation = checked_presentation(
        output, as_json, arguments, model=model.model, record=record
    )
    if forecast:
        # What only the run itself needs is ignored, so that its command need only lose this flag.
        _require_unused(
            "--forecast", export=export, output=output, coherent_error=settings["coherent_error"]
        )
        settings["reference"] = None
    if export or forecast:
        keys = "dynamical_decoupling", "noise", "error_rate", "coherent_error"
        of_execution = {key: settings.pop(key) for key in keys}
    if export:
        _require_unused("--export", **of_execution, record=record, output=output)
        require_new_folder(export)
    if account is not None:
        if not (options.backend or "").strip().lower().startswith("ibm_"):
            raise ValueError("--account opens a real device; name one, such as --backend ibm_fez")
        device = load_backend(options.backend, fractional=options.fractional, account=account)
        options = replace(options, backend=device)
    with terminal.progress_display() as progress:
        evolution = _evolution(model, options, name, progress, prepare=True)
        if export or forecast:
            plan = experiment(evolution, progress=progress, **settings)
        if export:
            plan.export(export)
        expected = forecast and plan.forecast(error_rate=of_execution["error_rate"])
    if expected and as_json:
        return print(document("forecast", expected.to_dict()), end="")
    if expected:
        return terminal.show(tables_of(expected))
    if export:
        return _exported(plan, export, as_json)
    with _interrupt_explained():
        result = runs.run(
            evolution,
            record=record or True,
            confirm=confirm,
            progress=terminal.progress_lines(announcing=True),
            **settings,
        )
    presentation.show(report_of(result))


def _require_unused(flag: str, **options: object) -> None:
    for key in (key for key, value in options.items() if value):
        raise ValueError(f"{flag} runs nothing, so leave out --{key.replace('_', '-')}")


def _exported(plan: Experiment[Any], folder: Path, as_json: bool) -> None:
    record, names = folder / RECORD_NAME, [circuit.name for circuit in plan.circuits]
    if as_json:
        content = {"record": str(record), "circuits": names, "shots": plan.shots}
        sys.stdout.write(document("export", content))
        return
    terminal.say(
        f"Wrote {len(names)} circuits to {folder}. Take {plan.shots[0]:,} shots of each, without "
        "optimising its gates, and save the counts as JSON by the circuits' names:",
        f'{{"{names[0]}": {{"01...": 17, ...}}, ...}}',
        f"Then: {shlex.join(['fermicirc', 'fetch', str(record), '--counts', 'counts.json'])}",
    )


def fetch(
    record: Path, output: Path | None, as_json: bool, arguments: Sequence[str], **settings: Any
) -> None:
    """Collect and print the result of a recorded run."""
    presentation = checked_presentation(
        output, as_json, arguments, record=record, counts=settings["counts"]
    )
    with _interrupt_explained():
        result = runs.fetch(record, progress=terminal.progress_lines(announcing=True), **settings)
    presentation.show(report_of(result))


@contextmanager
def _interrupt_explained() -> Iterator[None]:
    """Print the message of an interrupt, which says how to get the job back. Typer drops it."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if interrupt.args:
            print(f"\nInterrupted: {interrupt}", file=sys.stderr)
        raise


def _ordered(settings: dict[str, Any]) -> dict[str, Any]:
    """Add the default order of a circuit, which differs from that of `compare`."""
    return {"order": defaults.ORDER, **settings}


def _evolution(
    model: ModelOptions, options: CircuitOptions, name: str, progress: Progress, *, prepare: bool
) -> Evolution:
    counts = inputs.step_counts(options)
    steps = inputs.only("--steps", counts) if counts else None
    built = inputs.only("--lattice and --u", inputs.models_of(model))
    settings = _ordered(inputs.circuit_settings(model, options))
    settings |= {} if prepare else {"prepare": "none"}
    progress("compiling", 0, 0)
    name, settings = _resolved(name, built, settings, steps)
    return trotterize(built, name, steps=steps, progress=progress, **settings)


def _resolved(
    name: str, model: Model, settings: dict[str, Any], steps: int | None
) -> tuple[str, dict[str, Any]]:
    """Return the encoding's name and settings. For "auto", `compare` chooses them."""
    name = inputs.only("--encoding", name.lower().split(","))
    if one_of("encoding", name, [*encoding_names(), "auto"]) != "auto":
        return name, settings
    if steps is None and "accuracy" not in settings:
        # Left to itself `compare` would count one step, and the circuit takes more.
        steps = Request(model, settings["time"], None, settings["order"]).checked().steps
    comparison = compare(model, steps=steps, fit=False, **settings)
    if comparison.recommended is None:
        raise ValueError(f"no encoding can be used; for jw, {comparison.rows[0].note}")
    terminal.say(comparison.reason, stderr=True)
    return comparison.recommended, settings_for(comparison.recommended, settings)
