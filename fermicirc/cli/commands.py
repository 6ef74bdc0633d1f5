"""The commands and their own options. Each loads the library only when it runs."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option, Typer

from fermicirc import __version__
from fermicirc.cli.options import (
    CircuitOptions,
    Encodings,
    Json,
    ModelOptions,
    Observe,
    OneEncoding,
    ReportPath,
    SweepOptions,
    number,
    text,
    with_groups,
)
from fermicirc.simulation.engines import METHODS
from fermicirc.support import defaults

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)

Recompute = Annotated[
    bool, Option("--recompute", help="Run a sweep's cases again, whatever its store holds.")
]
Account = Annotated[
    str | None, text(shown="NAME", help="A saved IBM account. [default: the default one]")
]


def _actions() -> Any:
    from fermicirc.cli import actions

    return actions


def _names(listed: str | None) -> list[str] | None:
    """Split a list at the commas that are outside brackets."""
    return None if listed is None else [name.strip() for name in re.split(r",(?![^(]*\))", listed)]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fermicirc {__version__}")
        raise Exit


@app.callback()
def fermicirc(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fermionic lattice models as short, verified Qiskit circuits.

    Start with: fermicirc compare --lattice 4x4
    """


@app.command()
@with_groups
def compare(
    context: Context,
    model: ModelOptions,
    circuit: CircuitOptions,
    sweep: SweepOptions,
    recompute: Recompute = False,
    encodings: Encodings = "all",
    noisy: Annotated[
        bool,
        Option("--noisy", help="Rehearse each whole circuit under the noise of --backend."),
    ] = False,
    error_rate: Annotated[
        float | None, number(help="Rehearse with this error on each two-qubit gate.")
    ] = None,
    mitigate: Annotated[
        bool, Option("--mitigate", help="Rank the rehearsals by their error after mitigation.")
    ] = False,
    shots: Annotated[int, Option(metavar="N", help="For each rehearsal.")] = defaults.SHOTS,
    seed: Annotated[int, Option(metavar="N", help="For the rehearsals.")] = 0,
    output: ReportPath = None,
    as_json: Json = False,
) -> None:
    """Count what each encoding costs, and recommend one.

    Comma lists in --lattice, --u and --steps make a sweep. Under noise, a list of --steps finds
    the best number.
    """
    arguments = (model, circuit, sweep, encodings, output, as_json, context.obj, recompute)
    noise = {"noisy": True, "error_rate": error_rate, "shots": shots, "seed": seed}
    # Left out when it is off, so that sweeps which earlier releases stored are still found.
    noise |= {"mitigate": True} if mitigate else {}
    is_noisy = noisy or mitigate or error_rate is not None
    _actions().study("compare", *arguments, **(noise if is_noisy else {}))


@app.command()
@with_groups
def simulate(
    context: Context,
    model: ModelOptions,
    circuit: CircuitOptions,
    sweep: SweepOptions,
    recompute: Recompute = False,
    encodings: Encodings = "all",
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"One of {', '.join(METHODS)}. By default an exact one that fits.",
        ),
    ] = defaults.METHOD,
    bond_dimension: Annotated[
        int, Option(metavar="N", help="The cut-off for mps.")
    ] = defaults.BOND_DIMENSION,
    samples: Annotated[
        int, Option(metavar="N", help="Read at most this many steps.")
    ] = defaults.SIMULATED_SAMPLES,
    observe: Observe = None,
    output: ReportPath = None,
    as_json: Json = False,
) -> None:
    """Run circuits without noise, beside exact evolution.

    Comma lists in --lattice, --u and --steps make a sweep.
    """
    extra: dict[str, Any] = {"method": method, "bond_dimension": bond_dimension, "samples": samples}
    extra |= {"observables": _names(observe)} if observe else {}
    arguments = (model, circuit, sweep, encodings, output, as_json, context.obj, recompute)
    _actions().study("simulate", *arguments, **extra)


@app.command()
@with_groups
def circuit(
    model: ModelOptions,
    options: CircuitOptions,
    encoding: OneEncoding = defaults.ENCODING,
    output: Annotated[
        Path | None, text("--output", "-o", shown="FILE", help="Where to write the circuit.")
    ] = None,
    format: Annotated[
        str | None, text(shown="NAME", help="qasm2, qasm3 or qpy. [default: by suffix, or qasm2]")
    ] = None,
    prepare: Annotated[bool, Option(help="Start with the initial state's preparation.")] = True,
    measure: Annotated[bool, Option("--measure", help="Measure the encoding's qubits.")] = False,
    verify: Annotated[bool, Option("--verify", help="Prove that it follows its schedule.")] = False,
    as_json: Json = False,
) -> None:
    """Write a Trotter circuit as OpenQASM or QPY."""
    _actions().circuit(model, options, encoding, output, format, prepare, measure, verify, as_json)


@app.command()
@with_groups
def encode(
    model: ModelOptions,
    encoding: OneEncoding = defaults.ENCODING,
    penalty: Annotated[
        float | None, text(shown="GAP", help="Also give the stabilizer penalty with this gap.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the qubit Hamiltonian, stabilizers and parities."""
    _actions().encode(model, encoding, penalty, as_json)


@app.command()
@with_groups
def run(
    context: Context,
    model: ModelOptions,
    circuit: CircuitOptions,
    encoding: OneEncoding = defaults.ENCODING,
    shots: Annotated[int, Option(metavar="N", help="Shots for each circuit.")] = defaults.SHOTS,
    samples: Annotated[
        int, Option(metavar="N", help="Measure at most this many steps.")
    ] = defaults.MEASURED_SAMPLES,
    energy: Annotated[
        str, Option(metavar="WHEN", help="final, all or none.")
    ] = defaults.ENERGY_TIMES,
    observe: Observe = None,
    check_stabilizers: Annotated[
        bool, Option("--check-stabilizers", help="Post-select on the stabilizers too.")
    ] = False,
    checks: Annotated[
        str | None,
        text(shown="KIND", help="Use the stabilizers that cost no gates: free or local."),
    ] = None,
    dynamical_decoupling: Annotated[
        bool, Option("--dynamical-decoupling", help="Pulse idle qubits.")
    ] = False,
    twirling: Annotated[bool, Option("--twirling", help="Twirl gates and measurements.")] = False,
    noise: Annotated[
        str | None,
        text(shown="MODEL", help="For a snapshot: device or pauli. [default: device, where quick]"),
    ] = None,
    error_rate: Annotated[
        float | None, text(shown="P", help="Simulate this error on each two-qubit gate.")
    ] = None,
    coherent_error: Annotated[
        float, Option(metavar="ANGLE", help="Simulate this RZZ after each two-qubit gate.")
    ] = 0.0,
    mitigate: Annotated[
        bool,
        Option("--mitigate", help="Twirl and extrapolate to no noise, for 1.3 times the shots."),
    ] = False,
    seed: Annotated[int | None, text(shown="N", help="For twirls and simulated backends.")] = None,
    record: Annotated[
        Path | None, text(shown="FILE", help="The run's record. [default: fermicirc-run-JOB.json]")
    ] = None,
    export: Annotated[
        Path | None,
        text(shown="FOLDER", help="Run nothing: write the circuits as QASM, with the record."),
    ] = None,
    forecast: Annotated[
        bool, Option("--forecast", help="Run nothing: estimate the shots kept and the errors.")
    ] = False,
    reference: Annotated[
        str | None,
        text(shown="METHOD", help="Also find the values without noise: exact, mps or local."),
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Submit to a real device without asking.")] = False,
    account: Account = None,
    output: ReportPath = None,
    as_json: Json = False,
) -> None:
    """Sample on Aer, a device snapshot or an IBM device, or export for any other."""
    if checks is not None and check_stabilizers:
        raise ValueError("give --checks or --check-stabilizers, not both")
    _actions().run(
        *(
            model,
            circuit,
            encoding,
            record,
            export,
            forecast,
            yes,
            account,
            output,
            as_json,
            context.obj,
        ),
        shots=shots,
        samples=samples,
        energy=energy,
        observables=_names(observe),
        check_stabilizers=check_stabilizers if checks is None else checks,
        dynamical_decoupling=dynamical_decoupling,
        twirling=twirling,
        noise=noise,
        error_rate=error_rate,
        coherent_error=coherent_error,
        mitigate=mitigate,
        reference=reference,
        seed=seed,
    )


@app.command()
def fetch(
    context: Context,
    record: Annotated[Path, Argument(help="The JSON record that run wrote.")],
    wait: Annotated[bool, Option("--wait", help="Wait for a job that has not finished.")] = False,
    account: Account = None,
    partial: Annotated[
        bool, Option("--partial", help="If a split run lacks some jobs, give the other times.")
    ] = False,
    counts: Annotated[
        Path | None,
        text(
            shown="PATH",
            help="An exported experiment's counts: a file, or a folder with one a circuit.",
        ),
    ] = None,
    shots: Annotated[int | None, text(shown="N", help="The shots behind probabilities.")] = None,
    bit_order: Annotated[
        str | None,
        text(
            shown="ORDER",
            help="qiskit (bit 0 last) or first. Alone, it corrects a record. "
            "[default: what the counts show]",
        ),
    ] = None,
    no_check: Annotated[
        bool, Option("--no-check", help="Take counts that fail the checks.")
    ] = False,
    output: ReportPath = None,
    as_json: Json = False,
) -> None:
    """Get the result of a recorded run."""
    _actions().fetch(
        *(record, output, as_json, context.obj),
        wait=wait,
        account=account,
        partial=partial,
        counts=counts,
        shots=shots,
        bit_order=bit_order,
        check=not no_check,
    )


@app.command()
def locality(
    context: Context,
    lattice: Annotated[str, Option(metavar="WxH", help="The lattice of Table I.")] = "8x8",
    side: Annotated[int, Option(metavar="N", help="The side of Table II's hypercubes.")] = 4,
    output: ReportPath = None,
    as_json: Json = False,
) -> None:
    """Measure the locality tables of arXiv:1701.07072."""
    _actions().locality(lattice, side, output, as_json, context.obj)
