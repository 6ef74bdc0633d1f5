"""The ground state of a quadratic Hamiltonian with pairing, as a vacuum of quasiparticles.

In the Nambu basis α = (a_0, a_1, ..., a†_0, a†_1, ...), H is ½ α†Mα and a constant. An eigenvector
v of M at the level λ gives a quasiparticle γ = v†α, and H = Σ λ γ†γ over one of each pair ±λ. A
state is a choice of the levels to fill.

The terms split the modes into blocks. Where M links a_j to a†_j, as in Kitaev's chain, a block
conserves only its parity. Otherwise it conserves Σ α†α over half of its α. With singlet pairing
those are the a_↑ and the a†_↓, and their sum is N↑ - N↓ and a constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.fillings import Filling
from fermicirc.fermions.quadratic import RESOLUTION, Paired, linked_blocks
from fermicirc.support.arrays import Array

_NOT_UNIQUE = (
    "the ground state is not unique, since other quasiparticles can be filled at no cost in "
    "energy; split their levels with a small epsilon, or one that differs from site to site"
)


@dataclass(frozen=True, eq=False)
class _Block:
    """The quasiparticles on a set of linked modes.

    Attributes:
        modes: The modes.
        levels: The energy of each quasiparticle, ascending.
        annihilators: A row for each of them, over the Nambu basis of all modes.
        counted: The α whose Σ α†α is conserved, or None if only the parity is.
        is_odd: The parity of the state that has no quasiparticle.
    """

    modes: Array
    levels: Array
    annihilators: Array
    counted: Array | None
    is_odd: bool

    def filled_from(self, pattern: Array) -> int:
        """Return how many levels are filled in the lowest state that `pattern` can reach."""
        if self.counted is None:
            return (int(pattern[self.modes].sum()) + self.is_odd) % 2
        return int(np.r_[pattern, 1 - pattern][self.counted].sum())


class Quasiparticles:
    """The quasiparticles of Σ h_jk a†_j a_k + ½ Σ (Δ_jk a†_j a†_k + h.c.), and its lowest states.

    A choice of levels is a mask, which runs over the blocks in turn.
    """

    def __init__(self, hops: Array, pairing: Array) -> None:
        matrix = np.block([[hops, pairing], [pairing.conj().T, -hops.T]])
        self._resolution = RESOLUTION * abs(matrix).max()
        self._blocks = [
            _block(matrix, modes, self._resolution)
            for modes in linked_blocks((hops != 0) | (pairing != 0))
        ]
        self._levels = np.concatenate([block.levels for block in self._blocks])

    @property
    def linked_modes(self) -> list[Array]:
        """The modes of each block."""
        return [block.modes for block in self._blocks]

    def reached_from(self, pattern: Array) -> Array:
        """Return the levels of the lowest state that `pattern` can reach."""
        masks = []
        for block in self._blocks:
            amount = block.filled_from(pattern)
            if block.counted is None:
                self._require_unique_in_parity(block.levels, is_excited=bool(amount))
            else:
                self._require_gap(block.levels, amount)
            masks.append(np.arange(len(block.levels)) < amount)
        return np.concatenate(masks)

    def lowest(self, filling: Filling, parity: int | None, num_sites: int) -> Array:
        """Return the levels of the lowest state, of that `parity` if one is given.

        A tie between sectors goes to that of `filling`.
        """
        if self._conserves_sz(num_sites):
            return self._lowest_by_sz(filling, parity, num_sites)
        is_filled, costs = self._levels < 0, abs(self._levels)
        found = (int(is_filled.sum()) + sum(block.is_odd for block in self._blocks)) % 2
        if parity is None:
            parity = filling.total % 2 if self.has_zero_mode else found
        self._require_unique_in_parity(np.sort(costs), is_excited=parity != found)
        is_filled[costs.argmin()] ^= parity != found
        return is_filled

    @property
    def has_zero_mode(self) -> bool:
        """Whether a quasiparticle costs nothing, so that both parities have the lowest energy."""
        return bool(abs(self._levels).min() <= self._resolution)

    def state(self, is_filled: Array) -> tuple[Array, Paired]:
        """Return a basis state that overlaps the state with these levels, and that state itself."""
        rows = np.vstack([block.annihilators for block in self._blocks])
        # A filled level is annihilated by γ†.
        rows[is_filled] = _adjoint(rows[is_filled].T).T
        annihilators = np.empty_like(rows)
        annihilators[np.concatenate(self.linked_modes)] = rows
        return _overlapping_pattern(annihilators), Paired(annihilators, tuple(self.linked_modes))

    def _conserves_sz(self, num_sites: int) -> bool:
        """Return whether every block counts only a_↑ and a†_↓, or for a lone spin down a_↓."""
        if len(self._levels) != 2 * num_sites:
            return False
        return all(
            block.counted is not None and len(set(_raises_sz(block.counted, num_sites))) == 1
            for block in self._blocks
        )

    def _lowest_by_sz(self, filling: Filling, parity: int | None, num_sites: int) -> Array:
        """Fill the levels in order, each of which adds 1 to N↑ - N↓ from its least, -sites."""
        is_raising = np.concatenate(
            [_raises_sz(b.counted, num_sites) for b in self._blocks if b.counted is not None]
        )
        # Where a filled level lowers Sz, it is its hole that raises it.
        levels = np.where(is_raising, self._levels, -self._levels)
        order = levels.argsort(kind="stable")
        energies = np.r_[0, levels[order].cumsum()]
        excesses = np.arange(-num_sites, num_sites + 1)
        if parity is not None:
            energies[excesses % 2 != parity] = np.inf
        tied = excesses[energies <= energies.min() + self._resolution]
        amount = filling.by_preference(tied.tolist())[0] + num_sites
        self._require_gap(levels[order], amount)
        return (order.argsort() < amount) == is_raising

    def _require_gap(self, levels: Array, amount: int) -> None:
        if 0 < amount < len(levels) and levels[amount] - levels[amount - 1] <= self._resolution:
            raise ValueError(_NOT_UNIQUE)

    def _require_unique_in_parity(self, costs: Array, *, is_excited: bool) -> None:
        """The next state of a parity has two more quasiparticles, or the second for the first."""
        gap = costs[1] - costs[0] if is_excited else costs[1] + costs[0]
        if gap <= self._resolution:
            raise ValueError(_NOT_UNIQUE)


def is_odd_vacuum(filled: Array) -> bool:
    """Return the parity of the state whose filled orbitals, in the Nambu basis, are these columns.

    It follows from the determinant of the Bogoliubov transformation.
    """
    sign = np.linalg.slogdet(np.hstack([filled, _adjoint(filled)]))[0]
    return bool((sign.real < 0) != filled.shape[1] % 2)


def _adjoint(vectors: Array) -> Array:
    """Return the columns that stand for the Hermitian conjugates of those of `vectors`."""
    return np.roll(vectors, len(vectors) // 2, axis=0).conj()


def _raises_sz(alphas: Array, num_sites: int) -> Array:
    """Return which α†α are n↑ or 1 - n↓, and not n↓ or 1 - n↑."""
    return (alphas < num_sites) | (alphas >= 3 * num_sites)


def _block(matrix: Array, modes: Array, resolution: float) -> _Block:
    count, size = len(matrix) // 2, len(modes)
    alphas = np.r_[modes, modes + count]
    halves, half_of = connected_components(matrix[np.ix_(alphas, alphas)] != 0, directed=False)
    if halves == 2:
        counted = alphas = alphas[half_of == half_of[0]]
        levels, vectors = np.linalg.eigh(matrix[np.ix_(alphas, alphas)])
        is_odd = bool((counted >= count).sum() % 2)
    else:
        counted = None
        levels, both_signs = np.linalg.eigh(matrix[np.ix_(alphas, alphas)])
        levels, vectors = levels[size:], both_signs[:, size:]
        if levels[0] <= resolution:
            vectors[:, 0] = _zero_mode(both_signs[:, size - 1 : size + 1])
        is_odd = is_odd_vacuum(_adjoint(vectors))
    annihilators = np.zeros((size, 2 * count), dtype=complex)
    annihilators[:, alphas] = vectors.conj().T
    return _Block(modes, levels, annihilators, counted, is_odd)


def _zero_mode(pair: Array) -> Array:
    """Return a fermion from the two eigenvectors at ±0, which round-off has mixed at will.

    They span two Majorana operators c and d, and (c + id)/√2 is one.
    """
    hermitian = np.hstack([pair + _adjoint(pair), 1j * (pair - _adjoint(pair))])
    weights, mixtures = np.linalg.eigh((hermitian.conj().T @ hermitian).real)
    c, d = (hermitian @ mixtures[:, -2:] / np.sqrt(weights[-2:])).T
    return np.asarray((c + 1j * d) / np.sqrt(2))


def _overlapping_pattern(annihilators: Array) -> Array:
    """Return the outcome of measuring the modes in turn, always taking the likelier result."""
    count = len(annihilators)
    # The projector on the annihilators; its diagonal is 1 - n, then n.
    projector, pattern = annihilators.conj().T @ annihilators, np.zeros(count, dtype=np.uint8)
    for mode in range(count):
        pattern[mode] = projector[mode, mode].real < 0.5
        pivot = mode + count * int(pattern[mode])
        other = (pivot + count) % (2 * count)
        weight, kept = projector[pivot, pivot].real, projector[:, pivot].copy()
        dropped = np.eye(1, 2 * count, other)[0] - projector[:, other]
        projector += (np.outer(dropped, dropped.conj()) - np.outer(kept, kept.conj())) / weight
    return pattern
