"""Which particle numbers the terms of a model change."""

from collections.abc import Iterable, Sequence

import numpy as np

from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.fermions.states import State, definite_quantities
from fermicirc.support.arrays import Array


def gains(operators: Iterable[FermionOperator], num_sites: int) -> Array:
    """Return for each term the particles that it adds with spin up, and with spin down."""
    rows = [np.zeros((0, 2), dtype=int)]
    for codes, _ in (block for operator in operators for block in blocks_of(operator)):
        each, is_up = (codes & 1) * 2 - 1, codes >> 1 < num_sites
        rows.append(np.c_[(each * is_up).sum(axis=1), (each * ~is_up).sum(axis=1)])
    return np.concatenate(rows)


def conserved(models: Sequence[Model], state: State) -> tuple[Definite, Definite, Definite]:
    """Return what stays definite of all the particles, of those with spin up, and of the others.

    Each is the `NUMBER`, only its `PARITY`, or `NOTHING`.
    """
    sites = models[0].num_sites
    changes = gains((part for model in models for part in parts_of(model)), sites)

    def kept(change: Array) -> Definite:
        return Definite(int(not (change % 2).any()) + int(not change.any()))

    definite = definite_quantities(state, sites)
    total = min(kept(changes.sum(axis=1)), definite)
    if not models[0].spinful or definite < Definite.SPIN_NUMBERS:
        return total, Definite.NOTHING, Definite.NOTHING
    return total, kept(changes[:, 0]), kept(changes[:, 1])
