"""Qiskit backends by name, and the user's IBM account."""

import textwrap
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


def _made_by(backend: Any, package: str) -> bool:
    return any(kind.__module__.startswith(package) for kind in type(backend).__mro__)


def is_from_ibm(backend: Any) -> bool:
    """Whether it is one of IBM's devices, or a snapshot of one."""
    return _made_by(backend, "qiskit_ibm_runtime")


def is_remote(backend: Any) -> bool:
    """Whether a job on it may cost money. Only known simulators are taken to be free."""
    simulators = (
        "qiskit_aer",
        "qiskit_ibm_runtime.fake_provider",
        "qiskit.providers.fake_provider",
    )
    return not any(_made_by(backend, p) for p in (*simulators, "qiskit.providers.basic_provider"))


@contextmanager
def talking_to_ibm(task: str, account: Any = None) -> Iterator[None]:
    """Turn the client's failures into short messages. Its own might quote a token.

    Given the `account`, whose token can then be taken out, IBM's own reason is passed on.
    """
    ibm_runtime()
    try:
        yield
    except Exception as error:
        # IBM Cloud's SDK raises exceptions of its own while it logs in, and so does twirling.
        is_clients = type(error).__module__.startswith(("ibm_", "samplomatic"))
        if not (is_clients or isinstance(error, QiskitError | OSError)):
            raise
        raise ValueError(f"cannot {task}: {_reason(error, account)}") from None


def quoted_safely(text: str, account: Any, *secrets: str) -> str:
    """What IBM said, on one short line and without the account's token or other `secrets`."""
    token = account and (account.active_account() or {}).get("token")
    for secret in (token, *secrets):
        text = text.replace(secret, "***") if secret and isinstance(secret, str) else text
    return textwrap.shorten("".join(c if c.isprintable() else " " for c in text), 400)


def _stated_reason(response: Any, account: Any) -> str:
    try:
        body = response.json()
        text = "; ".join(
            " ".join(str(entry[key]) for key in ("message", "solution") if entry.get(key))
            + (f" (code {entry['code']})" if "code" in entry else "")
            for entry in body.get("errors") or [body["error"]]
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        text = response.text
    credential = response.request.headers.get("Authorization", "").rpartition(" ")[2]
    text = quoted_safely(text, account, credential) or "no reason given"
    return f"IBM answered {response.status_code}: {text}"


def _reason(error: BaseException, account: Any) -> str:
    chain: list[BaseException] = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    responses = (getattr(link, "response", None) for link in chain)
    response = next((one for one in responses if one is not None), None)
    if account is not None and response is not None and response.status_code != 401:
        return _stated_reason(response, account)
    kinds = {kind.__name__ for link in chain for kind in type(link).__mro__}
    reasons = {
        "AccountNotFoundError": "no IBM Quantum account is saved; save one with "
        "QiskitRuntimeService.save_account(...)",
        "RuntimeJobNotFound": "the saved account has no such job",
        "QiskitBackendNotFoundError": "the saved account has no such device",
        "ConnectionError": "IBM Quantum cannot be reached; check the network and try again",
        "Timeout": "IBM Quantum did not answer in time; check the network and try again",
        "RetryError": "IBM Quantum keeps answering with a server error; try again later",
        "AccountsError": "the saved account was not accepted; check it and the network",
        "IBMNotAuthorizedError": "the saved account was not accepted; save it again",
    }
    if account is not None and isinstance(error, QiskitError) and not kinds & reasons.keys():
        return quoted_safely(str(error.message), account)
    fallback = f"IBM's client reported {type(error).__name__}; check the account and the network"
    return next((reason for kind, reason in reasons.items() if kind in kinds), fallback)


def load_backend(backend: Any, *, fractional: bool = False) -> Any:
    """`aer`, a `fake_*` snapshot or an `ibm_*` device by name. Anything else is returned as is."""
    if not isinstance(backend, str):
        return _calibrated(backend) if is_from_ibm(backend) and is_remote(backend) else backend
    name = backend.strip().lower()
    if name.startswith("ibm_"):
        with talking_to_ibm(f"open {name}"):
            service = ibm_runtime().QiskitRuntimeService()
            return _calibrated(service.backend(name, use_fractional_gates=fractional))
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


def _calibrated(backend: Any) -> Any:
    """A device asks for its calibration on first use, so that is done where it can fail cleanly."""
    account = getattr(backend, "service", None)
    with talking_to_ibm(f"get the calibration of {backend.name}", account):
        try:
            # Without one the client gives a target all the same, in which no coupler is dead.
            is_read = backend.target and getattr(backend, "properties", lambda: True)()
        except (LookupError, TypeError, AttributeError):
            is_read = False
    if not is_read:
        raise ValueError(f"IBM sent no readable calibration of {backend.name}; try again later")
    return backend


@cache
def _snapshots() -> dict[str, Any]:
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, name) for name in dir(fake_provider) if "Fake" in name)
    return {cls.backend_name: cls for cls in classes if getattr(cls, "backend_name", None)}
