"""Lattices, fermionic operators, models, initial states and the quantities measured on them.

This package turns what the user describes into a `Model` and a `State`, and does not import Qiskit.
Read `models` first, then `operators`, `lattices` and `states`.
"""
