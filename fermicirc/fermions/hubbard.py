"""The Hubbard model and its usual extensions."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fermicirc.fermions.directions import directed
from fermicirc.fermions.lattices import (
    Lattice,
    graph,
    is_nature_lattice,
    next_nearest,
    tiling_of,
    weighted_edges,
)
from fermicirc.fermions.models import Model, with_found_lattice, with_lattice
from fermicirc.fermions.operators import FermionOperator, products, relabelled
from fermicirc.fermions.other_libraries import lattice_of
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import finite

# A mapping's type of key must match exactly, so the usual ones are spelled out.
BySite = Mapping[int, complex] | Mapping[str, complex] | Mapping[Hashable, complex]
ByBond = Mapping[tuple[int, int], complex] | Mapping[tuple[str, str], complex]
Values = complex | Sequence[complex] | Array | BySite | ByBond

MATRIX_NOTE = "The matrix t was read as -Σ t_ij a†_i a_j, with that sign on its diagonal too."


def hubbard(
    lattice: Lattice | object = None,
    *,
    t: Values | Sequence[Sequence[complex]] | sparse.sparray = defaults.HOPPING,
    u: Values | None = None,
    epsilon: Values = 0.0,
    spinless: bool = False,
    t2: Values = 0.0,
    v: Values = 0.0,
    flux: float = 0.0,
    pairing: Values = 0.0,
) -> Model:
    """Return the Fermi-Hubbard model, with its usual extensions.

        H = -Σ (t a†_iσ a_jσ + h.c.) + U Σ n_i↑ n_i↓ + ε Σ n_i + V Σ n_i n_j + Σ (Δ a†a† + h.c.)

    The sums over i and j run over the bonds, and n_i = n_i↑ + n_i↓. Each parameter is one number, a
    sequence over the sites or over `lattice.edges`, or a mapping from sites or from pairs (i, j),
    in which anything left out is 0. One number for all bonds runs from i to j along the lattice's
    axes, through a periodic boundary too. On a graph it runs from i to j > i.

    Args:
        lattice: The sites and bonds, a Qiskit Nature lattice, or anything that `graph` takes. It
            may be left out if `t` is a matrix, whose hops then give it.
        t: The hopping amplitude between neighbours, which may be complex. A Hermitian matrix with a
            row for each site, dense or sparse, stands for -Σ t_ij a†_i a_j over all i and j.
        u: The on-site repulsion U. It defaults to 4, and a spinless model has none.
        epsilon: The on-site energy ε, which is the negative of a chemical potential.
        spinless: Whether a site has one mode and not two.
        t2: The hopping amplitude between next-nearest neighbours. One complex number on the
            honeycomb gives Haldane's model.
        v: The repulsion V between neighbours.
        flux: The magnetic flux through a unit cell, in flux quanta.
        pairing: The Δ of Δ a†_i↑ a†_i↓ on each site, or of Δ a†_i a†_j on each bond of a spinless
            model.

    Returns:
        The model, with a note on each direction that was assumed.

    Raises:
        ValueError: If a parameter does not match the lattice or would make H not Hermitian, or if
            the flux through a torus is not a whole number.
    """
    notes = _unread_weights(lattice)
    hops: Any = t
    further, noted_lattice = FermionOperator(), None
    if _is_matrix(hops):
        placed, hops, further = _from_matrix(lattice, hops, has_flux=bool(flux))
        lattice, noted_lattice = placed.lattice, placed.noted_lattice
        notes += [MATRIX_NOTE, *placed.notes]
    elif lattice is None:
        raise ValueError("give a lattice, such as grid(3, 2), or a hopping matrix as t")
    lattice = lattice_of(lattice)
    count, bonds = lattice.num_sites, lattice.edges
    sites, offsets = np.arange(count), (0,) if spinless else (0, count)
    u = (0.0 if spinless else defaults.REPULSION) if u is None else u
    repulsion = _site_values("u", u, lattice)
    if spinless and repulsion.any():
        raise ValueError("a spinless model has no on-site U; use v for a neighbour interaction")

    shells: list[tuple[str, Values, Array, Array | None]] = [("t", hops, bonds, None)]
    if not (isinstance(t2, numbers.Number) and t2 == 0):
        shells.append(("t2", t2, *next_nearest(lattice)))

    def amplitudes_of(name: str, value: Values, pairs: Array) -> Array:
        values = bond_values(name, value, lattice, pairs)
        backwards = -values if name == "pairing" else values.conj()
        if isinstance(value, Mapping) or np.ndim(value) or (values == backwards).all():
            return values
        forward, note = directed(name, values[0], lattice, pairs)
        notes.append(note)
        return np.where(forward, values, backwards)

    one_way = FermionOperator()
    for name, value, pairs, wraps in shells:
        amplitudes = -amplitudes_of(name, value, pairs)
        if finite("flux", flux):
            amplitudes = amplitudes * _peierls_factors(lattice, pairs, wraps, flux)
        for offset in offsets:
            one_way += products(list(pairs.T + offset), (1, 0), amplitudes)
    if spinless:
        gaps = amplitudes_of("pairing", pairing, bonds)
        one_way += products(list(bonds.T), (1, 1), gaps)
    else:
        gaps = _site_values("pairing", pairing, lattice)
        one_way += products([sites, sites + count], (1, 1), gaps)

    hamiltonian = one_way + one_way.adjoint()
    if not spinless:
        hamiltonian += _densities(sites, sites + count, repulsion)
    energies = _site_values("epsilon", epsilon, lattice)
    neighbour_repulsion = bond_values("v", v, lattice, bonds)
    for offset in offsets:
        hamiltonian += relabelled(further, sites + offset)
        hamiltonian += products([sites + offset] * 2, (1, 0), energies)
        for other in offsets:
            hamiltonian += _densities(
                bonds[:, 0] + offset, bonds[:, 1] + other, neighbour_repulsion
            )

    shown = {"t": t, "U": u, "ε": epsilon, "t2": t2, "V": v, "flux": flux, "Δ": pairing}
    settings = [
        f"{symbol}={value:g}" if isinstance(value, numbers.Number) else f"{symbol} varies"
        for symbol, value in shown.items()
        if not isinstance(value, numbers.Number) or value != 0
    ]
    name = ", ".join([f"{'spinless ' if spinless else ''}Hubbard {lattice}", *settings])
    return Model(
        hamiltonian,
        count,
        spinful=not spinless,
        lattice=lattice,
        name=name,
        notes=tuple(notes),
        noted_lattice=noted_lattice,
    )


def _unread_weights(lattice: object) -> list[str]:
    """Return a note if a library's graph has weights, which a user may expect to be the hops."""
    if is_nature_lattice(lattice):
        return [
            "The weights of the Qiskit Nature lattice were not read: t and epsilon give the terms, "
            "by the bonds in model.lattice.edges. To keep the weights, give a FermiHubbardModel to "
            "as_model."
        ]
    _, edges = weighted_edges(lattice) or ([], [])
    if any(weight not in (None, 1) for a, b, weight in edges if a != b):
        return ["The weights of the graph were not read: t gives the hops."]
    return []


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(row, list | tuple) or np.ndim(row) for row in value)
    return sparse.issparse(value) or np.ndim(value) == 2


def _from_matrix(given: object, t: Any, *, has_flux: bool) -> tuple[Model, Array, FermionOperator]:
    """Return the model of one spin on its lattice, the hop on each bond, and its other terms."""
    lattice = None if given is None else lattice_of(given)
    try:
        matrix = sparse.csr_array(t if sparse.issparse(t) else np.asarray(t), dtype=complex)
    except (TypeError, ValueError):
        raise ValueError("a matrix t needs rows of numbers, all of one length") from None
    count = lattice.num_sites if lattice else matrix.shape[0]
    by_bond = "give values by bond as a flat list or as {(i, j): value}"
    if matrix.shape != (count, count):
        raise ValueError(
            f"t has the shape {matrix.shape}, and a matrix needs a row and a column for each of "
            f"{count} sites; or {by_bond}"
        )
    if not np.isfinite(matrix.data).all():
        raise ValueError("t must be a finite number in every entry")
    if abs(matrix - matrix.conj().T).max() > 1e-12 * abs(matrix).max():
        raise ValueError(
            f"the matrix t is not Hermitian; make t[j, i] the conjugate of t[i, j], or {by_bond}"
        )
    entries = ((matrix + matrix.conj().T) / 2).tocoo()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    lattice = lattice or graph([], sites=count)
    one_spin = products([rows, columns], (1, 0), -entries.data)
    placed = Model(one_spin, count, spinful=False, lattice=lattice)
    placed = with_lattice(placed, lattice) if len(lattice.edges) else with_found_lattice(placed)
    lattice = placed.lattice or lattice
    keys = np.minimum(rows, columns) * count + np.maximum(rows, columns)
    off = ~np.isin(keys, lattice.edges @ (count, 1))
    if has_flux and (rows != columns)[off].any():
        raise ValueError("flux needs the hops of t to be on bonds; put its phases in the matrix")
    on_bonds = entries.tocsr()[tuple(lattice.edges.T)] if len(lattice.edges) else np.empty(0)
    further = products([rows[off], columns[off]], (1, 0), -entries.data[off])
    return placed, np.asarray(on_bonds).ravel(), further


def _densities(first: Array, second: Array, values: Array) -> FermionOperator:
    return products([first, first, second, second], (1, 0, 1, 0), values)


def _site_index(lattice: Lattice) -> dict[Hashable, int]:
    return {name: site for site, name in enumerate(lattice.site_names or range(lattice.num_sites))}


def _site_values(name: str, value: Values, lattice: Lattice) -> Array:
    if isinstance(value, Mapping):
        index, given = _site_index(lattice), dict[Hashable, complex](value.items())
        if unknown := [site for site in given if site not in index]:
            raise ValueError(f"{name} names the site {unknown[0]!r}, which is not in the lattice")
        value = [given.get(site, 0) for site in index]
    return _numbers(name, value, lattice.num_sites, "site")


def bond_values(name: str, value: Values, lattice: Lattice, pairs: Array) -> Array:
    """Return the parameter `name` on each of `pairs`, from a number, a sequence or a mapping."""
    if not isinstance(value, Mapping):
        return _numbers(name, value, len(pairs), "bond")
    site = _site_index(lattice)
    row = {pair: k for k, pair in enumerate(map(tuple, pairs.tolist()))}
    amounts = _numbers(name, list(value.values()), len(value), "bond")
    given: dict[int, complex] = {}
    for key, amount in zip(value, amounts, strict=True):
        ends = tuple(site.get(end, -1) for end in key) if isinstance(key, tuple) else ()
        bond = row.get(tuple(sorted(ends)))
        if bond is None:
            raise ValueError(f"{name} names {key!r}, which is not one of its bonds on this lattice")
        if bond in given:
            raise ValueError(f"{name} gives the bond {key!r} in both directions; give it once")
        if ends[0] > ends[1]:
            amount = -amount if name == "pairing" else amount.conjugate()
        given[bond] = amount
    return np.array([given.get(bond, 0) for bond in range(len(pairs))], dtype=complex)


def _numbers(name: str, value: object, count: int, unit: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        shown = f", got {value!r}" if array.ndim == 0 else f" on every {unit}"
        raise ValueError(f"{name} must be a finite number{shown}")
    if array.ndim > 1:
        raise ValueError(f"only t may be a matrix; give {name} as one value, or one per {unit}")
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} has {array.size} values; give one, or one per {unit} ({count})")
    if name in ("u", "epsilon", "v", "j") and np.iscomplex(array).any():
        raise ValueError(f"{name} must be real, or the Hamiltonian is not Hermitian")
    return np.broadcast_to(array.astype(complex), count)


def _peierls_factors(lattice: Lattice, pairs: Array, wraps: Array | None, flux: float) -> Array:
    """Return exp(2πi ∫A) from j to i, in the Landau gauge A = flux·x dy in cell coordinates."""
    tiling = tiling_of(lattice)
    if tiling is None or len(tiling.shape) < 2:
        raise ValueError("flux needs a lattice with x and y axes; elsewhere give complex hops t")
    quanta = flux * tiling.shape[0] * tiling.shape[1]
    wraps = tiling.bonds(0)[1] if wraps is None else wraps
    if wraps[:, :2].any(axis=0).all() and abs(quanta - round(quanta)) > 1e-9:
        raise ValueError(
            f"flux={flux:g} puts {quanta:g} quanta through the torus, which must be a whole "
            f"number; use a multiple of 1/{tiling.shape[0] * tiling.shape[1]}"
        )
    here = tiling.coordinates[pairs[:, 0]]
    there = tiling.coordinates[pairs[:, 1]] + wraps * tiling.shape
    integral = (here[:, 0] + there[:, 0]) / 2 * (here[:, 1] - there[:, 1])
    # Wrapping in x shifts A by a gradient, which the boundary bonds take back.
    integral += wraps[:, 0] * tiling.shape[0] * there[:, 1]
    return np.exp(2j * np.pi * flux * integral)
