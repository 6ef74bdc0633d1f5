"""Rotations of the modes, applied to a vector in the conserved sector.

In: a `Compiled` run and its `Sector`. Out: the state at each reading. Read `states` first.
"""
