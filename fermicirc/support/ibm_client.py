"""Calls to IBM's client: bounded in time, never submitting twice, and failing with IBM's reason.

The client has no options for any of this. It waits for a reply without end, repeats a submission
after a server error, and often drops what the server said. So while one of our calls is under way,
its requests are watched where they leave, in `requests.Session.send`. No other request is touched.
"""

import textwrap
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType
from typing import Any
from urllib.parse import parse_qs

from qiskit.exceptions import QiskitError

TESTED_CLIENT = "qiskit-ibm-runtime>=0.52.1,<0.53"
CONNECT_SECONDS, READ_SECONDS = 5.0, 60.0
# The pauses before a request that only reads is tried again.
RETRY_SECONDS = (1.0, 4.0)
# How often one call may ask the same thing. Logging in asks once for each instance of an account.
_MOST_REPEATS, _MOST_REPEATS_AT_LOGIN = 5, 200
# Some gateways report a time-out as 408 or 499, so those do not show that a job was refused.
_REFUSALS = set(range(400, 499)) - {408}
_LATER, _NETWORK = "try again later", "check the network and try again"
_UPGRADE = "try again later, and if that lasts, upgrade fermicirc and qiskit-ibm-runtime"
_KNOWN_ERRORS = {
    "AccountNotFoundError": (
        "no IBM Quantum account is saved",
        "save one with QiskitRuntimeService.save_account(...)",
    ),
    "RuntimeJobNotFound": ("the account has no such job", "check the account"),
    "QiskitBackendNotFoundError": (
        "the account has no such device",
        "QiskitRuntimeService().backends() lists those that it has",
    ),
    "ConnectionError": ("IBM Quantum cannot be reached", _NETWORK),
    "AccountsError": ("the saved account was not accepted", "check it and the network"),
    "IBMNotAuthorizedError": ("the saved account was not accepted", "save it again"),
}


class IbmError(ValueError):
    """A failed call. The `reason` stands apart, for callers who know a better next step."""

    def __init__(self, task: str, reason: str, next_step: str = "") -> None:
        super().__init__(task, reason, next_step)
        self.task, self.reason, self.next_step = task, reason, next_step

    def __str__(self) -> str:
        return "; ".join(filter(None, [f"cannot {self.task}: {self.reason}", self.next_step]))


@dataclass
class RequestLog:
    """A log of the HTTP requests that one call to the client made.

    `may_have_posted` says that a submission may have reached IBM, so that a job may exist.
    `secrets` holds the tokens that were seen, which no message may show. `asked` counts the
    repeats of each request.
    """

    may_have_posted: bool = False
    # The instance that the last request named.
    instance: str | None = None
    replies: list[Any] = field(default_factory=list)
    # Why the last request failed, with the next step. The client may hide it behind another error.
    failure: tuple[str, str] | None = None
    # Whether the last request found IBM busy or out of reach, and any pause that IBM asked for.
    is_busy: bool = False
    retry_after_seconds: float | None = None
    secrets: set[str] = field(default_factory=set)
    asked: Counter[tuple[Any, ...]] = field(default_factory=Counter)

    def quoted(self, text: str) -> str:
        """Return what IBM said, on one short line and without the account's token."""
        for secret in filter(None, self.secrets):
            text = text.replace(secret, "***")
        return textwrap.shorten("".join(c if c.isprintable() else " " for c in text), 400)


_TRAFFIC: ContextVar[RequestLog | None] = ContextVar("traffic", default=None)
_WATCHING, _is_watching = threading.Lock(), False


def ibm_runtime() -> ModuleType:
    """Return the optional IBM client, or raise an error that says how to install it."""
    try:
        import qiskit_ibm_runtime
    except ImportError:
        raise ValueError(
            "IBM devices and their snapshots need qiskit-ibm-runtime, the extra fermicirc[ibm]; "
            'in the fermicirc folder run: pip install ".[ibm]"'
        ) from None
    return qiskit_ibm_runtime


def made_by(thing: Any, package: str) -> bool:
    """Return whether the thing's class, or one that it derives from, comes from that package."""
    return any(kind.__module__.startswith(package) for kind in type(thing).__mro__)


@contextmanager
def talking_to_ibm(
    task: str, account: Any = None, traffic: RequestLog | None = None
) -> Iterator[RequestLog]:
    """Watch the client's requests, and turn its failures into an `IbmError` that shows no token."""
    ibm_runtime()
    _watch_requests()
    traffic = traffic or RequestLog()
    if isinstance(token := account and (account.active_account() or {}).get("token"), str):
        traffic.secrets.add(token)
    mark = _TRAFFIC.set(traffic)
    try:
        yield traffic
    except IbmError:
        raise
    except Exception as error:
        if (explained := _explained(error, traffic)) is None:
            raise
        raise IbmError(task, *explained) from None
    finally:
        _TRAFFIC.reset(mark)


def _watch_requests() -> None:
    global _is_watching
    import requests

    with _WATCHING:
        if _is_watching:
            return
        usual: Callable[..., Any] = requests.Session.send

        def send(session: Any, request: Any, **options: Any) -> Any:
            if (traffic := _TRAFFIC.get()) is None:
                return usual(session, request, **options)
            is_runtime = made_by(session, "qiskit_ibm_runtime")
            if not isinstance(options.get("timeout"), int | float):
                options["timeout"] = (CONNECT_SECONDS, READ_SECONDS)
            # A plain session, unlike the client's, repeats nothing by itself.
            with requests.Session() as plain:
                once = partial(usual, plain if is_runtime else session, request, **options)
                return _exchanged(traffic, request, once, is_runtime)

        requests.Session.send = send  # type: ignore[method-assign, assignment]
        _is_watching = True


def _exchanged(traffic: RequestLog, request: Any, send: Callable[[], Any], is_runtime: bool) -> Any:
    """Send one request, to IBM Runtime or to IBM Cloud's login, log it and return the reply."""
    import requests

    traffic.secrets.add(request.headers.get("Authorization", "").rpartition(" ")[2])
    if not is_runtime and isinstance(request.body, str):
        traffic.secrets.update(parse_qs(request.body).get("apikey", ()))
    instance = request.headers.get("Service-CRN")
    traffic.instance = instance or traffic.instance
    traffic.asked[key := (request.method, request.url, instance)] += 1
    if traffic.asked[key] > (_MOST_REPEATS if is_runtime else _MOST_REPEATS_AT_LOGIN):
        traffic.failure = "IBM keeps sending a list that never ends", _LATER
        raise requests.RequestException(traffic.failure[0])

    # A gateway gives a server error when it has lost the reply, by which time a job may exist.
    is_submission = is_runtime and request.method == "POST"
    traffic.may_have_posted |= is_submission
    for pause in (*(RETRY_SECONDS if is_runtime and not is_submission else ()), None):
        try:
            reply = send()
        except requests.RequestException as error:
            if pause is None:
                is_late = "timed out" in str(error)
                how = "did not answer in time" if is_late else "cannot be reached"
                traffic.failure = f"IBM Quantum {how}", _NETWORK
                traffic.is_busy = True
                raise
        else:
            if pause is None or not _is_busy(reply):
                break
        time.sleep(pause)
    if is_submission and reply.status_code in _REFUSALS:
        traffic.may_have_posted = False
    traffic.is_busy = _is_busy(reply)
    retry_after = reply.headers.get("Retry-After", "")
    traffic.retry_after_seconds = float(retry_after) if retry_after.isdecimal() else None
    if is_runtime:
        traffic.replies.append(reply)
    # A 404 is also the ordinary answer of an instance that does not hold the job.
    if not reply.ok and reply.status_code != 404:
        traffic.failure = _stated(reply, traffic)
    elif reply.ok and reply.content.strip() in (b"", b"{}", b"null"):
        traffic.failure = "IBM sent an empty reply", _LATER
    return reply


def _is_busy(reply: Any) -> bool:
    return bool(reply.status_code >= 500 or reply.status_code in (408, 429))


def _stated(reply: Any, traffic: RequestLog) -> tuple[str, str]:
    """Return the reason that IBM gave for a failed request, and the next step."""
    text = reply.text
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        body = reply.json()
        text = body.get("errorMessage") or "; ".join(
            " ".join(str(entry[key]) for key in ("message", "solution") if entry.get(key))
            + (f" (code {entry['code']})" if "code" in entry else "")
            for entry in body.get("errors") or [body["error"]]
        )
    is_login = not any(reply is one for one in traffic.replies)
    next_step = {413: "take fewer steps or samples"}.get(reply.status_code, "")
    if _is_busy(reply):
        next_step = f"the service is down or busy, so {_LATER}"
    elif is_login or reply.status_code == 401:
        next_step = "the saved account was not accepted, so save it again"
    reason = traffic.quoted(str(text)) or "no reason given"
    return f"IBM answered {reply.status_code}: {reason}", next_step


def _explained(error: BaseException, traffic: RequestLog) -> tuple[str, str] | None:
    """Return the reason for an error and the next step, or None if IBM is not its cause."""
    is_misreading = isinstance(error, LookupError | TypeError | AttributeError | ValueError)
    # IBM Cloud's SDK raises exceptions of its own while it logs in.
    is_clients = type(error).__module__.startswith("ibm_")
    is_clients |= isinstance(error, QiskitError | OSError)
    if not (is_clients or (is_misreading and traffic.asked)):
        return None
    chain: list[BaseException] = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    for link in chain:
        if (reply := getattr(link, "response", None)) is not None:
            return _stated(reply, traffic)
    if traffic.failure:
        return traffic.failure
    kinds = {kind.__name__ for link in chain for kind in type(link).__mro__}
    if known := next((told for kind, told in _KNOWN_ERRORS.items() if kind in kinds), None):
        return known
    name = type(error).__name__
    # Its message might quote a token, which can be taken out only once it is known.
    if not any(traffic.secrets):
        return f"IBM's client reported {name}", "check the account and the network"
    if isinstance(error, QiskitError):
        return traffic.quoted(str(error.message)), ""
    said = f"{name}: {traffic.quoted(str(error))}"
    if is_misreading and traffic.asked:
        return f"IBM's client cannot read the reply ({said})", _UPGRADE
    return f"IBM's client reported {said}", ""
