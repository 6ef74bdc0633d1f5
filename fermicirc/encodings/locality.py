"""The largest Pauli weight of each kind of term, measured on the encoded Hamiltonian."""

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.fermions.lattices import grid_of
from fermicirc.fermions.majoranas import flipped_modes, to_majoranas
from fermicirc.fermions.models import parts_of
from fermicirc.support.arrays import Array, stacked


def measure_locality(code: Code) -> dict[str, int | None]:
    """Return the weights of `density` terms, `horizontal` and `vertical` hops, and any `hop`.

    A kind of term that the model lacks gets None. Only a grid has directions, with x horizontal.
    """
    model = code.model
    monomials = stacked([to_majoranas(part).monomials for part in parts_of(model)])
    weights = code.map(monomials).weights
    flips = stacked([flipped_modes(monomials), np.zeros((0, 2), dtype=int)])
    hops = flips[:, 0] >= 0

    def worst(chosen: Array) -> int | None:
        return int(weights[chosen].max()) if chosen.any() else None

    result = {"density": worst(~hops & (monomials >= 0).any(axis=1))}
    tiling = grid_of(model.lattice)
    for axis, name in enumerate(("horizontal", "vertical")):
        result[name] = None
        if tiling and axis < len(tiling.shape):
            cells = tiling.cells[flips[:, :2] % model.num_sites]
            differs = cells[:, 0] != cells[:, 1]
            result[name] = worst(hops & differs[:, axis] & (differs.sum(axis=1) == 1))
    return result | {"hop": worst(hops)}
