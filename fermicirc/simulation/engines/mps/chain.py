"""A matrix product state of the sites, on TeNPy's tensors that conserve the particle numbers.

This is time-evolving block decimation (TEBD). Each site has a tensor B in right-canonical form, and
each bond its Schmidt values S. A gate multiplies the tensors of its sites, and singular value
decompositions split them again, keeping the largest `bond_dimension` values. Sites that are not
neighbours are first brought together by fermionic swaps. The signs of the fermions are those of
Jordan-Wigner along the chain, with spin up before spin down on each site.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from tenpy.linalg import np_conserved as npc

from fermicirc.reference.sectors import Sector
from fermicirc.simulation.rotations.mode_map import LeakageError
from fermicirc.simulation.rotations.mode_terms import ModeTerm, Monomial
from fermicirc.support.arrays import Array

# Schmidt values below this are always cut.
_SMALLEST = 1e-8
_ROUND_OFF = 1e-10
_LOWERING, _PARITY = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1])


@cache
def lowering(mode: int, count: int) -> Array:
    """Return the matrix of a_mode among `count` modes, of which the first is the highest bit."""
    return reduce(np.kron, [_PARITY] * mode + [_LOWERING, np.eye(2 ** (count - mode - 1))])


@lru_cache(1024)
def _monomial(row: Monomial, count: int) -> Array:
    matrix = np.eye(2**count) * 1j ** (len(row) * (len(row) - 1) // 2)
    for index in row:
        a = lowering(index >> 1, count)
        matrix = matrix @ (1j * (a.T - a) if index & 1 else a + a.T)
    return matrix


class Chain:
    """The state of the sites, laid out in the given `order`, which starts as a `pattern`.

    Attributes:
        spins: The number of modes of a site.
        places: The position of each site along the chain.
        tensors: The B of each position, with the legs vL, p and vR.
        values: The Schmidt values of the bond to the left of each position.
        discarded: The sum of the squared Schmidt values that have been cut.
        lost: For each bond, the sum of the norms that its cuts have taken from the state.
    """

    def __init__(self, sector: Sector, order: Array, pattern: Sequence[int], bond: int) -> None:
        self.spins, self.places, self._bond = len(pattern) // len(order), np.argsort(order), bond
        bits = np.arange(2**self.spins)[:, None] >> np.arange(self.spins)[::-1] & 1
        charges = bits if len(sector.sizes) == 2 else bits.sum(axis=1, keepdims=True)
        kinds = npc.ChargeInfo([1 if sector.conserves_number else 2] * charges.shape[1])
        self._charges = kinds.make_valid(charges)
        self._leg = npc.LegCharge.from_qflat(kinds, self._charges).bunch()[1]
        self.tensors, total = list[Any](), 0 * charges[:1]
        for state in self.site_states(np.array([pattern]))[0].tolist():
            left = npc.LegCharge.from_qflat(kinds, total)
            total = kinds.make_valid(total + charges[state])
            legs = [left, self._leg, npc.LegCharge.from_qflat(kinds, total, qconj=-1)]
            entries = np.eye(len(bits), dtype=complex)[state].reshape(1, -1, 1)
            self.tensors.append(npc.Array.from_ndarray(entries, legs, labels=["vL", "p", "vR"]))
        self.values = [np.ones(1)] * len(order)
        self.discarded, self.lost = 0.0, np.zeros(len(order))
        self._known: Callable[[bytes, int], Any] = lru_cache(4096)(self._converted)
        odd, size = bits.sum(axis=1) % 2, len(bits)
        swap = np.einsum("ad,bc,ab->abcd", np.eye(size), np.eye(size), 1 - 2 * np.outer(odd, odd))
        self._swap = swap.reshape(size**2, -1)

    def site_states(self, filled: Array) -> Array:
        """Return the index of each position's state, for each row of occupations by mode."""
        by_spin = filled.reshape(len(filled), self.spins, -1)[..., np.argsort(self.places)]
        return np.einsum("rsp,s->rp", by_spin.astype(int), 1 << np.arange(self.spins)[::-1])

    def operator(self, matrix: Array) -> Any:
        """Return a site's matrix as a tensor with the legs p and p*. It may change the charges."""
        return self._known(matrix.astype(complex).tobytes(), 0)[0]

    def apply(self, terms: Iterable[ModeTerm], report: Callable[[float], None]) -> None:
        """Apply the terms in order, and tell `report` the share that is done."""
        gates = self._merged(terms)
        for done, (places, matrix) in enumerate(gates):
            report(done / len(gates))
            swaps = [s for k, p in enumerate(places) for s in range(p - 1, places[0] + k - 1, -1)]
            for place in swaps:
                self._update(place, 2, self._swap)
            self._update(places[0], len(places), matrix)
            for place in reversed(swaps):
                self._update(place, 2, self._swap)

    def _merged(self, terms: Iterable[ModeTerm]) -> list[list[Any]]:
        """Return few gates, each as its positions and its matrix.

        A term joins the first gate on its sites that no later one keeps it from.
        """
        gates, last, on_place = (
            list[list[Any]](),
            defaultdict[int, int](int),
            defaultdict[int, list[int]](list),
        )
        count, place_of = len(self.places), self.places.tolist()
        for modes, rotations in terms:
            places = {place_of[mode % count] for mode in modes}
            earliest, home = max(last[mode] for mode in modes), len(gates)
            for index in reversed(on_place[min(places)]):
                if index < earliest:
                    break
                home = index if places.issubset(gates[index][0]) else home
            if home == len(gates):
                gates.append([sorted(places), np.eye(2 ** (self.spins * len(places)))])
                for place in places:
                    on_place[place].append(home)
            own, matrix = gates[home]
            local = {m: self.spins * own.index(place_of[m % count]) + m // count for m in modes}
            for row, angle in rotations:
                indices = tuple(2 * local[index >> 1] + (index & 1) for index in row)
                turned = _monomial(indices, self.spins * len(own)) @ matrix
                matrix = np.cos(angle) * matrix - 1j * np.sin(angle) * turned
            gates[home][1] = matrix
            last.update(dict.fromkeys(modes, home))
        return gates

    def _converted(self, entries: bytes, count: int) -> tuple[Any, bool]:
        """Return a gate on `count` sites without what changes the charges, and whether any does."""
        size, width = len(self._charges), count or 1
        matrix, leaks = np.frombuffer(entries, dtype=complex).reshape(size**width, -1), False
        if count:
            totals = self._charges[np.indices((size,) * count).reshape(count, -1)].sum(axis=0)
            totals = self._leg.chinfo.make_valid(totals)
            conserves = (totals[:, None] == totals).all(axis=2)
            matrix, leaks = matrix * conserves, abs(matrix[~conserves]).max() > _ROUND_OFF
        legs = [self._leg] * width + [self._leg.conj()] * width
        return npc.Array.from_ndarray(matrix.reshape((size,) * 2 * width), legs), leaks

    def _update(self, first: int, count: int, matrix: Array) -> None:
        """Apply a gate on `count` neighbouring positions, as in Hastings, arXiv:0903.3253."""
        gate, leaks = self._known(matrix.astype(complex).tobytes(), count)
        before = reduce(lambda a, b: npc.tensordot(a, b, 1), self.tensors[first : first + count])
        block = npc.tensordot(gate, before, (range(count, 2 * count), range(1, count + 1)))
        block.itranspose([count, *range(count), count + 1])
        if leaks and npc.norm(block) < (1 - _ROUND_OFF) * npc.norm(before):
            raise LeakageError("its gates change a particle number that the model conserves")
        for last in range(count - 1, 0, -1):
            block.idrop_labels()
            theta = block.scale_axis(self.values[first], 0)
            theta = theta.combine_legs([range(last + 1), [last + 1, last + 2]], qconj=[1, -1])
            _, values, right = npc.svd(theta, qtotal_LR=[theta.qtotal, None])
            shares = values / np.linalg.norm(values)
            is_kept = shares > _SMALLEST
            is_kept[np.argsort(-shares, kind="stable")[self._bond :]] = False
            self.discarded += (cut := float(np.sum(shares[~is_kept] ** 2)))
            self.lost[first + last] += cut**0.5
            right.iproject(is_kept, 0)
            right, norm = right.split_legs(1), np.linalg.norm(values[is_kept])
            block = npc.tensordot(block, right.conj(), ([last + 1, last + 2], [1, 2])) / norm
            self.tensors[first + last] = right.iset_leg_labels(["vL", "p", "vR"])
            self.values[first + last] = values[is_kept] / norm
        self.tensors[first] = block.iset_leg_labels(["vL", "p", "vR"])
