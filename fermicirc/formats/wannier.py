"""A tight-binding model from Wannier90, laid on a finite supercell.

    H = Σ H_mn(R)/weight(R) a†_m,c a_n,c+R + U Σ n↑n↓

The sum runs over the cells c, the lattice vectors R and the Wannier functions m and n. A hop that
leaves the supercell wraps round a periodic side, and is dropped at an open one. With k orbitals in
a cell, orbital m of cell c is site m + k·c. `wannier_hops` reads H_mn(R) from the files.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fermicirc.fermions.interop import SPIN_LAYOUTS
from fermicirc.fermions.lattices import Lattice, Tiling, graph, grid_of, require_sites, sublattices
from fermicirc.fermions.models import Model, half_filled, with_chosen_pattern
from fermicirc.fermions.molecules import require_electrons
from fermicirc.fermions.operators import products
from fermicirc.fermions.states import pattern_state
from fermicirc.formats.text import quoted
from fermicirc.formats.wannier_hops import WannierHops, read_hops
from fermicirc.support.arrays import Array, group_sums, without_round_off
from fermicirc.support.checks import TooLargeError, finite, one_of, whole

MAX_HOPS = 5_000_000
MAX_AXIS_STEP = 20
# On-site energies count as equal if they agree to this many decimals.
_LEVEL_DECIMALS = 3


def parse_wannier(
    text: str,
    name: str,
    *,
    folder: Path,
    lattice: Lattice | None = None,
    axes: Sequence[Sequence[int]] | None = None,
    electrons: int | tuple[int, int] | None = None,
    u: float | None = None,
    spinless: bool = False,
    spins: str | None = None,
) -> Model:
    """Return the model of a Wannier90 file in `folder`. The options are those of `read_model`."""
    hops = read_hops(text, folder / name)
    tiling = grid_of(lattice) if isinstance(lattice, Lattice) else None
    if lattice is None or tiling is None or len(tiling.shape) > 3:
        raise ValueError(
            "a Wannier90 file needs the cells of a supercell along up to three axes; give "
            "--lattice 3x2, or lattice=grid(3, 2) in Python"
        )
    if spins is not None:
        one_of("spins", spins, SPIN_LAYOUTS)
    if spinless and spins not in (None, "none"):
        raise ValueError(f"spinless contradicts spins={spins!r}; give one of them")
    spinful = not spinless and spins != "none"
    if finite("u", u or 0) and not spinful:
        raise ValueError("a spinless model has no on-site U; leave u out")
    vectors = _checked_axes(axes, len(tiling.shape))
    inside = _cells_inside(vectors)
    per_cell = len(inside) * (hops.functions // 2 if spinful and spins else hops.functions)
    count = require_sites(per_cell * math.prod(tiling.shape))
    orbital, spin = _orbitals_and_spins(hops.functions, spins)
    is_kept = _divided(hops.keys[:, :3], vectors)[2]
    if (size := int(is_kept.sum()) * len(inside) * math.prod(tiling.shape)) > MAX_HOPS:
        raise TooLargeError(f"{size:,} hops is past the limit of {MAX_HOPS:,}; use fewer cells")

    kept = hops._replace(keys=hops.keys[is_kept], values=hops.values[is_kept])
    modes, values = _tiled(tiling, vectors, inside, kept, orbital + count * spin, per_cell)
    hamiltonian = products(list(modes), (1, 0), values)
    if spinful and not spins:
        hamiltonian += products(list(modes + count), (1, 0), values)
    if u:
        up, down = np.arange(2 * count).reshape(2, count)
        hamiltonian += products([up, up, down, down], (1, 0, 1, 0), u)
    ends = modes % count
    bonds = lattice if per_cell == 1 else graph(ends[:, ends[0] < ends[1]].T.tolist(), sites=count)

    notes = [
        "Energies are in the file's unit (eV from Wannier90), so time is in ħ over that unit.",
        *hops.notes,
    ]
    if spinful and not spins:
        notes.append("Each Wannier function holds both spins; for spinors give spins or spinless.")
    if spinful and u is None:
        notes.append("The file gives no interaction, so U = 0; give u to add one.")
    if not is_kept.all():
        lost = np.where(is_kept, 0, abs(hops.values))
        notes.append(
            f"Hops of up to {lost.max():.3g} along the axes that the lattice lacks were left out, "
            f"the largest at R = {tuple((-hops.keys[lost.argmax(), :3]).tolist())}; give three "
            "sides to keep them, or axes to choose another line or plane."
        )
    if len(inside) > 1:
        notes.append(
            f"One cell of the axes holds {len(inside)} of the file's, in the order "
            f"{', '.join(str(tuple(cell)) for cell in inside.tolist())}."
        )
    along = "" if axes is None else f" along {', '.join(str(tuple(v)) for v in vectors.tolist())}"
    title = f"{name} on {lattice}{along}, {per_cell} a cell{f', U={u:g}' if u else ''}"
    model = Model(
        hamiltonian,
        count,
        spinful=spinful,
        lattice=bonds,
        name=title,
        notes=tuple(notes),
        from_interleaved=spins == "interleaved",
    )
    if electrons is None:
        return half_filled(model)
    levels, on_site = np.zeros(count), modes[0] == modes[1]
    np.add.at(levels, ends[0, on_site], values[on_site].real / (1 + spin.max()))
    if (sides := sublattices(bonds)) is None:
        sides = np.repeat(tiling.cells.sum(axis=1) % 2, per_cell)
    return _with_electrons(model, electrons, levels, u or 0, sides)


def _checked_axes(axes: Sequence[Sequence[int]] | None, count: int) -> Array:
    if axes is None:
        return np.eye(3, dtype=int)[:count]
    try:
        vectors = np.atleast_2d(np.array(axes, dtype=float))
    except (TypeError, ValueError):
        vectors = np.empty(0)
    steps = np.arange(-MAX_AXIS_STEP, MAX_AXIS_STEP + 1)
    if vectors.shape != (count, 3) or not np.isin(vectors, steps).all():
        raise ValueError(
            f"axes needs a vector for each side of the lattice ({count}), each three whole numbers "
            f"from -{MAX_AXIS_STEP} to {MAX_AXIS_STEP} such as (1, 0, 1); got {quoted(axes)}"
        )
    if np.linalg.matrix_rank(vectors) < count:
        raise ValueError(f"the axes {quoted(axes)} are not independent; change one of them")
    return vectors.astype(int)


def _divided(points: Array, vectors: Array) -> tuple[Array, Array, Array]:
    """Return each point's whole steps along `vectors`, its remainder, and if they span it."""
    overlaps = vectors @ vectors.T
    # The determinant times the inverse is whole, which keeps the division exact.
    volume = round(np.linalg.det(overlaps))
    scaled = points @ vectors.T @ np.rint(volume * np.linalg.inv(overlaps)).astype(int)
    steps = scaled // volume
    return steps, points - steps @ vectors, (scaled @ vectors == volume * points).all(axis=1)


def _cells_inside(vectors: Array) -> Array:
    """Return the crystal's cells within one cell of the axes, sorted. Often there is just one."""
    low, high = vectors.clip(max=0).sum(axis=0), vectors.clip(min=0).sum(axis=0)
    points = np.indices(tuple(high - low + 1)).reshape(3, -1).T + low
    steps, _, is_spanned = _divided(points, vectors)
    return points[is_spanned & ~steps.any(axis=1)]


def _orbitals_and_spins(count: int, spins: str | None) -> tuple[Array, Array]:
    """Return the orbital and the spin of each Wannier function."""
    index = np.arange(count)
    if spins in (None, "none"):
        return index, 0 * index
    if count % 2:
        raise ValueError(f"{count} Wannier functions do not pair into spins; leave spins out")
    return np.divmod(index, 2) if spins == "interleaved" else np.divmod(index, count // 2)[::-1]


def _tiled(
    tiling: Tiling, vectors: Array, inside: Array, hops: WannierHops, mode: Array, per_cell: int
) -> tuple[Array, Array]:
    """Return the two modes and the value of each hop. Hops that wrap onto one pair add up."""
    pairs, values = [np.empty((2, 0), dtype=int)], [np.empty(0)]
    place = {tuple(cell): k * per_cell // len(inside) for k, cell in enumerate(inside.tolist())}
    # The hops are sorted, so those of one lattice vector lie together.
    offsets, starts = np.unique(hops.keys[:, :3], axis=0, return_index=True)
    for offset, own in zip(offsets, np.split(np.arange(len(hops.keys)), starts[1:]), strict=False):
        steps, landings, _ = _divided(inside + offset, vectors)
        for start, step, landing in zip(place.values(), steps, landings.tolist(), strict=True):
            sites = per_cell * np.array(tiling.steps(step)[:2]) + [[start], [place[tuple(landing)]]]
            pairs.append((sites[:, :, None] + mode[hops.keys[own, 3:].T][:, None]).reshape(2, -1))
            values.append(np.tile(hops.values[own], sites.shape[1]))
    (first, second), value = np.hstack(pairs), np.concatenate(values)
    span = int(first.max(initial=0)) + 1
    keys, group = np.unique(first * span + second, return_inverse=True)
    sums = without_round_off(group_sums(group, value, len(keys)), np.bincount(group, abs(value)))
    return np.array(np.divmod(keys[sums != 0], span)), sums[sums != 0]


def _with_electrons(
    model: Model, electrons: int | tuple[int, int], levels: Array, u: float, sides: Array
) -> Model:
    """Start with the electrons on the sites of lowest level, where a second one also pays U.

    Among equal sites they are spread evenly. Single electrons take the spin of their sublattice,
    `sides`, as far as the numbers of each spin allow.
    """
    count = model.num_sites
    if np.ndim(electrons) and not model.spinful:
        raise ValueError(f"a spinless model takes one number of electrons, got {electrons!r}")
    total = (
        sum(require_electrons(count, electrons))  # type: ignore[arg-type]
        if np.ndim(electrons)
        else whole("electrons", electrons, 0)
    )
    if total > model.num_modes:
        raise ValueError(
            f"{total} electrons do not fit in the {model.num_modes} modes of the supercell"
        )
    up, down = np.ravel(electrons) if np.ndim(electrons) else (total - total // 2, total // 2)
    costs = np.r_[levels, levels + max(u, 0)].round(_LEVEL_DECIMALS)
    pairs = min((costs.argsort(kind="stable")[:total] >= count).sum(), up, down) * model.spinful
    filled = _lowest_sites(costs[:count], total - pairs)
    doubles = filled[_lowest_sites(costs[filled], pairs)]
    bits = np.zeros((2, count), dtype=int)
    if model.spinful:
        singles = np.setdiff1d(filled, doubles)
        singles = singles[sides[singles].argsort(kind="stable")]
        bits[:, doubles] = bits[0, singles[: up - pairs]] = bits[1, singles[up - pairs :]] = 1
    else:
        bits[0, filled] = 1
    pattern = pattern_state(model, bits.ravel()[: model.num_modes]).label
    note = (
        f"The default state is {pattern if count <= 64 else pattern[:60] + '...'}, with electrons="
        f"{electrons} in the whole supercell, on the sites of lowest energy."
    )
    return with_chosen_pattern(model, pattern, note, is_sz_given=bool(np.ndim(electrons)))


def _lowest_sites(levels: Array, amount: int) -> Array:
    """Return the `amount` sites of lowest level, ascending. Tied ones are taken evenly spaced."""
    if not amount:
        return np.empty(0, dtype=int)
    last = np.sort(levels)[amount - 1]
    below, tied = np.flatnonzero(levels < last), np.flatnonzero(levels == last)
    left = amount - len(below)
    return np.union1d(below, tied[np.arange(left) * len(tied) // left])
