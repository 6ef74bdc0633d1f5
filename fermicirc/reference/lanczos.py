"""The extreme eigenvalues of a Hermitian operator, by the Lanczos method.

From a random unit vector v_0, the recurrence

    β_k v_(k+1) = H v_k - α_k v_k - β_(k-1) v_(k-1),    α_k = ⟨v_k|H|v_k⟩

gives a tridiagonal matrix with α on its diagonal and β beside it. Its extreme eigenvalues converge
quickly to those of H. Only two vectors are kept, and they are not reorthogonalized.

For example, H = [[0, -1], [-1, 0]] with v_0 = (1, 0) gives α_0 = 0, β_0 = 1 and v_1 = (0, -1), then
α_1 = 0 and β_1 = 0. The matrix [[0, 1], [1, 0]] has the eigenvalues of H, -1 and 1.
"""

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
_ESTIMATE_STEPS = 16
_MOST_STEPS = 100_000
_ROUND_OFF = 1e-14
_RESIDUAL = 1e-9


class Spectrum(NamedTuple):
    """An estimate that all eigenvalues lie within `radius` of `centre`."""

    centre: float
    radius: float


def estimated_spectrum(action: Action) -> Spectrum:
    """Estimate the spectrum from a few steps, with a margin. It is not a proven bound."""
    diagonal, couplings = np.transpose([*itertools.islice(_steps(action), _ESTIMATE_STEPS)])
    low, high = eigh_tridiagonal(diagonal, couplings[:-1], eigvals_only=True)[[0, -1]]
    centre = (low + high) / 2
    return Spectrum(centre, max(1.15 * (high - centre), NARROWEST * abs(centre), 1e-100))


def lowest_eigenvalue(action: Action, progress: Progress, within: Array | None = None) -> float:
    """Return the lowest eigenvalue, among the states that the mask `within` selects if given.

    It stops when the residual ‖Hv - Ev‖ is small, which bounds the error even where levels nearly
    coincide.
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
    """Yield (α_k, β_k) from a seeded random start, and end after a β of 0."""
    kind = float if action.is_real else complex
    vector, other = np.empty(action.shape, kind), np.zeros(action.shape, kind)
    np.random.default_rng(0).standard_normal(out=vector.view(float))
    if within is not None:
        vector *= within
    vector /= np.sqrt(real_dot(vector, vector))
    beta, largest = 0.0, 0.0
    while True:
        alpha = sum(action.each(partial(_multiply, vector, other, beta, within)))
        beta = np.sqrt(sum(action.each(partial(_orthogonalize, vector, other, alpha))))
        largest = max(largest, abs(alpha), beta)
        if beta <= _ROUND_OFF * largest:
            yield alpha, 0.0
            return
        yield alpha, beta
        other *= 1 / beta
        vector, other = other, vector


def _multiply(
    vector: Array, other: Array, beta: float, within: Array | None, block: Block
) -> float:
    """Replace a block of `other` by that of H·vector - β·other, and return its share of α."""
    part = other[block.rows]
    part *= -beta
    part += block.of(vector)
    if within is not None:
        # Round-off that leaked out would grow into any lower level there.
        part *= within[block.rows]
    return real_dot(vector[block.rows], part)


def _orthogonalize(vector: Array, other: Array, alpha: float, block: Block) -> float:
    """Subtract α·vector from a block of `other`, and return its share of β²."""
    part = other[block.rows]
    part -= alpha * vector[block.rows]
    return real_dot(part, part)
