"""Continuing a drive with `then`: a time of the opposite sign retraces it, as in an echo.

After a ramp from s = 0 to 1 in time 2, `then(time=-1)` follows it from s = 1 back to s = 0.5.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from qiskit.circuit import ParameterExpression

from fermicirc.fermions.models import Model, drive_of
from fermicirc.support.arrays import Array
from fermicirc.trotter.schedule import Time

_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class PartOfProfile:
    """The ramp's `whole` profile, followed from s = `start` to s = `end`."""

    whole: Callable[[Array], Array]
    start: float
    end: float

    def __call__(self, fractions: Array) -> Array:
        return self.whole(self.start + (self.end - self.start) * fractions)


def retraced(model: Model, ratio: float) -> Model:
    """Return the model of a piece that lasts `ratio` times the last one, which followed `model`.

    A ramp is followed at its own pace from where it stands, backwards if the ratio is negative. One
    that has just reached its end starts again for a positive ratio.
    """
    if (drive := drive_of(model)) is None:
        return model
    if not isinstance(last := drive.profile, PartOfProfile):
        if ratio > 0:
            return model
        last = PartOfProfile(last, 0.0, 1.0)
    elif ratio > 0 and last.end > 1 - _ROUND_OFF:
        return replace(model, __record__=replace(drive, profile=last.whole))
    end = last.end + (last.end - last.start) * ratio
    if not -_ROUND_OFF <= end <= 1 + _ROUND_OFF:
        raise ValueError(
            f"that time would retrace the ramp to s = {end:g}, outside 0 to 1; "
            "give a shorter time, or give then() the model to follow"
        )
    profile = PartOfProfile(last.whole, last.end, min(max(end, 0.0), 1.0))
    return replace(model, __record__=replace(drive, profile=profile))


def ramp_note(before: Model, model: Model) -> str | None:
    """Return a phrase that says what `model` does with the ramp `before` it, if both are ramps."""
    if (drive := drive_of(model)) is None or (last := drive_of(before)) is None:
        return None
    kind = "drive" if drive.source else "ramp"
    if isinstance(part := drive.profile, PartOfProfile):
        return f"follows the {kind} from s = {part.start:.6g} to s = {round(part.end, 9):.6g}"
    if (drive.source or drive.operators) is (last.source or last.operators):
        return (
            f"runs the {kind} again from its start; an echo takes no model, and minus the last time"
        )
    return None


def time_ratio(time: Time, other: Time) -> float | None:
    """Return time / other, or None if that depends on the values of parameters."""
    parameters = {p for each in (time, other) for p in getattr(each, "parameters", ())}
    ratios = []
    # Two unrelated sets of values, one of each sign, show whether the ratio is constant.
    for scale, power in ((0.37, 0.5), (-0.23, 0.3)):
        values = {p: scale * (2 + k) ** power for k, p in enumerate(sorted(parameters, key=str))}
        top, bottom = (
            complex(each.bind({p: values[p] for p in each.parameters}).numeric()).real
            if isinstance(each, ParameterExpression)
            else each
            for each in (time, other)
        )
        ratios.append(top / bottom if bottom else math.inf if top else 0.0)
    if parameters and not math.isfinite(ratios[0]):
        return None
    return ratios[0] if math.isclose(*ratios) else None
