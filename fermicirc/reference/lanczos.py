"""The ends of a Hermitian map's spectrum, by Lanczos's method with two vectors."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fermicirc.reference.actions import Action, Block, real_dot
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.progress import Progress

# The least radius of a spectrum, as a share of its centre: round-off blurs a narrower one.
NARROWEST = 1e-8
_SURVEY_STEPS = 16
_MOST_STEPS = 100_000
_ROUND_OFF = 1e-14
_RESIDUAL = 1e-9


class Spectrum(NamedTuple):
    """The eigenvalues should lie within `radius` of `centre`."""

    centre: float
    radius: float


def surveyed(action: Action) -> Spectrum:
    """An estimate from a few steps, with a margin. Whoever relies on it must check it."""
    diagonal, couplings = np.transpose([*itertools.islice(_steps(action), _SURVEY_STEPS)])
    low, high = eigh_tridiagonal(diagonal, couplings[:-1], eigvals_only=True)[[0, -1]]
    centre = (low + high) / 2
    return Spectrum(centre, max(1.15 * (high - centre), NARROWEST * abs(centre), 1e-100))


def lowest_eigenvalue(action: Action, progress: Progress, within: Array | None = None) -> float:
    """The lowest eigenvalue, of the states that the mask `within` selects if one is given.

    It stops on the residual, which bounds the error even where levels nearly coincide.
    """
    diagonal, couplings, largest = [], [], 0.0
    for step, (alpha, beta) in enumerate(itertools.islice(_steps(action, within), _MOST_STEPS)):
        diagonal.append(alpha)
        couplings.append(beta)
        largest = max(largest, abs(alpha), beta)
        if step % (1 + step // 100) and beta:
            continue
        values, vectors = eigh_tridiagonal(
            diagonal, couplings[:-1], select="i", select_range=(0, min(step, 1))
        )
        residual, noise = beta * abs(vectors[-1, 0]), _ROUND_OFF * largest
        # Round-off makes a second copy of a level only once the first has converged.
        is_copied = step > 0 and values[1] - values[0] <= noise
        if is_copied or residual <= max(_RESIDUAL * min(max(couplings), abs(values[0]), 1), noise):
            return float(values[0])
        progress(f"ground energy {values[0]:.9g}, residual {residual:.0e}", step, 0)
    raise TooLargeError(
        f"the ground energy has not converged in {_MOST_STEPS:,} steps; its energy scales are too "
        "far apart"
    )


def _steps(action: Action, within: Array | None = None) -> Iterator[tuple[float, float]]:
    """The tridiagonal matrix from a random start, row by row. It ends with a coupling of 0."""
    kind = float if action.is_real else complex
    vector, other = np.empty(action.shape, kind), np.zeros(action.shape, kind)
    np.random.default_rng(0).standard_normal(out=vector.view(float))
    if within is not None:
        vector *= within
    vector /= np.sqrt(real_dot(vector, vector))
    beta, largest = 0.0, 0.0
    while True:
        alpha = sum(action.each(partial(_extended, vector, other, beta, within)))
        beta = np.sqrt(sum(action.each(partial(_projected, vector, other, alpha))))
        largest = max(largest, abs(alpha), beta)
        if beta <= _ROUND_OFF * largest:
            yield alpha, 0.0
            return
        yield alpha, beta
        other *= 1 / beta
        vector, other = other, vector


def _extended(
    vector: Array, other: Array, beta: float, within: Array | None, block: Block
) -> float:
    part = other[block.rows]
    part *= -beta
    part += block.of(vector)
    if within is not None:
        # Round-off that leaked out would grow into any lower level there.
        part *= within[block.rows]
    return real_dot(vector[block.rows], part)


def _projected(vector: Array, other: Array, alpha: float, block: Block) -> float:
    part = other[block.rows]
    part -= alpha * vector[block.rows]
    return real_dot(part, part)
