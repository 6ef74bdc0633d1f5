"""What IBM says of a device and an account just before the user is asked to confirm."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import QuantumCircuit

from fermicirc.sampling.executing.ibm.service import moved_to
from fermicirc.support.backends import device_of, session_of
from fermicirc.support.ibm_client import TESTED_CLIENT, IbmError, ibm_runtime, talking_to_ibm
from fermicirc.synthesis.devices.calibration import Device

# IBM has no fixed rate between time and resource units. This is the rate of the example in its
# guide to them, and it decides only when to warn.
_USUAL_SECONDS_A_UNIT = 60


@dataclass(frozen=True)
class Outlook:
    """What a job on a device can expect.

    Attributes:
        instance: The instance of the account that it will run under.
        delays: The reasons why it may have to wait.
        resource_units_left: What the instance may still spend, if IBM says.
    """

    instance: str | None = None
    delays: tuple[str, ...] = ()
    resource_units_left: float | None = None


def checked_afresh(backend: Any, circuits: Sequence[QuantumCircuit], seconds: float) -> Outlook:
    """Return the outlook for a job of these circuits, which takes so many `seconds`.

    Refuse circuits whose qubits or couplers have died since compiling, and a closed session.
    """
    runtime = ibm_runtime()
    if not isinstance(backend, runtime.IBMBackend):
        return Outlook()
    # Without a session of its own, the job joins that of an enclosing `with`.
    session = session_of(backend) or runtime.SamplerV2(mode=backend).mode
    if session:
        _require_open(session)
    _require_working(device_of(session) if session else backend, circuits)
    return outlook(backend, seconds)


def outlook(backend: Any, seconds: float = 0) -> Outlook:
    """Ask IBM what a job of this many `seconds` can expect."""
    with talking_to_ibm(f"get the status of {backend.name}", backend.service) as traffic:
        status = backend.status()
    if not traffic.replies:
        raise ValueError(
            f"qiskit-ibm-runtime {ibm_runtime().__version__} sends its requests in a way that "
            f'could submit a job twice; run: pip install "{TESTED_CLIENT}"'
        )
    reasons, said = [], traffic.quoted(str(status.status_msg or ""))
    if not status.operational or said not in ("", "active"):
        state = "is not running jobs" if status.operational else "is offline"
        state += f' (IBM says "{said}")' if said else ""
        reasons.append(f"{backend.name} {state}, so the job waits until it is back")
    with talking_to_ibm("get the account's remaining allowance", backend.service):
        usage = moved_to(backend.service, traffic.instance).usage()
        shortage = _shortage(usage, seconds)
    if shortage:
        reasons.append(shortage)
    return Outlook(traffic.instance, tuple(reasons), usage.get("usage_remaining_ru"))


def _shortage(usage: Mapping[str, Any], seconds: float) -> str | None:
    """Return why the instance's allowance may not pay for a job of this many `seconds`.

    IBM bills in resource units, so its older fields in seconds count only where those are missing.
    """
    left, needed = usage.get("usage_remaining_ru"), seconds / _USUAL_SECONDS_A_UNIT
    allowance, unit = "resource units", "resource units"
    if left is None:
        left, needed = usage.get("usage_remaining_seconds"), seconds
        allowance, unit = "time", "s"
    if usage.get("usage_limit_reached") or left == 0:
        return f"the instance has used up its {allowance}, so the job waits until it has more"
    if left is not None and left < needed:
        return f"the instance has only {left:,.6g} {unit} left, so the job may not finish"
    return None


def _require_open(session: Any) -> None:
    details = None
    # If its state cannot be read, IBM's reply to the submission will tell.
    with suppress(IbmError), talking_to_ibm("get the session's state", session.service):
        details = session.details()
    if details and (details["accepting_jobs"] is False or details["state"] == "closed"):
        kind = type(session).__name__
        raise ValueError(
            f"{kind.lower()} {session.session_id} takes no more jobs; compile for a new {kind}"
        )


def _require_working(backend: Any, circuits: Sequence[QuantumCircuit]) -> None:
    task = f"get the latest calibration of {backend.name}"
    with talking_to_ibm(task, backend.service):
        if not backend.properties(refresh=True):
            raise IbmError(task, "IBM sent an empty reply", "try again later")
        links = Device(backend.name, backend.target_history()).links
    if links is None:
        return
    working = {*links, *((qubit,) for pair in links for qubit in pair)}
    used = set[tuple[int, ...]]()
    for circuit in circuits:
        index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        gates = (gate for gate in circuit.data if gate.is_standard_gate() or gate.name == "measure")
        used.update(tuple(index[qubit] for qubit in gate.qubits) for gate in gates)
    dead = {tuple(sorted(place)) for place in used if not {place, place[::-1]} & working}
    if not dead:
        return
    names = [
        f"{'coupler' if len(place) == 2 else 'qubit'} {'-'.join(map(str, place))}"
        for place in sorted(dead, key=lambda place: (len(place), place))
    ]
    # The client keeps its first target for good, and compiling again would then change nothing.
    with talking_to_ibm(task, backend.service):
        backend.refresh()
    raise ValueError(
        f"not submitted, since the latest calibration of {backend.name} rules out "
        f"{', '.join(names[:6])}{' and more' * (len(names) > 6)}; compile again to avoid them"
    )
