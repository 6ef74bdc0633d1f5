"""Qiskit backends by name, and the user's IBM account."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any, TypeAlias

from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from fermicirc.support.checks import one_of

BackendLike: TypeAlias = str | BackendV2 | Target


def ibm_runtime() -> ModuleType:
    """The optional IBM client, or an error with its install line."""
    try:
        import qiskit_ibm_runtime
    except ImportError:
        raise ValueError(
            "IBM devices and their snapshots need qiskit-ibm-runtime, the extra fermicirc[ibm]; "
            'in the fermicirc folder run: pip install ".[ibm]"'
        ) from None
    return qiskit_ibm_runtime


@contextmanager
def talking_to_ibm(task: str) -> Iterator[None]:
    """Turn the client's failures into short messages. Its own might quote a token."""
    ibm_runtime()
    try:
        yield
    except (QiskitError, OSError) as error:
        raise ValueError(f"cannot {task}: {_reason(error)}") from None
    except Exception as error:
        # IBM Cloud's SDK raises exceptions of its own while it logs in.
        if not type(error).__module__.startswith("ibm_"):
            raise
        raise ValueError(f"cannot {task}: {_reason(error)}") from None


def _reason(error: BaseException) -> str:
    chain: list[BaseException] = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    kinds = {kind.__name__ for link in chain for kind in type(link).__mro__}
    reasons = {
        "AccountNotFoundError": "no IBM Quantum account is saved; save one with "
        "QiskitRuntimeService.save_account(...)",
        "RuntimeJobNotFound": "the saved account has no such job",
        "QiskitBackendNotFoundError": "the saved account has no such device",
        "ConnectionError": "IBM Quantum cannot be reached; check the network and try again",
        "Timeout": "IBM Quantum did not answer in time; check the network and try again",
        "AccountsError": "the saved account was not accepted; check it and the network",
        "IBMNotAuthorizedError": "the saved account was not accepted; save it again",
    }
    fallback = f"IBM's client reported {type(error).__name__}; check the account and the network"
    return next((reason for kind, reason in reasons.items() if kind in kinds), fallback)


def load_backend(backend: Any, *, fractional: bool = False) -> Any:
    """`aer`, a `fake_*` snapshot or an `ibm_*` device by name. Anything else is returned as is."""
    if not isinstance(backend, str):
        return backend
    name = backend.strip().lower()
    if name.startswith("ibm_"):
        with talking_to_ibm(f"open {name}"):
            service = ibm_runtime().QiskitRuntimeService()
            return service.backend(name, use_fractional_gates=fractional)
    if fractional:
        raise ValueError(f"fractional gates are a setting of ibm_* devices, not of {backend!r}")
    if name == "aer":
        from qiskit_aer import AerSimulator

        return AerSimulator()
    if not name.startswith("fake"):
        raise ValueError(
            f"unknown backend {backend!r}; use aer, a snapshot such as fake_fez, or a device such "
            "as ibm_fez"
        )
    ibm_runtime()
    snapshots = _snapshots()
    return snapshots[one_of("backend", name, snapshots, listed=("fake_fez", "fake_miami"))]()


@cache
def _snapshots() -> dict[str, Any]:
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, name) for name in dir(fake_provider) if "Fake" in name)
    return {cls.backend_name: cls for cls in classes if getattr(cls, "backend_name", None)}
