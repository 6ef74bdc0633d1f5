"""Compiled loops that apply a row of terms to a state vector, and differentiate that.

A term couples pairs of basis states. Where its matrix element times the duration is z, the pair
(a, b) turns to (a·cos|z| - i·b·z·sin|z|/|z|, b·cos|z| - i·a·z̄·sin|z|/|z|). A diagonal term pairs
each state with itself, for which the same formula gives the phase exp(-iz).
"""

import math
from typing import NamedTuple

from fermicirc.support.arrays import Array
from fermicirc.support.jit import jit

_compiled = jit(nogil=True, fastmath=True, error_model="numpy")


class PairTable(NamedTuple):
    """The pairs of basis states of some terms, in runs that share a matrix element.

    Term k has the runs from `runs[k]` to `runs[k + 1]`. Run r has the `pairs` from `starts[r]` to
    `starts[r + 1]`, and the matrix element `elements[r]` in each part of H.
    """

    runs: Array
    starts: Array
    elements: Array
    pairs: Array


@_compiled
def _rotation(elements: Array, durations: Array, sign: int) -> tuple[float, complex, complex]:
    z = 0j
    for part in range(len(elements)):
        z += sign * elements[part] * durations[part]
    size = abs(z)
    ratio = math.sin(size) / size if size else 1.0
    return math.cos(size), -1j * ratio * z, -1j * ratio * z.conjugate()


@_compiled
def apply(vector: Array, table: PairTable, terms: Array, durations: Array) -> None:
    """Apply each of `terms` in place, for its duration in each part of H."""
    runs, starts, elements, pairs = table
    for k in range(len(terms)):
        for run in range(runs[terms[k]], runs[terms[k] + 1]):
            stay, up, down = _rotation(elements[run], durations[k], 1)
            for pair in range(starts[run], starts[run + 1]):
                i, j = pairs[pair, 0], pairs[pair, 1]
                a, b = vector[i], vector[j]
                vector[i], vector[j] = stay * a + up * b, stay * b + down * a


@_compiled
def undo(
    vector: Array, adjoint: Array, table: PairTable, terms: Array, durations: Array, slopes: Array
) -> None:
    """Undo `apply` on the vector ψ and on the adjoint λ = ∂loss/∂ψ̄.

    For a term h, the loss changes with its duration at the rate 2·Im⟨λ|h|ψ⟩. That is added to
    `slopes`, for each part of H.
    """
    runs, starts, elements, pairs = table
    for k in range(len(terms) - 1, -1, -1):
        for run in range(runs[terms[k]], runs[terms[k] + 1]):
            stay, up, down = _rotation(elements[run], durations[k], -1)
            overlap = 0j
            for pair in range(starts[run], starts[run + 1]):
                i, j = pairs[pair, 0], pairs[pair, 1]
                a, b, c, d = vector[i], vector[j], adjoint[i], adjoint[j]
                overlap += c.conjugate() * b - d * a.conjugate()
                vector[i], vector[j] = stay * a + up * b, stay * b + down * a
                adjoint[i], adjoint[j] = stay * c + up * d, stay * d + down * c
            # A state that is paired with itself has been counted twice.
            overlap *= 1 if pairs[starts[run], 0] == pairs[starts[run], 1] else 2
            for part in range(slopes.shape[1]):
                slopes[k, part] += (elements[run, part] * overlap).imag
