"""The form that circuits take inside, and what is done to it whatever the method.

In: Pauli rotations. Out: short lists of ops, and at last Qiskit gates. Read `ops` first.
"""
