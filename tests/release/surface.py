"""The public surface of whichever fermicirc is imported, in plain form.

`stored/RELEASE/surface.json` is what these functions gave for that release.
"""

import dataclasses
import inspect

import typer

import fermicirc as fc
from fermicirc.cli.commands import app


def arguments(function):
    """Each as [name, kind, default]. A default that is not plain data is only marked."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "<required>"
        return value if isinstance(value, str | int | float | None) else "<object>"

    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in parameters if p.name[0] != "_"]


def members(instance):
    """Each public attribute, with its arguments if it is a method."""
    fields = dataclasses.fields(instance) if dataclasses.is_dataclass(instance) else ()
    names = {*dir(type(instance)), *(field.name for field in fields)}
    values = {name: getattr(instance, name) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(v) if inspect.ismethod(v) else None for name, v in values.items()}


def functions():
    """Classes that users only receive are left out: their constructors are not documented."""
    built_by_users = ("FermionOperator", "Lattice", "Model")
    names = [name for name in fc.__all__ if name[0].islower() or name in built_by_users]
    return {name: arguments(getattr(fc, name)) for name in names}


def objects():
    model = fc.hubbard(fc.grid(2))
    evolution = fc.trotterize(model, steps=1)
    samples, comparison = fc.run(evolution, shots=10, mitigate=True), fc.compare(model, "jw")
    instances = [
        *(model, model.lattice, model.hamiltonian, fc.slater(model), evolution.encoding),
        *(evolution, evolution.verify(), evolution.trotter_error(), fc.simulate(evolution)),
        *(samples, samples.raw, samples.mitigated, comparison, comparison.rows[0]),
        fc.sweep("compare", [model], "jw", workers=0),
    ]
    found = {type(instance).__name__: members(instance) for instance in instances}
    # A job is only shown on its way to a real device, so its class stands in for one.
    job = [field.name for field in dataclasses.fields(fc.Job)] + dir(fc.Job)
    return found | {"Job": dict.fromkeys(sorted(name for name in job if name[0] != "_"))}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in commands.items()
    }


def keys(value, path=""):
    """The path of every key of a JSON value, with [] for any item of a list."""
    if isinstance(value, dict):
        return {
            found for k, v in value.items() for found in (f"{path}.{k}", *keys(v, f"{path}.{k}"))
        }
    if isinstance(value, list):
        return {found for item in value for found in keys(item, f"{path}[]")}
    return set()
