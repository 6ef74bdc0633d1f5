"""Fermion-to-qubit encodings, which write operators on fermionic modes as Pauli strings.

This package takes a `Model` and returns a `Code`, which maps operators to qubits. A `Layout` says
where each mode is once gates have moved it. Read `code` first, then `images` for the two ways to
specify an encoding, and `constructions` for the encodings themselves. "The paper" is Havlíček,
Troyer and Whitfield, arXiv:1701.07072.
"""
