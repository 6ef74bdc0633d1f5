"""Fermionic lattice models as short, verified Qiskit circuits."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without NumPy or Qiskit.
_PUBLIC = {
    "fermions.lattices": ("Lattice", "graph", "grid", "honeycomb", "kagome", "triangular"),
    "fermions.operators": ("FermionOperator", "annihilation", "creation", "number"),
    "fermions.models": ("Model", "ramp"),
    "fermions.hubbard": ("hubbard",),
    "fermions.molecules": ("molecule",),
    "fermions.states": ("slater",),
    "fermions.interop": ("as_model", "as_operator"),
    "exact": ("ground_energy",),
    "formats.models": ("read_model",),
    "encodings.core": ("Encoding",),
    "encodings.contract": ("check_encoding",),
    "execution.simulation": ("simulate",),
    "execution.comparison": ("compare",),
    "execution.sampling": ("fetch", "run"),
    "execution.sweeps": ("sweep",),
    "formats.circuits": ("write_circuit",),
    "reports.writers": ("write_report",),
    "evolution.core": ("Evolution",),
    "evolution.compiler": ("trotterize",),
    "encodings.registry": ("encoding_names", "get_encoding", "register_encoding"),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'fermicirc' has no attribute {name!r}")
    return getattr(import_module(f"fermicirc.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
