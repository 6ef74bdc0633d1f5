"""State vectors within a sector of fixed particle numbers or parity, and rotations of them.

Read `vector` first. It numbers the states through `basis` and runs the loops in `kernels`.
"""
