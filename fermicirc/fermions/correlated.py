"""Two relatives of the Hubbard model: the t-J model, and Kanamori's model of several orbitals."""

import itertools
import numbers
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fermicirc.fermions.hubbard import Values, bond_values, hubbard
from fermicirc.fermions.lattices import Lattice, require_sites
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, blocks_of, products
from fermicirc.fermions.other_libraries import lattice_of
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, finite, whole
from fermicirc.support.memory import require_memory

MAX_ORBITALS = 64
# The memory that a term takes while it is held as Python objects.
_TERM_BYTES = 1500
# Kanamori's terms stay in arrays.
_KANAMORI_TERM_BYTES = 150
# Two factors a†a, each a density or a hop.
_TWO = (1, 0, 1, 0)


def t_j(
    lattice: Lattice | object,
    *,
    t: Values = defaults.HOPPING,
    j: Values = defaults.EXCHANGE,
    epsilon: Values = 0.0,
    t2: Values = 0.0,
    flux: float = 0.0,
) -> Model:
    """Return the t-J model, in which no site is doubly occupied.

        H = -Σ (t ã†_iσ ã_jσ + h.c.) + J Σ (S_i·S_j - n_i n_j/4) + ε Σ n_i

    Here ã_iσ = a_iσ (1 - n_i,-σ), and the sums over i and j run over the bonds. The default state
    is half filled, so that nothing hops; give `initial` a pattern with holes, such as "udu0".

    Args:
        lattice: As for `hubbard`, which also says how to give a value for each bond or site.
        t: The hopping amplitude between neighbours.
        j: The exchange J between neighbours.
        epsilon: The on-site energy.
        t2: The hopping amplitude between next-nearest neighbours.
        flux: The magnetic flux through a unit cell, in flux quanta.

    Returns:
        A model whose `ground_energy` stays among the states with no double occupancy.
    """
    free = hubbard(lattice := lattice_of(lattice), t=t, u=0, epsilon=epsilon, t2=t2, flux=flux)
    count, hamiltonian = lattice.num_sites, FermionOperator()
    terms = sum(len(codes) for codes, _ in blocks_of(free.hamiltonian)) + 4 * len(lattice.edges)
    require_memory(_TERM_BYTES * terms, f"a t-J model of {terms:,} terms", "use a smaller lattice")
    for codes, values in blocks_of(free.hamiltonian):
        (to, origin), is_hop = codes.T >> 1, codes[:, 0] ^ 1 != codes[:, 1]
        hamiltonian += products([to, origin], (1, 0), values * ~is_hop)
        # Each 1 - n of the other spin is a·a†.
        ends = [(mode + count) % (2 * count) for mode in (to, to, origin, origin)]
        hamiltonian += products([to, origin, *ends], (1, 0, 0, 1, 0, 1), values * is_hop)
    exchange, (i, k) = bond_values("j", j, lattice, lattice.edges) / 2, lattice.edges.T
    for own, other in ((0, count), (count, 0)):
        hamiltonian -= products([i + own, i + own, k + other, k + other], _TWO, exchange)
        hamiltonian += products([i + own, i + other, k + other, k + own], _TWO, exchange)
    name = f"{free.name.replace('Hubbard', 't-J', 1)}, {_setting('J', j)}"
    return replace(
        free, hamiltonian=FermionOperator(hamiltonian.terms), name=name, excludes_doublons=True
    )


def kanamori(
    lattice: Lattice | object,
    *,
    orbitals: int = defaults.ORBITALS,
    t: complex | Sequence[complex] | Sequence[Sequence[complex]] | Array = defaults.HOPPING,
    u: float = defaults.REPULSION,
    j: float = defaults.HUND,
    u_prime: float | None = None,
    epsilon: float | Sequence[float] | Array = 0.0,
) -> Model:
    """Return the Hubbard-Kanamori model of several orbitals a, b on each atom of a lattice.

        H = -Σ (t_ab a†_iaσ a_jbσ + h.c.) + Σ ε_a n_ia + Σ_i H_i

        H_i = U Σ n_a↑ n_a↓ + U' Σ_(a≠b) n_a↑ n_b↓ + (U' - J) Σ_(a<b) n_aσ n_bσ
              - J Σ_(a≠b) a†_a↑ a_a↓ a†_b↓ a_b↑ + J Σ_(a≠b) a†_a↑ a†_a↓ a_b↓ a_b↑

    Each orbital is a site of the model: orbital a of atom i is the site i·orbitals + a.

    Args:
        lattice: The atoms and their bonds, as for `hubbard`.
        orbitals: The number of orbitals of an atom.
        t: The hop between neighbours: one number, one for each orbital, or a matrix t_ab.
        u: The repulsion U within an orbital.
        j: Hund's coupling J.
        u_prime: The repulsion U' between orbitals; by default U - 2J, which is rotation invariant.
        epsilon: The energy of the orbitals: one number, or one for each.

    Returns:
        A model on the graph of the orbitals, whose default state has one electron in each, with
            parallel spins on an atom. Staggered quantities and plane waves go by atom.

    Raises:
        TooLargeError: If an atom has over 64 orbitals, or the terms do not fit in memory.
    """
    atoms, size = lattice_of(lattice), whole("orbitals", orbitals)
    if size > MAX_ORBITALS:
        raise TooLargeError(f"{size:,} orbitals is past the limit of {MAX_ORBITALS}; use fewer")
    u, j, count = finite("u", u), finite("j", j), require_sites(atoms.num_sites * size)
    between = u - 2 * j if u_prime is None else finite("u_prime", u_prime)
    if np.shape(t) not in ((), (size,), (size, size)) or np.shape(epsilon) not in ((), (size,)):
        raise ValueError(
            f"t and epsilon take one number or one for each of {size} orbitals; t may be a matrix"
        )
    matrix = np.asarray(t) if np.ndim(t) == 2 else np.diag(np.broadcast_to(t, size))
    terms = 5 * count * size + 4 * int(np.count_nonzero(matrix)) * len(atoms.edges)
    require_memory(
        _KANAMORI_TERM_BYTES * terms,
        f"a Kanamori model of {terms:,} terms",
        "use fewer atoms or orbitals",
    )
    hamiltonian, notes, bonds = FermionOperator(), list[str](), list[Array]()
    sites = np.arange(count).reshape(-1, size).T
    # The direction of a bond matters unless the matrix is Hermitian; one hop of i shows it.
    probe = hubbard(atoms, t=1j, spinless=True)
    forward = [term for term, value in probe.hamiltonian.terms.items() if value.imag < 0]
    to, origin = (
        np.array([[mode for mode, _ in term] for term in forward], dtype=int).reshape(-1, 2).T
    )
    if not np.array_equal(matrix, matrix.conj().T):
        notes.append(
            "The hop t_ab takes orbital b of an atom j to orbital a of the atom i before it."
        )
    for a, b in zip(*matrix.nonzero(), strict=True):
        bonds.append(np.c_[sites[a, to], sites[b, origin]])
        for spin in (0, count):
            hamiltonian += products(list(bonds[-1].T + spin), (1, 0), -matrix[a, b])
    hamiltonian += hamiltonian.adjoint()
    for a, b in itertools.permutations(sites, 2):
        bonds.append(np.c_[a, b])
        hamiltonian += products([a, a, b + count, b + count], _TWO, between)
        for spin in (0, count):
            hamiltonian += products(
                [a + spin, a + spin, b + spin, b + spin], _TWO, (between - j) / 2
            )
        hamiltonian += products([a, a + count, b + count, b], _TWO, -j)
        hamiltonian += products([a, a + count, b + count, b], (1, 1, 0, 0), j)
    pairs = np.unique(np.sort(np.vstack([np.zeros((0, 2), int), *bonds])), axis=0)
    energies = np.tile(np.broadcast_to(epsilon, size), atoms.num_sites)
    local = hubbard(Lattice(count, pairs, atoms=atoms), t=0, u=u, epsilon=energies)
    settings = (_setting(*pair) for pair in (("t", t), ("U", u), ("U'", between), ("J", j)))
    name = f"Kanamori {atoms} with {size} orbitals, {', '.join(settings)}"
    return replace(
        local, hamiltonian=local.hamiltonian + hamiltonian, name=name, notes=tuple(notes)
    )


def _setting(symbol: str, value: object) -> str:
    return f"{symbol}={value:g}" if isinstance(value, numbers.Number) else f"{symbol} varies"
