"""The circuit's state as two-point functions, where all its gates are quadratic."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg.blas import drot

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.reading.modes import ModeCircuit
from fermicirc.simulation.reading.pairs import initial_covariance, plane_of
from fermicirc.support.arrays import Array


def free_correlations(compiled: Compiled, steps: Sequence[int]) -> Iterator[Array]:
    """⟨f_x f_y⟩ after each of `steps`, where f_2j is a_j and f_2j+1 is a†_j."""
    circuit, planes = ModeCircuit(compiled), cache(plane_of)
    covariance = sparse.csr_array(initial_covariance(circuit.dictionary))
    count = compiled.model.num_modes
    ladders = sparse.kron(sparse.eye_array(count), [[0.5, 0.5j], [0.5, -0.5j]], format="csr")
    # Row m is Majorana m as it is now, in terms of those at the start.
    majoranas = np.eye(2 * count)
    for rotations in itertools.chain([circuit.preparation], circuit.slices(steps)):
        for pauli, angle in rotations:
            m, n, sign = planes(pauli)
            cosine, sine = np.cos(2 * sign * angle), np.sin(2 * sign * angle)
            drot(majoranas[m], majoranas[n], cosine, sine, overwrite_x=True, overwrite_y=True)
        products = np.eye(2 * count) - 1j * (majoranas @ (covariance @ majoranas.T))
        yield ladders @ (ladders @ products.T).T
