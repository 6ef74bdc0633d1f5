"""Dropping the integrals of a molecule that are only round-off.

Symmetry makes many integrals zero, and a quantum chemistry program gives them as about 1e-15. Each
would cost as many gates as any other term.
"""

from dataclasses import replace

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import blocks_of, from_blocks
from fermicirc.support.checks import finite


def without_small_integrals(model: Model, cutoff: float) -> Model:
    """Return a molecule without the terms below `cutoff` times the largest of the same length.

    A model counts as a molecule if it has a term on more than two modes. Any other keeps all its
    terms. A product of ladder operators has a norm of at most 1, which gives the bound in the note.
    """
    if not 0 <= finite("cutoff", cutoff) < 1:
        raise ValueError(f"cutoff is a share of the largest integral, such as 1e-12; got {cutoff}")
    blocks = blocks_of(model.hamiltonian)
    distinct = (np.count_nonzero(np.diff(np.sort(codes >> 1)), axis=1) + 1 for codes, _ in blocks)
    if not any((counts > 2).any() for counts in distinct):
        return model
    small = [abs(values) < cutoff * abs(values).max() for _, values in blocks]
    pairs = list(zip(blocks, small, strict=True))
    if not (dropped := abs(np.concatenate([values[mask] for (_, values), mask in pairs]))).size:
        return model
    note = (
        f"{dropped.size:,} terms below {cutoff:g} of the largest of their kind were dropped as "
        f"round-off. That moves no energy by more than {dropped.sum():.1e}; cutoff=0 (--cutoff 0) "
        "keeps them."
    )
    kept = from_blocks((codes[~mask], values[~mask]) for (codes, values), mask in pairs)
    return replace(model, hamiltonian=kept, notes=(*model.notes, note))
