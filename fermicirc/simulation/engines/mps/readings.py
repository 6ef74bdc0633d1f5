"""Expectation values and amplitudes of a `Chain`.

Each term of an operator is a product of matrices on a few sites, with parity operators between
them. One sweep along the chain evaluates all terms, and those that begin alike share that part.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from tenpy.linalg import np_conserved as npc

from fermicirc.fermions.occupation_products import separable_parts, split_off_products
from fermicirc.fermions.operators import FermionOperator
from fermicirc.reference.sectors import Sector
from fermicirc.simulation.engines.mps.chain import Chain, lowering
from fermicirc.support.arrays import Array

# For each position that a product acts on: that position, the bytes of its matrix there, and
# whether the sites from there to the next such position carry their parity.
_Product = tuple[tuple[int, bytes, bool], ...]


class Reader:
    """Reads a `chain`, whose state lies in `sector`, as it evolves."""

    def __init__(self, chain: Chain, sector: Sector) -> None:
        self._chain, self._sector, self._size = chain, sector, 2**chain.spins
        self._parity = np.diag(1 - 2.0 * (np.bitwise_count(np.arange(self._size)) & 1))
        self._products = lru_cache(None)(lambda operator: list(self._products_of(operator)))

    def values(self, operators: Sequence[FermionOperator]) -> Array:
        """Return the expectation value of each Hermitian operator."""
        every = [self._products(operator) for operator in operators]
        means = self._means({product for own in every for _, product in own})
        return np.array([sum(weight * means[one] for weight, one in own) for own in every]).real

    def _products_of(self, operator: FermionOperator) -> Iterator[tuple[complex, _Product]]:
        short, long = split_off_products(operator)
        spins, sites, places = (
            self._chain.spins,
            len(self._chain.places),
            self._chain.places.tolist(),
        )
        for codes, weight in zip(
            *(part.tolist() for part in self._sector.terms(short)), strict=True
        ):
            ladders = [
                (places[(c >> 1) % sites], (c >> 1) // sites, c & 1) for c in codes if c >= 0
            ]
            matrices = {place: np.eye(self._size) for place, _, _ in sorted(ladders)}
            for place, spin, creates in ladders:
                own = lowering(spin, spins).T if creates else lowering(spin, spins)
                for other in (other for other in matrices if other <= place):
                    matrices[other] = matrices[other] @ (own if other == place else self._parity)
            is_odd = [sum(one[0] > place for one in ladders) % 2 == 1 for place in matrices]
            if all(matrix.any() for matrix in matrices.values()):
                yield _as_product(weight, matrices, is_odd)
        for weight, by_mode in (part for product in long for part in separable_parts(product)):
            factors: dict[int, list[Array]] = defaultdict(lambda: [np.ones(2)] * spins)
            for mode, values in by_mode.items():
                factors[places[mode % sites]][mode // sites] = values
            matrices = {
                place: np.diag(reduce(np.kron, factors[place])) for place in sorted(factors)
            }
            if all(matrix.any() for matrix in matrices.values()):
                yield _as_product(weight, matrices, [False] * len(matrices))

    def _means(self, products: set[_Product]) -> dict[_Product, complex]:
        chain, starts = self._chain, defaultdict(list)
        means: dict[_Product, complex] = {(): 1}
        for product in sorted(filter(None, products)):
            starts[product[0][0]].append(product)
        # Each environment comes with the products that it serves, and their factors done so far.
        waiting: list[tuple[Any, list[_Product], int]] = []
        for place, tensor in enumerate(chain.tensors):
            kets = [(npc.tensordot(left, tensor, 1), own, done) for left, own, done in waiting]
            kets += [(tensor.scale_axis(chain.values[place] ** 2, 0), starts[place], 0)]
            bra, waiting = tensor.conj(), []
            for ket, own, done in kets:
                ending, onward = list[_Product](), defaultdict[Any, list[_Product]](list)
                for product in own:
                    if product[done][0] > place:
                        onward[None, product[done - 1][2]].append(product)
                    else:
                        is_last = done + 1 == len(product)
                        (ending if is_last else onward[product[done][1:]]).append(product)
                if ending:
                    density = npc.tensordot(ket, bra, ([0, 2], [0, 2])).to_ndarray()
                    means |= {p: np.trace(self._matrix(p[-1][1]) @ density) for p in ending}
                for (entries, is_odd), group in onward.items():
                    between = self._parity if is_odd else np.eye(self._size)
                    matrix = between if entries is None else self._matrix(entries)
                    acted = npc.tensordot(chain.operator(matrix), ket, (1, 1))
                    left = npc.tensordot(bra, acted, ([0, 1], [1, 0]))
                    waiting.append((left, group, done + (entries is not None)))
        return means

    def _matrix(self, entries: bytes) -> Array:
        return np.frombuffer(entries, dtype=complex).reshape(self._size, -1)

    def amplitudes(self) -> Array:
        """Return the normalized state on the basis of the sector, which must be small."""
        chain, (rows, columns) = self._chain, self._sector.axes
        filled = [np.tile(columns.filled(mode), rows.count) for mode in range(columns.size)]
        filled += [np.repeat(rows.filled(mode), columns.count) for mode in range(rows.size)]
        occupied, middle = np.transpose(filled), len(chain.tensors) // 2
        states, tensors = chain.site_states(occupied), [one.to_ndarray() for one in chain.tensors]
        left = _contracted(tensors[:middle], states.T[:middle], len(states))
        right = _contracted(
            [one.T for one in tensors[middle:][::-1]], states.T[middle:][::-1], len(states)
        )
        vector = sum(a[left[1]] * b[right[1]] for a, b in zip(left[0].T, right[0].T, strict=True))
        # The sector has the modes in another order, and each exchange of two particles is a sign.
        along = (chain.spins * chain.places + np.arange(chain.spins)[:, None]).ravel()
        exchanged = np.triu(along[:, None] > along).astype(np.float32)
        signs = 1 - 2 * ((occupied @ exchanged * occupied).sum(axis=1) % 2)
        return np.asarray(signs * vector / np.linalg.norm(vector))


def _as_product(
    weight: complex, matrices: dict[int, Array], is_odd: Sequence[bool]
) -> tuple[complex, _Product]:
    """Return a term or its conjugate, whichever sorts first. Only the real part counts."""
    own, conjugate = (
        tuple(zip(matrices, ((m + 0j).tobytes() for m in each), is_odd, strict=True))
        for each in (matrices.values(), [matrix.conj().T for matrix in matrices.values()])
    )
    return (weight, own) if own <= conjugate else (weight.conjugate(), conjugate)


def _contracted(tensors: Sequence[Array], states: Array, count: int) -> tuple[Array, Array]:
    """Return the distinct products of the tensors for these states, and the index of each's own."""
    vectors, index = np.ones((1, 1), dtype=complex), np.zeros(count, dtype=int)
    for tensor, own in zip(tensors, states, strict=True):
        pairs, index = np.unique(index * tensor.shape[1] + own, return_inverse=True)
        vectors = np.tensordot(vectors, tensor, 1).reshape(-1, tensor.shape[2])[pairs]
    return vectors, index
