"""Options that several commands share. Nothing heavy is imported, so that --help is instant."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from fermicirc.support import defaults


def text(*names: str, shown: str, help: str) -> Any:
    """Declare an option whose help text explains its default."""
    return Option(*names, metavar=shown, help=help, show_default=False)


def number(*names: str, help: str, kind: type = float) -> Any:
    """Declare an option that takes a decimal or a fraction, complex if that is its `kind`."""

    def parse(value: object) -> complex:
        from fermicirc.formats.text import parse_number, parse_real

        try:
            return (parse_number if kind is complex else parse_real)(str(value))
        except ValueError as error:
            raise BadParameter(str(error)) from None

    return Option(*names, metavar="X", help=help, show_default=False, parser=parse)


# What --periodic stands for when no value follows it.
EVERY_AXIS = "all"

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
ReportPath = Annotated[
    Path | None,
    text("--output", "-o", shown="FILE", help="Report: .html, .md, .csv, .json, .png, .svg, .pdf."),
]
Observe = Annotated[
    str | None,
    text(
        "--observe",
        shown="LIST",
        help="Any of staggered_magnetisation, structure_factors, structure_factors(pi/2,0), "
        "bond_currents, pair_correlations, density_matrix, momentum_distribution, "
        "return_probability.",
    ),
]
OneEncoding = Annotated[
    str,
    Option(
        "--encoding",
        "-e",
        metavar="NAME",
        help="jw, bk, sbk, lsfs, af, compact, parity, ternary, bk-seeley, compact-shared, or auto "
        "for the one that compare recommends.",
    ),
]
Encodings = Annotated[
    str,
    Option(
        "--encoding",
        "-e",
        metavar="LIST",
        help="Any of jw, bk, sbk, lsfs, af, compact, parity, ternary, bk-seeley, compact-shared; "
        "all; or auto.",
    ),
]


@dataclass(frozen=True)
class ModelOptions:
    """The options that give the model and its initial state."""

    lattice: Annotated[
        str | None,
        text(shown="SHAPE", help="8, 3x2, 3x3x3, triangular:3x3, honeycomb:2x2 or kagome:2x2."),
    ] = None
    model: Annotated[
        Path | None,
        text(shown="FILE", help="TOML, CSV edges or matrix, FCIDUMP, Wannier90, OpenFermion."),
    ] = None
    hamiltonian: Annotated[
        str | None,
        text(shown="NAME", help="On a --lattice: hubbard, t-j or kanamori. [default: hubbard]"),
    ] = None
    periodic: Annotated[
        str | None, text(shown="[AXES]", help="Such as x, y or xy; every axis if none is named.")
    ] = None
    spinless: Annotated[bool, Option("--spinless", help="One mode a site.")] = False
    t: Annotated[
        complex | None,
        number(
            "--t", kind=complex, help=f"Hopping, as 2, 1/3 or 1j. [default: {defaults.HOPPING:g}]"
        ),
    ] = None
    u: Annotated[
        str | None,
        text("--u", shown="X", help=f"On-site repulsion. [default: {defaults.REPULSION:g}]"),
    ] = None
    epsilon: Annotated[float | None, number(help="On-site energy. [default: 0]")] = None
    t2: Annotated[complex | None, number("--t2", kind=complex, help="Next-nearest hopping.")] = None
    v: Annotated[float | None, number("--v", help="Neighbour repulsion.")] = None
    flux: Annotated[float | None, number(help="Flux quanta per unit cell, such as 1/3.")] = None
    pairing: Annotated[complex | None, number(kind=complex, help="Pairing amplitude.")] = None
    j: Annotated[
        float | None,
        number(
            "--j",
            help=f"J of t-j or kanamori. [default: {defaults.EXCHANGE}, {defaults.HUND}]",
        ),
    ] = None
    orbitals: Annotated[
        int | None, text(shown="N", help=f"Of an atom in kanamori. [default: {defaults.ORBITALS}]")
    ] = None
    ramp_from_u: Annotated[float | None, number(help="Ramp U linearly from this value to --u.")] = (
        None
    )
    spins: Annotated[
        str | None,
        text(shown="LAYOUT", help="A file's spin orbitals: interleaved, blocked or none."),
    ] = None
    axes: Annotated[
        str | None,
        text(shown="VECTORS", help="The axes of a Wannier90 supercell, such as 1,0,1/0,1,1."),
    ] = None
    electrons: Annotated[
        str | None,
        text(shown="N", help="In a whole Wannier90 supercell: a total, or UP,DOWN."),
    ] = None
    cutoff: Annotated[
        float | None,
        text(
            shown="SHARE", help=f"Drop a molecule's smaller integrals. [default: {defaults.CUTOFF}]"
        ),
    ] = None
    initial: Annotated[
        str | None,
        text(
            shown="STATE",
            help="u, d, 2 or 0 a site, or neel, alternating, empty, slater, singlets, triplets, "
            "ground.",
        ),
    ] = None
    ordering: Annotated[
        str | None,
        text(
            shown="NAME",
            help=f"Order of modes: cheapest, paper or snake. [default: {defaults.ORDERING}]",
        ),
    ] = None
    segments: Annotated[str | None, text(shown="LIST", help="Tree sizes for sbk.")] = None


@dataclass(frozen=True)
class CircuitOptions:
    """The options that say how the circuit is built."""

    time: Annotated[float, number(help=f"Total time. [default: {defaults.TIME:g}]")] = defaults.TIME
    steps: Annotated[
        str | None,
        text(
            shown="N",
            help="Steps. [default: grows with the time and the energies; for compare "
            f"{defaults.COMPARED_STEPS}]",
        ),
    ] = None
    accuracy: Annotated[
        float | None, text(shown="EPS", help="Pick the steps so that the state error is below EPS.")
    ] = None
    accuracy_by: Annotated[
        str | None,
        text(
            shown="HOW",
            help="bound, for any state, or measured by simulation on the initial one. "
            f"[default: {defaults.ACCURACY_BY}]",
        ),
    ] = None
    order: Annotated[
        int | None,
        text(
            shown="N",
            help=f"1, 2, 4, ... [default: {defaults.ORDER}; for compare {defaults.COMPARED_ORDER}]",
        ),
    ] = None
    formula: Annotated[
        str | None,
        text(shown="NAME", help=f"suzuki, fitted, or blanes-moan. [default: {defaults.FORMULA}]"),
    ] = None
    restore: Annotated[bool, Option("--restore", help="End with every mode where it began.")] = (
        False
    )
    objective: Annotated[str, Option(metavar="NAME", help="count or depth.")] = defaults.OBJECTIVE
    basis: Annotated[
        str | None,
        text(shown="GATE", help=f"Two-qubit gate: cx, cz, ecr or rzz. [default: {defaults.BASIS}]"),
    ] = None
    backend: Annotated[
        str | None, text(shown="NAME", help="aer, a snapshot such as fake_fez, or ibm_*.")
    ] = None
    fractional: Annotated[
        bool, Option("--fractional", help="Open an ibm_* device with its fractional rzz gate.")
    ] = False
    preparation: Annotated[
        str, Option(metavar="KIND", help="unitary, or measured for constant depth.")
    ] = defaults.PREPARATION


@dataclass(frozen=True)
class SweepOptions:
    """The options that say where a sweep runs and where it keeps its results."""

    scheduler: Annotated[
        str | None, text(shown="ADDRESS", help="Run a sweep on this Dask scheduler.")
    ] = None
    workers: Annotated[
        int | None, text(shown="N", help="Local processes for a sweep. [default: one a core]")
    ] = None
    store: Annotated[
        Path | None,
        text(shown="FOLDER", help=f"A sweep's finished cases. [default: {defaults.STORE}]"),
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter of a command into options, and gather them when it runs."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    groups, parameters = {}, []
    for name, parameter in inspect.signature(command).parameters.items():
        if not is_dataclass(group := parameter.annotation):
            parameters.append(parameter.replace(kind=keyword))
            continue
        groups[name] = parameter.annotation
        parameters += [
            inspect.Parameter(field.name, keyword, default=field.default, annotation=field.type)
            for field in fields(group)
        ]

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**gathered, **values)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
