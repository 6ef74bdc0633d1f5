"""Fermionic modes as Pauli strings.

In: a `Model`. Out: a `Code`, which maps operators, and the `Layout` that says where each mode is.
Read `code` first.
"""
