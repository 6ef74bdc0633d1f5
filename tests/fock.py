"""Dense Fock-space matrices from Kronecker products: the tests' own reference."""

from functools import cache, reduce

import numpy as np
from scipy import sparse


@cache
def lowering(mode, count):
    """a_mode, with mode j as bit j of the basis index."""
    factors = [sparse.diags([1.0, -1.0])] * mode + [sparse.csr_matrix([[0, 1], [0, 0]])]
    factors += [sparse.identity(2)] * (count - mode - 1)
    return reduce(lambda low, high: sparse.kron(high, low, format="csr"), factors).tocsr()


def sparse_matrix(operator, count):
    total = sparse.csr_matrix((2**count, 2**count), dtype=complex)
    for term, value in operator.terms.items():
        product = sparse.identity(2**count, format="csr")
        for mode, creates in term:
            product = product @ (lowering(mode, count).T if creates else lowering(mode, count))
        total = total + value * product
    return total


def matrix(operator, count):
    return sparse_matrix(operator, count).toarray()


def basis_state(occupations):
    vector = np.zeros(2 ** len(occupations), dtype=complex)
    vector[sum(int(bit) << mode for mode, bit in enumerate(occupations))] = 1
    return vector
