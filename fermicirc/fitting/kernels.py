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
    `starts[r + 1]`, and the fixed and the driven matrix element `elements[r]`.
    """

    runs: Array
    starts: Array
    elements: Array
    pairs: Array


@_compiled
def _rotation(z: complex) -> tuple[float, complex, complex]:
    size = abs(z)
    ratio = math.sin(size) / size if size else 1.0
    return math.cos(size), -1j * ratio * z, -1j * ratio * z.conjugate()


@_compiled
def apply(vector: Array, table: PairTable, terms: Array, durations: Array) -> None:
    """Apply each of `terms` in place, for its fixed and its driven duration."""
    runs, starts, elements, pairs = table
    for k in range(len(terms)):
        for run in range(runs[terms[k]], runs[terms[k] + 1]):
            z = elements[run, 0] * durations[k, 0] + elements[run, 1] * durations[k, 1]
            stay, up, down = _rotation(z)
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
    `slopes`, for the fixed and the driven part.
    """
    runs, starts, elements, pairs = table
    for k in range(len(terms) - 1, -1, -1):
        for run in range(runs[terms[k]], runs[terms[k] + 1]):
            z = elements[run, 0] * durations[k, 0] + elements[run, 1] * durations[k, 1]
            stay, up, down = _rotation(-z)
            overlap = 0j
            for pair in range(starts[run], starts[run + 1]):
                i, j = pairs[pair, 0], pairs[pair, 1]
                a, b, c, d = vector[i], vector[j], adjoint[i], adjoint[j]
                overlap += c.conjugate() * b - d * a.conjugate()
                vector[i], vector[j] = stay * a + up * b, stay * b + down * a
                adjoint[i], adjoint[j] = stay * c + up * d, stay * d + down * c
            # A state that is paired with itself has been counted twice.
            overlap *= 1 if pairs[starts[run], 0] == pairs[starts[run], 1] else 2
            slopes[k, 0] += (elements[run, 0] * overlap).imag
            slopes[k, 1] += (elements[run, 1] * overlap).imag
