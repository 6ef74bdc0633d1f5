"""The direction of each bond, on which a complex hop or a pairing amplitude depends."""

import numpy as np

from fermicirc.fermions.lattices import Lattice, Tiling, tiling_of
from fermicirc.support.arrays import Array

_BY_BOND = "for another direction, give it bond by bond"


def directed(name: str, value: complex, lattice: Lattice, pairs: Array) -> tuple[Array, str]:
    """Return whether `value` applies from i to j on each pair (i, j), and a note on the rule.

    `name` is "t", "t2" or "pairing", and `value` is the one number given for all bonds.
    """
    term = "Δ a†_i a†_j" if name == "pairing" else f"-{name} a†_i a_j"
    shown = f"{name}={value if value.imag else value.real:g}"
    ascending, by_number = np.ones(len(pairs), dtype=bool), f"{shown} is {term} + h.c. with i < j"
    if (tiling := tiling_of(lattice)) is None:
        return ascending, f"{by_number}, since a graph has no axes; {_BY_BOND}."

    routes, wraps = tiling.routes(int(name == "t2"))
    haldane = name == "t2" and tiling.kind == "honeycomb"
    forward = (_clockwise if haldane else _along_axes)(tiling, routes, wraps)
    keys, wanted = (ends @ (lattice.num_sites, 1) for ends in (routes, pairs))
    direct = forward[np.searchsorted(keys, wanted)]
    rule = "clockwise from i round a hexagon (Haldane)" if haldane else "after i along the axes"
    note = f"{shown} is {term} + h.c. with j {rule}"
    both_ways = np.isin(wanted, keys[forward]) & np.isin(wanted, keys[~forward])
    if both_ways.any():
        if value.imag and (name == "t2" or tiling.kind != "grid"):
            return ascending, (
                f"{by_number} on every pair, since a short periodic side joins the sites "
                f"{tuple(pairs[both_ways][0].tolist())} both ways; {_BY_BOND}."
            )
        note += "; a periodic side of 2 has its bond once, as if it were open"
    return direct, f"{note}."


def _offsets(tiling: Tiling, pairs: Array, wraps: Array) -> Array:
    """Return the step from the cell of i to that of j, through the boundary if the pair wraps."""
    first, second = tiling.cells[pairs.T // len(tiling.basis)]
    return second + wraps * tiling.shape - first


def _along_axes(tiling: Tiling, pairs: Array, wraps: Array) -> Array:
    """Return whether j follows i on the last axis on which their cells differ."""
    forward = np.ones(len(pairs), dtype=bool)
    for step in _offsets(tiling, pairs, wraps).T:
        forward = np.where(step, step > 0, forward)
    return forward


def _clockwise(tiling: Tiling, pairs: Array, wraps: Array) -> Array:
    """Return whether the step from i to j runs clockwise round a hexagon of the honeycomb.

    Those steps are x, y - x and -y on the first sublattice, and their negatives on the other.
    """
    x, y = _offsets(tiling, pairs, wraps).T
    return ((x - y) % 3 == 1) == (pairs[:, 0] % 2 == 0)
