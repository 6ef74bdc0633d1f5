"""The values under exp(-iHt) that a circuit's are compared with, and how good they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fermicirc.support.arrays import Array
from fermicirc.support.results import HoldsSeries, with_series
from fermicirc.support.series import ByName, as_array


@dataclass(frozen=True, eq=False)
class Reference(HoldsSeries):
    """The series of a result for the evolution without Trotter error.

    Each series has an estimate of its error under the name that `Samples` use: `errors` for the
    occupations, `charge_errors` and so on. From the time at which the method stops converging, the
    values are NaN, and null in JSON.

    Attributes:
        method: "mps", "local" or "exact".
        error: By time, the estimated largest error of any series, relative to its size.
        trusted: Whether each time has values.
        reason: Why the later times have none, or None if all have.
    """

    method: str
    times: Array
    error: Array
    trusted: list[bool]
    reason: str | None
    occupations: Array
    charge: Array
    spin: Array | None
    double_occupancy: Array | None
    energy: Array
    observables: dict[str, Array]


def reference_from(content: Mapping[str, Any]) -> Reference:
    """Return the reference whose plain form is `content`."""

    def restored(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return ByName({name: as_array(one) for name, one in value.items()}, "error" in key)
        return as_array(value) if isinstance(value, list) and key != "trusted" else value

    return with_series(Reference, **{key: restored(key, value) for key, value in content.items()})
