"""The form that circuits have during synthesis, and what is done to it whatever the method.

`greedy` turns Pauli rotations into ops, `peephole` shortens a list of ops, and `lowering` and
`emission` turn it into Qiskit's gates. Read `ops` first.
"""
