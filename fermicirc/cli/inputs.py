"""Conversion of option values to models and to the library's arguments."""

import re
from collections.abc import Callable, Sequence
from inspect import signature
from typing import Any, TypeVar

from fermicirc.cli.options import EVERY_AXIS, CircuitOptions, ModelOptions
from fermicirc.fermions import lattices
from fermicirc.fermions.correlated import kanamori, t_j
from fermicirc.fermions.drives import ramp
from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.models import Model
from fermicirc.formats.models import read_model
from fermicirc.formats.text import parse_real
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import one_of, whole

_Item = TypeVar("_Item")
_TILINGS = {kind: getattr(lattices, kind) for kind in ("triangular", "honeycomb", "kagome")}
_FILE_ONLY = ("spins", "axes", "electrons", "cutoff")
_LATTICE_ONLY = ("t2", "v", "flux", "pairing", "j", "orbitals", "hamiltonian")
_MODELS: dict[str, Callable[..., Model]] = {"hubbard": hubbard, "t-j": t_j, "kanamori": kanamori}


def listed(flag: str, text: str | None, kind: Callable[[str], _Item]) -> list[_Item] | None:
    """Parse a list separated by commas, and drop repeated values."""
    if text is None:
        return None
    try:
        return list(dict.fromkeys(kind(item.strip()) for item in text.split(",")))
    except ValueError:
        wanted = "whole numbers" if kind is int else "finite real numbers"
        raise ValueError(f"{flag} takes {wanted}, separated by commas; got {text!r}") from None


def only(flag: str, values: list[_Item]) -> _Item:
    """Return the single value of an option, and refuse a list."""
    if len(values) > 1:
        raise ValueError(
            f"this command takes one value for {flag}; compare and simulate take lists"
        )
    return values[0]


def shape_of(text: str) -> list[int]:
    """Parse the sides of a lattice, such as "3x2"."""
    if not re.fullmatch(r"\d{1,12}([x×]\d{1,12})*", text, re.ASCII | re.IGNORECASE):
        raise ValueError(f"cannot read the lattice {text!r}; write its sides as 8, 3x2 or 3x3x3")
    return [int(side) for side in re.findall(r"\d+", text)]


def models_of(options: ModelOptions) -> list[Model]:
    """Build one model for each lattice and each value of U."""
    if options.lattice is None and options.model is None:
        raise ValueError("give the model as --lattice SHAPE (such as 3x2) or as --model FILE")
    given = {
        key: getattr(options, key) for key in ("t", "epsilon", "spins", "cutoff", *_LATTICE_ONLY)
    }
    given |= {"axes": _axes(options.axes), "electrons": _electrons(options.electrons)}
    given = {key: value for key, value in given.items() if value is not None}
    given |= {"spinless": True} if options.spinless else {}
    for key in _FILE_ONLY if options.model is None else _LATTICE_ONLY:
        if key in given:
            other = "--model" if options.model else "--lattice alone; it applies to a --model FILE"
            raise ValueError(f"--{key} does not go with {other}")
    if options.periodic is not None and options.lattice is None:
        raise ValueError("--periodic does not go with --model alone; it wraps a --lattice")
    periodic = options.periodic == EVERY_AXIS or (options.periodic or "").replace(",", "")

    def build(lattice: lattices.Lattice | None, u: float | None) -> Model:
        if lattice and options.model is None:
            return _named_model(lattice, given | ({} if u is None else {"u": u}))
        return read_model(options.model or "", lattice=lattice, u=u, **given)

    shapes = listed("--lattice", options.lattice, str)
    repulsions: Sequence[float | None] = listed("--u", options.u, parse_real) or (None,)
    models = []
    for lattice in [_lattice(shape, periodic) for shape in shapes] if shapes else [None]:
        for u in repulsions:
            model = build(lattice, u)
            start = options.ramp_from_u
            models.append(model if start is None else ramp(build(lattice, start), model))
    return models


def _named_model(lattice: lattices.Lattice, values: dict[str, Any]) -> Model:
    hamiltonian = values.pop("hamiltonian", "hubbard")
    name = one_of(
        "Hamiltonian", hamiltonian.lower().replace("_", "-").replace("tj", "t-j"), _MODELS
    )
    if unused := [key for key in values if key not in signature(_MODELS[name]).parameters]:
        raise ValueError(f"--{unused[0]} does not go with --hamiltonian {name}")
    return _MODELS[name](lattice, **values)


def encoding_settings(options: ModelOptions) -> dict[str, Any]:
    """Return the arguments for `get_encoding`."""
    settings: dict[str, Any] = {"initial": options.initial, "ordering": options.ordering}
    if options.segments is not None:
        settings["segments"] = [
            size
            for item in options.segments.split(",")
            for size in listed("--segments", item, int) or ()
        ]
    return {key: value for key, value in settings.items() if value is not None}


def circuit_settings(model: ModelOptions, options: CircuitOptions) -> dict[str, Any]:
    """Return the arguments for `trotterize`, other than the number of steps."""
    keys = ("time", "accuracy", "accuracy_by", "order", "formula", "objective", "basis")
    # What is left at its default stays out, so that a sweep's stored cases keep their names.
    settings = {key: getattr(options, key) for key in keys} | {"restore": options.restore or None}
    if options.order is None and options.formula == "blanes-moan":
        settings["order"] = 4
    settings["prepare"] = one_of("preparation", options.preparation, ("unitary", "measured"))
    if options.fractional and options.backend is None:
        raise ValueError("--fractional needs --backend; for all-to-all gates use --basis rzz")
    settings["backend"] = load_backend(options.backend, fractional=options.fractional)
    return encoding_settings(model) | {k: v for k, v in settings.items() if v is not None}


def step_counts(options: CircuitOptions) -> list[int] | None:
    """Parse and check the values of --steps."""
    counts = listed("--steps", options.steps, int)
    return counts and [whole("steps", count) for count in counts]


def _axes(text: str | None) -> list[list[int]] | None:
    """Parse vectors such as "1,0,1/0,1,1". Brackets, semicolons and spaces also part them."""
    if text is None:
        return None
    vector = r"[ ,]+".join([r"([+-]?\d{1,9})"] * 3)
    if not re.fullmatch(rf"[(\[ ]*{vector}([][()/;:, ]+{vector})*[)\] ]*", text, re.ASCII):
        raise ValueError(f"cannot read the axes {text!r}; write whole numbers, as 1,0,1/0,1,1")
    return [list(map(int, steps)) for steps in re.findall(vector, text)]


def _electrons(text: str | None) -> int | tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r" *(\d{1,9}) *(?:, *(\d{1,9}) *)?", text, re.ASCII)):
        raise ValueError(f"--electrons takes a total, or UP,DOWN such as 3,2; got {text!r}")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def _lattice(text: str, periodic: str | bool) -> lattices.Lattice:
    kind, _, sides = text.lower().rpartition(":")
    shape = shape_of(sides)
    if not kind:
        return lattices.grid(*shape, periodic=periodic)
    build = _TILINGS[one_of("lattice kind", kind, _TILINGS)]
    if len(shape) != 2:
        raise ValueError(f"a {kind} lattice has two sides, such as {kind}:3x2; got {text!r}")
    return build(*shape, periodic=periodic)
