"""Qiskit backends by name."""

from functools import cache
from types import ModuleType
from typing import Any

from fermicirc.support.checks import one_of


def ibm_runtime() -> ModuleType:
    """The optional IBM client, or an error with its install line."""
    try:
        import qiskit_ibm_runtime
    except ImportError:
        raise ValueError(
            'IBM devices need qiskit-ibm-runtime; in the fermicirc folder run: pip install ".[ibm]"'
        ) from None
    return qiskit_ibm_runtime


def load_backend(backend: Any) -> Any:
    """`aer`, a `fake_*` snapshot or an `ibm_*` device by name. Anything else is returned as is."""
    if not isinstance(backend, str):
        return backend
    name = backend.strip().lower()
    if name == "aer":
        from qiskit_aer import AerSimulator

        return AerSimulator()
    if name.startswith("ibm_"):
        return ibm_runtime().QiskitRuntimeService().backend(name)
    if not name.startswith("fake"):
        raise ValueError(
            f"unknown backend {backend!r}; use aer, a snapshot such as fake_fez, or a device such "
            "as ibm_fez"
        )
    return _snapshots()[one_of("backend", name, _snapshots())]()


@cache
def _snapshots() -> dict[str, Any]:
    ibm_runtime()
    from qiskit_ibm_runtime import fake_provider

    classes = (
        getattr(fake_provider, name) for name in dir(fake_provider) if name.startswith("Fake")
    )
    return {cls.backend_name: cls for cls in classes if getattr(cls, "backend_name", None)}
