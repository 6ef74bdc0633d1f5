"""Which times of a simulation are results, once its method is approximate."""

from collections.abc import Sequence
from typing import Any

from fermicirc.fermions.quantities import NAMES
from fermicirc.support.series import Document, error_key

# The discarded weight from which a time is not trusted. docs/simulation.md has the measurements.
UNTRUSTED_WEIGHT = 0.01
# The same for the estimated error of an occupation: without such a weight, and beside it.
UNTRUSTED_ERROR, UNTRUSTED_MPS_ERROR = 0.01, 0.03


def with_trust(result: Document) -> dict[str, Any]:
    """Return a simulation in plain form, with `trusted` filled in if it was stored without.

    Such a result has the discarded weight of the whole run at most. Unless that is small, a time
    is trusted only if the state was compared with the exact one, and found to be close to it.
    """
    if "trusted" in result:
        return dict(result)
    weight, notes = result.get("discarded_weight"), list(result["notes"])
    is_sound = result["method"] != "mps" or (weight is not None and weight < UNTRUSTED_WEIGHT)
    infidelities = result["infidelity"] or [1.0] * len(result["times"])
    trusted = [is_sound or infidelity < UNTRUSTED_WEIGHT for infidelity in infidelities]
    if not all(trusted):
        first = trusted.index(False)
        trusted[first:] = [False] * (len(trusted) - first)
        notes.append(
            f"Warning: the stored values of {result['encoding']} from time "
            f"{result['times'][first]:g} on are not trusted and are no answer; --recompute "
            "(recompute=True in Python) finds the discarded weight at each time."
        )
    return {**result, "notes": notes, "discarded_weights": None, "trusted": trusted}


def most_trusted(results: Sequence[Document]) -> Document:
    """Return the simulation that is trusted for the largest share of its times."""
    return max(results, key=lambda result: sum(result["trusted"]) / len(result["trusted"]))


def trusted_part(result: Document) -> dict[str, Any]:
    """Return a simulation with None in place of the circuit's values at untrusted times."""

    def kept(by_time: list[Any] | None) -> list[Any] | None:
        pairs = zip(by_time, result["trusted"], strict=True) if by_time else ()
        return by_time and [value if is_trusted else None for value, is_trusted in pairs]

    return {
        **result,
        **{name: kept(result.get(name)) for name in (*NAMES, "infidelity", "stabilizers")},
        **{key: kept(result[key]) for key in map(error_key, NAMES) if key in result},
        **{
            key: {name: kept(values) for name, values in result[key].items()}
            for key in ("observables", "observable_errors")
            if key in result
        },
    }
