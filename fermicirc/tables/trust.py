"""Which times of a simulation are results, once its method is approximate."""

from collections.abc import Sequence
from typing import Any

from fermicirc.fermions.quantities import NAMES
from fermicirc.support.series import Document, error_key

# The discarded weight from which a time is not trusted. docs/simulation.md has the measurements.
UNTRUSTED_WEIGHT = 0.01
# The same for the estimated error: without such a weight, and beside it.
UNTRUSTED_ERROR, UNTRUSTED_MPS_ERROR = 0.01, 0.03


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
