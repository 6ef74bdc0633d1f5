"""The emitted gates, read through their Clifford frame as rotations of the modes.

In: a circuit. Out: rotations about `Pauli`s. Read `gates` first, then `dictionary` and `modes`.
"""
