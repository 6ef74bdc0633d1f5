"""What the two engines that run on Qiskit Aer have in common.

In: a `SimulationJob`. Out: one circuit with Aer's save instructions, and the values that they
saved. Read `recording` first.
"""
