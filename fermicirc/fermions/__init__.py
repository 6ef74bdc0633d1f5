"""Lattices, operators, models, states and the quantities measured on them; no Qiskit.

In: what the user describes. Out: a `Model` and a `State`. Read `models` first.
"""
