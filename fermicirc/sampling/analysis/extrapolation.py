"""Values at several strengths of noise, extrapolated to none.

On a good axis x a value is nearly linear: a + b·x + c·x² + d·x³, with c and d small beside b.
Taking c and d as random, least squares gives a line where shot noise hides them and a curve where
it does not, and what may be left of them goes into the error. One set of weights serves all
quantities, so that sums and identities among them survive.

The constants were chosen on the tuning runs that docs/benchmarks/mitigation.md lists.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fermicirc.support.arrays import Array

# The typical sizes of c and d as shares of b, by power, with the measured circuit at x = 1.
BENDS = {2: 0.12, 3: 0.03}
# No correction is believed to exceed this share of the spread of single shots.
LARGEST_CORRECTION = 0.4
# And as the particle number is scrambled, one of this share of that spread is expected.
EXPECTED_CORRECTION = 0.3


class Points(NamedTuple):
    """One quantity's means and standard errors, with the circuits along the first axis."""

    values: Array
    errors: Array


@dataclass(frozen=True)
class Axis:
    """The `noise` of each circuit, the first being the least, and the `shots` behind its means.

    `unseen` is the signal that may be gone from all circuits alike, as a share of a shot's spread.
    """

    noise: Array
    noise_errors: Array
    shots: Array
    unseen: float


class Fit:
    """The weights that take an axis to zero, suited to how far the `guides` stand above noise."""

    def __init__(self, axis: Axis, guides: Sequence[Points]) -> None:
        self._axis = axis
        self._x, self._x_errors = axis.noise / axis.noise[0], axis.noise_errors / axis.noise[0]
        line, root = np.vander(self._x, 2, increasing=True), np.sqrt(axis.shots)
        self._to_slope = np.linalg.pinv(line * root[:, None])[1] * root
        slopes = [_mean_square(self._slope(g)) / _mean_square(self.spread(g)) for g in guides]
        bends = sum(size**2 * np.outer(self._x, self._x) ** power for power, size in BENDS.items())
        scatter = np.diag(1 / axis.shots) + np.mean(slopes) * (np.diag(self._x_errors**2) + bends)
        weighted = np.linalg.solve(scatter, line)
        self._weights = np.linalg.pinv(line.T @ weighted)[0] @ weighted.T

    def spread(self, points: Points) -> Array:
        """That of single shots, which sets a quantity's scale."""
        shots = self._axis.shots
        within = np.tensordot(shots, points.errors**2, 1) / len(shots)
        # A few shots may agree within each circuit by chance.
        return np.sqrt(np.maximum(within, points.values.var(axis=0)) + 1e-24)

    def at_zero(self, points: Points) -> tuple[Array, Array]:
        """The value without noise, and its standard error."""
        weights, slopes = self._weights, self._slope(points) ** 2
        left = sum((size * weights @ self._x**power) ** 2 for power, size in BENDS.items())
        variance = (
            np.tensordot(weights**2, points.errors**2, 1)
            + slopes * (weights**2 @ self._x_errors**2)
            # An entry may bend although its own slope happens to vanish.
            + left * (slopes + np.mean(slopes)) / 2
            + (self._axis.unseen * self.spread(points)) ** 2
        )
        return np.tensordot(weights, points.values, 1), np.sqrt(variance)

    def _slope(self, points: Points) -> Array:
        return np.tensordot(self._to_slope, points.values, 1)


class Blend:
    """Fits on several axes, weighted by their precision for the first of the `guides`.

    A correction that is small beside its own error is mostly noise, so it is applied only in part.
    What is not corrected is the first point of the first axis.
    """

    def __init__(
        self, axes: Mapping[str, Axis], guides: Sequence[Mapping[str, Points]], scrambled: float
    ) -> None:
        self._fits = {name: Fit(axis, [g[name] for g in guides]) for name, axis in axes.items()}
        self._precisions = {
            name: 1 / _mean_square(fit.at_zero(guides[0][name])[1])
            for name, fit in self._fits.items()
        }
        # For each guide, its correction and that one's error, squared and in units of its spread.
        last = list(axes)[-1]
        seen, doubts = np.transpose(
            [
                np.divide(
                    [_mean_square(part) for part in self._corrected(guide)[1:]],
                    _mean_square(self._fits[last].spread(guide[last])),
                )
                for guide in guides
            ]
        )
        likely = min(max(seen) + (EXPECTED_CORRECTION * scrambled) ** 2, LARGEST_CORRECTION**2)
        self._share = likely / (likely + doubts[0])

    def at_zero(self, points: Mapping[str, Points]) -> tuple[Array, Array]:
        """The value without noise and its standard error, from whichever axes have points."""
        start, correction, error = self._corrected(points)
        share, left = self._share, (1 - self._share) * correction
        own = points[next(name for name in self._fits if name in points)].errors[0]
        variance = share * (error**2 + left**2) + (1 - share) * own**2
        return start + share * correction, np.sqrt(variance)

    def _corrected(self, points: Mapping[str, Points]) -> tuple[Array, Array, Array]:
        names = [name for name in self._fits if name in points]
        found = [self._fits[name].at_zero(points[name]) for name in names]
        # The axes share their shots, so their errors add in full.
        value, error = np.average(found, 0, [self._precisions[name] for name in names])
        start = points[names[0]].values[0]
        return start, value - start, error


def _mean_square(values: Array) -> float:
    return float(np.mean(np.square(values))) or 1e-24
