"""Checking that Pauli strings really are a fermionic encoding, at any size."""

import numpy as np
from scipy import sparse

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.graphs import component_labels, short_cycles
from fermicirc.encodings.images import EdgeImages
from fermicirc.encodings.paulis import Paulis
from fermicirc.encodings.stabilizer_group import StabilizerGroup, strings
from fermicirc.fermions.majoranas import incidence
from fermicirc.support.arrays import padded
from fermicirc.support.faces import record_of


def check_encoding(encoding: Encoding) -> None:
    """Check that an encoding represents fermions faithfully, without building any matrix.

    It must have the fermionic commutation relations, stabilizers that commute with all its
    operators and fix every loop to +1, a codespace of the right dimension, and an image for its
    model's Hamiltonian.

    Args:
        encoding: The encoding, of any size.

    Raises:
        ValueError: If it breaks one of those rules. The message says which.
    """
    code = record_of(encoding)
    images, stabilizers, count = code.images, code.stabilizers, code.model.num_modes
    monomials = images.generators()
    paulis = code.map(monomials)
    overlaps = incidence(monomials, 2 * count + 1)
    expected = overlaps @ overlaps.T
    expected.data %= 2
    wrong = sparse.coo_array(paulis.anticommutes(paulis) != expected)
    if wrong.nnz:
        first, second = (_name(monomials[row].tolist()) for row in (wrong.row[0], wrong.col[0]))
        raise ValueError(f"{first} and {second} do not commute or anticommute as fermions do")
    if stabilizers.anticommutes(Paulis.stack([paulis, stabilizers])).nnz:
        raise ValueError(
            "a stabilizer does not commute with the operators or the other stabilizers"
        )

    group = StabilizerGroup(stabilizers)
    if not all(map(group.contains, strings(stabilizers))):
        raise ValueError("the stabilizers contradict each other, so the codespace is empty")
    free_modes = count
    if isinstance(images, EdgeImages):
        cycles = short_cycles(count, images.edges)
        for cycle, loop in zip(cycles, strings(images.walks(padded(cycles))), strict=True):
            if not group.contains(loop):
                raise ValueError(f"the stabilizers do not fix the loop through modes {cycle} to +1")
        free_modes = StabilizerGroup(Paulis.stack([stabilizers, code.parities])).rank - group.rank
        if free_modes < count - len(np.unique(component_labels(count, images.edges))):
            raise ValueError("the stabilizers fix more than the parity of each connected piece")
    if (spare := encoding.num_qubits - group.rank - free_modes) > 0:
        raise ValueError(f"the codespace has {spare} spare qubits; add stabilizers that fix them")
    code.encode(code.model.hamiltonian)


def _name(monomial: list[int]) -> str:
    return " ".join(f"{'cd'[index & 1]}_{index >> 1}" for index in monomial if index >= 0)
